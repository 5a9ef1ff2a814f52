"""A trained agent as a policy."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np

from edgesim.errors import InputError
from edgesim.gym.environment import OffloadingEnv
from edgesim.gym.spaces import Codec
from edgesim.model.batch import Batch
from edgesim.model.plan import Plan, Policy


@dataclass(frozen=True)
class _AgentPolicy:
    steps: tuple[Callable[[Any], Any], ...]
    """From our observation to our action: the agent, between its wrappers."""
    codec: Codec
    __name__ = "agent"

    def __call__(self, batch: Batch, rng: np.random.Generator) -> Plan:
        value = self.codec.observe(batch)
        for step in self.steps:
            value = step(value)
        return self.codec.plan(batch, value)


def as_policy(agent: Callable[[Any], Any], env: gymnasium.Env[Any, Any]) -> Policy:
    """A policy for `simulate` and `compare`, from a function from observation to action.

    The agent sees and acts through the observation and action wrappers of `env`.
    """
    steps = [agent]
    while isinstance(env, gymnasium.Wrapper):
        inner = env.env
        if isinstance(env, gymnasium.ObservationWrapper):
            steps.insert(0, env.observation)
        elif isinstance(env, gymnasium.ActionWrapper):
            steps.append(env.action)
        elif (env.observation_space, env.action_space) != (
            inner.observation_space,
            inner.action_space,
        ):
            raise InputError(
                f"as_policy cannot repeat {type(env).__name__}. Do its work in the agent."
            )
        env = inner
    if not isinstance(env, OffloadingEnv):
        raise InputError("as_policy needs the single edgesim environment that the agent is for")
    return _AgentPolicy(tuple(steps), env.codec)
