"""Means with their intervals, against a varied key."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from edgesim.basics.wording import key_label, value_label
from edgesim.plot.fitting import shortened, small_type, text_width, wrapped
from edgesim.plot.labels import curve_label
from edgesim.plot.series import Styles
from edgesim.plot.ticks import SpacedTicks

_WIDE_RANGE = 30
_BESIDE_PANEL = 0.9
"""The inches that the vertical axis and its labels take, at most."""
_MOST_LINES = 3
_LONG_WORD = 10
"""Only a word with more letters may be broken."""


def draw_curves(axes: Axes, table: pd.DataFrame, key: str, styles: Styles) -> None:
    """`table` has the columns `curve`, `key`, `mean`, `ci_low` and `ci_high`."""
    values = table[key].drop_duplicates()
    if values.dtype.kind in "if" and np.isfinite(values).all():
        place = _number_axis(axes, key, values)
    else:
        place = _name_axis(axes, key, values)
    for curve, rows in table.groupby("curve", sort=False):
        ordered = rows.assign(x=rows[key].map(place)).sort_values("x")
        style = styles[str(curve)]
        x = ordered["x"]
        label = curve_label(str(curve))
        axes.plot(x, ordered["mean"], label=label, markerfacecolor="none", **style)
        interval = ordered["ci_low"], ordered["ci_high"]
        axes.fill_between(x, *interval, color=style["color"], alpha=0.1, linewidth=0)
        if style["marker"]:  # bands that overlap cannot be told apart in grey
            axes.vlines(x, *interval, color=style["color"], linewidth=0.7)


def _number_axis(axes: Axes, key: str, values: "pd.Series[Any]") -> dict[Any, float]:
    """Set up the horizontal axis for numbers, and return each value's place on it."""
    name, unit, size = key_label(key)
    place = {value: value / size for value in sorted(values)}
    axes.update_datalim([(x, 1) for x in place.values()], updatey=False)  # also those with no mean
    ticks = []
    if len(values) > 2 and 0 < _WIDE_RANGE * values.min() <= values.max():
        axes.set_xscale("log")
        ticks = [float(f"{x:.3g}") for x in place.values()]
    is_whole = values.dtype.kind == "i"
    if is_whole:
        ticks = list(place.values())
    axes.xaxis.set_major_locator(SpacedTicks(ticks, is_whole))
    if unit:
        name += f" ({unit})"
    axes.set_xlabel(name)
    return place


def _name_axis(axes: Axes, key: str, values: "pd.Series[Any]") -> dict[Any, float]:
    """Set up the horizontal axis for names, which stand upright where they are crowded."""
    figure: Any = axes.figure
    grid: Any = axes.get_gridspec()
    room = 0.9 * (figure.get_figwidth() / grid.ncols - _BESIDE_PANEL) / len(values)
    size = small_type()
    names = [value_label(key, value) for value in values]
    texts = [wrapped(name, room, size) for name in names]
    places = range(len(names))
    is_roomy = room > text_width("0" * _LONG_WORD, size)
    keeps_words = all(text.split() == name.split() for text, name in zip(texts, names))
    if (is_roomy or keeps_words) and all(text.count("\n") < _MOST_LINES for text in texts):
        axes.set_xticks(places, texts)
    else:
        texts = [shortened(name, 24) for name in names]
        axes.set_xticks(places, texts, rotation=90)
        longest = max(text_width(text, size) for text in texts)
        figure.set_figheight(figure.get_figheight() + longest / grid.ncols)
    axes.set_xlim(-0.5, len(names) - 0.5)
    axes.set_xlabel(key_label(key)[0])
    return dict(zip(values, places))
