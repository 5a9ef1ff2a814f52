"""The stations over the whole run, a few users at a time."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from edgesim.plot.labels import (
    ALERT_COLOUR,
    HANDOVER_COLOUR,
    LANES,
    SITE_COLOURS,
    SITE_NAMES,
    stage_label,
)
from edgesim.report.charts import Figure, Trace, axis, evenly, figure, hover, label, lanes, numbers
from edgesim.report.page import Page
from edgesim.report.run_data import RunData
from edgesim.run.outage_view import outages_of, stages_to_show
from edgesim.scenario.outages import OUTAGE_STAGES

_USERS_A_VIEW, _MOST_USERS = 5, 60
_SPANS_A_VIEW, _MOST_SPANS = 6000, 14_000
_SLOWEST, _MOST_LINES, _MOST_MARKS = 10, 9, 2000
_OUTLINE = {"color": "rgba(0,0,0,0.45)", "width": 0.5}  # parts neighbours, and shows the shortest


def add_timeline(page: Page, run: RunData) -> None:
    tasks, spans = run.table("tasks"), run.table("spans")
    tasks = tasks.assign(response=tasks["finish"] - tasks["arrival"])
    everyone = list(dict.fromkeys(spans["user"].unique()))
    wanted = {*tasks.nlargest(_SLOWEST, "response")["user"], *everyone[: _MOST_USERS - _SLOWEST]}
    users = (
        everyone if len(everyone) <= _MOST_USERS else [user for user in everyone if user in wanted]
    )
    groups = [users[start : start + _USERS_A_VIEW] for start in range(0, len(users), _USERS_A_VIEW)]
    tasks, spans = (table[table["user"].isin(users)] for table in (tasks, spans))
    outages, views, shown = run.outages(users), dict[str, list[Figure]](), 0
    for group in groups:
        own_tasks, own_spans = (table[table["user"].isin(group)] for table in (tasks, spans))
        kept = _thinned(own_tasks, own_spans, min(_SPANS_A_VIEW, _MOST_SPANS // len(groups)))
        shown += len(kept.drop_duplicates(_keys(kept)))
        views[f"{len(views) + 1}. {', '.join(user[:24] for user in group)}"] = [
            _chart(run, group, kept, outages)
        ]
    page.heading("Timeline")
    page.text(
        "Drag to zoom, and double-click to see all. Point at a bar for its task's stages. A "
        "thin bar is a wait.",
        "note",
    )
    if len(users) < len(everyone):
        page.text(
            f"It has {len(users)} of the {len(everyone):,} users with tasks: the first "
            f"{_MOST_USERS - _SLOWEST}, and "
            f"those of the {_SLOWEST} slowest tasks.",
            "note",
        )
    if shown < (planned := int(tasks["site"].notna().sum())):
        page.text(
            f"It is thinned to {shown:,} of their {planned:,} tasks: the slowest, and others "
            f"evenly over the run. "
            "So the stations were busier than they look.",
            "note",
        )
    page.charts("timeline", views, "Users")


def _keys(table: pd.DataFrame) -> list[str]:
    return [key for key in ("user", "graph", "task") if key in table]


def _thinned(tasks: pd.DataFrame, spans: pd.DataFrame, most: int) -> pd.DataFrame:
    """The spans of whole tasks, each with its task's columns."""
    if len(spans) > most:
        count = max(most * len(tasks) // len(spans), 5)
        spread = tasks.sort_values("arrival", kind="stable").iloc[
            evenly(len(tasks), count * 4 // 5)
        ]
        tasks = pd.concat([spread, tasks.nlargest(count // 5, "response")]).drop_duplicates(
            _keys(tasks)
        )
        spans = spans[spans["task"].isin(tasks["task"])]
    facts = [name for name in ("arrival", "response", "status", "planned", "kind") if name in tasks]
    return spans.merge(tasks[[*_keys(tasks), *facts]], on=_keys(tasks))


def _stories(spans: pd.DataFrame) -> list[str]:
    """For each span, all the stages of its task."""
    rows, lines = spans.to_dict("records"), defaultdict(list)
    keys = list(zip(*(spans[key].fillna("") for key in _keys(spans))))
    for key, row in zip(keys, rows):
        stage = stage_label(row["stage"]) + (
            f" from {label(row['parent'], 24)}" if pd.notna(row.get("parent")) else ""
        )
        wait = row["start"] - row["queued"]
        story = f"{row['end'] - row['start']:.4g} s" + (
            f" after a wait of {wait:.4g} s" if wait > 0 else ""
        )
        lines[key].append(f"{stage}: {story if pd.notna(row['start']) else 'not reached'}")
    stories = {}
    for key, row in dict(zip(keys, rows)).items():
        where = SITE_NAMES[row["site"]] + (
            f" {label(row['cap'], 24)}" if pd.notna(row.get("cap")) else ""
        )
        fate = (
            f"response {row['response']:.4g} s"
            if pd.notna(row["response"])
            else label(row.get("status"))
        )
        head = [
            f"{' / '.join(label(part) for part in key if part)}: {where}",
            f"arrived at {row['arrival']:,.3f} s, {fate}",
        ]
        if (wait := row.get("planned", 0) - row["arrival"]) > 0:
            head.append(f"wait for the epoch: {wait:.4g} s")
        more = [f"and {len(lines[key]) - _MOST_LINES} more"] * (len(lines[key]) > _MOST_LINES)
        stories[key] = "<br>".join([*head, *lines[key][:_MOST_LINES], *more])
    return [stories[key] for key in keys]


def _bars(
    name: str, starts: Any, ends: Any, rows: Any, colour: str, width: float, **more: Any
) -> Trace:
    place = {
        "base": numbers(starts),
        "x": numbers(np.subtract(ends, starts), 6),
        "y": list(map(int, rows)),
    }
    look = {"width": width, "marker": {"color": colour, "line": _OUTLINE}}
    return {"type": "bar", "orientation": "h", "name": name} | place | look | more


def _chart(run: RunData, users: list[str], spans: pd.DataFrame, outages: pd.DataFrame) -> Figure:
    rows: dict[tuple[str, str], int] = {}
    down = []
    for user in users:
        own = spans[spans["user"] == user]
        met = outages_of(outages, user, own, len(run.table("caps")))
        for stage in sorted(stages_to_show(own, met), key=list(LANES).index):
            rows[user, stage] = len(rows)
        down += [
            (start, end, rows[user, stage])
            for target, _, start, end in met.to_numpy()
            for stage in OUTAGE_STAGES[target]
            if (user, stage) in rows
        ]
    spans = spans.assign(
        row=[rows[pair] for pair in zip(spans["user"], spans["stage"])], story=_stories(spans)
    )
    waits = spans.assign(until=spans["start"].fillna(spans["end"]).fillna(run.end)).query(
        "until > queued"
    )
    under = {"offset": 0.34, "hoverinfo": "skip"}  # another task's bar would hide a wait
    traces = [_bars("waiting", waits["queued"], waits["until"], waits["row"], "#555", 0.1, **under)]
    for site, name in SITE_NAMES.items():
        own = spans[(spans["site"] == site) & spans["start"].notna()]
        ends = own["end"].fillna(run.end)
        traces.append(
            _bars(
                f"{name} task",
                own["start"],
                ends,
                own["row"],
                SITE_COLOURS[site],
                0.62,
                **hover(own["story"]),
            )
        )
    starts, ends, places = np.reshape(down[: 5 * _MOST_MARKS], (-1, 3)).T
    traces.append(
        _bars("outage", starts, ends, places, ALERT_COLOUR, 1, opacity=0.25, hoverinfo="skip")
    )
    firsts = {user: row for (user, _), row in reversed(rows.items())}
    traces.append(_handovers(run.table("handovers"), firsts))
    names = [
        (f"<b>{label(u, 12)}</b> " if firsts[u] == row else "") + stage_label(s)
        for (u, s), row in rows.items()
    ]
    rules = [
        {
            "type": "line",
            "xref": "paper",
            "x0": 0,
            "x1": 1,
            "y0": row - 0.5,
            "y1": row - 0.5,
            "line": {"color": "#999", "width": 1},
        }
        for row in firsts.values()
    ]
    time = axis("time (s)", range=[0, run.end * 1.01 or 1])
    drawn = [trace for trace in traces if trace["x"]]
    return figure(
        drawn,
        time,
        lanes(names, showgrid=False),
        130 + 19 * len(rows),
        shapes=rules,
        showlegend=True,
    )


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
