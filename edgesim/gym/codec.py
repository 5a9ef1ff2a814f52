"""Between a batch and an observation, and between an action and sites."""

import itertools
import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesim.basics.errors import InputError
from edgesim.basics.randomness import whole_number
from edgesim.gym.actions import Action, Decision, all_actions, plan_of
from edgesim.model.batch import Batch
from edgesim.model.parts import DROP, WAIT, fractions_of
from edgesim.model.plan import Plan
from edgesim.model.plan_check import CheckedPlan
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

    `placed` has the decisions on the batch's first tasks, as earlier actions chose them.
    """

    observation_space: Any
    action_space: Any

    def __init__(self, scenario: Scenario, levels: int) -> None:
        if not whole_number("levels", levels):
            raise InputError("levels must be 1 or more")
        system = scenario.system
        self._own_sites, with_cpu = system.sites, sum(cap.cpu_rate > 0 for cap in system.caps)
        self.neighbours = min(len(system.caps) - 1, with_cpu, _NEIGHBOURS) * bool(
            system.forward_rate
        )
        self.choices = (*system.sites, *(f"neighbour {n + 1}" for n in range(self.neighbours)))
        if system.may_refuse:
            self.choices += (DROP,)
        self.actions = all_actions(system, self.choices, int(levels))
        self._site_codes = [self.choices.index(action.site) for action in self.actions]
        self._sets_levels = any(action.level < 1 for action in self.actions)
        self._has_batteries = bool(system.batteries)
        self.device_features = 2 * self._has_batteries + 2 * self._sets_levels
        """How many values `_of_device` gives."""
        sample = [task[2:5] for task in itertools.islice(workload(scenario, 0), _SAMPLE)]
        means = np.mean(sample or [(1, 1, 1)], axis=0)
        size_in, size_out, cycles = np.where(means > 0, means, 1.0)
        seconds = cycles / np.mean([user.cpu_rate for user in system.users])
        self._usual_task = np.array([size_in, size_out, cycles, seconds, seconds])
        self._usual_work = np.array([cycles, size_in, cycles, size_in, cycles, size_out, size_out])
        usual_rate = system.cap_rate if math.isfinite(system.cap_rate) else 1.0
        self._usual_neighbours = np.tile([cycles, usual_rate], self.neighbours)
        self._usual_traits = np.mean(list(map(traits, system.users)), axis=0).clip(1e-300)
        self._usual_joules = cycles * np.mean([u.energy_per_cycle for u in system.users]) or 1.0

    @abstractmethod
    def observe(self, batch: Batch, placed: Sequence[Decision]) -> Any: ...

    @abstractmethod
    def decisions(self, batch: Batch, placed: Sequence[Decision], action: Any) -> list[Decision]:
        """Those that an action adds to `placed`."""

    @abstractmethod
    def action(self, batch: Batch, placed: Sequence[Decision], plan: CheckedPlan) -> Any:
        """The next action of one who wants a plan for the whole batch."""

    @abstractmethod
    def mask(self, batch: Batch, placed: Sequence[Decision]) -> NDArray[np.bool_]: ...

    def plan(self, batch: Batch, placed: Sequence[Decision]) -> Plan:
        """The plan, once every task has its decision."""
        return plan_of(batch, placed, self._sets_levels)

    def _actions_text(self) -> str:
        """The actions, for an error."""
        if len(self.actions) == len(self.choices):
            return str(self.choices)
        return f"the {len(self.actions)} of env.unwrapped.actions"

    def _usable(self, batch: Batch, task: Task | None) -> list[bool]:
        if task is None:
            return [True] * len(self.actions)
        speeds, usable = batch.speeds[task.user], []
        for site in self._meanings(batch, task.user):
            if site == DROP:
                usable.append(True)
                continue
            if site and site.startswith("cap:"):
                speeds = speeds._replace(cap_cpu=batch.cap_speed(batch.cap_at(task.user, site)))
            usable.append(bool(site) and all(speeds[s] for s in ROUTE_INDICES[word_of(str(site))]))
        return [usable[code] for code in self._site_codes]

    def _meanings(self, batch: Batch, user: int) -> Sequence[str | None]:
        """The site of each of `choices` for a user, and None where its cell has no such site."""
        if not batch.network:
            return self.choices
        sites = batch.sites_of(user)
        others = [*(site for site in sites if ":" in site), *[None] * self.neighbours]
        return [
            *(site if site in sites else None for site in self._own_sites),
            *others[: self.neighbours],
            *(site for site in self.choices if site == DROP),
        ]

    def _decision(self, batch: Batch, task: Task, code: int) -> Decision:
        action = self.actions[code]
        site = self._site(batch, task, self._site_codes[code])
        if action.kept and site != "local":
            return Decision({"local": action.kept, site: 1 - action.kept}, action.level)
        return Decision(site, action.level)

    def _nearest_action(self, batch: Batch, position: int, plan: CheckedPlan) -> int:
        """The action that is nearest to a plan for one task: in its fractions, then its level."""
        task = batch.tasks[position]
        device = batch.system.users[task.user]
        wanted: dict[str, float] = defaultdict(float)
        for site, fraction in fractions_of(plan.sites[position]).items():
            if site != WAIT:
                wanted[self.choices[self._code(batch, task, site)]] += fraction
        if not wanted:
            raise InputError('no action stands for "wait". Step a Simulation.')
        rate = plan.cpu_rates.get(task.user, batch.cpu_rates[task.user])
        power = plan.tx_powers.get(task.user, batch.tx_powers[task.user])

        def distance(action: Action) -> tuple[float, float]:
            fractions = {"local": action.kept} | {action.site: 1 - action.kept}
            apart = sum(abs(wanted[site] - fractions.get(site, 0.0)) for site in self.choices)
            if action.site == "local":
                return apart, abs(action.level * device.cpu_rate - rate) / device.cpu_rate
            return apart, abs(action.level * device.tx_power - power) / (device.tx_power or 1.0)

        return self.actions.index(min(self.actions, key=distance))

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
        if self._has_batteries and not batch.system.batteries:
            raise InputError("the agent needs a [battery]")

    def _of_device(self, batch: Batch, user: int) -> list[float]:
        """A user's battery, and the CPU rate and power that actions have set, over usual values."""
        values = []
        if self._has_batteries:
            level = max(batch.battery[user], 0.0)
            capacity = batch.system.batteries[user].capacity
            fullness = 1.0
            if level < capacity:
                fullness = level / capacity
            values += [2 * fullness, level / self._usual_joules]
        if self._sets_levels:
            device = batch.system.users[user]
            values.append(batch.cpu_rates[user] / device.cpu_rate)
            values.append(batch.tx_powers[user] / (device.tx_power or 1.0))
        return values

    def _of_neighbours(self, batch: Batch, user: int) -> list[float]:
        """For each: its cycles to do, and its CPU rate while it is up."""
        caps, values = batch.system.caps, list[float]()
        for cap in batch.system.neighbours(batch.cap_of(user))[: self.neighbours]:
            rate = caps[cap].cpu_rate if batch.cap_speed(cap) else 0.0
            values += batch.cap_loads[cap].cycles, rate
        return values + [0.0] * (2 * self.neighbours - len(values))
