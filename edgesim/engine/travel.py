"""What movement and handovers mean for the jobs: new shares, and users who leave."""

import math
from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import partial

from edgesim.engine.job import Job
from edgesim.engine.kernel.clock import LEAVE, MOVE, REPLAN, Clock, Timer
from edgesim.engine.platform import Platform, changed_cap
from edgesim.engine.trail import Trail
from edgesim.engine.walker import Walker
from edgesim.model.instants import has_reached
from edgesim.model.whereabouts import Whereabouts
from edgesim.world.world import World

_MOST_STEPS_WAITED = 10_000  # for a user to come back into range, while nothing else happens

Present = Mapping[int, Mapping[Job, None]]
"""For each user, its jobs in the system."""


class Standing:
    """Users who stay where they are. Only a plan can hand one over."""

    def __init__(self, clock: Clock, world: World, platform: Platform) -> None:
        self.trail = Trail(world)
        self.trail.note_step(clock.now, platform.where)
        self.moved: dict[int, int] = {}
        """For each user with work who was handed over since the last plan, its earlier CAP."""
        self._clock = clock
        self._platform = platform

    def is_there(self, user: int) -> bool:
        """Whether a user whose task arrives now exists."""
        return True

    def attach(self, caps: Mapping[int, int]) -> None:
        """Change users' CAPs as a plan says. It is free for a user that has sent nothing yet."""
        where = self._platform.where.with_attached(caps)
        self._relocate(where, [user for user in caps if user in self._platform.users])
        steps = self.trail.steps
        if steps and steps[-1].time == self._clock.now:
            self.trail.note_step(self._clock.now, where)

    def _relocate(self, where: Whereabouts, handed_over: list[int]) -> None:
        before = self._platform.where
        self.trail.note_handovers(self._clock.now, handed_over, before.attached, where.attached)
        self._platform.relocate(where, handed_over)


class Moving(Standing):
    """Users who take a step at regular times, and may come and go."""

    def __init__(
        self,
        clock: Clock,
        world: World,
        platform: Platform,
        present: Present,
        on_replan: Callable[[], None],
        on_leave: Callable[[list[Job]], None],
    ) -> None:
        super().__init__(clock, world, platform)
        assert world.movement is not None
        self._world = world
        self._movement = world.movement
        self._walker = Walker(world)
        self._present = present
        self._on_replan = on_replan
        self._on_leave = on_leave
        # After any epoch of the same instant, whose plan then gives the new shares.
        self._replan_timer = Timer(clock, REPLAN, self._replan)
        self._step_timer = Timer(clock, MOVE, self._take_step)
        # In decimals, so that the third step of 0.1 s is not after an arrival at 0.3 s.
        self._step_length = Decimal(repr(world.movement.step))
        self._steps = 0
        self._steps_waited = 0
        self._watched: set[int] = set()
        self._await_step()

    def is_there(self, user: int) -> bool:
        now = self._clock.now
        comes, goes = self._movement.span(user)
        if user not in self._watched and now < goes < math.inf:
            self._watched.add(user)
            self._clock.call_at(goes, LEAVE, partial(self._leave, user))
        return comes <= now < goes

    def _leave(self, user: int) -> None:
        self._on_leave(list(self._present.get(user, ())))

    def _await_step(self) -> None:
        self._steps += 1
        self._step_timer.set(float(self._step_length * self._steps))

    def _take_step(self) -> None:
        now = self._clock.now
        if not self._needs_step(now):
            return
        self._clock.count_rate_change()
        before = self._platform.where
        where = self._walker.step(before, now)
        handed_over = changed_cap(before, where)
        self._relocate(where, handed_over)
        self.trail.note_step(now, where)
        for user in handed_over:
            if self._needs_new_shares(user):
                self.moved.setdefault(user, before.attached.item(user))
                self._replan_timer.set(now)
        self._await_step()

    def _needs_step(self, now: float) -> bool:
        """Whether the run goes on. Tasks that are stuck must not keep the users walking."""
        if has_reached(self._world.horizon, now):
            return True
        if not self._present:
            return False
        if self._clock.has_alarms():
            self._steps_waited = 0
            return True
        self._steps_waited += 1
        may_move = now - self._movement.step < self._world.last_move
        is_worth_waiting = may_move and self._steps_waited <= _MOST_STEPS_WAITED
        return is_worth_waiting and self._platform.radios.awaits_coverage()

    def _needs_new_shares(self, user: int) -> bool:
        if not self._world.system.needs_shares:
            return False
        return any(job.place for job in self._present.get(user, ()))

    def _replan(self) -> None:
        if self.moved:
            self._on_replan()
