"""The optimum of the paper's worst-case problem."""

from numpy.random import Generator

from edgesim import Batch, Plan
from edgesim.optimize import (
    alternate,
    cell_by_cell,
    optimum,
    relax_and_round,
    tune,
    whole_number,
    worst_case_problem,
)


@cell_by_cell
def exact(batch: Batch, rng: Generator, *, limit: int = 5_000_000) -> Plan:
    """The proven worst-case optimum; past `limit` steps, the best plan and a bound."""
    steps = whole_number("limit", limit)
    problem = worst_case_problem(batch)
    start = relax_and_round(problem)
    start = alternate(problem, start)
    start = tune(problem, start, rng)
    solution, bound, proven = optimum(problem, start, steps)
    if batch.system.radio_energy == "power" or any(batch.system.divided):
        return problem.plan(solution)  # the proof is for an estimate of the energy or the rates
    return problem.plan(solution, proven=proven, bound=bound)
