"""The resources as one user finds them, with the backlog and the rates that a batch shows."""

import math
from functools import lru_cache

from edgesim.model.batch import MEAN_SPEEDS
from edgesim.model.cost import Tariff, tariff, usage
from edgesim.model.loads import AtCaps
from edgesim.model.system import User
from edgesim.model.task import Task
from edgesim.model.work import Work
from edgesim.optimize.forecast.commons import Band, Commons
from edgesim.optimize.forecast.curves import CpuCurve, uplink_efficiency
from edgesim.optimize.forecast.lines import Line, SharedLine, Visit
from edgesim.optimize.forecast.paths import (
    FORWARDING,
    RESOURCES,
    Path,
    StationKey,
    latency,
    resource_rates,
)
from edgesim.optimize.forecast.reserves import seconds_until_on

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
        *("cpu_rate", "energy_price", "tx_power", "uplink_factor", "uplink_hz", "_efficiency"),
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
        self.energy_price = 1.0
        """What a joule counts for in the tariffs."""
        if system.has_active_devices:
            self._take_settings(band)
        # The shared lines of its cell must know of its backlog, wherever its tasks go.
        self["uplink"] = self._shared("uplink", band.uplink, self._backlog.uplink)
        self["downlink"] = self._shared("downlink", band.downlink, self._backlog.downlink)
        cycles = self._cycles_at(self.home)
        self[self.home] = self._shared("cap_cpu", commons.cpu(self.home), cycles)

    @property
    def has_uplink(self) -> bool:
        """Whether the uplink is up, or is expected back."""
        return self["uplink"].pause < math.inf and self._rates["uplink"] > 0

    @property
    def settings(self) -> tuple[float, ...]:
        """What `restore` needs to undo a change of the rate or the power."""
        if not self._system.has_active_devices:
            return ()
        return self.cpu_rate, self.tx_power, self._efficiency

    def restore(self, settings: tuple[float, ...]) -> None:
        """Go back to earlier `settings`."""
        if settings == self.settings:
            return
        cpu_rate, tx_power, efficiency = settings
        if cpu_rate != self.cpu_rate:
            self.set_cpu_rate(cpu_rate)
        if (tx_power, efficiency) != (self.tx_power, self._efficiency):
            self.set_tx_power(tx_power, efficiency)

    def set_cpu_rate(self, rate: float) -> None:
        """Run the device at another rate, also for the work that it has."""
        self.cpu_rate = rate
        joules = CpuCurve(self.device).joules(rate)
        self._change("local_cpu", rate, Tariff(0, self.energy_price * joules))

    def set_tx_power(self, power: float, efficiency: float) -> None:
        """Send with another power, which gives so many bit/s/Hz."""
        self.tx_power = power
        self._efficiency = efficiency
        watts = self.energy_price * power
        prices = Tariff(1, watts=watts)
        assert self._system.physics is not None
        if self._system.physics.access == "tdma" and efficiency:
            whole_band = self._system.caps[self.home].capacity.uplink_hz
            prices = Tariff(1, watts / (whole_band * efficiency))
        self._change("uplink", efficiency * self.uplink_hz, prices)

    def set_energy_price(self, price: float) -> None:
        """Let each joule count for `price`."""
        factor = price / self.energy_price
        self.energy_price = price
        for resource, old in self._tariffs.items():
            if old is not None:
                prices = Tariff(old.account, factor * old.per_unit, factor * old.watts)
                self._change(resource, self._rates[resource], prices)

    def _take_settings(self, band: Band) -> None:
        """Go by the rate and the power that earlier plans have set, and wait if the device is off.

        A plan that stalls a device must be undone by the next, so a 0 stands for the most.
        """
        batch = self._batch
        user = self.user
        self._tariffs = dict(self._tariffs)
        self.uplink_hz = band.capacity.uplink_hz
        self._efficiency = self.device.uplink_efficiency
        self.tx_power = batch.tx_powers[user] or self.device.tx_power
        self.set_cpu_rate(batch.cpu_rates[user] or self.device.cpu_rate)
        if self._system.physics is not None:
            mean_rate = self.device.uplink_efficiency * self.uplink_hz
            self.uplink_factor = self._rates["uplink"] / mean_rate
            rivals = max(band.uplink.users - bool(self._backlog.uplink), 0)
            mean = uplink_efficiency(batch, user, self.tx_power, self.uplink_hz / (1 + rivals))
            self.set_tx_power(self.tx_power, self.uplink_factor * mean)
        if self._system.batteries and (off := seconds_until_on(batch, user)):
            for resource in ("local_cpu", "uplink"):
                self._pauses[resource] = max(self._pauses.get(resource, 0.0), off)

    def _change(self, resource: str, rate: float, prices: Tariff) -> None:
        self._rates[resource] = rate
        self._tariffs[resource] = prices
        station = self.get(resource)
        if station is None:
            return
        station.tariff = prices
        if station.pace and rate:
            station.line.stretch(self.user, 1 / (rate * station.pace))
            station.pace = 1 / rate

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
