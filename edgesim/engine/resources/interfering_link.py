"""An uplink on a subchannel."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesim.engine.kernel.server import Rule
from edgesim.engine.resources.physical_link import PhysicalLink
from edgesim.engine.resources.subchannel import Subchannel


class InterferingLink(PhysicalLink):
    """Its `Subchannel` works out its rate, and how much of the time it sends."""

    rule: Subchannel

    def __init__(self, *parts: Any) -> None:
        super().__init__(*parts)
        self.home = 0
        self.gains: NDArray[np.float64] = np.zeros(0)
        """The mean gain to each CAP. Set it and `home` before `set_channel`."""
        self._factor = 1.0

    def watts_at_caps(self) -> tuple[int, NDArray[np.float64]]:
        """Its own CAP, and the power that it brings to each CAP now."""
        return self.home, self._channel.power * self._factor * self.gains

    def set_rule(self, rule: Rule) -> None:
        self.charge_so_far()
        super().set_rule(rule)

    def take_reading(self, now: float) -> float:
        as_if_alone = super().take_reading(now)
        airtime = self.rule.take_airtime(self)
        if self.rate and as_if_alone:
            return self.tariff.watts * airtime
        return as_if_alone

    def _tune(self, factor: float) -> None:
        self._factor = factor
        self.rate = 0.0
        if factor and self._mean_rate:
            self.rate = 1.0
