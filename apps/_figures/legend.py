"""A scene's legend, beside its frame or below it."""

from collections.abc import Iterator, Sequence
from itertools import chain, groupby
from textwrap import fill
from typing import Any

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
_LONGEST_LINE = 30
# In sizes of the font: a letter, a row, a sample with the gaps round it, and an axis's lettering.
_LETTER, _ROW, _SAMPLE, _LETTERING = 0.52, 1.45, 3.4, 4.4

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
    return sum(text.count("\n") + 1 for text, _ in chain(*_sections(keys))) * _ROW * _FONT_INCHES


def draw_legend(axes: Axes, keys: Sequence[Key], width_below: float | None = None) -> Legend:
    """Beside the frame, or below it in as many columns as a width in inches has room for."""
    sections = list(_sections(keys))
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    columns, shift = [[*chain(*sections)]], (0.8 * _FONT_INCHES, 0.0)
    if width_below is not None:
        columns = _columns(sections, width_below)
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": len(columns)}
        shift = 0.0, -_LETTERING * _FONT_INCHES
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
        handletextpad=0.6,
        labelspacing=0.45,
        frameon=False,
        **place,
    )
    for text, (_, key) in zip(legend.get_texts(), rows, strict=True):
        text.set_fontweight("bold" if key is None else "normal")
    return legend


def _sections(keys: Sequence[Key]) -> Iterator[list[_Row]]:
    for heading, section in groupby(keys, lambda key: key.heading):
        rows: list[_Row] = [(heading, None)] if heading else []
        yield rows + [(fill(k.text, _LONGEST_LINE, break_long_words=False), k) for k in section]


def _columns(sections: list[list[_Row]], width: float) -> list[list[_Row]]:
    """The shortest that fit, of which each section begins a new one."""
    for depth in range(1, max(map(len, sections)) + 1):
        columns = []
        for section in sections:
            head, rows = (section[:1], section[1:]) if section[0][1] is None else ([], section)
            for start in range(0, len(rows), depth):
                columns.append(
                    ([_BLANK] * len(head) if start else head) + rows[start : start + depth]
                )
        if sum(map(_width, columns)) <= width:
            return columns
    return [[*chain(*sections)]]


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
