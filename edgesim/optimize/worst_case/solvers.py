"""Choosing a solver route, and the plan for a given placement."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from edgesim.basics.errors import InputError, choose
from edgesim.model.batch import Batch
from edgesim.model.parts import running_parts
from edgesim.model.plan import Plan
from edgesim.model.plan_check import checked_attach, checked_placement
from edgesim.model.system import NO_SHARES, Shares, System
from edgesim.model.views import ListView
from edgesim.optimize.cells import shares_by_cell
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
    sites: Sequence[str | Mapping[str, float]],
    order: Sequence[int] | None = None,
    *,
    solver: str = "fast",
    attach: Mapping[int, str] | None = None,
) -> Plan:
    """A plan that puts the batch's tasks at `sites`, with the shares of least worst-case cost.

    `attach` becomes the plan's, and the sites and shares are for those CAPs.
    """
    if attach:
        attached = batch.with_attached(checked_attach(batch, attach))
        return replace(allocate(attached, sites, order, solver=solver), attach=attach)
    system = batch.system
    placement = checked_placement(batch, sites)
    info = {"allocations": int(system.needs_shares)}
    if solver in SOLVERS and not system.takes_shares:
        return Plan(placement, _no_shares(system), order, info)

    def solve(part: Batch, sites_in_part: list[str]) -> Sequence[Shares]:
        problem = _problem(part, solver)
        shares: Sequence[Shares] = _no_shares(part.system)
        if system.needs_shares:
            shares = problem.allocate(sites_in_part).shares
        return problem.with_plugin_shares(sites_in_part, shares)

    parts, part_sites = running_parts(batch, placement)
    if not batch.network:
        return Plan(placement, solve(parts, part_sites), order, info)
    shares, guests = shares_by_cell(parts, part_sites, lambda cell, own: solve(cell.batch, own))
    return Plan(placement, shares, order, info, guests)


def _no_shares(system: System) -> ListView[Shares]:
    return ListView(len(system.users), NO_SHARES, {})
