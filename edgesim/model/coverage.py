"""The mean signal between any place and any CAP. It is worked out when asked for, never stored."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from edgesim.model.fading import SNR_RANGE_DB, mean_efficiencies
from edgesim.model.geometry import Flags, Floats, Indices, lengths
from edgesim.model.path_loss import PathLoss
from edgesim.model.shadowing import Shadowing

__all__ = ["Coverage", "Floats", "Indices", "Points"]

_RIVALS_WITH_SHADOWING = 64
_RIVALS_WITHOUT_SHADOWING = 4  # more than one, so that the first of equally near CAPs wins
_IN_RANGE_DB = 1000.0  # more than any difference of two SNRs
_PAIRS_AT_ONCE = 16_000  # of a point and a CAP, which keeps memory small


class Points(NamedTuple):
    """Points on the ways of users: who is where, after how many metres, and when."""

    users: Indices
    xy: Floats
    travelled: Floats
    times: Floats

    def select(self, which: slice) -> "Points":
        """Some of the points."""
        return Points(self.users[which], self.xy[which], self.travelled[which], self.times[which])


@dataclass(frozen=True, eq=False)
class Coverage:
    """The CAPs' radios: where they stand, how far they reach, and how their signals weaken."""

    caps: Floats
    """A row of x and y for each."""
    ranges: Floats
    """How far each CAP's radio reaches, in metres."""
    reference_db: float
    """The mean SNR at 1 m."""
    path_loss: PathLoss
    shadowing_db: float
    shadowing: Shadowing
    k_factors: Floats
    """Per user, for the uplink and the downlink. Infinite where there is no fading."""
    fixed: Floats
    """Likewise, the efficiency of a link that a log or a given SNR sets, and else NaN."""

    @property
    def shadowing_distance(self) -> float:
        """The metres after which the correlation of shadowing is 1/e."""
        return self.shadowing.distance

    @cached_property
    def has_limits(self) -> bool:
        """Whether any CAP's range is finite."""
        return bool(np.isfinite(self.ranges).any())

    @cached_property
    def rival_count(self) -> int:
        """Among how many of the nearest CAPs the strongest is sought."""
        if not self.path_loss.favours_nearest:
            return len(self.caps)
        if self.ranges.min() < self.ranges.max():  # a far CAP may be the only one that reaches
            return len(self.caps)
        if self.shadowing_db:
            return min(len(self.caps), _RIVALS_WITH_SHADOWING)
        return min(len(self.caps), _RIVALS_WITHOUT_SHADOWING)

    def reaches(self, caps: Any, xy: Floats) -> Flags:
        """Whether places are within range of CAPs."""
        return np.asarray(lengths(xy - self.caps[caps]) <= self.ranges[caps])

    def snr_db(self, users: Any, caps: Any, xy: Floats, travelled: Any, times: Any = 0.0) -> Floats:
        """The mean SNR between users and CAPs. `xy` has a last axis of two. All else broadcasts."""
        snr = self.unshadowed_snr_db(lengths(xy - self.caps[caps]), users, times)
        if self.shadowing_db:
            snr = snr + self.shadowing_db * self.shadowing.at(users, caps, travelled)
        return np.asarray(snr.clip(*SNR_RANGE_DB))

    def unshadowed_snr_db(self, metres: Floats, users: Any, times: Any) -> Floats:
        """The mean SNR that path loss alone gives. A distance counts as at least 1 m."""
        return self.reference_db - self.path_loss.db(np.maximum(metres, 1.0), users, times)

    def efficiencies(self, users: Any, snr_db: Floats) -> Floats:
        """The mean efficiencies at these SNRs, with a last axis for the uplink and the downlink.

        The last axis of `snr_db` has a value for each of the users.
        """
        fixed = self.fixed[users]
        values = np.empty((*snr_db.shape, 2))
        values[:] = fixed
        for k_factor in self._distinct_k_factors:
            has_factor = np.isnan(fixed) & (self.k_factors[users] == k_factor)
            np.copyto(values, mean_efficiencies(snr_db, k_factor)[..., None], where=has_factor)
        return values

    @cached_property
    def _distinct_k_factors(self) -> list[float]:
        return sorted(set(self.k_factors.ravel().tolist()))

    def strongest(self, points: Points) -> tuple[Indices, Floats]:
        """For each point, the CAP with the highest mean SNR, and that SNR. The first wins a tie.

        A CAP that is in range comes before all that are not.
        """
        count = len(points.users)
        best = np.empty(count, np.intp)
        snr = np.empty(count)
        size = max(_PAIRS_AT_ONCE // self.rival_count, 1)
        for start in range(0, count, size):
            part = slice(start, start + size)
            best[part], snr[part] = self._strongest_at_once(points.select(part))
        return best, snr

    def _strongest_at_once(self, points: Points) -> tuple[Indices, Floats]:
        caps = self._rivals(points.xy)
        cap_x, cap_y = self.caps.T
        metres = np.hypot(points.xy[:, :1] - cap_x[caps], points.xy[:, 1:] - cap_y[caps])
        snr = self.unshadowed_snr_db(metres, points.users[:, None], points.times[:, None])
        if self.shadowing_db:
            snr += self.shadowing_db * self.shadowing.along(points.users, caps, points.travelled)
        snr = snr.clip(*SNR_RANGE_DB)
        merit = snr
        if self.has_limits:
            merit = snr + _IN_RANGE_DB * (metres <= self.ranges[caps])
        rows = np.arange(len(caps))
        winners = merit.argmax(axis=1)
        return caps[rows, winners], snr[rows, winners]

    def _rivals(self, xy: Floats) -> Indices:
        """For each place, a row of the CAPs that may be the strongest, by rising index."""
        if self.rival_count == len(self.caps):
            return np.tile(np.arange(len(self.caps)), (len(xy), 1))
        _, nearest = self._tree.query(xy, self.rival_count)
        return np.asarray(np.sort(nearest, axis=1))

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.caps)
