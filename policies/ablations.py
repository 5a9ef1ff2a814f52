"""The paper's methods that leave out steps of MUMTO-C."""

from numpy.random import Generator

from edgesim import Batch, Plan
from edgesim.optimize import (
    alternate,
    cell_by_cell,
    random_start,
    relax_and_round,
    tune,
    worst_case_problem,
)


@cell_by_cell
def sdr_c(batch: Batch, rng: Generator, *, solver: str = "fast") -> Plan:
    """Relax and round, and no more."""
    problem = worst_case_problem(batch, solver)
    solution = relax_and_round(problem)
    return problem.plan(solution)


@cell_by_cell
def sdr_c_st(batch: Batch, rng: Generator, *, solver: str = "fast") -> Plan:
    """Relax and round, then tune."""
    problem = worst_case_problem(batch, solver)
    solution = relax_and_round(problem)
    solution = tune(problem, solution, rng)
    return problem.plan(solution)


@cell_by_cell
def ao_st(batch: Batch, rng: Generator, *, solver: str = "fast") -> Plan:
    """From random sites, alternate, then tune."""
    problem = worst_case_problem(batch, solver)
    solution = random_start(problem, rng)
    solution = alternate(problem, solution)
    solution = tune(problem, solution, rng)
    return problem.plan(solution)


@cell_by_cell
def st(batch: Batch, rng: Generator, *, solver: str = "fast") -> Plan:
    """From random sites, tune."""
    problem = worst_case_problem(batch, solver)
    solution = random_start(problem, rng)
    solution = tune(problem, solution, rng)
    return problem.plan(solution)
