"""The hardware and prices that a batch is planned for, in base units."""

from dataclasses import dataclass
from typing import NamedTuple

from edgesim.model.routes import SITES


class Shares(NamedTuple):
    """What one user holds of the shared capacities: c^u, c^d and f^a in the paper."""

    uplink_hz: float = 0.0
    downlink_hz: float = 0.0
    cap_cycles_per_s: float = 0.0


SHARED_STAGES = ("uplink", "downlink", "cap_cpu")
"""The stage that each field of `Shares` pays for."""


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
class System:
    """Users, radio, CAP and cloud. The usage weights are α and β, the charges λ1 to λ3."""

    users: tuple[User, ...]
    total_bandwidth: float
    uplink_bandwidth: float
    downlink_bandwidth: float
    cap_rate: float
    cloud_rate: float
    backhaul_rate: float
    cap_usage_weight: float
    cloud_usage_weight: float
    rate_charge: float
    uplink_charge: float
    downlink_charge: float
    pooled_stages: tuple[str, ...] = ()
    radio_energy: str = "per_bit"
    """With "power", the users' energies per bit are only estimates for planning."""

    @property
    def sites(self) -> tuple[str, ...]:
        """The sites that exist."""
        return SITES if self.cap_rate > 0 else ("local", "cloud")

    @property
    def capacity(self) -> Shares:
        """The most that can be given out of each resource, taken alone."""
        return Shares(
            min(self.uplink_bandwidth, self.total_bandwidth),
            min(self.downlink_bandwidth, self.total_bandwidth),
            self.cap_rate,
        )

    def rates(self, user: int, shares: Shares) -> tuple[float, ...]:
        """The rate of each of a user's stations, in the order of `STAGES`."""
        device = self.users[user]
        return (
            device.cpu_rate,
            device.uplink_efficiency * shares[0],
            shares[2],
            self.backhaul_rate,
            self.cloud_rate,
            self.backhaul_rate,
            device.downlink_efficiency * shares[1],
        )
