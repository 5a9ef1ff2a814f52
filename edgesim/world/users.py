"""The values under [users] and [battery] that are drawn."""

import zlib
from dataclasses import replace

from edgesim.basics.randomness import stream
from edgesim.model.system import System
from edgesim.scenario.assembly import build_system
from edgesim.scenario.channels import Links, build_links
from edgesim.scenario.devices import DrawnValues
from edgesim.scenario.distributions import Distribution
from edgesim.scenario.scenario import Scenario
from edgesim.world.draws import Draws


def drawn_system(scenario: Scenario, seed: int) -> tuple[System, Links]:
    """The system and the links, with the values that a seed draws in place of their means."""
    if not (scenario.drawn_keys or scenario.drawn_battery_keys):
        return scenario.system, scenario.links
    settings = scenario.settings
    draws = Draws(scenario, seed)
    drawn = {key: _drawn(getattr(settings.users, key), key, draws) for key in scenario.drawn_keys}
    of_batteries = {
        key: DrawnValues(_drawn(getattr(settings.battery, key), f"battery.{key}", draws))
        for key in scenario.drawn_battery_keys
    }
    sections = {
        "users": settings.users.model_copy(update=drawn),
        "battery": settings.battery.model_copy(update=of_batteries),
    }
    settings = settings.model_copy(update=sections)
    names = [user.name for user in scenario.system.users]
    links = scenario.links
    if any(key.endswith("efficiency") for key in drawn):
        links = build_links(settings, names, {}, links, scenario.gain_logs)
    system = build_system(settings, names, links, scenario.geography, scenario.harvest_logs)
    return replace(scenario.system, users=system.users, batteries=system.batteries), links


def _drawn(
    value: Distribution | tuple[float | Distribution, ...], key: str, draws: Draws
) -> tuple[float, ...]:
    """Each user's value of a key.

    Each key has its own stream, and more users leave the earlier ones as they were.
    """
    code = zlib.crc32(key.encode())
    if isinstance(value, Distribution):
        return tuple(draws.for_everyone(value, stream(draws.seed, "users", code)))
    values = []
    for user, own in enumerate(value):
        if isinstance(own, Distribution):
            rng = stream(draws.seed, "users", code, user)
            values += draws.several(own, 1, rng, user, 0.0)
        else:
            values.append(own)
    return tuple(values)
