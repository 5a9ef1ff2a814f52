"""Steps that are worked out together, against the rules applied to one step and user at a time."""

import itertools

import numpy as np
import pytest

import edgesim
from edgesim.engine.walker import Walker
from edgesim.model.whereabouts import Whereabouts
from edgesim.world.world import draw_world

FAST = {"users.count": 6, "mobility.speed": 15, "mobility.pause": 4, "arrivals.until": 100}


def rival_of(where, user, margin_db):
    """The CAP that beats a user's own, if any."""
    caps = np.arange(len(where.coverage.caps))
    snr = where.snr_db(np.array([user]), caps)
    reaches = where.coverage.reaches(caps, where.xy[user])
    best = max(caps, key=lambda cap: (reaches[cap], snr[cap]))
    own = where.attached[user]
    if reaches[best] and (not reaches[own] or snr[best] - snr[own] > margin_db):
        return best
    return None


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"handover.time_to_trigger": 3, "channel.model": "rician"},
        {"cap.range": 80, "channel.shadowing_db": 0},
        {"mobility.model": "gauss-markov", "mobility.pause": 0},
    ],
)
def test_a_stretch_of_steps_is_one_step_after_another(keys):
    world = draw_world(edgesim.load("walkers", FAST | keys), 1)
    walker = Walker(world)
    motion = world.movement.tracks()
    where = world.start
    waiting = {}
    handovers = 0
    kept = []
    for now in map(float, range(1, 140)):
        if now % 17 == 0:  # as a plan may do
            where = where.with_attached({int(now) % 6: int(now) % 9})
        xy, velocity = motion.at(now)
        metres = np.hypot(*(xy - where.xy).T)
        moved = Whereabouts(where.attached, where.coverage, xy, velocity, where.travelled + metres)
        due = {}
        for user in range(6):
            earlier_rival, since = waiting.pop(user, (None, now))
            rival = rival_of(moved, user, world.rules.margin_db)
            if rival is None or not (metres[user] or earlier_rival is not None):
                continue
            if rival != earlier_rival:
                since = now
            if now - since >= world.rules.time_to_trigger:
                due[user] = rival
            else:
                waiting[user] = rival, since

        after = walker.step(where, now)
        assert (after.attached is where.attached) == (not due)
        kept.append((after, moved.with_attached(due)))
        handovers += len(due)
        where = after

    assert handovers > 20
    names = (
        "attached",
        "xy",
        "velocity",
        "travelled",
        "own_snr_db",
        "own_efficiencies",
        "in_range",
    )
    for (actual, expected), name in itertools.product(kept, names):
        np.testing.assert_allclose(getattr(actual, name), getattr(expected, name), 1e-12, 1e-12)
