"""A function that takes a dataset takes its store too, and one that takes a model its name."""

import pytest
import xarray as xr

from atlas import InputError, load_model
from atlas.apps import plot, view
from atlas.pipelines import boundaries, branches, check, sweep
from atlas.store import export, open_atlas
from tests.stores import GRID, MODEL, NEIMARK_SACKER, assert_identical, small_atlas


def test_a_store_stands_for_its_dataset(tmp_path):
    store = tmp_path / "a.zarr"
    dataset = sweep(MODEL, {"R": "0.5:8:20"}, store=store)
    found = [point.parameters["R"] for point in boundaries(str(store))]
    assert found == pytest.approx([1, NEIMARK_SACKER])
    assert_identical(branches(store), branches(dataset))
    assert check(store, "E0", "stable", "R < 1").holds
    assert plot(store).axes[0].get_xlim() == plot(dataset).axes[0].get_xlim()
    export(store, tmp_path / "a.csv")
    export(dataset, tmp_path / "b.csv")
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()


def test_a_path_stands_for_its_model(tmp_path):
    path = tmp_path / f"{MODEL}.toml"
    path.write_text(load_model(MODEL).text, encoding="utf-8")
    assert_identical(sweep(path, GRID), small_atlas())


@pytest.mark.parametrize(
    "function",
    [boundaries, branches, plot, view, lambda x: check(x, "E0", "stable", "R < 1"), open_atlas],
)
def test_any_other_type_is_refused(function):
    models = [] if function is view else [load_model(MODEL)]
    for wrong in (None, 3, small_atlas().stability, *models):
        with pytest.raises(InputError, match=f"not a {type(wrong).__name__}"):
            function(wrong)
    with pytest.raises(InputError, match=r"not an atlas|not a Dataset"):
        function(xr.Dataset())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"store": 3}, "path or a URL, not a"),
        ({"only": 3}, "names of variables"),
        ({"chunks": 3}, "by name"),
        ({"storage_options": {"anon": True}}, "need a `store`"),
        ({"storage_options": {"anon": True}, "store": "a.zarr"}, "are for a URL"),
    ],
)
def test_options_of_the_wrong_type_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        small_atlas(**options)
