"""Physical links, whose rates follow from a transmit power, a gain and the noise."""

import math
from dataclasses import dataclass

import numpy as np

from edgesim.model.fading import mean_efficiencies

NOMINAL_DB = 120.0
"""Path loss, shadowing and handovers work on SNRs. A gain stands there as an SNR this far above."""


def shannon(snr: float) -> float:
    """The bit/s/Hz at a signal-to-noise ratio."""
    return math.log1p(snr) / math.log(2)


@dataclass(frozen=True)
class Physics:
    """What the links of a system need beside the powers. One of the two noises is 0."""

    noise: float
    """In watts, whatever the width of the band."""
    noise_density: float
    """In W/Hz."""
    access: str
    """With "fdma" an uplink's share is a part of the band, and with "tdma" a part of the time."""
    gains: tuple[float, ...] | None
    """Each user's mean gain to any CAP. None where positions set it."""
    k_factors: tuple[tuple[float, float], ...]
    """Per user, of the uplink's and the downlink's fading. Infinite where there is none."""
    coherence_times: tuple[float, ...] = ()
    """Per user, for how long a fading uplink keeps one gain."""

    @property
    def noise_follows_share(self) -> bool:
        """Whether an uplink's noise grows with its share, so that its rate is not in proportion."""
        return bool(self.noise_density) and self.access == "fdma"

    def noise_in(self, hertz: float) -> float:
        """The watts of noise in a band of some width."""
        return self.noise or self.noise_density * hertz

    def mean_efficiency(self, user: int, direction: int, snr: float) -> float:
        """The bit/s/Hz of a link at a mean SNR, averaged over its fading."""
        k_factor = self.k_factors[user][direction]
        if math.isinf(k_factor) or not snr:
            return shannon(snr)
        return mean_efficiencies(np.array(10 * math.log10(snr)), k_factor).item()
