"""The values under [users] that are drawn."""

import zlib
from dataclasses import replace

from edgesim.basics.randomness import stream
from edgesim.model.system import System
from edgesim.scenario.assembly import build_system
from edgesim.scenario.channels import Links, build_links
from edgesim.scenario.distributions import Distribution
from edgesim.scenario.scenario import Scenario


def drawn_system(scenario: Scenario, seed: int) -> tuple[System, Links]:
    settings, count = scenario.settings, len(scenario.system.users)
    drawn = {
        key: _drawn(getattr(settings.users, key), seed, key, count) for key in scenario.drawn_keys
    }
    if not drawn:
        return scenario.system, scenario.links
    settings = settings.model_copy(update={"users": settings.users.model_copy(update=drawn)})
    links = scenario.links
    if any(key.endswith("efficiency") for key in drawn):
        links = build_links(settings, count, {}, links)
    names = [user.name for user in scenario.system.users]
    users = build_system(settings, names, links, scenario.geography).users
    return replace(scenario.system, users=users), links


def _drawn(
    value: Distribution | tuple[float | Distribution, ...], seed: int, key: str, count: int
) -> tuple[float, ...]:
    """Each key has its own stream, and more users leave the earlier ones as they were."""
    code = zlib.crc32(key.encode())
    if isinstance(value, Distribution):
        return tuple(value.draw(stream(seed, "users", code), count).tolist())
    return tuple(
        own.draw(stream(seed, "users", code, user), 1).item()
        if isinstance(own, Distribution)
        else own
        for user, own in enumerate(value)
    )
