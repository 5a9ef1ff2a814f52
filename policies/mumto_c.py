"""Algorithm 2 of the paper."""

from numpy.random import Generator

from edgesim import Batch, Plan
from edgesim.optimize import alternate, relax_and_round, tune, worst_case_problem


def mumto_c(batch: Batch, rng: Generator, *, solver: str = "fast") -> Plan:
    """Relax and round, alternate, then tune task by task to a local optimum."""
    problem = worst_case_problem(batch, solver)
    solution = relax_and_round(problem)
    solution = alternate(problem, solution)
    solution = tune(problem, solution, rng)
    return problem.plan(solution)
