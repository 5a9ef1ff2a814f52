"""Algorithm 2 of the paper."""

from functools import partial

from numpy.random import Generator

from edgesim import Batch, Plan
from edgesim.optimize import (
    alternate,
    cell_by_cell,
    relax_and_round,
    tune,
    with_attachment,
    worst_case_problem,
)


def mumto_c(batch: Batch, rng: Generator, *, solver: str = "fast", attach: str = "keep") -> Plan:
    """Relax and round, alternate, then tune task by task to a local optimum."""
    return with_attachment(attach, partial(_in_one_cell, solver=solver), batch, rng)


@cell_by_cell
def _in_one_cell(batch: Batch, rng: Generator, solver: str) -> Plan:
    problem = worst_case_problem(batch, solver)
    solution = relax_and_round(problem)
    solution = alternate(problem, solution)
    solution = tune(problem, solution, rng)
    return problem.plan(solution)
