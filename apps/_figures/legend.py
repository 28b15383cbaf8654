"""A scene's legend, beside its frame or below it."""

from collections.abc import Sequence
from itertools import chain, groupby
from textwrap import fill
from typing import Any

from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.legend_handler import HandlerBase
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation

from atlas.apps._figures.drawing import MARKERS, PENDING_HATCH, POINTS_PER_PIXEL, literal
from atlas.apps._scenes.colours import GUIDE, INK, PENDING_COLOUR
from atlas.apps._scenes.scene import Key

_FONT = 8
_FONT_INCHES = _FONT / 72
# Letters in a line: as a rule, and where that saves height below a narrow frame.
_LONG_LINE, _SHORT_LINE = 30, 19
# In sizes of the font: a letter, a row, a sample with the gaps round it, and an axis's lettering.
_LETTER, _ROW, _SAMPLE, _LETTERING = 0.52, 1.45, 3.2, 4.1

# A text, with its key unless it is a heading.
_Row = tuple[str, Key | None]
_BLANK: _Row = ("", None)


class _NoSample(HandlerBase):
    """Lets a heading begin where the samples do."""

    def legend_artist(self, legend: Legend, handle: Any, fontsize: float, handlebox: Any) -> Any:
        handlebox.width = -legend.handletextpad * fontsize
        return handle


def height_beside(keys: Sequence[Key]) -> float:
    """In inches, as one column."""
    return _height([*chain(*_sections(keys))])


def draw_legend(axes: Axes, keys: Sequence[Key], width_below: float | None = None) -> Legend:
    """Beside the frame, or below it in as many columns as a width in inches has room for."""
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    columns, shift = [[*chain(*_sections(keys))]], (0.8 * _FONT_INCHES, 0.0)
    if width_below is not None:
        layouts = (_columns(_sections(keys, n), width_below) for n in (_LONG_LINE, _SHORT_LINE))
        columns = min(layouts, key=lambda layout: max(map(_height, layout)))
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": len(columns)}
        shift = 0.0, -_LETTERING * rcParams["font.size"] / 72
    depth = max(map(len, columns))
    rows = [row for column in columns for row in column + [_BLANK] * (depth - len(column))]
    title = rows.pop(0)[0] if len(columns) == 1 and keys[0].heading else None
    legend = axes.legend(
        [Artist() if key is None else _sample(key) for _, key in rows],
        [literal(text) for text, _ in rows],
        handler_map={Artist: _NoSample()},
        bbox_transform=axes.transAxes + ScaledTranslation(*shift, axes.figure.dpi_scale_trans),
        title=title and literal(title),
        title_fontproperties={"weight": "bold", "size": _FONT},
        fontsize=_FONT,
        alignment="left",
        borderaxespad=0,
        borderpad=0,
        columnspacing=1,
        handlelength=1.8,
        handletextpad=0.6,
        labelspacing=0.45,
        frameon=False,
        **place,
    )
    for text, (_, key) in zip(legend.get_texts(), rows, strict=True):
        text.set_fontweight("bold" if key is None else "normal")
    return legend


def _sections(keys: Sequence[Key], letters: int = _LONG_LINE) -> list[list[_Row]]:
    sections = []
    for heading, section in groupby(keys, lambda key: key.heading):
        rows: list[_Row] = [(heading, None)] if heading else []
        sections.append(
            rows + [(fill(k.text, letters, break_long_words=False), k) for k in section]
        )
    return sections


def _columns(sections: list[list[_Row]], width: float) -> list[list[_Row]]:
    """The shortest that fit. A section begins a new one, unless it fits whole in the last."""
    columns: list[list[_Row]] = []
    has_heading = any(section[0][1] is None for section in sections)
    for depth in range(1 + has_heading, sum(map(len, sections)) + 2):
        columns = []
        for section in sections:
            if columns and len(columns[-1]) + len(section) <= depth:
                columns[-1] += section
                continue
            indent = [_BLANK] if section[0][1] is None else []
            columns.append(section[:depth])
            step = depth - len(indent)
            columns += (indent + section[k : k + step] for k in range(depth, len(section), step))
        if sum(map(_width, columns)) <= width:
            break
    return columns


def _height(column: list[_Row]) -> float:
    return sum(_ROW + text.count("\n") for text, _ in column) * _FONT_INCHES


def _width(column: list[_Row]) -> float:
    letters = max(len(line) for text, _ in column for line in text.split("\n"))
    return (_LETTER * letters + _SAMPLE) * _FONT_INCHES


def _sample(key: Key) -> Artist:
    if key.dash is not None:
        width = key.width * POINTS_PER_PIXEL
        return Line2D([], [], color=key.colour, linestyle=key.dash, linewidth=width)
    if key.shape is not None:
        marker = MARKERS[key.shape]
        return Line2D([], [], color=key.colour, linestyle="none", marker=marker, mfc=key.fill, ms=5)
    if key.hatched:
        return Patch(facecolor=key.colour, edgecolor=INK + "90", linewidth=0.5, hatch="\\" * 4)
    hatch = PENDING_HATCH if key.colour == PENDING_COLOUR else None
    return Patch(facecolor=key.colour, edgecolor=GUIDE, linewidth=0.5, hatch=hatch)
