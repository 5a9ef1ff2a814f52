"""The built-in rules by which users share a band or a CPU."""

import math

from edgesim.engine.kernel.clock import Clock
from edgesim.engine.kernel.direct import DirectRule
from edgesim.engine.kernel.pool import Pool
from edgesim.engine.kernel.server import Server
from edgesim.model.holdings import CANCELLED
from edgesim.model.sharing import equal_band
from edgesim.model.system import Cap


class EqualParts(Pool):
    """Every busy server gets the same, but no more than one core has."""

    def __init__(self, clock: Clock, capacity: float, cores: int = 1) -> None:
        super().__init__(clock)
        self._capacity = capacity
        self._cores = cores

    def speed(self) -> float:
        busy = len(self.busy)
        if busy < self._cores:
            return self._capacity / self._cores
        return self._capacity / busy


class EqualDirection(Pool):
    """The uplinks or the downlinks of a band that has a limit for each, and one for both."""

    other: "EqualDirection"

    def __init__(self, clock: Clock, cap: Cap, is_uplink: bool) -> None:
        super().__init__(clock)
        self._cap = cap
        self._is_uplink = is_uplink

    def speed(self) -> float:
        if self._is_uplink:
            hertz, _ = equal_band(self._cap, len(self.busy), len(self.other.busy))
        else:
            _, hertz = equal_band(self._cap, len(self.other.busy), len(self.busy))
        return hertz

    def _busy_changed(self) -> None:
        self._reschedule()
        self.other.review()


class Lending(Pool):
    """What idle users hold goes to the busy ones, in proportion to their shares."""

    def __init__(self, clock: Clock) -> None:
        super().__init__(clock)
        self._given_out = 0.0
        self._busy_share = 0.0
        self._peak_share = 0.0

    def set_given_out(self, total: float) -> None:
        """Say what all shares add up to."""
        self._given_out = total
        self.review()

    def speed(self) -> float:
        if not self._busy_share:
            return 0.0
        return self._given_out / self._busy_share

    def _add(self, server: Server) -> None:
        # An unlimited share takes no time, and so borrows nothing.
        weight = server.share if server.share < math.inf else 0.0
        self.busy[server] = weight
        self._busy_share += weight
        if self._busy_share > self._peak_share:
            self._peak_share = self._busy_share

    def _remove(self, server: Server) -> None:
        self._busy_share -= self.busy.pop(server)
        if self._busy_share < CANCELLED * self._peak_share:
            self._busy_share = self._peak_share = math.fsum(self.busy.values())


# Where the noise grows with a share, links do not all speed up by one factor, so no pool will do.


class EqualBand(DirectRule):
    """The rule of `EqualParts` and `EqualDirection`, for both directions of a cell."""

    def __init__(self, clock: Clock, cap: Cap) -> None:
        super().__init__(clock)
        self._cap = cap

    def parts(self) -> dict[Server, float]:
        resources = {server: server.resource for server in self.busy}
        uplinks = list(resources.values()).count("uplink")
        up, down = equal_band(self._cap, uplinks, len(resources) - uplinks)
        hertz = {"uplink": up, "downlink": down}
        return {server: hertz[resource] for server, resource in resources.items()}


class LentBand(DirectRule):
    """The rule of `Lending`, for the uplinks of a cell."""

    def __init__(self, clock: Clock) -> None:
        super().__init__(clock)
        self._given_out = 0.0

    def set_given_out(self, total: float) -> None:
        """Say what all shares add up to."""
        self._given_out = total
        self.review()

    def parts(self) -> dict[Server, float]:
        factor = self._given_out / math.fsum(server.share for server in self.busy)
        return {server: server.share * factor for server in self.busy}
