"""The signal of each station whose rate varies, for one seed."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial

from edgesim.basics.randomness import stream
from edgesim.model.batch import MEAN_SPEEDS
from edgesim.model.signal import Signal, Steps
from edgesim.model.system import System
from edgesim.model.whereabouts import Whereabouts
from edgesim.model.work import ALL_STAGES, CAP_CPU, DOWNLINK, STAGES, UPLINK, Work
from edgesim.scenario.channels import Fading, Links
from edgesim.scenario.outages import OUTAGE_STAGES, PER_USER_OUTAGES, Outage
from edgesim.world.signals import BlockFading, Product, RandomOutages


def _joined(signals: list[Signal]) -> Signal:
    return Product(signals) if signals[1:] else signals[0]


class Conditions:
    """A user's signals are made when they are first needed. Without arguments, nothing varies."""

    def __init__(
        self,
        links: Links = (),
        outages: Mapping[str, Outage] | None = None,
        system: System | None = None,
        seed: int = 0,
    ) -> None:
        self._links, self._outages, self._seed = links, dict(outages or {}), seed
        self._users, self._caps = (system.users, system.caps) if system else ((), ())
        self.where = system and system.start
        """The engine keeps it up to date, since fading acts on the present mean SNR."""
        self.vary = bool(outages) or any(link.variation for pair in links for link in pair)
        coverage = system and system.start.coverage
        self.vary |= bool(coverage and coverage.has_limits)
        self._signals: dict[int, dict[int, Signal]] = {}
        self._at_caps: dict[int, Signal | None] = {}
        self._common = {
            target: self._outage_signals(target, 0)
            for target in self._outages
            if target not in (*PER_USER_OUTAGES, "cap")
        }

    def signal(self, user: int, stage: int, cap: int = 0) -> Signal | None:
        """None for a station whose rate is constant. `cap` says whose CPU is meant."""
        if not self.vary:
            return None
        return self._of_cap(cap) if stage == CAP_CPU else self._of(user).get(stage)

    def cap_speed(self, cap: int, time: float) -> float:
        signal = self._of_cap(cap)
        return signal.at(time)[0] if signal else 1.0

    def _of_cap(self, cap: int) -> Signal | None:
        if cap not in self._at_caps:
            rule = self._outages.get("cap")
            is_struck = rule and (rule.caps is None or self._caps[cap].name in rule.caps)
            self._at_caps[cap] = _joined(self._outage_signals("cap", cap)) if is_struck else None
        return self._at_caps[cap]

    def may_exceed_mean(self, user: int, stage: int) -> bool:
        """Whether a station is ever faster than its mean. An outage only slows it."""
        links = dict(zip((UPLINK, DOWNLINK), self._links[user])) if self.vary else {}
        return stage in links and links[stage].variation is not None

    def speeds(self, user: int, time: float, where: Whereabouts) -> Work:
        factors, present, self.where = list(MEAN_SPEEDS), self.where, where
        for stage, signal in self._of(user).items():
            factors[stage], _ = signal.at(time)
        factors[CAP_CPU], self.where = self.cap_speed(where.attached.item(user), time), present
        if not where.is_covered(user):
            factors[UPLINK] = factors[DOWNLINK] = 0.0
        return Work._make(factors)

    def _mean_link(self, user: int, side: int, own: tuple[float, float]) -> tuple[float, float]:
        where = self.where
        if not (where and where.coverage and math.isnan(where.coverage.fixed.item(user, side))):
            return own
        return 10 ** (where.own_snr_db.item(user) / 10), where.own_efficiencies.item(user, side)

    def _of(self, user: int) -> dict[int, Signal]:
        if user in self._signals:
            return self._signals[user]
        parts: dict[int, list[Signal]] = defaultdict(list)
        for side, (stage, link) in enumerate(zip((UPLINK, DOWNLINK), self._links[user])):
            if isinstance(fading := link.variation, Fading):
                generator = partial(stream, self._seed, "fading", user, side)
                mean = partial(self._mean_link, user, side, (fading.snr, link.mean_efficiency))
                parts[stage].append(
                    BlockFading(mean, fading.k_factor, fading.coherence_time, generator)
                )
            elif isinstance(link.variation, Steps):
                parts[stage].append(link.variation)
        for target in [target for target in self._outages_of(user) if target != "cap"]:
            signals = self._common.get(target) or self._outage_signals(target, user)
            for name in OUTAGE_STAGES[target]:
                parts[STAGES.index(name)] += signals
        self._signals[user] = {stage: _joined(own) for stage, own in parts.items()}
        return self._signals[user]

    def _outages_of(self, user: int) -> list[str]:
        name = self._users[user].name
        return [t for t, rule in self._outages.items() if rule.users is None or name in rule.users]

    def _outage_signals(self, target: str, index: int) -> list[Signal]:
        return _outage_signals(target, self._outages[target], index, self._seed)

    def stall_cause(self, user: int, stage: int) -> str:
        """Why a station stopped for good."""
        cause = "its rate log stays at 0"
        if stage in (UPLINK, DOWNLINK) and self.where and not self.where.is_covered(user):
            cause = "its CAP is farther away than cap.range"
        for target in self._outages_of(user):
            is_endless = any(math.isinf(end) for _, end in self._outages[target].scheduled)
            if is_endless and ALL_STAGES[stage] in OUTAGE_STAGES[target]:
                cause = f"outage.{target} has no end"
        return (
            f"the {ALL_STAGES[stage]} of user {self._users[user].name!r} stopped, because {cause}"
        )


def outage_spans(
    outages: Mapping[str, Outage],
    users: Sequence[str | None],
    caps: Sequence[str],
    seed: int,
    until: float,
) -> list[tuple[str, str | None, float, float]]:
    """What was down up to a time: the target, its user or CAP, a start and an end.

    A user of None is passed over.
    """
    spans = []
    for target, outage in outages.items():
        names: Sequence[str | None] = (
            users if target in PER_USER_OUTAGES else caps if target == "cap" else [None]
        )
        struck = outage.users or outage.caps
        for index, name in enumerate(names):
            if (name or target not in PER_USER_OUTAGES) and (struck is None or name in struck):
                signal, time = _joined(_outage_signals(target, outage, index, seed)), 0.0
                while time < until:
                    factor, end = signal.at(time)
                    spans += [] if factor else [(target, name, time, min(end, until))]
                    time = end
    return spans


def _outage_signals(target: str, outage: Outage, index: int, seed: int) -> list[Signal]:
    signals: list[Signal] = [Steps(*outage.up_and_down())] if outage.scheduled else []
    if outage.mean_up and outage.mean_down:
        rng = stream(seed, "outage", list(OUTAGE_STAGES).index(target), index)
        signals.append(RandomOutages(outage.mean_up, outage.mean_down, rng))
    return signals
