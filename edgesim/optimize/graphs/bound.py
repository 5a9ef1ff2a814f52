"""A lower bound on the response time of one graph. docs/graphs.md has the argument."""

import math
from collections.abc import Mapping

from edgesim.model.graph import DEVICE, Graph
from edgesim.model.routes import word_of
from edgesim.model.system import System
from edgesim.model.task import Task
from edgesim.optimize.bounds.best_case import (
    Way,
    best_rates,
    cloud_capacity,
    executions_at,
    latencies,
    transfers_between,
)

_ROUNDING_MARGIN = 1e-9
_CPUS = ("local_cpu", "cap_cpu", "cloud_cpu")


def least_response(system: System, graph: Graph, is_steady: bool) -> float:
    """The seconds that a graph needs under any plan.

    Unless the radio `is_steady`, it may be any faster than its mean, and takes no time.
    """
    times = _LeastTimes(system, graph.user, is_steady)
    least = max(_critical_path(graph, times), _busy_time(system, graph))
    return least * (1 - _ROUNDING_MARGIN)


class _LeastTimes:
    """What one user's executions and transfers take at best, with no line anywhere."""

    def __init__(self, system: System, user: int, is_steady: bool) -> None:
        self._system = system
        self._rates = best_rates(system, system.users[user])
        self._latencies = latencies(system)
        if not is_steady:
            del self._rates["uplink"]
            del self._rates["downlink"]
        self._executions: dict[str, tuple[float, float]] = {}
        self._transfers: dict[tuple[str, str], tuple[float, float]] = {}
        caps = len(system.caps)
        for site in system.sites:
            self._executions[site] = self._fastest(executions_at(system.router, caps, site))
            for origin in system.sites:
                ways = transfers_between(system.router, caps, origin, site)
                self._transfers[origin, site] = self._fastest(ways)

    def sites_of(self, task: Task) -> tuple[str, ...]:
        """The sites that a task may run at."""
        if task.pin:
            return (word_of(task.pin),)
        return self._system.sites

    def execution(self, cycles: float, site: str) -> float:
        """The seconds that some cycles take at a site."""
        per_cycle, latency = self._executions[site]
        return cycles * per_cycle + latency

    def arrival(self, ends: Mapping[str, float], bits: float, site: str) -> float:
        """When some bits can first be at a site, given when they can be ready at each."""
        earliest = math.inf
        for origin, end in ends.items():
            per_bit, latency = self._transfers[origin, site]
            time = end + bits * per_bit + latency
            if time < earliest:
                earliest = time
        return earliest

    def _fastest(self, ways: set[Way]) -> tuple[float, float]:
        """The least seconds for each bit or cycle, and the least latency, among some ways."""
        least_per_unit = math.inf
        least_latency = math.inf
        for way in ways:
            per_unit = 0.0
            latency = 0.0
            for step in way:
                per_unit += step.scale / self._rates.get(step.resource, math.inf)
                latency += self._latencies.get(step.resource, 0.0)
            least_per_unit = min(least_per_unit, per_unit)
            least_latency = min(least_latency, latency)
        return least_per_unit, least_latency


def _critical_path(graph: Graph, times: _LeastTimes) -> float:
    """When the last output can reach the device, if each task is wherever it ends first."""
    ends = {DEVICE: {"local": 0.0}}
    last = 0.0
    for index in graph.order:
        task = graph.tasks[index]
        sources = list(graph.sources(index))
        ends[index] = {}
        for site in times.sites_of(task):
            ready = max(times.arrival(ends[source], bits, site) for source, bits in sources)
            ends[index][site] = ready + times.execution(task.cycles, site)
        if graph.has_output(index):
            last = max(last, times.arrival(ends[index], task.output_bits, "local"))
    return last


def _busy_time(system: System, graph: Graph) -> float:
    """How long all CPUs together need for the graph, or the device for what is pinned to it."""
    device_rate = system.users[graph.user].cpu_rate
    total_rate = device_rate + sum(cap.cpu_rate for cap in system.caps) + cloud_capacity(system)
    cycles = sum(task.cycles for task in graph.tasks)
    pinned = sum(task.cycles for task in graph.tasks if task.pin == "local")
    cycles *= min(_least_scale(system, site, _CPUS) for site in system.sites)
    pinned *= _least_scale(system, "local", ("local_cpu",))
    return max(cycles / total_rate, pinned / device_rate)


def _least_scale(system: System, site: str, cpus: tuple[str, ...]) -> float:
    """The least work that some CPUs do for each cycle of a task at a site. It is 1 as a rule."""
    scales = []
    for way in executions_at(system.router, len(system.caps), site):
        scales.append(sum(step.scale for step in way if step.resource in cpus))
    return min(scales)
