"""The pictures that go into result folders."""

from pathlib import Path

from edgesim.experiments.results import Results
from edgesim.experiments.statistics import varied_keys
from edgesim.experiments.study import Study
from edgesim.plot.experiments import comparison, sweep, tightness
from edgesim.plot.graphs import graph
from edgesim.plot.maps import network_map
from edgesim.plot.runs import backlog, timeline
from edgesim.plot.style import save_figure
from edgesim.run.result import Run


def draw_run(folder: Path, run: Run) -> None:
    if run.scenario.keeps_records:
        save_figure(timeline(run), folder / "timeline.png")
    if run.caps["x"].notna().all():
        save_figure(network_map(run), folder / "map.png")
    if run.scenario.keeps_records and len(run.graphs):
        save_figure(graph(run), folder / "graph.png")
    if run.scenario.horizon:
        save_figure(backlog(run), folder / "backlog.png")


def draw_experiment(folder: Path, study: Study, results: Results, baseline: str | None) -> None:
    runs = results.runs
    is_dynamic = any(point.scenario.is_dynamic for point in study.points)
    for metric in ("response_cost", "mean_response", "cost") if is_dynamic else ("cost",):
        if metric in runs:
            figure = (
                sweep(runs, metric) if varied_keys(runs) else comparison(runs, metric, baseline)
            )
            save_figure(figure, folder / f"{metric}.png")
    if study.extras.positions:
        save_figure(tightness(results), folder / "tightness.png")
