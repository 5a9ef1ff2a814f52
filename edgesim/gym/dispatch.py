"""`Dispatch-v0`: a step is one task, and the spaces are the same for any number of users."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from edgesim.basics.errors import InputError
from edgesim.gym.codec import Codec, squashed, task_features, traits
from edgesim.gym.episodes import EpisodicEnv
from edgesim.model.batch import Batch
from edgesim.model.cost import task_charge
from edgesim.model.instants import has_reached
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
    ) -> None:
        loaded = load(scenario, overrides)
        super().__init__(loaded, _TaskCodec(loaded), render_mode)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        self._advances: dict[int, float] = {}
        self._advanced = 0.0
        return super().reset(seed=seed, options=options)

    def _place(self, sites: list[str]) -> None:
        """Energy and usage are charged at once. A learner that discounts would else be paid
        for putting tasks into a long queue."""
        task = self.batch.tasks[len(self._sites)]
        if has_reached(task.arrival, self.scenario.settings.arrivals.warmup):
            self._advances[id(task)] = charge = task_charge(self.batch, task, sites[0])
            self._advanced += charge
        super()._place(sites)

    def _on_batch(self, batch: Batch) -> None:
        for entry in batch.finished:
            self._advanced -= self._advances.pop(id(entry.task), 0.0)

    def _cost_so_far(self, simulation: Simulation) -> float:
        return simulation.accrued_cost + (self._advanced if self._is_due else 0.0)


class _TaskCodec(Codec):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        _, _, cycles, _, _ = self._usual_task
        speeds, cell = np.ones(len(self._usual_work)), [cycles, 1, 1, 1, 1]
        self._usual = np.r_[self._usual_task, self._usual_work, speeds, self._usual_traits, cell]
        self._has_movement = scenario.system.has_movement
        self._usual = np.r_[self._usual, self._usual_neighbours, [10, 0.5] * self._has_movement]
        self.observation_space = spaces.Box(0, 1, self._usual.shape)
        self.action_space = spaces.Discrete(len(self.choices))

    def observe(self, batch: Batch, placed: Sequence[str]) -> NDArray[np.float32]:
        self._check(batch)
        if (task := _next_task(batch, placed)) is None:
            return np.zeros(len(self._usual), np.float32)
        user, load = task.user, batch.cap_loads[batch.cap_of(task.user)]
        backlog, cycles = batch.backlog[user], load.cycles
        if placed:
            earlier = list(zip(batch.tasks, placed))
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
        return squashed(np.array((*task_features(batch, task), *own, *cell, *more)) / self._usual)

    def sites(self, batch: Batch, placed: Sequence[str], action: Any) -> list[str]:
        if np.size(action) != 1 or (code := np.asarray(action).item()) not in range(
            len(self.choices)
        ):
            raise InputError(f"an action is an index into {self.choices}, not {action!r}")
        return [self._site(batch, batch.tasks[len(placed)], int(code))]

    def action(self, batch: Batch, placed: Sequence[str], sites: Sequence[str]) -> int:
        return self._code(batch, batch.tasks[len(placed)], sites[len(placed)]) if sites else 0

    def mask(self, batch: Batch, placed: Sequence[str]) -> NDArray[np.bool_]:
        return np.array(self._usable(batch, _next_task(batch, placed)))


def _next_task(batch: Batch, placed: Sequence[str]) -> Task | None:
    return batch.tasks[len(placed)] if batch.tasks else None
