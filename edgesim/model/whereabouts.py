"""Where all users are at one instant, and the CAP that each is attached to. It never changes."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from edgesim.model.coverage import Coverage, Floats, Indices


@dataclass(frozen=True, eq=False)
class Whereabouts:
    attached: Indices
    coverage: Coverage | None = None
    """None without positions, as are the three below."""
    xy: Floats | None = None
    velocity: Floats | None = None
    travelled: Floats | None = None

    def with_attached(self, caps: Mapping[int, int]) -> "Whereabouts":
        attached = self.attached.copy()
        attached[list(caps)] = list(caps.values())
        return replace(self, attached=attached)

    @cached_property
    def cell_sizes(self) -> Counter[int]:
        """How many users are attached to each CAP."""
        return Counter(self.attached.tolist())

    def snr_db(self, users: Indices, caps: Indices) -> Floats:
        assert self.coverage is not None and self.xy is not None and self.travelled is not None
        return self.coverage.snr_db(users, caps, self.xy[users], self.travelled[users])

    @cached_property
    def own_snr_db(self) -> Floats:
        return self.snr_db(np.arange(len(self.attached)), self.attached)

    @cached_property
    def own_efficiencies(self) -> Floats:
        assert self.coverage is not None
        return self.coverage.efficiencies(slice(None), self.own_snr_db)

    @cached_property
    def in_range(self) -> NDArray[np.bool_]:
        """For each user, whether its own CAP reaches it."""
        assert self.coverage is not None and self.xy is not None
        return self.coverage.reaches(self.attached, self.xy)

    def is_covered(self, user: int) -> bool:
        """Whether a user's own CAP reaches it, so that its links work."""
        if self.coverage is None or not self.coverage.has_limits:
            return True
        return bool(self.in_range[user])

    def efficiency(self, user: int, cap: int | None = None) -> tuple[float, float]:
        """The mean of the uplink and the downlink, by default to the user's own CAP."""
        assert self.coverage is not None
        if cap is None or cap == self.attached.item(user):
            return self.own_efficiencies.item(user, 0), self.own_efficiencies.item(user, 1)
        users = np.array([user])
        ((up, down),) = self.coverage.efficiencies(users, self.snr_db(users, np.array([cap])))
        return float(up), float(down)
