"""The map, with a slider that plays movement, handovers and load."""

from typing import Any

import numpy as np
import pandas as pd

from edgesim.model.parts import SPLIT
from edgesim.plot.labels import HANDOVER_COLOUR, cap_colours
from edgesim.report.charts import Figure, Trace, axis, evenly, figure, hover, label, numbers
from edgesim.report.page import Page
from edgesim.report.run_data import RunData
from edgesim.report.stories import task_keys

_MOST_FRAMES = 150
_FRAMES_OF_STANDING_USERS = 60
_MOST_USERS = 1000
_MOST_POINTS = 60_000
_MOST_NAMES = 30


def add_map(page: Page, run: RunData) -> None:
    """Add the map of a run."""
    caps = run.table("caps")
    positions = run.table("positions")
    if positions.empty:
        positions = pd.DataFrame({"user": [], "time": [], "x": [], "y": [], "cap": []})
    everyone = positions["user"].unique()
    users = list(everyone[evenly(len(everyone), _MOST_USERS)])
    steps = np.unique(positions["time"])
    most = int(np.clip(_MOST_POINTS // (len(users) + len(caps)), 20, _MOST_FRAMES))
    if len(steps) > 1:
        times = steps[evenly(len(steps), most)]
    else:
        times = np.linspace(0, run.end, min(most, _FRAMES_OF_STANDING_USERS))
    frames = _Frames(run, positions[positions["time"].isin([0, *times])], users, times)

    page.heading("Map")
    page.text(
        "A dot is a user, in the colour of its CAP. A triangle is a CAP, and it grows with the "
        "tasks that are planned for it and not yet finished. A cross is a handover since the "
        "frame before.",
        "note",
    )
    if len(users) < len(everyone) or len(times) < len(steps):
        page.text(
            f"It shows {len(users):,} of {len(everyone):,} users at {len(times)} instants, both "
            f"evenly picked.",
            "note",
        )
    traces = [base | first for base, first in zip(frames.bases(), frames.at(0))]
    chart = map_figure(traces, caps, positions)
    chart["frames"] = [
        {"time": f"{time:,.5g} s", "data": frames.at(index)} for index, time in enumerate(times)
    ]
    page.charts("map", {"": [chart]})


def map_figure(traces: list[Trace], caps: pd.DataFrame, users: pd.DataFrame) -> Figure:
    """A chart to scale that has room for all the places of the CAPs and the users."""
    xy = np.concatenate([table[["x", "y"]].to_numpy(float) for table in (caps, users)])
    margin = 0.08 * np.ptp(xy, axis=0).max() + 1
    west, south = (xy.min(axis=0) - margin).tolist()
    east, north = (xy.max(axis=0) + margin).tolist()
    aspect = (north - south) / (east - west)
    chart = figure(
        traces,
        axis("x (m)", range=[west, east]),
        axis("y (m)", range=[south, north], scaleanchor="x"),
        100 + float(np.clip(900 * aspect, 160, 480)),
        showlegend=False,
    )
    chart["layout"]["meta"]["aspect"] = aspect
    return chart


def cap_trace(caps: pd.DataFrame) -> Trace:
    """The CAPs at their places, with their names if they are few."""
    return {
        "mode": "markers+text" if len(caps) <= _MOST_NAMES else "markers",
        "x": numbers(caps["x"]),
        "y": numbers(caps["y"]),
        "text": [label(name, 24) for name in caps["cap"]],
        "textposition": "top center",
        "cliponaxis": False,
    }


class _Frames:
    def __init__(self, run: RunData, positions: pd.DataFrame, users: list[str], times: Any) -> None:
        self._caps, self._users, self._times = run.table("caps"), users, times
        self._colours = cap_colours(self._caps)
        self._steps = {
            time: own.set_index("user").reindex(users) for time, own in positions.groupby("time")
        }
        self._standing = next(iter(self._steps.values())) if len(self._steps) == 1 else None
        handovers = run.table("handovers")
        self._handovers = (
            handovers if len(handovers) else pd.DataFrame({"user": [], "time": [], "to_cap": []})
        )
        self._loads = _loads(run, times)

    def bases(self) -> list[Trace]:
        return [
            {"mode": "markers"} | hover(map(label, self._users)),
            {"mode": "markers", "hoverinfo": "skip"},
            cap_trace(self._caps),
        ]

    def at(self, index: int) -> list[Trace]:
        time, since = self._times[index], self._times[index - 1] if index else -1
        past = self._handovers[self._handovers["time"] <= time]
        nobody = pd.DataFrame(np.nan, self._users, ["x", "y", "cap"])
        users = self._steps.get(time, nobody) if self._standing is None else self._standing
        own = users["cap"]
        if self._standing is not None and len(past):  # plans moved them
            own = past.groupby("user")["to_cap"].last().reindex(self._users).fillna(own)
        changed = users[users.index.isin(past.loc[past["time"] > since, "user"])]
        loads, scale = self._loads[:, index], min(1.0, 6 / np.sqrt(len(self._caps)))
        sizes = scale * (13 + 22 * np.sqrt(loads / max(self._loads.max(), 1)))
        rim = {"color": "black", "width": 1}
        colours = [self._colours.get(cap, "#999") for cap in own]
        return [
            _points(users) | {"marker": {"color": colours, "size": 7 if len(users) < 300 else 5}},
            _points(changed) | {"marker": {"color": HANDOVER_COLOUR, "symbol": "x", "size": 10}},
            {
                "marker": {
                    "color": list(self._colours.values()),
                    "symbol": "triangle-up",
                    "size": numbers(sizes, 3),
                    "line": rim,
                }
            }
            | hover(f"{label(name)}: {load} tasks" for name, load in zip(self._colours, loads)),
        ]


def _points(table: pd.DataFrame) -> Trace:
    return {name: numbers(table[name].astype(float).round(1)) for name in "xy"}


def _parts_at_caps(tasks: pd.DataFrame, spans: pd.DataFrame) -> pd.DataFrame:
    """The parts of split tasks that were sent to a CAP, with the columns of tasks."""
    keys = task_keys(spans)
    split = tasks.loc[tasks["site"] == SPLIT, keys]
    own = spans[spans["cap"].notna()].merge(split, on=keys).fillna({"end": np.inf})
    parts = own.groupby([*keys, "part"], dropna=False, observed=True)
    return parts.agg(cap=("cap", "first"), planned=("queued", "min"), finish=("end", "max"))


def _loads(run: RunData, times: Any) -> Any:
    """By CAP and instant."""
    caps, tasks, spans = run.table("caps")["cap"], run.table("tasks"), run.table("spans")
    loads = np.zeros((len(caps), len(times) + 1), int)
    if len(spans):
        own = tasks[tasks["cap"].notna()]
        if own["finish"].isna().any():  # a dropped task was there until its last span ended
            keys = [key for key in ("user", "graph", "task") if key in own]
            last = (
                spans[spans["cap"].notna()].groupby(keys, dropna=False)["end"].max().reset_index()
            )
            own = own.merge(last, on=keys, how="left")
            own = own.assign(finish=own["finish"].fillna(own["end"]))
        if "part" in spans:
            own = pd.concat([own[own["site"] != SPLIT], _parts_at_caps(tasks, spans)])
        rows = pd.Index(caps).get_indexer(pd.Index(own["cap"]))
        np.add.at(loads, (rows, np.searchsorted(times, own.get("planned", own["arrival"]))), 1)
        np.add.at(loads, (rows, np.searchsorted(times, own["finish"].fillna(np.inf))), -1)
    return np.cumsum(loads, 1)[:, :-1]
