"""Planning for the real pipeline instead of its worst case."""

from functools import partial

from numpy.random import Generator

from edgesim import Batch, Plan, simulated_cost
from edgesim.optimize import ScheduleSearch, search_by_trial, whole_number

from .mumto_c import mumto_c

_TRIALS_PER_STEP = 20


def pipeline(batch: Batch, rng: Generator, *, effort: int = 30) -> Plan:
    """From MUMTO-C, search sites, order and shares for the least simulated cost."""
    steps = whole_number("effort", effort)
    start, cost = mumto_c(batch, rng), partial(simulated_cost, batch)
    if ScheduleSearch.suits(batch):
        found = _searched(batch, start, steps, rng)
        # The search assumes reserved shares, so the engine has the last word where it can tell.
        best = found if batch.has_backlog else min(start, found, key=cost)
    elif batch.has_backlog:
        best = start
    else:
        best = search_by_trial(batch, start, cost, _TRIALS_PER_STEP * steps, rng)
    return Plan(best.sites, best.shares, best.order)


def _searched(batch: Batch, start: Plan, steps: int, rng: Generator) -> Plan:
    search = ScheduleSearch(batch, start.sites, rng)
    patience = min(len(batch.tasks), 1 + steps // 3)
    idle = 0
    for _ in range(steps):
        idle = 0 if search.step() else idle + 1
        if idle >= patience:
            break
    return search.plan()
