"""What one more task would cost at each site."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from edgesim.basics.errors import InputError
from edgesim.model.batch import Batch
from edgesim.model.cost import energy, response_cost, usage, usage_at
from edgesim.model.graph import Graph
from edgesim.model.plan import Plan
from edgesim.model.routes import SITES
from edgesim.model.system import SHARED_STAGES, Cap
from edgesim.model.task import Task
from edgesim.optimize.cells import shares_by_cell
from edgesim.optimize.forecast.departures import Departures
from edgesim.optimize.forecast.experience import Experience, Flow, urgency
from edgesim.optimize.forecast.graphs import GraphEstimate
from edgesim.optimize.forecast.leaving import chance_of_leaving
from edgesim.optimize.forecast.lines import Line
from edgesim.optimize.forecast.shares import response_shares
from edgesim.optimize.forecast.stations import Stations
from edgesim.optimize.graphs.machines import Machines
from edgesim.optimize.graphs.search import Sites, SiteSearch

_SPREAD = 0.3  # how far off a time at a shared station may be
_GRAPH_EFFORT = 6000  # tasks and edges that are tried out for one graph
_LEAD = 0.3  # the part of the time to the next epoch in which work drains before more comes


class Quote(NamedTuple):
    """What a task would meet at a site. Costs are in joules."""

    own: float
    """Its energy, usage and weighted time, and the penalty times `miss`."""
    to_others: float
    """The cost of the delay that it adds to work already there."""
    congestion: float
    """The same for work yet to come, at the load seen so far."""
    seconds: float
    """From the epoch until it leaves."""
    miss: float
    """The chance that it misses its deadline."""


_NEVER = Quote(math.inf, 0.0, 0.0, math.inf, 1.0)
_Step = tuple[int, Line, float, float, float, float, float]
"""A stage, its line, the seconds of capacity, the times ready, started and ended, and the harm."""


class Forecast:
    """A fluid model of the stations, with the backlog and the tasks that are added to it.

    A moving user is taken to keep its velocity. With `turns`, the chance of a penalty for a task
    that is lost at a handover also allows for turns, as users were seen to make them.
    """

    def __init__(self, batch: Batch, turns: bool = False) -> None:
        self._batch, self._system, self._epoch = batch, batch.system, batch.now
        seen, rules = Experience.of(batch), batch.rules
        lead = self._gate = self._end = 0.0
        if rules.trigger == "period":
            lead = _LEAD * rules.period
        elif rules.trigger != "arrival":
            rate, urgency_rate = seen.arrival_rates(batch)
            if rules.trigger == "idle":  # all who arrive wait until the last task has left
                lead, self._gate = math.inf, urgency_rate
            else:
                lead = _LEAD * min((rules.count - 1) / rate if rate else math.inf, rules.max_wait)
        self._stations = Stations(batch, seen, lead)
        self._sent: list[tuple[Flow, float, float]] = []
        self._departures = None
        if turns and batch.system.has_movement and not batch.system.forward_rate:
            self._departures = Departures(batch)

    @cached_property
    def _machines(self) -> Machines:
        return Machines(self._batch)

    def sites(self, task: Task) -> Sequence[str]:
        """The sites that are worth a quote: the user's own, and a neighbour that may be better."""
        batch, system = self._batch, self._system
        if task.pin:
            return (task.pin,)
        if not batch.network:
            return system.sites
        home = batch.cap_of(task.user)
        own = SITES if system.caps[home].cpu_rate else ("local", "cloud")
        if not (system.forward_rate and (others := system.neighbours(home))):
            return own
        best = self._better_neighbour(task, home, others)
        return own if best is None else (*own, f"cap:{system.caps[best].name}")

    def _better_neighbour(self, task: Task, home: int, others: Sequence[int]) -> int | None:
        """By a rough cost. Only a CAP that could win while idle is asked for its load."""
        system, stations, weight = self._system, self._stations, urgency(self._system, task)

        def idle_cost(cap: Cap) -> float:
            seconds = task.cycles * cap.cores / cap.cpu_rate
            return weight * seconds + usage(system, task, "cap", cap, system.caps[home])

        best, least = None, math.inf
        if (own := system.caps[home]).cpu_rate and self._batch.cap_speed(home):
            line = stations.cpu(home)
            later = line.congestion(line.seconds, task.cycles / own.cpu_rate)
            least = idle_cost(own) + 2 * weight * line.seconds + later / 2
        bits = task.input_bits + task.output_bits
        least -= weight * (bits / system.forward_rate + 2 * system.forward_latency)
        for cap in others if least > 0 else ():
            if (cost := idle_cost(system.caps[cap])) < least and self._batch.cap_speed(cap):
                cost += 2 * weight * stations.queued(cap)
                best, least = (cap, cost) if cost < least else (best, least)
        return best

    def quote(self, task: Task, site: str) -> Quote:
        """What would happen if `task` were added at `site`."""
        system, batch = self._system, self._batch
        if task.parents:
            raise InputError("a task with parents has no quote of its own. Use `place_graph`.")
        steps, seconds, to_others, congestion = self._walk(task, site)
        if seconds == math.inf:
            return _NEVER
        miss, parts, lost = 0.0, None, 0.0
        if site == "cap" and system.has_movement and system.caps[1:]:
            seconds, lost = self._with_movement(task, steps, seconds)
        if task.deadline < math.inf:
            slack = task.deadline - (self._epoch - task.arrival)
            miss = _chance_of_missing(steps, seconds, slack)
            if seconds > slack and self._batch.rules.drop_late:
                parts = _parts_done(steps, slack)
                congestion = sum([step[-1] * part for step, part in zip(steps, parts)])
                seconds, to_others = slack, 0.0
        if self._gate:
            end = self._batch_end(steps, seconds)
            congestion += self._gate * (end * end - self._end * self._end) / 2
        airtime = _airtime(steps, parts) if system.radio_energy == "power" else None
        device, (first, last) = system.users[task.user], (parts[0], parts[-1]) if parts else (1, 1)
        if site == "local":
            charge = sum(energy(device, (task.cycles * first, 0.0, 0.0)))
        else:
            work = 0.0, task.input_bits * first, task.output_bits * last
            charge = sum(energy(device, work, airtime)) + usage_at(batch, task, site)
        own = response_cost(system, device, charge, seconds, miss)
        own += lost and lost * self._cost_of_loss(task, miss)
        return Quote(own, to_others, congestion, seconds, miss + lost * (1 - miss))

    def _with_movement(self, task: Task, steps: list[_Step], seconds: float) -> tuple[float, float]:
        """The time with a result that must follow its user, and the chance that it cannot."""
        system = self._system
        computed = steps[-1][3]
        if self._departures and self._is_loss_penalised(task):
            return seconds, self._departures.chance_away(task.user, computed)
        leaves = chance_of_leaving(self._batch, task.user, computed)
        if not system.forward_rate:
            return seconds, leaves
        return seconds + leaves * (
            task.output_bits / system.forward_rate + system.forward_latency
        ), 0.0

    def add(self, task: Task, site: str) -> None:
        """Put `task` at `site`, behind what is there."""
        steps, seconds, _, _ = self._walk(task, site)
        parts, slack = [1.0] * len(steps), task.deadline - (self._epoch - task.arrival)
        if seconds > slack and self._batch.rules.drop_late:
            parts, seconds = _parts_done(steps, slack), slack
        if self._gate and seconds < math.inf:
            self._end = self._batch_end(steps, seconds)
        weight = urgency(self._system, task)
        for (_, line, needed, ready, _, _, _), part in zip(steps, parts):
            if needed and part:
                line.join(task.user, ready, needed * part)
                self._sent.append((line.flow, needed * part, weight))

    def place_graph(self, graph: Graph) -> Sequence[str]:
        """Add a graph at the sites where it adds least to the response cost, and return them."""
        estimate, first = GraphEstimate(self._batch, self._stations, graph), graph.tasks[0]
        slack = first.deadline - (self._epoch - first.arrival)

        def cost(sites: Sites) -> float:
            charge, seconds, harm, _, at_cap = estimate(sites)
            if seconds == math.inf:
                return seconds
            miss = 0.5 + 0.5 * math.tanh((seconds - slack) / (_SPREAD / 2 * seconds or 1.0))
            total = response_cost(
                self._system, self._system.users[graph.user], charge, seconds, miss
            )
            if "cap" in sites and self._system.has_movement and not self._system.forward_rate:
                whole = first._replace(cycles=sum(task.cycles for task in graph.tasks))
                if self._departures and self._is_loss_penalised(whole):
                    leaves = self._departures.chance_of_handover(graph.user, at_cap)
                else:
                    leaves = chance_of_leaving(self._batch, graph.user, seconds)
                total += leaves * self._cost_of_loss(whole, miss)
            return float(total + harm + self._gate * max(seconds**2 - self._end**2, 0.0) / 2)

        free = self.sites(max(graph.tasks, key=lambda task: (not task.pin, task.cycles)))
        choices = [(task.pin,) if task.pin else free for task in graph.tasks]
        search = SiteSearch(choices, graph.parents, cost, _GRAPH_EFFORT // graph.size)
        listed = tuple(site for site, _, _ in self._machines.schedule(graph))
        sites = search.best([*search.single_sites(), listed])
        _, seconds, _, needs, _ = estimate(sites)
        self._end = max(self._end, seconds if seconds < math.inf else 0.0)
        for (_, line, _, _, _), needed in needs:
            line.join(graph.user, 0.0, needed)
            self._sent.append((line.flow, needed, urgency(self._system, first)))
        return sites

    def _cost_of_loss(self, task: Task, miss: float) -> float:
        """With no penalty a loss would look cheap, so it costs at least a run on the device."""
        return max(self._system.miss_penalty * (1 - miss), self._cost_on_device(task))

    def _is_loss_penalised(self, task: Task) -> bool:
        """Under a lower penalty a loss saves about what it costs, so more care gains nothing."""
        return self._system.miss_penalty > self._cost_on_device(task)

    def _cost_on_device(self, task: Task) -> float:
        device = self._system.users[task.user]
        joules = sum(energy(device, (task.cycles, 0.0, 0.0)))
        return joules + device.delay_weight * task.cycles / device.cpu_rate

    def plan(self, sites: Sequence[str], order: Sequence[int] | None = None) -> Plan:
        """A plan with shares for short responses. Later forecasts learn from what was added."""
        for flow, seconds, weight in self._sent:
            flow.add(self._epoch, seconds, weight)
        self._sent = []
        if not self._system.needs_shares:
            return Plan(sites, {}, order)
        stations, price = self._stations, self._gate * self._end
        if not self._batch.network:
            return Plan(sites, response_shares(self._batch, sites, stations, 0, price), order)
        shares, guests = shares_by_cell(
            self._batch,
            sites,
            lambda cell, own: response_shares(cell.batch, own, stations, cell.cap, price),
        )
        return Plan(sites, shares, order, guest_shares=guests)

    def _walk(self, task: Task, site: str) -> tuple[list[_Step], float, float, float]:
        """The steps; and when the task leaves, its cost to those in line and to those to come."""
        user = task.user
        steps: list[_Step] = []
        route = self._stations.route(user, site)
        hops = len(route) // 2
        works = (task.input_bits,) * hops + (task.cycles,) + (task.output_bits,) * hops
        ready = to_others = congestion = 0.0
        for (stage, line, pace, pause, latency), work in zip(route, works):
            if work and pause == math.inf:
                return steps, pause, 0.0, 0.0
            if seconds := work * pace:
                if pause:  # the line stands still until then
                    start, end, now, later = line.meet(user, max(ready - pause, 0.0), seconds)
                    start, end = start + pause, end + pause
                else:
                    start, end, now, later = line.meet(user, ready, seconds)
                to_others += now
                congestion += later
                steps.append((stage, line, seconds, ready, start, end, now + later))
                ready = end + latency
            else:
                steps.append((stage, line, 0.0, ready, ready, ready, 0.0))
                ready += latency
        return steps, ready, to_others, congestion

    def _batch_end(self, steps: list[_Step], seconds: float) -> float:
        """When the last task would leave. One of those that share a station gets it last."""
        latest = max(self._end, seconds)
        if not self._batch.rules.drop_late:
            for stage, line, needed, ready, _, end, _ in steps:
                if needed and stage in SHARED_STAGES:
                    latest = max(latest, ready / 2 + line.seconds + needed + seconds - end)
        return latest


def _chance_of_missing(steps: list[_Step], seconds: float, slack: float) -> float:
    shared = sum([end - ready for stage, _, _, ready, _, end, _ in steps if stage in SHARED_STAGES])
    if not shared:
        return float(seconds > slack)
    return 0.5 + 0.5 * math.tanh((seconds - slack) / (_SPREAD * shared))


def _parts_done(steps: list[_Step], slack: float) -> list[float]:
    """How much of each step is done when the task is dropped."""
    return [
        1.0 if end <= slack else 0.0 if start >= slack else (slack - start) / (end - start)
        for _, _, _, _, start, end, _ in steps
    ]


def _airtime(steps: list[_Step], parts: list[float] | None) -> tuple[float, float]:
    if len(steps) == 1:
        return 0.0, 0.0
    (*_, sent_from, sent_by, _), *_, (*_, received_from, received_by, _) = steps
    sent, *_, received = parts or (1.0, 1.0)
    return (sent_by - sent_from) * sent, (received_by - received_from) * received
