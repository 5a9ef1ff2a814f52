"""The mean efficiency of a link, from its mean SNR."""

import math
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

SNR_RANGE_DB = (-150.0, 200.0)
_REACH = 7  # of the amplitude's density, to each side of its centre


def _weighted_nats(amplitude: Any, snr: Any, k_factor: float) -> Any:
    """The efficiency in nats at an amplitude, times the Rician density of that amplitude."""
    from scipy.special import i0e

    centre = math.sqrt(k_factor)
    density = 2 * amplitude * np.exp(-((amplitude - centre) ** 2)) * i0e(2 * amplitude * centre)
    return density * np.log1p(snr * amplitude**2 / (k_factor + 1))


def _amplitudes(k_factor: float) -> tuple[float, float]:
    """The range outside which the density is negligible."""
    return max(0.0, math.sqrt(k_factor) - _REACH), math.sqrt(k_factor) + _REACH


@lru_cache(maxsize=4096)
def ergodic_efficiency(snr: float, k_factor: float) -> float:
    """The mean of log2(1 + SNR) under Rician fading."""
    from scipy.integrate import quad

    accuracy = {"epsabs": 0, "epsrel": 1e-9, "limit": 200}
    nats, _ = quad(_weighted_nats, *_amplitudes(k_factor), (snr, k_factor), **accuracy)
    return float(nats / math.log(2))


@cache
def _log_efficiency_curve(k_factor: float) -> Any:
    """A spline from the mean SNR in dB to the logarithm of the mean efficiency."""
    from scipy.interpolate import CubicSpline
    from scipy.special import roots_legendre

    low, high = _amplitudes(k_factor)
    nodes, weights = roots_legendre(400)
    decibels = np.arange(SNR_RANGE_DB[0], SNR_RANGE_DB[1] + 1, 0.25)
    amplitudes = low + (nodes + 1) / 2 * (high - low)
    nats = _weighted_nats(amplitudes, 10 ** (decibels[:, None] / 10), k_factor) @ weights
    return CubicSpline(decibels, np.log(nats * (high - low) / 2 / math.log(2)))


def mean_efficiencies(snr_db: NDArray[np.float64], k_factor: float) -> NDArray[np.float64]:
    """The mean efficiencies of many links. With an infinite K factor there is no fading."""
    if math.isinf(k_factor):
        return np.asarray(np.log1p(10 ** (snr_db / 10)) / math.log(2))
    return np.asarray(np.exp(_log_efficiency_curve(k_factor)(snr_db)))
