"""Shadowing: a random term of the mean SNR that changes as a user travels."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from edgesim.basics.randomness import hashed_uniform
from edgesim.model.geometry import Floats, Indices

# At this spacing of independent values, the correlation is 1/e after one shadowing distance.
_KNOT_SPACING = 1.065


@dataclass(frozen=True)
class Shadowing:
    """A standard normal value for each user, CAP and distance that the user has travelled.

    A knot is a point on a user's way that has an independent value for each CAP. Between two
    knots, their values are mixed by cosine and sine, which keeps the variance at 1.
    """

    distance: float
    key: int

    def at(self, users: Any, caps: Any, travelled: Any) -> Floats:
        """The values for arguments that broadcast against each other."""
        knots, parts = self._place(users, travelled)
        behind = self._normals(users, knots, caps)
        ahead = self._normals(users, knots + 1, caps)
        return _mixed(behind, ahead, parts)

    def along(self, users: Indices, caps: Indices, travelled: Floats) -> Floats:
        """The same for a list of points, each with a user and a row of CAPs.

        Points of one user that follow each other mostly share their knots, which are drawn once.
        """
        knots, parts = self._place(users, travelled)
        is_new = np.ones(len(users), bool)
        is_new[1:] = (users[1:] != users[:-1]) | (knots[1:] != knots[:-1])
        is_new[1:] |= (caps[1:] != caps[:-1]).any(axis=1)
        both_knots = np.add.outer([0, 1], knots[is_new, None])
        normals = self._normals(users[is_new, None], both_knots, caps[is_new])
        behind, ahead = normals.take(is_new.cumsum() - 1, axis=1)
        return _mixed(behind, ahead, parts[:, None])

    def _place(self, users: Any, travelled: Any) -> tuple[Floats, Floats]:
        """The last knot that each user has passed, and its part of the way to the next one."""
        spacings = travelled / (_KNOT_SPACING * self.distance)
        return np.divmod(spacings + hashed_uniform(self.key, users), 1)

    def _normals(self, users: Any, knots: Floats, caps: Any) -> Floats:
        from scipy.special import ndtri

        return np.asarray(ndtri(hashed_uniform(self.key, users, knots, caps)))


def _mixed(behind: Floats, ahead: Floats, parts: Floats) -> Floats:
    angles = parts * math.pi / 2
    return np.asarray(behind * np.cos(angles) + ahead * np.sin(angles))
