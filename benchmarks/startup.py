"""How long the command takes to answer, from a new process."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from atlas import load_model
from atlas._model.reading import shipped_models
from benchmarks.timing import header, median_seconds, row, seconds


def atlas(*arguments: str, cache: Path) -> None:
    program = [sys.executable, "-c", "from atlas.apps._cli import main; main()"]
    environment = os.environ | {"ATLAS_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": ""}
    subprocess.run([*program, *arguments], env=environment, check=True, capture_output=True)


def measure(name: str, cache: Path) -> None:
    def point() -> None:
        atlas("point", name, cache=cache)

    empty_cache = seconds(point)
    # The numerical routines serve all models; these files belong to one.
    for path in [*cache.glob("*/model_*"), *cache.glob("*/program_*")]:
        path.unlink()
    new_model = seconds(point)
    times = empty_cache, new_model, median_seconds(point, repeats=3)
    row(load_model(name).name, *(f"{time:.1f} s" for time in times))


def main() -> None:
    header("`atlas point`", "Empty cache", "New model", "Cached")
    with tempfile.TemporaryDirectory() as folder:
        for name in shipped_models():
            measure(name, Path(folder, name))
        helping = median_seconds(lambda: atlas("--help", cache=Path(folder)))
    print(f"\n`atlas --help`: {helping:.2f} s")


if __name__ == "__main__":
    main()
