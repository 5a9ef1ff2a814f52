"""Fixed placements, each with the optimal allocation for it."""

from numpy.random import Generator

from edgesim import Batch, Plan, allocate


def local_only(batch: Batch, rng: Generator, *, solver: str = "fast") -> Plan:
    """Run every task on its device."""
    return _plan(batch, ["local"] * len(batch.tasks), solver)


def cloud_only(batch: Batch, rng: Generator, *, solver: str = "fast") -> Plan:
    """Send every task to the cloud."""
    return _plan(batch, ["cloud"] * len(batch.tasks), solver)


def cap_only(batch: Batch, rng: Generator, *, solver: str = "fast") -> Plan:
    """Send every task to the CAP, or to the nearest one that has a CPU."""
    sites = ["cap"] * len(batch.tasks)
    for position, task in enumerate(batch.tasks if batch.system.forward_rate else ()):
        sites[position] = next((s for s in batch.sites_of(task.user) if s.startswith("cap")), "cap")
    return _plan(batch, sites, solver)


def random_sites(batch: Batch, rng: Generator, *, solver: str = "fast") -> Plan:
    """Pick each task's site uniformly among those of its own cell."""
    choices = [[s for s in batch.sites_of(task.user) if ":" not in s] for task in batch.tasks]
    drawn = rng.integers([len(own) for own in choices]).tolist() if choices else []
    return _plan(batch, [own[index] for own, index in zip(choices, drawn)], solver)


def _plan(batch: Batch, sites: list[str], solver: str) -> Plan:
    if batch.system.has_pins:
        sites = [task.pin or site for task, site in zip(batch.tasks, sites)]
    return allocate(batch, sites, solver=solver)
