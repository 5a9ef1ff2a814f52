"""A run's summary, gathered block by block so that no record needs keeping."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesim.engine.job import COMPLETED
from edgesim.model.instants import has_reached
from edgesim.model.routes import SITES
from edgesim.model.system import System
from edgesim.run.backlog import BacklogCurve, kept_growing
from edgesim.run.records import Block, Columns
from edgesim.run.servers import Servers
from edgesim.run.task_measures import TaskMeasures, ratio
from edgesim.scenario.scenario import Scenario

_COSTS = (
    "cost",
    "cost_lower",
    "cost_upper",
    "energy",
    "usage",
    "delay_cost",
    "energy_compute",
    "energy_transmit",
    "energy_receive",
)
_BITS = ("processed_bits", "weighted_bits")


def kind_key(measure: str, kind: str) -> str:
    """The summary's key for a measure of one kind of task."""
    return f"{measure}[{kind}]"


class Measures:
    """The totals behind a run's summary.

    They count the tasks that arrive, and the epochs that begin, at or after the warm-up.
    """

    def __init__(self, scenario: Scenario, system: System) -> None:
        self._scenario = scenario
        self._system = system
        self.start = scenario.settings.arrivals.warmup
        self._stop = scenario.horizon or math.inf
        self._totals: dict[str, Any] = defaultdict(float)
        has_deadlines = scenario.has_deadlines
        self.tasks = TaskMeasures(system, has_deadlines)
        self._kinds = {kind: TaskMeasures(system, has_deadlines) for kind in scenario.kinds}
        self._last_time = 0.0
        self.planned_seconds = 0.0
        """From its plan until it left, summed over all graphs and single tasks of the run."""
        self.servers = Servers(system, scenario.settings.cloud)
        self.backlog = BacklogCurve(scenario.horizon)

    def add(self, block: Block) -> None:
        """Count a block of tasks that have left."""
        jobs = block.jobs
        measured = has_reached(jobs["arrival"], self.start)
        self._add_accounts(block.accounts)
        self.tasks.add(jobs, measured)
        self._add_planned_time(jobs)
        self._last_time = float(np.fmax.reduce(jobs["left"], initial=self._last_time))
        for code, measures in enumerate(self._kinds.values()):
            measures.add(jobs, measured & (jobs["kind"] == code))
        if self._scenario.tracks_tasks:
            self._add_presence(jobs)
            self._add_spans(block, measured & (jobs["status"] == COMPLETED))

    def add_placements(self, jobs: Columns) -> None:
        """Count some tasks, or parts of tasks, for the CAPs that they were sent to."""
        self.servers.add(jobs, has_reached(jobs["arrival"], self.start))

    def _add_planned_time(self, jobs: Columns) -> None:
        seconds = jobs.get("end", jobs["left"]) - jobs["planned"]
        self.planned_seconds += float(np.nansum(seconds * jobs.get("is_lead", 1.0)))

    def _add_accounts(self, accounts: Columns) -> None:
        totals = self._totals
        measured = has_reached(accounts["time"], self.start)
        for name in _COSTS:
            totals[name] += accounts[name][measured].sum()
        delay = np.max([accounts[f"t_{site}"] for site in SITES], axis=0)
        planned = measured & (accounts["t_assumed"] > 0)
        totals["epochs"] += len(set(accounts["epoch"][measured].tolist()))
        totals["accounts"] += planned.sum()
        totals["breaks"] += (planned & ~(delay <= accounts["t_assumed"])).sum()

    def _add_presence(self, jobs: Columns) -> None:
        totals = self._totals
        left = jobs["left"]
        in_window = has_reached(left, self.start) & has_reached(self._stop, left)
        totals["served"] += (in_window & (jobs["status"] == COMPLETED)).sum()
        totals["presence"] += self._overlap(jobs["arrival"], left).sum()
        self.backlog.add(jobs["arrival"], left)

    def _add_spans(self, block: Block, done: NDArray[np.bool_]) -> None:
        latencies = self._system.latencies
        stage = block.spans["stage"].astype(np.intp)
        start = block.spans["start"]
        end = block.spans["end"]
        counted = done[block.span_jobs()]
        for name, seconds in (
            ("queueing", np.where(counted, start - block.spans["queued"], 0.0)),
            ("service", np.where(counted, end - start + np.take(latencies, stage), 0.0)),
            ("busy", self._overlap(start, end)),
        ):
            self._totals[name] += np.bincount(stage, seconds, minlength=len(latencies))

    def _overlap(self, start: NDArray[np.float64], end: NDArray[np.float64]) -> NDArray[np.float64]:
        """Seconds of each interval that lie in the window. One with no end fills it."""
        seconds = np.fmin(end, self._stop) - np.maximum(start, self.start)
        return np.where((seconds > 0) & np.isfinite(seconds), seconds, 0.0)

    def caps(self) -> dict[str, Any]:
        """The columns of the table of CAPs."""
        return self.servers.table(self._duration())

    def _duration(self) -> float:
        """From the warm-up until arrivals have ended and the last task has left."""
        return max(self._end(), self._scenario.horizon) - self.start

    def _end(self) -> float:
        """When the last task left. It is NaN if some never did."""
        if self.tasks.totals["unfinished"]:
            return math.nan
        return self._last_time

    def summary(self, counts: Mapping[str, int]) -> dict[str, Any]:
        """Plain numbers, with None for what does not apply. `counts` are the engine's own."""
        tasks = self.tasks.summary()
        values: dict[str, Any] = {name: float(self._totals[name]) for name in _COSTS}
        values |= {f"{site}_tasks": tasks[f"{site}_tasks"] for site in SITES}
        if self._scenario.tracks_tasks:
            values |= self._flow_summary(tasks) | self._stage_summary(tasks["completed"])
        if self._system.has_graphs:  # transfers overlap, so these would not add up to a response
            values |= self.tasks.graph_summary() | dict.fromkeys(("mean_queueing", "mean_service"))
        if self._system.is_divisible:
            values["split_tasks"] = int(self.tasks.totals["split_tasks"])
        if values.get("split_tasks"):  # parts overlap too
            values |= dict.fromkeys(("mean_queueing", "mean_service"))
        values |= {name: float(self.tasks.totals[name]) for name in _BITS}
        if self._system.batteries:
            values["lost"] = int(self.tasks.totals["lost"])
        if self._scenario.has_places:
            values |= {**counts, "lost": int(self.tasks.totals["lost"])}
        values |= self.servers.summary(self._duration())
        values |= self.tasks.own_summary()
        for kind, measures in self._kinds.items():
            values |= {kind_key(name, kind): value for name, value in measures.summary().items()}
        if tasks["unfinished"]:
            values |= dict.fromkeys(("cost", "cost_lower", "cost_upper", "delay_cost"))
        for name, value in values.items():
            if value != value:  # NaN
                values[name] = None
        return values

    def _window(self) -> float:
        """The seconds that rates refer to. One batch takes until it is done, if it ever is."""
        return (self._scenario.horizon or self._end()) - self.start

    def _flow_summary(self, tasks: dict[str, Any]) -> dict[str, Any]:
        """The measures of tasks that come and go, in the order in which they are shown."""
        totals = self._totals
        first = dict(tasks)
        energy = first.pop("energy_per_task")
        cost = first.pop("response_cost")
        tasks_per_arrival = self._scenario.settings.arrivals.batch_size.mean
        leads = self.tasks.totals["leads"]
        if leads:
            tasks_per_arrival *= tasks["arrived"] / leads
        quarters = self.backlog.quarters(self.start)
        return {
            "epochs": int(totals["epochs"]),
            **first,
            "mean_queueing": ratio(totals["queueing"].sum(), tasks["completed"]),
            "mean_service": ratio(totals["service"].sum(), tasks["completed"]),
            "throughput": ratio(totals["served"], self._window()),
            "energy_per_task": energy,
            "mean_backlog": ratio(totals["presence"], self._window()),
            "overloaded": kept_growing(quarters, tasks["arrived"], tasks_per_arrival),
            "worst_case_broken": ratio(totals["breaks"], totals["accounts"]),
            "response_cost": cost,
        }

    def _stage_summary(self, completed: int) -> dict[str, float]:
        station_seconds = self._window() * len(self._system.users)
        values = {}
        for name, total, whole in (
            ("queueing", "queueing", completed),
            ("service", "service", completed),
            ("utilisation", "busy", station_seconds),
        ):
            for index, stage in enumerate(self._system.router.stages):
                if self._system.forward_rate or not stage.startswith("forward_"):
                    values[f"{name}_{stage}"] = ratio(self._totals[total][index], whole)
        return values
