"""What a whole graph would meet at some sites, with its transfers queueing on the links."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from heapq import heappop, heappush, heapreplace
from typing import NamedTuple

from edgesim.model.batch import Batch
from edgesim.model.cost import usage_at
from edgesim.model.graph import DEVICE, Graph
from edgesim.optimize.forecast.disciplines import Discipline
from edgesim.optimize.forecast.lines import Visit
from edgesim.optimize.forecast.paths import Leg, execution_legs, transfer_legs
from edgesim.optimize.forecast.refusals import Stay
from edgesim.optimize.forecast.stations import Station, Stations


@dataclass(slots=True)
class Need:
    """All that a graph asks of one station."""

    stage: str
    typical_work: float
    """For each task of the graph."""
    visit: Visit


class Outlook(NamedTuple):
    """What a graph would meet."""

    charge: float
    """Its energy and usage."""
    seconds: float
    harm: float
    """To the tasks that are there, and to those to come."""
    needs: list[Need]
    at_cap: float
    """The seconds until the last of its tasks at a CAP is done."""
    stays: dict[int, Stay]
    """By CAP, the most that it holds of the graph at once. Only where CAPs may refuse."""


_NEVER = Outlook(0.0, math.inf, 0.0, [], 0.0, {})


# A search makes and unpacks these by the million, so they are bare tuples.
_Way = tuple[tuple[Leg, Station], ...]
"""Some legs, each with its station."""
_Transfer = tuple[int, _Way, float]
"""The task that it is for, its way and its bits."""
_Event = tuple[float, int, bool, int, _Way, float]
"""A time, a task, whether that runs, the legs that are done, its way, and its bits or cycles."""


@dataclass(slots=True)
class _Server:
    """A station as the graph's own work finds it, slowed down by the load of others."""

    free: list[float]
    """A heap of the times at which its lanes fall free."""
    pace: float
    latency: float


class _Run(NamedTuple):
    """When each task of a graph had its inputs and was computed, and when the graph ended."""

    ready: list[float]
    computed: list[float]
    end: float


class GraphEstimate:
    """Other users' load makes each station slower. The graph's own work then queues there."""

    def __init__(
        self, batch: Batch, stations: Stations, graph: Graph, discipline: Discipline | None
    ) -> None:
        self.graph = graph
        self._batch = batch
        self._stations = stations
        self._discipline = discipline
        self._sources = [list(graph.sources(at)) for at in range(len(graph))]
        self._has_output = [graph.has_output(at) for at in range(len(graph))]
        self._legs: dict[Station, Leg] = {}
        """For each station, the first leg that led to it."""
        self._place = cache(lambda site: batch.place_of(graph.user, site))
        self._transfer = cache(self._find_transfer)
        self._execution = cache(self._find_execution)
        self._usage = cache(lambda at, site: usage_at(batch, graph.tasks[at], site))

    def outlook(self, sites: Sequence[str]) -> Outlook:
        """What the graph would meet with each task at its site."""
        leaving = self._transfers(sites)
        servers = {}
        needs = []
        joules = 0.0
        harm = 0.0
        for station, work in self._work(sites, leaving).items():
            if work and station.pause == math.inf:
                return _NEVER
            if not work * station.pace:
                servers[station] = self._server(station, 0.0, station.pace)
                continue
            need = self._need(station, work)
            visit = need.visit
            busy = visit.end - visit.start
            servers[station] = self._server(station, visit.start, busy / work)
            needs.append(need)
            harm += visit.to_others + visit.congestion
            if station.tariff is not None:
                joules += station.tariff.joules(work, busy)
        charge = joules + sum(map(self._usage, range(len(sites)), sites))
        run = self._play(sites, leaving, servers)
        at_caps = [at for at, site in enumerate(sites) if site.startswith("cap")]
        at_cap = max([run.computed[at] for at in at_caps], default=0.0)
        return Outlook(charge, run.end, harm, needs, at_cap, self._stays(sites, at_caps, run))

    def _find_transfer(self, origin: str, target: str) -> _Way:
        router = self._batch.system.router
        home = self._stations.home
        return self._way(transfer_legs(router, self._place(origin), self._place(target), home))

    def _find_execution(self, site: str) -> _Way:
        router = self._batch.system.router
        return self._way(execution_legs(router, self._place(site), self._stations.home))

    def _way(self, legs: Sequence[Leg]) -> _Way:
        way = tuple((leg, self._stations[leg.station]) for leg in legs)
        for leg, station in way:
            self._legs.setdefault(station, leg)
        return way

    def _transfers(self, sites: Sequence[str]) -> dict[int, list[_Transfer]]:
        """For the device and for each task, the transfers that leave when it is done."""
        leaving: dict[int, list[_Transfer]] = defaultdict(list)
        for at, site in enumerate(sites):
            for source, bits in self._sources[at]:
                origin = "local" if source == DEVICE else sites[source]
                leaving[source].append((at, self._transfer(origin, site), bits))
            if self._has_output[at]:
                bits = self.graph.tasks[at].output_bits
                leaving[at].append((DEVICE, self._transfer(site, "local"), bits))
        return leaving

    def _work(
        self, sites: Sequence[str], leaving: dict[int, list[_Transfer]]
    ) -> dict[Station, float]:
        """The bits or cycles that the graph brings to each station."""
        work: dict[Station, float] = defaultdict(float)
        for task, site in zip(self.graph.tasks, sites):
            for leg, station in self._execution(site):
                work[station] += task.cycles * leg.scale
        for transfers in leaving.values():
            for _, way, bits in transfers:
                for leg, station in way:
                    work[station] += bits * leg.scale
        return work

    def _need(self, station: Station, work: float) -> Need:
        graph = self.graph
        visit = station.visit(graph.user, work, 0.0)
        need = Need(self._legs[station].stage, work / len(graph), visit)
        if self._discipline is not None:  # its first task stands for all
            first = graph.tasks[0]
            self._discipline.reorder(first, need.stage, need.typical_work, visit, station.pause)
        return need

    def _server(self, station: Station, start: float, pace: float) -> _Server:
        lanes = 1
        if self._legs[station].resource == "cloud_cpu":
            lanes = int(min(station.line.idle_servers(), len(self.graph)))
        return _Server([start] * lanes, pace, station.latency)

    def _play(
        self,
        sites: Sequence[str],
        leaving: dict[int, list[_Transfer]],
        servers: dict[Station, _Server],
    ) -> _Run:
        """Play the graph through. A station takes what reaches it first."""
        tasks = self.graph.tasks
        inputs_missing = [len(sources) for sources in self._sources]
        ready = [0.0] * len(tasks)
        computed = [0.0] * len(tasks)
        due: list[_Event] = []
        for at, way, bits in leaving[DEVICE]:
            heappush(due, (0.0, at, False, 0, way, bits))
        time = 0.0
        while due:
            time, at, is_running, done, way, size = heappop(due)
            if done < len(way):
                leg, station = way[done]
                server = servers[station]
                start = server.free[0]
                if time > start:
                    start = time
                end = start + size * leg.scale * server.pace
                heapreplace(server.free, end)
                heappush(due, (end + server.latency, at, is_running, done + 1, way, size))
            elif is_running:
                computed[at] = time
                for child, onward, bits in leaving[at]:
                    heappush(due, (time, child, False, 0, onward, bits))
            elif at != DEVICE:
                inputs_missing[at] -= 1
                if not inputs_missing[at]:
                    ready[at] = time
                    heappush(due, (time, at, True, 0, self._execution(sites[at]), tasks[at].cycles))
        return _Run(ready, computed, time)

    def _stays(self, sites: Sequence[str], at_caps: list[int], run: _Run) -> dict[int, Stay]:
        system = self._batch.system
        if not system.caps_may_refuse:
            return {}
        tasks_at: dict[int, list[int]] = defaultdict(list)
        for at in at_caps:
            tasks_at[self._batch.cap_at(self.graph.user, sites[at])].append(at)
        return {cap: self._stay(cap, own, run) for cap, own in tasks_at.items()}

    def _stay(self, cap: int, own: list[int], run: _Run) -> Stay:
        """The tasks at one CAP as one stay, as large as they are at their fullest."""
        tasks = self.graph.tasks
        most_tasks = 0
        most_memory = 0.0
        held: list[int] = []
        for at in sorted(own, key=run.ready.__getitem__):
            held = [other for other in held if run.computed[other] > run.ready[at]]
            held.append(at)
            most_tasks = max(most_tasks, len(held))
            most_memory = max(most_memory, sum(tasks[other].memory for other in held))
        cycles = sum(tasks[at].cycles for at in own)
        seconds = cycles / self._batch.system.caps[cap].cpu_rate
        return Stay(min(run.ready[at] for at in own), seconds, most_memory, most_tasks)
