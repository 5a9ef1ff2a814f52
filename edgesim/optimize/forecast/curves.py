"""What speed costs at a device's CPU or uplink. A speed is in cycles or bits per second."""

import math
from dataclasses import dataclass, replace

from edgesim.model.batch import Batch
from edgesim.model.hardware import User, cycle_energy
from edgesim.model.physics import shannon
from edgesim.model.signal import step_at

_NEWTON_STEPS = 30
_PRECISION = 1e-10


@dataclass(frozen=True, slots=True)
class CpuCurve:
    """A CPU that spends κf² on a cycle. Without a capacitance it has only one speed."""

    device: User

    @property
    def most(self) -> float:
        """The highest speed."""
        return self.device.cpu_rate

    def joules(self, speed: float) -> float:
        """The energy of one cycle."""
        if not self.device.capacitance:
            return self.device.energy_per_cycle
        return cycle_energy(self.device.capacitance, speed)

    def best(self, weight: float) -> float:
        """The speed with the least energy + weight × time."""
        if not self.device.capacitance:
            return self.most
        return min(math.cbrt(weight / (2 * self.device.capacitance)), self.most)


@dataclass(frozen=True, slots=True)
class LinkCurve:
    """A physical uplink on some share of the band."""

    hertz: float
    snr_per_watt: float
    duty: float
    """The part of the time in which it sends, which is below 1 only under TDMA."""
    most_power: float

    @property
    def most(self) -> float:
        """The highest speed."""
        return self.hertz * shannon(self.most_power * self.snr_per_watt)

    def power(self, speed: float) -> float:
        """The watts that give a speed."""
        if speed >= self.most:
            return self.most_power
        return math.expm1(speed / self.hertz * math.log(2)) / self.snr_per_watt

    def joules(self, speed: float) -> float:
        """The energy of one bit."""
        return self.duty * self.power(speed) / speed

    def best(self, weight: float) -> float:
        """The speed with the least energy + weight × time."""
        nats = _best_nats(self.snr_per_watt * weight / self.duty)
        return min(self.hertz * nats / math.log(2), self.most)


Curve = CpuCurve | LinkCurve


def _best_nats(target: float) -> float:
    """The y with (y − 1)·eʸ + 1 = target. That is 1 + W0((target − 1) / e), by Newton's method."""
    nats = min(math.sqrt(2 * target), 1 + math.log1p(target))
    if nats < _PRECISION:
        return nats
    for _ in range(_NEWTON_STEPS):
        slope = nats * math.exp(nats)
        step = (slope - math.expm1(nats) - target) / slope
        nats -= step
        if step < _PRECISION * nats:
            break
    return nats


def snr_per_watt(batch: Batch, user: int, hertz: float) -> float:
    """The mean gain over the noise, for a physical uplink that holds some hertz."""
    system = batch.system
    physics = system.physics
    assert physics is not None
    if not physics.noise_follows_share:
        hertz = system.caps[batch.cap_of(user)].capacity.uplink_hz
    return system.gain(batch.where, user) / physics.noise_in(hertz)


def uplink_efficiency(batch: Batch, user: int, power: float, hertz: float) -> float:
    """The mean bit/s/Hz of a physical uplink that sends with some power on some hertz."""
    physics = batch.system.physics
    assert physics is not None
    return physics.mean_efficiency(user, 0, power * snr_per_watt(batch, user, hertz))


def duty(batch: Batch, user: int, hertz: float) -> float:
    """The part of the time in which a physical uplink sends, if it holds some hertz."""
    system = batch.system
    assert system.physics is not None
    if system.physics.access == "fdma":
        return 1.0
    return hertz / system.caps[batch.cap_of(user)].capacity.uplink_hz


def fades(batch: Batch, user: int) -> bool:
    """Whether a user's physical uplink has Rayleigh or Rician fading."""
    assert batch.system.physics is not None
    return batch.system.physics.k_factors[user][0] < math.inf


def link_curve(batch: Batch, user: int, hertz: float, bits: float) -> LinkCurve:
    """A user's uplink on some hertz, for sending some bits from now on.

    A link that fades is taken for a steady one. Its gain is the present one for the bits that get
    through while that lasts, and for the rest one that is as good as the link is on average.
    """
    system = batch.system
    device = system.users[user]
    mean = snr_per_watt(batch, user, hertz)
    steady = LinkCurve(hertz, mean, duty(batch, user, hertz), device.tx_power)
    if not fades(batch, user):
        return steady
    assert system.physics is not None
    usual = steady.power(steady.best(device.delay_weight)) or device.tx_power
    later = math.expm1(uplink_efficiency(batch, user, usual, hertz) * math.log(2)) / usual
    present = mean * batch.gain(user) / system.gain(batch.where, user)
    period = system.physics.coherence_times[user]
    lasts = (step_at(batch.now, period) + 1) * period - batch.now
    through = lasts * hertz * shannon(usual * present)
    part = through / max(bits, through, 1.0)
    return replace(steady, snr_per_watt=math.pow(present, part) * math.pow(later, 1 - part))
