"""The best split of one task among its device and one or two other sites.

A search needs hundreds of trials, so each site's quote is taken to be in proportion to its part.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from itertools import permutations
from typing import NamedTuple

from edgesim.optimize.forecast.curves import LinkCurve
from edgesim.optimize.forecast.pacing import Pacing

_GOLDEN = (math.sqrt(5) - 1) / 2
_EXACT_STEPS = 12
_ROUGH_STEPS = 6
_SLOWEST = 0.02  # of the speed at which the whole task would be sent
_PROMISING = 1.05  # a split that is this much dearer at a first power will not win at another
_LEAST_PART = 2e-3
_STEEP = 1e3  # lateness by a whole deadline costs so many times the task


class Stop(NamedTuple):
    """One station on the way to a site and back."""

    free: float
    """When it has done the work that is there."""
    seconds: float
    """For the whole task."""
    latency: float


class Remote(NamedTuple):
    """A site away from the device. Its first stop is the uplink."""

    site: str
    stops: Sequence[Stop]
    fixed: float
    """The usage that any part pays."""
    variable: float
    """What the whole task costs beside that, its time and a physical uplink."""
    joules: float
    """What the device spends on the whole task."""


class Local(NamedTuple):
    """The device's CPU."""

    cycles: float
    backlog: Pacing
    pause: float
    harm: float
    """What the whole task would cost later ones."""


class Uplink(NamedTuple):
    """A physical uplink."""

    bits: float
    backlog: Pacing
    pause: float
    speed: float
    """The best for the whole task."""


class Timing(NamedTuple):
    """What the task's time costs."""

    weight: float
    gate_price: float
    gate_end: float
    slack: float = math.inf
    """The seconds in which it is to be done."""
    caution: float = 1.0
    """For the slack, time away from the device counts so many times."""
    scale: float = 0.0
    """About what the task costs."""


class Split(NamedTuple):
    """Some parts, in the order in which they start, with the speeds that go with them."""

    cost: float
    fractions: dict[str, float]
    cpu_speed: float
    uplink_speed: float
    local_seconds: float
    remote_seconds: float
    joules: float


class _Trial(NamedTuple):
    """All of a split but the size of the device's part."""

    remotes: Sequence[Remote]
    ratios: Sequence[float]
    """Each remote site's fraction of what leaves the device."""
    uplink_speed: float


class Splitter:
    """Searches the parts, the CPU rate and the power of one task together."""

    def __init__(self, local: Local, uplink: Uplink | None, timing: Timing, is_exact: bool) -> None:
        """Unless the quotes are exact, a fine search would be wasted."""
        self._is_exact = is_exact
        self._steps = _EXACT_STEPS if is_exact else _ROUGH_STEPS
        self._local = local
        self._uplink = uplink
        self._timing = timing
        self._least_cpu_speed = local.backlog.best()
        self._cpu_cost_before = local.backlog.smooth_cost(self._least_cpu_speed)
        self._least_uplink_speed = 0.0
        self._uplink_cost_before = 0.0
        if uplink is not None:
            self._least_uplink_speed = uplink.backlog.best()
            self._uplink_cost_before = uplink.backlog.smooth_cost(self._least_uplink_speed)

    def best(self, remotes: Sequence[Remote], limit: float) -> Split | None:
        """The cheapest split, which may leave the task whole. None if usage alone tops `limit`."""
        singles = [self._best_power((one,)) for one in remotes if one.fixed < limit]
        if not singles:
            return None
        best = min(singles, key=_cost)
        pairs = []
        if len(remotes) == 2 and remotes[0].fixed + remotes[1].fixed < min(limit, best.cost):
            for pair in permutations(remotes):
                pairs.append((pair, self._best_ratio(pair, best.uplink_speed)))
        splits = [best, *(split for _, split in pairs)]
        if self._is_exact and self._uplink is not None:
            least = min(map(_cost, splits))
            for pair, split in pairs:
                if split.cost <= _PROMISING * least:
                    splits.append(self._best_power(pair))
        return min(splits, key=_cost)

    def _best_power(self, remotes: Sequence[Remote]) -> Split:
        if self._uplink is None:
            return self._best_ratio(remotes, 0.0)
        most = self._uplink.backlog.curve.most
        least = max(self._least_uplink_speed, _SLOWEST * self._uplink.speed)
        if self._timing.slack == math.inf:  # a part is in no more of a hurry than the whole
            most = max(least, self._uplink.speed)

        @cache
        def at(speed: float) -> Split:
            return self._best_ratio(remotes, speed)

        speed = _least_at(lambda speed: at(speed).cost, least, most, self._steps)
        return min(at(speed), at(most), key=_cost)

    def _best_ratio(self, remotes: Sequence[Remote], speed: float) -> Split:
        if len(remotes) == 1:
            return self._best_part(_Trial(remotes, (1.0,), speed), 2 * self._steps)

        def at(ratio: float, steps: int) -> Split:
            return self._best_part(_Trial(remotes, (ratio, 1 - ratio), speed), steps)

        ratio = _least_at(lambda ratio: at(ratio, self._steps + 3).cost, 0.0, 1.0, self._steps)
        return at(ratio, 2 * self._steps)

    def _best_part(self, trial: _Trial, steps: int) -> Split:
        """The best fraction to send away."""
        ends = self._remote_ends(trial)
        fixed, variable = self._remote_costs(trial)

        def outcome(sent: float) -> tuple[float, float, float, float]:
            away = max([start + sent * seconds for start, seconds in ends])
            cost, speed, here = self._local_outcome(1 - sent, away)
            cost += fixed + sent * variable + self._time_cost(here, away)
            return cost, speed, here, away

        sent = _least_at(lambda sent: outcome(sent)[0], 0.0, 1.0, steps)
        if sent > 1 - _LEAST_PART or outcome(1.0) <= outcome(sent):
            sent = 1.0
        cost, speed, here, away = outcome(sent)
        fractions = {"local": 1 - sent}
        for remote, ratio in zip(trial.remotes, trial.ratios):
            fractions[remote.site] = sent * ratio
        if sent * min(trial.ratios) < _LEAST_PART:  # fewer sites do as well
            cost += abs(cost) * _LEAST_PART
        fractions = {site: part for site, part in fractions.items() if part}
        joules = sent * max(remote.joules for remote in trial.remotes)
        if sent < 1:
            backlog = self._local.backlog
            cycles = backlog.work + (1 - sent) * self._local.cycles
            joules += backlog.terms.energy_price * backlog.curve.joules(speed) * cycles
        return Split(cost, fractions, speed, trial.uplink_speed, here, away, joules)

    def _remote_ends(self, trial: _Trial) -> list[tuple[float, float]]:
        """Pairs (a, b). If the fraction x is sent, its last part is back at the most a + b·x."""
        ways = [self._stops(remote, trial.uplink_speed) for remote in trial.remotes]
        if len(ways) == 1:
            return _ends(ways[0], 1.0, [(0.0, 0.0)])
        first, second = ways
        first_ratio, second_ratio = trial.ratios
        first_sent = _ends(first[:1], first_ratio, [(0.0, 0.0)])
        one = _ends(first[1:-1], first_ratio, first_sent)
        other = _ends(second[:-1], second_ratio, first_sent)
        # The results take the downlink in turn. The one that is there first goes first.
        results = [(one, first_ratio), (other, second_ratio)]
        results.sort(key=lambda result: max(map(sum, result[0])))
        (early, early_ratio), (late, late_ratio) = results
        early_back = _ends(first[-1:], early_ratio, early)
        return _ends(first[-1:], late_ratio, early_back + late)

    def _stops(self, remote: Remote, speed: float) -> Sequence[Stop]:
        uplink = self._uplink
        if uplink is None:
            return remote.stops
        free = uplink.pause + uplink.backlog.work / speed
        return [Stop(free, uplink.bits / speed, 0.0), *remote.stops[1:]]

    def _remote_costs(self, trial: _Trial) -> tuple[float, float]:
        """The cost of sending anything, and that of sending all."""
        fixed = 0.0
        variable = 0.0
        for remote, ratio in zip(trial.remotes, trial.ratios):
            fixed += remote.fixed
            variable += ratio * remote.variable
        if self._uplink is not None:
            speed = trial.uplink_speed
            backlog = self._uplink.backlog
            assert isinstance(backlog.curve, LinkCurve)
            fixed += backlog.smooth_cost(speed) - self._uplink_cost_before
            per_bit = backlog.terms.energy_price * backlog.curve.joules(speed)
            variable += self._uplink.bits * (per_bit + backlog.terms.to_others / speed)
        return fixed, variable

    def _local_outcome(self, fraction: float, away: float) -> tuple[float, float, float]:
        """The cost, speed and end of the device's part, if the rest is back at `away`."""
        if not fraction:
            return 0.0, self._least_cpu_speed, 0.0
        local = self._local
        timing = self._timing
        backlog = local.backlog
        price = backlog.terms.energy_price
        cycles = fraction * local.cycles
        work = backlog.work + cycles
        weight = backlog.waits / work + timing.weight
        if away > timing.gate_end:
            weight += timing.gate_price * away
        speed = backlog.curve.best(weight / price)
        if (
            backlog.curve.best(0.0) < speed and away > local.pause
        ):  # to be done sooner gains nothing
            speed = min(speed, work / (away - local.pause))
        speed = max(speed, self._least_cpu_speed, work / max(timing.slack - local.pause, 1e-12))
        speed = min(speed, backlog.curve.most) or backlog.curve.most
        cost = price * backlog.curve.joules(speed) * work + backlog.waits / speed
        cost += fraction * fraction * local.harm - self._cpu_cost_before
        return cost, speed, local.pause + work / speed

    def _time_cost(self, here: float, away: float) -> float:
        timing = self._timing
        end = max(here, away)
        cost = timing.weight * end
        if timing.gate_price and end > timing.gate_end:
            cost += timing.gate_price * (end * end - timing.gate_end * timing.gate_end) / 2
        lateness = max(here, away * timing.caution) - timing.slack
        if lateness > 0:
            cost += _STEEP * timing.scale * lateness / timing.slack
        return cost


def _cost(split: Split) -> float:
    return split.cost


def _ends(
    stops: Sequence[Stop], ratio: float, ready: list[tuple[float, float]]
) -> list[tuple[float, float]]:
    """When a part has passed some stops. Each time is the most of some lines a + b·x."""
    for stop in stops:
        if stop.free:
            ready = [*ready, (stop.free, 0.0)]
        ready = [(start + stop.latency, seconds + ratio * stop.seconds) for start, seconds in ready]
    return ready


def _least_at(cost: Callable[[float], float], low: float, high: float, steps: int) -> float:
    """Where a function with one valley is least, by golden-section search."""
    left = high - _GOLDEN * (high - low)
    right = low + _GOLDEN * (high - low)
    at_left = cost(left)
    at_right = cost(right)
    for _ in range(steps):
        if at_left <= at_right:
            high = right
            right, at_right = left, at_left
            left = high - _GOLDEN * (high - low)
            at_left = cost(left)
        else:
            low = left
            left, at_left = right, at_right
            right = low + _GOLDEN * (high - low)
            at_right = cost(right)
    if at_left <= at_right:
        return left
    return right
