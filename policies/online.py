"""Deciding task by task, for the response cost."""

from functools import partial

from numpy.random import Generator

from edgesim import Batch, Plan, Task
from edgesim.optimize import Forecast


def online(batch: Batch, rng: Generator) -> Plan:
    """Send each task where it adds least to the response cost of all, now and later."""
    forecast = Forecast(batch, turns=True)
    sites = ["local"] * len(batch.tasks)
    order = _shortest_first(batch)
    for position in reversed(order):  # large tasks have the most to gain from a good site
        if (task := batch.tasks[position]).graph is None:
            sites[position] = min(forecast.sites(task), key=partial(_added_cost, forecast, task))
            forecast.add(task, sites[position])
    for graph in batch.graphs if batch.system.has_graphs else ():
        if graph.name is not None:
            for position, site in zip(graph.positions, forecast.place_graph(graph)):
                sites[position] = site
    return forecast.plan(sites, order if order[1:] else None)


def _added_cost(forecast: Forecast, task: Task, site: str) -> float:
    quote = forecast.quote(task, site)
    return quote.own + quote.to_others + quote.congestion


def _shortest_first(batch: Batch) -> list[int]:
    """Smith's rule: by work over delay weight.

    A graph's tasks stay together, as they are listed.
    """
    users = batch.system.users
    times = [task.cycles / (users[task.user].delay_weight or 1e-9) for task in batch.tasks]
    for graph in batch.graphs if batch.system.has_graphs else ():
        total = sum(times[position] for position in graph.positions)
        for position in graph.positions:
            times[position] = total
    return sorted(range(len(times)), key=times.__getitem__)
