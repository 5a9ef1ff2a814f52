"""Fixed placements, each with the optimal allocation for it."""

from numpy.random import Generator

from edgesim import Batch, Plan, allocate


def local_only(batch: Batch, rng: Generator, *, solver: str = "fast") -> Plan:
    """Run every task on its device."""
    return allocate(batch, ["local"] * len(batch.tasks), solver=solver)


def cloud_only(batch: Batch, rng: Generator, *, solver: str = "fast") -> Plan:
    """Send every task to the cloud."""
    return allocate(batch, ["cloud"] * len(batch.tasks), solver=solver)


def cap_only(batch: Batch, rng: Generator, *, solver: str = "fast") -> Plan:
    """Send every task to the CAP, or to the nearest one that has a CPU."""
    sites = ["cap"] * len(batch.tasks)
    for position, task in enumerate(batch.tasks if batch.system.forward_rate else ()):
        sites[position] = next((s for s in batch.sites_of(task.user) if s.startswith("cap")), "cap")
    return allocate(batch, sites, solver=solver)


def random_sites(batch: Batch, rng: Generator, *, solver: str = "fast") -> Plan:
    """Pick each task's site uniformly among those of its own cell."""
    choices = [[s for s in batch.sites_of(task.user) if ":" not in s] for task in batch.tasks]
    drawn = rng.integers([len(own) for own in choices]).tolist() if choices else []
    return allocate(batch, [own[index] for own, index in zip(choices, drawn)], solver=solver)
