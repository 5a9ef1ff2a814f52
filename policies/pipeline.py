"""Planning for the real pipeline instead of its worst case."""

import math
from functools import partial

from numpy.random import Generator

from edgesim import Batch, Plan, simulated_cost
from edgesim.optimize import (
    ScheduleSearch,
    cell_by_cell,
    search_by_trial,
    whole_number,
    with_attachment,
)

from .mumto_c import mumto_c

_TRIALS_PER_STEP = 20
# In a dynamic run, each epoch earns this much work for a unit of effort. Calm epochs save theirs
# for bursts, and under lasting overload every epoch gets only its own.
_CHAINS_EARNED, _EPOCHS_SAVED = 6000, 40
_SMALL_STEP, _TASKS_TRIED = 30_000, 80


def pipeline(batch: Batch, rng: Generator, *, effort: int = 30, attach: str = "keep") -> Plan:
    """From MUMTO-C, search sites, order and shares for the least simulated cost."""
    search = partial(_in_one_cell, steps=whole_number("effort", effort))
    return with_attachment(attach, search, batch, rng)


@cell_by_cell
def _in_one_cell(batch: Batch, rng: Generator, steps: int) -> Plan:
    start, cost = mumto_c(batch, rng), partial(simulated_cost, batch)
    if not batch.tasks:
        best = start
    elif ScheduleSearch.suits(batch):
        found = _searched(batch, start, steps, rng)
        # The search assumes reserved shares, so the engine has the last word where it can tell.
        best = found if batch.has_backlog else min(start, found, key=cost)
    elif batch.has_backlog:
        best = start
    else:
        trials = _TRIALS_PER_STEP * steps
        if batch.now:
            trials = min(trials, _TASKS_TRIED * steps // (len(batch.tasks) or 1))
        best = search_by_trial(batch, start, cost, trials, rng)
    return Plan(best.sites, best.shares, best.order)


def _searched(batch: Batch, start: Plan, steps: int, rng: Generator) -> Plan:
    most_saved = _EPOCHS_SAVED * _CHAINS_EARNED * steps
    saved = min(batch.memory.get(pipeline, most_saved) + _CHAINS_EARNED * steps, most_saved)
    allowed = saved if batch.now else math.inf
    search = ScheduleSearch(batch, start.sites, rng, max(allowed / (steps or 1), _SMALL_STEP))
    patience = min(len(batch.tasks), 1 + steps // 3)
    idle = 0
    for _ in range(steps):
        idle = 0 if search.step() else idle + 1
        allowed -= search.step_size
        if idle >= patience or allowed <= 0:
            break
    batch.memory[pipeline] = max(allowed, 0)
    return search.plan()
