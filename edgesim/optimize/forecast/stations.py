"""The resources as one user finds them, with the backlog and the rates that a batch shows."""

import math
from functools import lru_cache

from edgesim.model.batch import MEAN_SPEEDS
from edgesim.model.cost import Tariff, tariff, usage
from edgesim.model.loads import AtCaps
from edgesim.model.system import User
from edgesim.model.task import Task
from edgesim.model.work import Work
from edgesim.optimize.forecast.commons import Commons
from edgesim.optimize.forecast.lines import Line, SharedLine, Visit
from edgesim.optimize.forecast.paths import (
    FORWARDING,
    RESOURCES,
    Path,
    StationKey,
    latency,
    resource_rates,
)

_PRESENT_CHANNEL = 0.2  # its weight against the mean, to which it returns
_MOST_SERVERS = 1e6
_NOTHING_AT_CAPS = AtCaps()


class Station:
    """One resource for one user: its line, and how fast it works for that user."""

    __slots__ = ("latency", "line", "pace", "pause", "tariff")

    def __init__(self, line: Line, rate: float, pause: float, prices: Tariff | None) -> None:
        self.line = line
        self.pace = 1 / rate if rate else 0.0
        """The seconds of the line's capacity for each bit or cycle."""
        self.pause = pause if rate else math.inf
        """The seconds until it is up. One that does not exist never is."""
        self.tariff = prices
        self.latency = 0.0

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


class Stations(dict[StationKey, Station]):
    """One user's stations, by a leg's `station`. Most are made when they are first asked for."""

    __slots__ = (
        *("_backlog", "_batch", "_commons", "_pauses", "_rates", "_system", "_tariffs"),
        *("device", "home", "user"),
    )

    def __init__(self, commons: Commons, user: int) -> None:
        batch = commons.batch
        system = batch.system
        self.user = user
        self.home = batch.cap_of(user)
        self.device = batch.device(user)
        self._commons = commons
        self._batch = batch
        self._system = system
        self._tariffs = _tariffs(system.users[user], system.radio_energy == "power")
        self._backlog: Work = batch.backlog[user]
        band = commons.band(self.home)
        self._rates = resource_rates(system, self.device, band.capacity)
        self._pauses: dict[str, float] = {}
        speeds = batch.speeds[user]
        if commons.seen.outages or speeds != MEAN_SPEEDS:
            self._allow_for(speeds)
        # The shared lines of its cell must know of its backlog, wherever its tasks go.
        self["uplink"] = self._shared("uplink", band.uplink, self._backlog.uplink)
        self["downlink"] = self._shared("downlink", band.downlink, self._backlog.downlink)
        cycles = self._cycles_at(self.home)
        self[self.home] = self._shared("cap_cpu", commons.cpu(self.home), cycles)

    def __missing__(self, key: StationKey) -> Station:
        if isinstance(key, int):
            station = self._guest_cpu(key)
        elif key in FORWARDING:
            station = self._own(key, getattr(self._at_caps(), key))
        elif key == "cloud_cpu":
            station = self._cloud_cpu()
        else:
            station = self._own(key, getattr(self._backlog, key))
        self[key] = station
        return station

    def usage(self, task: Task, path: Path) -> float:
        """The charge for using the place of a path."""
        caps = self._system.caps
        site, cap = path.place
        server = None if cap is None else caps[cap]
        return usage(self._system, task, site, server, caps[self.home])

    def could_cost(self, task: Task, path: Path, limit: float) -> bool:
        """Whether a task would cost at most `limit` on a path with no CAP, were its lines empty."""
        cost = self.usage(task, path)
        for leg in path.legs:
            work = getattr(task, leg.size) * leg.scale
            seconds = work / (self._rates[leg.resource] or math.inf)
            cost += self.device.delay_weight * seconds
            prices = self._tariffs[leg.resource]
            if prices is not None:
                cost += prices.joules(work, seconds)
            if cost > limit:
                return False
        return True

    def _own(self, resource: str, work: float, servers: float = 1) -> Station:
        """A resource that the user has to itself, with some work still to do."""
        commons = self._commons
        line = Line(servers, commons.seen.flows[resource, self.user], commons.outset)
        rate = self._rates[resource] * servers
        station = Station(line, rate, self._pauses.get(resource, 0.0), self._tariffs[resource])
        station.latency = latency(self._system, resource)
        line.seconds = work * station.pace
        return station

    def _shared(self, resource: str, line: SharedLine, work: float) -> Station:
        """A resource that others use too, at which the user has some work."""
        rate = self._rates[resource]
        station = Station(line, rate, self._pauses.get(resource, 0.0), self._tariffs[resource])
        if work:
            line.note(self.user, work * station.pace)
        return station

    def _cloud_cpu(self) -> Station:
        work = self._backlog.cloud_cpu
        if self._system.cloud_sharing == "own":
            return self._own("cloud_cpu", work, min(self._system.cloud_parallel, _MOST_SERVERS))
        return self._shared("cloud_cpu", self._commons.cloud(), work)

    def _guest_cpu(self, cap: int) -> Station:
        """The CPU of another CAP than the user's own."""
        rate = self._system.caps[cap].cpu_rate
        pause = 0.0
        speed = self._batch.cap_speed(cap)
        if speed != 1 or self._commons.seen.outages:
            factor, pause = self._outlook("cap_cpu", cap, speed)
            rate *= factor
        line = self._commons.cpu(cap)
        station = Station(line, rate, pause, None)
        cycles = self._cycles_at(cap)
        if cycles:
            line.note(self.user, cycles * station.pace)
        return station

    def _cycles_at(self, cap: int) -> float:
        if self._backlog.cap_cpu and self._batch.network:
            return self._at_caps().cycles.get(cap, 0.0)
        return self._backlog.cap_cpu

    def _at_caps(self) -> AtCaps:
        network = self._batch.network
        if network and (self._backlog.cap_cpu or self._backlog.downlink):
            at_caps: AtCaps = network.at_caps[self.user]
            return at_caps
        return _NOTHING_AT_CAPS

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


@lru_cache(maxsize=1024)
def _tariffs(device: User, by_power: bool) -> dict[str, Tariff | None]:
    return {resource: tariff(device, resource, by_power) for resource in RESOURCES}
