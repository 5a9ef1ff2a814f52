"""The charts of an experiment: means, paired differences and the distribution of responses."""

import itertools
import textwrap
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from edgesim.basics.wording import key_label, measure, value_label
from edgesim.experiments.statistics import by_point, summarize
from edgesim.plot.labels import bounds_for, curve_styles
from edgesim.report.charts import (
    Figure,
    Trace,
    axis,
    error_bars,
    figure,
    hover,
    label,
    lanes,
    numbers,
)
from edgesim.report.words import amount, key_words, measure_title, measure_words, without_folders

_SYMBOLS = {
    "s": "square",
    "^": "triangle-up",
    "v": "triangle-down",
    "X": "x",
    "D": "diamond",
    "P": "cross",
    "*": "star",
    "<": "triangle-left",
    ">": "triangle-right",
    "d": "diamond-tall",
    "p": "pentagon",
}
_DASHES = {"-": "solid", "--": "dash", ":": "dot", "-.": "dashdot"}
_RATIO_FOR_LOG_AXIS = 30
_RATIO_FOR_DECADES = 200
_MOST_TICKS = 6
_CDF_POINTS = 120

Styles = Mapping[str, Mapping[str, Any]]


class Interval(NamedTuple):
    """The three columns of a summary that hold an estimate and its interval."""

    middle: str
    low: str
    high: str


MEAN = Interval("mean", "ci_low", "ci_high")
DIFFERENCE = Interval("difference", "difference_low", "difference_high")


def within_range(summary: pd.DataFrame) -> pd.DataFrame:
    """A summary whose intervals end where the range of their measure does."""
    measures = [measure(name) for name in summary["metric"]]
    low = np.array([each.low for each in measures])
    high = np.array([each.high for each in measures])
    return summary.assign(
        ci_low=np.minimum(summary["ci_low"].clip(lower=low), summary["mean"]),
        ci_high=np.maximum(summary["ci_high"].clip(upper=high), summary["mean"]),
        difference_low=summary["difference_low"].clip(lower=low - high),
        difference_high=summary["difference_high"].clip(upper=high - low),
    )


def interval_text(row: Mapping[Any, Any], columns: Interval) -> str:
    """An estimate, and its interval if it has one."""
    middle, low, high = (amount(row["metric"], row[name]) for name in columns)
    if low == high:
        return middle
    return f"{middle} ({low} to {high})"


def point_words(point: Mapping[Any, Any]) -> str:
    """The values of the varied keys at one point."""
    parts = [f"{key_words(key)} {value_words(key, value)}" for key, value in point.items()]
    return ", ".join(parts)


def value_words(key: str, value: object) -> str:
    """A value of a varied key."""
    return without_folders(value_label(key, value))


def measure_charts(runs: pd.DataFrame, table: pd.DataFrame, keys: list[str]) -> list[Figure]:
    """The means of one measure with its lower bounds, and the differences from the baseline."""
    metric = table["metric"].iloc[0]
    baseline = table["baseline"].iloc[0]
    one_policy = runs[runs["policy"] == runs["policy"].iloc[0]]
    bounds = {
        name: within_range(summarize(one_policy, name)).assign(policy=measure_words(name))
        for name in bounds_for(runs, metric)
    }
    means = pd.concat([table, *bounds.values()], ignore_index=True)
    styles = curve_styles([*table["policy"], *bounds])
    for name in bounds:
        styles[measure_words(name)] = styles[name]

    ticks = {}
    if measure(metric).is_percentage:
        ticks["tickformat"] = "~%"
    values = axis(measure_title(metric), **ticks)
    change = axis(f"difference from {baseline}", **ticks)
    change |= {"zeroline": True, "zerolinecolor": "#444", "rangemode": "tozero"}
    others = table[table["policy"] != baseline]

    charts = []
    for rows, columns, scale in ((means, MEAN, values), (others, DIFFERENCE, change)):
        if columns is DIFFERENCE and rows["difference"].isna().all():
            continue
        if keys:
            charts.append(_curves(rows, keys, columns, styles, scale))
        else:
            charts.append(_dots(rows, columns, styles, scale))
    return charts


def _line(style: Mapping[str, Any]) -> dict[str, Any]:
    return {"color": style["color"], "dash": _DASHES.get(style["linestyle"], "dash"), "width": 1.8}


def _trace(rows: pd.DataFrame, columns: Interval, style: Mapping[str, Any], along: str) -> Trace:
    """One policy's estimates and intervals, along the axis "x" or "y"."""
    name = label(rows["policy"].iloc[0])
    middle, low, high = (rows[column] for column in columns)
    symbol = _SYMBOLS.get(style["marker"], "circle")
    return {
        along: numbers(middle),
        f"error_{along}": error_bars(middle, low, high, style["color"]),
        "name": name,
        "marker": {"color": style["color"], "size": 9, "symbol": symbol},
        "line": _line(style),
        **hover(f"{name}: {interval_text(row, columns)}" for row in rows.to_dict("records")),
    }


def _dots(table: pd.DataFrame, columns: Interval, styles: Styles, values: dict[str, Any]) -> Figure:
    """A row for each policy."""
    traces = []
    names = []
    for row, (policy, own) in enumerate(table.groupby("policy", sort=False)):
        trace = _trace(own, columns, styles[str(policy)], "x")
        traces.append(trace | {"y": [row], "mode": "markers"})
        names.append("<br>".join(map(label, textwrap.wrap(str(policy), 22, max_lines=3))))
    row_height = 30 + 12 * max(name.count("<br>") for name in names)
    return figure(traces, values, lanes(names), 110 + row_height * len(traces), showlegend=False)


def _key_axis(key: str, values: pd.Series) -> tuple[dict[str, Any], dict[Any, float]]:
    """The axis of a varied key, and where each of its values lies on it."""
    _, unit, size = key_label(key)
    title = key_words(key)
    given = list(values.unique())
    if values.dtype.kind not in "if" or not np.isfinite(given).all():
        places: dict[Any, float] = {value: index for index, value in enumerate(given)}
        names = [label(value_words(key, value), 24) for value in given]
        return axis(title, tickvals=list(places.values()), ticktext=names), places
    if unit:
        title += f" ({unit})"
    across = axis(title, type="linear")
    if len(given) > 2 and max(given) >= _RATIO_FOR_LOG_AXIS * min(given) > 0:
        across["type"] = "log"
    if len(given) <= _MOST_TICKS:
        across["tickvals"] = numbers(np.divide(given, size), 6)
    return across, {value: value / size for value in given}


def _curves(
    table: pd.DataFrame, keys: list[str], columns: Interval, styles: Styles, values: dict[str, Any]
) -> Figure:
    """A curve for each policy against the first key, and for each value of any other keys."""
    first, *others = keys
    across, places = _key_axis(first, table[first])
    table = table.assign(x=table[first].map(places))
    traces = []
    for (point, rows), dash in zip(by_point(table, others), itertools.cycle(_DASHES.values())):
        for policy, own in rows.sort_values("x", kind="stable").groupby("policy", sort=False):
            style = styles[str(policy)]
            trace = _trace(own, columns, style, "y")
            trace["x"] = numbers(own["x"])
            trace["mode"] = "lines+markers" if style["marker"] or len(own) == 1 else "lines"
            if others:
                trace["name"] += label(f", {point_words(point)}")
                trace["line"]["dash"] = dash
            traces.append(trace)
    return figure(traces, across, values, 400, showlegend=True)


def cdf_chart(responses: pd.DataFrame, styles: Styles, noun: str) -> Figure:
    """For each policy at one point, the share of all that arrived which was done within a time."""
    traces = []
    for policy, own in responses.groupby("policy", sort=False):
        times, shares = _pooled_cdf(own)
        traces.append(
            {
                "mode": "lines",
                "name": label(policy),
                "x": numbers(times, 5),
                "y": numbers(shares, 4),
                "line": _line(styles[str(policy)]),
                "hoverinfo": "x+y",
            }
        )
    across = axis(f"response time of a {noun} (s)")
    times = responses["response"]
    if times.max() >= _RATIO_FOR_LOG_AXIS * times.min() > 0:
        across |= {"type": "log", "dtick": "D2"}  # ticks at 1, 2 and 5
        if times.max() > _RATIO_FOR_DECADES * times.min():
            across["dtick"] = 1
    up = axis(f"{noun}s completed within that time", range=[0, 1.02], tickformat="~%")
    return figure(traces, across, up, 400, showlegend=True)


def _pooled_cdf(responses: pd.DataFrame) -> tuple[Any, Any]:
    """Times, and the share done within each, from the quantiles of several runs together."""
    known = responses.dropna(subset="response")
    if known.empty:
        return [], []
    times = np.unique(known["response"].quantile(np.linspace(0, 1, _CDF_POINTS)))
    done = np.zeros(len(times))
    for _, run in known.groupby("seed"):
        levels = np.interp(times, run["response"], run["level"], left=0.0)
        done += levels * run["completed"].iloc[0]
    arrived = responses.drop_duplicates("seed")["arrived"].sum()
    return np.r_[times[0], times], np.r_[0, done / arrived]
