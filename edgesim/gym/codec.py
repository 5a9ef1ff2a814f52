"""Between a batch and an observation, and between an action and sites."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesim.model.batch import MEAN_SPEEDS, Batch
from edgesim.model.routes import ROUTE_INDICES
from edgesim.model.system import User
from edgesim.model.task import Task
from edgesim.scenario.scenario import Scenario
from edgesim.world.workload import workload

_SAMPLE = 200


def squashed(values: Any) -> NDArray[np.float32]:
    """x / (1 + x): a typical value becomes 0.5, and infinity 1."""
    return np.asarray(1 - 1 / (1 + np.asarray(values, float)), np.float32)


def traits(user: User) -> tuple[float, float, float]:
    return user.uplink_efficiency, user.downlink_efficiency, user.delay_weight


def task_features(batch: Batch, task: Task) -> tuple[float, ...]:
    age = batch.now - task.arrival
    return task.input_bits, task.output_bits, task.cycles, age, max(task.deadline - age, 0)


class Codec(ABC):
    """The scales are fixed by the scenario, so an agent sees the same in training and in use.

    `placed` has the sites of the batch's first tasks, as earlier actions chose them.
    """

    observation_space: Any
    action_space: Any

    def __init__(self, scenario: Scenario) -> None:
        system = scenario.system
        self.choices = system.sites
        sample = [task[2:5] for task in itertools.islice(workload(scenario, 0), _SAMPLE)]
        means = np.mean(sample or [(1, 1, 1)], axis=0)
        size_in, size_out, cycles = np.where(means > 0, means, 1.0)
        seconds = cycles / np.mean([user.cpu_rate for user in system.users])
        self._usual_task = np.array([size_in, size_out, cycles, seconds, seconds])
        self._usual_work = np.array([cycles, size_in, cycles, size_in, cycles, size_out, size_out])
        self._usual_traits = np.mean(list(map(traits, system.users)), axis=0).clip(1e-300)

    @abstractmethod
    def observe(self, batch: Batch, placed: Sequence[str]) -> Any: ...

    @abstractmethod
    def sites(self, batch: Batch, placed: Sequence[str], action: Any) -> list[str]:
        """Those that an action adds to `placed`."""

    @abstractmethod
    def action(self, batch: Batch, placed: Sequence[str], sites: Sequence[str]) -> Any:
        """The next action of one who wants the whole batch at `sites`."""

    @abstractmethod
    def mask(self, batch: Batch, placed: Sequence[str]) -> NDArray[np.bool_]: ...

    def _usable(self, batch: Batch, task: Task | None) -> list[bool]:
        speeds = batch.speeds[task.user] if task else MEAN_SPEEDS
        return [all(speeds[stage] for stage in ROUTE_INDICES[site]) for site in self.choices]
