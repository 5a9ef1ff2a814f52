"""The stations over the whole run, a few users at a time."""

import math
from typing import Any

import numpy as np
import pandas as pd

from edgesim.plot.labels import (
    ALERT_COLOUR,
    HANDOVER_COLOUR,
    OFF_COLOUR,
    SITE_COLOURS,
    SITE_NAMES,
    stage_label,
)
from edgesim.plot.lanes import Lane, in_route_order, lanes_of, with_levels
from edgesim.report.charts import Figure, Trace, axis, figure, hover, label, lanes, numbers
from edgesim.report.overview import add_overview
from edgesim.report.page import Page
from edgesim.report.run_data import RunData
from edgesim.report.stories import stories, task_keys
from edgesim.run.device_view import DEVICE_STAGES, off_periods
from edgesim.run.outage_view import outages_of, stages_to_show
from edgesim.scenario.outages import OUTAGE_STAGES

_USERS_A_VIEW = 5
_MOST_USERS = 60
_SPANS_A_VIEW = 3000
_MOST_SPANS = 8000
_SLOWEST = 10
_MOST_MARKS = 2000
_FEW_TASKS = 25
"""A user's tasks are shown all at once up to this number."""
_BARS_ACROSS = 20
"""A busy timeline opens on a time as long as so many of its longer bars."""
_STRIPES = {"shape": "/", "fillmode": "overlay", "fgcolor": "white", "fgopacity": 0.8, "size": 6}
_OUTLINE = {"color": "rgba(0,0,0,0.45)", "width": 0.5}  # parts neighbours, and shows the shortest


def add_timeline(page: Page, run: RunData) -> None:
    """Add the timeline, with a view for every few users."""
    tasks = run.table("tasks")
    tasks = tasks.assign(response=tasks["finish"] - tasks["arrival"])
    spans = run.table("spans")
    everyone = list(spans["user"].unique())
    users = everyone
    if len(everyone) > _MOST_USERS:
        wanted = {*tasks.nlargest(_SLOWEST, "response")["user"]}
        wanted.update(everyone[: _MOST_USERS - _SLOWEST])
        users = [user for user in everyone if user in wanted]
    groups = [users[start : start + _USERS_A_VIEW] for start in range(0, len(users), _USERS_A_VIEW)]
    tasks = tasks[tasks["user"].isin(users)]
    spans = spans[spans["user"].isin(users)]
    outages = run.outages(users)
    most = min(_SPANS_A_VIEW, _MOST_SPANS // len(groups))

    views: dict[str, list[Figure]] = {}
    shown = 0
    is_busy = False
    for group in groups:
        own_tasks = tasks[tasks["user"].isin(group)]
        own_spans = spans[spans["user"].isin(group)]
        middle, width = _opening(own_tasks, own_spans, run.end)
        kept, reach = _nearest(own_tasks, own_spans, middle, most)
        chart = _chart(run, group, kept, outages)
        if width < run.end or reach < math.inf:
            is_busy = True
            chart["layout"]["xaxis"] |= _time_limits(middle, width, reach, run.end)
        shown += len(kept.drop_duplicates(task_keys(kept)))
        names = ", ".join(user[:24] for user in group)
        views[f"{len(views) + 1}. {names}"] = [chart]

    page.heading("Timeline")
    if is_busy:
        add_overview(page, run)
        page.text(
            "The tasks are too many to show at once, so the chart below opens at the slowest "
            "task of its users.",
            "note",
        )
    page.text(
        "Drag to zoom, and double-click to zoom out. Point at a bar for its task's stages. A "
        "thin bar is a wait. Tasks that a stage serves at the same time lie below each other.",
        "note",
    )
    if run.facts["summary"].get("split_tasks"):
        page.text(
            "A striped bar is a part of a split task, in the colour of that part's site.", "note"
        )
    if len(users) < len(everyone):
        page.text(
            f"It has {len(users)} of the {len(everyone):,} users with tasks: the first "
            f"{_MOST_USERS - _SLOWEST}, and those of the {_SLOWEST} slowest tasks.",
            "note",
        )
    planned = len(spans.drop_duplicates(task_keys(spans)))
    if shown < planned:
        page.text(
            f"It is thinned to {shown:,} of their {planned:,} tasks: all that were served in a "
            "stretch of time around the slowest.",
            "note",
        )
    page.charts("timeline", views, "Users")


def _opening(tasks: pd.DataFrame, spans: pd.DataFrame, end: float) -> tuple[float, float]:
    """The middle and the length of the time on which a view opens."""
    seconds = spans["end"] - spans["start"]
    seconds = seconds[seconds > 0]
    width = end
    if len(seconds) and tasks["user"].value_counts().max() > _FEW_TASKS:
        width = min(_BARS_ACROSS * float(seconds.quantile(0.75)), end)
    if tasks["response"].isna().all():
        return width / 2, width
    slowest = tasks.nlargest(1, "response").iloc[0]
    in_sight = min(slowest["response"], 0.8 * width)
    return float(slowest["finish"] - in_sight / 2), width


def _nearest(
    tasks: pd.DataFrame, spans: pd.DataFrame, time: float, most: int
) -> tuple[pd.DataFrame, float]:
    """About `most` spans, of the tasks served nearest to a time, each with its task's columns.

    The second result says how far from that time no service is missing.
    """
    keys = task_keys(tasks)
    reach = math.inf
    if len(spans) > most:
        starts = spans["start"].fillna(spans["queued"])
        distances = np.fmax(starts - time, time - spans["end"]).clip(0)
        by_task = spans.assign(distance=distances).sort_values("distance", kind="stable")
        by_task = by_task.drop_duplicates(keys)
        count = max(most * len(by_task) // len(spans), 1)
        while count < len(by_task) and by_task["distance"].iloc[count] == 0:
            count += 1
        if count < len(by_task):
            reach = float(by_task["distance"].iloc[count])
        tasks = tasks.merge(by_task[keys][:count], on=keys)
    facts = [name for name in ("arrival", "response", "status", "planned", "kind") if name in tasks]
    return spans.merge(tasks[[*keys, *facts]], on=keys), reach


def _time_limits(middle: float, width: float, reach: float, end: float) -> dict[str, Any]:
    """The time axis of a busy view: where it opens, and how far the reader can zoom out."""
    first = max(middle - reach, 0.0)
    last = min(middle + reach, end * 1.01)
    width = min(width, last - first)
    start = float(np.clip(middle - width / 2, first, last - width))
    return {"range": [start, start + width], "minallowed": first, "maxallowed": last}


def _bars(
    name: str, starts: Any, ends: Any, middles: Any, heights: Any, colour: str, **more: Any
) -> Trace:
    """Horizontal bars. `middles` and `heights` count in rows."""
    widths: Any = numbers(heights, 4)
    if len(set(widths)) == 1:  # the usual case, which keeps the page small
        widths = widths[0]
    return {
        "type": "bar",
        "orientation": "h",
        "name": name,
        "base": numbers(starts),
        "x": numbers(np.subtract(ends, starts), 6),
        "y": [round(middle, 4) if middle % 1 else int(middle) for middle in middles],
        "width": widths,
        "marker": {"color": colour, "line": _OUTLINE},
        **more,
    }


def _chart(run: RunData, users: list[str], spans: pd.DataFrame, outages: pd.DataFrame) -> Figure:
    """The timeline of a few users, one below the other."""
    names: list[str] = []
    first_rows = {}
    placed = []
    down: list[tuple[float, ...]] = []
    off: list[tuple[float, ...]] = []
    for user in users:
        own = with_levels(spans[spans["user"] == user])
        met = outages_of(outages, user, own, len(run.table("caps")))
        own_lanes = lanes_of(in_route_order(stages_to_show(own, met)), own, len(names))
        if not own_lanes:
            continue
        first_rows[user] = len(names)
        names += _row_names(user, own_lanes)
        placed.append(_in_lanes(own, own_lanes))
        for target, _, start, end in met.to_numpy():
            hit = [own_lanes[stage] for stage in OUTAGE_STAGES[target] if stage in own_lanes]
            down += [(start, end, lane.middle, lane.rows) for lane in hit]
        paused = [own_lanes[stage] for stage in DEVICE_STAGES if stage in own_lanes]
        for start, end in _times_off(run, user):
            off += [(start, end, lane.middle, lane.rows) for lane in paused]
    traces = []
    if placed:
        traces += _span_traces(run, pd.concat(placed))
    traces.append(_shade("outage", down, ALERT_COLOUR))
    traces.append(_shade("device off", off, OFF_COLOUR))
    traces.append(_handovers(run.table("handovers"), first_rows))
    return figure(
        [trace for trace in traces if trace["x"]],
        axis("time (s)", range=[0, run.end * 1.01 or 1]),
        lanes(names, showgrid=False),
        130 + 19 * len(names),
        shapes=[_rule(row - 0.5) for row in first_rows.values()],
        showlegend=True,
    )


def _row_names(user: str, own_lanes: dict[str, Lane]) -> list[str]:
    """A lane's first row has the name of its stage, and the user's first row that of the user."""
    names = []
    for stage, lane in own_lanes.items():
        names.append(label(stage_label(stage)))
        names += [""] * (lane.rows - 1)
    names[0] = f"<b>{label(user, 12)}</b> {names[0]}"
    return names


def _in_lanes(spans: pd.DataFrame, own_lanes: dict[str, Lane]) -> pd.DataFrame:
    """One user's spans, with the `middle` and the `height` of the level of each."""
    found = [own_lanes[stage] for stage in spans["stage"]]
    middles = [lane.middle_of(level) for lane, level in zip(found, spans["level"])]
    return spans.assign(middle=middles, height=[lane.level_height for lane in found])


def _span_traces(run: RunData, spans: pd.DataFrame) -> list[Trace]:
    """The bars of waiting, and those of service for each site. What never ends fills the run."""
    end = run.end
    spans = spans.assign(story=stories(run, spans))
    waited_until = spans["start"].fillna(spans["end"]).fillna(end)
    waits = spans.assign(until=waited_until).query("until > queued")
    below = waits["middle"] + 0.39 * waits["height"]  # another task's bar would hide a wait
    wait_bars = waits["queued"], waits["until"], below, 0.1 * waits["height"]
    traces = [_bars("waiting", *wait_bars, "#555", hoverinfo="skip")]
    served = spans[spans["start"].notna()].fillna({"end": end})
    is_part = served.get("fraction", pd.Series(1.0, served.index)) < 1
    for site, name in SITE_NAMES.items():
        is_there = served["site"] == site
        traces.append(_service(f"{name} task", served[is_there & ~is_part], site))
        parts = _service(f"{name} part", served[is_there & is_part], site)
        parts["marker"]["pattern"] = _STRIPES
        traces.append(parts)
    return traces


def _service(name: str, spans: pd.DataFrame, site: str) -> Trace:
    bars = spans["start"], spans["end"], spans["middle"], 0.62 * spans["height"]
    return _bars(name, *bars, SITE_COLOURS[site], **hover(spans["story"]))


def _times_off(run: RunData, user: str) -> Any:
    """The start and the end of each time that a user's device was off."""
    limits = run.facts.get("devices", {})
    log = run.table("batteries") if "restart" in limits else pd.DataFrame()
    if log.empty:
        return []
    restart = limits["restart"][limits["user"].index(user)]
    return off_periods(log[log["user"] == user], restart)


def _shade(name: str, boxes: list[tuple[float, ...]], colour: str) -> Trace:
    """Pale bars over the lanes. A box has a start, an end, a middle and a height."""
    starts, ends, middles, heights = np.reshape(boxes[: 5 * _MOST_MARKS], (-1, 4)).T
    return _bars(name, starts, ends, middles, heights, colour, opacity=0.25, hoverinfo="skip")


def _rule(y: float) -> dict[str, Any]:
    """A line across the chart, which parts two users."""
    place = {"xref": "paper", "x0": 0, "x1": 1, "y0": y, "y1": y}
    return {"type": "line", "line": {"color": "#999", "width": 1}} | place


def _handovers(handovers: pd.DataFrame, firsts: dict[str, int]) -> Trace:
    own = (
        handovers[handovers["user"].isin(firsts)][:_MOST_MARKS].to_dict("records")
        if len(handovers)
        else []
    )
    texts = (
        f"handover at {h['time']:g} s: {label(h['from_cap'])} to {label(h['to_cap'])}" for h in own
    )
    marker = {"color": HANDOVER_COLOUR, "symbol": "triangle-down", "size": 8}
    place = {"x": [h["time"] for h in own], "y": [firsts[h["user"]] - 0.4 for h in own]}
    return {"mode": "markers", "name": "handover", "marker": marker} | place | hover(texts)
