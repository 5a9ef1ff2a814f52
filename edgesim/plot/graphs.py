"""One task graph of a run, coloured by site."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from edgesim.basics.errors import InputError, choose
from edgesim.plot.labels import ALERT_COLOUR, SITE_COLOURS, SITE_NAMES, run_title
from edgesim.plot.style import new_figure, require
from edgesim.run.graph_view import edge_curve, graph_view
from edgesim.run.result import Run

_MOST_NAMES = 40


def graph(run: Run, user: str | None = None, name: str | None = None) -> Figure:
    """A graph from left to right, with its measured critical path. By default, the first graph."""
    require(run, Run, "edgesim.simulate")
    if run.graphs.empty:
        raise InputError("this run has no task graphs. Set tasks.graph.")
    rows = (
        run.graphs[run.graphs["user"] == choose("user", user, run.graphs["user"].unique())]
        if user
        else run.graphs
    )
    facts = (rows[rows["graph"] == choose("graph", name, rows["graph"])] if name else rows).iloc[0]
    nodes, edges = graph_view(run.tasks, run.spans, facts["user"], facts["graph"])
    xy, is_small = nodes[["x", "y"]].to_numpy(), len(nodes) <= _MOST_NAMES
    columns, lanes = nodes["x"].max() + 1, nodes["x"].value_counts().max()
    with new_figure(
        float(np.clip(1.5 * columns, 7, 13)), float(np.clip(1.9 + 0.6 * lanes, 3, 9))
    ) as figure:
        axes = figure.subplots()
        for is_critical, colour, width in ((False, "0.7", 0.8), (True, ALERT_COLOUR, 2.2)):
            ends = edges.loc[edges["is_critical"] == is_critical, ["parent", "child"]].to_numpy(int)
            axes.add_collection(
                LineCollection(
                    list(map(edge_curve, xy[ends])), colors=colour, linewidths=width, zorder=1
                )
            )
        rims = np.where(nodes["is_critical"], ALERT_COLOUR, "white")
        colours = nodes["site"].map(SITE_COLOURS).fillna("white").tolist()
        size = 260 if is_small else max(6000 / len(nodes), 8)
        axes.scatter(
            xy[:, 0],
            xy[:, 1],
            size,
            colours,
            edgecolors=rims.tolist(),
            linewidths=1.6 if is_small else 0.6,
            zorder=2,
        )
        for label, place in zip(nodes["task"], map(tuple, xy)) if is_small else ():
            axes.annotate(
                label[:22], place, (0, 11), textcoords="offset points", ha="center", fontsize=8
            )
        took = (
            f"took {facts['response']:.4g} s"
            if facts["status"] == "completed"
            else f"was {facts['status']}"
        )
        axes.set_title(
            f"{run_title(run)}\ngraph {facts['graph']} of {facts['user']} {took}; "
            f"no plan takes less than {facts['lower_bound']:.4g} s"
        )
        axes.margins(0.08, 0.5 / lanes + 0.04)
        axes.axis("off")
        handles = [
            Line2D([], [], marker="o", markersize=9, linestyle="", color=SITE_COLOURS[s], label=n)
            for s, n in SITE_NAMES.items()
        ]
        handles.append(
            Line2D([], [], color=ALERT_COLOUR, linewidth=2.2, label="measured critical path")
        )
        figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
    return figure
