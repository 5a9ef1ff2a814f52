"""Where the CAPs stand, where the users begin, and the signal between them."""

import math
from dataclasses import replace

import numpy as np

from edgesim.basics.randomness import stream, stream_key
from edgesim.model.coverage import Coverage, Points
from edgesim.model.geometry import Floats, Indices
from edgesim.model.shadowing import Shadowing
from edgesim.model.system import System
from edgesim.model.whereabouts import Whereabouts
from edgesim.scenario.assembly import given_caps
from edgesim.scenario.channels import DIRECTIONS, Fading, Links, path_loss_of
from edgesim.scenario.geography import Geography, places_users
from edgesim.scenario.scenario import Scenario
from edgesim.world.even_layout import even_places
from edgesim.world.mobility import Movement, draw_movement


def placed(
    scenario: Scenario, system: System, links: Links, seed: int
) -> tuple[System, Movement | None]:
    """The system with its positions, and with each user's efficiency to its first CAP."""
    settings = scenario.settings
    if not (places_users(settings) or settings.cap.position):
        return system, None
    cap_xy = _cap_places(scenario, seed)
    caps = [replace(cap, x=x, y=y) for cap, (x, y) in zip(system.caps, cap_xy.tolist())]
    system = replace(system, caps=tuple(caps))
    if not places_users(settings):
        return system, None

    xy = _user_places(scenario, seed)
    movement = None
    velocity = None
    if system.has_movement:
        movement = draw_movement(scenario, seed, xy)
        xy, velocity = movement.tracks().at(0.0)
    coverage = _coverage(scenario, cap_xy, links, seed)
    attached = _first_caps(scenario, coverage, xy)
    where = Whereabouts(attached, coverage, xy, velocity, travelled=np.zeros(len(xy)))
    uplinks, downlinks = where.own_efficiencies.T.tolist()
    users = map(system.with_efficiency, system.users, uplinks, downlinks)
    system = replace(system, users=tuple(users), places=where)
    return system.with_users_in_their_cells(), movement


def _cap_places(scenario: Scenario, seed: int) -> Floats:
    geography = scenario.geography
    if geography.cap_xy is not None:
        return geography.cap_xy
    layout = scenario.settings.cap.position
    count = len(scenario.system.caps)
    if layout == "uniform":
        return _uniform(count, geography, stream(seed, "places", 0))
    if layout == "even":
        return np.asarray(geography.origin + even_places(count, *geography.size))
    return _in_rows(count, geography, is_hexagonal=layout == "hexagonal")


def _user_places(scenario: Scenario, seed: int) -> Floats:
    geography = scenario.geography
    count = len(scenario.system.users)
    if geography.user_xy is not None:
        return geography.user_xy[:count]
    return _uniform(count, geography, stream(seed, "places", 1))


def _uniform(count: int, geography: Geography, rng: np.random.Generator) -> Floats:
    return np.asarray(geography.origin + rng.random((count, 2)) * geography.size)


def _in_rows(count: int, geography: Geography, is_hexagonal: bool) -> Floats:
    """Places in rows from the south-west, with cells as nearly regular as the area allows."""
    width, height = geography.size
    row_pitch = 1.0
    if is_hexagonal:
        row_pitch = math.sqrt(3) / 2
    ideal_rows = math.sqrt(count * height / (width * row_pitch or 1e-9))
    rows = min(max(round(ideal_rows), 1), count)
    columns = math.ceil(count / rows)
    rows = math.ceil(count / columns)
    row, column = np.divmod(np.arange(count), columns)
    x = (column + 0.5) / columns
    if is_hexagonal and rows > 1:  # every other row is shifted by half a cell
        x = (column + 0.5 + row % 2 / 2) / (columns + 0.5)
    y = (row + 0.5) / rows
    return np.asarray(geography.origin + np.column_stack([x * width, y * height]))


def _first_caps(scenario: Scenario, coverage: Coverage, xy: Floats) -> Indices:
    """The CAP that the scenario gives each user, or else the strongest."""
    count = len(xy)
    given = given_caps(scenario.settings, scenario.geography, count)
    if given:
        return np.array(given)
    zeros = np.zeros(count)
    caps, _ = coverage.strongest(Points(np.arange(count), xy, travelled=zeros, times=zeros))
    return caps


def _coverage(scenario: Scenario, cap_xy: Floats, links: Links, seed: int) -> Coverage:
    channel = scenario.settings.channel
    k_factors = np.full((len(links), 2), math.inf)
    fixed = np.full((len(links), 2), math.nan)
    for side, direction in enumerate(DIRECTIONS):
        has_given_snr = scenario.settings.given_db(direction, 0) is not None
        for user, pair in enumerate(links):
            link = pair[side]
            if isinstance(link.variation, Fading):
                k_factors[user, side] = link.variation.k_factor
            if link.log_digest or has_given_snr:
                fixed[user, side] = link.mean_efficiency
    return Coverage(
        caps=cap_xy,
        ranges=np.broadcast_to(scenario.settings.cap.range, len(cap_xy)),
        reference_db=scenario.settings.reference_db,
        path_loss=path_loss_of(scenario.settings, [user.name for user in scenario.system.users]),
        shadowing_db=channel.shadowing_db,
        shadowing=Shadowing(channel.shadowing_distance, stream_key(seed, "shadowing")),
        k_factors=k_factors,
        fixed=fixed,
    )
