"""A busy run at a glance: how many tasks each stage serves, over time."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from edgesim.plot.labels import SITE_COLOURS, stage_label
from edgesim.plot.lanes import in_route_order
from edgesim.report.charts import axis, figure, label, lanes, numbers
from edgesim.report.page import Page
from edgesim.report.run_data import RunData

_INTERVALS = 60


def add_overview(page: Page, run: RunData) -> None:
    """Add a band for each stage, which is darker where the stage serves more tasks."""
    spans = run.table("spans")[["stage", "start", "end"]].dropna(subset="start")
    if spans.empty or not run.end:
        return
    edges = np.linspace(0, run.end, _INTERVALS + 1)
    served = {
        str(stage): _mean_in_service(own, edges)
        for stage, own in spans.groupby("stage", observed=True)
    }
    stages = in_route_order(served)
    bands = {
        "type": "heatmap",
        "x": numbers(edges),
        "z": [numbers(served[stage], 3) for stage in stages],
        "zmin": 0,
        "ygap": 3,
        "colorscale": [[0, "#f7f7f7"], [1, SITE_COLOURS["cloud"]]],
        "colorbar": {"thickness": 10, "outlinewidth": 0},
        "hovertemplate": "%{z} tasks in service<extra></extra>",
    }
    rows = lanes([label(stage_label(stage)) for stage in stages], showgrid=False)
    page.text(
        "These bands cover the whole run and all users. Their colour is the mean number of tasks "
        "that a stage serves at one time.",
        "note",
    )
    chart = figure([bands], axis("time (s)"), rows, 110 + 22 * len(stages))
    page.charts("overview", {"": [chart]})


def _mean_in_service(spans: pd.DataFrame, edges: NDArray[np.float64]) -> NDArray[np.float64]:
    """The mean number of spans under way between each two edges."""
    ends = spans["end"].fillna(edges[-1])
    seconds_served = _seconds_since(spans["start"], edges) - _seconds_since(ends, edges)
    return np.round(np.diff(seconds_served) / np.diff(edges), 6)


def _seconds_since(events: pd.Series, edges: NDArray[np.float64]) -> NDArray[np.float64]:
    """For each edge, the time that has passed since each earlier event, added up."""
    times = np.sort(events.to_numpy(float))
    counts = np.searchsorted(times, edges)
    sums = np.r_[0, np.cumsum(times)]
    return np.asarray(counts * edges - sums[counts], float)
