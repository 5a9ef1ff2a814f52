"""What movement and handovers mean for the jobs: new shares, and users who leave."""

import math
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from edgesim.engine.clock import EPOCH, MOVE, Clock, Timer
from edgesim.engine.job import Job
from edgesim.engine.movement import Mover, Trail
from edgesim.engine.network import Network
from edgesim.model.instants import has_reached
from edgesim.model.whereabouts import Whereabouts
from edgesim.world.world import World

_MOST_STEPS_WAITED = 10_000  # for a user to come back into range, while nothing else happens


class Travel:
    def __init__(
        self,
        clock: Clock,
        world: World,
        network: Network,
        present: Mapping[int, int],
        on_replan: Callable[[], None],
        on_leave: Callable[[list[Job]], None],
    ) -> None:
        self._clock, self._world, self._network, self._present = clock, world, network, present
        self._on_replan, self._on_leave = on_replan, on_leave
        self.trail = Trail(world)
        self.trail.note_step(0.0, world.start)
        self.moved: dict[int, int] = {}
        """For each user with work who was handed over since the last plan, its earlier CAP."""
        # After any epoch of the same instant, whose plan then gives the new shares.
        self._replan_timer = Timer(clock, EPOCH + 1, self._replan)
        self._steps_waited = 0
        self._jobs_of: dict[int, dict[Job, None]] = {}
        if world.movement:
            Mover(clock, world, lambda: network.where, self._take_step, self._needs_step)

    def follow(self, job: Job) -> bool:
        """Note a moving user's job, and say whether that user is there."""
        assert self._world.movement is not None
        user, now = job.task.user, self._clock.now
        first, last = self._world.movement.span(user)
        if user not in self._jobs_of:
            self._jobs_of[user] = {}
            if now < last < math.inf:
                self._clock.call_at(last, MOVE + 0.5, partial(self._leave, user))
        self._jobs_of[user][job] = None
        return first <= now < last

    def forget(self, job: Job) -> None:
        del self._jobs_of[job.task.user][job]

    def attach(self, caps: Mapping[int, int]) -> None:
        """As a plan says. It is free for a user that has sent nothing yet."""
        where, steps = self._network.where.with_attached(caps), self.trail.steps
        self._relocate(where, [user for user in caps if self._network.has_sent(user)])
        if steps and steps[-1].time == self._clock.now:
            self.trail.note_step(self._clock.now, where)

    def _leave(self, user: int, event: object) -> None:
        self._on_leave(list(self._jobs_of[user]))

    def _needs_step(self, time: float) -> bool:
        """Tasks that nothing can ever move on must not keep the users walking."""
        if has_reached(self._world.horizon, time):
            return True
        if self._present and self._clock.has_own_events():
            self._steps_waited = 0
            return True
        self._steps_waited += 1
        assert self._world.movement is not None
        may_move = time - self._world.movement.step < self._world.last_move
        is_worth_waiting = may_move and self._steps_waited <= _MOST_STEPS_WAITED
        return is_worth_waiting and bool(self._present) and self._network.awaits_coverage()

    def _take_step(self, where: Whereabouts) -> None:
        before = self._network.where.attached
        users = np.flatnonzero(before != where.attached).tolist()
        self._relocate(where, users)
        self.trail.note_step(self._clock.now, where)
        for user in users if self._world.system.needs_shares else ():
            if any(job.site for job in self._jobs_of.get(user, ())):
                self.moved.setdefault(user, before.item(user))
                self._replan_timer.set(self._clock.now)

    def _relocate(self, where: Whereabouts, handed_over: list[int]) -> None:
        before = self._network.where.attached
        self.trail.note_handovers(self._clock.now, handed_over, before, where.attached)
        self._network.relocate(where, handed_over)

    def _replan(self, event: object) -> None:
        if self.moved:
            self._on_replan()
