"""Where all users are at one instant, and the CAP that each is attached to."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from edgesim.model.coverage import Coverage
from edgesim.model.geometry import Flags, Floats, Indices


@dataclass(frozen=True, eq=False)
class Whereabouts:
    """The users' CAPs and places at one instant. It never changes."""

    attached: Indices
    """The index of each user's own CAP."""
    coverage: Coverage | None = None
    """None without positions, as are the three below."""
    xy: Floats | None = None
    velocity: Floats | None = None
    travelled: Floats | None = None
    """The metres that each user has gone since the run began."""
    time: float = 0.0
    """When the positions were taken."""

    def with_attached(self, caps: Mapping[int, int]) -> "Whereabouts":
        """The same places, with some users attached to other CAPs."""
        attached = self.attached.copy()
        attached[list(caps)] = list(caps.values())
        return replace(self, attached=attached)

    def remember(self, own_snr_db: Floats, own_efficiencies: Floats, in_range: Flags) -> None:
        """Take values that are known already, so that these properties need not work them out."""
        vars(self).update(
            own_snr_db=own_snr_db, own_efficiencies=own_efficiencies, in_range=in_range
        )

    @cached_property
    def cell_sizes(self) -> Counter[int]:
        """How many users are attached to each CAP."""
        return Counter(self.attached.tolist())

    def snr_db(self, users: Indices, caps: Indices) -> Floats:
        """The mean SNR between users and CAPs."""
        assert self.coverage is not None and self.xy is not None and self.travelled is not None
        return self.coverage.snr_db(users, caps, self.xy[users], self.travelled[users], self.time)

    @cached_property
    def own_snr_db(self) -> Floats:
        """For each user, the mean SNR to its own CAP."""
        return self.snr_db(np.arange(len(self.attached)), self.attached)

    @cached_property
    def own_efficiencies(self) -> Floats:
        """For each user, the mean efficiency of its uplink and its downlink."""
        assert self.coverage is not None
        return self.coverage.efficiencies(slice(None), self.own_snr_db)

    @cached_property
    def in_range(self) -> Flags:
        """For each user, whether its own CAP reaches it."""
        assert self.coverage is not None and self.xy is not None
        return self.coverage.reaches(self.attached, self.xy)

    def is_covered(self, user: int) -> bool:
        """Whether a user's own CAP reaches it, so that its links work."""
        if self.coverage is None or not self.coverage.has_limits:
            return True
        return bool(self.in_range[user])

    def efficiency(self, user: int, cap: int | None = None) -> tuple[float, float]:
        """The mean efficiency of the uplink and the downlink, by default to the user's own CAP."""
        assert self.coverage is not None
        if cap is None or cap == self.attached.item(user):
            return self.own_efficiencies.item(user, 0), self.own_efficiencies.item(user, 1)
        users = np.array([user])
        snr_db = self.snr_db(users, np.array([cap]))
        uplink, downlink = self.coverage.efficiencies(users, snr_db)[0]
        return float(uplink), float(downlink)
