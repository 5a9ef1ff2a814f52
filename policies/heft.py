"""The field's usual scheduler for task graphs."""

from dataclasses import replace

from numpy.random import Generator

from edgesim import Batch, Plan, allocate
from edgesim.optimize import Machines


def heft(batch: Batch, rng: Generator) -> Plan:
    """By falling upward rank, give each task the site where it would finish first."""
    machines, predicted = Machines(batch), 0.0
    sites, starts = ["local"] * len(batch.tasks), [0.0] * len(batch.tasks)
    for graph in batch.graphs:
        schedule = machines.schedule(graph)
        for position, (site, start, _) in zip(graph.positions, schedule):
            sites[position], starts[position] = site, start
        predicted += max(finish for _, _, finish in schedule)
    plan = allocate(batch, sites, sorted(range(len(sites)), key=starts.__getitem__))
    return replace(plan, info={"predicted_seconds": predicted, "predictions": len(batch.graphs)})
