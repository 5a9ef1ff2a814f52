"""The band of one cell, and the rule of each of its two directions."""

import math

from edgesim.engine.kernel.server import Rule
from edgesim.engine.resources.plugin_rule import PluginRule
from edgesim.engine.resources.provider import Surroundings
from edgesim.engine.resources.sharing import (
    EqualBand,
    EqualDirection,
    EqualParts,
    Lending,
    LentBand,
)
from edgesim.model.system import Cap, Shares

DIRECTIONS = ("uplink", "downlink")
"""The names of the two resources. A direction is an index into this, and into `Shares`."""


class Band:
    """Says how the links of a cell share its hertz."""

    def __init__(self, surroundings: Surroundings, cap: Cap) -> None:
        self._surroundings = surroundings
        self._plugin = surroundings.plugins.get("radio.sharing")
        sharing = surroundings.system.radio_sharing
        self._goes_by_shares = sharing in ("reserved", "pooled")
        physics = surroundings.system.physics
        has_own_noise = physics is not None and physics.noise_follows_share
        clock = surroundings.clock
        self.rules: list[Rule]
        """By direction."""
        self._own_hertz: Shares | None = cap.capacity if sharing == "own" else None
        if sharing == "subchannels":  # an uplink's rule is that of its subchannel
            self.rules = [surroundings.fixed_rate, self._rule_for(cap.capacity.downlink_hz)]
        elif sharing in ("reserved", "own"):
            self.rules = [surroundings.fixed_rate, surroundings.fixed_rate]
        elif sharing == "pooled" and has_own_noise:
            self.rules = [LentBand(clock), Lending(clock)]
        elif sharing == "pooled":
            self.rules = [Lending(clock), Lending(clock)]
        elif has_own_noise and not self._plugin:
            both = EqualBand(clock, cap)
            self.rules = [both, both]
        else:
            self.rules = self._divided(cap)

    def hertz(self, direction: int, held: Shares) -> float:
        """The hertz at which a link times its work. A rule that divides the band scales them."""
        if self._goes_by_shares:
            return held[direction]
        if self._own_hertz is not None:
            return self._own_hertz[direction]
        if self.rules[direction] is self._surroundings.fixed_rate:
            return math.inf
        return 1.0

    def set_totals(self, totals: Shares) -> None:
        """Take up what all shares add up to, which is what a pool has to lend."""
        for rule, total in zip(self.rules, totals):
            if isinstance(rule, Lending | LentBand):
                rule.set_given_out(total)

    def busy_links(self) -> tuple[int, int]:
        """How many uplinks and downlinks are sending. Under reserved sharing nobody counts."""
        uplinks = self.rules[0].busy
        downlinks = self.rules[1].busy
        if uplinks is not downlinks or not uplinks:
            return len(uplinks), len(downlinks)
        sending = [server.resource for server in uplinks].count("uplink")
        return sending, len(uplinks) - sending

    def _divided(self, cap: Cap) -> list[Rule]:
        """The rules of a band that the scenario divides, by which of its three limits can bind."""
        most_up, most_down, _ = cap.capacity
        total = cap.total_bandwidth
        if min(most_up, most_down) == total < math.inf:
            both = self._rule_for(total)
            return [both, both]
        if most_up + most_down <= total:
            return [self._rule_for(most_up), self._rule_for(most_down)]
        if self._plugin:
            limits = dict(zip(DIRECTIONS, (most_up, most_down)))
            both = PluginRule(self._surroundings, self._plugin, total, limits)
            return [both, both]
        uplinks = EqualDirection(self._surroundings.clock, cap, is_uplink=True)
        downlinks = EqualDirection(self._surroundings.clock, cap, is_uplink=False)
        uplinks.other = downlinks
        downlinks.other = uplinks
        return [uplinks, downlinks]

    def _rule_for(self, hertz: float) -> Rule:
        if hertz == math.inf:
            return self._surroundings.fixed_rate
        if self._plugin:
            return PluginRule(self._surroundings, self._plugin, hertz)
        return EqualParts(self._surroundings.clock, hertz)
