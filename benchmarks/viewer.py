"""Times the viewer in headless Chromium, from the visitor's action to the painted answer.

python -m benchmarks.viewer [SIDE]

The large store has SIDE³ points; the default, 465, gives 1e8.
"""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from statistics import median

import psutil

from atlas import load_model
from atlas.pipelines import sweep
from tests.viewer.driver import CELLS, Visitor, chromium, serving

SHIPPED = [
    ("nicholson-bailey", "R-a"),
    ("hassell", "b-c-R"),
    ("delayed-predator-prey", "tau-m"),
    ("harvested-predator", "q-beta"),
    ("two-predators", "vartheta-psi"),
]
# Where to click or slide, as shares of the frame or the track.
PLACES = (0.2, 0.7, 0.4, 0.9, 0.55)
# The data of a chart's marks, in an expression about `chart`.
MARKS = "chart.model.renderers.at(-2).data_source.data"


def seconds_until_redrawn(visitor, chart, data, action):
    """Starts from a page at rest, and ends when new data are painted."""
    visitor.settle()
    visitor.chart(chart, f"void (window.before = {data})")
    start = time.perf_counter()
    action()
    visitor.wait_for_chart(chart, f"{data} !== window.before")
    return time.perf_counter() - start


def first_plot(browser, url, atlas):
    """A new visitor with an empty browser cache, who is returned with the time."""
    visitor = Visitor(browser, url)
    start = time.perf_counter()
    visitor.open(atlas=atlas)
    visitor.wait_for_chart("map")
    seconds = time.perf_counter() - start
    visitor.settle()
    return visitor, seconds


def clicks(visitor, chart):
    left, right, bottom, top = visitor.limits("map")
    spots = [(left + share * (right - left), bottom + share * (top - bottom)) for share in PLACES]
    actions = [partial(visitor.click, "map", *spot) for spot in spots]
    return median(seconds_until_redrawn(visitor, chart, MARKS, action) for action in actions)


def slides(visitor):
    actions = [partial(visitor.slide, share) for share in PLACES]
    return median(seconds_until_redrawn(visitor, "map", CELLS, action) for action in actions)


def peak_megabytes(process):
    """Linux keeps the peak; elsewhere the present size has to do."""
    status = Path(f"/proc/{process.pid}/status")
    if status.exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1e3
    return psutil.Process(process.pid).memory_info().rss / 1e6


def measure(browser, store, points):
    with serving(store) as (server, url):
        visitor, first = first_plot(browser, url, store.stem)
        table, orbit = clicks(visitor, "spectrum"), clicks(visitor, "series")
        slide = f"{slides(visitor):.2f}" if visitor.page.locator(".slider").count() else "–"
        visitor.settle()
        visitor.page.close()
        memory = peak_megabytes(server)
    times = f"{first:.2f} | {table:.2f} | {orbit:.2f} | {slide}"
    print(f"| {store.stem} | {points:,} | {times} | {memory:,.0f} |", flush=True)


def main(side: int = 465) -> None:
    print(
        "| Atlas | Points | First plot, s | Click to table, s | Click to orbit, s "
        "| Slider move, s | Server, MB |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|")
    large = {"b": f"0.5:6:{side}", "c": f"0.1:8:{side}", "R": f"0.1:12:{side}"}
    runs = [(name, name, {"preset": preset}) for name, preset in SHIPPED]
    runs.append(("hassell-large", "hassell", {"grid": large, "only": "stability,growth_rate"}))
    with chromium() as browser:
        for title, model, options in runs:
            with tempfile.TemporaryDirectory() as folder:
                store = Path(folder, f"{title}.zarr")
                stability = sweep(load_model(model), store=store, **options)["stability"]
                measure(browser, store, stability.size // stability.sizes["equilibrium"])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
