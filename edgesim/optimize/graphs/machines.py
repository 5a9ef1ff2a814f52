"""A user's sites as the processors of a list scheduler."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from edgesim.model.batch import Batch
from edgesim.model.graph import DEVICE, Graph
from edgesim.model.routes import ON_DEVICE, Place
from edgesim.model.system import Shares
from edgesim.model.task import Task
from edgesim.optimize.forecast.paths import (
    Leg,
    execution_legs,
    latency,
    resource_rates,
    transfer_legs,
)
from edgesim.optimize.graphs.heft import Processors, heft_schedule

_MOST_NEIGHBOURS = 3
_MOST_PROCESSORS = 64
_NO_RATE = 1e-9  # only a pin leads there, and the plan's check then says what is wrong


@dataclass(slots=True)
class _Cpu:
    """What a user can count on at a site."""

    rate: float
    """Of each lane."""
    lanes: int
    """How many of the user's tasks it runs side by side."""
    backlog: float
    """In cycles."""


class _Machine(NamedTuple):
    """A user's sites, with the rate at which each runs a task."""

    sites: list[str]
    rates: list[float]
    processors: Processors


class Machines:
    """For each user of a batch, with an equal part of its cell, and busy with its backlog."""

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        self._system = batch.system
        self._of_user: dict[int, _Machine] = {}

    def schedule(self, graph: Graph) -> list[tuple[str, float, float]]:
        """By HEFT: each task's site and start, and when it is finished. Later graphs fit around."""
        if graph.user not in self._of_user:
            self._of_user[graph.user] = self._machine(graph.user)
        machine = self._of_user[graph.user]
        # The device is a first task of no size, and each output has a last one there.
        entry = len(graph)
        outputs = [at for at in range(entry) if graph.has_output(at)]
        parents = [_parents(graph, at, entry) for at in range(entry)]
        parents.append({})
        parents += [{at: graph.tasks[at].output_bits} for at in outputs]
        on_device = [0.0] + [math.inf] * (len(machine.sites) - 1)
        seconds = [_seconds(machine, task) for task in graph.tasks]
        seconds += [on_device] * (1 + len(outputs))
        order = [entry, *graph.order, *range(entry + 1, len(parents))]
        slots = heft_schedule(seconds, parents, order, machine.processors)
        delivered = dict(zip(outputs, slots[entry + 1 :]))
        schedule = []
        for at, slot in enumerate(slots[:entry]):
            finish = delivered.get(at, slot).end
            schedule.append((machine.sites[slot.kind], slot.start, finish))
        return schedule

    def _machine(self, user: int) -> _Machine:
        batch = self._batch
        router = self._system.router
        home = batch.cap_of(user)
        sites = self._sites(user)
        places = [batch.place_of(user, site) for site in sites]
        rates = resource_rates(self._system, batch.device(user), self._band(home))
        paces = []
        latencies = []
        for origin in places:
            ways = [transfer_legs(router, origin, target, home) for target in places]
            paces.append([_pace(legs, rates) for legs in ways])
            latencies.append([self._latency(legs) for legs in ways])
        cpus = [self._cpu(user, place) for place in places]
        processors = Processors([cpu.lanes for cpu in cpus], paces, latencies)
        task_rates = []
        for kind, (place, cpu) in enumerate(zip(places, cpus)):
            processors.take(kind, 0, 0.0, cpu.backlog / cpu.rate)
            legs = execution_legs(router, place, home)
            task_rates.append(_task_rate(legs, rates | {f"{place.site}_cpu": cpu.rate}))
        return _Machine(sites, task_rates, processors)

    def _sites(self, user: int) -> list[str]:
        """The user's own, a few neighbours, and those that its tasks are pinned to."""
        batch = self._batch
        sites = list(batch.sites_of(user)[: len(self._system.sites) + _MOST_NEIGHBOURS])
        for at in batch.tasks_of[user]:
            pin = batch.tasks[at].pin
            if pin and pin not in sites:
                sites.append(pin)
        return sites

    def _band(self, cap: int) -> Shares:
        """An equal part of a cell's band. Where plans give shares, each direction has half."""
        cell = self._system.caps[cap]
        if self._system.radio_sharing == "own":
            return cell.capacity._replace(cap_cycles_per_s=0.0)
        most = math.inf
        if self._system.radio_sharing in ("reserved", "pooled"):
            most = cell.total_bandwidth / 2
        users = self._batch.users_per_cap[cap]
        up, down, _ = cell.capacity
        return Shares(min(up, most) / users, min(down, most) / users)

    def _latency(self, legs: Sequence[Leg]) -> float:
        seconds = 0.0
        for leg in legs:
            seconds += latency(self._system, leg.resource)
        return seconds

    def _cpu(self, user: int, place: Place) -> _Cpu:
        batch = self._batch
        system = self._system
        if place == ON_DEVICE:
            return _Cpu(system.users[user].cpu_rate, 1, batch.backlog[user].local_cpu)
        if place.cap is not None:
            cap = system.caps[place.cap]
            whole = _Cpu(cap.cpu_rate, cap.cores, batch.cap_loads[place.cap].cycles)
            return _part_of(whole, system.cap_sharing, max(batch.users_per_cap[place.cap], 1))
        if system.cloud_sharing == "own":
            lanes = int(min(system.cloud_parallel, _MOST_PROCESSORS))
            return _Cpu(system.cloud_rate or _NO_RATE, lanes, batch.backlog[user].cloud_cpu)
        whole = _Cpu(system.cloud_rate, system.cloud_cores, batch.cloud_load.cycles)
        return _part_of(whole, system.cloud_sharing, len(batch.tasks_of))


def _part_of(server: _Cpu, sharing: str, users: int) -> _Cpu:
    """What each of some users gets of a server, given with its whole rate and all its cores."""
    lanes = 1
    if sharing in ("fifo", "timeshared"):
        lanes = max(server.lanes // users, 1)
    rate = server.rate / max(server.lanes, users)
    return _Cpu(rate or _NO_RATE, lanes, server.backlog / users)


def _pace(legs: Sequence[Leg], rates: dict[str, float]) -> float:
    """The seconds that some legs take for each bit or cycle."""
    seconds = 0.0
    for leg in legs:
        seconds += leg.scale / (rates[leg.resource] or _NO_RATE)
    return seconds


def _task_rate(legs: Sequence[Leg], rates: dict[str, float]) -> float:
    """The cycles of a task that the legs of an execution get through in a second."""
    if len(legs) == 1:  # as below, but no rounding can break a tie between sites
        return rates[legs[0].resource] / legs[0].scale
    pace = _pace(legs, rates)
    if not pace:
        return math.inf
    return 1 / pace


def _seconds(machine: _Machine, task: Task) -> list[float]:
    """A task's time at each site, which is infinite where it may not run."""
    seconds = []
    for site, rate in zip(machine.sites, machine.rates):
        if task.pin is None or task.pin == site:
            seconds.append(task.cycles / rate)
        else:
            seconds.append(math.inf)
    return seconds


def _parents(graph: Graph, at: int, entry: int) -> dict[int, float]:
    """The bits that a task waits for by their source, with `entry` for the device."""
    parents = {}
    for source, bits in graph.sources(at):
        parents[entry if source == DEVICE else source] = bits
    return parents
