"""The hardware and prices that a batch is planned for, in base units."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cache, cached_property
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesim.model.hardware import NO_SHARES as NO_SHARES
from edgesim.model.hardware import SHARED_STAGES as SHARED_STAGES
from edgesim.model.hardware import UNSHARED_STAGES as UNSHARED_STAGES
from edgesim.model.hardware import Battery as Battery
from edgesim.model.hardware import Cap as Cap
from edgesim.model.hardware import Shares as Shares
from edgesim.model.hardware import User as User
from edgesim.model.physics import NOMINAL_DB, Physics
from edgesim.model.plugin import Plugin
from edgesim.model.routes import SITES, Router
from edgesim.model.whereabouts import Whereabouts

_NEIGHBOURS = 6


def _of_the_cap(name: str) -> "cached_property[float]":
    """A property with the CAP's value of a field. Of several CAPs, it is the least above 0."""

    def least(system: "System") -> float:
        values = (getattr(cap, name) for cap in system.caps)
        return min((value for value in values if value), default=0.0)

    return cached_property(least)


@dataclass(frozen=True)
class System:
    """Users, CAPs and cloud. The cloud's usage weight is β, and the charges are λ1 to λ3."""

    users: tuple[User, ...]
    caps: tuple[Cap, ...]
    cloud_rate: float
    backhaul_rate: float
    cloud_usage_weight: float
    rate_charge: float
    uplink_charge: float
    downlink_charge: float
    radio_sharing: str = "reserved"
    cap_sharing: str = "reserved"
    radio_energy: str = "per_bit"
    """With "power", the users' energies per bit are only estimates for planning."""
    cloud_latency: float = 0.0
    """One way."""
    cloud_parallel: float = 1
    miss_penalty: float = 0.0
    forward_rate: float = 0.0
    """Between CAPs, for each user and direction. 0 if there is no forwarding."""
    forward_latency: float = 0.0
    has_movement: bool = False
    has_graphs: bool = False
    has_pins: bool = False
    cloud_sharing: str = "own"
    """With "own", each user has a cloud to itself. Else all share one, of `cloud_rate` in all."""
    cloud_cores: int = 1
    discipline: str = "arrival"
    """Who is served next, at every line. A plug-in takes its place."""
    plugins: Mapping[str, Plugin] = field(default_factory=dict, compare=False, repr=False)
    """By scenario key, the user's own code for lines, sharing and measures.

    Where a plug-in shares a capacity, the system says "equal", which is what planners then assume.
    """
    router_class: Callable[[bool, bool], Router] = field(default=Router, repr=False)
    places: Whereabouts | None = field(default=None, compare=False, repr=False)
    """None for one CAP and no positions."""
    logged_rates: Mapping[tuple[int, int], float] = field(
        default_factory=dict, repr=False, hash=False
    )
    """The mean bit/s that a log gives a link on the whole band of any cell.

    The keys are a user and 0 for its uplink or 1 for its downlink. It is empty where all cells
    have the same band, since one efficiency then serves at every CAP.
    """
    physics: Physics | None = field(default=None, repr=False)
    """Set where links are physical. Efficiencies are then those at the most power."""
    batteries: tuple[Battery, ...] = field(default=(), repr=False)
    """One for each user, or none if energy never runs out."""
    subchannels: int = 0
    """Into how many parts a cell's uplink band is cut. It is 0 under other kinds of sharing."""
    interference: str = "cells"
    is_divisible: bool = False
    """Whether a plan may split a task."""
    may_refuse: bool = False
    """Whether a plan may drop a task."""

    total_bandwidth = _of_the_cap("total_bandwidth")
    uplink_bandwidth = _of_the_cap("uplink_bandwidth")
    downlink_bandwidth = _of_the_cap("downlink_bandwidth")
    cap_rate = _of_the_cap("cpu_rate")
    cap_usage_weight = _of_the_cap("usage_weight")

    @cached_property
    def sites(self) -> tuple[str, ...]:
        """The sites that exist."""
        rates = {"local": math.inf, "cap": self.cap_rate, "cloud": self.cloud_rate}
        return tuple(site for site in SITES if rates[site] > 0)

    @cached_property
    def sites_for_all(self) -> set[str]:
        """The sites that every user has, whichever CAP it is attached to."""
        if all(cap.cpu_rate for cap in self.caps):
            return set(self.sites)
        return set(self.sites) - {"cap"}

    @cached_property
    def caps_may_refuse(self) -> bool:
        """Whether any CAP has a limit on the tasks that it holds."""
        return any(min(cap.buffer, cap.memory) < math.inf for cap in self.caps)

    @cached_property
    def scales_cpu_rates(self) -> bool:
        """Whether a plan may set the CPU rate of any device."""
        return any(user.capacitance for user in self.users)

    @cached_property
    def has_active_devices(self) -> bool:
        """Whether devices have a state of their own: a CPU rate, a power or a battery."""
        return bool(self.scales_cpu_rates or self.physics or self.batteries)

    @cached_property
    def has_choices(self) -> bool:
        """Whether a plan may choose a CPU rate or a power, or split or drop a task."""
        return bool(self.scales_cpu_rates or self.physics or self.is_divisible or self.may_refuse)

    @cached_property
    def router(self) -> Router:
        """What builds this system's routes."""
        return _router(self.router_class, len(self.caps) > 1, self.caps_may_refuse)

    @cached_property
    def capacity(self) -> Shares:
        """The most that can be given out of each resource, taken alone."""
        uplink_hz = min(self.uplink_bandwidth, self.total_bandwidth)
        downlink_hz = min(self.downlink_bandwidth, self.total_bandwidth)
        return Shares(uplink_hz, downlink_hz, self.cap_rate)

    @cached_property
    def is_network(self) -> bool:
        """Whether there are several CAPs or moving users, unlike in the paper's system."""
        return len(self.caps) > 1 or self.has_movement

    @cached_property
    def start(self) -> Whereabouts:
        """Where the users are when the run begins, and the CAPs that they are attached to."""
        return self.places or Whereabouts(np.zeros(len(self.users), np.intp))

    @cached_property
    def cap_sites(self) -> dict[str, int]:
        """The index of each CAP, by its site "cap:NAME"."""
        return {f"cap:{cap.name}": index for index, cap in enumerate(self.caps)}

    @property
    def settling_order(self) -> tuple[str, ...]:
        """The resources, in the order in which their lines choose within one instant."""
        return self.router.settling_order(self.has_graphs)

    def neighbours(self, cap: int) -> tuple[int, ...]:
        """A few other CAPs that have a CPU: the nearest, or without positions the next in turn."""
        return self._nearest(cap, with_cpu=True)

    def rivals(self, cap: int) -> tuple[int, ...]:
        """The few nearest other CAPs, with or without a CPU. A user may be handed over to them."""
        return self._nearest(cap, with_cpu=False)

    def _nearest(self, cap: int, with_cpu: bool) -> tuple[int, ...]:
        known = self._known_nearest
        if (cap, with_cpu) not in known:
            known[cap, with_cpu] = self._find_nearest(cap, with_cpu)
        return known[cap, with_cpu]

    def _find_nearest(self, cap: int, with_cpu: bool) -> tuple[int, ...]:
        caps = self.cap_arrays(slice(None))
        others = np.roll(np.arange(len(self.caps)), -cap)[1:]
        if with_cpu:
            others = others[caps.cpu_rate[others] > 0]
        here = self.caps[cap]
        metres = np.hypot(caps.x - here.x, caps.y - here.y)[others]
        nearest = others[np.argsort(metres, kind="stable")[:_NEIGHBOURS]]
        return tuple(nearest.tolist())

    @cached_property
    def _known_nearest(self) -> dict[tuple[int, bool], tuple[int, ...]]:
        return {}

    def efficiency(
        self, where: Whereabouts, user: int, cap: int | None = None
    ) -> tuple[float, float]:
        """The mean bit/s/Hz of a user's uplink and downlink, by default to its own CAP."""
        if self.physics is not None:
            up, down = self.mean_snrs(where, user, cap)
            mean_efficiency = self.physics.mean_efficiency
            return mean_efficiency(user, 0, up), mean_efficiency(user, 1, down)
        if where.coverage is not None:
            pair = where.efficiency(user, cap)
        else:
            pair = self.users[user].uplink_efficiency, self.users[user].downlink_efficiency
        if not self.logged_rates:
            return pair
        if cap is None:
            cap = where.attached.item(user)
        return self._with_logs(pair, user, self.caps[cap].capacity)

    def gain(self, where: Whereabouts, user: int, cap: int | None = None) -> float:
        """The mean gain of a user's physical links, by default to its own CAP."""
        assert self.physics is not None
        if self.physics.gains is not None:
            return self.physics.gains[user]
        if cap is None or cap == where.attached.item(user):
            nominal = where.own_snr_db.item(user)
        else:
            nominal = where.snr_db(np.array([user]), np.array([cap])).item()
        return math.pow(10, (nominal - NOMINAL_DB) / 10)

    def first_subchannel(self, user: int) -> int:
        """The subchannel that a user has until a plan gives it another."""
        return user % (self.subchannels or 1)

    def gains_to_caps(self, where: Whereabouts, user: int) -> NDArray[np.float64]:
        """A user's `gain` to each CAP."""
        assert self.physics is not None
        count = len(self.caps)
        if self.physics.gains is not None:
            return np.full(count, self.physics.gains[user])
        nominal = where.snr_db(np.full(count, user), np.arange(count))
        return np.asarray(10 ** ((nominal - NOMINAL_DB) / 10))

    def mean_snrs(
        self, where: Whereabouts, user: int, cap: int | None = None
    ) -> tuple[float, float]:
        """Of a physical uplink and downlink, at the most power and on the widest share."""
        assert self.physics is not None
        gain = self.gain(where, user, cap)
        cell = self.caps[where.attached.item(user) if cap is None else cap]
        uplink_hz, downlink_hz, _ = cell.capacity
        uplink_hz /= self.subchannels or 1
        up = self.users[user].tx_power * gain / self.physics.noise_in(uplink_hz)
        down = cell.tx_power * gain / self.physics.noise_in(downlink_hz)
        return up, down

    def _with_logs(self, pair: tuple[float, float], user: int, band: Shares) -> tuple[float, float]:
        """A pair of efficiencies, in which a logged link has its rate on the given band."""
        up, down = pair
        if (user, 0) in self.logged_rates:
            up = self.logged_rates[user, 0] / band.uplink_hz
        if (user, 1) in self.logged_rates:
            down = self.logged_rates[user, 1] / band.downlink_hz
        return up, down

    def with_best_logs(self, device: User, user: int) -> User:
        """For lower bounds, a device whose logged links are as efficient as in any cell."""
        pair = device.uplink_efficiency, device.downlink_efficiency
        narrowest = self.capacity
        return self.with_efficiency(device, *self._with_logs(pair, user, narrowest))

    def device(self, where: Whereabouts, user: int, cap: int | None = None) -> User:
        """A user with its efficiencies and its energies per bit at a CAP, by default its own.

        Under energy by power, planners still need an energy per bit. It is the one on an equal
        part of that cell's band.
        """
        up, down = self.efficiency(where, user, cap)
        device = self.with_efficiency(self.users[user], up, down)
        if self.radio_energy != "power":
            return device
        home = where.attached.item(user)
        if cap is None or cap == home:
            cell = self.caps[home]
            members = where.cell_sizes[home]
        else:
            cell = self.caps[cap]
            members = where.cell_sizes[cap] + 1
        uplink_hz = min(cell.uplink_bandwidth, cell.total_bandwidth / 2)
        downlink_hz = min(cell.downlink_bandwidth, cell.total_bandwidth / 2)
        if self.radio_sharing == "own":
            uplink_hz, downlink_hz, _ = cell.capacity
            members = 1
        elif self.subchannels:
            uplink_hz = cell.capacity.uplink_hz / self.subchannels * members
        elif self.physics and self.physics.access == "tdma":  # it sends on the whole band, in turns
            uplink_hz = cell.capacity.uplink_hz * members
        return replace(
            device,
            tx_energy=device.tx_power / (up * uplink_hz / members),
            rx_energy=device.rx_power / (down * downlink_hz / members),
        )

    def with_users_in_their_cells(self) -> "System":
        """The system in which each of `users` is the `device` that it is at the start."""
        if self.radio_energy != "power" and not self.logged_rates:
            return self
        users = tuple(self.device(self.start, user) for user in range(len(self.users)))
        return replace(self, users=users)

    def with_efficiency(self, device: User, up: float, down: float) -> User:
        """A device with other efficiencies of its uplink and downlink.

        Under energy by power, a better link also spends less on each bit.
        """
        if up == device.uplink_efficiency and down == device.downlink_efficiency:
            return device
        sending = device.tx_energy
        receiving = device.rx_energy
        if self.radio_energy == "power":
            sending *= device.uplink_efficiency / up
            receiving *= device.downlink_efficiency / down
        # `replace` would say the same, but takes several times as long.
        return User(
            device.name,
            device.cpu_rate,
            device.energy_per_cycle,
            sending,
            receiving,
            up,
            down,
            device.delay_weight,
            device.tx_power,
            device.rx_power,
            device.capacitance,
            device.weight,
            device.power_budget,
            device.idle_power,
        )

    def cell(self, cap: Cap, users: tuple[User, ...]) -> "System":
        """The paper's system, with one of the CAPs and some users."""
        sharing = self.cap_sharing
        if not cap.cpu_rate and sharing != "pooled":
            sharing = "reserved"
        return replace(
            self,
            users=users,
            caps=(cap,),
            cap_sharing=sharing,
            forward_rate=0.0,
            has_movement=False,
            places=None,
            logged_rates={},
            radio_sharing="equal" if self.subchannels else self.radio_sharing,
            subchannels=0,
            physics=None,
            batteries=(),
        )

    @cached_property
    def best_cap(self) -> Cap:
        """A CAP that is in no way worse than any of the system's, for lower bounds."""
        caps = self.cap_arrays(slice(None))
        most = ("cpu_rate", "total_bandwidth", "uplink_bandwidth", "downlink_bandwidth")
        values = {name: float(getattr(caps, name).max()) for name in most}
        weight = min((cap.usage_weight for cap in self.caps if cap.cpu_rate), default=0.0)
        return Cap("best", cores=1, usage_weight=weight, **values)

    @cached_property
    def sharing(self) -> tuple[str, str, str]:
        """The kind of sharing behind each field of `Shares`."""
        return self.radio_sharing, self.radio_sharing, self.cap_sharing

    @cached_property
    def divided(self) -> tuple[bool, ...]:
        """For each field of `Shares`, whether the scenario divides that capacity, not a plan."""
        return tuple(kind not in ("reserved", "pooled") for kind in self.sharing)

    @cached_property
    def needs_shares(self) -> bool:
        """Whether a plan has any capacity to give out."""
        resources = zip(self.capacity, self.divided)
        return any(limit and not is_divided for limit, is_divided in resources)

    @cached_property
    def shares_taken(self) -> tuple[bool, ...]:
        """For each field of `Shares`, whether a plan's value is kept, if only for a plug-in."""
        keys = ("radio.sharing", "radio.sharing", "cap.sharing")
        return tuple(key in self.plugins or not divided for key, divided in zip(keys, self.divided))

    @cached_property
    def takes_shares(self) -> bool:
        """Whether any of a plan's shares are kept."""
        return any(limit and is_taken for limit, is_taken in zip(self.capacity, self.shares_taken))

    @cached_property
    def greatest_delay_weight(self) -> float:
        """The greatest delay weight of any user."""
        return max(user.delay_weight for user in self.users)

    @cached_property
    def latencies(self) -> tuple[float, ...]:
        """The seconds that follow a transfer, at each of the router's stages."""
        links = {"backhaul": self.cloud_latency, "forward": self.forward_latency}
        return tuple(links.get(stage.partition("_")[0], 0.0) for stage in self.router.stages)

    def rates(self, user: int, shares: Shares) -> tuple[float, ...]:
        """The rate of each of a user's stations, in the order of `STAGES`."""
        return self.device_rates(self.users[user], shares)

    def device_rates(self, device: User, shares: Shares) -> tuple[float, ...]:
        """The rate of each of a device's stations, in the order of `STAGES`."""
        uplink_hz, downlink_hz, cap_rate = shares
        return (
            device.cpu_rate,
            device.uplink_efficiency * uplink_hz,
            cap_rate,
            self.backhaul_rate,
            self.cloud_rate,
            self.backhaul_rate,
            device.downlink_efficiency * downlink_hz,
        )

    def devices(self, users: NDArray[np.intp]) -> User:
        """Some users as one, with an array for each number, to apply a rule to all at once."""
        return User("", *self._device_table[users].T)

    def cap_arrays(self, caps: Any) -> Any:
        """Some CAPs as one `Cap`, with an array for each number."""
        return Cap("", *self._cap_table[caps].T)

    @cached_property
    def _device_table(self) -> NDArray[np.float64]:
        return _table(self.users)

    @cached_property
    def _cap_table(self) -> NDArray[np.float64]:
        return _table(self.caps)


@cache
def _router(
    router_class: Callable[[bool, bool], Router], has_several_caps: bool, caps_may_refuse: bool
) -> Router:
    """Systems share their routers, as a network makes one for each cell at each epoch."""
    return router_class(has_several_caps, caps_may_refuse)


def _table(items: tuple[Any, ...]) -> NDArray[np.float64]:
    """A row for each user or CAP, with all its fields but the name."""
    _, *number_fields = (each.name for each in fields(items[0]))
    numbers_of = attrgetter(*number_fields)
    return np.array([numbers_of(item) for item in items], float)
