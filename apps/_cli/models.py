"""The commands about model files."""

from atlas.apps._cli.common import new_table, stdout


def models() -> None:
    """List the shipped models."""
    from atlas._model.reading import load_model, shipped_models

    table = new_table("model", "kind", "states", "title")
    table.columns[0].no_wrap = True
    for model in map(load_model, shipped_models()):
        table.add_row(model.name, model.kind, " ".join(model.states), model.title)
    stdout.print(table)
