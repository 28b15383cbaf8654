"""The disk cache may cost time, but never a result."""

import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import atlas
from atlas import AtlasWarning, load_model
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


def test_one_entry_does_not_pass_for_another(tmp_path):
    cached(tmp_path / "first", lambda: 1)
    shutil.copy(tmp_path / "first", tmp_path / "second")
    assert cached(tmp_path / "second", lambda: 2) == 2


@pytest.mark.parametrize("folder", ["cache", "cache/engine"])
def test_a_cache_that_others_can_write_to_is_neither_read_nor_written(tmp_path, folder):
    entries = tmp_path / "cache" / "engine"
    cached(entries / "old", lambda: "stored")
    (tmp_path / folder).chmod(0o777)
    with pytest.warns(AtlasWarning, match="other users can write to it"):
        assert cached(entries / "old", lambda: "built") == "built"
    cached(entries / "new", lambda: "built")
    assert list(entries.iterdir()) == [entries / "old"]


def test_an_entry_that_others_can_write_to_is_replaced(tmp_path):
    cached(tmp_path / "entry", lambda: "stored")
    (tmp_path / "entry").chmod(0o666)
    assert cached(tmp_path / "entry", lambda: "built") == "built"
    assert cached(tmp_path / "entry", lambda: "again") == "built"


def test_a_lax_umask_still_gives_a_private_cache(tmp_path):
    before = os.umask(0)
    try:
        assert [cached(tmp_path / "a/b/entry", lambda n=n: n) for n in (1, 2)] == [1, 1]
    finally:
        os.umask(before)


ROUTINES = """
import math
from atlas._compiler.jit import compiled
from atlas._added.constants import STEP

@compiled
def first(x): return x + STEP
@compiled
def second(x): return x + 2 * STEP
@compiled
def third(x): return x + 3 * STEP
@compiled
def fourth(x): return int(math.ldexp(x + STEP, 2))  # by a function of Numba's own
"""
CALLS = """
from atlas._later.routines import first, second, third, fourth
routines = first, second, third, fourth
print([routine(0) for routine in routines], sum("dispatcher" not in vars(r) for r in routines))
"""


def test_compiled_routines_heal_and_follow_the_source_of_what_they_import(tmp_path):
    """In a copy of the package with two more subpackages, and a new process each time."""
    layers = shutil.ignore_patterns("store", "pipelines", "apps")
    package = shutil.copytree(Path(atlas.__file__).parent, tmp_path / "atlas", ignore=layers)
    for name, text in {"_later/routines.py": ROUTINES, "_added/constants.py": "STEP = 1"}.items():
        (package / name).parent.mkdir()
        (package / name).write_text(text)
    cache = tmp_path / "cache"

    def run(**options):
        environment = os.environ | {"ATLAS_CACHE_DIR": str(cache), "PYTHONPATH": str(tmp_path)}
        command = [sys.executable, "-B", "-c", CALLS]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, **options).decode()

    def full_quota():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    assert run() == "[1, 2, 3, 4] 0\n"
    emptied, truncated, zeroed, _ = cache.glob("*/*")
    emptied.write_bytes(b"")
    truncated.write_bytes(truncated.read_bytes()[:-100])
    content = zeroed.read_bytes()
    zeroed.write_bytes(content[:200] + bytes(1000) + content[1200:])
    assert run() == "[1, 2, 3, 4] 1\n"
    assert run() == "[1, 2, 3, 4] 4\n"
    (package / "_added/constants.py").write_text("STEP = 10")
    assert run(preexec_fn=full_quota) == "[10, 20, 30, 40] 0\n"
    assert len(list(cache.glob("*/*"))) == 4
