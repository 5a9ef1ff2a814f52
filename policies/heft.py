"""The field's usual scheduler for task graphs."""

from dataclasses import replace

from numpy.random import Generator

from edgesim import Batch, Plan, allocate
from edgesim.optimize import Machines


def heft(batch: Batch, rng: Generator) -> Plan:
    """By falling upward rank, give each task the site where it would finish first."""
    machines = Machines(batch)
    sites = ["local"] * len(batch.tasks)
    starts = [0.0] * len(batch.tasks)
    predicted = 0.0
    for graph in batch.graphs:
        schedule = machines.schedule(graph)
        for position, (site, start, _) in zip(graph.positions, schedule):
            sites[position] = site
            starts[position] = start
        predicted += max(finish for _, _, finish in schedule)
    order = sorted(range(len(sites)), key=starts.__getitem__)
    plan = allocate(batch, sites, order)
    return replace(plan, info={"predicted_seconds": predicted, "predictions": len(batch.graphs)})
