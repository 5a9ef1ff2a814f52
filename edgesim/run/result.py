"""What a run returns."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from edgesim.errors import InputError
from edgesim.illustration import illustrate
from edgesim.model.system import System
from edgesim.run.backlog import BacklogCurve
from edgesim.run.measures import kind_key
from edgesim.run.saving import run_folder
from edgesim.run.tables import Table, Tables
from edgesim.scenario.scenario import Scenario, plain
from edgesim.version import VERSION
from edgesim.writing import write_csv

if TYPE_CHECKING:
    import pandas as pd

RESULT_FORMAT = 1


@dataclass(frozen=True, eq=False)
class Run:
    """One policy on one scenario with one seed. Every value is in base units."""

    scenario: Scenario
    policy: str
    seed: int
    summary: Mapping[str, Any]
    policy_info: Mapping[str, float]
    """What the policy reported: numbers added up over epochs, flags true if always true."""
    timing: Mapping[str, float] = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    """Reasons to read the numbers with care."""
    system: System = field(repr=False)
    """The users and servers, with the values that the seed drew."""
    _tables: Tables | None = field(repr=False)
    _backlog: BacklogCurve = field(repr=False)

    @cached_property
    def users(self) -> "pd.DataFrame":
        """Shares, delays, bounds and costs per user; in a dynamic run, per epoch and user."""
        return self._frame("users")

    @cached_property
    def tasks(self) -> "pd.DataFrame":
        """A row per task, each user's in plan order."""
        return self._frame("tasks")

    @cached_property
    def spans(self) -> "pd.DataFrame":
        """A row per task and stage: when it was queued, and when service started and ended."""
        return self._frame("spans")

    @cached_property
    def backlog(self) -> "pd.DataFrame":
        """The mean number of tasks in the system in short intervals; empty for one batch."""
        import pandas as pd

        return pd.DataFrame(dict(zip(("time", "tasks"), self._backlog.points())))

    @cached_property
    def kinds(self) -> "pd.DataFrame":
        """A row per kind of task, with its counts, response times and response cost."""
        import pandas as pd

        rows = [
            {"kind": kind}
            | {
                name: self.summary[key]
                for name in self.summary
                if (key := kind_key(name, kind)) in self.summary
            }
            for kind in self.scenario.kinds
        ]
        return pd.DataFrame(rows) if rows else pd.DataFrame(columns=["kind"])

    def _frame(self, name: str) -> "pd.DataFrame":
        import pandas as pd

        if self._tables is None:
            raise InputError(f"this run kept no {name}, because output.records is false")
        frame = pd.DataFrame(getattr(self._tables, name)(), copy=False)
        return frame.astype({"epoch": "Int64"}) if name == "tasks" and "epoch" in frame else frame

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data. That of a single batch is also a plan file."""
        tables = self._tables
        return {
            "format": RESULT_FORMAT,
            "version": VERSION,
            "policy": self.policy,
            "seed": self.seed,
            "scenario": self.scenario.to_dict(),
            "data_sha256": self.scenario.data_digests,
            "summary": plain(self.summary),
            "policy_info": plain(self.policy_info),
            "notes": list(self.notes),
            "users": _rows(tables.users()) if tables else None,
            "tasks": _rows(tables.tasks()) if tables else None,
            "timing": dict(self.timing),
        }

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def save(self, folder: str | os.PathLike[str]) -> list[str]:
        """Write result.json, the tables as CSV and the pictures. Returns the file names."""
        tables = ["users", "tasks", "spans"] * self.scenario.keeps_records
        tables += ["backlog"] * bool(self.scenario.horizon)
        tables += ["kinds"] * bool(self.scenario.kinds)
        with run_folder(Path(folder), [self.scenario.settings.tasks.file]) as (scratch, names):
            (scratch / "result.json").write_text(self.to_json() + "\n", encoding="utf-8")
            for name in tables:
                write_csv(getattr(self, name), scratch / f"{name}.csv")
            illustrate("run", scratch, self)
        return names


def _rows(table: Table) -> list[dict[str, Any]]:
    columns = {name: plain(column.tolist()) for name, column in table.items()}
    if "epoch" in columns:
        columns["epoch"] = [None if epoch is None else int(epoch) for epoch in columns["epoch"]]
    return [dict(zip(columns, row)) for row in zip(*columns.values())]
