"""The signal of each station whose rate varies, for one seed."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial

from edgesim.model.batch import MEAN_SPEEDS
from edgesim.model.routes import DOWNLINK, STAGES, UPLINK, Work
from edgesim.model.signal import Signal, Steps
from edgesim.model.system import User
from edgesim.randomness import stream
from edgesim.scenario.channels import Fading, Links
from edgesim.scenario.outages import OUTAGE_STAGES, PER_USER_OUTAGES, Outage
from edgesim.world.signals import BlockFading, Product, RandomOutages


class Conditions:
    """A user's signals are made when they are first needed. Without arguments, nothing varies."""

    def __init__(
        self,
        links: Links = (),
        outages: Mapping[str, Outage] | None = None,
        users: Sequence[User] = (),
        seed: int = 0,
    ) -> None:
        self._links, self._outages, self._users, self._seed = links, outages or {}, users, seed
        self.vary = bool(outages) or any(link.variation for pair in links for link in pair)
        self._signals: dict[int, dict[int, Signal]] = {}
        self._common = {
            target: self._outage_signals(target, 0)
            for target in self._outages
            if target not in PER_USER_OUTAGES
        }

    def signal(self, user: int, stage: int) -> Signal | None:
        """None for a station whose rate is constant."""
        return self._of(user).get(stage) if self.vary else None

    def may_exceed_mean(self, user: int, stage: int) -> bool:
        """Whether a station is ever faster than its mean. An outage only slows it."""
        links = dict(zip((UPLINK, DOWNLINK), self._links[user])) if self.vary else {}
        return stage in links and links[stage].variation is not None

    def speeds(self, user: int, time: float) -> Work:
        factors = list(MEAN_SPEEDS)
        for stage, signal in self._of(user).items():
            factors[stage], _ = signal.at(time)
        return Work._make(factors)

    def _of(self, user: int) -> dict[int, Signal]:
        if user in self._signals:
            return self._signals[user]
        parts: dict[int, list[Signal]] = defaultdict(list)
        for side, (stage, link) in enumerate(zip((UPLINK, DOWNLINK), self._links[user])):
            if isinstance(fading := link.variation, Fading):
                generator = partial(stream, self._seed, "fading", user, side)
                shape = fading.snr, fading.k_factor, link.mean_efficiency, fading.coherence_time
                parts[stage].append(BlockFading(*shape, generator))
            elif isinstance(link.variation, Steps):
                parts[stage].append(link.variation)
        for target in self._outages_of(user):
            signals = self._common.get(target) or self._outage_signals(target, user)
            for name in OUTAGE_STAGES[target]:
                parts[STAGES.index(name)] += signals
        self._signals[user] = {s: Product(own) if own[1:] else own[0] for s, own in parts.items()}
        return self._signals[user]

    def _outages_of(self, user: int) -> list[str]:
        name = self._users[user].name
        return [t for t, rule in self._outages.items() if rule.users is None or name in rule.users]

    def _outage_signals(self, target: str, user: int) -> list[Signal]:
        outage = self._outages[target]
        signals: list[Signal] = [Steps(*outage.up_and_down())] if outage.scheduled else []
        if outage.mean_up and outage.mean_down:
            rng = stream(self._seed, "outage", list(OUTAGE_STAGES).index(target), user)
            signals.append(RandomOutages(outage.mean_up, outage.mean_down, rng))
        return signals

    def stall_cause(self, user: int, stage: int) -> str:
        """Why a station stopped for good."""
        cause = "its rate log stays at 0"
        for target in self._outages_of(user):
            is_endless = any(math.isinf(end) for _, end in self._outages[target].scheduled)
            if is_endless and STAGES[stage] in OUTAGE_STAGES[target]:
                cause = f"outage.{target} has no end"
        return f"the {STAGES[stage]} of user {self._users[user].name!r} stopped, because {cause}"
