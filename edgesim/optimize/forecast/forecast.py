"""What one more task would cost at each site."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

from edgesim.basics.errors import InputError
from edgesim.model.batch import Batch
from edgesim.model.cost import response_cost
from edgesim.model.graph import Graph
from edgesim.model.plan import Plan
from edgesim.model.system import Shares
from edgesim.model.task import Task
from edgesim.optimize.cells import Cell, shares_by_cell
from edgesim.optimize.forecast.commons import Commons
from edgesim.optimize.forecast.disciplines import discipline_of
from edgesim.optimize.forecast.epochs import Gate, lead_seconds
from edgesim.optimize.forecast.experience import Experience, Flow, urgency
from edgesim.optimize.forecast.graph_costs import GraphCosts
from edgesim.optimize.forecast.graphs import GraphEstimate
from edgesim.optimize.forecast.lines import Line, Outset
from edgesim.optimize.forecast.losses import Handovers, cost_of_loss
from edgesim.optimize.forecast.neighbours import better_neighbour
from edgesim.optimize.forecast.paths import task_path
from edgesim.optimize.forecast.refusals import Refusals, Stay
from edgesim.optimize.forecast.shares import Sender, response_shares
from edgesim.optimize.forecast.stations import Stations
from edgesim.optimize.forecast.trips import Trip
from edgesim.optimize.graphs.machines import Machines
from edgesim.optimize.graphs.search import SiteSearch

_GRAPH_EFFORT = 6000  # tasks and edges that are tried out for one graph
_BESIDE_CAPS = ("local", "cloud")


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
    """The chance that it misses its deadline, or is lost or refused."""

    @property
    def total(self) -> float:
        """What it adds to the response cost of all."""
        return self.own + self.to_others + self.congestion


_NEVER = Quote(math.inf, 0.0, 0.0, math.inf, 1.0)


@dataclass(slots=True)
class _Sent:
    """Work that was added to a line."""

    flow: Flow
    seconds: float
    urgency: float


class Forecast:
    """A fluid model of the stations, with the backlog and the tasks that are added to it.

    A moving user is taken to keep its velocity. With `turns`, the chance of a penalty for a task
    that is lost at a handover also allows for turns, as users were seen to make them.
    """

    def __init__(self, batch: Batch, turns: bool = False) -> None:
        system = batch.system
        seen = Experience.of(batch)
        self._batch = batch
        self._system = system
        self._commons = Commons(batch, seen, Outset(batch.now, lead_seconds(batch, seen)))
        self._gate = Gate(batch, seen)
        self._discipline = discipline_of(batch)
        self._refusals = Refusals(batch) if system.caps_may_refuse else None
        self._handovers = Handovers(batch, turns) if system.has_movement else None
        self._stations: dict[int, Stations] = {}
        """By user."""
        self._trips: dict[str, Trip] = {}
        """By site, the latest that was worked out since anything was added."""
        self._sent: list[_Sent] = []

    def sites(self, task: Task) -> Sequence[str]:
        """The sites that are worth a quote: the user's own, and a neighbour that may be better."""
        system = self._system
        if task.pin:
            return (task.pin,)
        if not self._batch.network:
            return system.sites
        home = self._batch.cap_of(task.user)
        sites = system.sites
        if not system.caps[home].cpu_rate:
            sites = tuple(site for site in sites if site != "cap")
        if not system.forward_rate:
            return sites
        neighbour = better_neighbour(self._commons, self._refusals, task, home)
        if neighbour is None:
            return sites
        return (*sites, f"cap:{system.caps[neighbour].name}")

    def best_site(self, task: Task) -> str:
        """The first of `sites` whose quote has the least total."""
        sites = self.sites(task)
        stations = self._stations_of(task.user)
        totals = dict.fromkeys(sites, math.inf)
        least = math.inf
        for site in _caps_first(tuple(sites)):
            # The device and the cloud often lose even with empty lines, which is quick to see.
            # A task that is dropped does not pay for all its work, so then that proves nothing.
            if site in _BESIDE_CAPS and not self._batch.rules.drop_late:
                path = task_path(self._system, site, stations.home)
                if not stations.could_cost(task, path, least):
                    continue
            total = self.quote(task, site).total
            totals[site] = total
            if total < least:
                least = total
        return min(totals, key=totals.__getitem__)

    def quote(self, task: Task, site: str) -> Quote:
        """What would happen if `task` were added at `site`."""
        if task.parents:
            raise InputError("a task with parents has no quote of its own. Use `place_graph`.")
        system = self._system
        trip = self._trip(task, site)
        if trip.seconds == math.inf:
            return _NEVER
        seconds = trip.seconds
        joules = trip.joules
        to_others = trip.to_others
        congestion = trip.congestion
        lost = 0.0
        if self._handovers and site == "cap":
            seconds += self._handovers.delay(trip)
            lost = self._handovers.chance_of_loss(trip)
        miss = 0.0
        if task.deadline < math.inf:
            slack = self._slack(task)
            miss = trip.chance_of_missing(seconds, slack, self._discipline is not None)
            if self._is_sure:
                miss = float(seconds > slack)
            if seconds > slack and self._batch.rules.drop_late:
                seconds = slack
                joules = trip.joules_by(slack)
                to_others = 0.0
                congestion = trip.harm_by(slack)
        if self._gate.price:
            congestion += self._gate.cost(self._gate.end_with(trip, seconds))
        charge = joules + trip.stations.usage(task, trip.path)
        own = response_cost(system, trip.stations.device, charge, seconds, miss)
        if lost:
            own += lost * cost_of_loss(system, task, miss)
            miss += lost * (1 - miss)
        cap = trip.path.place.cap
        if self._refusals and cap is not None:
            refused = self._refusals.chance(cap, _stay(trip))
            if refused:
                own += refused * self._cost_of_refusal(task, miss)
                miss += refused * (1 - miss)
        return Quote(own, to_others, congestion, seconds, miss)

    def add(self, task: Task, site: str) -> None:
        """Put `task` at `site`, behind what is there."""
        trip = self._trip(task, site)
        self._trips.clear()
        dropped_at = self._slack(task) if self._batch.rules.drop_late else math.inf
        leaves_at = min(trip.seconds, dropped_at)
        if self._gate.price and leaves_at < math.inf:
            self._gate.end = self._gate.end_with(trip, leaves_at)
        cap = trip.path.place.cap
        if self._refusals and cap is not None and trip.seconds < math.inf:
            self._refusals.add(cap, _stay(trip))
        if self._discipline:
            for leg, visit in zip(trip.path.legs, trip.visits):
                self._discipline.add(task, leg.stage, getattr(task, leg.size) * leg.scale, visit)
        weight = urgency(self._system, task)
        for visit in trip.visits:
            seconds = visit.seconds
            if visit.end > dropped_at:
                seconds *= visit.part_done(dropped_at)
            if seconds:
                self._join(visit.line, task.user, visit.ready, seconds, weight)

    def place_graph(self, graph: Graph) -> Sequence[str]:
        """Add a graph at the sites where it adds least to the response cost, and return them."""
        estimate, costs = self._graph_costs(graph)
        sites = self._best_sites(estimate, costs)
        self._add_graph(estimate, sites)
        return sites

    def plan(self, sites: Sequence[str], order: Sequence[int] | None = None) -> Plan:
        """A plan with shares for short responses. Later forecasts learn from what was added."""
        self._learn()
        return self._plan_for(self._batch, sites, order)

    @property
    def _is_sure(self) -> bool:
        """Whether times are known exactly. Only choices, which may use up all slack, need that."""
        system = self._system
        if not system.has_choices or len(system.users) > 1:
            return False
        return not (self._commons.seen.outages or system.has_movement)

    def _graph_costs(self, graph: Graph) -> tuple[GraphEstimate, GraphCosts]:
        stations = self._stations_of(graph.user)
        estimate = GraphEstimate(self._batch, stations, graph, self._discipline)
        costs = GraphCosts(self._batch, estimate, self._gate, self._handovers, self._refusals)
        return estimate, costs

    def _best_sites(self, estimate: GraphEstimate, costs: GraphCosts) -> Sequence[str]:
        graph = estimate.graph
        free = self.sites(max(graph.tasks, key=lambda task: (not task.pin, task.cycles)))
        choices = [(task.pin,) if task.pin else free for task in graph.tasks]
        search = SiteSearch(choices, graph.parents, costs.total, _GRAPH_EFFORT // graph.size)
        listed = tuple(site for site, _, _ in self._machines.schedule(graph))
        return search.best([*search.single_sites(), listed])

    def _add_graph(self, estimate: GraphEstimate, sites: Sequence[str]) -> None:
        graph = estimate.graph
        outlook = estimate.outlook(sites)
        self._trips.clear()
        if outlook.seconds < math.inf:
            self._gate.end = max(self._gate.end, outlook.seconds)
        if self._refusals:
            for cap, stay in outlook.stays.items():
                self._refusals.add(cap, stay)
        first = graph.tasks[0]
        weight = urgency(self._system, first)
        for need in outlook.needs:
            if self._discipline:
                self._discipline.add(first, need.stage, need.typical_work, need.visit)
            self._join(need.visit.line, graph.user, 0.0, need.visit.seconds, weight)

    def _learn(self) -> None:
        for sent in self._sent:
            sent.flow.add(self._batch.now, sent.seconds, sent.urgency)
        self._sent.clear()
        if self._discipline:
            self._discipline.learn()

    def _plan_for(
        self, batch: Batch, sites: Sequence[str], order: Sequence[int] | None = None
    ) -> Plan:
        """`plan`, for a batch whose tasks may be parts of those that were to be planned."""
        if not self._system.takes_shares:
            return Plan(sites, {}, order)
        commons = self._commons
        end_price = self._gate.price * self._gate.end
        if not batch.network:
            senders = self._senders_among(range(len(self._system.users)), batch)
            return Plan(sites, response_shares(batch, sites, commons, 0, end_price, senders), order)

        def solve(cell: Cell, own: list[str]) -> Sequence[Shares]:
            senders = self._senders_among(cell.users, cell.batch)
            return response_shares(cell.batch, own, commons, cell.cap, end_price, senders)

        shares, guests = shares_by_cell(batch, sites, solve)
        return Plan(sites, shares, order, guest_shares=guests)

    def _senders_among(self, users: Sequence[int], part: Batch) -> dict[int, Sender]:
        """The physical uplinks, by their index in a batch that has only `users`."""
        physics = self._system.physics
        if physics is None:
            return {}
        senders = {}
        for index in part.active_users:
            stations = self._stations_of(users[index])
            at_most = stations.device.uplink_efficiency * stations.uplink_factor
            slowdown = stations["uplink"].pace * at_most * stations.uplink_hz
            watts = 0.0
            if physics.access == "fdma":
                watts = stations.energy_price * stations.tx_power
            senders[index] = Sender(slowdown, watts)
        return senders

    @cached_property
    def _machines(self) -> Machines:
        return Machines(self._batch)

    def _stations_of(self, user: int) -> Stations:
        if user not in self._stations:
            self._stations[user] = Stations(self._commons, user)
            self._trips.clear()  # the shared lines have learnt of its backlog
        return self._stations[user]

    def _trip(self, task: Task, site: str) -> Trip:
        trip = self._trips.get(site)
        if trip is None or trip.task is not task:
            stations = self._stations_of(task.user)
            path = task_path(self._system, site, stations.home)
            trip = Trip(task, path, stations, self._discipline)
            self._trips[site] = trip
        return trip

    def _join(self, line: Line, user: int, ready: float, seconds: float, weight: float) -> None:
        line.join(user, ready, seconds)
        self._sent.append(_Sent(line.flow, seconds, weight))

    def _slack(self, task: Task) -> float:
        """The seconds from the epoch to a task's deadline."""
        return task.deadline - (self._batch.now - task.arrival)

    def _cost_of_refusal(self, task: Task, miss: float) -> float:
        """The penalty, or what the task costs where nobody refuses it if that is more.

        A sure refusal is then never the cheapest choice, however low the penalty.
        """
        sites = [site for site in _BESIDE_CAPS if site in self._system.sites]
        elsewhere = min(self.quote(task, site).total for site in sites)
        return max(self._system.miss_penalty * (1 - miss), elsewhere)


@lru_cache(maxsize=1024)
def _caps_first(sites: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(sorted(sites, key=lambda site: site in _BESIDE_CAPS))


def _stay(trip: Trip) -> Stay:
    """A trip's stay at its CAP."""
    user = trip.task.user
    way_there = 0.0
    for visit in trip.visits_by("input_bits"):
        way_there += visit.line.seconds_of(user) + visit.seconds
    run = trip.visits_by("cycles")
    seconds = sum(visit.seconds for visit in run)
    return Stay(run[0].ready, seconds, trip.task.memory, way_there=way_there)
