"""What pictures call parameters and equilibria, and the colour that goes with each family."""

from collections.abc import Iterable, Mapping

from atlas._model.model import Model
from atlas.apps._scenes.colours import family_colour
from atlas.apps._scenes.scene import number


def symbol_of(model: Model, parameter: str) -> str:
    return model.parameters[parameter].symbol or parameter


def assignments(model: Model, values: Mapping[str, float]) -> str:
    return ", ".join(f"{symbol_of(model, name)} = {number(v)}" for name, v in values.items())


class Families:
    """The families of a model, in the order that decides their colours."""

    def __init__(self, model: Model, names: Iterable[str]) -> None:
        self._order = {name: index for index, name in enumerate(dict.fromkeys(names))}
        self._descriptions = {family.name: family.description for family in model._named_families}

    def colour(self, equilibrium: str) -> str:
        """`equilibrium` is the name of a family or of one of its members."""
        return family_colour(self._order.get(self.family_of(equilibrium), len(self._order)))

    def description(self, equilibrium: str) -> str:
        return self._descriptions.get(self.family_of(equilibrium), "")

    def described(self, equilibrium: str) -> str:
        """The name with the family's description, as in "E1 host only"."""
        return f"{equilibrium} {self.description(equilibrium)}".strip()

    def family_of(self, equilibrium: str) -> str:
        return equilibrium if equilibrium in self._order else equilibrium.rpartition(".")[0]


def short_names(members: Iterable[str]) -> dict[str, str]:
    """Each member's name without `.1` where its family has no second member among them."""
    names = dict.fromkeys(members)
    return {
        name: name[:-2] if name.endswith(".1") and f"{name[:-1]}2" not in names else name
        for name in names
    }
