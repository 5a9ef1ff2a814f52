"""Headings, legends and labels that stay inside a figure of any width."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

POINTS_PER_INCH = 72
_LINE_SPACING = 1.25
_SHORT_LABEL = 10
_MARGIN = 0.2
"""In inches, for both sides together."""
_HANDLE = 3.2
_HANDLE_PAD = 0.6
_COLUMN_GAP = 1.2
"""The parts of a legend, in multiples of the size of its type."""


def small_type() -> float:
    """The size in points of the smallest type of the figure that is being drawn."""
    return float(mpl.rcParams["legend.fontsize"])


def text_width(text: str, size: float) -> float:
    """The width in inches of a text's longest line."""
    font = FontProperties(size=size)
    widths = [
        text_to_path.get_text_width_height_descent(line, font, ismath=False)[0]
        for line in text.split("\n")
    ]
    return float(max(widths)) / POINTS_PER_INCH


def wrapped(text: str, room: float, size: float) -> str:
    """A text broken into lines of at most `room` inches."""
    lines = text.split("\n")
    letters = max(map(len, lines))
    while letters > 1 and (width := text_width(text, size)) > room:
        longest = max(map(len, text.split("\n")))
        letters = max(1, min(letters - 1, math.ceil(longest * room / width) + 2))
        text = "\n".join(textwrap.fill(line, letters) for line in lines)
    return text


def shortened(name: str, letters: int) -> str:
    """A name without its middle, if it is long. Names often differ only at the end."""
    if len(name) <= letters:
        return name
    half = (letters - 1) // 2
    return f"{name[:half]}…{name[-half:]}"


def add_heading(figure: Figure, text: str) -> None:
    """Put a heading above all panels, and make the figure taller by as much."""
    size = mpl.rcParams["axes.titlesize"]
    text = wrapped(text, figure.get_figwidth() - _MARGIN, size)
    figure.suptitle(text, fontsize=size)
    _grow(figure, _height(text, size) + 0.05)


def add_legend(figure: Figure, handles: Sequence[Any], has_lines: bool = True) -> None:
    """Put a legend below all panels, in as many columns as fit, and make room for it."""
    if not handles:
        return
    size = small_type()
    handle = _HANDLE
    if not has_lines:
        handle /= 2
    room = figure.get_figwidth() - _MARGIN
    beside = (handle + _HANDLE_PAD) * size / POINTS_PER_INCH
    gap = _COLUMN_GAP * size / POINTS_PER_INCH
    labels = [wrapped(key.get_label(), room - beside, size) for key in handles]
    widths = [text_width(label, size) + beside + gap for label in labels]
    legend = figure.legend(
        handles,
        labels,
        loc="outside lower center",
        ncols=_columns(widths, room + gap),
        frameon=False,
        borderpad=0,
        labelspacing=0.35,
        handlelength=handle,
        handletextpad=_HANDLE_PAD,
        columnspacing=_COLUMN_GAP,
    )
    _grow(figure, legend.get_window_extent().height / figure.dpi + 0.08)


def _columns(widths: list[float], room: float) -> int:
    """The columns of the legend with the fewest rows that fits. Entries fill column by column."""
    for rows in range(1, len(widths)):
        columns = math.ceil(len(widths) / rows)
        if sum(column.max() for column in np.array_split(widths, columns)) <= room:
            return columns
    return 1


def shared_legend(figure: Figure) -> None:
    """One legend for the labelled curves of all panels."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles))
    add_legend(figure, list(entries.values()))


def fit_text(figure: Figure) -> None:
    """Wrap each panel's title and labels to the size that the panel turns out to have."""
    panels = [axes for axes in figure.axes if axes.get_visible() and axes.axison]
    labels = [text for axes in panels for text in (axes.title, axes.xaxis.label, axes.yaxis.label)]
    if all(len(label.get_text()) <= _SHORT_LABEL for label in labels):
        return  # a layout takes time
    layout = figure.get_layout_engine()
    assert layout is not None
    layout.execute(figure)
    width, height = figure.get_size_inches()
    added: dict[float, float] = {}  # inches, by the top of a row of panels
    for axes in panels:
        box = axes.get_position()
        across = box.width * width
        more = _wrap(axes.title, across) + _wrap(axes.xaxis.label, across)
        row = round(box.y1, 3)
        added[row] = max(added.get(row, 0.0), more)
        if axes.yaxis.label.get_rotation():
            _wrap(axes.yaxis.label, box.height * height)
    _grow(figure, sum(added.values()))


def _wrap(label: Text, room: float) -> float:
    """Wrap a label, and return the inches by which it has become taller."""
    size = float(label.get_fontsize())
    before = label.get_text()
    label.set_text(wrapped(before, room, size))
    return _height(label.get_text(), size) - _height(before, size)


def _height(text: str, size: float) -> float:
    return (text.count("\n") + 1) * size * _LINE_SPACING / POINTS_PER_INCH


def _grow(figure: Figure, inches: float) -> None:
    figure.set_figheight(figure.get_figheight() + inches)
