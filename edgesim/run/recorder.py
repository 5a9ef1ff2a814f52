"""Collects a simulation's records into its result."""

import time
from collections.abc import Iterator, Mapping
from typing import Any

from edgesim.engine.records import Block
from edgesim.engine.simulation import Simulation
from edgesim.model.batch import Batch
from edgesim.model.routes import Task
from edgesim.randomness import whole_number
from edgesim.run.measures import Measures
from edgesim.run.result import Run
from edgesim.run.tables import Tables
from edgesim.scenario.scenario import Scenario
from edgesim.world.conditions import stall_cause
from edgesim.world.workload import workload


class Recorder:
    """A simulation in progress, with the measures and records that become its `Run`."""

    def __init__(self, scenario: Scenario, seed: int, tasks: Iterator[Task] | None = None) -> None:
        self._scenario, self.seed = scenario, whole_number("the seed", seed)
        self._started = time.perf_counter()
        self.measures = Measures(scenario)
        self._blocks: list[Block] = []
        self._info: dict[str, float] = {}
        self.simulation = Simulation(
            scenario, self.seed, tasks or workload(scenario, self.seed), self._add
        )

    def _add(self, block: Block) -> None:
        self.measures.add(block)
        if self._scenario.keeps_records:
            self._blocks.append(block)

    def dispatch(self, batch: Batch, plan: object) -> None:
        for name, value in self.simulation.dispatch(batch, plan).info.items():
            if isinstance(value, bool):
                self._info[name] = bool(self._info.get(name, True) and value)
            else:
                self._info[name] = self._info.get(name, 0) + value

    def result(self, policy: str, plan_seconds: float) -> Run:
        summary = self.measures.summary()
        tables = Tables(self._scenario, self._blocks) if self._scenario.keeps_records else None
        seconds = time.perf_counter() - self._started - plan_seconds
        timing = {"plan_seconds": plan_seconds, "simulate_seconds": seconds}
        notes = tuple(self._notes(summary))
        backlog = self.measures.backlog
        return Run(
            self._scenario, policy, self.seed, summary, self._info, timing, notes, tables, backlog
        )

    def _notes(self, summary: Mapping[str, Any]) -> Iterator[str]:
        if summary.get("overloaded"):
            yield (
                "the backlog grew throughout the run: the load exceeds what the policy can serve, "
                "and the means are not steady-state figures"
            )
        if summary.get("dropped"):
            yield "tasks were dropped, and the costs and response times leave out their service"
        if stalled := self.simulation.stalled:
            causes = [stall_cause(self._scenario, *station) for station in stalled[:3]]
            more = f"; and {len(stalled) - 3} more stations" if stalled[3:] else ""
            yield f"tasks are unfinished: {'; '.join(causes)}{more}"
        if self._info.get("proven") is False:
            yield "the policy reached its work limit, so its plan is not proven optimal"
