"""`Offloading-v0`: a step is an epoch, and the observation has every user."""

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
from edgesim.model.plan_check import CheckedPlan
from edgesim.scenario.loading import ScenarioSource, load
from edgesim.scenario.scenario import Scenario

_DEFAULT_SIZE = 16
_TASK_FEATURES, _USER_FEATURES = 5, 17


class OffloadingEnv(EpisodicEnv):
    """The action gives each task of a batch a site.

    `max_tasks` is the most tasks in a step: by default `batching.max_size`, or else 16.
    """

    def __init__(
        self,
        scenario: ScenarioSource = "fading",
        overrides: Mapping[str, Any] | None = None,
        max_tasks: int | None = None,
        render_mode: str | None = None,
        levels: int = 1,
    ) -> None:
        loaded = load(scenario, overrides)
        size = loaded.settings.batching.max_size if max_tasks is None else max_tasks
        size = _DEFAULT_SIZE if math.isinf(size) else size
        if loaded.is_dynamic:
            loaded = load(loaded, {"batching.max_size": size})
        super().__init__(loaded, _BatchCodec(loaded, int(size), levels), render_mode)


class _BatchCodec(Codec):
    def __init__(self, scenario: Scenario, size: int, levels: int) -> None:
        super().__init__(scenario, levels)
        self._size, self._users = size, len(scenario.system.users)
        self.action_space = spaces.MultiDiscrete([len(self.actions)] * size)
        user_features = _USER_FEATURES + 2 * self.neighbours + self.device_features
        self.observation_space = spaces.Dict(
            tasks=spaces.Box(0, 1, (size, _TASK_FEATURES)),
            owner=spaces.MultiDiscrete([self._users] * size),
            mask=spaces.MultiBinary(size),
            users=spaces.Box(0, 1, (self._users, user_features)),
        )

    def observe(self, batch: Batch, placed: Sequence[Decision]) -> dict[str, NDArray[Any]]:
        count, system = len(batch.tasks), batch.system
        if count > self._size:
            raise InputError(
                f"the agent plans {self._size} tasks at a time, but the batch has {count}. "
                f"Set batching.max_size to {self._size}."
            )
        if len(system.users) != self._users:
            raise InputError(f"the agent needs {self._users} users")
        self._check(batch)
        tasks, owner = np.zeros((self._size, _TASK_FEATURES)), np.zeros(self._size, np.int64)
        for row, task in enumerate(batch.tasks):
            tasks[row], owner[row] = task_features(batch, task), task.user
        own = np.divide(
            [traits(batch.device(user)) for user in range(self._users)], self._usual_traits
        )
        users = [np.divide(batch.backlog, self._usual_work), batch.speeds, own]
        if self.neighbours:
            others = [self._of_neighbours(batch, user) for user in range(self._users)]
            users.append(np.divide(others, self._usual_neighbours))
        if self.device_features:
            users.append([self._of_device(batch, user) for user in range(self._users)])
        return {
            "tasks": squashed(tasks / self._usual_task),
            "owner": owner,
            "mask": (np.arange(self._size) < count).astype(np.int8),
            "users": squashed(np.hstack(users)),
        }

    def decisions(self, batch: Batch, placed: Sequence[Decision], action: Any) -> list[Decision]:
        codes = np.asarray(action)
        if codes.shape != (self._size,) or not np.isin(codes, range(len(self.actions))).all():
            raise InputError(
                f"an action is {self._size} numbers, each an index into {self._actions_text()}, "
                f"not {action!r}"
            )
        return [self._decision(batch, task, int(code)) for task, code in zip(batch.tasks, codes)]

    def action(self, batch: Batch, placed: Sequence[Decision], plan: CheckedPlan) -> Any:
        codes = [self._nearest_action(batch, at, plan) for at in range(len(batch.tasks))]
        return np.array(codes + [0] * (self._size - len(codes)), np.int64)

    def mask(self, batch: Batch, placed: Sequence[Decision]) -> NDArray[np.bool_]:
        slots = [*batch.tasks, *[None] * (self._size - len(batch.tasks))]
        return np.array([self._usable(batch, task) for task in slots]).ravel()
