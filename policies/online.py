"""Deciding task by task, for the response cost."""

from typing import Any

from numpy.random import Generator

from edgesim import Batch, Plan
from edgesim.optimize import Chooser, Forecast


def online(batch: Batch, rng: Generator) -> Plan:
    """Send each task where it adds least to the response cost of all, now and later."""
    if batch.system.has_choices or batch.system.batteries:
        return _with_choices(batch)
    forecast = Forecast(batch, turns=True)
    sites = ["local"] * len(batch.tasks)
    order = _shortest_first(batch)
    for position in _in_turn(batch, order):
        task = batch.tasks[position]
        if task.graph is None:
            sites[position] = forecast.best_site(task)
            forecast.add(task, sites[position])
    if batch.system.has_graphs:
        _place_graphs(batch, forecast, sites)
    if len(order) < 2:
        return forecast.plan(sites)
    return forecast.plan(sites, order)


def _with_choices(batch: Batch) -> Plan:
    """The same with rates, powers, splits and drops, which need the true order of the tasks."""
    chooser = Chooser(batch)
    sites: list[Any] = ["local"] * len(batch.tasks)
    order = _shortest_first(batch)
    for position in order:
        task = batch.tasks[position]
        if task.graph is None:
            sites[position] = chooser.place(task)
    if batch.system.has_graphs:
        _place_graphs(batch, chooser, sites)
    return chooser.plan(sites, order)


def _place_graphs(batch: Batch, forecast: Forecast, sites: list[str]) -> None:
    """Fill in the sites of the tasks that belong to graphs."""
    for graph in batch.graphs:
        if graph.name is None:  # an independent task, which has its site
            continue
        for position, site in zip(graph.positions, forecast.place_graph(graph)):
            sites[position] = site


def _in_turn(batch: Batch, order: list[int]) -> list[int]:
    """The order in which tasks get their sites, given the `order` in which they start."""
    largest_first = order[::-1]  # large tasks have the most to gain from a good site
    if not batch.system.caps_may_refuse:
        return largest_first
    # A user's tasks go as they start, so that no later choice moves an entry at a CAP.
    turns: dict[int, int] = {}
    for position in largest_first:
        turns.setdefault(batch.tasks[position].user, len(turns))
    return sorted(order, key=lambda position: turns[batch.tasks[position].user])


def _shortest_first(batch: Batch) -> list[int]:
    """The tasks' positions by Smith's rule: by work over delay weight.

    A graph's tasks stay together, as they are listed.
    """
    if len(batch.tasks) == 1:
        return [0]
    users = batch.system.users
    times = [task.cycles / (users[task.user].delay_weight or 1e-9) for task in batch.tasks]
    if batch.system.has_graphs:
        for graph in batch.graphs:
            total = sum(times[position] for position in graph.positions)
            for position in graph.positions:
                times[position] = total
    return sorted(range(len(times)), key=times.__getitem__)
