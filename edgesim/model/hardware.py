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
    capacitance: float = 0.0
    """κ. With it a cycle at the rate f costs κf², and `energy_per_cycle` is that at the most."""
    weight: float = 1.0
    """Of its bits, in `weighted_bits`."""
    power_budget: float = math.inf
    """A mean power that policies may aim for. Nothing enforces it."""
    idle_power: float = 0.0


def cycle_energy(capacitance: float, cpu_rate: float) -> float:
    """The joules of one cycle at a rate: κf²."""
    return capacitance * cpu_rate**2


@dataclass(frozen=True, slots=True)
class Battery:
    """A device's battery. Its levels are in joules."""

    capacity: float
    initial: float
    restart: float
    """The level at which a device that ran empty is on again."""
    mean_harvest: float
    """In watts. It is 0 for wireless power, which depends on the plans."""
    harvest_period: float
    is_wireless: bool
    efficiency: float
    """The part of the wireless power at its antenna that it stores."""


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
    tx_power: float = 1.0
    """What it sends a downlink with, where links are physical."""
    charge_power: float = 0.0
    """What it sends as wireless power."""

    @property
    def capacity(self) -> Shares:
        """The most that can be given out of each resource, taken alone."""
        return Shares(
            min(self.uplink_bandwidth, self.total_bandwidth),
            min(self.downlink_bandwidth, self.total_bandwidth),
            self.cpu_rate,
        )
