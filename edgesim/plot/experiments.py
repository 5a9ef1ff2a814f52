"""Pictures of comparisons, sweeps and the tightness of bounds."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from edgesim.basics.errors import InputError, choose
from edgesim.basics.wording import heading, measure, metric_label
from edgesim.experiments.results import Results
from edgesim.experiments.statistics import by_point, leading_metric, summarize, varied_keys
from edgesim.plot.curves import draw_curves
from edgesim.plot.fitting import add_heading, shared_legend, shortened, small_type, wrapped
from edgesim.plot.labels import BOUNDS, bounds_for, curve_label, point_label
from edgesim.plot.series import series_styles
from edgesim.plot.style import Width, inches, is_narrow, new_figure, require, scale
from edgesim.plot.ticks import tick_label

_WIDE_RANGE = 50
_MEAN = ("mean", "ci_low", "ci_high")
_DIFFERENCE = ("difference", "difference_low", "difference_high")
_NAME_ROOM = 1.25
"""The most inches that a policy's name takes beside a panel, in print."""
_MOST_LETTERS = 100


def comparison(
    runs: pd.DataFrame,
    metric: str | None = None,
    baseline: str | None = None,
    *,
    width: Width = None,
) -> Figure:
    """Each policy's mean, and its paired difference from the baseline, with 95% intervals.

    The metric is `cost` unless named, or `response_cost` for dynamic runs.
    `width` is `"column"`, `"page"` or inches, for print.
    """
    require(runs, pd.DataFrame, "edgesim.compare")
    metric = metric or leading_metric(runs)
    if len(by_point(runs, varied_keys(runs))) > 1:
        raise InputError("these runs are a sweep. Use plot.sweep, or select one point.")
    table = _means(runs, metric, baseline)
    with new_figure(9, 1, width) as figure:
        panels = _policy_panels(figure, list(table["policy"]), min(len(table), 2), width)
        label = _axis_label(metric)
        _draw_intervals(panels[0], table, _MEAN, width)
        panels[0].set(xlabel=label, title=_caption(runs))
        for bound, style in series_styles(bounds_for(runs, metric)).items():
            place = runs[bound].mean()
            panels[0].axvline(place, label=curve_label(bound), linewidth=0.9, zorder=1, **style)
        if len(panels) > 1:
            _draw_intervals(panels[1], table, _DIFFERENCE, width)
            panels[1].axvline(0, color="0.5", linewidth=0.8, zorder=1)
            reference = shortened(table["baseline"].iloc[0], _MOST_LETTERS)
            panels[1].set(xlabel=label, title=f"paired difference from {reference}")
        shared_legend(figure)
    for axes in panels:
        _show_share_in_percent(axes.xaxis, metric)
    return figure


def _is_share(metric: str) -> bool:
    """Whether a measure is a part of a whole, as a miss rate is."""
    facts = measure(metric)
    return facts.is_percentage and facts.high == 1


def _axis_label(metric: str) -> str:
    if _is_share(metric):
        return heading(measure(metric).label, "%")
    return metric_label(metric)


def _show_share_in_percent(axis: Axis, metric: str) -> None:
    """Label a share's ticks in percent, as tables do. The plotted values stay fractions.

    Call it after `new_figure` has ended, since that gives every axis plain ticks.
    """
    if _is_share(metric):
        axis.set_major_formatter(lambda value, _: tick_label(100 * value))


def _means(runs: pd.DataFrame, metric: str, baseline: str | None = None) -> pd.DataFrame:
    """As `summarize`, with each interval cut to the values that the measure can take."""
    table = summarize(runs, metric, baseline)
    limits = measure(metric)
    span = limits.high - limits.low
    # A mean that lies outside the range stays inside its interval, so that it can be seen.
    table["ci_low"] = table["ci_low"].clip(lower=table["mean"].clip(upper=limits.low))
    table["ci_high"] = table["ci_high"].clip(upper=table["mean"].clip(lower=limits.high))
    for end in ("difference_low", "difference_high"):
        table[end] = table[end].clip(-span, span)
    return table


def _caption(runs: pd.DataFrame) -> str:
    seeds = runs["seed"].nunique()
    if seeds == 1:
        return "one seed"
    return f"means of {seeds} seeds, with 95% intervals"


def _policy_panels(figure: Figure, policies: list[str], count: int, width: Width) -> list[Axes]:
    """Panels with a lane for each policy. It sets the figure's height to suit them."""
    room = _NAME_ROOM / scale("column") * scale(width)
    names = [wrapped(shortened(name, _MOST_LETTERS), room, small_type()) for name in policies]
    lanes = np.array([1 + 0.6 * name.count("\n") for name in names])  # a long name needs more
    height = scale(width) * (0.95 + 0.28 * lanes.sum())
    if is_narrow(width):
        figure.set_figheight(count * height)
        grid = figure.subplots(count, 1, sharey=True, squeeze=False)
    else:
        figure.set_figheight(height + 0.1)
        grid = figure.subplots(1, count, sharey=True, squeeze=False)
    panels = list(grid.ravel())
    panels[0].set_yticks(lanes.cumsum() - lanes / 2, names)
    panels[0].set_ylim(lanes.sum() + 0.1, -0.1)
    return panels


def _draw_intervals(axes: Axes, table: pd.DataFrame, columns: Sequence[str], width: Width) -> None:
    """A marker for each policy's mean, on a box that spans its interval."""
    styles = series_styles(table["policy"])
    for lane, row in zip(axes.get_yticks(), table.to_dict("records")):
        mean, low, high = (row[column] for column in columns)
        style = styles[row["policy"]]
        if math.isfinite(high - low):
            _draw_box(axes, lane, low, high, style["color"])
        _draw_marker(axes, lane, mean, style, width)
        if row["missing"] and math.isnan(mean):
            _write_in_lane(axes, lane, f"no value in {row['missing']} of {row['runs']} runs")
    axes.use_sticky_edges = False
    axes.margins(x=0.07)


def _draw_box(axes: Axes, lane: float, low: float, high: float, colour: str) -> None:
    look: dict[str, Any] = {"facecolor": (colour, 0.25), "edgecolor": colour, "linewidth": 0.5}
    axes.barh(lane, high - low, 0.76, low, zorder=2, **look)


def _draw_marker(
    axes: Axes, lane: float, place: float, style: dict[str, Any], width: Width
) -> None:
    axes.plot(
        place,
        lane,
        color=style["color"],
        marker=style["marker"],
        markersize=8 * scale(width),
        markeredgecolor="black",
        markeredgewidth=0.5,
        zorder=3,
    )


def _write_in_lane(axes: Axes, lane: float, text: str) -> None:
    across = axes.get_yaxis_transform()
    look: dict[str, Any] = {"color": "0.35", "ha": "center", "va": "center"}
    axes.text(0.5, lane, text, transform=across, fontsize=small_type(), **look)


def sweep(
    runs: pd.DataFrame,
    metric: str | Sequence[str] | None = None,
    x: str | None = None,
    *,
    width: Width = None,
) -> Figure:
    """Means with 95% intervals against the key `x` (the first varied one by default).

    Each further metric, and each combination of the other varied keys, gets a panel. The
    metric is `cost` unless named, or `response_cost` for dynamic runs.
    `width` is `"column"`, `"page"` or inches, for print.
    """
    require(runs, pd.DataFrame, "edgesim.sweep")
    keys = varied_keys(runs)
    if not keys:
        raise InputError("these runs vary no key. Use plot.comparison.")
    x = choose("varied key", x or keys[0], keys)
    metrics = metric or leading_metric(runs)
    if isinstance(metrics, str):
        metrics = [metrics]
    points = by_point(runs, [key for key in keys if key != x])
    panels = [(name, *point) for point in points for name in metrics]
    columns = _columns(len(panels), len(metrics), width)
    rows = math.ceil(len(panels) / columns)
    styles = series_styles([*runs["policy"], *BOUNDS["cost"], *BOUNDS["response_cost"]])
    caption = _caption(runs)
    with new_figure(2.6 + 3.4 * columns, 0.4 + 2.7 * rows, width) as figure:
        grid = figure.subplots(rows, columns, squeeze=False).ravel()
        first_of: dict[str, Axes] = {}
        has_gaps = False
        for axes, (name, point, own) in zip(grid, panels):
            if first_of.setdefault(name, axes) is not axes:
                axes.sharey(first_of[name])
            table = _sweep_curves(own, name)
            has_gaps |= bool(table["mean"].isna().any())
            draw_curves(axes, table, x, styles)
            axes.set(ylabel=_axis_label(name), title=point_label(point, "\n"))
        for name, axes in first_of.items():
            _scale_measure(axes, name, summarize(runs, name)["mean"])
        for axes in grid[len(panels) :]:
            axes.set_visible(False)
        if has_gaps:
            caption += "; no point where a run has no value"
        add_heading(figure, caption)
        shared_legend(figure)
    for axes, (name, _, _) in zip(grid, panels):
        _show_share_in_percent(axes.yaxis, name)
    return figure


def _columns(panels: int, metrics: int, width: Width) -> int:
    """How many of a sweep's panels lie side by side."""
    if is_narrow(width):
        if panels < 4:
            return 1
        return 2
    columns = 3
    if metrics > 1:
        columns = metrics
    elif panels == 4:
        columns = 2
    return int(min(columns, panels, inches(width) / 1.7))


def _scale_measure(axes: Axes, metric: str, means: "pd.Series[float]") -> None:
    """Keep the vertical axis within the measure's range. Responses far apart get a log scale."""
    if "resp" in metric and means.max() > _WIDE_RANGE * means.min() > 0:
        axes.set_yscale("log", nonpositive="clip")
        axes.set_ylim(bottom=max(axes.get_ylim()[0], means.min() / 3))
        return
    limits = measure(metric)
    bottom, top = axes.get_ylim()
    if metric.endswith("_position") or metric in ("overloaded", "worst_case_broken"):
        bottom = -math.inf
        top = math.inf
    least = min(limits.low, means.min())
    most = max(limits.high, means.max())
    margin = 0.03 * (min(top, most) - max(bottom, least))
    axes.set_ylim(max(bottom, least - margin), min(top, most + margin))


def _sweep_curves(runs: pd.DataFrame, metric: str) -> pd.DataFrame:
    one_policy = runs[runs["policy"] == runs["policy"].iloc[0]]
    parts = [_means(runs, metric)]
    parts += [_means(one_policy, name).assign(policy=name) for name in bounds_for(runs, metric)]
    return pd.concat(parts, ignore_index=True).rename(columns={"policy": "curve"})


def tightness(results: Results, *, width: Width = None) -> Figure:
    """From `edgesim.bounds`: where delays fall between their bounds, and what that does to cost.

    `width` is `"column"`, `"page"` or inches, for print.
    """
    require(results, Results, "edgesim.bounds")
    runs = results.runs
    positions = results.positions
    sites = [site for site in ("cap", "cloud") if (positions["site"] == site).any()]
    if "overstatement" not in runs:
        runs = runs.assign(overstatement=math.nan)
    if varied_keys(runs):
        metrics = [*(f"{site}_position" for site in sites), "overstatement"]
        return sweep(runs, metrics, width=width)
    table = _means(runs, "overstatement")
    policies = list(table["policy"])
    with new_figure(3.4 * len(sites) + 4.2, 1, width) as figure:
        *panels, last = _policy_panels(figure, policies, len(sites) + 1, width)
        for axes, site in zip(panels, sites):
            _draw_quantiles(axes, positions[positions["site"] == site], policies, width)
            axes.set(xlabel=metric_label(f"{site}_position"), xlim=(-0.03, 1.03))
            axes.set_title("quantiles 5, 25, 50, 75, 95%")
        _draw_intervals(last, table, _MEAN, width)
        last.set(xlabel=metric_label("overstatement"), title="overstatement, with 95% intervals")
    return figure


def _draw_quantiles(axes: Axes, positions: pd.DataFrame, policies: list[str], width: Width) -> None:
    styles = series_styles(policies)
    for lane, policy in zip(axes.get_yticks(), policies):
        places = positions.loc[positions["policy"] == policy, "position"].dropna()
        if places.empty:
            _write_in_lane(axes, lane, "no such delay")
            continue
        p05, p25, median, p75, p95 = places.quantile([0.05, 0.25, 0.5, 0.75, 0.95])
        colour = styles[policy]["color"]
        axes.plot([p05, p95], [lane, lane], "|-", color=colour)
        _draw_box(axes, lane, p25, p75, colour)
        _draw_marker(axes, lane, median, styles[policy], width)
