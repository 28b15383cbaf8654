"""`format-1` is a store as the first release wrote it. Never write it anew: users have such stores.

It holds x' = r x (1 - x[n-m]/10), and its last block, r = 3.5, is pending.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from atlas.pipelines import sweep
from atlas.store import open_atlas
from tests.command_line import run_atlas

STORE = Path(__file__).with_name("format-1")
NAN = np.nan


@pytest.mark.parametrize("opener", [open_atlas, xr.open_zarr])
def test_the_values(opener):
    dataset = opener(STORE).load()
    assert dataset.r.values.tolist() == [0.5, 0.75, 1.125, 2.5, 3.5]
    assert dataset.m.values.tolist() == [0, 1]
    assert dataset.equilibrium.values.tolist() == ["origin.1", "x.1"]
    assert dataset.family.values.tolist() == ["origin", "x"]
    assert dataset.found_by.values.tolist() == ["exact", "exact"]

    origin, inner = (dataset.isel(equilibrium=slot, m=1, state=0) for slot in (0, 1))
    assert origin.stability.values.tolist() == [1, 1, 2, 2, -1]
    assert inner.stability.values.tolist() == [0, 0, 1, 2, -1]
    assert inner.existence.values.tolist() == [0, 0, 1, 1, -1]
    assert inner.unstable_dimension.values.tolist() == [-1, -1, 0, 2, -1]
    np.testing.assert_allclose(origin.growth_rate, np.log([0.5, 0.75, 1.125, 2.5, NAN]), rtol=1e-14)
    np.testing.assert_allclose(inner.position, [NAN, NAN, 10 / 9, 6, NAN], rtol=1e-14)
    # The roots of z² - z + r - 1, and without a lag 2 - r.
    pair = 0.5 + np.sqrt(1.25) * np.array([1j, -1j])
    np.testing.assert_allclose(inner.eigenvalues.sel(r=2.5), pair, rtol=1e-14)
    unlagged = dataset.eigenvalues.sel(r=2.5, m=0, equilibrium="x.1")
    np.testing.assert_allclose(unlagged, [-0.5, NAN], rtol=1e-14)


def test_it_explains_itself():
    atlas = open_atlas(STORE).atlas
    assert (atlas.axes, atlas.fixed) == (("r", "m"), {"K": 10})
    assert atlas.model.equations == {"x": "r*x*(1 - x[n-m]/K)"}
    assert (atlas.layout.slots, atlas.layout.modes) == ({"origin": 1, "x": 1}, 2)


def test_it_is_verified_and_resumed(tmp_path):
    copy = shutil.copytree(STORE, tmp_path / "copy")
    assert "80.0%, unfinished" in run_atlas("info", copy, "--verify").stdout
    old = open_atlas(STORE)
    new = sweep(old.atlas.model, {"r": old.r, "m": old.m}, modes=2, store=copy)
    xr.testing.assert_equal(new.isel(r=slice(4)), old.isel(r=slice(4)))
    assert (new.stability.sel(r=3.5) == 2).all()
