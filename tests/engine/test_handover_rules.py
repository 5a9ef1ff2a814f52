"""When a moving user is handed over, and the velocity that a policy is told."""

import numpy as np

import edgesim


def handovers(folder, seconds, metres, time_to_trigger):
    """The handovers of a user who walks along a street with a CAP every 100 m, and then stands."""
    track = folder / "track.csv"
    track.write_text(f"user,time,x,y\nann,0,0,0\nann,{seconds},{metres},0\n")
    keys = {
        "cap.position": [[0, 0], [100, 0], [200, 0]],
        "mobility": {"file": track, "at_end": "stay"},
        "handover": {"margin_db": 0, "time_to_trigger": time_to_trigger},
        "arrivals": {"rate": 0, "until": 40},
    }
    table = edgesim.simulate(edgesim.load({}, keys), "local-only").handovers
    return list(zip(table.time, table.from_cap, table.to_cap))


def test_the_time_to_trigger_restarts_when_another_cap_becomes_the_strongest(tmp_path):
    # At 8 m/s, c1 is the strongest from the step at 7 s, and c2 from that at 19 s.
    assert handovers(tmp_path, 40, 320, time_to_trigger=15) == [(19 + 15, "c0", "c2")]


def test_a_user_who_stops_within_the_time_to_trigger_is_handed_over(tmp_path):
    # At 8 m/s, c1 is the strongest from the step at 7 s. The user stands from 8 s on.
    assert handovers(tmp_path, 8, 64, time_to_trigger=5) == [(7 + 5, "c0", "c1")]


def test_the_velocity_is_reflected_at_the_edge_of_the_area():
    side = 40
    keys = {
        "users.count": 6,
        "area.size": [side, side],
        "mobility": {"model": "gauss-markov", "speed": "4 m/s"},
        "tasks.cycles": "1 Mcycle",
        "usage.rate_charge": 0,
        "arrivals": {"process": "periodic", "phase": 0, "rate": 1, "until": 60},
        "batching.trigger": "arrival",
    }
    positions = []
    velocities = []

    def watching(batch, rng):
        positions.append([batch.position(user) for user in range(6)])
        velocities.append([batch.velocity(user) for user in range(6)])
        return ["local"] * len(batch.tasks)

    edgesim.simulate(edgesim.load({}, keys), watching)

    # After the first step, one second at the velocity leads to the next position, or to its
    # mirror image in an edge.
    ahead = np.array(positions[1:-1]) + np.array(velocities[1:-1])
    mirrored = side - np.abs(side - np.abs(ahead))
    bounces = (ahead < 0) | (ahead > side)
    assert bounces.sum() > 20
    np.testing.assert_allclose(positions[2:], mirrored, atol=1e-9)
