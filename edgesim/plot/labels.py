"""How metrics, keys and curves are named and drawn, the same in every picture."""

import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

SITE_COLOURS = {"local": "#c4c4c4", "cap": "#e69f00", "cloud": "#0b5d99"}
ALERT_COLOUR, HANDOVER_COLOUR = "#cc3311", "#882255"
SITE_NAMES = {"local": "local", "cap": "CAP", "cloud": "cloud"}
# Paul Tol's muted scheme, which colour-blind readers can tell apart.
CAP_COLOURS = (
    *("#332288", "#cc6677", "#44aa99", "#ddcc77", "#882255"),
    *("#88ccee", "#117733", "#aa4499", "#999933"),
)
_CURVES = {
    "local-only": ("#6e6e6e", "s", ":"),
    "cloud-only": ("#56b4e9", "^", "--"),
    "cap-only": ("#e69f00", "v", "-."),
    "random": ("#cc79a7", "X", ":"),
    "mumto": ("#009e73", "D", "-"),
    "mumto-c": ("#0b3d91", "o", "-"),
    "sdr-c": ("#d55e00", "P", "--"),
    "sdr-c-st": ("#8c6d1f", "<", "-."),
    "ao-st": ("#7b3294", ">", "--"),
    "st": ("#17a2b8", "p", ":"),
    "exact": ("#7a9a01", "h", "-."),
    "pipeline": ("#c1121f", "*", "-"),
    "online": ("#d55e00", "o", "-"),
    "heft": ("#009e73", "X", "--"),
    "greedy": ("#7b3294", "P", "--"),
    "least-loaded": ("#8c6d1f", "<", ":"),
    "round-robin": ("#17a2b8", ">", "-."),
    "response_lower_bound": ("#000000", "", "-"),
    "paper_lower_bound": ("#000000", "", "--"),
    "local_cloud_lower_bound": ("#777777", "", "-."),
    "certified_lower_bound": ("#000000", "", "-"),
}
_BUILT_IN_MEANS = ("response", "graph_response", "epoch_wait", "queueing", "service", "backlog")
_OF_COST = ("paper_lower_bound", "certified_lower_bound")
BOUNDS = {"cost": _OF_COST, "cost_upper": _OF_COST, "response_cost": ("response_lower_bound",)}
"""By metric, the columns that are drawn under it."""
_SPARE = [
    ("#b15928", "d", "--"),
    ("#1b9e77", "H", "-."),
    ("#6a3d9a", "8", "-"),
    ("#e7298a", "x", ":"),
    ("#1f78b4", "+", "-"),
    ("#66a61e", "1", "--"),
    ("#333333", "2", "-."),
    ("#e6ab02", "3", ":"),
]
_NAMES = {
    "paper_lower_bound": "lower bound of optimum",
    "local_cloud_lower_bound": "lower bound of local-cloud",
    "certified_lower_bound": "certified lower bound",
    "response_lower_bound": "proven lower bound",
    "response_gap": "response cost / bound − 1",
    "cost": "measured cost (J)",
    "cost_lower": "best-case cost (J)",
    "cost_upper": "worst-case cost (J)",
    "lost": "lost tasks",
    "throughput": "throughput (tasks/s)",
    "overloaded": "share of runs with a growing backlog",
    "worst_case_broken": "share of delays above the worst case",
    "mean_backlog": "mean backlog (tasks)",
    "overstatement": "overstatement:\nworst-case / measured cost − 1",
    "paper_gap": "cost / lower bound of optimum − 1",
    "certified_gap": "cost / certified lower bound − 1",
    "cap_position": "CAP delay between its\nlower (0) and upper (1) bound",
    "cloud_position": "cloud delay between its\nlower (0) and upper (1) bound",
}


def curve_styles(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Colour, marker and line. Other names get one by their text, unless it is taken here."""
    styles, free = {}, list(_SPARE)
    for name in dict.fromkeys(names):
        style = _CURVES.get(name)
        if style is None:
            free = free or list(_SPARE)
            wanted = _SPARE[zlib.crc32(name.encode()) % len(_SPARE)]
            free.remove(style := wanted if wanted in free else free[0])
        styles[name] = dict(zip(("color", "marker", "linestyle"), style))
    return styles


def bounds_for(runs: pd.DataFrame, metric: str) -> list[str]:
    return [name for name in BOUNDS.get(metric, ()) if name in runs and runs[name].notna().all()]


def curve_label(name: str) -> str:
    # matplotlib leaves a label that starts with "_" out of the legend.
    return _NAMES[name] if name.endswith("_lower_bound") and name in _NAMES else f"\u200b{name}"


def cap_colours(caps: pd.DataFrame) -> dict[str, str]:
    """There are few colours, so each CAP takes the one whose nearest wearer is farthest away."""
    xy, nearest = (
        caps[["x", "y"]].fillna(0).to_numpy(),
        np.full((len(CAP_COLOURS), len(caps)), np.inf),
    )
    colours = {}
    for index, name in enumerate(caps["cap"]):
        code = int(nearest[:, index].argmax())
        nearest[code] = np.minimum(nearest[code], np.hypot(*(xy - xy[index]).T))
        colours[name] = CAP_COLOURS[code]
    return colours


def run_title(run: Any) -> str:
    return f"{Path(run.policy).name} on {Path(run.scenario.name).name}, seed {run.seed}"


def stage_label(stage: str) -> str:
    return stage.replace("_", " ").replace("cpu", "CPU").replace("cap", "CAP")


def _is_users_measure(metric: str) -> bool:
    """Whether a metric comes from [measures]. Its name then says nothing of its unit."""
    kind, _, name = metric.partition("[")[0].partition("_")
    return kind == "total" or (kind == "mean" and name not in _BUILT_IN_MEANS)


def metric_label(metric: str) -> str:
    """A metric in words, with its unit."""
    words = metric.replace("_", " ")
    if metric in _NAMES and not metric.endswith("_lower_bound"):
        return _NAMES[metric]
    if _is_users_measure(metric) or metric.endswith(("_gap", "_tasks")):
        return words
    if any(part in metric for part in ("cost", "energy", "usage", "bound")):
        return f"{words} (J)"
    is_time = any(part in metric for part in ("response", "wait", "queueing", "service", "seconds"))
    return f"{words} (s)" if is_time else words
