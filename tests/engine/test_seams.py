"""Plug-ins for lines, sharing and measures; a new kind of step; and copies of the engine."""

import math
from dataclasses import replace

import pandas as pd
import pytest
from helpers import fixed, quiet, unit_scenario

import edgesim
from edgesim.model.routes import ON_DEVICE, Router, Step

BUSY = {
    "users.count": 4,
    "tasks.kinds": {"a": {"priority": 2, "deadline": 40}, "b": {"deadline": 25}, "c": {}},
    "arrivals": {"rate": 0.06, "until": 150, "batch_size": {"geometric": 1.5}},
    "batching.trigger": "arrival",
    "radio.sharing": "equal",
    "cap.sharing": "equal",
}
CELLS = {"cap.count": 3, "cap.forward_rate": 5e7, "cap.forward_latency": 0.1, "area.size": 200}
SETTINGS = {
    "one cell": {},
    "limited directions": {"radio.uplink_bandwidth": 28e6, "radio.downlink_bandwidth": 15e6},
    "separate bands": {"radio.uplink_bandwidth": 2e7, "radio.downlink_bandwidth": 1e7},
    "fading and drops": {"channel.model": "rayleigh", "admission.drop_late": True},
    "moving": CELLS | {"mobility.model": "waypoint", "mobility.speed": 8},
    "graphs": {"tasks.graph": {"fork_join": 2}, "arrivals.rate": 0.02, "cloud.latency": 0.3},
}


def simulate(keys, policy="random"):
    return quiet(edgesim.simulate, quiet(edgesim.load, BUSY, keys), policy, seed=2)


def assert_same(run, other):
    for table in ("tasks", "spans"):
        pd.testing.assert_frame_equal(getattr(run, table), getattr(other, table), rtol=1e-9)


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize(
    ("word", "plugin"),
    [
        ("arrival", lambda task: 0),
        ("deadline", lambda task: task.arrival + task.deadline),
        ("priority", lambda task: (-task.priority, 0)),
        ("shortest", lambda task: task.work),
    ],
)
def test_a_plugin_restates_a_discipline(setting, word, plugin):
    runs = [simulate(SETTINGS[setting] | {"queues.discipline": each}) for each in (word, plugin)]
    assert_same(*runs)
    if word != "arrival":
        assert not runs[0].spans.equals(simulate(SETTINGS[setting]).spans)


def equal_parts(busy):
    return [1 / len(busy)] * len(busy)


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("policy", ["random", "online"])
def test_a_plugin_restates_equal_sharing(setting, policy):
    plugins = {"radio.sharing": equal_parts, "cap.sharing": equal_parts}
    assert_same(simulate(SETTINGS[setting], policy), simulate(SETTINGS[setting] | plugins, policy))


def test_a_sharing_plugin_is_told_the_work_left_and_the_planned_share():
    seen = []

    def least_work_first(busy):
        seen.append([(each.user, each.stage, each.work_left, each.share) for each in busy])
        first = min(busy, key=lambda each: each.work_left)
        return [float(each is first) for each in busy]

    rows = [("a", 0, 5, 0, 0), ("b", 0, 1, 0, 2)]
    keys = {"cap.sharing": least_work_first, "batching.trigger": "arrival"}
    run = edgesim.simulate(unit_scenario(rows, keys), fixed("cap", (0, 0, 0.25), (0, 0, 0.75)))
    assert run.tasks["finish"].tolist() == [6, 3]
    assert [(0, "cap_cpu", 3, 0.25), (1, "cap_cpu", 1, 0.75)] in seen


def test_a_sharing_plugin_may_sort_the_busy_users():
    def least_work_first(busy):
        busy.sort(key=lambda each: each.work_left)
        return [1] + [0] * (len(busy) - 1)

    scenario = unit_scenario([("a", 0, 3, 0), ("b", 0, 1, 0)], {"cap.sharing": least_work_first})
    assert edgesim.simulate(scenario, "cap-only").tasks["finish"].tolist() == [4, 1]


def test_a_change_of_gain_keeps_a_users_place_among_the_busy():
    def steady(user, direction, rng):
        yield 0, 1
        if user == 0:
            yield 0.5, 1

    keys = {"radio.sharing": lambda busy: [1] + [0] * (len(busy) - 1), "channel.model": steady}
    run = edgesim.simulate(unit_scenario([("a", 2, 0, 0), ("b", 2, 0, 0)], keys), "cap-only")
    assert run.spans.query("stage == 'uplink'")["end"].tolist() == pytest.approx([1, 2])


def test_a_user_who_gets_no_part_is_named():
    run = simulate({"cap.sharing": lambda busy: [0] * len(busy)}, "cap-only")
    assert run.summary["unfinished"] == run.summary["arrived"]
    assert "cap.sharing gives it no part" in " ".join(run.notes)


def raising(argument):
    raise ZeroDivisionError("my own fault")


def yielding(busy):
    yield 1 / 0


@pytest.mark.parametrize(
    ("key", "plugin", "problem"),
    [
        ("queues.discipline", raising, "my own fault"),
        ("queues.discipline", lambda task: math.nan, "NaN"),
        ("queues.discipline", lambda task: (1, math.nan), "NaN"),
        ("queues.discipline", lambda task: None, "cannot be sorted"),
        ("queues.discipline", lambda task: task.kind if task.priority else 0, "cannot be sorted"),
        ("cap.sharing", raising, "my own fault"),
        ("cap.sharing", yielding, "division by zero"),
        ("cap.sharing", lambda busy: [0.6] * len(busy), "1.2 times the capacity"),
        ("radio.sharing", lambda busy: [math.nan] * len(busy), "nan"),
        ("radio.sharing", lambda busy: [-0.1] * len(busy), "-0.1"),
        ("radio.sharing", lambda busy: [], "0 parts for 1 busy"),
        ("radio.sharing", lambda busy: 1, "not a list"),
        ("measures.mine", raising, "my own fault"),
        ("measures.mine", lambda finished: math.nan, "nan"),
        ("measures.mine", lambda finished: "1", "not a finite number"),
    ],
)
def test_a_plugins_fault_has_its_name_the_user_and_the_time(key, plugin, problem):
    with pytest.raises(edgesim.PluginError, match=problem) as caught:
        simulate({key: plugin}, "cap-only")
    caught.match(rf"(?s)^{key}: the plug-in '.*(raising|yielding|lambda).*user 'u\d', at [\d.]+ s")


def test_a_measure_of_ones_own_is_a_column_with_a_total_and_a_mean():
    measures = {"paid": lambda task: task.cost, "timely": lambda task: task.on_time}
    keys = {"measures": measures, "arrivals.warmup": 30, "admission.miss_penalty": 7}
    for setting in ("fading and drops", "graphs"):
        run = simulate(keys | SETTINGS[setting])
        counted = run.tasks[run.tasks["arrival"] >= 30]
        assert run.summary["total_paid"] == pytest.approx(run.summary["response_cost"])
        assert run.summary["total_paid"] == pytest.approx(counted["paid"].sum())
        assert 0 < run.summary["mean_timely"] == pytest.approx(counted["timely"].mean())


class EncryptingRouter(Router):
    """The device spends 3 cycles on each bit before it uploads it."""

    stages = (*Router.stages, "encrypt")

    def transfer(self, origin, target):
        steps = super().transfer(origin, target)
        if origin == ON_DEVICE and steps:
            return [Step("encrypt", resource="local_cpu", scale=3), *steps]
        return steps


def test_a_new_kind_of_step_needs_no_change_to_the_engine():
    rows = [("a", 2, 5, 1, 0), ("a", 0, 4, 0, 0)]
    scenario = unit_scenario(rows, {"users.energy_per_cycle": "2 J/cycle"})
    scenario = replace(scenario, system=replace(scenario.system, router_class=EncryptingRouter))
    run = edgesim.simulate(scenario, fixed(["cap", "local"]))
    assert run.spans["stage"].tolist() == ["encrypt", "uplink", "cap_cpu", "downlink", "local_cpu"]
    assert run.tasks["finish"].tolist() == [6 + 2 + 5 + 1, 6 + 4]
    assert run.tasks["energy"].tolist() == [12, 8]
    assert run.summary["service_encrypt"] == 6 / 2


class EveryOtherFirst:
    calls = 0

    def __call__(self, task):
        self.calls += 1
        return self.calls % 2


COPIED = {
    "a plug-in with state": {"queues.discipline": EveryOtherFirst},
    "pooled": {"radio.sharing": "pooled", "cap.sharing": "pooled", "cloud.latency": 0.5},
    "reserved": {"radio.sharing": "reserved", "cap.sharing": "reserved"} | CELLS,
    "limits": {"cap.sharing": "timeshared", "cap.buffer": 2, "cloud.sharing": "fifo"},
    "lines": {"queues.discipline": "shortest", "admission.drop_late": True},
    "plug-in": {"radio.sharing": equal_parts, "cloud.parallel": 2},
    "period": {"batching.trigger": "period", "batching.period": 9, "batching.max_size": 2},
    "graphs": SETTINGS["graphs"] | CELLS,
}


def by_size(batch, rng=None):
    return [batch.sites_of(task.user)[int(task.cycles) % 3] for task in batch.tasks]


def play_copy(engine):
    """Each task's status and time of leaving, in a copy."""
    jobs = []
    twin = engine.copy(lambda epochs, block: jobs.extend(block))
    while twin.advance():
        twin.start(twin.check(edgesim.allocate(twin.batch, by_size(twin.batch))))
    return {(job.task.user, job.task.graph, job.task.name): job.left for job in jobs}


@pytest.mark.parametrize("setting", COPIED)
def test_a_copy_of_the_engine_has_the_same_future_and_changes_nothing(setting):
    scenario = quiet(edgesim.load, BUSY, COPIED[setting])
    last_arrival = quiet(edgesim.simulate, scenario, by_size).tasks["arrival"].max()
    simulation = edgesim.Simulation(scenario)
    foreseen = []
    while simulation.step():
        future = play_copy(simulation._engine)
        if simulation.now >= last_arrival:
            foreseen.append(future)
        simulation.dispatch(by_size(simulation.batch))
    run = simulation.result()
    assert_same(run, quiet(edgesim.simulate, scenario, by_size))
    finishes = {
        (int(row.user[1:]), getattr(row, "graph", None), row.task): row.finish
        for row in run.tasks.query("status == 'completed'").itertuples()
    }
    shared = foreseen[0].keys() & finishes.keys()
    assert len(shared) > 2
    assert {key: foreseen[0][key] for key in shared} == pytest.approx(
        {key: finishes[key] for key in shared}, rel=1e-9
    )


def test_a_copy_at_a_handover_gives_the_new_shares():
    keys = {"users.count": 4, "mobility": {"model": "waypoint", "speed": 20}} | CELLS
    simulation = edgesim.Simulation(edgesim.load({}, keys))
    handovers = 0
    while simulation.step():
        if not simulation.batch.tasks:
            handovers += 1
            assert all(map(math.isfinite, play_copy(simulation._engine).values()))
        simulation.dispatch(["cloud"] * len(simulation.batch.tasks))
    assert handovers > 3
