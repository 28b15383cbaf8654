import json
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

from atlas.store import open_atlas
from tests.stores import assert_equal, assert_identical, block_files, small_atlas

PLAIN_XARRAY = """
import sys, xarray
xarray.open_zarr(sys.argv[1]).load()
assert "atlas" not in sys.modules
"""


def test_plain_xarray_opens_a_store_without_a_warning_or_this_package(store):
    subprocess.run([sys.executable, "-W", "error", "-c", PLAIN_XARRAY, store], check=True)


def test_zarr_reads_the_same_values_as_we_do(store):
    assert_equal(xr.open_zarr(store), small_atlas())


def test_variables_and_coordinates(store):
    dataset = xr.open_zarr(store)
    assert {name: (array.dims[2:], array.dtype) for name, array in dataset.items()} == {
        "stability": (("equilibrium",), "int8"),
        "existence": (("equilibrium",), "int8"),
        "unstable_dimension": (("equilibrium",), "int16"),
        "growth_rate": (("equilibrium",), "float64"),
        "position": (("equilibrium", "state"), "float64"),
        "eigenvalues": (("equilibrium", "mode"), "complex128"),
    }
    assert set(dataset.coords) == {"R", "a", "equilibrium", "family", "found_by", "state", "mode"}
    assert dataset.family.sel(equilibrium="E1.1") == "E1"
    assert dataset.stability.flag_values == [-1, 0, 1, 2, 3, 4]
    assert dataset.stability.flag_meanings == "pending absent stable unstable marginal undetermined"
    assert dataset.existence.flag_meanings == "unknown absent exists"


def test_the_metadata_is_strict_json_in_zarr_format_3(store):
    for path in store.rglob("zarr.json"):
        metadata = json.loads(path.read_bytes(), parse_constant=pytest.fail)
        assert metadata["zarr_format"] == 3


def test_stability_has_one_chunk_a_block_and_an_empty_slot_none(store):
    assert len(block_files(store)) == 12
    slot = list(open_atlas(store).equilibrium.values).index("E1.1")
    assert (store / f"position/c/1/0/{slot}/0").exists()
    below_one = store.with_name("b.zarr")
    small_atlas(below_one, chunks={"R": 2})
    assert not (below_one / f"position/c/0/0/{slot}").exists()


def test_a_path_is_never_taken_for_a_pattern_or_a_url(tmp_path):
    assert_identical(small_atlas(tmp_path / "a::b [1]*.zarr"), small_atlas())


def test_only_stores_the_variables_named_and_stability(tmp_path):
    small_atlas(tmp_path, only=["growth_rate"])
    assert set(xr.open_zarr(tmp_path)) == {"stability", "growth_rate"}
    assert not (tmp_path / "position").exists()


def test_a_block_that_was_never_written_has_no_answer_in_any_variable(store):
    for chunk in store.glob("*/c/0/0/**/*"):
        if chunk.is_file():
            chunk.unlink()
    for opened in (xr.open_zarr(store), open_atlas(store)):
        corner = opened.isel(R=0, a=0)
        for name in ("stability", "existence", "unstable_dimension"):
            assert (corner[name] == -1).all()
        for name in ("growth_rate", "position", "eigenvalues"):
            assert np.isnan(corner[name]).all()


@pytest.fixture(scope="module")
def opened_and_loaded(tmp_path_factory):
    store = tmp_path_factory.mktemp("selections")
    small_atlas(store)
    return open_atlas(store), xr.open_zarr(store, chunks=None).load()


@pytest.mark.parametrize(
    "selection",
    [
        {"R": 7},
        {"R": -1, "a": 9},
        {"R": slice(1, None, 5), "a": slice(None, None, -3)},
        {"R": slice(20, 2, -7), "equilibrium": 1, "state": 1},
        {"R": [13, 2, 22, 3], "equilibrium": [1, 0], "mode": slice(1, None)},
        {"equilibrium": slice(None, None, -1), "a": 4},
        {"a": slice(0, 0)},
    ],
)
def test_any_selection_reads_what_numpy_would_select(opened_and_loaded, selection):
    opened, loaded = opened_and_loaded
    assert_equal(opened.isel(selection), loaded.isel(selection))


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_slice_saved_by_xarray_is_still_an_atlas(store, tmp_path):
    part = open_atlas(store).isel(a=2)
    part.to_zarr(tmp_path / "part.zarr")
    copy = open_atlas(tmp_path / "part.zarr")
    assert_equal(copy, part)
    assert copy.atlas.fixed == part.atlas.fixed
