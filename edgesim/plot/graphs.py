"""One task graph of a run, with each task's site."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from edgesim.basics.errors import InputError, choose
from edgesim.plot.fitting import add_heading, add_legend, shortened, small_type, text_width
from edgesim.plot.labels import ALERT_COLOUR, SITE_COLOURS, SITE_NAMES, run_title
from edgesim.plot.style import Width, inches, new_figure, require, scale
from edgesim.run.graph_view import edge_curve, graph_view
from edgesim.run.result import Run

_MOST_NAMES = 40
_MOST_LETTERS = 22
_LEAST_LETTERS = 7
_SITE_MARKERS = {"local": "o", "cap": "s", "cloud": "D"}


def graph(
    run: Run, user: str | None = None, name: str | None = None, *, width: Width = None
) -> Figure:
    """A graph with its measured critical path. By default, the first graph.

    It runs from left to right, or downwards where that gives the names more room.
    `width` is `"column"`, `"page"` or inches, for print.
    """
    require(run, Run, "edgesim.simulate")
    facts = _chosen_graph(run, user, name)
    nodes, edges = graph_view(run.tasks, run.spans, facts["user"], facts["graph"])
    depth = nodes["x"].max() + 1
    breadth = nodes["x"].value_counts().max()
    screen_width = float(np.clip(1.5 * depth, 7, 13))
    across = inches(width, screen_width)
    is_upright = depth > breadth and across / depth < 0.9 * scale(width)
    rows, columns = breadth, depth
    if is_upright:
        rows, columns = depth, breadth
    with new_figure(screen_width, float(np.clip(0.6 + 0.6 * rows, 2, 9)), width) as figure:
        axes = figure.subplots()
        turn = np.eye(2)
        if is_upright:
            turn = np.array([[0, -1], [1, 0]])
        xy = nodes[["x", "y"]].to_numpy()
        for is_critical, colour, thickness in ((False, "0.65", 0.8), (True, ALERT_COLOUR, 2.4)):
            ends = edges.loc[edges["is_critical"] == is_critical, ["parent", "child"]]
            curves = [edge_curve(pair) @ turn for pair in xy[ends.to_numpy(int)]]
            lines = LineCollection(curves, colors=colour, linewidths=thickness * scale(width))
            axes.add_collection(lines)
        places = xy @ turn
        _draw_tasks(axes, nodes, places, width)
        if len(nodes) <= _MOST_NAMES:
            _name_tasks(axes, list(nodes["task"]), places, 0.9 * across / columns, width)
        left, bottom = places.min(axis=0)
        right, top = places.max(axis=0)
        axes.set(xlim=(left - 0.5, right + 0.5), ylim=(bottom - 0.5, top + 0.6))
        axes.axis("off")
        add_heading(figure, f"{run_title(run)}\n{_outcome(facts)}")
        add_legend(figure, _legend_keys(width), has_lines=False)
    return figure


def _chosen_graph(run: Run, user: str | None, name: str | None) -> "pd.Series[Any]":
    rows = run.graphs
    if rows.empty:
        raise InputError("this run has no task graphs. Set tasks.graph.")
    if user:
        rows = rows[rows["user"] == choose("user", user, rows["user"].unique())]
    if name:
        rows = rows[rows["graph"] == choose("graph", name, rows["graph"])]
    return rows.iloc[0]


def _outcome(facts: "pd.Series[Any]") -> str:
    took = f"was {facts['status']}"
    if facts["status"] == "completed":
        took = f"took {facts['response']:.4g} s"
    least = f"no plan takes less than {facts['lower_bound']:.4g} s"
    return f"graph {facts['graph']} of {facts['user']} {took}\n{least}"


def _draw_tasks(axes: Axes, nodes: pd.DataFrame, places: Any, width: Width) -> None:
    """Each task in the shape and colour of its site. One that was never placed is hollow."""
    area = float(np.clip(5000 / len(nodes), 8, 170)) * scale(width) ** 2
    sites = nodes["site"].astype(str).to_numpy()
    for site in dict.fromkeys(sites):
        is_there = sites == site
        is_critical = nodes["is_critical"].to_numpy()[is_there]
        axes.scatter(
            places[is_there, 0],
            places[is_there, 1],
            area,
            SITE_COLOURS.get(site, "white"),
            marker=_SITE_MARKERS.get(site, "X"),
            edgecolors=np.where(is_critical, ALERT_COLOUR, "0.3").tolist(),
            linewidths=np.where(is_critical, 0.12, 0.04) * np.sqrt(area),
            zorder=3,
        )


def _name_tasks(axes: Axes, names: list[str], places: Any, room: float, width: Width) -> None:
    """Write each name above its task, in at most `room` inches. A name with no room is left out."""
    size = small_type()
    box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.5}
    for name, place in zip(names, places):
        texts = [shortened(name, count) for count in range(_MOST_LETTERS, _LEAST_LETTERS - 1, -1)]
        text = next((text for text in texts if text_width(text, size) <= room), "")
        axes.annotate(
            text,
            tuple(place),
            (0, 13 * scale(width)),
            textcoords="offset points",
            ha="center",
            fontsize=size,
            bbox=box,
        )


def _legend_keys(width: Width) -> list[Line2D]:
    look: dict[str, Any] = {"markersize": 9 * scale(width), "linestyle": "", "mec": "0.3"}
    keys = [
        Line2D([], [], marker=_SITE_MARKERS[site], color=SITE_COLOURS[site], label=name, **look)
        for site, name in SITE_NAMES.items()
    ]
    thickness = 2.4 * scale(width)
    path = Line2D([], [], color=ALERT_COLOUR, linewidth=thickness, label="measured critical path")
    return [*keys, path]
