"""The gains that the plug-in of `channel.model` gives one link."""

import math
from array import array
from bisect import bisect_right

from edgesim.basics.randomness import stream
from edgesim.model.plugin import Plugin
from edgesim.scenario.channels import DIRECTIONS
from edgesim.world.samples import Reader, Sample, Samples

_KEPT = 256  # a window has between one and two times as many samples


class PluginGains:
    """A link's gains as a signal, which keeps only the samples near the times last asked for.

    A bound or a kept batch may ask for a much earlier time. The plug-in is then called again,
    for a second window, so that the first need not lose its place.
    """

    def __init__(self, plugin: Plugin, seed: int, user: int, user_name: str, side: int) -> None:
        def arguments() -> tuple[object, ...]:
            return user, DIRECTIONS[side], stream(seed, "fading", user, side)

        self._samples = Samples(plugin, user_name, arguments, ("time", "gain"))
        self._latest = _Window(self._samples)
        self._earlier: _Window | None = None

    def at(self, time: float) -> tuple[float, float]:
        if self._latest.start <= time:
            return self._latest.at(time)
        if self._earlier is None or time < self._earlier.start:
            self._earlier = _Window(self._samples)
        return self._earlier.at(time)


class _Window:
    """The latest samples of one reading."""

    def __init__(self, samples: Samples) -> None:
        self._reader = _GainReader(samples)
        self._times = array("d")
        self._gains = array("d")
        self._read()

    @property
    def start(self) -> float:
        """The earliest time that it can still answer for."""
        return self._times[0]

    def at(self, time: float) -> tuple[float, float]:
        while self._times[-1] <= time:
            self._read()
        following = bisect_right(self._times, time)
        return self._gains[following - 1], self._times[following]

    def _read(self) -> None:
        sample = self._reader.next()
        if sample is None:  # the last gain holds for good
            sample = math.inf, self._gains[-1]
        time, gain = sample
        self._times.append(time)
        self._gains.append(gain)
        if len(self._times) > 2 * _KEPT:
            del self._times[:_KEPT]
            del self._gains[:_KEPT]


class _GainReader(Reader):
    """A reading of gains, which begin at time 0 and are never negative."""

    def check(self, sample: Sample) -> None:
        time, gain = sample
        if self._count == 1 and time != 0:
            raise self._samples.fault("did not start at time 0", time)
        if gain < 0:
            advice = "A gain is a factor on the SNR, and is not in dB."
            raise self._samples.fault(f"gave the negative gain {gain:g}", time, advice)
