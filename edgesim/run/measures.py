"""A run's summary, gathered block by block so that no record needs keeping."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesim.engine.clock import ROUNDING
from edgesim.engine.job import COMPLETED, LATE, REFUSED, UNFINISHED
from edgesim.engine.records import Block, Columns
from edgesim.engine.spans import span_columns
from edgesim.model.routes import SITES, STAGES
from edgesim.run.backlog import BacklogCurve, kept_growing
from edgesim.scenario.scenario import Scenario

_COSTS = (
    *("cost", "cost_lower", "cost_upper", "energy", "usage", "delay_cost"),
    *("energy_compute", "energy_transmit", "energy_receive"),
)


class Measures:
    """Counts tasks that arrive, and epochs that begin, at or after the warm-up."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._start = scenario.settings.arrivals.warmup
        self._stop = scenario.horizon or math.inf
        self._totals: dict[str, Any] = defaultdict(float)
        self._responses: list[NDArray[np.float64]] = []
        self._weights = np.array([user.delay_weight for user in scenario.system.users])
        self._last_time = 0.0
        self.backlog = BacklogCurve(scenario.horizon)

    def add(self, block: Block) -> None:
        measured = block.jobs["arrival"] >= self._start
        self._add_accounts(block.accounts)
        for code, site in enumerate(SITES):
            self._totals[f"{site}_tasks"] += (block.jobs["site"][measured] == code).sum()
        if self._scenario.tracks_tasks:
            self._add_jobs(block.jobs, measured)
            self._add_spans(block, measured & (block.jobs["status"] == COMPLETED))

    def response_costs(self, jobs: Columns) -> NDArray[np.float64]:
        """Of each measured job: its energy and usage, and the delay weight on its time here."""
        waiting = self._weights[jobs["user"].astype(np.intp)] * (jobs["left"] - jobs["arrival"])
        return np.extract(jobs["arrival"] >= self._start, jobs["energy"] + jobs["usage"] + waiting)

    def _add_accounts(self, accounts: Columns) -> None:
        totals, measured = self._totals, accounts["time"] >= self._start
        for name in _COSTS:
            totals[name] += accounts[name][measured].sum()
        delay = np.max([accounts[f"t_{site}"] for site in SITES], axis=0)
        planned = measured & (accounts["t_assumed"] > 0)
        totals["epochs"] += len(set(accounts["epoch"][measured].tolist()))
        totals["accounts"] += planned.sum()
        totals["breaks"] += (planned & ~(delay <= accounts["t_assumed"])).sum()

    def _add_jobs(self, jobs: Columns, measured: NDArray[np.bool_]) -> None:
        totals, status, left = self._totals, jobs["status"], jobs["left"]
        done = measured & (status == COMPLETED)
        on_time = done & (left <= (jobs["arrival"] + jobs["deadline"]) * (1 + ROUNDING))
        totals["arrived"] += measured.sum()
        totals["completed"] += done.sum()
        totals["dropped"] += (measured & ((status == LATE) | (status == REFUSED))).sum()
        totals["unfinished"] += (measured & (status == UNFINISHED)).sum()
        totals["deadline_misses"] += (measured & np.isfinite(jobs["deadline"]) & ~on_time).sum()
        in_window = (left >= self._start) & (left <= self._stop)
        totals["served"] += (in_window & (status == COMPLETED)).sum()
        totals["presence"] += self._overlap(jobs["arrival"], left).sum()
        totals["epoch_wait"] += (jobs["planned"] - jobs["arrival"])[done].sum()
        totals["task_energy"] += jobs["energy"][done].sum()
        totals["response_cost"] += self.response_costs(jobs).sum()
        self._responses.append((left - jobs["arrival"])[done])
        self._last_time = float(np.fmax.reduce(left, initial=self._last_time))
        self.backlog.add(jobs["arrival"], left)

    def _add_spans(self, block: Block, done: NDArray[np.bool_]) -> None:
        spans = span_columns(block)
        counted, start, end = done[spans["job"]], spans["start"], spans["end"]
        for name, seconds in (
            ("queueing", np.where(counted, start - spans["queued"], 0.0)),
            ("service", np.where(counted, end - start, 0.0)),
            ("busy", self._overlap(start, end)),
        ):
            self._totals[name] += np.bincount(spans["stage"], seconds, minlength=len(STAGES))

    def _overlap(self, start: NDArray[np.float64], end: NDArray[np.float64]) -> NDArray[np.float64]:
        """Seconds of each interval that lie in the window. One with no end fills it."""
        seconds = np.fmin(end, self._stop) - np.maximum(start, self._start)
        return np.where((seconds > 0) & np.isfinite(seconds), seconds, 0.0)

    def summary(self) -> dict[str, Any]:
        """Plain numbers, with None for what does not apply."""
        totals = self._totals
        values: dict[str, Any] = {name: float(totals[name]) for name in _COSTS}
        values |= {f"{site}_tasks": int(totals[f"{site}_tasks"]) for site in SITES}
        if self._scenario.tracks_tasks:
            values |= self._task_summary() | {"response_cost": float(totals["response_cost"])}
            values |= self._stage_summary()
        if totals["unfinished"]:
            values |= dict.fromkeys(("cost", "cost_lower", "cost_upper", "delay_cost"))
        return {name: None if value != value else value for name, value in values.items()}

    def _window(self) -> float:
        """The seconds that rates refer to. One batch takes until it is done, if it ever is."""
        end = math.nan if self._totals["unfinished"] else self._last_time
        return (self._scenario.horizon or end) - self._start

    def _task_summary(self) -> dict[str, Any]:
        totals, completed = self._totals, self._totals["completed"]
        counts = ("epochs", "arrived", "completed", "dropped", "unfinished", "deadline_misses")
        responses = np.concatenate(self._responses)
        self._responses = []
        mean = _ratio(responses.sum(), completed)
        quantiles = [math.nan] * 3
        if completed:
            quantiles = np.quantile(responses, [0.5, 0.95, 0.99], overwrite_input=True).tolist()
        quarters = self.backlog.quarters(self._start)
        bunch = self._scenario.settings.arrivals.batch_size.mean
        return {name: int(totals[name]) for name in counts} | {
            "mean_response": mean,
            **dict(zip(("median_response", "p95_response", "p99_response"), quantiles)),
            "mean_epoch_wait": _ratio(totals["epoch_wait"], completed),
            "mean_queueing": _ratio(totals["queueing"].sum(), completed),
            "mean_service": _ratio(totals["service"].sum(), completed),
            "throughput": _ratio(totals["served"], self._window()),
            "energy_per_task": _ratio(totals["task_energy"], completed),
            "mean_backlog": _ratio(totals["presence"], self._window()),
            "overloaded": kept_growing(quarters, totals["arrived"], bunch),
            "worst_case_broken": _ratio(totals["breaks"], totals["accounts"]),
        }

    def _stage_summary(self) -> dict[str, float]:
        totals = self._totals
        station_seconds = self._window() * len(self._scenario.system.users)
        return {
            f"{name}_{stage}": _ratio(totals[source][index], whole)
            for name, source, whole in (
                ("queueing", "queueing", totals["completed"]),
                ("service", "service", totals["completed"]),
                ("utilisation", "busy", station_seconds),
            )
            for index, stage in enumerate(STAGES)
        }


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else math.nan
