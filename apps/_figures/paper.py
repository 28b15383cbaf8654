"""Scenes laid out as a figure, and the figure as a file."""

from collections.abc import Sequence
from io import BytesIO
from pathlib import Path
from textwrap import fill
from threading import Lock
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from atlas._errors import InputError
from atlas._files import output_file
from atlas.apps._figures.drawing import draw, draw_labels, draw_legend, literal
from atlas.apps._scenes.scene import Scene

_FORMATS = ("png", "svg", "pdf")
_DOTS_PER_INCH = 300
# In inches: the full width of a journal's page.
_WIDTH = 7.0
# Journals ask for TrueType fonts; text that stays text can be edited afterwards.
_TEXT_AS_TEXT: dict[Any, Any] = {"pdf.fonttype": 42, "svg.fonttype": "none"}
# matplotlib's settings and fonts are shared by all threads.
_one_at_a_time = Lock()


def figure_format(path: str | Path) -> str:
    """The format that the file's name asks for. Refuses a name that cannot be written."""
    path = Path(path)
    kind = path.suffix.lower().removeprefix(".")
    if kind not in _FORMATS:
        raise InputError(f"Cannot tell the format of '{path}'. End its name in .png, .svg or .pdf.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write '{path}': there is no folder '{path.parent}'. Create it.")
    return kind


def lay_out(scenes: Sequence[Scene], caption: str) -> Figure:
    """One scene with its legend beside it, or several side by side with theirs below."""
    several = len(scenes) > 1
    with _one_at_a_time, matplotlib.rc_context({"font.size": 8.5, "lines.markeredgewidth": 0.9}):
        figure = Figure((_WIDTH, 3.6 if several else 4.5), layout="constrained")
        frames = figure.subplots(1, len(scenes), squeeze=False)[0]
        heading = literal("\n".join(fill(line, 80) for line in caption.splitlines()))
        for axes, scene in zip(frames, scenes, strict=True):
            draw(axes, scene)
            draw_legend(axes, scene, below=several)
        (figure.suptitle if several else frames[0].set_title)(heading, fontsize=9.5)
        figure.draw_without_rendering()
        for axes, scene in zip(frames, scenes, strict=True):
            draw_labels(axes, scene)
    return figure


def rendered(figure: Figure, kind: str) -> bytes:
    file = BytesIO()
    with _one_at_a_time, matplotlib.rc_context(_TEXT_AS_TEXT):
        figure.savefig(file, format=kind, dpi=_DOTS_PER_INCH)
    return file.getvalue()


def save(figure: Figure, path: str | Path) -> None:
    content = rendered(figure, figure_format(path))
    with output_file(path) as draft:
        draft.write_bytes(content)
