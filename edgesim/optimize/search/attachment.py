"""Choosing each user's CAP for one batch, by moving one user at a time."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from edgesim.basics.errors import InputError, choose
from edgesim.model.batch import Batch
from edgesim.model.plan import Plan
from edgesim.optimize.search.mumto_steps import relax_and_round, tune
from edgesim.optimize.worst_case.problem import Problem

_CANDIDATES = 4
_MOST_PASSES = 6
_GAIN = 1e-6
_Sites = dict[int, str]
"""By position in the whole batch."""


def with_attachment(
    attach: str,
    policy: Callable[[Batch, np.random.Generator], Plan],
    batch: Batch,
    rng: np.random.Generator,
) -> Plan:
    """The policy's plan; with `attach` "choose", after each user's CAP was chosen."""
    if choose("value of attach", attach, ("keep", "choose")) == "keep" or not batch.tasks:
        return policy(batch, rng)
    if batch.system.has_graphs or batch.system.has_pins:
        raise InputError("attach=choose cannot plan task graphs or pinned tasks. Leave it out.")
    if batch.now:
        raise InputError("attach=choose is for one batch. With arrivals, `online` uses other CAPs.")
    caps = choose_caps(batch, rng) if batch.system.caps[1:] else {}
    names = {user: batch.system.caps[cap].name for user, cap in caps.items()}
    return replace(policy(batch.with_attached(caps), rng), attach=names)


def cell_with(batch: Batch, cap: int, users: list[int]) -> Batch:
    """Some users' tasks, as if they had a CAP to themselves."""
    system = batch.system.cell(batch.system.caps[cap], tuple(batch.device(u, cap) for u in users))
    tasks = [
        batch.tasks[at]._replace(user=i) for i, u in enumerate(users) for at in batch.tasks_of[u]
    ]
    return Batch(system, tuple(tasks))


def by_strength(batch: Batch, user: int) -> list[int]:
    """All CAPs, the strongest first. Without positions they follow the user's own in turn."""
    caps = np.roll(np.arange(len(batch.system.caps)), -batch.cap_of(user))
    if batch.where.coverage is not None:
        caps = caps[np.argsort(-batch.where.snr_db(np.array([user]), caps), kind="stable")]
    return list(caps.tolist())


def choose_caps(batch: Batch, rng: np.random.Generator) -> dict[int, int]:
    """For the users who should change, the CAP that lowers the worst-case cost."""
    home = {user: batch.cap_of(user) for user in batch.tasks_of}
    members: dict[int, list[int]] = {cap: [] for cap in range(len(batch.system.caps))}
    for user, cap in home.items():
        members[cap].append(user)
    sites: _Sites = {}

    def solved(cap: int, users: list[int]) -> tuple[float, _Sites]:
        """From the sites so far, since one user changes little."""
        positions = [at for user in users for at in batch.tasks_of[user]]
        if not positions:
            return 0.0, {}
        problem = Problem(cell_with(batch, cap, users))
        known = [sites.get(at) for at in positions]
        instead = problem.sites[-1]  # of a CAP that this cell lacks: the cloud, or else the device
        usable = [site if site in problem.sites else instead for site in known]
        best = tune(
            problem, problem.allocate(usable) if all(known) else relax_and_round(problem), rng
        )
        return best.cost, dict(zip(positions, best.sites))

    costs, changed = {}, dict.fromkeys(members, 0)
    for cap, users in members.items():
        costs[cap], own = solved(cap, users)
        sites |= own
    choices = {user: by_strength(batch, user)[:_CANDIDATES] for user in home}
    tried, moves = dict.fromkeys(home, -1), 0
    for user in _weakest_first(batch, choices) * _MOST_PASSES:
        old = home[user]
        if max(changed[cap] for cap in (old, *choices[user])) <= tried[user]:
            continue
        tried[user], rest = moves, [other for other in members[old] if other != user]
        (without, kept), others = solved(old, rest), [cap for cap in choices[user] if cap != old]
        joined = {cap: solved(cap, [*members[cap], user]) for cap in others}
        new = min(others, key=lambda cap: joined[cap][0] - costs[cap])
        if without + joined[new][0] < (costs[old] + costs[new]) * (1 - _GAIN):
            members[old], members[new], home[user] = rest, [*members[new], user], new
            costs[old], costs[new] = without, joined[new][0]
            sites |= kept | joined[new][1]
            changed[old] = changed[new] = moves = moves + 1
    return {user: cap for user, cap in home.items() if cap != batch.cap_of(user)}


def _weakest_first(batch: Batch, choices: dict[int, list[int]]) -> list[int]:
    """Those who lose least by going to their second CAP."""

    def lead(user: int) -> float:
        first, second = (batch.efficiency(user, cap)[0] for cap in choices[user][:2])
        return first / second

    return sorted(choices, key=lead)
