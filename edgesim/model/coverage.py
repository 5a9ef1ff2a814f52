"""The mean signal between any place and any CAP. It is worked out when asked for, never stored."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesim.basics.randomness import hashed_uniform
from edgesim.model.fading import SNR_RANGE_DB, mean_efficiencies

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
_RIVALS = 64  # the nearest CAPs, among which shadowing decides the strongest
_IN_RANGE_DB = 1000.0  # more than any difference of two SNRs
_PAIRS_AT_ONCE = 500_000
# At this spacing of independent values, the correlation is 1/e after one shadowing distance.
_KNOT_SPACING = 1.065


def path_loss_snr_db(reference_db: float, exponent: float, metres: Any) -> Any:
    return reference_db - 10 * exponent * np.log10(metres)


@dataclass(frozen=True, eq=False)
class Coverage:
    caps: Floats
    """A row of x and y for each."""
    reference_db: float
    exponent: float
    shadowing_db: float
    shadowing_distance: float
    key: int
    k_factors: Floats
    """Per user, for the uplink and the downlink. Infinite where there is no fading."""
    fixed: Floats
    """Likewise, the efficiency of a link that a log or a given SNR sets, and else NaN."""
    ranges: Floats
    """How far each CAP's radio reaches, in metres."""

    @cached_property
    def has_limits(self) -> bool:
        """Whether any CAP's range is finite."""
        return bool(np.isfinite(self.ranges).any())

    def reaches(self, caps: Any, xy: Floats) -> NDArray[np.bool_]:
        """Whether places are within range of CAPs."""
        offset = xy - self.caps[caps]
        return np.asarray(np.hypot(offset[..., 0], offset[..., 1]) <= self.ranges[caps])

    def snr_db(self, users: Any, caps: Any, xy: Floats, travelled: Any) -> Floats:
        """`xy` has a last axis of two. All else broadcasts."""
        offset = xy - self.caps[caps]
        metres = np.maximum(np.hypot(offset[..., 0], offset[..., 1]), 1.0)
        snr = path_loss_snr_db(self.reference_db, self.exponent, metres)
        if self.shadowing_db:
            snr = snr + self.shadowing_db * self._shadowing(users, caps, travelled)
        return np.asarray(np.clip(snr, *SNR_RANGE_DB))

    def _shadowing(self, users: Any, caps: Any, travelled: Any) -> Any:
        """Standard normal everywhere: two independent values, mixed by cosine and sine."""
        from scipy.special import ndtri

        spans = travelled / (_KNOT_SPACING * self.shadowing_distance)
        knot, part = np.divmod(spans + hashed_uniform(self.key, users), 1)
        behind, ahead = (ndtri(hashed_uniform(self.key, users, k, caps)) for k in (knot, knot + 1))
        return behind * np.cos(part * math.pi / 2) + ahead * np.sin(part * math.pi / 2)

    def efficiencies(self, users: Any, snr_db: Floats) -> Floats:
        """A row of the uplink's and the downlink's for each user."""
        values, k_factors = self.fixed[users].copy(), self.k_factors[users]
        for k_factor in self._distinct_k_factors:
            is_such = np.isnan(values) & (k_factors == k_factor)
            np.copyto(values, mean_efficiencies(snr_db, k_factor)[:, None], where=is_such)
        return np.asarray(values)

    @cached_property
    def _distinct_k_factors(self) -> list[float]:
        return sorted(set(self.k_factors.ravel().tolist()))

    def strongest(self, users: Indices, xy: Floats, travelled: Floats) -> tuple[Indices, Floats]:
        """For each user, the CAP with the highest mean SNR, and that SNR. The first wins a tie.

        A CAP that is in range comes before all that are not.
        """
        best, snr = np.empty(len(users), np.intp), np.empty(len(users))
        rivals = min(len(self.caps), _RIVALS if self.shadowing_db else 4)
        if self.ranges.min() < self.ranges.max():  # a far CAP may be the only one that reaches
            rivals = len(self.caps)
        for start in range(0, len(users), step := _PAIRS_AT_ONCE // rivals):
            part = slice(start, start + step)
            caps = self._nearest(xy[part], rivals)
            all_snr = self.snr_db(users[part, None], caps, xy[part, None], travelled[part, None])
            merit = all_snr
            if self.has_limits:
                merit = all_snr + _IN_RANGE_DB * self.reaches(caps, xy[part, None])
            at = np.arange(len(caps)), merit.argmax(1)
            best[part], snr[part] = caps[at], all_snr[at]
        return best, snr

    def _nearest(self, xy: Floats, count: int) -> Indices:
        if count == len(self.caps):
            return np.broadcast_to(np.arange(count), (len(xy), count))
        return np.asarray(np.sort(self._tree.query(xy, count)[1], 1))

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.caps)
