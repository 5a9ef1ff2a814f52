"""What an agent's actions stand for."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from edgesim.model.batch import Batch
from edgesim.model.parts import DROP, Site, fractions_of
from edgesim.model.plan import Plan
from edgesim.model.system import System
from edgesim.optimize.worst_case.solvers import allocate


class Action(NamedTuple):
    """One way to treat a task."""

    site: str
    """One of "local", "cap", "cloud", "neighbour N" and "drop"."""
    level: float = 1.0
    """The part of the most CPU rate for a local task, and of the most power for any other."""
    kept: float = 0.0
    """The fraction of a split task that stays on the device."""


class Decision(NamedTuple):
    """An action, as it applies to one task."""

    site: Site
    level: float


def all_actions(system: System, sites: Sequence[str], levels: int) -> tuple[Action, ...]:
    """Each site at the most; then at lower levels, and split, where the system allows that."""
    steps = [step / levels for step in range(1, levels)]
    remote = [site for site in sites if site not in ("local", DROP)]
    actions = [Action(site) for site in sites]
    if system.scales_cpu_rates:
        actions += [Action("local", level=step) for step in steps]
    if system.physics:
        actions += [Action(site, level=step) for site in remote for step in steps]
    if system.is_divisible:
        actions += [Action(site, kept=step) for site in remote for step in steps]
    return tuple(actions)


def plan_of(batch: Batch, decisions: Sequence[Decision], sets_levels: bool) -> Plan:
    """The plan for a decision on each task. Of one user's rates or powers, the last holds."""
    plan = allocate(batch, [decision.site for decision in decisions])
    if not sets_levels:
        return plan
    rates = {}
    powers = {}
    for task, decision in zip(batch.tasks, decisions):
        device = batch.system.users[task.user]
        sites = fractions_of(decision.site).keys()
        if device.capacitance and "local" in sites:
            rates[task.user] = decision.level * device.cpu_rate
        if batch.system.physics and sites - {"local", DROP}:
            powers[task.user] = decision.level * device.tx_power
    return replace(plan, cpu_rates=rates, tx_powers=powers)
