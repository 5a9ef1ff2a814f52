"""Several steps of all users, worked out at once.

One step of a few users is too little work for NumPy, whose time then goes into the calls.
"""

import numpy as np

from edgesim.model.coverage import Points
from edgesim.model.geometry import Flags, Floats, Indices, lengths
from edgesim.model.whereabouts import Whereabouts
from edgesim.world.mobility.motion import Motion

_EVERYONE = slice(None)


class Stretch:
    """The places and signals of the steps that follow `before`. Arrays are by step and user.

    Places do not depend on the policy, and neither does the strongest CAP. The signal of a
    user's own CAP does, so `attach` renews it for the steps that are left.
    """

    def __init__(self, before: Whereabouts, motion: Motion, times: Floats) -> None:
        assert before.coverage is not None and before.xy is not None
        self._coverage = before.coverage
        self._everyone = np.arange(len(before.attached))
        self.attached = before.attached
        self.times = times
        self._xy, self._velocity = motion.over(times)

        metres = np.empty(self._xy.shape[:2])
        metres[0] = lengths(self._xy[0] - before.xy)
        metres[1:] = lengths(self._xy[1:] - self._xy[:-1])
        self.has_moved = metres > 0
        metres[0] += before.travelled
        self._travelled = metres.cumsum(axis=0)

        self._has_signals = False
        self.is_beaten = np.zeros(metres.shape, bool)
        """Whether the strongest CAP beats the user's own by the margin."""

    def compare_caps(self, is_compared: Flags, margin_db: float) -> None:
        """Fill in `strongest` and `is_beaten` where `is_compared`, and all users' own signals."""
        shape = is_compared.shape
        self._is_compared = is_compared
        self._margin_db = margin_db
        self.strongest = np.zeros(shape, np.intp)
        self._strongest_snr_db = np.zeros(shape)
        users, steps = np.nonzero(is_compared.T)  # user by user, as shadowing is fastest so
        points = Points(
            users, self._xy[steps, users], self._travelled[steps, users], self.times[steps]
        )
        caps, snr_db = self._coverage.strongest(points)
        self.strongest[steps, users] = caps
        self._strongest_snr_db[steps, users] = snr_db

        self._own_snr_db = np.empty(shape)
        self._efficiencies = np.empty((*shape, 2))
        self._in_range = np.ones(shape, bool)
        self._renew_own_signals(0, _EVERYONE)
        self._has_signals = True

    def attach(self, step: int, attached: Indices) -> None:
        """Give the users these CAPs from a step on. Its whereabouts must not be handed out yet."""
        changed = np.flatnonzero(attached != self.attached)
        self.attached = attached
        if self._has_signals:
            self._renew_own_signals(step, changed)

    def whereabouts(self, step: int) -> Whereabouts:
        """Where the users are at a step, with their present CAPs."""
        where = Whereabouts(
            self.attached,
            self._coverage,
            self._xy[step],
            self._velocity[step],
            self._travelled[step],
            self.times.item(step),
        )
        if self._has_signals:
            where.remember(self._own_snr_db[step], self._efficiencies[step], self._in_range[step])
        return where

    def _renew_own_signals(self, first: int, users: Indices | slice) -> None:
        """Work out all that depends on some users' own CAPs, from the step `first` on."""
        part = np.s_[first:, users]
        caps = self.attached[users]
        is_compared = self._is_compared[part]
        strongest = self.strongest[part]
        is_strongest = is_compared & (strongest == caps)

        own_snr_db = self._strongest_snr_db[part].copy()
        steps, columns = np.nonzero(~is_strongest)
        if len(steps):
            others = self._everyone[users][columns]
            own_snr_db[steps, columns] = self._snr_db_to_own_cap(first + steps, others)
        self._own_snr_db[part] = own_snr_db
        self._efficiencies[part] = self._coverage.efficiencies(users, own_snr_db)

        is_better = self._strongest_snr_db[part] - own_snr_db > self._margin_db
        if self._coverage.has_limits:
            in_range = self._coverage.reaches(caps, self._xy[part])
            self._in_range[part] = in_range
            is_better |= ~in_range
            is_better &= self._coverage.reaches(strongest, self._xy[part])
        self.is_beaten[part] = is_compared & ~is_strongest & is_better

    def _snr_db_to_own_cap(self, steps: Indices, users: Indices) -> Floats:
        xy = self._xy[steps, users]
        travelled = self._travelled[steps, users]
        return self._coverage.snr_db(users, self.attached[users], xy, travelled, self.times[steps])
