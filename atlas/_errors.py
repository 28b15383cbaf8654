"""What the package tells its users when their input is wrong or doubtful."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the cause and the mend."""


class AtlasWarning(UserWarning):
    """Input that is accepted but probably not what was meant, or a result that needs attention."""


class AtlasNote(AtlasWarning):
    """Something that was done on the user's behalf."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """The sentence that follows "unknown name": the nearest known one, or all of them."""
    names = list(known)
    same_letters = [other for other in names if other.casefold() == name.casefold()]
    if nearest := same_letters or get_close_matches(name, names, n=1):
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(names)}." if names else "There are none."
