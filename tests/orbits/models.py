from pathlib import Path

from atlas import parse_model

CASES = Path(__file__).parents[1] / "cases" / "long-run"
POSITIVE = "domain = [0, inf]"


def model_of(kind, settings="", parameters=None, **equations):
    lines = [f'kind = "{kind}"', settings, "[equations]"]
    lines += [f'{state} = "{text}"' for state, text in equations.items()]
    lines += ["[parameters]", *(f"{name} = {value}" for name, value in (parameters or {}).items())]
    return parse_model("\n".join(lines), "m")
