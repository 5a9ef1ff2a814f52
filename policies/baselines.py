"""Fixed placements, each with the optimal allocation for it."""

from numpy.random import Generator

from edgesim import Batch, Plan, allocate
from edgesim.optimize import random_start, worst_case_problem


def local_only(batch: Batch, rng: Generator, *, solver: str = "fast") -> Plan:
    """Run every task on its device."""
    return allocate(batch, ["local"] * len(batch.tasks), solver=solver)


def cloud_only(batch: Batch, rng: Generator, *, solver: str = "fast") -> Plan:
    """Send every task to the cloud."""
    return allocate(batch, ["cloud"] * len(batch.tasks), solver=solver)


def cap_only(batch: Batch, rng: Generator, *, solver: str = "fast") -> Plan:
    """Send every task to the CAP."""
    return allocate(batch, ["cap"] * len(batch.tasks), solver=solver)


def random_sites(batch: Batch, rng: Generator, *, solver: str = "fast") -> Plan:
    """Pick each task's site uniformly among those that exist."""
    problem = worst_case_problem(batch, solver)
    return problem.plan(random_start(problem, rng))
