"""What a reader sees on pointing at a bar of the timeline: the story of its task."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from edgesim.plot.labels import SITE_NAMES, stage_label
from edgesim.plot.units import CPU_RATE, POWER, SECONDS, Unit, in_words
from edgesim.report.charts import label
from edgesim.report.run_data import RunData
from edgesim.report.words import percent
from edgesim.run.device_view import Setting

Row = dict[Hashable, Any]

_MOST_LINES = 9
_MOST_VALUES = 3
_CHOSEN_FOR = {"local_cpu": ("cpu_rate", CPU_RATE), "uplink": ("tx_power", POWER)}
"""By stage, what a plan may choose for it, and the units of that."""


def task_keys(table: pd.DataFrame) -> list[str]:
    """The columns that together name a task."""
    return [key for key in ("user", "graph", "task") if key in table]


def stories(run: RunData, spans: pd.DataFrame) -> list[str]:
    """For each span, all the stages of its task, or of its part of a split task.

    The spans also have their tasks' arrival, response and status.
    """
    rows = spans.to_dict("records")
    keys = list(zip(*(spans[key].fillna("") for key in task_keys(spans))))
    settings = _settings(run, set(spans["user"]))
    tasks: dict[tuple[str, ...], dict[int, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for key, row in zip(keys, rows):
        tasks[key][row.get("part", 0)].append(row)
    texts = {}
    for key, parts in tasks.items():
        name = " / ".join(label(word) for word in key if word)
        for part, own in parts.items():
            others = [rest[0] for index, rest in parts.items() if index != part]
            stages = [_stage_line(row, settings) for row in own]
            texts[key, part] = "<br>".join([*_head(name, own[0], others), *_first_few(stages)])
    return [texts[key, row.get("part", 0)] for key, row in zip(keys, rows)]


def _settings(run: RunData, users: set[str]) -> dict[tuple[str, str], Setting]:
    """By user and stage, the rate or the power, where plans may choose it."""
    limits = run.facts.get("devices", {})
    settings = {}
    for stage, (name, _) in _CHOSEN_FOR.items():
        if name not in limits:
            continue
        choices = run.table("choices").reindex(columns=["user", "time", name])
        for user, most in zip(limits["user"], limits[name]):
            if user in users:
                settings[user, stage] = Setting(choices[choices["user"] == user], name, float(most))
    return settings


def _head(name: str, row: Row, other_parts: list[Row]) -> list[str]:
    """Where a task or a part ran, and what became of the task."""
    lines = [f"{name}: {_place(row)}"]
    if other_parts:
        places = _first_few([_place(other) for other in other_parts], _MOST_VALUES)
        lines.append(f"other parts: {', '.join(places)}")
    fate = label(row.get("status"))
    if pd.notna(row["response"]):
        fate = f"response {in_words(row['response'], SECONDS)}"
    lines.append(f"arrived at {row['arrival']:,.3f} s, {fate}")
    planned = row.get("planned", 0)
    if row.get("fraction", 1) < 1:  # a part may be of a later plan than its task's first
        planned = row["queued"]
    wait = planned - row["arrival"]
    if wait > 0:
        lines.append(f"wait for the epoch: {in_words(wait, SECONDS)}")
    return lines


def _place(row: Row) -> str:
    place = SITE_NAMES[row["site"]]
    if pd.notna(row.get("cap")):
        place += f" {label(row['cap'], 24)}"
    if row.get("fraction", 1) < 1:
        return f"{percent(row['fraction'])} {place}"
    return place


def _first_few(lines: list[str], most: int = _MOST_LINES) -> list[str]:
    if len(lines) <= most:
        return lines
    return [*lines[:most], f"and {len(lines) - most} more"]


def _stage_line(row: Row, settings: dict[tuple[str, str], Setting]) -> str:
    stage = label(stage_label(row["stage"]))
    if pd.notna(row.get("parent")):
        stage += f" from {label(row['parent'], 24)}"
    if pd.isna(row["start"]):
        return f"{stage}: not reached"
    end = math.inf
    line = f"{stage}: never ended"
    if pd.notna(row["end"]):
        end = row["end"]
        line = f"{stage}: {in_words(end - row['start'], SECONDS)}"
    wait = row["start"] - row["queued"]
    if wait > 0:
        line += f" after a wait of {in_words(wait, SECONDS)}"
    if setting := settings.get((row["user"], row["stage"])):
        values = setting.between(row["start"], end)
        line += f",<br>  at {_in_turn(values, setting.most, _CHOSEN_FOR[row['stage']][1])}"
    return line


def _in_turn(values: list[float], most: float, units: Sequence[Unit]) -> str:
    """The rates or powers of one span, beside the most that the device can do."""
    if values == [most]:
        return f"{in_words(most, units)} (its most)"
    text = ", then ".join(in_words(value, units) for value in values[:_MOST_VALUES])
    if len(values) > _MOST_VALUES:
        text = f"{in_words(min(values), units)} to {in_words(max(values), units)}"
        text += f" in {len(values):,} steps"
    return f"{text} (at most {in_words(most, units)})"
