"""The map, with a slider that plays movement, handovers and load."""

from typing import Any

import numpy as np
import pandas as pd

from edgesim.plot.labels import HANDOVER_COLOUR, cap_colours
from edgesim.report.charts import Trace, axis, evenly, figure, hover, label, numbers
from edgesim.report.page import Page
from edgesim.report.run_data import RunData

_MOST_FRAMES, _MOST_USERS, _MOST_POINTS, _MOST_NAMES = 150, 1000, 60_000, 30
_AT_ONCE = {
    "mode": "immediate",
    "frame": {"duration": 0, "redraw": False},
    "transition": {"duration": 0},
}


def add_map(page: Page, run: RunData) -> None:
    caps, positions = run.table("caps"), run.table("positions")
    if not len(positions):
        positions = pd.DataFrame({"user": [], "time": [], "x": [], "y": [], "cap": []})
    everyone, steps = positions["user"].unique(), np.unique(positions["time"])
    users = list(everyone[evenly(len(everyone), _MOST_USERS)])
    most = int(np.clip(_MOST_POINTS // (len(users) + len(caps)), 20, _MOST_FRAMES))
    times = (
        steps[evenly(len(steps), most)]
        if len(steps) > 1
        else np.linspace(0, run.end, min(most, 60))
    )
    frames = _Frames(run, positions[positions["time"].isin([0, *times])], users, times)
    page.heading("Map")
    page.text(
        "Users have the colour of their CAP. A CAP grows with the tasks that are planned for it "
        "and "
        "not yet finished, and a cross is a handover since the frame before.",
        "note",
    )
    if len(users) < len(everyone) or len(times) < len(steps):
        page.text(
            f"It shows {len(users):,} of {len(everyone):,} users at {len(times)} instants, both "
            f"evenly picked.",
            "note",
        )
    xy = np.concatenate([table[["x", "y"]].to_numpy(float) for table in (caps, positions)])
    margin = 0.08 * np.ptp(xy, axis=0).max() + 1
    x, y = (
        [low - margin, high + margin] for low, high in zip(xy.min(0).tolist(), xy.max(0).tolist())
    )
    height = 210 + float(np.clip(900 * (y[1] - y[0]) / (x[1] - x[0]), 160, 480))
    chart = figure(
        [base | first for base, first in zip(frames.bases(), frames.at(0))],
        axis("x (m)", range=x),
        axis("y (m)", range=y, scaleanchor="x"),
        height,
        showlegend=False,
        **_controls(times),
    )
    chart["frames"] = [
        {"name": str(index), "data": frames.at(index)} for index in range(len(times))
    ]
    page.charts("map", {"": [chart]})


def _controls(times: Any) -> dict[str, Any]:
    steps = [
        {"label": f"{time:,.5g}", "method": "animate", "args": [[str(index)], _AT_ONCE]}
        for index, time in enumerate(times)
    ]
    playing = _AT_ONCE | {"fromcurrent": True, "frame": {"duration": 120, "redraw": False}}
    buttons = [
        {"label": "Play", "method": "animate", "args": [None, playing]},
        {"label": "Pause", "method": "animate", "args": [[None], _AT_ONCE]},
    ]
    place = {"x": 0, "xanchor": "left", "y": 1, "yanchor": "bottom", "pad": {"b": 8}}
    shown = {"prefix": "time: ", "suffix": " s"}
    return {
        "sliders": [{"steps": steps, "currentvalue": shown, "pad": {"t": 45}, "minorticklen": 0}],
        "updatemenus": [{"type": "buttons", "direction": "left", "buttons": buttons} | place],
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
        names = list(map(label, self._caps["cap"]))
        caps = {
            "x": numbers(self._caps["x"]),
            "y": numbers(self._caps["y"]),
            "textposition": "top center",
        }
        caps |= {"mode": "markers+text" if len(names) <= _MOST_NAMES else "markers", "text": names}
        return [
            {"mode": "markers"} | hover(map(label, self._users)),
            {"mode": "markers", "hoverinfo": "skip"},
            caps,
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
        rows = pd.Index(caps).get_indexer(pd.Index(own["cap"]))
        np.add.at(loads, (rows, np.searchsorted(times, own.get("planned", own["arrival"]))), 1)
        np.add.at(loads, (rows, np.searchsorted(times, own["finish"].fillna(np.inf))), -1)
    return np.cumsum(loads, 1)[:, :-1]
