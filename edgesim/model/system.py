"""The hardware and prices that a batch is planned for, in base units."""

from dataclasses import dataclass, fields
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edgesim.model.routes import CAP_CPU, DOWNLINK, SITES, STAGES, UPLINK, Work


class Shares(NamedTuple):
    """What one user holds of the shared capacities: c^u, c^d and f^a in the paper."""

    uplink_hz: float = 0.0
    downlink_hz: float = 0.0
    cap_cycles_per_s: float = 0.0


NO_SHARES = Shares()
SHARED_STAGES = (UPLINK, DOWNLINK, CAP_CPU)
"""The stage that each field of `Shares` pays for."""
UNSHARED_STAGES = [stage for stage in range(len(STAGES)) if stage not in SHARED_STAGES]


@dataclass(frozen=True, slots=True)
class User:
    """A mobile device. The mean efficiencies are η^u and η^d, and `delay_weight` is ρ."""

    name: str
    cpu_rate: float
    energy_per_cycle: float
    tx_energy: float
    rx_energy: float
    uplink_efficiency: float
    downlink_efficiency: float
    delay_weight: float
    tx_power: float
    rx_power: float


@dataclass(frozen=True, slots=True)
class Cap:
    """A computing access point with its cell's band. `usage_weight` is α."""

    name: str
    cpu_rate: float
    cores: int
    usage_weight: float
    total_bandwidth: float
    uplink_bandwidth: float
    downlink_bandwidth: float

    @property
    def capacity(self) -> Shares:
        """The most that can be given out of each resource, taken alone."""
        return Shares(
            min(self.uplink_bandwidth, self.total_bandwidth),
            min(self.downlink_bandwidth, self.total_bandwidth),
            self.cpu_rate,
        )


def _of_the_cap(name: str) -> "cached_property[float]":
    return cached_property(lambda system: getattr(system.caps[0], name))


@dataclass(frozen=True)
class System:
    """Users, CAP and cloud. The cloud's usage weight is β, and the charges are λ1 to λ3."""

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

    total_bandwidth = _of_the_cap("total_bandwidth")
    uplink_bandwidth = _of_the_cap("uplink_bandwidth")
    downlink_bandwidth = _of_the_cap("downlink_bandwidth")
    cap_rate = _of_the_cap("cpu_rate")
    cap_usage_weight = _of_the_cap("usage_weight")

    @cached_property
    def sites(self) -> tuple[str, ...]:
        """The sites that exist."""
        return SITES if self.cap_rate > 0 else ("local", "cloud")

    @cached_property
    def capacity(self) -> Shares:
        """The most that can be given out of each resource, taken alone."""
        return self.caps[0].capacity

    @cached_property
    def sharing(self) -> tuple[str, str, str]:
        """The kind of sharing behind each field of `Shares`."""
        return self.radio_sharing, self.radio_sharing, self.cap_sharing

    @cached_property
    def divided(self) -> tuple[bool, ...]:
        """For each field of `Shares`, whether the scenario divides that capacity, not a plan."""
        return tuple(kind in ("equal", "fifo") for kind in self.sharing)

    @cached_property
    def needs_shares(self) -> bool:
        """Whether a plan has any capacity to give out."""
        return any(limit and not own for limit, own in zip(self.capacity, self.divided))

    @cached_property
    def greatest_delay_weight(self) -> float:
        return max(user.delay_weight for user in self.users)

    @cached_property
    def latencies(self) -> Work:
        """The seconds that follow a transfer at each stage."""
        return Work(backhaul_out=self.cloud_latency, backhaul_back=self.cloud_latency)

    def rates(self, user: int, shares: Shares) -> tuple[float, ...]:
        """The rate of each of a user's stations, in the order of `STAGES`."""
        return self.device_rates(self.users[user], shares)

    def device_rates(self, device: User, shares: Shares) -> tuple[float, ...]:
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

    @cached_property
    def _device_table(self) -> NDArray[np.float64]:
        _, *numbers = (field.name for field in fields(User))
        return np.array(list(map(attrgetter(*numbers), self.users)))
