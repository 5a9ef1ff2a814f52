"""Between a batch and an observation, and between an action and a plan."""

import itertools
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from edgesim.errors import InputError
from edgesim.model.batch import Batch
from edgesim.model.plan import Plan
from edgesim.optimize.worst_case.solvers import allocate
from edgesim.scenario.scenario import Scenario
from edgesim.world.workload import workload

Observation = dict[str, NDArray[Any]]
_TASK_FEATURES, _USER_FEATURES = 5, 17
_SAMPLE = 200


def _squashed(values: Any) -> NDArray[np.float32]:
    """x / (1 + x): a typical value becomes 0.5, and infinity 1."""
    return np.asarray(1 - 1 / (1 + np.asarray(values, float)), np.float32)


class Codec:
    """The scales are fixed by the scenario, so an agent sees the same in training and in use."""

    def __init__(self, scenario: Scenario, size: int) -> None:
        self._size, system = size, scenario.system
        self._users, self._sites = len(system.users), system.sites
        sample = [task[2:5] for task in itertools.islice(workload(scenario, 0), _SAMPLE)]
        means = np.mean(sample or [(1, 1, 1)], axis=0)
        self._sizes = size_in, size_out, cycles = np.where(means > 0, means, 1.0)
        self._work = np.array([cycles, size_in, cycles, size_in, cycles, size_out, size_out])
        self._seconds = cycles / np.mean([user.cpu_rate for user in system.users])
        self._traits = _traits(Batch(system, ())).mean(axis=0).clip(1e-300)
        self.action_space = spaces.MultiDiscrete([len(self._sites)] * size)
        self.observation_space: Any = spaces.Dict(
            tasks=spaces.Box(0, 1, (size, _TASK_FEATURES)),
            owner=spaces.MultiDiscrete([self._users] * size),
            mask=spaces.MultiBinary(size),
            users=spaces.Box(0, 1, (self._users, _USER_FEATURES)),
        )

    def observe(self, batch: Batch) -> Observation:
        count = len(batch.tasks)
        if count > self._size:
            raise InputError(
                f"the agent plans {self._size} tasks at a time, but the batch has {count}. "
                f"Set batching.max_size to {self._size}."
            )
        if (len(batch.system.users), batch.system.sites) != (self._users, self._sites):
            raise InputError(f"the agent needs {self._users} users and the sites {self._sites}")
        tasks, owner = np.zeros((self._size, _TASK_FEATURES)), np.zeros(self._size, np.int64)
        for row, task in enumerate(batch.tasks):
            age = batch.now - task.arrival
            tasks[row], owner[row] = (*task[2:5], age, max(task.deadline - age, 0)), task.user
        users = [np.divide(batch.backlog, self._work), batch.speeds, _traits(batch) / self._traits]
        return {
            "tasks": _squashed(tasks / [*self._sizes, self._seconds, self._seconds]),
            "owner": owner,
            "mask": (np.arange(self._size) < count).astype(np.int8),
            "users": _squashed(np.hstack(users)),
        }

    def plan(self, batch: Batch, action: Any) -> Plan:
        codes = np.asarray(action)
        if codes.shape != (self._size,) or not np.isin(codes, range(len(self._sites))).all():
            raise InputError(
                f"an action is {self._size} numbers, each an index into {self._sites}, "
                f"not {action!r}"
            )
        return allocate(batch, [self._sites[int(code)] for code in codes[: len(batch.tasks)]])

    def action(self, sites: list[str]) -> NDArray[np.int64]:
        codes = [self._sites.index(site) for site in sites]
        return np.array(codes + [0] * (self._size - len(codes)), np.int64)


def _traits(batch: Batch) -> NDArray[np.float64]:
    users = batch.system.users
    return np.array([(u.uplink_efficiency, u.downlink_efficiency, u.delay_weight) for u in users])
