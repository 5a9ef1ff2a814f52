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
    return problem.plan(relax_and_round(problem))


@cell_by_cell
def sdr_c_st(batch: Batch, rng: Generator, *, solver: str = "fast") -> Plan:
    """Relax and round, then tune."""
    problem = worst_case_problem(batch, solver)
    return problem.plan(tune(problem, relax_and_round(problem), rng))


@cell_by_cell
def ao_st(batch: Batch, rng: Generator, *, solver: str = "fast") -> Plan:
    """From random sites, alternate, then tune."""
    problem = worst_case_problem(batch, solver)
    return problem.plan(tune(problem, alternate(problem, random_start(problem, rng)), rng))


@cell_by_cell
def st(batch: Batch, rng: Generator, *, solver: str = "fast") -> Plan:
    """From random sites, tune."""
    problem = worst_case_problem(batch, solver)
    return problem.plan(tune(problem, random_start(problem, rng), rng))
