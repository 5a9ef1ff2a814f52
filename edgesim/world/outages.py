"""The outages that a seed draws."""

from array import array
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from edgesim.basics.limits import enforce
from edgesim.basics.randomness import stream
from edgesim.model.signal import Signal, Steps
from edgesim.scenario.outages import OUTAGE_STAGES, PER_USER_OUTAGES, Outage
from edgesim.world.draws import endless
from edgesim.world.signals import product


class RandomOutages:
    """A signal that is up and down in turn for exponential times, from the stationary state."""

    def __init__(self, mean_up: float, mean_down: float, rng: np.random.Generator) -> None:
        self._mean_up = mean_up
        self._mean_down = mean_down
        self._starts_up = rng.random() < mean_up / (mean_up + mean_down)
        self._draws = endless(rng.standard_exponential)
        self._changes = array("d", [self._draw_duration(0)])

    def at(self, time: float) -> tuple[float, float]:
        changes = self._changes
        if changes[-1] <= time:
            expected = 2 * time / (self._mean_down + self._mean_up)
            enforce("rate_changes", expected, "the number of outages so far")
        while changes[-1] <= time:
            changes.append(changes[-1] + self._draw_duration(len(changes)))
        passed = bisect_right(changes, time)
        return float(self._is_up_after(passed)), changes[passed]

    def _is_up_after(self, changes: int) -> bool:
        return self._starts_up == (changes % 2 == 0)

    def _draw_duration(self, changes: int) -> float:
        """How long the state lasts that follows a number of changes."""
        if self._is_up_after(changes):
            return next(self._draws) * self._mean_up
        return next(self._draws) * self._mean_down


def outage_signals(target: str, outage: Outage, index: int, seed: int) -> list[Signal]:
    """The scheduled and the random outages of a target. `index` is that of its user or CAP."""
    signals: list[Signal] = []
    if outage.scheduled:
        signals.append(Steps(*outage.up_and_down()))
    if outage.mean_up and outage.mean_down:
        rng = stream(seed, "outage", list(OUTAGE_STAGES).index(target), index)
        signals.append(RandomOutages(outage.mean_up, outage.mean_down, rng))
    return signals


def outage_spans(
    outages: Mapping[str, Outage],
    users: Sequence[str | None],
    caps: Sequence[str],
    seed: int,
    until: float,
) -> list[tuple[str, str | None, float, float]]:
    """What was down up to a time: the target, its user or CAP, a start and an end.

    A user of None is passed over.
    """
    spans = []
    for target, outage in outages.items():
        for index, name in _struck(target, outage, users, caps):
            signal = product(outage_signals(target, outage, index, seed))
            for start, end in _down_times(signal, until):
                spans.append((target, name, start, end))
    return spans


def _struck(
    target: str, outage: Outage, users: Sequence[str | None], caps: Sequence[str]
) -> Sequence[tuple[int, str | None]]:
    """The index and the name of each user or CAP that an outage strikes."""
    if target in PER_USER_OUTAGES:
        everyone = [(index, name) for index, name in enumerate(users) if name]
    elif target == "cap":
        everyone = list(enumerate(caps))
    else:
        return [(0, None)]
    named = outage.users or outage.caps
    return [(index, name) for index, name in everyone if named is None or name in named]


def _down_times(signal: Signal, until: float) -> Iterator[tuple[float, float]]:
    time = 0.0
    while time < until:
        factor, end = signal.at(time)
        if not factor:
            yield time, min(end, until)
        time = end
