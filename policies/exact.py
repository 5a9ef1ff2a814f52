"""The optimum of the paper's worst-case problem."""

from numpy.random import Generator

from edgesim import Batch, Plan
from edgesim.optimize import alternate, relax_and_round, tune, worst_case_problem
from edgesim.optimize.search.branch_and_bound import optimum
from edgesim.randomness import whole_number


def exact(batch: Batch, rng: Generator, *, limit: int = 5_000_000) -> Plan:
    """The proven worst-case optimum; past `limit` steps, the best plan and a bound."""
    steps = whole_number("limit", limit)
    problem = worst_case_problem(batch)
    start = tune(problem, alternate(problem, relax_and_round(problem)), rng)
    solution, bound, proven = optimum(problem, start, steps)
    if batch.system.radio_energy == "power":
        return problem.plan(solution)  # the proof is for an estimate of the energy
    return problem.plan(solution, proven=proven, bound=bound)
