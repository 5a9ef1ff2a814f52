"""How metrics, keys and curves are named and drawn, the same in every picture."""

import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from edgesim.basics.wording import key_label, measure, value_label
from edgesim.basics.wording import metric_label as metric_label

SITE_COLOURS = {"local": "#d0d0d0", "cap": "#e69f00", "cloud": "#0b5d99"}
ALERT_COLOUR, HANDOVER_COLOUR = "#cc3311", "#882255"
SITE_NAMES = {"local": "local", "cap": "CAP", "cloud": "cloud"}
SPLIT_COLOUR = "#117733"
OFF_COLOUR = "#6a3d9a"
USER_COLOURS = ("#332288", "#cc6677", "#117733", "#e69f00", "#56b4e9", "#882255")
# Paul Tol's muted scheme, which colour-blind readers can tell apart. Neighbours differ in grey.
CAP_COLOURS = (
    *("#332288", "#ddcc77", "#cc6677", "#117733", "#88ccee"),
    *("#882255", "#44aa99", "#aa4499", "#999933"),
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
    "pipeline": ("#c1121f", "P", "-"),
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
    """How a legend names a policy or a bound."""
    if name.endswith("_lower_bound") and name in _CURVES:
        return measure(name).label
    return f"\u200b{name}"  # matplotlib leaves a label that starts with "_" out of the legend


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


def point_label(point: Mapping[str, Any], between: str = ", ") -> str:
    """The values of a sweep's varied keys in words, such as "users = 4"."""
    parts = [f"{key_label(key)[0]} = {value_label(key, value)}" for key, value in point.items()]
    return between.join(parts)
