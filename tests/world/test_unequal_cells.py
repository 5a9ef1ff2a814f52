"""What a user gets, and what planners expect, depends on the cell that it is in."""

import pytest

import edgesim
from edgesim.optimize.bounds.any_attachment import bound_over_attachments
from edgesim.world.world import draw_world

BANDS = ["5 MHz", "40 MHz"]


@pytest.fixture
def logged(tmp_path):
    """One user who uploads 8 Mbit over a link whose log says 1 Mbit/s."""
    log = tmp_path / "steady.csv"
    log.write_text("duration (s),rate (Mbit/s)\n1000,1\n")
    return {
        "radio": {"total_bandwidth": BANDS},
        "users": {"count": 1},
        "channel": {"model": "trace", "file": str(log)},
        "tasks": {"per_user": 1, "input": "1 MB", "output": 0},
    }


def upload_seconds(run):
    spans = run.spans[run.spans["stage"] == "uplink"]
    return spans["end"].max() - spans["start"].min()


@pytest.mark.parametrize("cap", ["c0", "c1"])
def test_a_log_gives_its_rate_on_the_band_of_the_own_cell(logged, cap):
    run = edgesim.simulate(edgesim.load(logged, {"users.cap": cap}), "cloud-only")
    assert upload_seconds(run) == pytest.approx(8)


@pytest.mark.parametrize(("cap", "seconds"), [("c0", 16), ("c1", 2)])
def test_a_log_with_a_band_of_its_own_is_scaled(logged, cap, seconds):
    scenario = edgesim.load(logged, {"users.cap": cap, "channel.bandwidth": "10 MHz"})
    assert upload_seconds(edgesim.simulate(scenario, "cloud-only")) == pytest.approx(seconds)


def test_a_log_gives_its_rate_in_a_cell_that_the_seed_decides(logged):
    scenario = edgesim.load(logged, {"users.position": "uniform"})
    runs = [edgesim.simulate(scenario, "cloud-only", seed=seed) for seed in range(8)]
    assert {run.users["cap"][0] for run in runs} == {"c0", "c1"}
    assert list(map(upload_seconds, runs)) == pytest.approx([8] * 8)


@pytest.mark.parametrize("sharing", ["reserved", "pooled", "equal"])
@pytest.mark.parametrize("bands", [BANDS, BANDS[::-1]])
def test_a_log_gives_its_rate_after_a_handover(logged, tmp_path, bands, sharing):
    track = tmp_path / "track.csv"
    track.write_text("user,time,x,y\nann,0,0,0\nann,5,100,0\nann,500,100,0\n")
    keys = {
        "radio.total_bandwidth": bands,
        "radio.sharing": sharing,
        "cap.position": [[0, 0], [100, 0]],
        "cap.forward_rate": "inf",
        "mobility.file": str(track),
        "handover.interruption": 0,
    }
    run = edgesim.simulate(edgesim.load(logged, keys), "cloud-only")
    assert len(run.handovers) == 1
    assert upload_seconds(run) == pytest.approx(8)


def test_the_bound_holds_for_logged_users_who_choose_their_cell(logged):
    keys = {"users.count": 4, "users.cap": "c1", "users.cpu_rate": "10 MHz"}
    scenario = edgesim.load(logged, keys)
    run = edgesim.simulate(scenario, "mumto-c:attach=choose")
    assert sorted(run.users["cap"]) == ["c0", "c0", "c1", "c1"]
    assert upload_seconds(run) == pytest.approx(16, rel=1e-3)  # two users on each 1 Mbit/s
    assert 0 < bound_over_attachments(draw_world(scenario, 0).as_batch()) <= run.summary["cost"]


def test_another_cell_does_not_change_the_planned_energy():
    costs = []
    for others in (1, 60):
        users = {"count": 3 + others, "cap": ["c0"] * 3 + ["c1"] * others}
        scenario = {"radio": {"energy": "power"}, "cap": {"count": 2}, "users": users}
        costs.append(edgesim.simulate(scenario, "mumto-c").users["cost"][:3].sum())
    alone = edgesim.simulate({"radio": {"energy": "power"}, "users": {"count": 3}}, "mumto-c")
    assert costs == pytest.approx([alone.summary["cost"]] * 2)


@pytest.mark.parametrize("movement", [{}, {"mobility.model": "waypoint", "mobility.speed": 30}])
def test_the_planned_energy_is_that_of_an_equal_part_of_the_present_cell(movement):
    seen = set()

    def check(batch, rng):
        homes = [batch.cap_of(user) for user in range(7)]
        seen.add(tuple(homes))
        for user, home in enumerate(homes):
            hertz = (2.5e6, 20e6)[home] / homes.count(home)
            up, down = batch.efficiency(user)
            assert batch.device(user).tx_energy == pytest.approx(1 / (up * hertz))
            assert batch.device(user).rx_energy == pytest.approx(0.5 / (down * hertz))
        return ["local"] * len(batch.tasks)

    scenario = {
        "radio": {"energy": "power", "total_bandwidth": BANDS},
        "users": {"count": 7, "position": "uniform", "cpu_rate": "100 GHz"},
        "area": {"size": 200},
        "arrivals": {"until": 60},
    }
    for seed in range(3):
        edgesim.simulate(edgesim.load(scenario, movement), check, seed=seed)
    assert len(seen) > 1
