"""The pictures that go into result folders."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from edgesim.experiments.results import Results
from edgesim.experiments.statistics import leading_measures, varied_keys
from edgesim.experiments.study import Study
from edgesim.plot.battery_levels import batteries
from edgesim.plot.distributions import cdf
from edgesim.plot.experiments import comparison, sweep, tightness
from edgesim.plot.graphs import graph
from edgesim.plot.maps import network_map
from edgesim.plot.runs import backlog, timeline
from edgesim.plot.style import save_figure
from edgesim.run.result import Run


def draw_run(folder: Path, run: Run) -> None:
    """Write each picture that a run has something to show in."""
    has_records = run.scenario.keeps_records
    if has_records:
        _save(folder, "timeline", partial(timeline, run))
    if has_records and run.scenario.tracks_tasks:
        _save(folder, "cdf", partial(cdf, run))
    if run.caps["x"].notna().all():
        _save(folder, "map", partial(network_map, run))
    if has_records and len(run.graphs):
        _save(folder, "graph", partial(graph, run))
    if has_records and run.system.batteries:
        _save(folder, "batteries", partial(batteries, run))
    if run.scenario.horizon:
        _save(folder, "backlog", partial(backlog, run))


def draw_experiment(folder: Path, study: Study, results: Results, baseline: str | None) -> None:
    """Write a picture for each leading measure, and a CDF unless a key is varied."""
    runs = results.runs
    keys = varied_keys(runs)
    metrics = leading_measures(runs, results.measure)
    if any(point.scenario.is_dynamic for point in study.points):
        metrics += ["response_cost", "mean_response"]
    for metric in dict.fromkeys([*metrics, "cost"]):
        if metric not in runs:
            continue
        name = re.sub(r"[^\w.-]+", "-", metric).strip("-")  # a kind's name may be no file name
        if keys:
            _save(folder, name, partial(sweep, runs, metric))
        else:
            _save(folder, name, partial(comparison, runs, metric, baseline))
    if not keys and (results.responses["arrived"] > 0).any():
        _save(folder, "cdf", partial(cdf, results))
    if study.extras.positions:
        _save(folder, "tightness", partial(tightness, results))


def _save(folder: Path, name: str, draw: Callable[..., Figure]) -> None:
    """Write a PNG for a screen, and a PDF for a journal's column."""
    save_figure(draw(), folder / f"{name}.png")
    save_figure(draw(width="column"), folder / f"{name}.pdf")
