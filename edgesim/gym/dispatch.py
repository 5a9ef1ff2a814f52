"""`Dispatch-v0`: a step is one task, and the spaces are the same for any number of users."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from edgesim.basics.errors import InputError
from edgesim.gym.actions import Decision
from edgesim.gym.codec import Codec, squashed, task_features, traits
from edgesim.gym.episodes import EpisodicEnv
from edgesim.model.batch import Batch
from edgesim.model.cost import task_charge
from edgesim.model.instants import has_reached
from edgesim.model.parts import DROP, fractions_of, part_of
from edgesim.model.plan_check import CheckedPlan
from edgesim.model.task import Task
from edgesim.model.work import task_work, total_work
from edgesim.optimize.forecast.leaving import chance_of_leaving
from edgesim.run.simulation import Simulation
from edgesim.scenario.loading import ScenarioSource, load
from edgesim.scenario.scenario import Scenario

_OUTLOOK_SECONDS = 10.0


class DispatchEnv(EpisodicEnv):
    """The action is the site of one task. A batch of several tasks takes as many steps."""

    def __init__(
        self,
        scenario: ScenarioSource = "per-arrival",
        overrides: Mapping[str, Any] | None = None,
        render_mode: str | None = None,
        levels: int = 1,
    ) -> None:
        loaded = load(scenario, overrides)
        super().__init__(loaded, _TaskCodec(loaded, levels), render_mode)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        self._advances: dict[int, float] = {}
        self._advanced = 0.0
        return super().reset(seed=seed, options=options)

    def _place(self, decisions: list[Decision]) -> None:
        """Energy and usage are charged at once. A learner that discounts would else be paid
        for putting tasks into a long queue."""
        task = self.batch.tasks[len(self._placed)]
        if has_reached(task.arrival, self.scenario.settings.arrivals.warmup):
            charge = _expected_charge(self.batch, task, decisions[0])
            self._advances[id(task)] = charge
            self._advanced += charge
        super()._place(decisions)

    def _on_batch(self, batch: Batch) -> None:
        for entry in batch.finished:
            self._advanced -= self._advances.pop(id(entry.task), 0.0)

    def _cost_so_far(self, simulation: Simulation) -> float:
        return simulation.accrued_cost + (self._advanced if self._is_due else 0.0)


class _TaskCodec(Codec):
    def __init__(self, scenario: Scenario, levels: int) -> None:
        super().__init__(scenario, levels)
        _, _, cycles, _, _ = self._usual_task
        speeds, cell = np.ones(len(self._usual_work)), [cycles, 1, 1, 1, 1]
        self._usual = np.r_[self._usual_task, self._usual_work, speeds, self._usual_traits, cell]
        self._has_movement = scenario.system.has_movement
        self._usual = np.r_[self._usual, self._usual_neighbours, [10, 0.5] * self._has_movement]
        self._usual = np.r_[self._usual, np.ones(self.device_features)]
        self.observation_space = spaces.Box(0, 1, self._usual.shape)
        self.action_space = spaces.Discrete(len(self.actions))

    def observe(self, batch: Batch, placed: Sequence[Decision]) -> NDArray[np.float32]:
        self._check(batch)
        if (task := _next_task(batch, placed)) is None:
            return np.zeros(len(self._usual), np.float32)
        user, load = task.user, batch.cap_loads[batch.cap_of(task.user)]
        backlog, cycles = batch.backlog[user], load.cycles
        if placed:
            earlier = [part for pair in zip(batch.tasks, placed) for part in _parts(*pair)]
            backlog = total_work(
                [task_work(*pair) for pair in earlier if pair[0].user == user], backlog
            )
            cycles += sum(
                other.cycles
                for other, site in earlier
                if batch.cap_at(other.user, site) == batch.cap_of(user)
            )
        own = *backlog, *batch.speeds[user], *traits(batch.device(user))
        cell = cycles, load.users, load.uplinks, load.downlinks, len(batch.tasks) - len(placed) - 1
        more = self._of_neighbours(batch, user) if self.neighbours else []
        if self._has_movement:
            more += (
                math.hypot(*batch.velocity(user)),
                chance_of_leaving(batch, user, _OUTLOOK_SECONDS),
            )
        more += self._of_device(batch, user)
        return squashed(np.array((*task_features(batch, task), *own, *cell, *more)) / self._usual)

    def decisions(self, batch: Batch, placed: Sequence[Decision], action: Any) -> list[Decision]:
        if np.size(action) != 1 or (code := np.asarray(action).item()) not in range(
            len(self.actions)
        ):
            raise InputError(f"an action is an index into {self._actions_text()}, not {action!r}")
        return [self._decision(batch, batch.tasks[len(placed)], int(code))]

    def action(self, batch: Batch, placed: Sequence[Decision], plan: CheckedPlan) -> int:
        if not batch.tasks:
            return 0
        return self._nearest_action(batch, len(placed), plan)

    def mask(self, batch: Batch, placed: Sequence[Decision]) -> NDArray[np.bool_]:
        return np.array(self._usable(batch, _next_task(batch, placed)))


def _parts(task: Task, decision: Decision) -> list[tuple[Task, str]]:
    """The parts of a task that are to run, with their sites."""
    fractions = fractions_of(decision.site)
    return [(part_of(task, fractions[site]), site) for site in fractions if site != DROP]


def _expected_charge(batch: Batch, task: Task, decision: Decision) -> float:
    """A task's energy and usage. That of a transfer is the one at the most power."""
    charge = sum(task_charge(batch, *part) for part in _parts(task, decision))
    if decision.site == "local" and batch.system.users[task.user].capacitance:
        return charge * decision.level**2
    return charge


def _next_task(batch: Batch, placed: Sequence[Decision]) -> Task | None:
    return batch.tasks[len(placed)] if batch.tasks else None
