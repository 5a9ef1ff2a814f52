"""The map of an experiment: where the CAPs stand, and where the users begin."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from edgesim.basics.errors import EdgesimError
from edgesim.model.system import System
from edgesim.plot.labels import cap_colours
from edgesim.report.charts import Figure, evenly, hover, label, numbers
from edgesim.report.experiment_charts import point_words
from edgesim.report.headlines import load_without_code
from edgesim.report.map_player import cap_trace, map_figure
from edgesim.report.page import Page
from edgesim.report.words import without_folders
from edgesim.world.world import draw_world

_MOST_POINTS = 6
_MOST_USERS = 1000


def add_experiment_map(page: Page, settings: Mapping[str, Any]) -> None:
    """Add the places that the first seed draws, at a few points. No policy is run for it."""
    seed = settings["first_seed"]
    views = {}
    for index in evenly(len(settings["varied"]), _MOST_POINTS):
        keys = settings["scenario"][index]
        if not _has_places(keys):
            continue
        try:
            scenario = load_without_code(keys)
            system = draw_world(scenario, seed).system
        except EdgesimError as error:
            page.text(f"There is no map here: {without_folders(str(error))}", "note")
            return
        if scenario.data_digests != settings["data_sha256"][index]:
            page.text("There is no map here, because the scenario's files have changed.", "note")
            return
        if system.caps and system.caps[0].x is not None:
            views[point_words(settings["varied"][index])] = [_chart(system)]
    if not views:
        return
    page.heading("Map")
    page.text(
        f"This is the start of the runs with seed {seed}. A triangle is a CAP. A dot is a user, "
        f"in the colour of its first CAP. At most {_MOST_USERS:,} users are drawn.",
        "note",
    )
    page.charts("map", views, "Point")


def _has_places(keys: Mapping[str, Any]) -> bool:
    """Whether a saved scenario says where anything is, or names a file that may."""
    for section in ("cap", "users"):
        if keys[section].get("position") or keys[section].get("file"):
            return True
    mobility = keys.get("mobility") or {}
    return bool(mobility.get("file") or mobility.get("model"))


def _chart(system: System) -> Figure:
    caps = pd.DataFrame(
        [(cap.name, cap.x, cap.y) for cap in system.caps], columns=["cap", "x", "y"]
    )
    colours = list(cap_colours(caps).values())
    users = pd.DataFrame({"x": [], "y": []})
    traces = []
    if system.start.xy is not None:
        shown = evenly(len(system.users), _MOST_USERS)
        users = pd.DataFrame(system.start.xy[shown], columns=["x", "y"])
        own_colours = [colours[system.start.attached[user]] for user in shown]
        traces.append(
            {
                "mode": "markers",
                "x": numbers(users["x"].round(1)),
                "y": numbers(users["y"].round(1)),
                "marker": {"color": own_colours, "size": 7},
                **hover(label(system.users[user].name) for user in shown),
            }
        )
    marker = {"color": colours, "symbol": "triangle-up", "size": 16, "line": {"width": 1}}
    traces.append(cap_trace(caps) | {"marker": marker, "hoverinfo": "text"})
    return map_figure(traces, caps, users)
