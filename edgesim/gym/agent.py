"""A trained agent as a policy."""

import copy
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from edgesim.basics.errors import InputError
from edgesim.gym.actions import Decision
from edgesim.gym.wrappers import Wrapped
from edgesim.model.batch import Batch
from edgesim.model.plan import Plan, Policy


@dataclass(frozen=True, eq=False)
class _AgentPolicy:
    agent: Any
    wrapped: Wrapped
    takes_masks: bool
    __name__ = "agent"

    def __call__(self, batch: Batch, rng: np.random.Generator) -> Plan:
        if self not in batch.memory:
            batch.memory[self] = _Episode(copy.deepcopy(self.wrapped), int(rng.integers(2**31)))
        episode = batch.memory[self]
        codec = self.wrapped.codec
        placed: list[Decision] = []
        while len(placed) < len(batch.tasks):
            seen, mask = episode.wrapped.observe(batch, placed, episode.seed)
            options = {"action_masks": mask} if self.takes_masks else {}
            if callable(self.agent):
                action = self.agent(seen, **options)
            else:
                action, episode.state = self.agent.predict(
                    seen, state=episode.state, deterministic=True, **options
                )
            placed += codec.decisions(batch, placed, episode.wrapped.act(action))
        return codec.plan(batch, placed)


@dataclass
class _Episode:
    wrapped: Wrapped
    seed: int
    state: Any = None
    """Of a recurrent model."""


def as_policy(agent: Callable[..., Any] | Any, env: Any) -> Policy:
    """A policy for `simulate` and `compare`, that sees and acts through the wrappers of `env`.

    `agent` is a Stable-Baselines3 model, or a function from observation to action. It is given
    `action_masks` if it has that argument. Running statistics are frozen as they are now.
    """
    act = agent if callable(agent) else getattr(agent, "predict", None)
    if act is None:
        raise InputError(f"an agent is a function or a model, not {type(agent).__name__}")
    normaliser = getattr(agent, "get_vec_normalize_env", lambda: None)()
    if normaliser is not None and normaliser.norm_obs and not hasattr(env, "normalize_obs"):
        raise InputError("the model was trained with VecNormalize. Pass that environment.")
    return _AgentPolicy(agent, Wrapped(env), "action_masks" in inspect.signature(act).parameters)
