"""The viewer without a browser."""

import asyncio
import io
import socket
import threading
from dataclasses import replace

import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from atlas import AtlasWarning, InputError, apps
from atlas.apps._scenes.grid import PlotGrid
from atlas.apps._viewer.address import parse_query, read_query, write_query
from atlas.apps._viewer.catalog import check_atlases, find_atlases
from atlas.apps._viewer.downloads import python_lines, slice_csv
from atlas.apps._viewer.job import Job
from atlas.apps._viewer.view import View
from tests.command_line import run_atlas
from tests.viewer.atlases import harvest, hassell
from tests.waiting import until

LINE = {"r": "0.12:2.02:20"}


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    store = tmp_path_factory.mktemp("viewer") / 'it\'s a "store".zarr'
    return View.first("hassell", PlotGrid(hassell(store)))


def test_the_url_holds_the_whole_view(first):
    changed = View(
        atlas="hassell",
        grid=first.grid,
        point=(7, 2, 20),
        x="R",
        y="c",
        layer="position",
        equilibrium="E1.1",
        state="P",
        curves=False,
        zoom=((1 / 3, 2.0), (0.5, 4.0)),
        cut="c",
        cut_state="P",
        cut_zoom=((1.0, 2.0), (-1e-7, 1e22)),
        eigenvalues="E0.1",
        phase_x="P",
        phase_y="H",
        start=(0.25, 1e-9),
        duration=70.0,
    )
    for view in (first, changed):
        assert read_query(first, parse_query(write_query(view))) == view


FIELDS = ["x", "y", "cut", "at.R", "layer", "state", "zoom", "cut_zoom", "start", "duration"]
TEXTS = ["b", "c", "R", "nan", "-1", "1e999", "2_1_0_1", "1_2", "1_2_3_4", "../x", "count", ""]


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.dictionaries(st.sampled_from(FIELDS), st.sampled_from(TEXTS) | st.text()))
def test_any_url_gives_a_sound_view(first, query):
    view = read_query(first, query)
    assert view.x != view.y
    assert view.cut in view.plane.free
    assert view.layer in ("regions", "count", "stability", "position", "growth_rate")
    assert all(low < high for low, high in view.zoom or ())
    assert read_query(first, parse_query(write_query(view))) == view


def test_choosing_the_other_sides_axis_swaps_them(first):
    assert (first.x, first.y) == ("b", "R")
    assert first.with_axes("R", "R").plane.free == ("R", "b")
    assert replace(first, cut="b").with_axes("c", "R").cut == "c"


def test_the_python_lines_load_the_slice(first):
    view, names = first.moved({"c": 5.2}), {}
    exec(python_lines(view), names)
    xr.testing.assert_equal(names["ds"], hassell().sel(c=5.1, method="nearest"))


def test_the_csv_of_a_plane_has_a_row_for_each_point(first):
    table = pd.read_csv(
        io.BytesIO(slice_csv(replace(first, x="R", y="b", layer="position", equilibrium="E2.1")))
    )
    assert (len(table), set(table["c"].round(9))) == (12 * 24, {3.1})
    assert ((table["region"] == "E0") == (table["R"] < 1)).all()
    invaded = table["c"] * (table["R"] ** (1 / table["b"]) - 1) > 1
    assert (table["H of E2.1"].notna() == invaded).all()
    assert ((table["E2.1"] != "absent") == invaded).all()


def test_the_csv_of_a_line_has_a_row_for_each_equilibrium_unless_it_is_too_long():
    table = pd.read_csv(io.BytesIO(slice_csv(View.first("", PlotGrid(harvest(LINE))))))
    alive = table[table["family"] == "E1"]
    assert len(alive) == 16
    assert alive["N"].tolist() == pytest.approx((1 - 0.5 / alive["r"]).tolist())
    with pytest.raises(InputError, match="atlas export"):
        slice_csv(View.first("", PlotGrid(harvest({"r": "1:2:30000"}))))


def test_a_job_shows_only_its_latest_result_and_waits_for_the_urgent_one():
    shown, started, release = [], threading.Event(), threading.Event()

    def slow(value):
        started.set()
        release.wait()
        return value

    async def visit():
        urgent = Job("Urgent", slow, shown.append)
        later = Job("Later", str.upper, shown.append, after=urgent)
        urgent.request("stale")
        later.request("later")
        await until(started.is_set)
        urgent.request("skipped")
        urgent.request("latest")
        assert (urgent.busy, later.busy, shown) == (True, True, [])
        release.set()
        await until(lambda: not later.busy)

    asyncio.run(visit())
    assert shown == ["latest", "LATER"]


def test_a_job_reports_a_failure_and_recovers():
    async def visit():
        job = Job("Dividing", lambda value: 1 / value, shown.append)
        for value in (0, 2):
            job.request(value)
            await until(lambda: not job.busy)
            errors.append(job.error)

    shown, errors = [], []
    asyncio.run(visit())
    assert shown == [None, 0.5]
    assert errors == ["Dividing failed: ZeroDivisionError: division by zero", ""]


def test_the_notebook_viewer_shows_a_lazy_sweep():
    async def notebook():
        page = apps.view(harvest(LINE))

        def text():
            return " ".join(str(getattr(part, "object", "")) for part in page.select())

        await until(lambda: "stable node" in text() and "transcritical" in text())
        return page.get_root()

    figures = [model for model in asyncio.run(notebook()).references() if hasattr(model, "x_range")]
    assert {"map-chart", "cut-chart"} <= {name for model in figures for name in model.css_classes}


def test_a_folder_offers_its_stores_under_distinct_names(tmp_path):
    for name in ("one/a.zarr", "one/plain", "two/a.zarr"):
        harvest(LINE, tmp_path / name)
    (tmp_path / "one" / "a.png").touch()
    (tmp_path / "one" / "notes").mkdir()
    assert find_atlases([tmp_path / "one", tmp_path / "two" / "a.zarr"]) == {
        "a": str(tmp_path / "one" / "a.zarr"),
        "plain": str(tmp_path / "one" / "plain"),
        "a (2)": str(tmp_path / "two" / "a.zarr"),
    }


def test_a_damaged_store_is_named_and_the_others_are_served(tmp_path):
    for name in ("bad.zarr", "good.zarr"):
        harvest(LINE, tmp_path / name)
    (tmp_path / "bad.zarr" / "zarr.json").write_text("{")
    with pytest.warns(AtlasWarning, match="bad.zarr"):
        assert list(check_atlases([tmp_path])) == ["good"]
    with pytest.raises(InputError, match="damaged"):
        check_atlases([tmp_path / "bad.zarr"])


def test_an_empty_folder_or_a_mistyped_one_is_explained(tmp_path):
    result = run_atlas("serve", tmp_path)
    assert result.code == 2
    assert "atlas build" in result.stderr
    harvest(LINE, tmp_path / "good.zarr")
    with pytest.warns(AtlasWarning, match="mistyped"):
        assert list(check_atlases([tmp_path, tmp_path / "mistyped"])) == ["good"]


def test_a_taken_port_is_explained(first):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = run_atlas("serve", first.grid.location, "--port", taken.getsockname()[1])
    assert result.code == 2
    assert "is taken" in result.stderr


def test_an_address_with_a_port_in_it_is_explained(first):
    result = run_atlas("serve", first.grid.location, "--address", "127.0.0.1:8000")
    assert result.code == 2
    assert "--port" in result.stderr
