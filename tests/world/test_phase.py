"""arrivals.phase, the time of a periodic user's first arrival."""

import pytest
from scipy import stats

import edgesim

PERIODIC = {"users.count": 3, "arrivals": {"process": "periodic", "rate": 0.5, "until": 5}}


def tasks_of(keys, seed=0):
    scenario = edgesim.load(PERIODIC, keys | {"tasks.cycles": {"uniform": [1e6, 2e6]}})
    with pytest.warns(edgesim.EdgesimWarning, match="rate_charge"):
        return edgesim.simulate(scenario, "local-only", seed).tasks


def arrivals_of(keys, seed=0):
    return tasks_of(keys, seed).groupby("user", sort=False).arrival.agg(list).tolist()


def test_a_phase_shifts_the_arrivals():
    assert arrivals_of({"arrivals.phase": "500 ms"}) == [[0.5, 2.5, 4.5]] * 3
    assert arrivals_of({"arrivals.phase": [0, 1, 2.5]}) == [[0, 2, 4], [1, 3], [2.5, 4.5]]


def test_a_file_of_users_may_give_the_phases(tmp_path):
    path = tmp_path / "users.csv"
    path.write_text("x,y,arrivals_phase_ms\n500,500,0\n500,510,1500\n510,500,250\n")
    assert [times[0] for times in arrivals_of({"users.file": path})] == [0, 1.5, 0.25]


def test_random_phases_are_uniform_over_each_users_own_period():
    rates = [1, 2] * 200
    keys = {"arrivals.phase": "random", "arrivals.rate": rates, "users.count": None}
    arrivals = arrivals_of(keys | {"arrivals.until": 2})
    for times, rate in zip(arrivals, rates, strict=True):
        assert times == pytest.approx([times[0] + index / rate for index in range(2 * rate)])
    parts = [times[0] * rate for times, rate in zip(arrivals, rates)]
    assert stats.kstest(parts, "uniform").pvalue > 0.01


def test_random_phases_follow_the_seed_and_leave_other_draws_alone():
    keys = {"arrivals.phase": "random", "arrivals.until": 4}
    assert arrivals_of(keys) != arrivals_of(keys, seed=1)
    assert arrivals_of(keys) == arrivals_of(keys | {"users.count": 5})[:3]
    assert tasks_of(keys).cycles.equals(tasks_of(keys | {"arrivals.phase": 0}).cycles)


def test_many_users_in_step_get_a_warning_unless_the_key_is_set():
    with pytest.warns(edgesim.EdgesimWarning, match='arrivals.phase = "random"'):
        edgesim.load(PERIODIC)
    edgesim.load(PERIODIC, {"arrivals.phase": 0})
    edgesim.load(PERIODIC, {"arrivals.rate": [1, 0, 1]})


def test_a_phase_that_does_nothing_good_is_reported():
    with pytest.warns(edgesim.EdgesimWarning, match="has no tasks"):
        edgesim.load(PERIODIC, {"arrivals.phase": 10})
    with pytest.warns(edgesim.EdgesimWarning, match="arrivals.phase has no effect"):
        edgesim.load({"arrivals.phase": "random"})


@pytest.mark.parametrize("phase", ["randon", -1, "inf", "3 MB", [0, 1]])
def test_a_bad_phase_is_refused(phase):
    with pytest.raises(edgesim.InputError, match=r"arrivals\.phase"):
        edgesim.load(PERIODIC, {"arrivals.phase": phase})


@pytest.mark.parametrize("rate", ["30 fps", "30FPS", "30 frames/s", "30 frames per second"])
def test_a_rate_may_be_in_frames(rate):
    assert edgesim.load({"arrivals": {"rate": rate, "until": 1}}).settings.arrivals.rate == 30
