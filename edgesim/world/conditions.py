"""The signal of each station whose rate varies, for one seed."""

import math
from collections import defaultdict
from collections.abc import Mapping
from functools import partial

from edgesim.basics.randomness import stream
from edgesim.model.batch import MEAN_SPEEDS
from edgesim.model.plugin import Plugin
from edgesim.model.signal import Signal
from edgesim.model.system import System
from edgesim.model.whereabouts import Whereabouts
from edgesim.model.work import ALL_STAGES, CAP_CPU, DOWNLINK, STAGES, UPLINK, Work
from edgesim.scenario.channels import Fading, Links, LoggedChannel, PluginChannel
from edgesim.scenario.outages import OUTAGE_STAGES, PER_USER_OUTAGES, Outage
from edgesim.world.correlated_fading import GaussMarkovGains
from edgesim.world.outages import outage_signals, outage_spans
from edgesim.world.plugin_gains import PluginGains
from edgesim.world.signals import FadingLink, PluginLink, RicianGains, product

__all__ = ["Conditions", "outage_spans"]

_RADIO_STAGES = (UPLINK, DOWNLINK)
"""A link's place in this pair, as in a user's pair of links, is its side."""


class Conditions:
    """The channels and outages of a run. Without arguments, nothing varies.

    A user's signals are made when they are first needed.
    """

    def __init__(
        self,
        links: Links = (),
        outages: Mapping[str, Outage] | None = None,
        system: System | None = None,
        seed: int = 0,
    ) -> None:
        self._links = links
        self._outages = dict(outages or {})
        self._system = system
        self._seed = seed
        self.where = system.start if system else None
        """The engine keeps it up to date, since fading acts on the present mean SNR."""
        links_vary = any(link.variation for pair in links for link in pair)
        has_ranges = self.where and self.where.coverage and self.where.coverage.has_limits
        self.vary = bool(outages or links_vary or has_ranges)
        """Whether any station can run at another rate than its mean."""
        self._of_users: dict[int, dict[int, Signal]] = {}
        self._of_caps: dict[int, Signal | None] = {}
        self._plugins: dict[int, Plugin] = {}
        """This run's copy of each channel plug-in, by the id of the scenario's."""
        self._common_outages = {
            target: outage_signals(target, outage, 0, seed)
            for target, outage in self._outages.items()
            if target not in (*PER_USER_OUTAGES, "cap")
        }

    def signal(self, user: int, stage: int, cap: int = 0) -> Signal | None:
        """A station's signal, or None if its rate is constant. `cap` says whose CPU is meant."""
        if not self.vary:
            return None
        if stage == CAP_CPU:
            return self._of_cap(cap)
        return self._of_user(user).get(stage)

    def cap_speed(self, cap: int, time: float) -> float:
        """0 while a CAP's CPU is down, and else 1."""
        signal = self._of_cap(cap)
        if signal is None:
            return 1.0
        speed, _ = signal.at(time)
        return speed

    def speeds(self, user: int, time: float, where: Whereabouts) -> Work:
        """Each station's rate over its mean, at a time and with the whereabouts of that time."""
        factors = list(MEAN_SPEEDS)
        present = self.where
        self.where = where
        try:
            for stage, signal in self._of_user(user).items():
                factors[stage], _ = signal.at(time)
        finally:
            self.where = present
        factors[CAP_CPU] = self.cap_speed(where.attached.item(user), time)
        if not where.is_covered(user):
            factors[UPLINK] = 0.0
            factors[DOWNLINK] = 0.0
        return Work._make(factors)

    def may_exceed_mean(self, user: int, stage: int) -> bool:
        """Whether a station is ever faster than its mean. An outage only slows it."""
        if not self.vary or stage not in _RADIO_STAGES:
            return False
        return self._links[user][_RADIO_STAGES.index(stage)].variation is not None

    def stall_cause(self, user: int, stage: int) -> str:
        """A sentence that says why a station stopped for good."""
        name = self._user_name(user)
        cause = self._cause(user, stage)
        return f"the {ALL_STAGES[stage]} of user {name!r} stopped, because {cause}"

    def _cause(self, user: int, stage: int) -> str:
        for target in reversed(self._outages_of(user)):
            is_endless = any(math.isinf(end) for _, end in self._outages[target].scheduled)
            if is_endless and ALL_STAGES[stage] in OUTAGE_STAGES[target]:
                return f"outage.{target} has no end"
        if self.vary and stage in _RADIO_STAGES:
            if self.where and not self.where.is_covered(user):
                return "its CAP is farther away than cap.range"
            variation = self._links[user][_RADIO_STAGES.index(stage)].variation
            if isinstance(variation, PluginChannel):
                return f"the gain of the plug-in {variation.plugin.label!r} stays at 0"
            if isinstance(variation, LoggedChannel):
                return "its log of gains stays at 0"
        return "its rate log stays at 0"

    def _of_cap(self, cap: int) -> Signal | None:
        if cap not in self._of_caps:
            self._of_caps[cap] = self._new_cap_signal(cap)
        return self._of_caps[cap]

    def _new_cap_signal(self, cap: int) -> Signal | None:
        outage = self._outages.get("cap")
        if not outage:
            return None
        assert self._system is not None
        if outage.caps is not None and self._system.caps[cap].name not in outage.caps:
            return None
        return product(outage_signals("cap", outage, cap, self._seed))

    def _of_user(self, user: int) -> dict[int, Signal]:
        """A user's signals, by stage."""
        if user not in self._of_users:
            self._of_users[user] = self._new_user_signals(user)
        return self._of_users[user]

    def gain_signal(self, user: int, stage: int) -> Signal | None:
        """A new signal of a physical link's gain over its mean, or None if that is constant."""
        if not self.vary:
            return None
        parts = self._outage_signals(user)[stage]
        gains = self._new_gains(user, _RADIO_STAGES.index(stage))
        if gains is not None:
            parts.append(gains)
        if not parts:
            return None
        return product(parts)

    def _new_user_signals(self, user: int) -> dict[int, Signal]:
        parts = self._outage_signals(user)
        for side, stage in enumerate(_RADIO_STAGES):
            channel = self._new_channel(user, side)
            if channel is not None:
                parts[stage].insert(0, channel)
        return {stage: product(signals) for stage, signals in parts.items()}

    def _outage_signals(self, user: int) -> defaultdict[int, list[Signal]]:
        """By stage, those that stop one of a user's stations other than a CAP's CPU."""
        parts: defaultdict[int, list[Signal]] = defaultdict(list)
        for target in self._outages_of(user):
            if target == "cap":
                continue
            signals = self._common_outages.get(target)
            if signals is None:
                signals = outage_signals(target, self._outages[target], user, self._seed)
            for name in OUTAGE_STAGES[target]:
                parts[STAGES.index(name)] += signals
        return parts

    def _new_gains(self, user: int, side: int) -> Signal | None:
        """The gains by which a link fades, if it does."""
        variation = self._links[user][side].variation
        if isinstance(variation, Fading):
            generator = partial(stream, self._seed, "fading", user, side)
            if not variation.correlation:
                return RicianGains(variation.k_factor, variation.coherence_time, generator)
            anchors = stream(self._seed, "fading_anchors", user, side)
            return GaussMarkovGains(
                variation.k_factor,
                variation.coherence_time,
                variation.correlation,
                anchors,
                generator,
            )
        if isinstance(variation, LoggedChannel):
            return variation.gains
        if isinstance(variation, PluginChannel):
            plugin = self._plugins.setdefault(id(variation.plugin), variation.plugin.fresh())
            return PluginGains(plugin, self._seed, user, self._user_name(user), side)
        return None

    def _new_channel(self, user: int, side: int) -> Signal | None:
        """The signal of a link without its outages."""
        link = self._links[user][side]
        variation = link.variation
        if not isinstance(variation, Fading | PluginChannel | LoggedChannel):
            return variation
        gains = self._new_gains(user, side)
        assert gains is not None
        means = partial(self._means, user, side, variation.snr, link.mean_efficiency)
        if isinstance(variation, Fading):
            return FadingLink(gains, means)
        return PluginLink(gains, means)

    def _means(self, user: int, side: int, snr: float, efficiency: float) -> tuple[float, float]:
        """A link's present mean SNR and efficiency: those given, unless positions set them."""
        where = self.where
        system = self._system
        if where and system and system.physics:
            return system.mean_snrs(where, user)[side], system.efficiency(where, user)[side]
        if where is None or where.coverage is None:
            return snr, efficiency
        if not math.isnan(where.coverage.fixed.item(user, side)):
            return snr, efficiency
        return 10 ** (where.own_snr_db.item(user) / 10), where.own_efficiencies.item(user, side)

    def _outages_of(self, user: int) -> list[str]:
        """The targets of the outages that do not leave out this user."""
        name = self._user_name(user)
        return [
            target
            for target, outage in self._outages.items()
            if outage.users is None or name in outage.users
        ]

    def _user_name(self, user: int) -> str:
        assert self._system is not None
        return self._system.users[user].name
