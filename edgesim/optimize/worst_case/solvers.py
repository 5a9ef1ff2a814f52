"""Choosing a solver route, and the plan for a given placement."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from edgesim.basics.errors import InputError, choose
from edgesim.model.batch import Batch
from edgesim.model.plan import Plan
from edgesim.model.plan_check import checked_attach, checked_sites
from edgesim.model.system import NO_SHARES, Shares
from edgesim.model.views import ListView
from edgesim.optimize.cells import Cell, shares_by_cell
from edgesim.optimize.worst_case.problem import Problem

SOLVERS = ("fast", "cvxpy")


def worst_case_problem(
    batch: Batch, solver: str = "fast", sites: Sequence[str] | None = None
) -> Problem:
    """The problem on one of the two solver routes."""
    batch.require_plain_tasks()
    return _problem(batch, solver, sites)


def _problem(batch: Batch, solver: str, sites: Sequence[str] | None = None) -> Problem:
    if batch.network:
        raise InputError(
            "the paper's problem is for one CAP and users who stand. "
            "Decorate the policy with edgesim.optimize.cell_by_cell."
        )
    if choose("solver", solver, SOLVERS) == "fast":
        return Problem(batch, sites)
    from edgesim.optimize.worst_case.literal import LiteralProblem

    return LiteralProblem(batch, sites)


def allocate(
    batch: Batch,
    sites: Sequence[str],
    order: Sequence[int] | None = None,
    *,
    solver: str = "fast",
    attach: Mapping[int, str] | None = None,
) -> Plan:
    """A plan that puts the batch's tasks at `sites`, with the shares of least worst-case cost.

    `attach` becomes the plan's, and the sites and shares are for those CAPs.
    """
    if attach:
        plan = allocate(
            batch.with_attached(checked_attach(batch, attach)), sites, order, solver=solver
        )
        return replace(plan, attach=attach)
    system, placement = batch.system, checked_sites(batch, sites)
    if solver in SOLVERS and not system.needs_shares:
        return Plan(
            placement, ListView(len(system.users), NO_SHARES, {}), order, {"allocations": 0}
        )
    if batch.network:

        def solve(cell: Cell, own: list[str]) -> Sequence[Shares]:
            return _problem(cell.batch, solver).allocate(own).shares

        shares, guests = shares_by_cell(batch, placement, solve)
        return Plan(placement, shares, order, {"allocations": 1}, guests)
    solution = _problem(batch, solver).allocate(placement)
    return Plan(solution.sites, solution.shares, order, {"allocations": 1})
