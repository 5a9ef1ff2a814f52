"""Epochs, backlog, pools and drops, on examples worked by hand."""

import math

import pytest
from helpers import GENERAL_POLICIES, fixed, quiet, unit_scenario

import edgesim
from edgesim import Plan, Shares

AT_ONCE = {"batching": {"trigger": "count", "count": 1}}


def local_tasks(*arrivals, cycles=3):
    return [("u", 0, cycles, 0, arrival) for arrival in arrivals]


def in_turn(*plans):
    def policy(batch, rng):
        batch.memory["epoch"] = batch.memory.get("epoch", -1) + 1
        return plans[batch.memory["epoch"]]

    return policy


@pytest.mark.parametrize(
    ("batching", "planned"),
    [
        ({"trigger": "idle"}, [1, 4, 4, 4, 20]),
        ({"trigger": "idle", "max_size": 2}, [1, 4, 4, 10, 20]),
        ({"trigger": "period", "period": 3}, [3, 3, 3, 6, 21]),
        ({"trigger": "period", "period": 4}, [4, 4, 4, 4, 20]),
        ({"trigger": "count", "count": 2}, [2, 2, 2, 20, 20]),
        ({"trigger": "count", "count": 4}, [4, 4, 4, 4, 20]),
        ({"trigger": "count", "count": 2, "max_wait": 5}, [2, 2, 2, 9, 20]),
    ],
)
def test_triggers(batching, planned):
    scenario = unit_scenario(local_tasks(1, 2, 2, 4, 20), {"batching": batching})
    assert edgesim.simulate(scenario, fixed("local")).tasks.planned.tolist() == planned


def test_periodic_arrivals_on_the_ticks_do_not_wait():
    keys = {"arrivals": {"process": "periodic", "rate": 1 / 0.3, "until": 30}, "users.count": 1}
    scenario = edgesim.load({"batching": {"trigger": "period", "period": 0.3}}, keys)
    assert quiet(edgesim.simulate, scenario, "local-only").summary["mean_epoch_wait"] < 1e-12


@pytest.mark.parametrize("policy", GENERAL_POLICIES)
@pytest.mark.parametrize("trigger", ["idle", "period", "count"])
def test_all_tasks_at_time_0_give_exactly_the_static_result(policy, trigger):
    if policy == "online" and trigger != "idle":
        pytest.skip("its shares depend on when the next epoch may come")
    static = edgesim.simulate({"users": {"count": 2}, "tasks": {"per_user": 3}}, policy)
    table = edgesim.simulate(static.scenario, "local-only").tasks.iloc[:, :5].assign(arrival=0)
    run = edgesim.simulate(edgesim.load({"batching": {"trigger": trigger}}, tasks=table), policy)
    assert run.summary["epochs"] == 1
    assert {key: run.summary[key] for key in static.summary} == static.summary
    assert run.spans.equals(static.spans)


def test_a_share_changed_in_mid_transfer():
    """a sends 4 of 10 bits at 1 bit/s, and the other 6 at 0.5."""
    scenario = unit_scenario([("a", 10, 0, 0, 0), ("b", 3, 0, 0, 4)], AT_ONCE)
    policy = in_turn(
        Plan(["cap"], [Shares(1, 0, 0), Shares()]),
        Plan(["cap"], [Shares(0.5, 0, 0), Shares(1.5, 0, 0)]),
    )
    run = edgesim.simulate(scenario, policy)
    assert run.tasks.finish.tolist() == [16, 6]
    assert (run.summary["cost"], run.summary["cost_upper"]) == (18, None)
    assert run.summary["worst_case_broken"] == 0.5


def test_the_policy_sees_the_clock_and_the_backlog():
    seen = []

    def watching(batch, rng):
        seen.append((batch.now, batch.backlog[0]))
        return fixed("cloud")(batch, rng)

    rows = [("u", 4, 5, 6, 0), ("u", 3, 2, 1, 0), ("u", 1, 1, 1, 5)]
    edgesim.simulate(unit_scenario(rows, AT_ONCE), watching)
    assert seen == [(0, (0,) * 7), (5, (0, 2, 0, 6, 7, 7, 7))]


def test_stranding_backlog_is_an_error():
    scenario = unit_scenario([("u", 10, 0, 0, 0), ("u", 0, 1, 0, 4)], AT_ONCE)
    policy = in_turn(Plan(["cap"], [Shares(1, 0, 0)]), Plan(["local"], [Shares()]))
    with pytest.raises(edgesim.PlanError, match=r"'u' has 6 bits .* backlog of earlier batches"):
        edgesim.simulate(scenario, policy)


def test_built_in_policies_count_the_backlog_when_they_place():
    """Alone, a task is quicker on the device (10 s against 12), but not behind another."""
    scenario = unit_scenario(
        [("u", 1, 10, 0, 0), ("u", 1, 10, 0, 0.5)],
        AT_ONCE | {"cap.cpu_rate": 0, "cap.usage_weight": None},
    )
    for policy in ("mumto", "mumto-c"):
        assert edgesim.simulate(scenario, policy).tasks.site.tolist() == ["local", "cloud"]


def test_a_pool_lends_in_proportion_to_the_shares():
    """c holds half and is idle, so a and b run at 3/4 and 1/4 until a is done at 4."""
    rows = [("a", 0, 3, 0), ("b", 0, 5, 0), ("c", 0, 1, 0)]
    policy = fixed(["cap", "cap", "local"], (0, 0, 0.375), (0, 0, 0.125), (0, 0, 0.5))
    run = edgesim.simulate(unit_scenario(rows, {"cap.sharing": "pooled"}), policy)
    assert run.tasks.finish.tolist() == pytest.approx([4, 8, 1])
    assert run.users.t_cap_upper.tolist() == [8, 40, 0]
    assert run.summary["cost_lower"] is None


def test_bounds_only_for_an_epoch_that_has_the_system_to_itself():
    run = edgesim.simulate(unit_scenario(local_tasks(0, 3, 5, 20), AT_ONCE), fixed("local"))
    assert run.users.cost_upper.isna().tolist() == [False, True, True, False]


def test_cost_response_cost_and_warm_up():
    """Epochs at 0, 4 and 8. The tasks of 1 and 3 end at 7 and 10, and that of 6 at 13."""
    keys = {"batching": {"trigger": "period", "period": 4}, "users.delay_weight": 2}
    scenario = unit_scenario(local_tasks(0, 1, 3, 6), keys | {"arrivals.warmup": 1})
    summary = edgesim.simulate(scenario, fixed("local")).summary
    expected = {
        "arrived": 3,
        "epochs": 2,
        "cost": 2 * (6 + 5),
        "response_cost": 2 * (6 + 7 + 7),
        "mean_epoch_wait": (3 + 1 + 2) / 3,
        "mean_queueing": (0 + 3 + 2) / 3,
        "mean_service": 3,
        "throughput": 1 / 5,
        "utilisation_local_cpu": 4 / 5,
        "mean_backlog": (2 + 5 + 3) / 5,
    }
    assert {key: summary[key] for key in expected} == pytest.approx(expected)


def test_deadlines_are_counted_and_late_tasks_dropped_where_they_are():
    rows = [("u", 0, 4, 0, 0, deadline) for deadline in (4, 6, 5, math.inf)]
    kept = quiet(edgesim.simulate, unit_scenario(rows), fixed("local"))
    assert (kept.summary["deadline_misses"], kept.summary["dropped"]) == (2, 0)
    keys = {"admission.drop_late": True, "users.energy_per_cycle": "1 J/cycle"}
    with pytest.warns(edgesim.EdgesimWarning, match="dropped|miss_penalty"):
        run = edgesim.simulate(unit_scenario(rows, keys), fixed("local"))
    assert run.tasks.status.tolist() == ["completed", "late", "late", "completed"]
    assert run.tasks.energy.tolist() == [4, 2, 0, 4]
    assert run.tasks.finish[3] == 10
    assert (run.summary["deadline_misses"], run.summary["dropped"]) == (2, 2)


def test_overload_is_said():
    with pytest.warns(edgesim.EdgesimWarning, match="backlog grew.*not steady-state"):
        run = edgesim.simulate(edgesim.load("dynamic", {"arrivals.rate": 0.02}), "local-only")
    assert run.summary["overloaded"]


def test_without_records_the_summary_is_the_same():
    full, bare = (
        quiet(edgesim.simulate, edgesim.load("bursty", {"output.records": keep}), "random")
        for keep in (True, False)
    )
    assert bare.summary == full.summary
    with pytest.raises(edgesim.InputError, match=r"output\.records"):
        _ = bare.tasks


def test_state_in_an_object_a_class_or_a_file_does_not_leak(tmp_path):
    source = (
        "import edgesim\n"
        "class Counting:\n"
        "    calls = 0\n"
        "    def __call__(self, batch, rng):\n"
        "        self.calls += 1\n"
        "        return edgesim.Plan(['local'], [(0, 0, 0)], info={'calls': self.calls})\n"
        "shared = Counting()\n"
        "def function(batch, rng):\n"
        "    return shared(batch, rng)\n"
    )
    (tmp_path / "p.py").write_text(source)
    exec(source, names := {})
    scenario = unit_scenario(local_tasks(0, 5, 10))
    for policy in (names["Counting"], names["shared"], f"{tmp_path}/p.py:function"):
        counts = [edgesim.simulate(scenario, policy).policy_info["calls"] for _ in range(2)]
        assert counts == [1 + 2 + 3] * 2


def test_a_trace_as_others_publish_it(tmp_path):
    (tmp_path / "t.csv").write_text(
        "TIMESTAMP,Tokens,CyclesPerBit\n"
        "2023-11-16 18:16:00.5000000,3,100\n"
        "2023-11-16 18:15:58.0000000,1,200\n"
        "2023-11-16 18:16:10.2500000,2,300\n"
    )
    columns = {"arrival": "TIMESTAMP", "input": {"column": "Tokens", "unit": "4 kB"}}
    tasks = {"file": tmp_path / "t.csv", "output": "1 kB", "columns": columns}
    scenario = edgesim.load(
        {"users": {"count": 2}, "tasks": tasks}, {"tasks.columns.cycles_per_bit": "CyclesPerBit"}
    )
    rows = quiet(edgesim.simulate, scenario).tasks[["user", "arrival", "input_bits", "cycles"]]
    assert rows.values.tolist() == [
        ["u0", 0, 32e3, 6.4e6],
        ["u0", 12.25, 64e3, 19.2e6],
        ["u1", 2.5, 96e3, 9.6e6],
    ]


@pytest.mark.parametrize("command", ["run", "compare", "bounds", "sweep"])
def test_commands_and_plots_work_on_dynamic_scenarios(cli, tmp_path, command):
    options = ["--set", "arrivals.until=10 min", "--out", "out"]
    options += [] if command == "run" else ["--runs", 2, "--policies", "random,mumto-c"]
    options += ["--vary", "batching.period=10,20"] if command == "sweep" else []
    outcome = cli(command, "bursty", *options)
    assert outcome.status == 0
    assert "response cost" in outcome.out
    assert len(list((tmp_path / "out").glob("*.png"))) >= 2


@pytest.mark.parametrize(
    "batching",
    [{"trigger": "period", "period": 0.3}, {"trigger": "count", "count": 9, "max_wait": 0.7}],
)
def test_rounding_does_not_keep_an_arrival_out_of_its_epoch(batching):
    """3 × 0.3 and 0.2 + 0.7 both fall just short of 0.9."""
    first = 0.8 if batching["trigger"] == "period" else 0.2
    scenario = unit_scenario(local_tasks(first, 0.9, 5, cycles=0), {"batching": batching})
    assert edgesim.simulate(scenario, fixed("local")).tasks.planned.tolist()[:2] == [0.9, 0.9]


def test_rounding_does_not_make_a_task_late():
    rows = [("u", 0, cycles, 0, 0, 0.3) for cycles in (0.1, 0.2)]
    run = edgesim.simulate(unit_scenario(rows, {"admission.drop_late": True}), fixed("local"))
    assert (run.summary["completed"], run.summary["deadline_misses"]) == (2, 0)


def test_a_user_who_would_starve_and_hold_up_the_rest_is_reported():
    with pytest.warns(edgesim.EdgesimWarning, match="delay weight 0"):
        edgesim.load("dynamic", {"users.delay_weight": [0, 1]})


def test_a_long_trace_is_not_searched_once_per_row(monkeypatch):
    searches = []

    def counted(values, **options):
        searches.append(len(values))
        return max(values, **options)

    monkeypatch.setattr("edgesim.scenario.scenario.max", counted, raising=False)
    edgesim.simulate(unit_scenario(local_tasks(*range(50), cycles=0)), fixed("local"))
    assert searches == [50]
