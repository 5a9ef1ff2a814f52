"""One frame's problem in plain numbers, and what a device may do in it."""

import math
from collections.abc import Mapping
from typing import NamedTuple


class Device(NamedTuple):
    """A user with data to process, in base units. `cpu_rate` and `tx_power` are the most."""

    bits: float
    cycles_per_bit: float
    weight: float
    capacitance: float
    cpu_rate: float
    tx_power: float
    snr_per_watt: float
    """The uplink's present gain over the noise."""
    harvest: float = 0.0
    """The watts that it stores while the CAP charges."""


class Action(NamedTuple):
    """What a device does in a frame. It offloads if it has a part of the time."""

    bits: float = 0.0
    joules: float = 0.0
    cpu_rate: float = 0.0
    time: float = 0.0
    """As a fraction of the frame."""
    tx_power: float = 0.0


class Frame(NamedTuple):
    """A frame's length, the uplink's hertz, and by user index the devices that have data."""

    seconds: float
    band: float
    devices: Mapping[int, Device]
    free_time: float = 1.0
    """The fraction of the frame that uploads of earlier frames do not hold."""

    def bits_sent(self, user: int, time: float, tx_power: float) -> float:
        """What an uplink carries in a fraction of the frame."""
        snr = tx_power * self.devices[user].snr_per_watt
        return time * self.seconds * self.band * math.log1p(snr) / math.log(2)

    def send(self, user: int, time: float, tx_power: float) -> Action:
        """The action of sending for a fraction of the frame, or until the data runs out."""
        most = self.bits_sent(user, time, tx_power)
        if most <= 0:
            return Action()
        bits = min(most, self.devices[user].bits)
        joules = tx_power * time * self.seconds * bits / most
        return Action(bits, joules, time=time, tx_power=tx_power)

    def compute(self, user: int, cpu_rate: float) -> Action:
        """The action of computing all frame, at no more than the device has or its data needs."""
        device = self.devices[user]
        enough = device.bits * device.cycles_per_bit / self.seconds
        rate = min(cpu_rate, device.cpu_rate, enough)
        bits = rate * self.seconds / device.cycles_per_bit
        joules = device.capacitance * rate**3 * self.seconds
        return Action(bits, joules, cpu_rate=rate)


class Choice(NamedTuple):
    """The actions of a frame by user index, and what they are worth."""

    value: float
    actions: dict[int, Action]
