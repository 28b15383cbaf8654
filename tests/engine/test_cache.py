"""The disk cache may cost time, but never a result."""

import numpy as np

from atlas import load_model
from atlas._compiler.cache import cached
from atlas._engine import load_kernel


def test_a_value_is_built_once(tmp_path):
    assert cached(tmp_path / "deep" / "entry", lambda: [1]) == [1]
    assert cached(tmp_path / "deep" / "entry", lambda: [2]) == [1]


def test_a_damaged_entry_is_built_again(tmp_path):
    path = tmp_path / "entry"
    cached(path, lambda: "first")
    path.write_bytes(path.read_bytes().replace(b"first", b"worst"))
    assert cached(path, lambda: "second") == "second"
    assert cached(path, lambda: "third") == "second"


def test_a_folder_that_cannot_be_written_is_no_error(tmp_path):
    (tmp_path / "file").touch()
    assert cached(tmp_path / "file" / "entry", lambda: 3) == 3


def test_a_copy_of_a_shipped_model_is_solved_the_same_way(tmp_path):
    shipped = load_model("hassell")
    (tmp_path / "mine.toml").write_text(f"{shipped.text}\n# mine", encoding="utf-8")
    ours, theirs = load_kernel(shipped), load_kernel(load_model(tmp_path / "mine.toml"))
    assert theirs is not ours
    assert theirs.families == ours.families
    grid = {"R": np.linspace(0.1, 12, 50)}
    first, second = (k.solve(grid, k.layout(grid))["eigenvalues"] for k in (ours, theirs))
    np.testing.assert_array_equal(first, second)
