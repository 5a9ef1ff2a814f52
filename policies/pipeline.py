"""Planning for the real pipeline instead of its worst case."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from numpy.random import Generator

from edgesim import Batch, Plan, Task, allocate, simulated_cost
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

# What one unit of effort buys of trials in the engine: at most so many, and for graphs or at a
# later epoch only as many as simulate so many tasks in all.
_TRIALS = 20
_GRAPH_TASKS_TRIED = 1200
_LATER_TASKS_TRIED = 80

# In a dynamic run, each epoch earns this much work for a unit of effort. Calm epochs save theirs
# for bursts, and under lasting overload every epoch gets only its own.
_CHAINS_EARNED = 6000
_EPOCHS_SAVED = 40
_SMALL_STEP = 30_000


def pipeline(batch: Batch, rng: Generator, *, effort: int = 30, attach: str = "keep") -> Plan:
    """From MUMTO-C, search sites, order and shares for the least simulated cost."""
    steps = whole_number("effort", effort)
    if batch.system.has_graphs or batch.system.has_pins:
        return with_attachment(attach, partial(_for_graphs, steps=steps), batch, rng)
    return with_attachment(attach, partial(_in_one_cell, steps=steps), batch, rng)


def _for_graphs(batch: Batch, rng: Generator, steps: int) -> Plan:
    """From the best of HEFT, `online` and the single sites, try changes out in the engine."""
    by_online = replace(online(_with_whole_tasks(batch), rng), cpu_rates={}, tx_powers={})
    if batch.has_backlog or not batch.tasks:  # the engine can only try a batch that is alone
        return by_online
    by_heft = heft(batch, rng)
    cost = partial(simulated_cost, _without_refusals(batch))

    def cost_of_sites(sites: Sequence[str]) -> float:
        return cost(allocate(batch, sites))

    choices = [_allowed_sites(batch, task) for task in batch.tasks]
    search = SiteSearch(choices, batch.parents, cost_of_sites, _graph_trials(batch, steps))
    starts = [*search.single_sites(), tuple(by_online.sites), tuple(by_heft.sites)]
    sites = search.best(starts, rng)

    plans = [by_online, by_heft, allocate(batch, sites), allocate(batch, sites, by_heft.order)]
    return replace(min(plans, key=cost), info={})


def _allowed_sites(batch: Batch, task: Task) -> tuple[str, ...]:
    if task.pin:
        return (task.pin,)
    return batch.sites_of(task.user)


def _graph_trials(batch: Batch, steps: int) -> int:
    tasks_tried = _GRAPH_TASKS_TRIED
    if batch.now:
        tasks_tried = _LATER_TASKS_TRIED
    size = sum(graph.size for graph in batch.graphs)
    return min(_TRIALS * steps, tasks_tried * steps // size)


@cell_by_cell
def _in_one_cell(batch: Batch, rng: Generator, steps: int) -> Plan:
    start = mumto_c(batch, rng)
    best = _improved(batch, start, steps, rng)
    return Plan(best.sites, best.shares, best.order)


def _improved(batch: Batch, start: Plan, steps: int, rng: Generator) -> Plan:
    """The best plan that the search which suits this batch finds."""
    if not batch.tasks:
        return start
    cost = partial(simulated_cost, _without_refusals(batch))
    if ScheduleSearch.suits(batch):
        found = _searched(batch, start, steps, rng)
        if batch.has_backlog:
            return found
        # The search assumes reserved shares, so the engine has the last word where it can tell.
        return min(start, found, key=cost)
    if batch.has_backlog:
        return start
    trials = _TRIALS * steps
    if batch.now:
        trials = min(trials, _LATER_TASKS_TRIED * steps // len(batch.tasks))
    return search_by_trial(batch, start, cost, trials, rng)


def _searched(batch: Batch, start: Plan, steps: int, rng: Generator) -> Plan:
    """Search schedules until the steps stop paying, or the allowance is spent."""
    allowance = _allowance(batch, steps)
    step_size = max(allowance / max(steps, 1), _SMALL_STEP)
    search = ScheduleSearch(batch, start.sites, rng, step_size)
    patience = min(len(batch.tasks), 1 + steps // 3)
    steps_without_gain = 0
    for _ in range(steps):
        if search.step():
            steps_without_gain = 0
        else:
            steps_without_gain += 1
        allowance -= search.step_size
        if steps_without_gain >= patience or allowance <= 0:
            break
    batch.memory[pipeline] = max(allowance, 0)
    return search.plan()


def _allowance(batch: Batch, steps: int) -> float:
    """The work that this epoch may spend on its search."""
    if not batch.now:
        return math.inf
    earned = _CHAINS_EARNED * steps
    most = _EPOCHS_SAVED * earned
    saved: float = batch.memory.get(pipeline, most)
    return min(saved + earned, most)


def _without_refusals(batch: Batch) -> Batch:
    """The batch with CAPs that take every task, and batteries that never run out.

    A task that is refused or lost is cheap, and a search would seek that.
    """
    if not (batch.system.caps_may_refuse or batch.system.batteries):
        return batch
    caps = tuple(replace(cap, buffer=math.inf, memory=math.inf) for cap in batch.system.caps)
    return replace(batch, system=replace(batch.system, caps=caps, batteries=()))


def _with_whole_tasks(batch: Batch) -> Batch:
    """The batch in which `online` has no reason to split a task, hand it back or drop it."""
    system = batch.system
    if not (system.is_divisible or system.may_refuse or system.batteries):
        return batch
    system = replace(system, is_divisible=False, may_refuse=False, batteries=())
    return replace(batch, system=system)
