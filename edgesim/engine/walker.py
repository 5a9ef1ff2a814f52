"""Where the users are after each step, and who is handed over at it."""

import math

import numpy as np

from edgesim.model.geometry import Indices
from edgesim.model.instants import has_reached
from edgesim.model.whereabouts import Whereabouts
from edgesim.world.mobility.stretch import Stretch
from edgesim.world.world import World

# The size of a stretch. A point is a user at one step, and a pair is a point and a rival CAP.
_MOST_STEPS = 64
_MOST_POINTS = 1_500
_MOST_PAIRS = 16_000
_FEW_PAIRS = 2_000  # they take little longer than one pair


class Walker:
    """Takes all users one step further. It is asked for each step in turn, from the first."""

    def __init__(self, world: World) -> None:
        assert world.movement is not None
        self._rules = world.rules
        self._horizon = world.horizon
        self._movement = world.movement
        self._motion = world.movement.tracks()
        self._steps_taken = 0
        self._stretch: Stretch | None = None
        self._next_in_stretch = 0

        users = len(world.system.users)
        self._is_waiting = np.zeros(users, bool)
        """Whether a rival beats the user's own CAP, and the time to trigger has yet to pass."""
        self._rival = np.zeros(users, np.intp)
        self._waiting_since = np.zeros(users)

    def step(self, before: Whereabouts, now: float) -> Whereabouts:
        """The whereabouts after the step at `now`. A plan may have changed the CAPs of `before`.

        If nobody is handed over, they have the very same array `attached` as `before`.
        """
        if self._stretch is None or self._next_in_stretch == len(self._stretch.times):
            self._stretch = None  # frees its memory for the next one
            self._stretch = self._next_stretch(before)
            self._next_in_stretch = 0
        stretch = self._stretch
        step = self._next_in_stretch
        assert math.isclose(now, stretch.times.item(step)), "a step was left out"
        self._next_in_stretch += 1
        self._steps_taken += 1

        if before.attached is not stretch.attached:
            stretch.attach(step, before.attached)
        users = self._due_for_handover(stretch, step, now)
        if len(users):
            attached = before.attached.copy()
            attached[users] = self._rival[users]
            stretch.attach(step, attached)
        return stretch.whereabouts(step)

    def _due_for_handover(self, stretch: Stretch, step: int, now: float) -> Indices:
        """The users whose rival has beaten their own CAP for the whole time to trigger."""
        was_waiting = self._is_waiting
        self._is_waiting = stretch.is_beaten[step] & (stretch.has_moved[step] | was_waiting)
        users: Indices = self._is_waiting.nonzero()[0]
        if not len(users):
            return users
        rivals = stretch.strongest[step, users]
        is_new = ~was_waiting[users] | (rivals != self._rival[users])
        self._waiting_since[users[is_new]] = now
        self._rival[users] = rivals
        is_due = has_reached(now, self._waiting_since[users] + self._rules.time_to_trigger)
        due: Indices = users[is_due]
        self._is_waiting[due] = False
        return due

    def _next_stretch(self, before: Whereabouts) -> Stretch:
        times = self._movement.times(self._steps_taken + 1, self._stretch_length(before))
        stretch = Stretch(before, self._motion, times)
        if self._rules.margin_db == math.inf:
            return stretch
        # Only a user who has moved can be handed over, though it may stand while it waits.
        may_change = np.logical_or.accumulate(stretch.has_moved) | self._is_waiting
        if self._movement.spans is not None:
            may_change &= has_reached(self._movement.spans[:, 1], times[:, None])
        if may_change.any():
            stretch.compare_caps(may_change, self._rules.margin_db)
        return stretch

    def _stretch_length(self, before: Whereabouts) -> int:
        """How many steps to work out at once.

        The run takes all steps until arrivals end. It may end at any step after that, so a
        stretch goes further only by what costs little beside the steps taken so far.
        """
        assert before.coverage is not None
        users = len(before.attached)
        pairs = users * before.coverage.rival_count
        wanted = self._horizon / self._movement.step - self._steps_taken
        if not self._movement.has_plugins:
            wanted = max(wanted, self._steps_taken // 4, _FEW_PAIRS // pairs)
        allowed = min(_MOST_STEPS, _MOST_POINTS // users, _MOST_PAIRS // pairs)
        return max(int(min(wanted, allowed)), 1)
