"""Between a batch and an observation, and between an action and sites."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesim.basics.errors import InputError
from edgesim.model.batch import Batch
from edgesim.model.routes import word_of
from edgesim.model.system import User
from edgesim.model.task import Task
from edgesim.model.work import ROUTE_INDICES
from edgesim.scenario.scenario import Scenario
from edgesim.world.workload import workload

_SAMPLE = 200
_NEIGHBOURS = 6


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
        self._own_sites, with_cpu = system.sites, sum(cap.cpu_rate > 0 for cap in system.caps)
        self.neighbours = min(len(system.caps) - 1, with_cpu, _NEIGHBOURS) * bool(
            system.forward_rate
        )
        self.choices = (*system.sites, *(f"neighbour {n + 1}" for n in range(self.neighbours)))
        sample = [task[2:5] for task in itertools.islice(workload(scenario, 0), _SAMPLE)]
        means = np.mean(sample or [(1, 1, 1)], axis=0)
        size_in, size_out, cycles = np.where(means > 0, means, 1.0)
        seconds = cycles / np.mean([user.cpu_rate for user in system.users])
        self._usual_task = np.array([size_in, size_out, cycles, seconds, seconds])
        self._usual_work = np.array([cycles, size_in, cycles, size_in, cycles, size_out, size_out])
        usual_rate = system.cap_rate if math.isfinite(system.cap_rate) else 1.0
        self._usual_neighbours = np.tile([cycles, usual_rate], self.neighbours)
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
        if task is None:
            return [True] * len(self.choices)
        speeds, usable = batch.speeds[task.user], []
        for site in self._meanings(batch, task.user):
            if site and site.startswith("cap:"):
                speeds = speeds._replace(cap_cpu=batch.cap_speed(batch.cap_at(task.user, site)))
            usable.append(bool(site) and all(speeds[s] for s in ROUTE_INDICES[word_of(str(site))]))
        return usable

    def _meanings(self, batch: Batch, user: int) -> Sequence[str | None]:
        """The site of each action for a user, and None where its cell has no such site."""
        if not batch.network:
            return self.choices
        sites = batch.sites_of(user)
        others = [*(site for site in sites if ":" in site), *[None] * self.neighbours]
        return [
            *(site if site in sites else None for site in self._own_sites),
            *others[: self.neighbours],
        ]

    def _site(self, batch: Batch, task: Task, code: int) -> str:
        """A CAP that is not there passes the task on to the cloud, or with none to the device."""
        site = self._meanings(batch, task.user)[code]
        if site:
            return site
        if "cloud" in self._own_sites:
            return "cloud"
        return "local"

    def _code(self, batch: Batch, task: Task, site: str) -> int:
        is_own = batch.cap_at(task.user, site) == batch.cap_of(task.user)
        meanings = self._meanings(batch, task.user)
        if not is_own and site not in meanings:
            raise InputError(f"no action stands for {site!r}: this user's are {list(meanings)}")
        return meanings.index("cap" if is_own else site)

    def _check(self, batch: Batch) -> None:
        batch.require_plain_tasks()
        if batch.system.sites != self._own_sites:
            raise InputError(f"the agent needs the sites {self._own_sites}")

    def _of_neighbours(self, batch: Batch, user: int) -> list[float]:
        """For each: its cycles to do, and its CPU rate while it is up."""
        caps, values = batch.system.caps, list[float]()
        for cap in batch.system.neighbours(batch.cap_of(user))[: self.neighbours]:
            rate = caps[cap].cpu_rate if batch.cap_speed(cap) else 0.0
            values += batch.cap_loads[cap].cycles, rate
        return values + [0.0] * (2 * self.neighbours - len(values))
