"""How users were seen to move, from one epoch to the next. It is kept in `batch.memory`."""

import numpy as np

from edgesim.model.batch import Batch
from edgesim.model.coverage import Floats

_WATCHED = 200  # users: enough to learn from, however many there are
_TURN = 0.5  # a change of velocity by this part of the speed is a turn
_RATES = np.geomspace(1e-5, 1.0, 50)


class Rate:
    """How often something happens to a user, from whether it happened between two looks."""

    def __init__(self) -> None:
        self._log_likelihoods = np.zeros(len(_RATES))

    def observe(self, seconds: float, happened: int, looks: int) -> None:
        self._log_likelihoods += happened * np.log(-np.expm1(-_RATES * seconds))
        self._log_likelihoods -= (looks - happened) * _RATES * seconds

    @property
    def per_second(self) -> float:
        """The mean of `_RATES`, each weighed by how well it explains the looks."""
        beliefs = np.exp(self._log_likelihoods - self._log_likelihoods.max())
        return float(beliefs @ _RATES / beliefs.sum())


class Habits:
    """What a policy can learn of the mobility model, which it is not told."""

    def __init__(self, caps: Floats) -> None:
        self.turns = Rate()
        """Of a user who moves."""
        self.starts = Rate()
        """Of a user who stands."""
        self.velocities = np.zeros((0, 2))
        """Of the users who were last seen to move."""
        self.low = caps.min(axis=0)
        self.high = caps.max(axis=0)
        """With `low`, the corners of a box around the CAPs and all places where a user was."""
        self.step = 0.0
        """The longest that a position was seen to lag: nearly `mobility.step`."""
        self._last_look: tuple[float, Floats, Floats] | None = None

    def observe(self, batch: Batch) -> None:
        where = batch.where
        assert where.xy is not None and where.velocity is not None
        every = 1 + len(where.xy) // _WATCHED
        xy = where.xy[::every]
        velocity = where.velocity[::every]
        self.low = np.minimum(self.low, xy.min(axis=0))
        self.high = np.maximum(self.high, xy.max(axis=0))
        if velocity.any():
            self.velocities = velocity[velocity.any(axis=1)]
        if self._last_look is not None:
            self._compare(batch.now, xy, velocity, *self._last_look)
        self._last_look = batch.now, xy, velocity

    def _compare(
        self, now: float, xy: Floats, velocity: Floats, then: float, old_xy: Floats, old: Floats
    ) -> None:
        seconds = now - then
        if seconds <= 0:
            return
        speed = np.hypot(*old.T)
        change = np.hypot(*(velocity - old).T)
        has_turned = change > _TURN * speed
        for rate, users in ((self.turns, speed > 0), (self.starts, speed == 0)):
            rate.observe(seconds, int(has_turned[users].sum()), int(users.sum()))
        is_steady = (change == 0) & (speed > 0)
        if is_steady.any():
            moved_for = np.hypot(*(xy - old_xy)[is_steady].T) / speed[is_steady]
            self.step = max(self.step, abs(seconds - float(np.median(moved_for))))
