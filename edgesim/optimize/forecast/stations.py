"""The resources as one user finds them, with the backlog and the rates that a batch shows."""

import math

from edgesim.model.batch import MEAN_SPEEDS, AtCaps
from edgesim.model.cost import Tariff, tariff
from edgesim.model.work import Work
from edgesim.optimize.forecast.commons import Commons
from edgesim.optimize.forecast.lines import Line, SharedLine, Visit
from edgesim.optimize.forecast.paths import FORWARDING, Leg, latency, resource_rates

_PRESENT_CHANNEL = 0.2  # its weight against the mean, to which it returns
_MOST_SERVERS = 1e6
_NOTHING_AT_CAPS = AtCaps()


class Station:
    """One resource for one user: its line, and how fast it works for that user."""

    __slots__ = ("latency", "line", "pace", "pause", "tariff")

    def __init__(self, line: Line, pace: float, pause: float) -> None:
        self.line = line
        self.pace = pace
        """The seconds of the line's capacity for each bit or cycle."""
        self.pause = pause
        """The seconds until it is up."""
        self.latency = 0.0
        self.tariff: Tariff | None = None

    def visit(self, user: int, work: float, ready: float) -> Visit:
        """What some bits or cycles would meet that reach it at `ready`."""
        visit = Visit(self.line, ready, work * self.pace)
        if self.pause and work:
            self._meet_after_pause(user, visit)
        elif visit.seconds:
            self.line.meet(user, visit)
        return visit

    def _meet_after_pause(self, user: int, visit: Visit) -> None:
        """The line stands still until the pause is over, so its clock starts then."""
        late = Visit(self.line, max(visit.ready - self.pause, 0.0), visit.seconds)
        if late.seconds:
            self.line.meet(user, late)
        visit.start = late.start + self.pause
        visit.end = late.end + self.pause
        visit.to_others = late.to_others
        visit.congestion = late.congestion


class Stations:
    """One user's stations. Those outside its own cell are made when they are first asked for."""

    def __init__(self, commons: Commons, user: int) -> None:
        batch = commons.batch
        self.user = user
        self.home = batch.cap_of(user)
        self.device = batch.device(user)
        self._commons = commons
        self._batch = batch
        self._system = batch.system
        self._by_power = batch.system.radio_energy == "power"
        self._backlog: Work = batch.backlog[user]
        band = commons.band(self.home)
        self._rates = resource_rates(batch.system, self.device, band.capacity)
        self._pauses: dict[str, float] = {}
        speeds = batch.speeds[user]
        if commons.seen.outages or speeds != MEAN_SPEEDS:
            self._allow_for(speeds)
        # The shared lines of its cell must know of its backlog, wherever its tasks go.
        self._known: dict[tuple[str, int | None], Station] = {
            ("uplink", None): self._radio("uplink", band.uplink, self._backlog.uplink),
            ("downlink", None): self._radio("downlink", band.downlink, self._backlog.downlink),
            ("cap_cpu", self.home): self._cap_cpu(self.home),
        }

    def at(self, leg: Leg) -> Station:
        """The station that serves a leg."""
        key = leg.resource, leg.cap
        station = self._known.get(key)
        if station is None:
            station = self._new_station(leg)
            self._known[key] = station
        return station

    def least_cost(self, leg: Leg, work: float) -> float:
        """The energy and weighted time of some work in an empty line. It makes no station."""
        rate = self._rates[leg.resource]
        if not rate or leg.cap is not None:
            return 0.0
        seconds = work / rate
        cost = self.device.delay_weight * seconds
        prices = tariff(self.device, leg.resource, self._by_power)
        if prices is not None:
            cost += prices.joules(work, seconds)
        return cost

    def _new_station(self, leg: Leg) -> Station:
        if leg.resource == "cap_cpu":
            return self._cap_cpu(self.home if leg.cap is None else leg.cap)
        if leg.resource == "cloud_cpu":
            return self._cloud_cpu()
        if leg.resource in FORWARDING:
            return self._own(leg.resource, getattr(self._at_caps(), leg.resource))
        return self._own(leg.resource, getattr(self._backlog, leg.resource))

    def _own(self, resource: str, work: float, servers: float = 1) -> Station:
        """A resource that the user has to itself, with some work still to do."""
        commons = self._commons
        rate = self._rates[resource]
        pace = _pace(rate * servers)
        line = Line(work * pace, servers, commons.seen.flows[resource, self.user], commons.outset)
        station = Station(line, pace, self._pause(resource))
        station.latency = latency(self._system, resource)
        station.tariff = tariff(self.device, resource, self._by_power)
        return station

    def _shared(self, resource: str, line: SharedLine, work: float) -> Station:
        """A resource that others use too, at which the user has some work."""
        pace = _pace(self._rates[resource])
        line.note(self.user, work * pace)
        return Station(line, pace, self._pause(resource))

    def _radio(self, resource: str, line: SharedLine, work: float) -> Station:
        station = self._shared(resource, line, work)
        station.tariff = tariff(self.device, resource, self._by_power)
        return station

    def _cloud_cpu(self) -> Station:
        work = self._backlog.cloud_cpu
        if self._system.cloud_sharing == "own":
            return self._own("cloud_cpu", work, min(self._system.cloud_parallel, _MOST_SERVERS))
        return self._shared("cloud_cpu", self._commons.cloud(), work)

    def _cap_cpu(self, cap: int) -> Station:
        line = self._commons.cpu(cap)
        cycles = self._backlog.cap_cpu
        if cycles and self._batch.network:
            cycles = self._at_caps().cycles.get(cap, 0.0)
        if cap == self.home:
            return self._shared("cap_cpu", line, cycles)
        rate = self._system.caps[cap].cpu_rate
        pause = 0.0
        speed = self._batch.cap_speed(cap)
        if speed != 1 or self._commons.seen.outages:
            factor, pause = self._outlook("cap_cpu", cap, speed)
            rate *= factor
        pace = _pace(rate)
        line.note(self.user, cycles * pace)
        return Station(line, pace, pause if rate else math.inf)

    def _at_caps(self) -> AtCaps:
        network = self._batch.network
        if network and (self._backlog.cap_cpu or self._backlog.downlink):
            at_caps: AtCaps = network.at_caps[self.user]
            return at_caps
        return _NOTHING_AT_CAPS

    def _pause(self, resource: str) -> float:
        if not self._rates[resource]:  # it does not exist, and so never comes up
            return math.inf
        return self._pauses.get(resource, 0.0)

    def _allow_for(self, speeds: Work) -> None:
        """Take in the fading and the outages that the user's resources have now."""
        owners = {"cap_cpu": self.home, "cloud_cpu": None}
        for resource, speed in zip(Work._fields, speeds):
            factor, pause = self._outlook(resource, owners.get(resource, self.user), speed)
            self._rates[resource] *= factor
            self._pauses[resource] = pause

    def _outlook(self, resource: str, owner: int | None, speed: float) -> tuple[float, float]:
        """A factor on a resource's rate, and the seconds until it is up."""
        outages = self._commons.seen.outages[resource]
        outages.observe(owner, self._batch.now, is_down=not speed)
        if not speed:
            return 1.0, outages.pause
        return outages.availability * (1 + _PRESENT_CHANNEL * (speed - 1)), 0.0


def _pace(rate: float) -> float:
    if not rate:
        return 0.0
    return 1 / rate
