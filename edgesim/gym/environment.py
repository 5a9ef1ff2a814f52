"""The environment: a step is an epoch of the engine that `simulate` drives."""

import math
from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from edgesim.engine.job import Job
from edgesim.errors import InputError
from edgesim.gym.spaces import Codec, Observation
from edgesim.model.batch import Batch
from edgesim.model.plan import Policy, checked_plan
from edgesim.policy.registry import PolicySource, policy_errors, policy_spec
from edgesim.randomness import stream
from edgesim.run.recorder import Recorder
from edgesim.run.result import Run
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
        self.batch = Batch(self.scenario.system, ())
        """What the next action is for."""
        self.run: Run | None = None
        """The result, once the episode has ended."""
        self._recorder: Recorder | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A copy is between episodes, since a running simulation cannot be copied."""
        return vars(self) | {"_recorder": None, "_departures": [], "_policies": {}, "run": None}

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """The episode has the tasks, channels and outages that `simulate` has for `seed`."""
        super().reset(seed=seed)
        run_seed = int(self.np_random.integers(2**31)) if seed is None else seed
        self._recorder, self.run = Recorder(self.scenario, run_seed), None
        self._departures: list[Job] = []
        self._recorder.simulation.ledger.departures = self._departures
        self._policies: dict[Any, Policy] = {}
        self._policy_rng = stream(run_seed, "policy")
        self._departed_cost = self._charged = 0.0
        self._advance(self._recorder)
        self._now = self.batch.now
        return self.codec.observe(self.batch), {"seed": run_seed}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        recorder = self._recorder
        if recorder is None or self.run is not None:
            raise gymnasium.error.ResetNeeded("call reset to begin an episode")
        if self.batch.tasks:
            recorder.dispatch(self.batch, self.codec.plan(self.batch, action))
            self._advance(recorder)
        cost, info = self._cost_so_far(recorder), {}
        if not self.batch.tasks:
            self.run = recorder.result("agent", 0.0)
            info = {"summary": dict(self.run.summary)}
        reward, self._charged = self._charged - cost, cost
        is_stuck = bool(recorder.simulation.stalled)
        return self.codec.observe(self.batch), reward, bool(info) and not is_stuck, is_stuck, info

    def action_of(self, policy: PolicySource) -> NDArray[np.int64]:
        """The sites that a policy picks now, with the state and random stream of `simulate`."""
        key = policy if isinstance(policy, str) else id(policy)
        if key not in self._policies:
            self._policies[key] = policy_spec(policy).fresh()
        with policy_errors(str(getattr(policy, "__name__", policy))):
            plan = checked_plan(self.batch, self._policies[key](self.batch, self._policy_rng))
        return self.codec.action(plan)

    def _advance(self, recorder: Recorder) -> None:
        self.batch = recorder.simulation.next_batch() or Batch(self.scenario.system, ())

    def _cost_so_far(self, recorder: Recorder) -> float:
        """The response cost of the tasks that have left, and the waiting of those still here."""
        simulation = recorder.simulation
        # Not the clock: after the last epoch it runs on through timers that concern no task.
        self._now = now = max(self._now, self.batch.now)
        if self._departures:
            jobs = simulation.ledger.records(self._departures)[0].jobs
            # A task that can never finish has no response cost. It pays for its wait to the end.
            jobs["left"] = np.nan_to_num(
                jobs["left"],
                nan=np.fmax.reduce(jobs["left"], initial=max(now, self.scenario.horizon)),
            )
            jobs["energy"] = np.nan_to_num(jobs["energy"])
            self._departed_cost += float(recorder.measures.response_costs(jobs).sum())
            self._departures.clear()
        user, arrival = np.reshape(
            [(t.user, t.arrival) for t in simulation.tasks_in_system()], (-1, 2)
        ).T
        free = np.zeros(len(user))
        here = {"user": user, "arrival": arrival, "left": free + now, "energy": free, "usage": free}
        return self._departed_cost + float(recorder.measures.response_costs(here).sum())
