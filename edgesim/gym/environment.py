"""The environment: a step is an epoch of the engine that `simulate` drives."""

import math
from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from edgesim.errors import InputError
from edgesim.gym.spaces import Codec, Observation
from edgesim.model.batch import Batch
from edgesim.model.plan import Policy
from edgesim.model.plan_check import checked_sites
from edgesim.policy.answers import as_plan
from edgesim.policy.registry import PolicySource, policy_errors, policy_spec
from edgesim.randomness import stream
from edgesim.run.result import Run
from edgesim.run.simulation import Simulation
from edgesim.scenario.loading import ScenarioSource, load

_DEFAULT_SIZE = 16


class OffloadingEnv(gymnasium.Env[Observation, NDArray[np.int64]]):
    """The action gives each task a site; the shares come from the optimal allocator.

    `max_tasks` is the most tasks in a step: by default `batching.max_size`, or else 16.
    """

    def __init__(
        self,
        scenario: ScenarioSource = "fading",
        overrides: Mapping[str, Any] | None = None,
        max_tasks: int | None = None,
        render_mode: None = None,
    ) -> None:
        if render_mode is not None:
            raise InputError("there is no render mode. Draw env.unwrapped.run with edgesim.plot.")
        loaded = load(scenario, overrides)
        if not loaded.is_dynamic:
            raise InputError("the environment needs a dynamic scenario. Add [arrivals].")
        size = loaded.settings.batching.max_size if max_tasks is None else max_tasks
        self.scenario = load(
            loaded, {"batching.max_size": _DEFAULT_SIZE if math.isinf(size) else size}
        )
        """With the batch size set, ready for `simulate` and `compare`."""
        self.codec = Codec(self.scenario, int(self.scenario.settings.batching.max_size))
        self.observation_space, self.action_space = (
            self.codec.observation_space,
            self.codec.action_space,
        )
        self.run: Run | None = None
        """The result, once the episode has ended."""
        self._simulation: Simulation | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A copy is between episodes, since a running simulation cannot be copied."""
        return vars(self) | {"_simulation": None, "_policies": {}, "run": None}

    @property
    def batch(self) -> Batch:
        """What the next action is for."""
        simulation = self._simulation
        return simulation.batch if simulation and self._is_due else Batch(self.scenario.system, ())

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """The episode has the tasks, channels and outages that `simulate` has for `seed`."""
        super().reset(seed=seed)
        run_seed = int(self.np_random.integers(2**31)) if seed is None else seed
        self._simulation, self.run = Simulation(self.scenario, run_seed), None
        self._policies: dict[Any, Policy] = {}
        self._policy_rng = stream(run_seed, "policy")
        self._charged = self._simulation.accrued_cost
        self._is_due = self._simulation.step()
        return self.codec.observe(self.batch), {"seed": run_seed}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        simulation = self._simulation
        if simulation is None or self.run is not None:
            raise gymnasium.error.ResetNeeded("call reset to begin an episode")
        if self._is_due:
            simulation.dispatch(self.codec.plan(self.batch, action))
            self._is_due = simulation.step()
        cost, info, is_stuck = simulation.accrued_cost, {}, False
        if not self._is_due:
            self.run = simulation.result("agent")
            info, is_stuck = {"summary": dict(self.run.summary)}, self.run.summary["unfinished"] > 0
        reward, self._charged = self._charged - cost, cost
        return self.codec.observe(self.batch), reward, bool(info) and not is_stuck, is_stuck, info

    def action_of(self, policy: PolicySource) -> NDArray[np.int64]:
        """The sites that a policy picks now, with the state and random stream of `simulate`."""
        key = policy if isinstance(policy, str) else id(policy)
        if key not in self._policies:
            self._policies[key] = policy_spec(policy).fresh()
        batch = self.batch
        with policy_errors(str(getattr(policy, "__name__", policy))):
            plan = as_plan(batch, self._policies[key](batch, self._policy_rng))
            return self.codec.action(checked_sites(batch, plan.sites))
