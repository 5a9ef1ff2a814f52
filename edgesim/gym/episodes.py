"""What the environments share: an episode is a run of the engine that `simulate` drives."""

import types
from typing import Any

import gymnasium

from edgesim.basics.errors import InputError
from edgesim.basics.randomness import stream
from edgesim.gym.actions import Decision
from edgesim.gym.codec import Codec
from edgesim.model.batch import Batch
from edgesim.model.choice_check import checked_cpu_rates, checked_tx_powers
from edgesim.model.plan import Plan, Policy
from edgesim.model.plan_check import CheckedPlan, checked_placement
from edgesim.policy.answers import as_plan
from edgesim.policy.registry import PolicySource, policy_errors, policy_spec
from edgesim.run.result import Run
from edgesim.run.simulation import Simulation
from edgesim.scenario.scenario import Scenario


class EpisodicEnv(gymnasium.Env[Any, Any]):
    """Actions give the tasks of a batch their sites; the shares come from the optimal allocator."""

    metadata = {"render_modes": ["rgb_array"], "render_fps": 4}  # noqa: RUF012

    def __init__(self, scenario: Scenario, codec: Codec, render_mode: str | None) -> None:
        if render_mode not in (None, "rgb_array"):
            raise InputError(f"the only render mode is 'rgb_array', not {render_mode!r}")
        if not scenario.is_dynamic:
            raise InputError("the environment needs a dynamic scenario. Add [arrivals].")
        if scenario.system.has_graphs or scenario.system.has_pins:
            raise InputError("the environments cannot show task graphs or pins. Step a Simulation.")
        self.scenario = scenario
        """Ready for `simulate` and `compare`."""
        self.codec, self.render_mode = codec, render_mode
        self.observation_space, self.action_space = codec.observation_space, codec.action_space
        self.actions = codec.actions
        """What each action stands for."""
        self.run: Run | None = None
        """The result, once the episode has ended."""
        self._simulation: Simulation | None = None
        self._placed: list[Decision] = []
        """Of the batch's tasks, so far."""

    def __getstate__(self) -> dict[str, Any]:
        """A copy is between episodes, since a running simulation cannot be copied."""
        return vars(self) | {"_simulation": None, "_policies": {}, "_answers": {}, "run": None}

    @property
    def batch(self) -> Batch:
        """What the next action is for."""
        simulation = self._simulation
        return simulation.batch if simulation and self._is_due else Batch(self.scenario.system, ())

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """The episode has the tasks, channels and outages that `simulate` has for `seed`."""
        super().reset(seed=seed)
        run_seed = int(self.np_random.integers(2**31)) if seed is None else seed
        self._simulation, self.run = Simulation(self.scenario, run_seed), None
        self._policies: dict[Any, tuple[PolicySource, Policy]] = {}
        self._policy_rng = stream(run_seed, "policy")
        self._charged = self._simulation.accrued_cost
        self._next_batch(self._simulation)
        return self.codec.observe(self.batch, self._placed), {"seed": run_seed}

    def _next_batch(self, simulation: Simulation) -> None:
        self._placed = []
        self._answers: dict[Any, CheckedPlan] = {}
        while is_due := simulation.step():
            self._on_batch(simulation.batch)
            if simulation.batch.tasks:
                break
            simulation.dispatch([])  # only new shares are wanted
        self._is_due = is_due

    def _on_batch(self, batch: Batch) -> None:
        """Called for each, also for one without tasks."""

    def _place(self, decisions: list[Decision]) -> None:
        self._placed += decisions

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        simulation = self._simulation
        if simulation is None or self.run is not None:
            raise gymnasium.error.ResetNeeded("call reset to begin an episode")
        if self._is_due:
            self._place(self.codec.decisions(self.batch, self._placed, action))
            if len(self._placed) == len(self.batch.tasks):
                simulation.dispatch(self.codec.plan(self.batch, self._placed))
                self._next_batch(simulation)
        cost, info, is_stuck = self._cost_so_far(simulation), {}, False
        if not self._is_due:
            self.run = simulation.result("agent")
            info, is_stuck = {"summary": dict(self.run.summary)}, self.run.summary["unfinished"] > 0
        reward, self._charged = self._charged - cost, cost
        observation = self.codec.observe(self.batch, self._placed)
        return observation, reward, bool(info) and not is_stuck, is_stuck, info

    def _cost_so_far(self, simulation: Simulation) -> float:
        return simulation.accrued_cost

    def action_masks(self) -> Any:
        """False for a site that is down, or whose way is, as MaskablePPO wants it."""
        return self.codec.mask(self.batch, self._placed)

    def action_of(self, policy: PolicySource) -> Any:
        """What a policy picks now, with the state and random stream of `simulate`."""
        # The entry holds the policy, so that no later one can be given its id.
        key = policy if isinstance(policy, str | types.MethodType) else id(policy)
        if key not in self._policies:
            self._policies[key] = policy, policy_spec(policy).fresh()
        batch = self.batch
        if key not in self._answers or not self._placed:
            with policy_errors(str(getattr(policy, "__name__", policy))):
                plan = as_plan(batch, self._policies[key][1](batch, self._policy_rng))
                self._answers[key] = _choices_of(batch, plan)
        return self.codec.action(batch, self._placed, self._answers[key])

    def render(self) -> Any:
        """A picture of the work that the stations have yet to do."""
        from edgesim.plot.frames import backlog_frame

        return backlog_frame(self.batch) if self.render_mode else None


def _choices_of(batch: Batch, plan: Plan) -> CheckedPlan:
    """What an action can express of a plan: its sites, CPU rates and powers."""
    return CheckedPlan(
        sites=checked_placement(batch, plan.sites),
        changes={},
        order=None,
        info={},
        attach={},
        cpu_rates=checked_cpu_rates(batch, plan.cpu_rates),
        tx_powers=checked_tx_powers(batch, plan.tx_powers),
    )
