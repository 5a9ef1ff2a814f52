"""Fixed placements, each with the optimal allocation for it."""

from numpy.random import Generator

from edgesim import Batch, InputError, Plan, allocate


def local_only(batch: Batch, rng: Generator, *, solver: str = "fast") -> Plan:
    """Run every task on its device."""
    return _plan(batch, ["local"] * len(batch.tasks), solver)


def cloud_only(batch: Batch, rng: Generator, *, solver: str = "fast") -> Plan:
    """Send every task to the cloud."""
    return _plan(batch, ["cloud"] * len(batch.tasks), solver)


def cap_only(batch: Batch, rng: Generator, *, solver: str = "fast") -> Plan:
    """Send every task to the CAP, or to the nearest one that has a CPU."""
    if not batch.system.forward_rate:
        return _plan(batch, ["cap"] * len(batch.tasks), solver)
    sites = [_nearest_cap(batch, task.user) for task in batch.tasks]
    return _plan(batch, sites, solver)


def random_sites(
    batch: Batch, rng: Generator, *, solver: str = "fast", among: str = "cell"
) -> Plan:
    """Pick each task's site uniformly: in its own cell, among all sites, or among all CAPs."""
    if str(among) not in _CHOICES:
        raise InputError(f"among must be 'cell', 'all' or 'caps', not {among!r}")
    if not batch.tasks:
        return _plan(batch, [], solver)
    choices = [_CHOICES[among](batch, task.user) for task in batch.tasks]
    drawn = rng.integers([len(own) for own in choices]).tolist()
    sites = [own[index] for own, index in zip(choices, drawn)]
    return _plan(batch, sites, solver)


def _nearest_cap(batch: Batch, user: int) -> str:
    for site in batch.sites_of(user):
        if site.startswith("cap"):
            return site
    return "cap"  # there is none, and the plan's check says so


def _sites_in_own_cell(batch: Batch, user: int) -> list[str]:
    return [site for site in batch.sites_of(user) if not site.startswith("cap:")]


def _caps_in_reach(batch: Batch, user: int) -> list[str]:
    """The CAPs with a CPU. Without forwarding, a user reaches only its own."""
    system = batch.system
    if not system.forward_rate:
        return [site for site in batch.sites_of(user) if site == "cap"]
    return [site for site, cap in system.cap_sites.items() if system.caps[cap].cpu_rate]


def _all_sites(batch: Batch, user: int) -> list[str]:
    others = [site for site in batch.system.sites if site != "cap"]
    return others + _caps_in_reach(batch, user)


def _all_caps(batch: Batch, user: int) -> list[str]:
    return _caps_in_reach(batch, user) or ["cap"]  # if there is none, the plan's check says so


_CHOICES = {"cell": _sites_in_own_cell, "all": _all_sites, "caps": _all_caps}
"""The sites of a user, for each value of the option `among`."""


def _plan(batch: Batch, sites: list[str], solver: str) -> Plan:
    """The plan with these sites, except for the tasks that are pinned."""
    if batch.system.has_pins:
        sites = [task.pin or site for task, site in zip(batch.tasks, sites)]
    return allocate(batch, sites, solver=solver)
