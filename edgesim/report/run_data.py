"""What a report shows of a run, from the run itself or from its folder."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd

from edgesim.basics.errors import InputError
from edgesim.reading.text import read_document, unescape_formula
from edgesim.run.result import RESULT_FORMAT, Run
from edgesim.scenario.outages import parse_outage
from edgesim.world.conditions import outage_spans

_TEXT = (
    "user",
    "task",
    "site",
    "stage",
    "status",
    "kind",
    "cap",
    "graph",
    "parent",
    "parents",
    "from_cap",
    "to_cap",
)
_FACTS = {"format", "policy", "seed", "scenario", "summary"}
_HEAD_BYTES = 20_000_000


@dataclass(frozen=True)
class RunData:
    facts: dict[str, Any]
    """As `Run.facts` gives them, with the scenario's `name` if it is known."""
    table: Callable[[str], pd.DataFrame]
    """By name. One that the run does not have is empty."""

    @classmethod
    def of(cls, run: Run) -> "RunData":
        def table(name: str) -> pd.DataFrame:
            is_kept = run.scenario.keeps_records or name in ("backlog", "caps", "kinds")
            return getattr(run, name) if is_kept else pd.DataFrame()

        return cls(run.facts() | {"name": run.scenario.name}, table)

    @classmethod
    def saved_in(cls, folder: Path) -> "RunData":
        facts = _read_facts(folder / "result.json")
        if not isinstance(facts, dict) or not facts.keys() >= _FACTS:
            raise InputError(f"{folder / 'result.json'}: was not written by edgesim")
        if facts["format"] != RESULT_FORMAT:
            raise InputError(
                f"{folder}: has format {facts['format']!r}. Upgrade edgesim to read it."
            )
        return cls(facts, cache(partial(_read_table, folder, facts)))

    @property
    def is_dynamic(self) -> bool:
        return self.facts["scenario"].get("arrivals") is not None

    @cached_property
    def end(self) -> float:
        """The last time at which anything happened to a task."""
        tasks = self.table("tasks")
        spans = self.table("spans")
        if spans.empty:
            return 0.0
        times = [tasks[name].max() for name in ("arrival", "finish")]
        times += [spans[name].max() for name in ("queued", "start", "end")]
        return float(pd.Series([0.0, *times]).max())

    def outages(self, users: list[str]) -> pd.DataFrame:
        """They are drawn again from the seed. `users` has those whose own outages are wanted."""
        given = self.facts["scenario"].get("outage") or {}
        rules = {
            target: parse_outage(rule, f"outage.{target}") for target, rule in given.items() if rule
        }
        caps = self.table("caps")["cap"].tolist() if len(self.table("caps")) else ["c0"]
        everyone = self.facts.get("user_names") or self._guessed_user_names()
        rows = outage_spans(
            rules, [u if u in users else None for u in everyone], caps, self.facts["seed"], self.end
        )
        return pd.DataFrame(rows, columns=["target", "of", "start", "end"])

    def _guessed_user_names(self) -> list[str]:
        """The first release did not list them.

        Its tables are in their order, but omit idle ones.
        """
        count = self.facts["scenario"]["users"]["count"]
        seen = list(dict.fromkeys(self.table("tasks" if self.is_dynamic else "users")["user"]))
        usual = [f"u{index}" for index in range(count)]
        return seen if len(seen) == count or not set(seen) <= set(usual) else usual


def _read_facts(path: Path) -> Any:
    """A large run's rows are most of the file, and the CSV files give them faster."""
    if path.stat().st_size > _HEAD_BYTES:
        with path.open("rb") as file:
            head, found, _ = file.read(_HEAD_BYTES).partition(b',\n  "users": [')
        if found:
            return json.loads(head + b"}")
    return read_document(path, "JSON")


def _read_table(folder: Path, facts: dict[str, Any], name: str) -> pd.DataFrame:
    path = folder / f"{name}.csv"
    if not path.exists():
        return pd.DataFrame(facts.get(name) or [])
    try:
        frame = pd.read_csv(
            path, dtype=dict.fromkeys(_TEXT, object), keep_default_na=False, na_values=[""]
        )
    except (ValueError, OSError) as error:
        raise InputError(f"{path}: cannot be read: {error}") from None
    for column in frame.columns.intersection(list(_TEXT)):
        marked = [text for text in frame[column].dropna().unique() if text.startswith("'")]
        if marked:
            frame[column] = frame[column].replace({text: unescape_formula(text) for text in marked})
    return frame
