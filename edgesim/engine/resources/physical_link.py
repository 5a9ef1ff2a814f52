"""A link whose rate follows from a power, a gain and the noise."""

from typing import NamedTuple

from edgesim.engine.kernel.direct import DirectRule
from edgesim.engine.kernel.line import Queueing
from edgesim.engine.kernel.server import Rule
from edgesim.engine.resources.device_part import DevicePart
from edgesim.engine.resources.supply import Supply
from edgesim.model.cost import Tariff
from edgesim.model.physics import Physics, shannon
from edgesim.model.signal import Signal


class Channel(NamedTuple):
    """What a physical link is set to."""

    power: float
    """The sender's, in watts."""
    mean_gain: float
    band: float
    """The hertz of its direction's whole band."""


class PhysicalLink(DevicePart):
    """An uplink or a downlink. Its mean rate is its hertz, and its signal a factor on the gain."""

    def __init__(
        self,
        queueing: Queueing,
        rule: Rule,
        supply: Supply,
        tariff: Tariff,
        signal: Signal | None,
        physics: Physics,
        is_uplink: bool,
    ) -> None:
        super().__init__(queueing, rule, supply, tariff, signal)
        self._physics = physics
        self._is_uplink = is_uplink
        self._has_own_noise = is_uplink and physics.noise_follows_share
        if is_uplink and physics.access == "tdma":  # it spends nothing until it has a share
            self.tariff = Tariff(tariff.account)
        self._channel = Channel(0.0, 0.0, 0.0)
        self._received = 0.0
        """The watts that arrive now."""

    def set_channel(self, channel: Channel, hertz: float, share: float) -> None:
        """Change the power, the gain and the hertz, also for the trip in service."""
        self.charge_so_far()
        self._channel = channel
        if self._is_uplink and self._physics.access == "fdma":
            self.tariff = Tariff(self.tariff.account, watts=channel.power)
        self.set_rate(hertz if channel.power else 0.0, share)

    def speed_on(self, part: float) -> float:
        if self._has_own_noise:
            return self._rate_on(part)
        return part

    def _tune(self, factor: float) -> None:
        power, mean_gain, band = self._channel
        self._received = power * mean_gain * factor
        if not (self._received and self._mean_rate):
            self.rate = 0.0
        elif not self._has_own_noise:
            efficiency = shannon(self._received / self._physics.noise_in(band))
            self.rate = self._mean_rate * efficiency
            if self._is_uplink and self._physics.access == "tdma":
                # p·h/B watts at h·efficiency bit/s: a bit costs the same on any share.
                self.tariff = Tariff(self.tariff.account, power / (band * efficiency))
        elif isinstance(self.rule, DirectRule):  # its speed is then in bit/s
            self.rate = 1.0
        else:
            self.rate = self._rate_on(self._mean_rate)

    def _rate_on(self, hertz: float) -> float:
        if not hertz:
            return 0.0
        return hertz * shannon(self._received / self._physics.noise_in(hertz))
