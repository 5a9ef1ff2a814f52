"""Plug-ins for tracks, gains and path loss, against the built-in kinds and hand arithmetic."""

import itertools
import math
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from helpers import fixed, quiet, unit_scenario

import edgesim
from edgesim import Shares
from edgesim.basics.errors import PluginError
from edgesim.model.work import UPLINK
from edgesim.world.world import draw_world

WHOLE_UPLINK = fixed("cap", Shares(1, 1, 1))
TOWN = {
    "cap.position": [[0, 0], [200, 0], [0, 200], [200, 200], [100, 100], [300, 100]],
    "cap.forward_rate": 1e8,
    "cap.sharing": "equal",
    "radio.sharing": "equal",
    "users.count": 4,
    "arrivals": {"rate": 0.05, "until": 90},
    "batching.trigger": "arrival",
}
WALKING = {"mobility.model": "waypoint", "mobility.speed": 12, "area.size": 250}
NO_TASKS = {"users.count": 2, "arrivals": {"rate": 0, "until": 20}}


def run(policy, *keys, seed=0):
    merged = {key: value for part in keys for key, value in part.items()}
    return quiet(edgesim.simulate, edgesim.load(merged), policy, seed=seed)


def assert_same_runs(first, second):
    assert len(first.tasks) > 5
    for table in ("tasks", "positions", "handovers"):
        pd.testing.assert_frame_equal(
            getattr(first, table), getattr(second, table), rtol=1e-9, atol=1e-9
        )


def zigzag(user, rng):
    """A track that ends. The users' samples are from 0.1 s to 30 s apart, and begin later."""
    own = np.random.default_rng(user)
    gap = [0.1, 1, 7, 30][user]
    gaps = own.exponential(gap, int(80 / gap) + 1)
    times = user + np.cumsum(gaps)
    velocities = own.uniform(-30, 30, (len(gaps), 2))  # a file's reader leaves out wild samples
    places = 100 + np.cumsum(velocities * gaps[:, None], axis=0)
    return np.column_stack([times, places])


@pytest.mark.parametrize(
    ("policy", "keys"),
    [
        ("cap-only", {"channel.shadowing_db": 4, "channel.model": "rayleigh"}),
        ("cap-only", {"cap.range": 70, "handover.time_to_trigger": 2}),
        ("online", {"mobility.step": 0.7}),
    ],
)
def test_a_plugin_that_restates_a_track_file_gives_the_same_run(tmp_path, policy, keys):
    rows = [(f"u{user}", *sample) for user in range(4) for sample in zigzag(user, None)]
    pd.DataFrame(rows, columns=["user", "time", "x", "y"]).to_csv(tmp_path / "t.csv", index=False)
    from_file = {"mobility.file": tmp_path / "t.csv", "mobility.at_end": "stay"}
    restated = run(policy, TOWN, keys, {"mobility.model": zigzag})
    assert len(restated.handovers) > 2
    assert_same_runs(restated, run(policy, TOWN, keys, from_file))


def test_a_track_may_jump_and_its_user_stays_at_its_end():
    def track(user, rng):
        return [(0, 0, user), (2, 10, user), (2, 50, user), (4, 70, user)]

    positions = run("local-only", NO_TASKS, {"mobility.model": track}).positions
    assert positions[positions.user == "u1"].x.tolist() == [0, 5, 50, 60] + [70] * 17
    assert set(positions[positions.user == "u1"].y) == {1}


def drunkard(user, rng):
    for time in itertools.count():
        yield time, *rng.uniform(0, 300, 2)


def test_a_track_depends_on_the_seed_and_its_user_alone():
    def xs(users, seed):
        keys = {"mobility.model": drunkard, "users.count": users}
        positions = run("local-only", NO_TASKS, keys, seed=seed).positions
        return positions.groupby("user").x.apply(list)

    few = xs(2, seed=0)
    assert few["u1"] == xs(3, seed=0)["u1"]
    assert few["u1"] != few["u0"]
    assert few["u1"] != xs(2, seed=1)["u1"]


def test_a_track_is_not_read_far_beyond_the_end_of_the_run():
    def track(user, rng):
        yield from ((time, time, 0) for time in range(23))
        raise ValueError("out of data")

    assert run("local-only", NO_TASKS, {"mobility.model": track}).positions.x.max() == 20


def cubic(metres):
    return 30 * np.log10(metres)


@pytest.mark.parametrize("policy", ["cap-only", "greedy", "online"])
@pytest.mark.parametrize("shadowing_db", [0, 5])
def test_a_plugin_that_restates_the_path_loss_gives_the_same_run(policy, shadowing_db):
    keys = TOWN | WALKING | {"channel.shadowing_db": shadowing_db}
    assert_same_runs(run(policy, keys, {"channel.path_loss": cubic}), run(policy, keys))


@pytest.mark.parametrize("model", ["constant", "rician"])
def test_path_loss_holds_for_a_given_distance(model):
    keys = {"channel.distance": [20, 90, 0.5], "channel.model": model}
    restated = run("cap-only", keys, {"channel.path_loss": lambda m: 22 * np.log10(m)})
    built_in = run("cap-only", keys, {"channel.path_loss_exponent": 2.2})
    pd.testing.assert_frame_equal(restated.tasks, built_in.tasks, rtol=1e-9)


def test_path_loss_need_not_rise_with_distance():
    def beam(metres):
        return np.where(metres > 750, 40, 60)

    keys = {"cap.position": [[100 * cap, 0] for cap in range(9)], "users.position": [[0, 0]]}
    result = run("cap-only", keys, {"channel.path_loss": beam})
    assert set(result.tasks.cap) == {"c8"}
    assert result.system.users[0].uplink_efficiency == pytest.approx(math.log2(1 + 1000))


def test_gains_multiply_the_mean_snr_and_0_pauses_the_link():
    def gains(user, direction, rng):
        if direction == "downlink":
            return [(0, 7)]
        return [(0, 1), (2, 0), (5, 3), (6, 15)]

    # An efficiency of 1 is an SNR of 1. So 2 + 0 + 2 bits are up at 6 s, and 8 more at 8 s.
    # The CPU takes 1 s, and 6 bits come down at log2(8) bit/s.
    scenario = unit_scenario([("u", 12, 1, 6)], {"channel.model": gains})
    result = edgesim.simulate(scenario, WHOLE_UPLINK)
    assert result.tasks.finish.item() == pytest.approx(11, rel=1e-12)
    assert result.system.users[0].uplink_efficiency == 1


@pytest.mark.parametrize(
    "keys",
    [
        {"channel.uplink_snr_db": 10},
        {"channel.distance": 100},
        {"users.position": [[100, 0]], "cap.position": [[0, 0]]},
    ],
)
def test_gains_act_on_the_snr_wherever_it_comes_from(keys):
    keys = keys | {"channel.model": lambda user, direction, rng: [(0, 0.3)]}
    scenario = quiet(unit_scenario, [("u", 10, 0, 0)], keys)
    result = edgesim.simulate(scenario, WHOLE_UPLINK)
    assert result.tasks.finish.item() == pytest.approx(10 / math.log2(1 + 10 * 0.3))
    assert result.system.users[0].uplink_efficiency == pytest.approx(math.log2(11))


def test_gains_follow_the_snr_of_a_moving_user():
    keys = {
        "cap.position": [[0, 0]],
        "mobility.model": lambda user, rng: [(0, 100, 0), (1, 10, 0)],
        "channel.model": lambda user, direction, rng: [(0, 0.3), (1.5, 0.0015)],
    }
    # The mean SNR is 10 until 1 s, and 10,000 from then on.
    bits = 1 * math.log2(4) + 0.5 * math.log2(3001) + 2 * math.log2(16)
    scenario = quiet(unit_scenario, [("u", bits, 0, 0)], keys)
    assert edgesim.simulate(scenario, WHOLE_UPLINK).tasks.finish.item() == pytest.approx(3.5)


def test_a_gain_of_1_is_a_constant_channel_also_for_one_user_of_several():
    def steady(user, direction, rng):
        return ((time, 1) for time in itertools.count())

    restated = run("cap-only", TOWN, WALKING, {"channel.model": [steady, "constant"] * 2})
    assert_same_runs(restated, run("cap-only", TOWN, WALKING))


def test_a_link_whose_last_gain_is_0_is_named_as_the_cause():
    def dying(user, direction, rng):
        return [(0, 1), (1, 0)]

    scenario = unit_scenario([("u", 5, 0, 0)], {"channel.model": dying})
    with pytest.warns(edgesim.EdgesimWarning, match="gain of the plug-in 'dying' stays at 0"):
        assert edgesim.simulate(scenario, WHOLE_UPLINK).summary["unfinished"] == 1


def flicker(user, direction, rng):
    for block in itertools.count():
        yield block / 10, rng.exponential(4)


def uplink_signal():
    return draw_world(edgesim.load({"channel.model": flicker}), 0).conditions.signal(0, UPLINK)


def test_gains_are_the_same_in_whatever_order_they_are_asked_for():
    times = np.random.default_rng(0).uniform(0, 200, 60)
    in_order = uplink_signal()
    expected = {time: in_order.at(time) for time in sorted(times)}
    shuffled = uplink_signal()
    assert {time: shuffled.at(time) for time in times} == expected
    assert len(set(expected.values())) > 50


def test_endless_gains_take_flat_memory():
    signal = uplink_signal()
    tracemalloc.start()
    signal.at(2000)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 40_000  # all 20,000 samples would take 320 kB


def test_the_bound_holds_for_gains_far_above_1():
    def strong(user, direction, rng):
        return ((block * 5, 1e6 * rng.exponential()) for block in itertools.count())

    keys = {"arrivals": {"rate": 0.02, "until": 400}, "batching.trigger": "arrival"}
    keys |= {"users.count": 3, "users.uplink_efficiency": 0.1, "users.downlink_efficiency": 0.1}
    keys |= {"users.delay_weight": 50, "radio.sharing": "equal", "cap.sharing": "equal"}
    scenario = edgesim.load(keys | {"channel.model": strong})
    cost = edgesim.simulate(scenario, "online").summary["response_cost"]
    bound = edgesim.lower_bounds(scenario)["response_lower_bound"]
    bound_at_the_mean = edgesim.lower_bounds(edgesim.load(keys))["response_lower_bound"]
    assert 0 < bound <= cost < bound_at_the_mean


def raising(*samples):
    yield from samples
    raise ValueError("no more")


CALLS = itertools.count()
BAD_TRACKS = [
    (lambda: 1 / 0, "(?s)failed, for user 'u1', at 0 s.*ZeroDivisionError"),
    (lambda: raising((0, 0, 0), (3, 1, 1)), "(?s)failed, for user 'u1', at 3 s.*no more"),
    (lambda: None, "returned None, for user 'u1', at 0 s"),
    (lambda: [], "gave no sample, for user 'u1'"),
    (lambda: [(0, 0, 0), (2, 1)], r"gave \(2, 1\), for user 'u1', at 0 s.*\(time, x, y\)"),
    (lambda: [(0, "1", 0)], "samples of numbers"),
    (lambda: [(0, 0, 0), (2, math.nan, 0)], "gave NaN as its x, for user 'u1', at 2 s"),
    (lambda: [(0, 0, 0), (5, 0, 0), (4, 0, 0)], "backwards in time, to 4 s, for user 'u1', at 5 s"),
    (lambda: itertools.repeat((1, 0, 0)), "stood still in time.*for user 'u1', at 1 s"),
    (lambda: [(0, next(CALLS), 0)], "other samples when called again, for user 'u1'"),
]


@pytest.mark.parametrize(("samples", "message"), BAD_TRACKS)
def test_a_faulty_track_is_named(samples, message):
    def faulty(user, rng):
        return samples() if user == 1 else [(0, 0, 0)]

    with pytest.raises(PluginError, match=message) as caught:
        run("local-only", NO_TASKS, {"mobility.model": faulty})
    assert str(caught.value).startswith("mobility.model: the plug-in 'faulty'")


BAD_GAINS = [
    (lambda: raising((0, 1), (3, 1)), "(?s)failed, for user 'u', at 3 s.*no more"),
    (lambda: [(1, 1)], "did not start at time 0, for user 'u', at 1 s"),
    (lambda: [(0, 1), (2, -3)], "negative gain -3, for user 'u', at 2 s"),
    (lambda: [(0, 1), (2, math.nan)], "NaN as its gain, for user 'u', at 2 s"),
    (lambda: [(0, 1), (math.nan, 1)], "NaN as its time, for user 'u', at 0 s"),
    (lambda: [0.5, 1.5], r"gave 0.5, for user 'u', at 0 s.*\(time, gain\)"),
    (lambda: [(0, 1), (2, 1), (1, 1)], "backwards in time, to 1 s, for user 'u', at 2 s"),
    (lambda: itertools.repeat((0, 1)), "stood still in time.*for user 'u', at 0 s"),
]


@pytest.mark.parametrize(("samples", "message"), BAD_GAINS)
def test_faulty_gains_are_named(samples, message):
    def faulty(user, direction, rng):
        return samples()

    with pytest.raises(PluginError, match=message) as caught:
        edgesim.simulate(unit_scenario([("u", 9, 0, 0)], {"channel.model": faulty}), WHOLE_UPLINK)
    assert str(caught.value).startswith("channel.model: the plug-in 'faulty'")


def test_gains_that_failed_do_not_seem_to_have_ended():
    keys = {"channel.model": lambda user, direction, rng: raising((0, 1), (3, 1))}
    signal = draw_world(edgesim.load(keys), 0).conditions.signal(0, UPLINK)
    for _ in range(2):
        with pytest.raises(PluginError, match="no more"):
            signal.at(5)


def short_table(metres):
    if metres.max() > 75:
        raise ValueError("beyond the table")
    return metres


BAD_LOSSES = [
    (short_table, "(?s)failed, for user 'u1', at 8 s.*beyond the table"),
    (lambda m: np.where(m > 75, np.nan, m), "returned NaN for 80 m, for user 'u1', at 8 s"),
    (lambda m: 40, "returned 40 for an array.*for user 'u0', at 0 s"),
    (lambda m: m[:1], "array of 2 distances, for user 'u0', at 0 s"),
    (lambda m: [None] * len(m), "It must give a number for each"),
]


@pytest.mark.parametrize(("loss", "message"), BAD_LOSSES)
def test_a_faulty_path_loss_is_named(loss, message):
    def track(user, rng):
        return [(0, 0, 0), (20, 200 * user, 0)]

    keys = {"cap.position": [[0, 0]], "mobility.model": track, "channel.path_loss": loss}
    with pytest.raises(PluginError, match=message) as caught:
        run("local-only", NO_TASKS, keys)
    assert str(caught.value).startswith("channel.path_loss: the plug-in")


def test_a_faulty_path_loss_at_a_given_distance_is_named():
    with pytest.raises(PluginError, match="'short_table' failed, for user 'u1'"):
        edgesim.load({"channel.distance": [10, 80], "channel.path_loss": short_table})
