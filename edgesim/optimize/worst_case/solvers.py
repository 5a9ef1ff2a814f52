"""Choosing a solver route, and the plan for a given placement."""

from collections.abc import Sequence

from edgesim.errors import choose
from edgesim.model.batch import Batch
from edgesim.model.plan import Plan, checked_sites
from edgesim.optimize.worst_case.problem import Problem

SOLVERS = ("fast", "cvxpy")


def worst_case_problem(
    batch: Batch, solver: str = "fast", sites: Sequence[str] | None = None
) -> Problem:
    """The problem on one of the two solver routes."""
    if choose("solver", solver, SOLVERS) == "fast":
        return Problem(batch, sites)
    from edgesim.optimize.worst_case.literal import LiteralProblem

    return LiteralProblem(batch, sites)


def allocate(
    batch: Batch, sites: Sequence[str], order: Sequence[int] | None = None, *, solver: str = "fast"
) -> Plan:
    """A plan that puts the batch's tasks at `sites`, with the shares of least worst-case cost."""
    problem = worst_case_problem(batch, solver)
    solution = problem.allocate(checked_sites(batch, sites))
    return Plan(solution.sites, solution.shares, order, {"allocations": 1})
