"""One graph of a run, laid out for drawing, with its measured critical path."""

import math
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from edgesim.model.graph import Graph
from edgesim.model.task import Task
from edgesim.reading.graphs.parents import parse_parents


def graph_view(
    tasks: pd.DataFrame, spans: pd.DataFrame, user: str, name: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The nodes and the edges of one of a user's graphs.

    The nodes are its rows of `tasks`, with `x`, `y` and `is_critical`. An edge joins two rows.
    """
    nodes = tasks[(tasks["user"] == user) & (tasks["graph"] == name)].reset_index(drop=True)
    cells = zip(nodes["task"], nodes["parents"].fillna(""))
    graph = Graph(
        [
            Task(0, task, 0, 0, 0).labelled(parents=parse_parents(cell, Decimal(1)))
            for task, cell in cells
        ]
    )
    path = _critical_path(graph, nodes, spans[(spans["user"] == user) & (spans["graph"] == name)])
    steps = set(zip(path[1:], path))
    x, y = _layout(graph)
    pairs = [(parent, child) for child, own in enumerate(graph.parents) for parent in own]
    edges = pd.DataFrame(
        [(*pair, pair in steps) for pair in pairs], columns=["parent", "child", "is_critical"]
    )
    return nodes.assign(x=x, y=y, is_critical=nodes.index.isin(path)), edges


def _critical_path(graph: Graph, nodes: pd.DataFrame, spans: pd.DataFrame) -> list[int]:
    """From the last finish backwards, each time to the parent whose data came last."""
    if nodes["finish"].isna().any():
        return []
    is_cpu = spans["stage"].str.endswith("_cpu")
    computed = spans[is_cpu].set_index("task")
    ends = computed["end"].to_dict()
    ready = computed["queued"].to_dict()
    came = spans.groupby(["task", "parent"])["end"].max().to_dict()
    path = [max(reversed(graph.order), key=nodes["finish"].tolist().__getitem__)]
    uploads = spans[spans["parent"].isna() & ~is_cpu]
    inputs = (
        uploads[uploads["end"] <= uploads["task"].map(ready).astype(float)]
        .groupby("task")["end"]
        .max()
        .to_dict()
    )
    while parents := graph.parents[path[-1]]:
        task = graph.tasks[path[-1]].name
        names = {at: graph.tasks[at].name for at in parents}
        times = {at: came.get((task, name), ends[name]) for at, name in names.items()}
        if inputs.get(task, -math.inf) > max(times.values()):
            break
        path.append(max(times, key=times.__getitem__))
    return path


def _layout(graph: Graph) -> tuple[list[int], list[float]]:
    """Columns by depth. Within one, a task lies near its parents."""
    depths = [0] * len(graph)
    heights = [0.0] * len(graph)
    columns: dict[int, list[int]] = {}
    for at in graph.order:
        depths[at] = 1 + max((depths[parent] for parent in graph.parents[at]), default=-1)
        columns.setdefault(depths[at], []).append(at)
    for depth in sorted(columns):
        own = sorted(
            columns[depth], key=lambda at: np.mean([heights[p] for p in graph.parents[at]] or 0)
        )
        for place, at in enumerate(own):
            heights[at] = place - (len(own) - 1) / 2
    return depths, heights


def edge_curve(ends: Any) -> Any:
    """Points from one (x, y) to another. An edge that skips columns bends, to pass their tasks."""
    start, end = ends
    points = 13
    if end[0] - start[0] == 1:
        points = 2
    part = np.linspace(0, 1, points)[:, None]
    return start + (end - start) * part - np.array([0, 1.1]) * part * (1 - part)
