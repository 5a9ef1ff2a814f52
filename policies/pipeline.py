"""Planning for the real pipeline instead of its worst case."""

from numpy.random import Generator

from edgesim import Batch, Plan, simulated_cost
from edgesim.optimize.search.schedule_search import ScheduleSearch
from edgesim.randomness import whole_number

from .mumto_c import mumto_c


def pipeline(batch: Batch, rng: Generator, *, effort: int = 30) -> Plan:
    """From MUMTO-C, search sites, order and shares for the least simulated cost."""
    steps = whole_number("effort", effort)
    start = mumto_c(batch, rng)
    search = ScheduleSearch(batch, start.sites, rng)
    patience = min(len(batch.tasks), 1 + steps // 3)
    idle = 0
    for _ in range(steps):
        idle = 0 if search.step() else idle + 1
        if idle >= patience:
            break
    if batch.has_backlog:
        return search.plan()
    # The search assumes reserved shares, so the engine has the last word.
    best = min(start, search.plan(), key=lambda plan: simulated_cost(batch, plan))
    return Plan(best.sites, best.shares, best.order)
