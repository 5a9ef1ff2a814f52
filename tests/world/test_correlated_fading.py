"""Gauss-Markov fading against its theory."""

import math

import numpy as np
import pytest
from scipy import special, stats

import edgesim
from edgesim.model.work import UPLINK
from edgesim.world.conditions import Conditions

RAYLEIGH = {"channel.model": "rayleigh", "channel.interval": 0.01, "users.count": 1}


def signal_of(keys, seed=1):
    scenario = edgesim.load({}, keys)
    return Conditions(scenario.links, {}, scenario.system, seed).gain_signal(0, UPLINK)


def gains_of(signal, steps):
    return np.array([signal.at(step * 0.01)[0] for step in steps])


@pytest.mark.parametrize(
    ("keys", "rho", "k_factor"),
    [
        ({"channel.doppler": "10 Hz"}, special.j0(2 * math.pi * 0.1), 0),
        ({"channel.doppler": 60}, special.j0(2 * math.pi * 0.6), 0),
        ({"channel.correlated": True, "channel.coherence_time": 0.05}, 0.5**0.2, 0),
        ({"channel.doppler": 10, "channel.model": "rician"}, special.j0(2 * math.pi * 0.1), 3),
    ],
)
def test_the_marginal_and_the_autocorrelation(keys, rho, k_factor):
    gains = gains_of(signal_of(RAYLEIGH | keys), range(200_000))
    powers = gains[::50] * 2 * (k_factor + 1)
    assert stats.kstest(powers, stats.ncx2(2, 2 * k_factor).cdf).pvalue > 0.001
    for lag in (1, 2, 5, 40):
        expected = (rho ** (2 * lag) + 2 * k_factor * rho**lag) / (1 + 2 * k_factor)
        assert np.corrcoef(gains[lag:], gains[:-lag])[0, 1] == pytest.approx(expected, abs=0.02)


def test_slow_fading_is_stationary_from_the_start_and_across_its_anchors():
    keys = RAYLEIGH | {"channel.correlated": True, "channel.coherence_time": 3}
    scenario = edgesim.load({}, keys | {"users.count": 1500})
    conditions = Conditions(scenario.links, {}, scenario.system, 2)
    steps = np.array([0, 128, 255, 256, 400])
    gains = np.array([gains_of(conditions.gain_signal(u, UPLINK), steps) for u in range(1500)])
    for column in gains.T:
        assert stats.kstest(column, "expon").pvalue > 0.001
    expected = 0.25 ** (abs(steps[:, None] - steps) / 300)
    assert np.corrcoef(gains.T) == pytest.approx(expected, abs=0.1)
    assert np.corrcoef(gains.T)[2, 3] > 0.99


def test_a_gain_does_not_depend_on_when_or_how_often_it_is_asked():
    keys = RAYLEIGH | {"channel.doppler": 1}
    in_order = gains_of(signal_of(keys), range(12_000))
    steps = [11_999, 3, 3, 700, 256, 255, 9000, 0]
    assert gains_of(signal_of(keys), steps).tolist() == in_order[steps].tolist()
    assert gains_of(signal_of(keys, seed=2), steps).tolist() != in_order[steps].tolist()


@pytest.mark.parametrize(
    ("keys", "until"), [({"doppler": 4.23}, 0.01), ({"correlated": True}, 0.1)]
)
def test_by_default_a_gain_lasts_a_tenth_of_the_coherence_time(keys, until):
    assert signal_of({"channel": keys | {"model": "rayleigh"}}).at(0)[1] == pytest.approx(until)
