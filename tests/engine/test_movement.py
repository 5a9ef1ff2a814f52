"""Moving users, against theory and by hand."""

import gc
import itertools
import math

import numpy as np
import pandas as pd
import pytest
from helpers import GENERAL_POLICIES, quiet, unit_scenario

import edgesim
from edgesim.model.whereabouts import Whereabouts
from edgesim.world.world import draw_world

EQUAL = {"radio.sharing": "equal", "cap.sharing": "equal"}
SHARINGS = [("reserved", "reserved"), ("pooled", "pooled"), ("equal", "fifo"), ("equal", "pooled")]


@pytest.fixture
def tracks(tmp_path):
    def keys(*rows):
        pd.DataFrame(rows, columns=["user", "time", "x", "y"]).to_csv(
            tmp_path / "t.csv", index=False
        )
        return {"mobility.file": tmp_path / "t.csv"}

    return keys


def motion(users=20_000, **mobility):
    keys = {"users.count": users, "area.size": 1, "mobility": {"model": "waypoint"} | mobility}
    return draw_world(edgesim.load(keys), 0).movement.tracks()


def test_waypoint_legs_have_the_mean_length_of_the_unit_square():
    walk = motion(speed=1, pause=1000)  # an instant then nearly always falls into a pause
    walk.at(3000)
    assert np.hypot(*(walk.legs.goal - walk.legs.origin).T).mean() == pytest.approx(
        0.5214, abs=0.005
    )


@pytest.mark.parametrize("pause", [0, 3])
def test_waypoint_speed_does_not_decay(pause):
    walk, harmonic = (
        motion(speed={"uniform": [0.02, 0.5]}, pause={"uniform": [0, 2 * pause]}),
        0.48 / math.log(25),
    )
    moving = 0.5214 / harmonic / (0.5214 / harmonic + pause)
    spreads = []
    for time in (0, 1, 5, 100):
        xy, velocity = walk.at(time)
        assert np.hypot(*velocity.T).mean() == pytest.approx(moving * harmonic, rel=0.025)
        spreads.append(xy.var())
    assert spreads == pytest.approx([spreads[-1]] * 4, rel=0.025)


def test_gauss_markov_stays_in_the_area_and_remembers():
    walk = motion(model="gauss-markov", speed=0.01, memory=10)
    states = [walk.at(time) for time in range(31)]
    first, tenth, last = (np.hypot(*states[step][1].T) for step in (0, 10, 30))
    assert last.mean() == pytest.approx(0.01, rel=0.01)
    assert np.corrcoef(first, tenth)[0, 1] == pytest.approx(1 / math.e, abs=0.03)
    assert 0 <= states[-1][0].min() < states[-1][0].max() <= 1
    assert states[-1][0].var() == pytest.approx(1 / 12, rel=0.03)


def test_a_range_of_speeds_from_0_is_refused():
    with pytest.raises(edgesim.InputError, match="decay"):
        motion(speed={"uniform": [0, 1]})


def test_handovers_come_at_the_rate_of_a_poisson_voronoi_map():
    keys = {"cap.count": 2500, "cap.position": "uniform", "area.size": 5000, "users.count": 150}
    keys |= {"mobility": {"model": "waypoint", "speed": 2}, "handover.margin_db": 0}
    summary = edgesim.simulate(
        edgesim.load(keys, {"arrivals": {"rate": 0, "until": 1000}}), "local-only"
    ).summary
    assert summary["handovers"] / 150 / 1000 == pytest.approx(
        4 * 2 * math.sqrt(1e-4) / math.pi, rel=0.05
    )


def test_shadowing_has_its_spread_and_its_distance():
    keys = {"users.count": 20_000, "users.position": "uniform", "channel.shadowing_db": 6}
    coverage = draw_world(edgesim.load(keys), 0).start.coverage
    here, there, far = (
        coverage.snr_db(np.arange(20_000), 0, coverage.caps, m) - 70 for m in (0, 50, 200)
    )
    assert (here.mean(), here.std()) == pytest.approx((0, 6), abs=0.12)
    assert np.corrcoef([here, there, far])[0, 1:] == pytest.approx([1 / math.e, 0], abs=0.04)


@pytest.mark.parametrize(
    ("margin", "wait", "time"), [(0, 0, 51), (3, 0, 56), (3, 2.5, 59), ("inf", 0, None)]
)
def test_a_handover_waits_for_the_margin_and_the_time(tracks, margin, wait, time):
    # 30 log10(x / (100 − x)) passes 3 dB at x = 55.7.
    keys = tracks(("a", 0, 0, 0), ("a", 100, 100, 0)) | {"cap.position": [[0, 0], [100, 0]]}
    keys |= {
        "handover": {"margin_db": margin, "time_to_trigger": wait},
        "arrivals": {"rate": 0, "until": 80},
    }
    run = edgesim.simulate(edgesim.load(keys), "local-only")
    assert run.handovers.time.tolist() == [time] * bool(time)
    assert run.positions.x.tolist() == run.positions.time.tolist() == list(range(81))


def test_a_user_who_leaves_loses_its_tasks_and_draws_none_outside(tracks):
    keys = tracks(("a", 10, 0, 0), ("a", 20, 5, 0)) | {"batching.trigger": "arrival"}
    keys |= {"arrivals": {"process": "periodic", "rate": 0.25, "until": 40}, "tasks.cycles": 2.5e9}
    run = quiet(edgesim.simulate, edgesim.load(keys), "local-only")
    assert run.tasks[["arrival", "status"]].to_numpy().tolist() == [[12, "completed"], [16, "lost"]]
    assert (run.summary["lost"], run.summary["dropped"]) == (1, 1)
    assert run.positions.time.tolist() == list(range(10, 21))
    assert (
        len(edgesim.simulate(edgesim.load(keys, {"mobility.at_end": "stay"}), "cap-only").tasks)
        == 10
    )


@pytest.mark.parametrize("policy", ["mumto-c", "online"])
@pytest.mark.parametrize("caps", [[[0, 0]], [[0, 0], [90, 0]]])
def test_a_track_that_stands_still_is_a_fixed_position(tracks, policy, caps):
    common = {"cap.position": caps, "arrivals.until": 300, "channel.model": "rayleigh"}
    still = tracks(*((f"u{u}", t, x, 9) for u, x in enumerate((20, 70)) for t in (0, 1e4)))
    fixed, traced = (
        edgesim.simulate(edgesim.load(common, keys), policy).tasks
        for keys in ({"users.position": [[20, 9], [70, 9]]}, still)
    )
    pd.testing.assert_frame_equal(fixed, traced)


def test_a_stuck_task_does_not_keep_the_users_walking():
    keys = {"mobility.model": "waypoint", "outage.cap.scheduled": [[0, "inf"]]}
    assert quiet(edgesim.simulate, edgesim.load(keys), "cap-only").summary["unfinished"] == 20


def fast_world(seed, radio, cap, **more):
    keys = {
        "cap.count": 3,
        "area.size": [400, 60],
        "users.count": 4,
        "radio.sharing": radio,
        "cap.sharing": cap,
    }
    keys |= {
        "mobility": {"model": ("waypoint", "gauss-markov")[seed % 2], "speed": 25, "step": 0.7}
    }
    keys |= {"arrivals": {"rate": 0.06, "until": 70}, "handover.interruption": 0.4}
    keys["batching"] = (
        {"trigger": "arrival"},
        {"trigger": "idle"},
        {"trigger": "period", "period": 7},
    )[seed % 3]
    return edgesim.load(keys, {"cap.forward_rate": 3e7 * (seed % 5 > 1)} | more)


@pytest.mark.parametrize(("seed", "policy"), list(enumerate(GENERAL_POLICIES * 4)))
@pytest.mark.sampled
def test_every_policy_runs_and_every_task_has_one_fate(seed, policy):
    late = {"tasks.deadline": 15, "admission.drop_late": True} if seed % 7 == 0 else {}
    scenario = fast_world(seed, *SHARINGS[seed // len(GENERAL_POLICIES)], **late)
    run = quiet(edgesim.simulate, scenario, policy + ":effort=1" * (policy == "pipeline"), seed)
    summary, fates = run.summary, run.tasks.status.value_counts()
    assert summary["arrived"] == summary["completed"] + summary["dropped"] == fates.sum()
    assert summary["lost"] == fates.get("lost", 0)
    assert not (summary["lost"] and run.system.forward_rate)
    assert summary["handovers"] == (run.handovers["time"] <= scenario.horizon).sum() > 0
    assert summary["replans"] <= summary["handovers"] * run.system.needs_shares
    other = quiet(edgesim.simulate, scenario, "local-only", seed).positions
    rows = min(len(other), len(run.positions))
    assert other[:rows].equals(run.positions[:rows])


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.sampled
def test_no_bit_is_carried_twice_or_skipped_over_a_handover(seed):
    """Each link's rate is rebuilt from the positions, the pauses and who else is busy."""
    run = quiet(edgesim.simulate, fast_world(seed, "equal", "equal"), "round-robin", seed)
    links = run.spans[run.spans.stage.isin(["uplink", "downlink"])].merge(
        run.tasks, on=["user", "task"]
    )
    caps, pauses = run.caps.set_index("cap"), run.handovers
    steps = dict(list(run.positions.set_index("user").groupby("time")))
    edges, carried = (
        sorted({*links.start, *links.end, *steps, *(pauses.time + 0.4)}),
        np.zeros(len(links)),
    )
    for start, end in itertools.pairwise(edges):
        middle = (start + end) / 2
        paused = pauses.user[pauses.time.between(middle - 0.4, middle)]
        busy = links[(links.start < middle) & (links.end > middle) & ~links.user.isin(paused)]
        users = steps[max(time for time in steps if time <= start)].loc[busy.user]
        metres = np.hypot(
            *(users[["x", "y"]].to_numpy() - caps.loc[users.cap, ["x", "y"]].to_numpy()).T
        )
        band = 40e6 / users.cap.map(users.cap.value_counts()).to_numpy(float)
        carried[busy.index] += (end - start) * band * np.log2(1 + 1e7 / np.maximum(metres, 1) ** 3)
    assert carried == pytest.approx(
        np.where(links.stage == "uplink", links.input_bits, links.output_bits)
    )


def test_a_handover_with_work_in_flight_asks_for_new_shares(tracks):
    keys = tracks(("a", 0, 0, 0), ("a", 10, 100, 0)) | {"cap.position": [[0, 0], [100, 0]]}
    keys |= {"mobility.at_end": "stay", "cap.forward_rate": "1 bit/s", "handover.margin_db": 0}
    calls = []

    def policy(batch, rng):
        calls.append(
            (batch.now, len(batch.tasks), batch.position(0), batch.velocity(0), batch.cap_of(0))
        )
        return ["cap"] * len(batch.tasks)

    run = edgesim.simulate(quiet(unit_scenario, [("a", 0, 20, 0)], keys), policy)
    assert calls == [(0, 1, (0, 0), (10, 0), 0), (6, 0, (60, 0), (10, 0), 1)]
    assert (run.summary["epochs"], run.summary["replans"], run.tasks.finish[0]) == (1, 1, 20)


def test_online_loses_few_results_on_the_highway():
    scenario = edgesim.load("highway", {"arrivals.until": 300})
    online, blind = (quiet(edgesim.simulate, scenario, p).summary for p in ("online", "cap-only"))
    assert online["lost"] < blind["lost"] / 5
    assert online["cap_tasks"] > online["arrived"] / 3
    with pytest.warns(edgesim.EdgesimWarning, match="moving users"):
        assert edgesim.lower_bounds(scenario)["response_lower_bound"] is None


def test_an_idle_user_keeps_no_old_positions_of_everyone():
    def alive():
        gc.collect()
        return sum(type(each) is Whereabouts for each in gc.get_objects())

    keys = {"users.count": 200, "arrivals.rate": 0.001, "output.records": False}
    before, simulation = alive(), edgesim.Simulation(edgesim.load("walkers", keys))
    assert simulation.run("cap-only").summary["completed"] > 80
    assert alive() - before < 10
