"""What a whole graph would cost at some sites, with its transfers queueing on the links."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache, partial
from heapq import heappop, heappush, heapreplace
from typing import NamedTuple

from edgesim.model.batch import Batch
from edgesim.model.cost import energy, usage_at
from edgesim.model.graph import DEVICE, Graph
from edgesim.model.work import CLOUD_CPU, CPU_STAGE, DOWNLINK, FORWARD_OUT, LOCAL_CPU, UPLINK
from edgesim.optimize.forecast.stations import Leg, Stations
from edgesim.optimize.graphs.machines import hop_stages

_Key = tuple[int, int]
"""A stage, and the CAP of a CPU or −1."""


class Outlook(NamedTuple):
    charge: float
    seconds: float
    harm: float
    """To the tasks that are there, and to those to come."""
    needs: list[tuple[Leg, float]]
    """The seconds of capacity that it takes of each station."""
    at_cap: float = 0.0
    """The seconds until the last of its tasks at a CAP is done."""


class GraphEstimate:
    """Other users' load makes each station slower. The graph's own work then queues there."""

    def __init__(self, batch: Batch, stations: Stations, graph: Graph) -> None:
        self._batch, self._stations, self._graph = batch, stations, graph
        self._sources = [list(graph.sources(at)) for at in range(len(graph))]
        self._path, self._cpu = cache(self._find_path), cache(self._find_cpu)
        self._usage = cache(lambda at, site: usage_at(batch, graph.tasks[at], site))

    def _find_path(self, origin: str, target: str) -> list[_Key]:
        return [(stage, -1) for stage in hop_stages(self._batch, self._graph.user, origin, target)]

    def _find_cpu(self, site: str) -> _Key:
        return CPU_STAGE.get(site, CPU_STAGE["cap"]), self._batch.cap_at(self._graph.user, site)

    def _leg(self, stage: int, cap: int) -> Leg:
        user = self._graph.user
        if stage >= FORWARD_OUT:
            return self._stations.forwarding(user)[stage - FORWARD_OUT]
        is_own = cap in (-1, self._batch.cap_of(user))
        return self._stations.legs(user)[stage] if is_own else self._stations.guest_cpu(user, cap)

    def __call__(self, sites: Sequence[str]) -> Outlook:
        graph, device = self._graph, self._batch.device(self._graph.user)
        # Routes of work: each is for a task, and leaves when another's CPU is done.
        leaving: dict[int, list[tuple[int, list[_Key], float]]] = defaultdict(list)
        works: dict[_Key, float] = defaultdict(float)
        for at, (task, site) in enumerate(zip(graph.tasks, sites)):
            works[self._cpu(site)] += task.cycles
            for source, bits in self._sources[at]:
                origin = "local" if source == DEVICE else sites[source]
                leaving[source].append((at, self._path(origin, site), bits))
            if graph.has_output(at):
                leaving[at].append((DEVICE, self._path(site, "local"), task.output_bits))
        for _, path, bits in (route for routes in leaving.values() for route in routes):
            for key in path:
                works[key] += bits
        servers, harm, needs = {}, 0.0, []
        busy: dict[int, float] = defaultdict(float)
        for key, work in works.items():
            leg = stage, line, pace, pause, latency = self._leg(*key)
            start = 0.0
            if work and pause == math.inf:
                return Outlook(0.0, math.inf, 0.0, [])
            if seconds := work * pace:
                start, end, now, later = line.meet(graph.user, 0.0, seconds)
                busy[stage] += end - start
                pace, start, harm = (end - start) / work, start + pause, harm + now + later
                needs.append((leg, seconds))
            lanes = int(min(line.servers, len(graph))) if stage == CLOUD_CPU else 1
            servers[key] = [start] * lanes, pace, latency
        done = [works[stage, -1] for stage in (LOCAL_CPU, UPLINK, DOWNLINK)]
        airtime = None
        if self._batch.system.radio_energy == "power":
            airtime = busy[UPLINK], busy[DOWNLINK]
        charge = sum(energy(device, done, airtime))
        charge += sum(map(self._usage, range(len(sites)), sites))
        seconds, at_cap = self._finish(sites, leaving, servers)
        return Outlook(charge, seconds, harm, needs, at_cap)

    def _finish(
        self,
        sites: Sequence[str],
        leaving: dict[int, list[tuple[int, list[_Key], float]]],
        servers: dict[_Key, tuple[list[float], float, float]],
    ) -> tuple[float, float]:
        """When the graph ends, and its work at the CAPs. A station takes what reaches it first."""
        at_cap = 0.0
        tasks, waiting, last = self._graph.tasks, list(map(len, self._sources)), 0.0
        due: list[tuple[float, int, bool, int, list[_Key], float]] = []
        push = partial(heappush, due)
        for at, path, bits in leaving[DEVICE]:
            push((0.0, at, False, 0, path, bits))
        while due:
            time, at, is_cpu, step, path, work = heappop(due)
            last = time
            if step < len(path):
                free, pace, latency = servers[path[step]]
                heapreplace(free, end := max(time, free[0]) + work * pace)
                push((end + latency, at, is_cpu, step + 1, path, work))
            elif is_cpu:
                if sites[at].startswith("cap"):
                    at_cap = time
                for child, onward, bits in leaving[at]:
                    push((time, child, False, 0, onward, bits))
            elif at != DEVICE:
                waiting[at] -= 1
                if not waiting[at]:
                    push((time, at, True, 0, [self._cpu(sites[at])], tasks[at].cycles))
        return last, at_cap
