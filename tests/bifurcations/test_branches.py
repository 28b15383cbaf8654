"""Branches are joined by continuity."""

import numpy as np
import pytest

from atlas import InputError, load_model
from atlas.pipelines import branches, sweep
from tests.bifurcations.models import model_of


def branches_of(model, **grid):
    return branches(sweep(model, grid))


@pytest.mark.parametrize("axis", ["-1:1:6", "-1:1:602", "1:-1:4", "[-1,-0.3,0,0.4]"])
def test_branches_pass_through_a_crossing(axis):
    found = branches_of(model_of("ode", {"x": "(x - 2)^2 - a^2"}, a=1), a=axis).drop_sel(
        a=0, errors="ignore"
    )
    a = found["a"].values
    assert pytest.approx(np.array([2 + a, 2 - a])) == found["position"].values[..., 0].T
    assert pytest.approx(np.array([2 * a, -2 * a])) == found["growth_rate"].values.T


def test_a_branch_keeps_its_number_when_its_rank_changes():
    found = branches_of(model_of("ode", {"x": "a*y - x", "y": "y^2 - 1"}, a=1), a="[-1,0.7]")
    assert found["position"].sel(state="y").values == pytest.approx(np.array([[1, -1], [1, -1]]))
    assert found["equilibrium"].values.tolist() == [["x+y.1", "x+y.2"], ["x+y.2", "x+y.1"]]


def test_a_jump_across_two_folds_in_one_cell_is_not_joined():
    found = branches_of(model_of("ode", {"x": "a + x - x^3"}, a=1), a="[-6,6]")
    np.testing.assert_allclose(found["position"].values[..., 0], [[-2, np.nan], [np.nan, 2]])
    assert found["stability"].values.tolist() == [[1, 0], [0, 1]]
    assert found["unstable_dimension"].values.tolist() == [[0, -1], [-1, 0]]


def test_an_s_curve_has_three_branches():
    found = branches_of(model_of("ode", {"x": "a + x - x^3"}, a=1), a="-1:1:40")
    assert [set(column) - {0} for column in found["stability"].values.T] == [{1}, {2}, {1}]


def test_a_branch_ends_at_infinity():
    found = branches_of(model_of("ode", {"x": "a*x - 1"}, a=1), a="[-1,-0.5,0.7]")
    expected = [[-1, np.nan], [-2, np.nan], [np.nan, 1 / 0.7]]
    np.testing.assert_allclose(found["position"].values[..., 0], expected)


def test_branches_hold_what_the_atlas_holds():
    line = sweep(load_model("harvested-predator"), {"q": "1e-5:0.003:50"}).compute()
    found = branches(line[["stability"]])
    assert found["family"].values.tolist() == ["E0", "E0", "E1", "E1"]
    assert (found["stability"] > 0).sum() == (line["stability"] > 0).sum()
    for row, branch in np.argwhere(found["stability"].values > 0):
        point = found.isel(q=row, branch=branch)
        same = line.isel(q=row).sel(equilibrium=point["equilibrium"].item())
        np.testing.assert_array_equal(point["position"], same["position"])
        assert point["stability"] == same["stability"]


def test_an_integer_axis_and_a_line_without_equilibria():
    found = branches_of(load_model("delayed-predator-prey"), m="1:4")
    # The critical delay passes the default, 1, between m = 3 and m = 4.
    assert found["stability"].values[:, -1].tolist() == [2, 2, 2, 1]
    assert branches_of(model_of("ode", {"x": "a + x^2"}, a=1), a="1:2:3").sizes["branch"] == 0


def test_a_plane_is_refused():
    with pytest.raises(InputError, match="one axis"):
        branches_of(load_model("nicholson-bailey"), R="1:2:3", a="1:2:3")
