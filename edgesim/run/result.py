"""What a run returns."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from edgesim.basics.errors import InputError
from edgesim.basics.illustration import illustrate
from edgesim.basics.version import VERSION
from edgesim.model.system import System
from edgesim.run.backlog import BacklogCurve
from edgesim.run.device_view import device_limits
from edgesim.run.measures import kind_key
from edgesim.run.saving import run_folder
from edgesim.run.tables import Flags, Labels, Table, Tables
from edgesim.run.writing import write_csv
from edgesim.scenario.outages import PER_USER_OUTAGES
from edgesim.scenario.scenario import Scenario, plain
from edgesim.world.conditions import outage_spans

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
    _caps: Table = field(repr=False)
    _spread: Mapping[str, Any] = field(default_factory=dict, repr=False)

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
    def caps(self) -> "pd.DataFrame":
        """A row per CAP, with its place, tasks, utilisation and energy."""
        import pandas as pd

        return pd.DataFrame(self._caps)

    @cached_property
    def positions(self) -> "pd.DataFrame":
        """Each user's place and CAP at every step; for users who stand, at time 0."""
        return self._frame("positions")

    @cached_property
    def handovers(self) -> "pd.DataFrame":
        """A row per handover, with the user, the time and the two CAPs."""
        return self._frame("handovers")

    @cached_property
    def graphs(self) -> "pd.DataFrame":
        """A row per task graph, with its response time and a proven lower bound on that."""
        return self._frame("graphs")

    @cached_property
    def batteries(self) -> "pd.DataFrame":
        """Each user's battery level over time, with the joules harvested, spent and spilled."""
        return self._frame("batteries")

    @cached_property
    def choices(self) -> "pd.DataFrame":
        """A user's CPU rate and transmit power, from each time at which a plan set one of them."""
        return self._frame("choices")

    @cached_property
    def outages(self) -> "pd.DataFrame":
        """What was down during the run: the key of `[outage]`, `of` which user or CAP, and when."""
        import pandas as pd

        rules = {target: rule for target, rule in self.scenario.settings.outage if rule}
        users = [user.name for user in self.system.users]
        caps = [cap.name for cap in self.system.caps]
        until = max(self.scenario.horizon, self.spans["end"].max(), self.spans["queued"].max())
        rows = outage_spans(rules, users, caps, self.seed, until)
        return pd.DataFrame(rows, columns=["target", "of", "start", "end"])

    @cached_property
    def backlog(self) -> "pd.DataFrame":
        """The mean number of tasks in the system in short intervals; empty for one batch."""
        import pandas as pd

        times, tasks = self._backlog.points()
        return pd.DataFrame({"time": times, "tasks": tasks})

    @cached_property
    def kinds(self) -> "pd.DataFrame":
        """A row per kind of task, with its counts, response times and response cost."""
        import pandas as pd

        if not self.scenario.kinds:
            return pd.DataFrame(columns=["kind"])
        rows = []
        for kind in self.scenario.kinds:
            row = {"kind": kind}
            for name in self.summary:
                key = kind_key(name, kind)
                if key in self.summary:
                    row[name] = self.summary[key]
            rows.append(row)
        return pd.DataFrame(rows)

    def _frame(self, name: str) -> "pd.DataFrame":
        import pandas as pd

        if self._tables is None:
            raise InputError(f"this run kept no {name}, because output.records is false")
        table = getattr(self._tables, name)()
        for key in [key for key in table if isinstance(table[key], Labels | Flags)]:
            table[key] = table[key].for_pandas()
        frame = pd.DataFrame(table, copy=False)
        if name == "tasks" and "epoch" in frame:
            return frame.astype({"epoch": "Int64"})
        return frame

    def facts(self) -> dict[str, Any]:
        """`to_dict` without the tables and the timing."""
        facts = {
            "format": RESULT_FORMAT,
            "version": VERSION,
            "policy": self.policy,
            "seed": self.seed,
            "scenario": self.scenario.to_dict(),
            "data_sha256": self.scenario.data_digests,
            "summary": plain(self.summary),
            "policy_info": plain(self.policy_info),
            "notes": list(self.notes),
        }
        # A report draws outages again from the seed, and each user's stream goes by its index.
        if any(self.scenario.settings.value(f"outage.{target}") for target in PER_USER_OUTAGES):
            facts["user_names"] = [user.name for user in self.system.users]
        # A seed may draw these, and a report runs no plug-in to draw them again.
        if self.scenario.keeps_records and (limits := device_limits(self.system)):
            facts["devices"] = plain(limits)
        return facts

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data. That of a single batch is also a plan file."""
        tables = self._tables
        data = self.facts() | {"users": None, "tasks": None}
        if tables:
            data["users"] = _rows(tables.users())
            data["tasks"] = _rows(tables.tasks())
            if self.system.has_graphs:
                data["graphs"] = _rows(tables.graphs())
        if self.scenario.has_places:
            data["caps"] = self.cap_rows()
        if tables and self.system.is_network and not self.scenario.is_dynamic:
            data["guest_shares"] = _rows(tables.guest_shares())
        data |= self._rest_of_plan()
        data["timing"] = dict(self.timing)
        return data

    def cap_rows(self) -> list[dict[str, Any]]:
        """The rows of `caps` as strict JSON data."""
        return _rows(self._caps)

    def _rest_of_plan(self) -> dict[str, Any]:
        """What a replay of one batch needs, and the tables do not show."""
        if self._tables is None or self.scenario.is_dynamic:
            return {}
        rest = self._tables.first_choices()
        order = self._tables.plan_order()
        if order != sorted(order):
            rest["order"] = order
        if self.system.has_movement:
            rest["later_plans"] = plain(self._tables.later_plans())
        return rest

    def report(self) -> Any:
        """One interactive page. A notebook shows it, and its `save(path)` writes it to a file."""
        return illustrate("report", self)

    def to_json(self) -> str:
        """`to_dict` as JSON text."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def save(self, folder: str | os.PathLike[str]) -> list[str]:
        """Write result.json, the tables as CSV and the pictures. Returns the file names."""
        sections = ("tasks", "users", "cap", "mobility")
        inputs = [self.scenario.settings.value(f"{section}.file") for section in sections]
        with run_folder(Path(folder), inputs) as (scratch, names):
            saved = {"name": Path(self.scenario.name).name} | self.to_dict()
            text = json.dumps(saved, indent=2, allow_nan=False)
            (scratch / "result.json").write_text(text + "\n", encoding="utf-8")
            for name in self._saved_tables():
                write_csv(getattr(self, name), scratch / f"{name}.csv")
            illustrate("run", scratch, self)
        return names

    def _saved_tables(self) -> list[str]:
        """The names of the tables that this run has something to write in."""
        scenario = self.scenario
        has_records = scenario.keeps_records
        is_saved = {
            "users": has_records,
            "tasks": has_records,
            "spans": has_records,
            "backlog": bool(scenario.horizon),
            "kinds": bool(scenario.kinds),
            "graphs": has_records and self.system.has_graphs,
            "batteries": has_records and bool(self.system.batteries),
            "choices": has_records and bool(self.system.scales_cpu_rates or self.system.physics),
            "caps": scenario.has_places,
            "positions": has_records and self.system.start.xy is not None,
            "handovers": has_records and self.system.is_network,
        }
        return [name for name in is_saved if is_saved[name]]


def _rows(table: Table) -> list[dict[str, Any]]:
    """A table's rows as plain dictionaries."""
    columns = {name: plain(column.tolist()) for name, column in table.items()}
    if "epoch" in columns:
        columns["epoch"] = [None if epoch is None else int(epoch) for epoch in columns["epoch"]]
    return [dict(zip(columns, row)) for row in zip(*columns.values())]
