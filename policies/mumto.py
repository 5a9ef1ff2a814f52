"""Algorithm 1 of the paper."""

from numpy.random import Generator

from edgesim import Batch, Plan
from edgesim.optimize import cell_by_cell, relax_and_round, worst_case_problem


@cell_by_cell
def mumto(batch: Batch, rng: Generator, *, solver: str = "fast") -> Plan:
    """Relax and round, then keep the best of that, all-local and all-cloud. Ignores a CAP."""
    problem = worst_case_problem(batch, solver, sites=("local", "cloud"))
    candidates = [relax_and_round(problem)]
    for site in problem.sites:
        candidates.append(problem.allocate([site] * len(batch.tasks)))
    best = min(candidates, key=lambda solution: solution.cost)
    return problem.plan(best)
