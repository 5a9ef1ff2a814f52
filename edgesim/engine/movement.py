"""All users' steps at once, and who is handed over at each."""

import math
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from edgesim.basics.limits import enforce
from edgesim.engine.clock import MOVE, Clock
from edgesim.model.coverage import Floats, Indices
from edgesim.model.instants import has_reached
from edgesim.model.plan_check import CheckedPlan
from edgesim.model.whereabouts import Whereabouts
from edgesim.world.world import World


class Step(NamedTuple):
    time: float
    xy: Floats
    attached: Indices


class Trail:
    """What happened to the users' places. Without records it only counts."""

    def __init__(self, world: World) -> None:
        self._keeps, self._warmup = world.keeps_records, world.warmup
        self._stop = world.horizon or math.inf
        self.steps: list[Step] = []
        self.handovers: list[tuple[float, list[int], Indices, Indices]] = []
        """The time and the users, with the CAPs that they left and joined."""
        self.first_guests: list[tuple[int, int, float]] = []
        """The user, CAP and rate of each guest share in one batch's plan, for its replay."""
        self.later_plans: list[tuple[float, CheckedPlan]] = []
        """Likewise, the plans after handovers, with their times."""
        self.counts = {"handovers": 0, "replans": 0}

    def count(self, name: str, now: float, number: int = 1) -> None:
        if has_reached(now, self._warmup) and has_reached(self._stop, now):
            self.counts[name] += number

    def note_step(self, now: float, where: Whereabouts) -> None:
        if self._keeps and where.xy is not None:
            if self.steps and self.steps[-1].time == now:  # a plan changed the CAPs at this step
                self.steps.pop()
            self.steps.append(Step(now, where.xy, where.attached))
            if len(self.steps) % 64 == 0:
                what = "the rows of run.positions (a longer mobility.step gives fewer)"
                enforce("positions", len(self.steps) * len(where.xy), what)

    def note_handovers(self, now: float, users: list[int], old: Indices, new: Indices) -> None:
        self.count("handovers", now, len(users))
        if self._keeps and users:
            self.handovers.append((now, users, old[users], new[users]))


class Mover:
    """`relocate` takes up each step. `goes_on` says whether a step at some time is still needed."""

    def __init__(
        self,
        clock: Clock,
        world: World,
        where: Callable[[], Whereabouts],
        relocate: Callable[[Whereabouts], None],
        goes_on: Callable[[float], bool],
    ) -> None:
        assert world.movement is not None
        self._clock, self._rules, self._movement = clock, world.rules, world.movement
        self._where, self._relocate, self._goes_on = where, relocate, goes_on
        self._tracks, self._steps = world.movement.tracks(), 0
        self._rival = np.full(len(world.system.users), -1)
        self._since = np.zeros(len(world.system.users))
        """When its rival began to beat each user's own CAP by the margin."""
        self._await_step()

    def _await_step(self) -> None:
        self._steps += 1
        # In decimals, so that the third step of 0.1 s is not after an arrival at 0.3 s.
        due = float(Decimal(repr(self._movement.step)) * self._steps)
        self._clock.call_at(due, MOVE, self._step)

    def _step(self, event: object) -> None:
        now, before = self._clock.now, self._where()
        if not self._goes_on(now):
            return
        self._clock.count_rate_change()
        assert before.xy is not None and before.travelled is not None
        xy, velocity = self._tracks.at(now)
        metres = np.hypot(*(xy - before.xy).T)
        where = replace(before, xy=xy, velocity=velocity, travelled=before.travelled + metres)
        may_change = (metres > 0) | (self._rival >= 0)
        if self._movement.spans is not None:
            may_change &= has_reached(self._movement.spans[:, 1], now)
        users = np.flatnonzero(may_change)
        if len(users) and self._rules.margin_db < np.inf:
            where = self._with_handovers(where, users, now)
        self._relocate(where)
        self._await_step()

    def _with_handovers(self, where: Whereabouts, users: Indices, now: float) -> Whereabouts:
        assert where.coverage is not None and where.xy is not None and where.travelled is not None
        best, snr = where.coverage.strongest(users, where.xy[users], where.travelled[users])
        gain = snr - where.own_snr_db[users]
        if where.coverage.has_limits:
            gain[~where.in_range[users]] = np.inf
            gain[~where.coverage.reaches(best, where.xy[users])] = -np.inf
        rival = np.where((gain > self._rules.margin_db) & (best != where.attached[users]), best, -1)
        self._since[users[rival != self._rival[users]]] = now
        is_due = (rival >= 0) & has_reached(now, self._since[users] + self._rules.time_to_trigger)
        self._rival[users] = np.where(is_due, -1, rival)
        if not is_due.any():
            return where
        return where.with_attached(dict(zip(users[is_due].tolist(), rival[is_due].tolist())))
