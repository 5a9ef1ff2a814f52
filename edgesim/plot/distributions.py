"""The cumulative distribution function (CDF) of response times."""

import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from edgesim.basics.errors import InputError
from edgesim.experiments.responses import arrivals_of
from edgesim.experiments.results import Results, load_results
from edgesim.plot.fitting import add_heading, shared_legend
from edgesim.plot.labels import curve_label, point_label, run_title
from edgesim.plot.response_curves import (
    ResponseCurve,
    chosen_point,
    curve_of,
    curves_of_experiment,
    curves_of_run,
)
from edgesim.plot.series import Styles, series_styles
from edgesim.plot.style import Width, new_figure
from edgesim.run.result import Run

Source = Run | Results | str | os.PathLike[str] | Sequence[Run] | Mapping[str, Run]
_WIDE_RANGE = 50
_MARKER_DISTANCE = 0.16
"""As a part of the panel's diagonal."""
_WHAT_TO_PASS = "a run, a list or dictionary of runs, an experiment's folder, or its load_results"


def cdf(
    source: Source,
    *,
    point: Mapping[str, Any] | None = None,
    deadline: float | None = None,
    log: bool | None = None,
    width: Width = None,
) -> Figure:
    """The share of tasks that completed within each response time, with the deadline marked.

    One run gets a curve per kind of task. Several runs, in a list or in a dictionary by label,
    get a curve each. An experiment, as its folder or as `Results`, gets a curve per policy.
    A task graph counts once. The share is of all tasks that arrived after the warm-up, so a curve
    ends below 1 if some never completed, and the legend says how many.

    `point` chooses among the points of a sweep, as in `{"users.count": 8}`.
    `deadline` is a time in seconds to mark in place of the scenario's.
    `log` asks for a logarithmic time axis, which is the default where times lie far apart.
    `width` is `"column"`, `"page"` or inches, for print.
    """
    if deadline is not None and not (isinstance(deadline, int | float) and 0 < deadline < math.inf):
        raise InputError(f"deadline must be a positive number of seconds, not {deadline!r}")
    curves, title, has_graphs = _read(source, point)
    deadlines = _deadlines(curves, deadline)
    times = np.concatenate([*(curve.times for curve in curves), list(deadlines)])
    if not len(times):
        times = np.ones(1)
    unit, per_second = "s", 1.0
    if min(deadlines, default=times.max()) < 1:
        unit, per_second = "ms", 1000.0
    if log is None:
        log = _lie_far_apart(curves, float(times.max()))
    low, high = _limits(times * per_second, log)
    styles = series_styles(curve.name for curve in curves)
    with new_figure(6.5, 3.1, width) as figure:
        axes = figure.subplots()
        if log:
            axes.set_xscale("log")
        axes.set(xlim=(low, high), ylim=(-0.02, 1.02))
        _draw_curves(axes, curves, styles, per_second)
        for seconds, names in deadlines.items():
            label = f"deadline, {seconds * per_second:,.6g} {unit}"
            look: dict[str, Any] = {"color": "black"}
            if names:
                label += f" ({', '.join(names)})"
                look = {part: styles[names[0]][part] for part in ("color", "linestyle")}
            axes.axvline(seconds * per_second, linewidth=0.7, label=label, zorder=1.8, **look)
        axes.set(xlabel=f"response time ({unit})", ylabel="share of tasks completed")
        if has_graphs:
            axes.set(xlabel=f"graph response time ({unit})", ylabel="share of graphs completed")
        add_heading(figure, title)
        shared_legend(figure)
    return figure


def _read(source: Source, point: Mapping[str, Any] | None) -> tuple[list[ResponseCurve], str, bool]:
    """The curves, their heading, and whether all that they count are graphs."""
    if isinstance(source, pd.DataFrame):
        raise InputError(
            "a table of runs has no response times of single tasks. Give compare or sweep "
            'a folder, as in out="results/mine", and call plot.cdf("results/mine").'
        )
    if isinstance(source, str | os.PathLike):
        source = load_results(source)
    if isinstance(source, Results):
        chosen = chosen_point(source, point)
        seeds = source.runs["seed"].nunique()
        parts = [Path(source.name or "").name, point_label(chosen), "one seed"]
        if seeds > 1:
            parts[-1] = f"mean of {seeds} seeds"
        title = ", ".join(filter(None, parts))
        curves = curves_of_experiment(source, chosen)
        counted = source.responses.loc[source.responses["level"] == 0, "arrived"].sum()
        return curves, title, "graphs" in source.runs and source.runs["graphs"].sum() == counted
    if point:
        raise InputError("point is for a sweep, and a run has only one")
    if isinstance(source, Run):
        return curves_of_run(source), run_title(source), _is_all_graphs(source)
    runs = _labelled(source)
    curves = [curve_of(label, arrivals_of(run)) for label, run in runs.items()]
    names = dict.fromkeys(Path(run.scenario.name).name for run in runs.values())
    title = f"{', '.join(names)}, one run a curve"
    return curves, title, all(map(_is_all_graphs, runs.values()))


def _is_all_graphs(run: Run) -> bool:
    return run.system.has_graphs and bool(run.tasks["graph"].notna().all())


def _labelled(source: Any) -> dict[str, Run]:
    """Several runs by label. Those of a list go by policy, and by seed where policies repeat."""
    runs = []
    if isinstance(source, Mapping):
        runs = list(source.values())
    elif isinstance(source, Sequence):
        runs = list(source)
    if not runs or not all(isinstance(run, Run) for run in runs):
        raise InputError(f"plot.cdf takes {_WHAT_TO_PASS}, not this {type(source).__name__}")
    if isinstance(source, Mapping):
        return {str(label): run for label, run in source.items()}
    for labels in (
        [run.policy for run in runs],
        [f"{run.policy}, seed {run.seed}" for run in runs],
    ):
        if len(set(labels)) == len(runs):
            return dict(zip(labels, runs))
    raise InputError("two runs have the same policy and seed. Pass a dictionary of runs by label.")


def _deadlines(curves: list[ResponseCurve], asked: float | None) -> dict[float, list[str]]:
    """The deadlines to mark, each with the names of its curves unless it holds for all."""
    if asked is not None:
        return {asked: []}
    deadlines: dict[float, list[str]] = {}
    drawn = [curve for curve in curves if not curve.remark]
    for curve in drawn:
        if math.isfinite(curve.deadline):
            deadlines.setdefault(curve.deadline, []).append(curve.name)
    for names in deadlines.values():
        if len(names) == len(drawn):
            names.clear()
    return deadlines


def _lie_far_apart(curves: list[ResponseCurve], longest: float) -> bool:
    """Whether a linear axis would squeeze the lower half of some curve into a line."""
    for curve in curves:
        if len(curve.times):
            median = curve.times[np.searchsorted(curve.shares, curve.shares[-1] / 2)]
            if longest > _WIDE_RANGE * median > 0:
                return True
    return False


def _limits(times: Any, log: bool) -> tuple[float, float]:
    positive = times[times > 0]
    if not len(positive):
        positive = np.ones(1)
    if log:
        return positive.min() / 1.3, positive.max() * 1.3
    return 0.0, positive.max() * 1.05


def _draw_curves(
    axes: Axes, curves: list[ResponseCurve], styles: Styles, per_second: float
) -> None:
    """Each curve from edge to edge. Markers are staggered, so that equal curves can be seen."""
    low, high = axes.get_xlim()
    spaced = np.linspace(low, high, 200)
    if axes.get_xscale() == "log":
        spaced = np.geomspace(low, high, 200)
    for index, curve in enumerate(curves):
        label = curve_label(curve.name)
        if curve.remark:
            axes.plot([], [], linestyle="", label=f"{label}: {curve.remark}")
            continue
        if curve.never:
            label += f" ({_percent(curve.never)} never completed)"
        steps = curve.times * per_second
        times = np.union1d(spaced, steps[steps >= low])
        shares = np.append(0.0, curve.shares)[np.searchsorted(steps, times, side="right")]
        axes.plot(
            times,
            shares,
            drawstyle="steps-post",
            label=label,
            markevery=(_MARKER_DISTANCE * (index + 0.5) / len(curves), _MARKER_DISTANCE),
            markerfacecolor="white",
            **styles[curve.name],
        )


def _percent(share: float) -> str:
    """A share that is not rounded to none or to all."""
    if 0.999 < share < 1:
        return "over 99.9%"
    return f"{100 * share:.3g}%"
