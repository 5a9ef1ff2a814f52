"""Means with their intervals, against a varied key."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from edgesim.basics.wording import key_label, value_label
from edgesim.plot.labels import curve_label


def draw_curves(
    axes: Axes, table: pd.DataFrame, key: str, styles: Mapping[str, Mapping[str, Any]]
) -> None:
    """`table` has the columns `curve`, `key`, `mean`, `ci_low` and `ci_high`."""
    name, unit, size = key_label(key)
    values = table[key].drop_duplicates()
    is_numeric = values.dtype.kind in "if" and bool(np.isfinite(values).all())
    if is_numeric:
        place = {value: value / size for value in sorted(values)}
        if len(values) > 2 and values.min() > 0 and values.max() / values.min() >= 30:
            axes.set_xscale("log")
            axes.set_xticks(list(place.values()), [f"{x:.3g}" for x in place.values()])
            axes.xaxis.set_minor_formatter(NullFormatter())
        elif values.dtype.kind == "i":
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    else:
        place = {value: index for index, value in enumerate(values)}
        texts, unit = [textwrap.fill(value_label(key, value), 16) for value in values], ""
        axes.set_xticks(range(len(texts)), texts)
    for curve, rows in table.groupby("curve", sort=False):
        ordered = rows.assign(x=rows[key].map(place)).sort_values("x")
        style, x = styles[str(curve)], ordered["x"]
        label = curve_label(str(curve))
        axes.plot(x, ordered["mean"], label=label, markerfacecolor="none", markersize=6, **style)
        band = ordered["ci_low"], ordered["ci_high"]
        axes.fill_between(x, *band, color=style["color"], alpha=0.15, linewidth=0)
    axes.set_xlabel(f"{name} ({unit})" if unit else name)


def shared_legend(figure: Figure) -> None:
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles))
    if entries:
        characters = sum(len(label) + 9 for label in entries)
        rows = math.ceil(characters / (12.5 * figure.get_figwidth()))
        columns = math.ceil(len(entries) / rows)
        figure.legend(
            handles=list(entries.values()),
            loc="outside lower center",
            ncols=columns,
            frameon=False,
            handlelength=2.8,
        )
