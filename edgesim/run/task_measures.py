"""Counts, response times and costs of some tasks: all of a run's, or those of one kind."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesim.engine.job import COMPLETED, LATE, LOST, REFUSED, UNFINISHED
from edgesim.model.cost import is_late, response_cost
from edgesim.model.routes import SITES
from edgesim.model.system import System
from edgesim.run.own_measures import own_measures
from edgesim.run.records import ALL_SITES, Columns

_COUNTS = ("arrived", "completed", "dropped", "unfinished", "deadline_misses")
_QUANTILES = {"median_response": 0.5, "p95_response": 0.95, "p99_response": 0.99}
LEVELS = (
    *(step / 100 for step in range(99)),
    *(step / 1000 for step in range(985, 1000)),
    0.9995,
    0.9999,
    1.0,
)
"""The levels of the quantiles that an experiment keeps of each run. Saved folders rely on them."""


def ratio(part: float, whole: float) -> float:
    """A part over a whole, or NaN if the whole is 0."""
    if not whole:
        return math.nan
    return float(part / whole)


def is_on_time(jobs: Columns) -> NDArray[np.bool_]:
    """Whether each task was completed by its deadline. In a graph, the whole graph must be."""
    end = jobs.get("end", jobs["left"])
    is_completed = jobs["status"] == COMPLETED
    return np.asarray(is_completed & ~is_late(jobs["arrival"], jobs["deadline"], end))


def processed_bits(jobs: Columns) -> NDArray[np.float64]:
    """The input of each task that was completed, or of its parts that were."""
    if "processed" in jobs:
        return jobs["processed"]
    return np.asarray(jobs["input_bits"] * (jobs["status"] == COMPLETED))


class TaskMeasures:
    """The totals of some tasks, gathered block by block."""

    def __init__(self, system: System, has_deadlines: bool) -> None:
        self._system = system
        self._has_deadlines = has_deadlines
        self.totals: dict[str, Any] = defaultdict(float)
        self._responses: list[NDArray[np.float64]] = []
        self._graph_responses: list[NDArray[np.float64]] = []
        self._lead_responses: list[NDArray[np.float64]] = []
        self._extreme_deadlines: set[float] = set()
        self.spread: dict[str, Any] = {}
        """The response times in brief, once `summary` has been called. A graph counts once."""

    def add(self, block: Columns, counted: NDArray[np.bool_]) -> None:
        """Count the tasks of a block for which `counted` is true."""
        jobs = {name: column[counted] for name, column in block.items()}
        status = jobs["status"]
        end = jobs.get("end", jobs["left"])  # of its whole graph
        is_lead = jobs.get("is_lead", np.ones(len(status))) > 0  # one task stands for its graph
        done = status == COMPLETED
        dropped = np.isin(status, (LATE, REFUSED, LOST))
        has_deadline = np.isfinite(jobs["deadline"])
        missed = has_deadline & ~is_on_time(jobs)

        totals = self.totals
        totals["arrived"] += len(status)
        totals["completed"] += done.sum()
        totals["dropped"] += dropped.sum()
        totals["lost"] += (status == LOST).sum()
        totals["unfinished"] += (status == UNFINISHED).sum()
        totals["leads"] += is_lead.sum()
        totals["deadlines"] += (has_deadline & is_lead).sum()
        totals["deadline_misses"] += (missed & is_lead).sum()
        for code, site in enumerate(ALL_SITES):
            totals[f"{site}_tasks"] += (jobs["site"] == code).sum()
        totals["epoch_wait"] += (jobs["planned"] - jobs["arrival"])[done].sum()
        totals["energy"] += jobs["energy"][done].sum()
        for key in own_measures(self._system).values():
            totals[key] += jobs[key].sum()
        self._responses.append((jobs["left"] - jobs["arrival"])[done])

        seconds = end - jobs["arrival"]
        self._add_costs(jobs, seconds, missed | dropped)
        if "is_lead" in jobs:
            leads_graph = is_lead & (jobs["index"] >= 0)
            totals["graphs"] += leads_graph.sum()
            self._graph_responses.append(seconds[leads_graph & done])
            self._lead_responses.append(seconds[is_lead & done])
        if self._has_deadlines and len(status):
            self._extreme_deadlines |= {jobs["deadline"].min(), jobs["deadline"].max()}

    def _add_costs(
        self, jobs: Columns, seconds: NDArray[np.float64], failed: NDArray[np.bool_]
    ) -> None:
        """Add the response costs, the bits done, and the cost of running all on the devices."""
        devices = self._system.devices(jobs["user"].astype(np.intp))
        charges = jobs["energy"] + jobs["usage"]
        costs = response_cost(self._system, devices, charges, seconds, failed)
        if "is_lead" in jobs:  # a graph's delay counts once
            costs = np.where(jobs["is_lead"] > 0, costs, charges)
        self.totals["response_cost"] += costs.sum()
        bits = processed_bits(jobs)
        self.totals["processed_bits"] += bits.sum()
        self.totals["weighted_bits"] += (devices.weight * bits).sum()
        per_cycle = devices.energy_per_cycle + devices.delay_weight / devices.cpu_rate
        self.totals["cost_on_device"] += (jobs["cycles"] * per_cycle).sum()

    def own_summary(self) -> dict[str, float]:
        """The total and the mean of each of the user's own measures."""
        values = {}
        for name, key in own_measures(self._system).items():
            values[f"total_{name}"] = float(self.totals[key])
            values[f"mean_{name}"] = ratio(self.totals[key], self.totals["arrived"])
        return values

    def graph_summary(self) -> dict[str, Any]:
        """The number of task graphs, and their response times."""
        responses = np.concatenate(self._graph_responses)
        return {
            "graphs": int(self.totals["graphs"]),
            "mean_graph_response": ratio(responses.sum(), len(responses)),
            "p95_graph_response": _quantiles(responses, [0.95])[0],
        }

    def _deadline_summary(self) -> dict[str, float]:
        """The miss rate, among the graphs and single tasks that have a deadline."""
        if not self._has_deadlines:
            return {}
        return {"miss_rate": ratio(self.totals["deadline_misses"], self.totals["deadlines"])}

    def summary(self) -> dict[str, Any]:
        """The counts, response times and costs. Call it once, as it frees the response times."""
        totals = self.totals
        completed = totals["completed"]
        responses = np.concatenate(self._responses)
        self._responses = []
        values = {
            **{f"{site}_tasks": int(totals[f"{site}_tasks"]) for site in SITES},
            **{name: int(totals[name]) for name in _COUNTS},
            **self._deadline_summary(),
            "mean_response": ratio(responses.sum(), completed),
            **dict(zip(_QUANTILES, _quantiles(responses, [*_QUANTILES.values()]))),
            "mean_epoch_wait": ratio(totals["epoch_wait"], completed),
            "energy_per_task": ratio(totals["energy"], completed),
            "response_cost": float(totals["response_cost"]),
        }
        if self._lead_responses:
            responses = np.concatenate(self._lead_responses)
        self.spread = _spread(totals["leads"], responses) | {"deadline": self._common_deadline()}
        return values

    def _common_deadline(self) -> float | None:
        """The deadline in seconds, if all the tasks have the same one."""
        deadlines = list(self._extreme_deadlines)
        if len(deadlines) == 1 and math.isfinite(deadlines[0]):
            return float(deadlines[0])
        return None


def _spread(arrived: float, times: NDArray[np.float64]) -> dict[str, Any]:
    """The counts, with the quantiles at `LEVELS`, or with the times if they are fewer."""
    counts = {"arrived": int(arrived), "completed": len(times)}
    if len(times) <= len(LEVELS):
        return counts | {"times": times.tolist()}
    return counts | {"quantiles": _quantiles(times, list(LEVELS))}


def _quantiles(values: NDArray[np.float64], levels: list[float]) -> list[float]:
    """As `np.quantile`, which is slow to load. It sorts `values` in place, to save memory."""
    if not len(values):
        return [math.nan] * len(levels)
    values.sort()
    ranks = np.multiply(levels, len(values) - 1)
    below = values[ranks.astype(int)]
    above = values[np.ceil(ranks).astype(int)]
    return list((below + (above - below) * (ranks % 1)).tolist())
