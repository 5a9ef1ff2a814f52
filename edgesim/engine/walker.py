"""Where the users are after each step, and who is handed over at it."""

from dataclasses import replace

import numpy as np

from edgesim.model.coverage import Indices
from edgesim.model.instants import has_reached
from edgesim.model.whereabouts import Whereabouts
from edgesim.world.world import World


class Walker:
    """Takes all users one step further. It is asked for each step in turn."""

    def __init__(self, world: World) -> None:
        assert world.movement is not None
        self._rules, self._movement = world.rules, world.movement
        self._tracks = world.movement.tracks()
        self._rival = np.full(len(world.system.users), -1)
        self._since = np.zeros(len(world.system.users))
        """When its rival began to beat each user's own CAP by the margin."""

    def step(self, before: Whereabouts, now: float) -> Whereabouts:
        """The whereabouts after the step at `now`. A plan may have changed the CAPs of `before`."""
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
        return where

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
