"""All users' steps at once, and who is handed over at each."""

import math
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

from edgesim.basics.limits import enforce
from edgesim.engine.clock import MOVE, Clock
from edgesim.engine.walker import Walker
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
        self._walker, self._steps = Walker(world), 0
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
        self._relocate(self._walker.step(before, now))
        self._await_step()
