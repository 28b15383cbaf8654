"""`atlas plot`, and the figures of `simulate`."""

from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex

from atlas.apps import plot
from tests.command_line import run_atlas
from tests.viewer.atlases import HARVEST, MARKUP, harvest, hassell


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("figures") / "hassell.zarr"
    hassell(path, only="stability")
    return path


def svg_texts(path):
    return [element.text for element in ElementTree.parse(path).findall(".//{*}text")]


@pytest.mark.parametrize(("suffix", "magic"), [("png", b"\x89PNG"), ("PDF", b"%PDF")])
def test_the_name_decides_the_format(store, tmp_path, suffix, magic):
    path = tmp_path / f"map.{suffix}"
    result = run_atlas("plot", store, "--no-curves", "-o", path)
    assert (result.code, result.stdout) == (0, "")
    assert path.read_bytes().startswith(magic)


def test_a_plane_gives_the_map_with_its_legend_and_curves(store, tmp_path):
    assert run_atlas("plot", store, "b=3.5", "-o", tmp_path / "map.svg").code == 0
    expected = {"b = 3.5", "E2 coexistence", "none stable", "Neimark–Sacker E2"}
    assert expected <= set(svg_texts(tmp_path / "map.svg"))


def test_a_line_gives_the_diagram_with_the_published_values(store, tmp_path):
    path = tmp_path / "cut.svg"
    assert run_atlas("plot", store, "b=3.5", "c=7.1", "--state", "P", "-o", path).code == 0
    assert {"P", "1.586", "3.802", "stable", "not stable"} <= set(svg_texts(path))


def test_the_painted_cells_have_the_colours_of_the_legend():
    figure = plot(harvest({"r": "log:0.01:10:30", "x": "0.15:1.55:15"}), curves=False)
    canvas, [axes] = FigureCanvasAgg(figure), figure.axes
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1] / 255
    extinct, alive = (to_hex(patch.get_facecolor()) for patch in axes.get_legend().get_patches())
    for point, colour in (((0.3, 0.5), extinct), ((0.8, 0.5), alive), ((0.8, 1.2), extinct)):
        column, row = axes.transData.transform(point).astype(int)
        assert to_hex(pixels[row, column]) == colour


def test_a_models_text_stays_text(tmp_path):
    (tmp_path / "harvest.toml").write_text(HARVEST, encoding="utf-8")
    harvest({"r": "0.12:2.02:20", "x": "0.15:1.55:15"}, tmp_path / "harvest.zarr")
    assert run_atlas("plot", tmp_path / "harvest.zarr", "-o", tmp_path / "map.svg").code == 0
    expected = {f"{MARKUP} title", "E1 <i>$alive$</i>", "r  (<b>$growth$</b>)"}
    assert expected <= set(svg_texts(tmp_path / "map.svg"))
    assert run_atlas("simulate", tmp_path / "harvest.toml", "-o", tmp_path / "orbit.svg").code == 0
    assert {f"{MARKUP} title", "dN/dt", "E1"} <= set(svg_texts(tmp_path / "orbit.svg"))


@pytest.mark.parametrize(
    ("arguments", "name", "message"),
    [
        ([], "map.jpeg", ".png, .svg or .pdf"),
        ([], "missing/map.png", "no folder"),
        (["b=1", "c=1", "R=1"], "map.png", "atlas point"),
        (["b=99"], "map.png", "outside"),
        (["b=1", "c=1", "--state", "h"], "map.png", "Did you mean 'H'?"),
        (["--state", "P"], "map.png", "diagram"),
    ],
)
def test_bad_input_is_explained_and_writes_nothing(store, tmp_path, arguments, name, message):
    result = run_atlas("plot", store, *arguments, "-o", tmp_path / name)
    assert result.code == 2
    assert message in result.stderr
    assert not list(tmp_path.iterdir())
