"""Pictures of comparisons, sweeps and the tightness of bounds."""

import math
from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from edgesim.basics.errors import InputError, choose
from edgesim.basics.wording import key_label, value_label
from edgesim.experiments.results import Results
from edgesim.experiments.statistics import by_point, leading_metric, summarize, varied_keys
from edgesim.plot.curves import draw_curves, shared_legend
from edgesim.plot.labels import BOUNDS, bounds_for, curve_label, curve_styles, metric_label
from edgesim.plot.style import new_figure, require

_WIDE_RANGE = 50


def comparison(
    runs: pd.DataFrame, metric: str | None = None, baseline: str | None = None
) -> Figure:
    """Each policy's mean, and its paired difference from the baseline, with 95% intervals.

    The metric is `cost` unless named, or `response_cost` for dynamic runs.
    """
    require(runs, pd.DataFrame, "edgesim.compare")
    metric = metric or leading_metric(runs)
    if len(by_point(runs, varied_keys(runs))) > 1:
        raise InputError("these runs are a sweep. Use plot.sweep, or select one point.")
    table = summarize(runs, metric, baseline)
    with new_figure(9, 1.7 + 0.36 * len(table)) as figure:
        left, right = figure.subplots(1, 2, sharey=True)
        _draw_intervals(left, table, ("mean", "ci_low", "ci_high"))
        _draw_intervals(right, table, ("difference", "difference_low", "difference_high"))
        right.axvline(0, color="0.3", linewidth=0.8)
        for bound in bounds_for(runs, metric):
            style = curve_styles([bound])[bound]
            left.axvline(runs[bound].mean(), label=curve_label(bound), linewidth=1, **style)
        label = metric_label(metric)
        right.set_visible(len(table) > 1)
        left.set(xlabel=label, title=_caption(runs))
        right.set(xlabel=label, title=f"paired difference from {table['baseline'].iloc[0]}")
        shared_legend(figure)
    return figure


def _caption(runs: pd.DataFrame) -> str:
    seeds = runs["seed"].nunique()
    return f"means of {seeds} seeds, with 95% intervals" if seeds > 1 else "one seed"


def _draw_intervals(axes: Axes, table: pd.DataFrame, columns: Sequence[str]) -> None:
    styles = curve_styles(table["policy"])
    for lane, (policy, mean, low, high) in enumerate(table[["policy", *columns]].to_numpy()):
        colour, marker = styles[policy]["color"], styles[policy]["marker"]
        axes.plot([low, high], [lane, lane], "|-", color=colour, markersize=11)
        axes.plot(mean, lane, color=colour, marker=marker, markersize=6)
    axes.set_yticks(range(len(table)), table["policy"])
    axes.set_ylim(len(table) - 0.4, -0.6)


def sweep(
    runs: pd.DataFrame, metric: str | Sequence[str] | None = None, x: str | None = None
) -> Figure:
    """Means with 95% bands against the key `x` (the first varied one by default).

    Each further metric, and each combination of the other varied keys, gets a panel. The
    metric is `cost` unless named, or `response_cost` for dynamic runs.
    """
    require(runs, pd.DataFrame, "edgesim.sweep")
    keys = varied_keys(runs)
    if not keys:
        raise InputError("these runs vary no key. Use plot.comparison.")
    x = choose("varied key", x, keys) if x else keys[0]
    metric = metric or leading_metric(runs)
    metrics = [metric] if isinstance(metric, str) else list(metric)
    points = by_point(runs, [key for key in keys if key != x])
    panels = [(name, *point) for point in points for name in metrics]
    columns = min(len(metrics) if metrics[1:] else 2 if len(panels) == 4 else 3, len(panels))
    rows = math.ceil(len(panels) / columns)
    styles = curve_styles([*runs["policy"], *BOUNDS["cost"], *BOUNDS["response_cost"]])
    with new_figure(2.6 + 3.4 * columns, 1.1 + 3.1 * rows) as figure:
        share = "col" if metrics[1:] else "all"
        grid = figure.subplots(rows, columns, squeeze=False, sharey=share).ravel()  # type: ignore[call-overload]
        for axes, (name, point, own) in zip(grid, panels):
            table = _sweep_curves(own, name)
            draw_curves(axes, table, x, styles)
            title = "\n".join(f"{key_label(k)[0]} = {value_label(k, v)}" for k, v in point.items())
            axes.set(ylabel=metric_label(name), title=title)
            if name.endswith("_position") or name in ("overloaded", "worst_case_broken"):
                axes.set_ylim(-0.03, 1.03)
            if table["mean"].max() > _WIDE_RANGE * table["mean"].min() > 0 and "resp" in name:
                axes.set_yscale("log")
        for axes in grid[len(panels) :]:
            axes.set_visible(False)
        figure.suptitle(_caption(runs), fontsize=10)
        shared_legend(figure)
    return figure


def _sweep_curves(runs: pd.DataFrame, metric: str) -> pd.DataFrame:
    one_policy = runs[runs["policy"] == runs["policy"].iloc[0]]
    parts = [summarize(runs, metric)]
    parts += [summarize(one_policy, name).assign(policy=name) for name in bounds_for(runs, metric)]
    return pd.concat(parts, ignore_index=True).rename(columns={"policy": "curve"})


def tightness(results: Results) -> Figure:
    """From `edgesim.bounds`: where delays fall between their bounds, and what that does to cost."""
    require(results, Results, "edgesim.bounds")
    runs, positions = results.runs, results.positions
    sites = [site for site in ("cap", "cloud") if (positions["site"] == site).any()]
    if "overstatement" not in runs:
        runs = runs.assign(overstatement=math.nan)
    if varied_keys(runs):
        return sweep(runs, [*(f"{site}_position" for site in sites), "overstatement"])
    table = summarize(runs, "overstatement")
    with new_figure(3.4 * len(sites) + 4.2, 1.5 + 0.42 * len(table)) as figure:
        *panels, last = figure.subplots(1, len(sites) + 1, sharey=True, squeeze=False)[0]
        for axes, site in zip(panels, sites):
            _draw_boxes(axes, positions[positions["site"] == site], list(table["policy"]))
            axes.set(xlabel=metric_label(f"{site}_position"), xlim=(-0.03, 1.03))
            axes.set_title("quantiles 5, 25, 50, 75, 95%")
        _draw_intervals(last, table, ("mean", "ci_low", "ci_high"))
        last.set(xlabel=metric_label("overstatement"), title="mean, 95% interval")
    return figure


def _draw_boxes(axes: Axes, positions: pd.DataFrame, policies: list[str]) -> None:
    styles = curve_styles(policies)
    for lane, policy in enumerate(policies):
        places = positions.loc[positions["policy"] == policy, "position"].dropna()
        if len(places):
            p05, p25, median, p75, p95 = places.quantile([0.05, 0.25, 0.5, 0.75, 0.95])
            colour, marker = styles[policy]["color"], styles[policy]["marker"]
            axes.plot([p05, p95], [lane, lane], "|-", color=colour, markersize=7)
            axes.barh(lane, p75 - p25, 0.55, p25, color=colour, alpha=0.35)
            axes.plot(median, lane, color=colour, marker=marker, markersize=7)
        else:
            axes.text(0.5, lane, "no such delay", color="0.5", ha="center", va="center", fontsize=8)
