"""An environment's wrappers, run again around the batches that a policy is given.

A wrapper may keep state in `reset` and `step`, so copies of the real ones are stepped. But a policy
must answer before it sees the next batch. So an action passes the action wrappers at once, and the
step itself is made up for when the next observation is there.
"""

import copy
import math
from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from gymnasium import wrappers
from gymnasium.spaces import utils

from edgesim.basics.errors import InputError
from edgesim.gym.actions import Decision
from edgesim.gym.episodes import EpisodicEnv
from edgesim.model.batch import Batch
from edgesim.plugins.copying import is_a

_BYSTANDERS = (
    *(gymnasium.RewardWrapper, wrappers.NormalizeReward, wrappers.TimeLimit, wrappers.Autoreset),
    *(wrappers.OrderEnforcing, wrappers.PassiveEnvChecker, wrappers.RecordEpisodeStatistics),
    *(wrappers.RecordVideo, wrappers.RenderCollection),
)


class _Relay(gymnasium.Env[Any, Any]):
    """Stands in for the edgesim environment, and shows what it is told to."""

    batch: Batch
    observation: Any
    mask: Any

    def __init__(self, env: EpisodicEnv) -> None:
        self.observation_space, self.action_space = env.observation_space, env.action_space
        self.scenario, self.codec = env.scenario, env.codec
        self.actions: list[Any] = []

    def reset(self, **_: Any) -> tuple[Any, dict[str, Any]]:
        return self.observation, {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        self.actions.append(action)
        return self.observation, math.nan, False, False, {}  # a policy is told no reward

    def action_masks(self) -> Any:
        return self.mask


class Wrapped:
    """Copy it for each run."""

    def __init__(self, env: Any) -> None:
        self._vector_steps: list[Callable[[Any, bool], Any]] = []
        while is_a(env, "stable_baselines3.VecEnvWrapper"):
            self._vector_steps[:0] = _vector_steps(env)
            env = env.venv
        if is_a(env, "stable_baselines3.VecEnv"):
            if not hasattr(env, "envs"):
                raise InputError("as_policy cannot see into other processes. Use a DummyVecEnv.")
            env = env.envs[0]
        layers = []
        while isinstance(env, gymnasium.Wrapper):
            if not (isinstance(env, _BYSTANDERS) or is_a(env, "stable_baselines3.Monitor")):
                layers.append(env)
            env = env.env
        if not isinstance(env, EpisodicEnv):
            raise InputError("as_policy needs the single edgesim environment that the agent is for")
        self.codec, self._relay = env.codec, _Relay(env)
        self._layers: list[Any] = []
        self._outer: Any = self._relay
        for layer in reversed(layers):
            self._outer = copy.deepcopy(layer, {id(layer.env): self._outer, id(env): self._relay})
            self._layers.insert(0, self._outer)
            if hasattr(type(layer), "update_running_mean"):
                self._outer.update_running_mean = False
        self._actions: list[Any] = []
        """The latest action, as it enters each action wrapper and as it leaves the last."""

    def observe(self, batch: Batch, placed: list[Decision], seed: int) -> tuple[Any, Any]:
        """What the agent sees, and the mask of its actions."""
        relay, is_first = self._relay, not self._actions
        relay.batch, relay.observation = batch, self.codec.observe(batch, placed)
        relay.mask = self.codec.mask(batch, placed)
        if is_first:
            relay.np_random = np.random.default_rng(seed)
        seen = self._outer.reset()[0] if is_first else self._step()
        for step in self._vector_steps:
            seen = step(seen, is_first)
        return seen, self._outer.get_wrapper_attr("action_masks")()

    def act(self, action: Any) -> Any:
        self._actions = [action]
        for layer in self._action_wrappers():
            self._actions.append(type(layer).action(layer, self._actions[-1]))
        return self._actions[-1]

    def _action_wrappers(self) -> list[Any]:
        return [layer for layer in self._layers if isinstance(layer, gymnasium.ActionWrapper)]

    def _step(self) -> Any:
        for layer, result in zip(self._action_wrappers(), self._actions[1:]):
            layer.action = lambda _, known=result: known
        self._relay.actions = []
        seen = self._outer.step(self._actions[0])[0]
        if self._layers:
            passed = self._relay.actions
            if len(passed) != 1 or not np.array_equal(passed[0], self._actions[-1]):
                raise self._refusal("changes or repeats the action outside an ActionWrapper")
            if np.isnan(np.asarray(utils.flatten(self._outer.observation_space, seen))).any():
                raise self._refusal("puts the reward in the observation")
        return seen

    def _refusal(self, what: str) -> InputError:
        names = ", ".join(type(layer).__name__ for layer in self._layers)
        return InputError(f"as_policy cannot repeat the wrappers ({names}): one of them {what}")


def _vector_steps(wrapper: Any) -> list[Callable[[Any, bool], Any]]:
    """What one of Stable-Baselines3's wrappers does to the observations of one environment."""
    if is_a(wrapper, "stable_baselines3.VecNormalize"):
        return [_Normalised(wrapper)]
    if is_a(wrapper, "stable_baselines3.VecFrameStack"):
        return [_Stacked(wrapper.stacked_obs, wrapper.venv.observation_space)]
    if is_a(wrapper, "stable_baselines3.VecMonitor") or is_a(
        wrapper, "stable_baselines3.VecCheckNan"
    ):
        return []
    raise InputError(f"as_policy cannot repeat {type(wrapper).__name__}. Do its work in the agent.")


class _Normalised:
    """The statistics as they are now. A VecNormalize cannot be copied without its environments."""

    def __init__(self, wrapper: Any) -> None:
        names = ("norm_obs", "norm_obs_keys", "obs_rms", "clip_obs", "epsilon")
        self._state = copy.deepcopy({name: vars(wrapper).get(name) for name in names})
        self._kind = type(wrapper)

    def __call__(self, seen: Any, is_first: bool) -> Any:
        wrapper: Any = object.__new__(self._kind)
        vars(wrapper).update(self._state)
        return wrapper.normalize_obs(seen)


class _Stacked:
    def __init__(self, like: Any, space: Any) -> None:
        def order(stack: Any) -> str:
            return "first" if stack.channels_first else "last"

        parts = getattr(like, "sub_stacked_observations", None)
        orders = {key: order(part) for key, part in parts.items()} if parts else order(like)
        self._stack = type(like)(1, like.n_stack, space, orders)

    def __call__(self, seen: Any, is_first: bool) -> Any:
        rows = _each(seen, lambda value: np.asarray(value)[None])
        stack = self._stack
        stacked = stack.reset(rows) if is_first else stack.update(rows, np.zeros(1, bool), [{}])[0]
        return _each(stacked, lambda value: value[0].copy())


def _each(observation: Any, change: Callable[[Any], Any]) -> Any:
    if isinstance(observation, dict):
        return {key: change(value) for key, value in observation.items()}
    return change(observation)
