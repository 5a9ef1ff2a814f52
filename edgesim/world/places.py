"""Where the CAPs stand, where the users begin, and the signal between them."""

import math
from dataclasses import replace

import numpy as np

from edgesim.basics.randomness import stream, stream_key
from edgesim.model.coverage import Coverage, Floats
from edgesim.model.system import System
from edgesim.model.whereabouts import Whereabouts
from edgesim.scenario.assembly import given_caps
from edgesim.scenario.channels import DIRECTIONS, Fading, Links
from edgesim.scenario.geography import Geography, places_users
from edgesim.scenario.scenario import Scenario
from edgesim.world.mobility import Movement, draw_movement


def placed(
    scenario: Scenario, system: System, links: Links, seed: int
) -> tuple[System, Movement | None]:
    """The system with its positions, and with each user's efficiency to its first CAP."""
    settings, geography, count = scenario.settings, scenario.geography, len(system.users)
    if not (places_users(settings) or settings.cap.position):
        return system, None
    caps = geography.cap_xy
    if caps is None:
        caps = _layout(str(settings.cap.position or "grid"), len(system.caps), geography, seed)
    located = (replace(cap, x=x, y=y) for cap, (x, y) in zip(system.caps, caps.tolist()))
    system = replace(system, caps=tuple(located))
    if not places_users(settings):
        return system, None
    given = None if geography.user_xy is None else geography.user_xy[:count]
    xy = _uniform(count, geography, stream(seed, "places", 1)) if given is None else given
    movement, velocity, travelled = None, None, np.zeros(count)
    if system.has_movement:
        movement = draw_movement(scenario, seed, given if settings.mobility.speed.mean else xy)
        xy, velocity = movement.tracks().at(0.0)
    coverage = _coverage(scenario, caps, links, seed)
    attached = (
        given_caps(settings, geography, count)
        or coverage.strongest(np.arange(count), xy, travelled)[0]
    )
    where = Whereabouts(np.array(attached), coverage, xy, velocity, travelled)
    users = map(system.with_efficiency, system.users, *where.own_efficiencies.T.tolist())
    system = replace(system, users=tuple(users), places=where)
    return system.with_users_in_their_cells(), movement


def _uniform(count: int, geography: Geography, rng: np.random.Generator) -> Floats:
    return np.asarray(geography.origin + rng.random((count, 2)) * geography.size)


def _layout(name: str, count: int, geography: Geography, seed: int) -> Floats:
    """Rows from the south-west, with cells as nearly square or regular as the area allows."""
    if name == "uniform":
        return _uniform(count, geography, stream(seed, "places", 0))
    width, height = geography.size
    row_pitch = math.sqrt(3) / 2 if name == "hexagonal" else 1.0
    rows = min(max(round(math.sqrt(count * height / (width * row_pitch or 1e-9))), 1), count)
    columns = math.ceil(count / rows)
    rows = math.ceil(count / columns)
    row, column = np.divmod(np.arange(count), columns)
    x = (column + 0.5) / columns
    if name == "hexagonal" and rows > 1:
        x = (column + 0.5 + row % 2 / 2) / (columns + 0.5)
    return np.asarray(geography.origin + np.column_stack([x * width, (row + 0.5) / rows * height]))


def _coverage(scenario: Scenario, caps: Floats, links: Links, seed: int) -> Coverage:
    channel = scenario.settings.channel
    has_snr = [getattr(channel, f"{way}_snr_db") is not None for way in DIRECTIONS]
    k_factors = [
        [
            link.variation.k_factor if isinstance(link.variation, Fading) else math.inf
            for link in pair
        ]
        for pair in links
    ]
    fixed = [
        [
            link.mean_efficiency if link.log_digest or is_set else math.nan
            for link, is_set in zip(pair, has_snr)
        ]
        for pair in links
    ]
    loss = channel.reference_snr_db, channel.path_loss_exponent
    shadowing, key = (
        (channel.shadowing_db, channel.shadowing_distance),
        stream_key(seed, "shadowing"),
    )
    ranges = np.broadcast_to(scenario.settings.cap.range, len(caps))
    return Coverage(caps, *loss, *shadowing, key, np.array(k_factors), np.array(fixed), ranges)
