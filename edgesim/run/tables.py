"""A run's records as named, sorted columns."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from edgesim.engine.job import COMPLETED, STATUSES
from edgesim.engine.trail import Trail
from edgesim.model.graph import Graph
from edgesim.model.parts import are_whole
from edgesim.model.plan_check import CheckedPlan
from edgesim.model.system import System
from edgesim.run.own_measures import own_measures
from edgesim.run.records import ALL_SITES, SITE_CODES, Block, Columns
from edgesim.run.task_measures import is_on_time
from edgesim.run.terms import PlanRecorder
from edgesim.scenario.scenario import Scenario
from edgesim.world.mobility import presence


class Labels:
    """A column of text, as names and a code for each row; −1 has no name."""

    def __init__(self, names: Iterable[str], codes: NDArray[Any]) -> None:
        self._names = np.array([*names, None], object)
        self._codes = codes.astype(np.int32)

    def tolist(self) -> list[str | None]:
        """The name in each row."""
        return list(self._names[self._codes])

    def for_pandas(self) -> Any:
        """The column as pandas takes it.

        pandas may copy text. From the names, that takes far less memory than from the rows.
        """
        import pandas as pd

        if self._codes.max(initial=-1) < 0:
            return self._names[self._codes]
        return pd.Series(self._names).array.take(self._codes)


class Flags:
    """A column of true and false, which has no value in the rows where it does not apply."""

    def __init__(self, values: NDArray[np.bool_], applies: NDArray[np.bool_]) -> None:
        self._values = values
        self._applies = applies

    def tolist(self) -> list[bool | None]:
        """The value in each row."""
        values = self._values.astype(object)
        values[~self._applies] = None
        return list(values)

    def for_pandas(self) -> Any:
        """The column as pandas takes it."""
        import pandas as pd

        return pd.arrays.BooleanArray(self._values, mask=~self._applies)


Table = dict[str, NDArray[Any] | Labels | Flags]


class Tables:
    """The tables of a run, each made from the run's records when it is asked for."""

    def __init__(
        self,
        scenario: Scenario,
        system: System,
        records: Block,
        trail: Trail,
        plans: PlanRecorder,
        devices: dict[str, Columns],
    ) -> None:
        self._devices = devices
        self._guest_shares = plans.guest_shares
        self._later_plans = plans.later_plans
        self._first_plan = plans.first_plan
        self._planned_tasks = plans.tasks
        self._scenario = scenario
        self._system = system
        self._records = records
        self._trail = trail
        self._cap_names = [cap.name for cap in system.caps]
        self._user_names = [user.name for user in system.users]

    @cached_property
    def _job_order(self) -> NDArray[np.intp]:
        return np.lexsort((self._records.jobs["rank"], self._records.jobs["user"]))

    def users(self) -> Table:
        """A row per epoch and user, with its shares, delays and costs."""
        accounts = self._records.accounts
        order = np.lexsort((accounts["user"], accounts["epoch"]))
        table: dict[str, Any] = {name: column[order] for name, column in accounts.items()}
        if self._scenario.drawn_keys:
            devices = self._system.devices(table["user"].astype(np.intp))
            table |= {key: getattr(devices, key) for key in self._scenario.drawn_keys}
        if self._scenario.has_places:
            if "cap" not in table:
                table |= self._starting_places(table["user"].astype(np.intp))
            table["cap"] = Labels(self._cap_names, table["cap"])
        table |= {"user": Labels(self._user_names, table["user"])}
        table |= {"epoch": table["epoch"].astype(np.int64)}
        if not self._scenario.is_dynamic:
            del table["epoch"], table["time"]
        if not self._scenario.tracks_tasks:
            del table["t_assumed"]
        return table

    def _starting_places(self, users: NDArray[np.intp]) -> Table:
        """The CAP and the position of some users when the run began."""
        where = self._system.start
        if where.xy is None:
            x, y = np.full((2, len(users)), np.nan)
        else:
            x, y = where.xy[users].T
        return {"cap": where.attached[users], "x": x, "y": y}

    def tasks(self) -> Table:
        """A row per task, each user's in plan order."""
        from edgesim.reading.graphs.parents import parents_text

        jobs = self._records.jobs
        order = self._job_order
        table: dict[str, Any] = {
            "user": Labels(self._user_names, jobs["user"][order]),
            "task": Labels(self._records.names, jobs["name"][order]),
            **{name: jobs[name][order] for name in ("input_bits", "output_bits", "cycles")},
            "site": Labels(ALL_SITES, jobs["site"][order]),
            "arrival": jobs["arrival"][order],
            "finish": np.where(jobs["status"] == COMPLETED, jobs["left"], np.nan)[order],
            **{name: jobs[name][order] for name in ("energy", "usage")},
        }
        if self._scenario.has_places:
            table["cap"] = self._caps_of(order)
        if self._system.has_graphs:
            graphs = self._records.graphs
            members = [(graphs[row], int(jobs["index"][row])) for row in order]
            table["graph"] = self._graphs_of(order)
            table["parents"] = np.array(
                [g and parents_text(g.tasks[at]) for g, at in members], object
            )
        if self._scenario.kinds:
            table["kind"] = Labels(self._scenario.kinds, jobs["kind"][order])
        if self._scenario.has_deadlines:
            table["deadline"] = jobs["deadline"][order]
        if self._scenario.tracks_tasks:
            table["epoch"] = np.where(jobs["epoch"] < 0, np.nan, jobs["epoch"])[order]
            table["planned"] = jobs["planned"][order]
            table["response"] = table["finish"] - table["arrival"]
            table["status"] = Labels(STATUSES, jobs["status"][order])
        if self._scenario.has_deadlines:
            table["on_time"] = self._on_time(order)
        if self._system.is_divisible:
            table["processed_bits"] = jobs["processed"][order]
        for name, key in own_measures(self._system).items():
            table[name] = jobs[key][order]
        return table

    def _on_time(self, rows: NDArray[np.intp]) -> Flags:
        jobs = self._records.jobs
        has_deadline = np.isfinite(jobs["deadline"][rows])
        return Flags(is_on_time(jobs)[rows], applies=has_deadline)

    def _caps_of(self, rows: NDArray[np.intp]) -> Labels:
        jobs = self._records.jobs
        if "cap" in jobs:
            caps = jobs["cap"]
        else:
            caps = np.where(jobs["site"] == SITE_CODES["cap"], 0, -1)
        return Labels(self._cap_names, caps[rows])

    def _graphs_of(self, rows: NDArray[np.intp]) -> NDArray[Any]:
        return np.array([graph and graph.name for graph in self._records.graphs], object)[rows]

    def _edge_columns(self, rows: NDArray[np.intp], order: NDArray[np.intp]) -> Table:
        graphs = self._records.graphs
        parents = self._records.spans["parent"][order].astype(int)
        names = [
            None if at < 0 else cast(Graph, graphs[row]).tasks[at].name
            for row, at in zip(rows, parents)
        ]
        return {"graph": self._graphs_of(rows), "parent": np.array(names, object)}

    def graphs(self) -> Table:
        """A row per task graph, by user and arrival."""
        from edgesim.optimize.graphs.bound import least_response  # few runs need it

        jobs = self._records.jobs
        graphs = self._records.graphs
        rows = np.zeros(0, np.intp)
        if graphs:
            rows = np.flatnonzero((jobs["is_lead"] > 0) & (jobs["index"] >= 0))
        rows = rows[np.lexsort((jobs["rank"][rows], jobs["arrival"][rows], jobs["user"][rows]))]
        finish = np.where(jobs["status"] == COMPLETED, jobs.get("end", np.nan), np.nan)[rows]
        is_steady = not (self._system.is_network or self._scenario.rates_vary)
        bounds = [
            least_response(self._system, cast(Graph, graphs[row]), is_steady)
            for row in rows.tolist()
        ]
        table: Table = {
            "user": Labels(self._user_names, jobs["user"][rows]),
            "graph": self._graphs_of(rows),
            "arrival": jobs["arrival"][rows],
            "finish": finish,
            "response": finish - jobs["arrival"][rows],
            "status": Labels(STATUSES, jobs["status"][rows]),
            "lower_bound": np.array(bounds, float),
        }
        if self._scenario.has_deadlines:
            table["deadline"] = jobs["deadline"][rows]
            table["on_time"] = self._on_time(rows)
        return table

    def spans(self) -> Table:
        """A row per task and stage, in the order of `tasks`."""
        records = self._records
        job = records.span_jobs()
        order = np.argsort(np.argsort(self._job_order)[job], kind="stable")
        job = job[order]
        table: Table = {
            "user": Labels(self._user_names, records.jobs["user"][job]),
            "task": Labels(records.names, records.jobs["name"][job]),
            "site": Labels(ALL_SITES, records.jobs["site"][job]),
            "stage": Labels(self._system.router.stages, records.spans["stage"][order]),
            **{name: records.spans[name][order] for name in ("queued", "start", "end")},
        }
        if self._scenario.has_places:
            table["cap"] = self._caps_of(job)
        if self._system.has_graphs:
            table |= self._edge_columns(job, order)
        if self._system.is_divisible:
            table |= self._part_columns(order)
        return table

    def _part_columns(self, order: NDArray[np.intp]) -> Table:
        """For some spans, the part of its task that each is of, and where that part ran."""
        spans = self._records.spans
        table: Table = {
            "site": Labels(ALL_SITES, spans["site"][order]),
            "part": spans["part"][order].astype(np.int64),
            "fraction": spans["fraction"][order],
        }
        if self._scenario.has_places:
            table["cap"] = Labels(self._cap_names, spans["cap"][order])
        return table

    def batteries(self) -> Table:
        """A row for each user and each time at which its battery's level changes course."""
        return self._of_devices("batteries")

    def choices(self) -> Table:
        """A row for each user and each plan that set its CPU rate or its power."""
        return self._of_devices("choices")

    def _of_devices(self, name: str) -> Table:
        columns = self._devices[name]
        return {**columns, "user": Labels(self._user_names, columns["user"])}

    def positions(self) -> Table:
        """A row per step and user. A user who comes and goes has rows only while it is there."""
        steps = self._trail.steps
        count = len(self._user_names)
        users = np.tile(np.arange(count), len(steps))
        times = np.repeat([step.time for step in steps], count)
        x, y = np.concatenate([np.empty((0, 2)), *(step.xy for step in steps)]).T
        caps = np.concatenate([np.empty(0, np.intp), *(step.attached for step in steps)])
        spans = presence(self._scenario)
        rows: slice | NDArray[np.bool_] = slice(None)
        if spans is not None:
            rows = (spans[users, 0] <= times) & (times <= spans[users, 1])
        return {
            "user": Labels(self._user_names, users[rows]),
            "time": times[rows],
            "x": x[rows],
            "y": y[rows],
            "cap": Labels(self._cap_names, caps[rows]),
        }

    def handovers(self) -> Table:
        """A row per handover."""
        rows = [(time, *row) for time, *columns in self._trail.handovers for row in zip(*columns)]
        times, users, old, new = np.array(rows, float).reshape(-1, 4).T
        caps = {"from_cap": Labels(self._cap_names, old), "to_cap": Labels(self._cap_names, new)}
        return {"user": Labels(self._user_names, users), "time": times, **caps}

    def plan_order(self) -> list[int]:
        """The rows of `tasks` in the order of the plan, across users."""
        ranks = self._records.jobs["rank"][self._job_order]
        return list(np.argsort(ranks, kind="stable").tolist())

    def later_plans(self) -> list[dict[str, Any]]:
        """What the plans after one batch's handovers changed."""
        plans = []
        for time, plan in self._later_plans:
            shares = [
                {"user": self._user_names[user], "cap": self._cap_names[cap], **held._asdict()}
                for cap, changes in plan.changes.items()
                for user, held in changes.items()
            ]
            attach = {self._user_names[u]: self._cap_names[c] for u, c in plan.attach.items()}
            plans.append({"time": time, "shares": shares, "attach": attach} | self._settings(plan))
        return plans

    def first_choices(self) -> dict[str, Any]:
        """What one batch's first plan chose beyond one site for each task, and shares."""
        plan = self._first_plan
        if plan is None:
            return {}
        choices = self._settings(plan)
        parts = [
            {"user": self._user_names[task.user], "task": task.name, "site": site}
            for task, site in zip(self._planned_tasks, plan.sites)
            if not are_whole([site])
        ]
        if parts:
            choices["parts"] = parts
        return choices

    def _settings(self, plan: CheckedPlan) -> dict[str, Any]:
        """The CPU rates, powers and subchannels that a plan set, if any, by the users' names."""
        settings = {}
        for key in ("cpu_rates", "tx_powers", "subchannels"):
            if values := getattr(plan, key):
                settings[key] = {self._user_names[user]: value for user, value in values.items()}
        return settings

    def guest_shares(self) -> Table:
        """The guest shares of the first plan."""
        users, caps, rates = np.array(self._guest_shares, float).reshape(-1, 3).T
        names = {"user": Labels(self._user_names, users), "cap": Labels(self._cap_names, caps)}
        return names | {"cycles_per_s": rates}
