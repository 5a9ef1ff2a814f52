"""The parts of a system: devices, CAPs, and the shares that a device holds of a CAP."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from edgesim.model.work import CAP_CPU, DOWNLINK, STAGES, UPLINK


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
    x: float = math.nan
    y: float = math.nan
    idle_power: float = 0.0
    energy_per_cycle: float = 0.0
    buffer: float = math.inf
    """The most tasks that it holds."""
    memory: float = math.inf
    """The most that their `memory` may add up to."""

    @property
    def capacity(self) -> Shares:
        """The most that can be given out of each resource, taken alone."""
        return Shares(
            min(self.uplink_bandwidth, self.total_bandwidth),
            min(self.downlink_bandwidth, self.total_bandwidth),
            self.cpu_rate,
        )
