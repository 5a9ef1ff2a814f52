"""Planning for the real pipeline instead of its worst case."""

import math
from dataclasses import replace
from functools import partial

from numpy.random import Generator

from edgesim import Batch, Plan, allocate, simulated_cost
from edgesim.optimize import (
    ScheduleSearch,
    SiteSearch,
    cell_by_cell,
    search_by_trial,
    whole_number,
    with_attachment,
)

from .heft import heft
from .mumto_c import mumto_c
from .online import online

_TRIALS_PER_STEP, _GRAPH_WORK = 20, 1200
# In a dynamic run, each epoch earns this much work for a unit of effort. Calm epochs save theirs
# for bursts, and under lasting overload every epoch gets only its own.
_CHAINS_EARNED, _EPOCHS_SAVED = 6000, 40
_SMALL_STEP, _TASKS_TRIED = 30_000, 80


def pipeline(batch: Batch, rng: Generator, *, effort: int = 30, attach: str = "keep") -> Plan:
    """From MUMTO-C, search sites, order and shares for the least simulated cost."""
    is_plain = not (batch.system.has_graphs or batch.system.has_pins)
    search = partial(
        _in_one_cell if is_plain else _for_graphs, steps=whole_number("effort", effort)
    )
    return with_attachment(attach, search, batch, rng)


def _for_graphs(batch: Batch, rng: Generator, steps: int) -> Plan:
    """From the best of HEFT, `online` and the single sites, try changes out in the engine."""
    plans, cost = [online(batch, rng)], partial(simulated_cost, batch)
    if batch.has_backlog or not batch.tasks:  # the engine can only try a batch that is alone
        return plans[0]
    plans.append(heft(batch, rng))
    choices = [(task.pin,) if task.pin else batch.sites_of(task.user) for task in batch.tasks]
    work = (_TASKS_TRIED if batch.now else _GRAPH_WORK) * steps // sum(g.size for g in batch.graphs)
    trials = min(_TRIALS_PER_STEP * steps, work)
    search = SiteSearch(choices, batch.parents, lambda sites: cost(allocate(batch, sites)), trials)
    sites = search.best([*search.single_sites(), *(tuple(plan.sites) for plan in plans)], rng)
    plans += [allocate(batch, sites, order) for order in (None, plans[1].order)]
    return replace(min(plans, key=cost), info={})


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
