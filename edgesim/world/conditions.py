"""The signal of each station whose rate varies, for one seed."""

import math
from collections import defaultdict
from functools import partial

from edgesim.model.signal import Signal, Steps
from edgesim.randomness import stream
from edgesim.scenario.channels import DIRECTIONS, Fading
from edgesim.scenario.outages import OUTAGE_STAGES, PER_USER_OUTAGES, Outage
from edgesim.scenario.scenario import Scenario
from edgesim.world.signals import BlockFading, Product, RandomOutages


def station_signals(scenario: Scenario, seed: int) -> dict[tuple[int, str], Signal]:
    """By user and stage. Stations with a constant rate have none."""
    parts: dict[tuple[int, str], list[Signal]] = defaultdict(list)
    for user, links in enumerate(scenario.links):
        for index, (stage, link) in enumerate(zip(DIRECTIONS, links)):
            if isinstance(fading := link.variation, Fading):
                generator = partial(stream, seed, "fading", user, index)
                shape = fading.snr, fading.k_factor, link.mean_efficiency, fading.coherence_time
                parts[user, stage].append(BlockFading(*shape, generator))
            elif isinstance(link.variation, Steps):
                parts[user, stage].append(link.variation)
    for kind, (target, stages) in enumerate(OUTAGE_STAGES.items()):
        if (outage := getattr(scenario.settings.outage, target)) is None:
            continue
        common = None if target in PER_USER_OUTAGES else _outage_signals(outage, seed, kind, 0)
        for user, device in enumerate(scenario.system.users):
            if outage.users is None or device.name in outage.users:
                signals = common or _outage_signals(outage, seed, kind, user)
                for stage in stages:
                    parts[user, stage] += signals
    return {key: Product(own) if own[1:] else own[0] for key, own in parts.items()}


def _outage_signals(outage: Outage, seed: int, kind: int, user: int) -> list[Signal]:
    signals: list[Signal] = [Steps(*outage.up_and_down())] if outage.scheduled else []
    if outage.mean_up and outage.mean_down:
        rng = stream(seed, "outage", kind, user)
        signals.append(RandomOutages(outage.mean_up, outage.mean_down, rng))
    return signals


def stall_cause(scenario: Scenario, user: int, stage: str) -> str:
    """Why a station stopped for good."""
    name, cause = scenario.system.users[user].name, "its rate log stays at 0"
    for target, outage in scenario.settings.outage:
        covers = outage and stage in OUTAGE_STAGES[target] and name in (outage.users or [name])
        if covers and any(math.isinf(end) for _, end in outage.scheduled):
            cause = f"outage.{target} has no end"
    return f"the {stage} of user {name!r} stopped, because {cause}"
