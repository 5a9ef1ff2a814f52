"""A search that needs no model of the pipeline: it tries plans out."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from edgesim.model.batch import Batch
from edgesim.model.plan import Plan
from edgesim.optimize.worst_case.solvers import allocate

_GAIN = 1e-9
_Schedule = tuple[list[str], list[int]]


def search_by_trial(
    batch: Batch, start: Plan, cost: Callable[[Plan], float], trials: int, rng: np.random.Generator
) -> Plan:
    """Keep each change of sites or order that lowers `cost`, for at most `trials` changes.

    The CPU rates and powers of `start` are kept, and so is a split that no change improves on.
    """
    best, least = start, cost(start)
    while trials > 0:
        order = list(best.order or range(len(batch.tasks)))
        for sites, changed in _neighbours(batch, (list(best.sites), order), rng):
            plan = allocate(batch, sites, changed)
            plan = replace(plan, cpu_rates=start.cpu_rates, tx_powers=start.tx_powers)
            plan = replace(plan, subchannels=start.subchannels)
            trials -= 1
            if (found := cost(plan)) < least * (1 - _GAIN):
                best, least = plan, found
                break
            if not trials:
                break
        else:
            break
    return best


def _neighbours(batch: Batch, schedule: _Schedule, rng: np.random.Generator) -> Iterator[_Schedule]:
    """Task by task in random order: its other sites, then its turn and site with a fellow's."""
    sites, order = schedule
    for position in rng.permutation(len(sites)).tolist():
        for site in batch.system.sites:
            if site != sites[position]:
                yield [*sites[:position], site, *sites[position + 1 :]], order
        fellows = [at for at in batch.tasks_of[batch.tasks[position].user] if at != position]
        for other in rng.permutation(fellows)[:2].tolist():
            swap = {position: other, other: position}
            if sites[position] != sites[other]:
                yield [sites[swap.get(at, at)] for at in range(len(sites))], order
            if "local" not in (sites[position], sites[other]):
                yield sites, [swap.get(at, at) for at in order]
