"""Plug-ins for arrivals, and for whatever can be drawn."""

import itertools
import math

import numpy as np
import pytest
from helpers import quiet
from scipy import stats

import edgesim
from edgesim.basics.errors import PluginError
from edgesim.world.workload import workload
from edgesim.world.world import draw_world

SMALL = {"users.count": 3, "tasks.input": "1 MB", "tasks.output": "0.1 MB", "usage.rate_charge": 0}
ARRIVING = SMALL | {"arrivals.until": 100}
ROWS = [{"user": user, "arrival": time} for time in (1, 2) for user in "ab"]
KINDS = {"tasks.kinds.video.weight": 1, "tasks.kinds.text.weight": 1}


def tasks_of(keys, seed=0):
    return list(workload(edgesim.load({}, keys), seed))


def outcome(keys, seed=0):
    result = quiet(edgesim.simulate, edgesim.load({}, keys), "random", seed=seed).to_dict()
    return result["summary"], result["tasks"]


def assert_close(found, expected):
    assert found.keys() == expected.keys()
    for name, value in expected.items():
        if isinstance(value, float):
            assert found[name] == pytest.approx(value, rel=1e-9, abs=1e-9), name
        else:
            assert found[name] == value, name


def every_seven_seconds(user, rng):
    return (7.0 * index for index in itertools.count())


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"tasks.input": {"exponential": "5 MB"}, "arrivals.batch_size": {"poisson": 2}},
        {"tasks.graph": {"fork_join": 2}},
        KINDS,
    ],
)
def test_a_plugin_that_restates_periodic_arrivals_gives_the_built_in_run(more):
    keys = ARRIVING | more
    periodic = {"arrivals.process": "periodic", "arrivals.rate": 1 / 7, "arrivals.phase": 0}
    summary, tasks = outcome(keys | periodic)
    own_summary, own_tasks = outcome(keys | {"arrivals.process": every_seven_seconds})
    assert summary["arrived"] >= 45
    assert_close(own_summary, summary)
    for own, built_in in zip(own_tasks, tasks, strict=True):
        assert_close(own, built_in)


def test_times_may_be_a_list_be_equal_or_be_missing_and_end_before_until():
    times = [[1, 1, 99.5, 100, 101], np.array([0.5, math.inf]), []]
    tasks = tasks_of(ARRIVING | {"arrivals.process": lambda user, rng: times[user]})
    assert [(task.user, task.arrival) for task in tasks] == [(1, 0.5), (0, 1), (0, 1), (0, 99.5)]


def test_the_rate_is_idle_beside_a_plugin():
    with pytest.warns(edgesim.EdgesimWarning, match="arrivals.rate has no effect"):
        tasks = tasks_of(ARRIVING | {"arrivals.process": every_seven_seconds, "arrivals.rate": 0})
    assert len(tasks) == 45


def breaks_midway(user, rng):
    yield 2.5
    if user == 1:
        raise KeyError("no such hour")


@pytest.mark.parametrize(
    ("times", "problem"),
    [
        ([2.5, 2], "ran backwards, from 2.5 to 2.0 s"),
        ([2.5, math.nan], "gave NaN"),
        ([2.5, -1], "gave -1, which is negative"),
        ([2.5, "3 s"], "gave '3 s', which is not a number"),
        ([2.5, None], "gave None, which is not a number"),
        (itertools.repeat(2.5), "gave the same time 1,000,000 times"),
    ],
)
def test_bad_times_name_the_plugin_the_user_and_the_time(times, problem):
    def schedule(user, rng):
        return times if user == 1 else [1]

    with pytest.raises(PluginError) as caught:
        outcome(ARRIVING | {"arrivals.process": schedule})
    expected = f"arrivals.process: the plug-in 'schedule' {problem}, for user 'u1', at 2.5 s."
    assert str(caught.value).startswith(expected)


def test_an_exception_in_the_middle_of_a_generator_comes_with_its_traceback():
    pattern = r"(?s)'breaks_midway' failed, for user 'u1', at 2\.5 s.*raise KeyError.*no such hour"
    with pytest.raises(PluginError, match=pattern):
        outcome(ARRIVING | {"arrivals.process": breaks_midway})


def test_one_number_is_no_list_of_times():
    with pytest.raises(PluginError, match="gave 3 instead of a list or generator of times"):
        outcome(ARRIVING | {"arrivals.process": lambda user, rng: 3})


def test_times_that_never_reach_the_end_meet_the_limit(monkeypatch):
    monkeypatch.setenv("EDGESIM_MAX_TASKS", "5000")
    keys = {"arrivals.process": lambda user, rng: (1 - 1 / n for n in itertools.count(1))}
    with pytest.raises(PluginError, match=r"limit of 5,000 arrivals.*EDGESIM_MAX_TASKS"):
        outcome(ARRIVING | keys)


WAYPOINT = {"mobility.model": "waypoint", "area.size": 20, "mobility.speed": 2}
DRAWN = [
    ("tasks.input", 3e6, {}),
    ("tasks.output", 3e6, {}),
    ("tasks.cycles", 3e9, {}),
    ("tasks.input", 3e6, KINDS),
    ("tasks.kinds.video.input", 3e6, KINDS),
    ("tasks.kinds.video.cycles", 3e9, KINDS),
    ("tasks.input", 3e6, {"tasks.graph": {"chain": 3}}),
    ("tasks.output", 3e6, {"tasks.graph": {"chain": 3}}),
    ("tasks.edge", 3e6, {"tasks.graph": {"chain": 3}}),
    ("tasks.output", 3e6, {"tasks.rows": ROWS}),
    ("tasks.cycles", 3e9, {"tasks.rows": ROWS}),
    ("arrivals.batch_size", 2, {}),
    ("users.cpu_rate", 3e10, {}),
    ("users.uplink_efficiency", 30, {}),
    ("mobility.speed", 7, WAYPOINT),
    ("mobility.speed", 7, WAYPOINT | {"mobility.model": "gauss-markov"}),
    ("mobility.pause", 3, WAYPOINT),
]


@pytest.mark.parametrize(("key", "value", "context"), DRAWN)
def test_a_constant_plugin_gives_the_run_of_that_constant(key, value, context):
    keys = ARRIVING | context
    summary, _ = outcome(keys | {key: value})
    assert_close(outcome(keys | {key: lambda rng: value})[0], summary)
    assert summary != outcome(keys)[0]


@pytest.mark.parametrize(("key", "value", "context"), DRAWN)
def test_a_fault_is_reported_wherever_a_value_is_drawn(key, value, context):
    pattern = rf"{key}: the plug-in '<lambda>' gave NaN, for user '\w+', at [\d.]+ s\."
    with pytest.raises(PluginError, match=pattern):
        outcome(ARRIVING | context | {key: lambda rng: math.nan})


@pytest.mark.parametrize(
    ("key", "plugin", "problem"),
    [
        ("tasks.input", lambda rng: -1, "gave -1, which is negative"),
        ("tasks.input", lambda rng: math.inf, "gave infinity"),
        ("tasks.input", lambda rng: "5 MB", "gave '5 MB', which is not a number"),
        ("tasks.input", lambda rng: rng.random(2), "which is not a number"),
        ("tasks.input", lambda rng: 1 / 0, "failed"),
        ("tasks.input", stats.norm(-9, 1), "which is negative"),
        ("users.cpu_rate", lambda rng: 0, "gave 0, but the value must be above 0"),
        ("arrivals.batch_size", lambda rng: 1.5, "gave 1.5, which is not a whole number"),
    ],
)
def test_bad_values_are_refused(key, plugin, problem):
    with pytest.raises(PluginError, match=f"{problem}, for user 'u0', at 0 s"):
        outcome(SMALL | {key: plugin, "arrivals.process": every_seven_seconds})


def test_a_bad_size_is_reported_at_the_arrival_of_its_task():
    sizes = iter([1e6, 1e6, -1])
    keys = {"users.count": 1, "arrivals.process": every_seven_seconds}
    with pytest.raises(PluginError, match="for user 'u0', at 14 s"):
        outcome(keys | {"tasks.input": lambda rng: next(sizes)})


def test_a_plugin_is_asked_for_no_more_than_the_run_needs():
    sizes = iter([1e6, 2e6, 3e6])
    rates = iter([4e8])
    keys = SMALL | {"users.count": 1, "tasks.per_user": 3}
    keys |= {"tasks.input": lambda rng: next(sizes), "users.cpu_rate": lambda rng: next(rates)}
    run = edgesim.simulate(edgesim.load({}, keys), "local-only")
    assert list(run.tasks["input_bits"]) == [1e6, 2e6, 3e6]
    assert run.system.users[0].cpu_rate == 4e8


def megabits(rng):
    return 1e6 * rng.random()


def hungry(rng):
    return 1e6 * rng.random(5).sum()


def poisson(user, rng):
    return itertools.accumulate(rng.exponential(10) for _ in itertools.count())


@pytest.mark.parametrize("context", [{}, {"tasks.graph": {"chain": 2}}])
def test_a_stream_belongs_to_one_seed_user_and_purpose(context):
    def inputs(keys, user, seed=0):
        tasks = [task for task in tasks_of(keys, seed) if task.user == user and task.input_bits]
        return [(task.arrival, task.input_bits) for task in tasks]

    keys = ARRIVING | context
    keys |= {"arrivals.process": poisson, "tasks.input": megabits, "tasks.output": megabits}
    first = inputs(keys, 1)
    assert len(first) > 3
    assert first == inputs(keys | {"users.count": 9, "tasks.output": hungry}, 1)
    others = inputs(keys, 0) + inputs(keys, 1, seed=1)
    assert not set(np.ravel(first)) & set(np.ravel(others))
    assert not {size for _, size in first} & {task.output_bits for task in tasks_of(keys)}


def test_the_rows_of_a_table_draw_from_their_own_users_streams():
    def inputs_of_b(rows):
        tasks = tasks_of({"tasks.rows": rows, "tasks.input": megabits, "tasks.output": 0})
        return [task.input_bits for task in tasks if task.user == 1]

    assert inputs_of_b(ROWS) == inputs_of_b([ROWS[0], *ROWS])


def test_scipy_values_follow_their_distribution():
    sizes = stats.weibull_min(1.5, scale=8e6)
    tasks = tasks_of({"users.count": 4, "tasks.per_user": 500, "tasks.input": sizes})
    assert stats.kstest([task.input_bits for task in tasks], sizes.cdf).pvalue > 0.01
    assert len({task.input_bits for task in tasks}) == 2000


def test_users_have_the_mean_until_a_seed_draws():
    rates = [stats.uniform(1e8, 2e8), lambda rng: rng.uniform(1e8, 3e8), 5e8]
    scenario = edgesim.load({}, {"users.cpu_rate": rates})
    means = [user.cpu_rate for user in scenario.system.users]
    assert means == [2e8, pytest.approx(2e8, rel=0.03), 5e8]
    drawn = edgesim.simulate(scenario, "local-only").users["cpu_rate"]
    assert all(1e8 < drawn[user] < 3e8 and drawn[user] != means[user] for user in (0, 1))


def test_speeds_that_reach_down_to_zero_get_a_warning():
    with pytest.warns(edgesim.EdgesimWarning, match="speeds close to 0"):
        edgesim.load({}, ARRIVING | WAYPOINT | {"mobility.speed": stats.uniform(0, 2)})
    edgesim.load({}, ARRIVING | WAYPOINT | {"mobility.speed": stats.gamma(3)})


def test_waypoint_speeds_from_a_plugin_are_stationary_from_the_start():
    """With speeds uniform on [1, 9], the mean speed at any instant is 8 / ln 9."""
    keys = {
        "users.count": 1500,
        "arrivals.until": 1,
        "mobility.speed": lambda rng: rng.uniform(1, 9),
    }
    tracks = draw_world(edgesim.load({}, WAYPOINT | keys), 0).movement.tracks
    motion = tracks()
    for time in (0.0, 60.0):
        velocity = motion.at(time)[1]
        assert np.hypot(*velocity.T).mean() == pytest.approx(8 / math.log(9), rel=0.05)
    assert np.array_equal(tracks().at(60.0)[1], velocity)


class Growing:
    def __init__(self):
        self.bits = 0

    def __call__(self, rng):
        self.bits += 1000
        return self.bits


@pytest.mark.parametrize("plugin", [Growing, Growing()])
def test_each_run_has_a_new_object(plugin):
    scenario = edgesim.load({}, SMALL | {"users.count": 1, "tasks.input": plugin})
    for _ in range(2):
        run = edgesim.simulate(scenario, "local-only")
        assert list(run.tasks["input_bits"]) == [1000, 2000, 3000, 4000]


def test_a_class_that_cannot_be_made_is_named():
    class Broken(Growing):
        def __init__(self):
            raise OSError("no data")

    with pytest.raises(PluginError, match=r"(?s)'Broken' failed.*no data"):
        outcome({"tasks.input": Broken})
