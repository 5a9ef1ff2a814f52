"""The optimum of the paper's worst-case problem."""

from numpy.random import Generator

from edgesim import Batch, Plan
from edgesim.optimize import (
    alternate,
    cell_by_cell,
    is_estimate,
    optimum,
    relax_and_round,
    tune,
    whole_number,
    worst_case_problem,
)


def exact(batch: Batch, rng: Generator, *, limit: int = 5_000_000) -> Plan:
    """The proven worst-case optimum; past `limit` steps, the best plan and a bound."""
    steps = whole_number("limit", limit)
    return _in_one_cell(batch, rng, steps, is_estimate(batch.system))


@cell_by_cell
def _in_one_cell(batch: Batch, rng: Generator, steps: int, only_estimates: bool) -> Plan:
    problem = worst_case_problem(batch)
    start = relax_and_round(problem)
    start = alternate(problem, start)
    start = tune(problem, start, rng)
    solution, bound, proven = optimum(problem, start, steps)
    if only_estimates:  # a proof would say nothing of the run
        return problem.plan(solution)
    return problem.plan(solution, proven=proven, bound=bound)
