"""Choosing a solver route, and the plan for a given placement."""

from collections.abc import Sequence

from edgesim.errors import choose
from edgesim.model.batch import Batch
from edgesim.model.plan import Plan
from edgesim.model.plan_check import checked_sites
from edgesim.model.system import NO_SHARES
from edgesim.model.views import ListView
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
    system, placement = batch.system, checked_sites(batch, sites)
    if solver in SOLVERS and not system.needs_shares:
        return Plan(
            placement, ListView(len(system.users), NO_SHARES, {}), order, {"allocations": 0}
        )
    solution = worst_case_problem(batch, solver).allocate(placement)
    return Plan(solution.sites, solution.shares, order, {"allocations": 1})
