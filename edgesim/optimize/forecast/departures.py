"""The chance that a handover takes a user from its CAP, over many ways that it may go.

A penalty can make a chance of 1% decide, and a straight way says nothing of those.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from edgesim.model.batch import Batch
from edgesim.model.coverage import Floats
from edgesim.optimize.forecast.habits import Habits

_WAYS = 256
_POINTS = 24  # on each way
_STRAY = 0.1  # of a velocity without a turn, as a part of the speed
# Later arrivals can only hold a task up: how many times as long it may take, and how likely.
_STRETCHES = np.array([1.0, 1.1, 1.25, 1.5, 1.8, 2.2, 2.8])
_WEIGHTS = np.array([0.65, 0.18, 0.1, 0.045, 0.018, 0.005, 0.002])


class _Draws(NamedTuple):
    """Random numbers for the ways. They are the same in every run, and take none of its own."""

    strays: Floats
    turns: Floats
    choices: Floats
    signs: Floats
    shadows: Floats


@cache
def _draws(caps: int) -> _Draws:
    rng = np.random.default_rng(0)
    return _Draws(
        strays=rng.standard_normal((_WAYS, 2)),
        turns=rng.random((_POINTS, _WAYS)),
        choices=rng.random((_POINTS, _WAYS)),
        signs=rng.choice([-1.0, 1.0], (_POINTS, _WAYS, 1)),
        shadows=rng.standard_normal((_POINTS, caps, _WAYS)),
    )


class _Curves(NamedTuple):
    """At each of `times`, the part of the ways on which a user is at another CAP, or has been."""

    times: Floats
    away: Floats
    handed_over: Floats


class Departures:
    """For the users of one batch."""

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        self._known: dict[tuple[int, float], _Curves] = {}
        self._habits: Habits | None = None
        where = batch.where
        is_bound = math.isinf(batch.rules.margin_db) or len(batch.system.caps) == 1
        if where.coverage is None or where.velocity is None or is_bound:
            return
        if Habits not in batch.memory:
            batch.memory[Habits] = Habits(where.coverage.caps)
        self._habits = batch.memory[Habits]
        batch.memory[Habits].observe(batch)

    def chance_away(self, user: int, seconds: float) -> float:
        """That the user is at another CAP after about `seconds`."""
        return self._chance(user, seconds, at_any_time=False)

    def chance_of_handover(self, user: int, seconds: float) -> float:
        """That it is handed over within about `seconds`, even if it comes back."""
        return self._chance(user, seconds, at_any_time=True)

    def _chance(self, user: int, seconds: float, at_any_time: bool) -> float:
        habits = self._habits
        if habits is None or seconds <= 0:
            return 0.0
        times = seconds * _STRETCHES
        # A power of two, so that the many trials of a graph share their ways.
        horizon = 2.0 ** math.ceil(math.log2(times[-1] + habits.step))
        if (user, horizon) not in self._known:
            self._known[user, horizon] = self._curves(habits, user, horizon)
        curves = self._known[user, horizon]
        parts = curves.handed_over if at_any_time else curves.away
        # A user moves in whole steps, so by some time it has made one step more or one less.
        late = times % habits.step if habits.step else np.zeros_like(times)
        fewer = np.interp(times - late, curves.times, parts)
        more = np.interp(times - late + habits.step, curves.times, parts)
        chances = fewer + (more - fewer) * late / (habits.step or 1.0)
        return float(_WEIGHTS @ chances)

    def _curves(self, habits: Habits, user: int, horizon: float) -> _Curves:
        """Apply the handover rule along each way."""
        rules = self._batch.rules
        gap = horizon / _POINTS
        places, metres = self._ways(habits, user, gap)
        leads = self._leads_db(user, places, metres)
        # A rival that leads already may have done so for nearly the whole time to trigger.
        beaten_for = np.where(leads[0] > rules.margin_db, rules.time_to_trigger, 0.0)
        is_away = np.zeros((_POINTS + 1, _WAYS), bool)
        for point in range(1, _POINTS + 1):
            is_beaten = leads[point] > rules.margin_db
            beaten_for = (beaten_for + gap) * is_beaten
            stays_away = is_away[point - 1] & (leads[point] >= -rules.margin_db)
            is_away[point] = stays_away | (beaten_for > rules.time_to_trigger)
        was_away = np.logical_or.accumulate(is_away)
        times = np.linspace(0.0, horizon, _POINTS + 1, dtype=np.float64)
        return _Curves(times, is_away.mean(axis=1), was_away.mean(axis=1))

    def _ways(self, habits: Habits, user: int, gap: float) -> tuple[Floats, Floats]:
        """Places that are `gap` seconds apart, by point and way; and the metres between them.

        At a turn, a user takes on the velocity of some other, or the opposite of that.
        """
        draws = _draws(0)
        start = np.array(self._batch.position(user))
        own = np.array(self._batch.velocity(user))
        velocities = np.empty((_POINTS, _WAYS, 2))
        velocities[:] = own + _STRAY * math.hypot(*own) * draws.strays
        if len(habits.velocities):
            rate = habits.turns if own.any() else habits.starts
            turns = draws.turns < -math.expm1(-rate.per_second * gap)
            chosen = (draws.choices * len(habits.velocities)).astype(np.intp)
            others = habits.velocities[chosen] * draws.signs
            last_turn = np.maximum.accumulate(np.where(turns, np.arange(_POINTS)[:, None], -1))
            turned = others[last_turn, np.arange(_WAYS)]
            velocities = np.where(last_turn[..., None] >= 0, turned, velocities)
        moves = velocities * gap
        places = start + np.concatenate([np.zeros((1, _WAYS, 2)), moves.cumsum(axis=0)])
        places = _reflected(places, np.minimum(habits.low, start), np.maximum(habits.high, start))
        return places, np.hypot(moves[..., 0], moves[..., 1])

    def _leads_db(self, user: int, places: Floats, metres: Floats) -> Floats:
        """Of the strongest other CAP over the user's own, by point and way."""
        batch = self._batch
        coverage = batch.where.coverage
        assert coverage is not None
        home = batch.cap_of(user)
        caps = np.array([home, *batch.system.rivals(home)])
        across = places[:, None, :, 0] - coverage.caps[caps, 0, None]
        along = places[:, None, :, 1] - coverage.caps[caps, 1, None]
        distances = np.sqrt(across * across + along * along).clip(min=1.0)
        snr = coverage.unshadowed_snr_db(distances, user, batch.now)
        if coverage.shadowing_db:  # it starts as it is now, and is renewed on the way
            shadow = batch.where.snr_db(np.full(len(caps), user), caps)[:, None] - snr[0]
            snr[0] += shadow
            kept = np.exp(-metres / coverage.shadowing_distance)
            new = coverage.shadowing_db * np.sqrt(1 - kept * kept)
            for point, normals in enumerate(_draws(len(caps)).shadows):
                shadow = kept[point] * shadow + new[point] * normals
                snr[point + 1] += shadow
        return np.asarray(snr[:, 1:].max(axis=1) - snr[:, 0])


def _reflected(places: Floats, low: Floats, high: Floats) -> Floats:
    """Ways that bounce off the sides of a box."""
    size = np.maximum(high - low, 1e-9)
    return np.asarray(low + size - np.abs((places - low) % (2 * size) - size))
