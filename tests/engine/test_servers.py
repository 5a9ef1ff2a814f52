"""Disciplines, time-shared servers, limits and the shared cloud, by hand and against theory."""

import math

import pytest
from helpers import UNIT_SYSTEM, quiet

import edgesim

AT_ONCE = {"batching.trigger": "arrival", "radio.sharing": "equal", "cap.sharing": "equal"}


def simulate(rows, policy, keys):
    """A row has a task's user, arrival and cycles, and any other columns. Sizes are seconds."""
    table = [
        {"user": user, "arrival": arrival, "cycles": f"{cycles} cycle", "input_bits": 0}
        | {"output_bits": 0, **(more[0] if more else {})}
        for user, arrival, cycles, *more in rows
    ]
    scenario = quiet(edgesim.load, UNIT_SYSTEM, AT_ONCE | {"tasks.rows": table} | keys)
    run = quiet(edgesim.simulate, scenario, policy)
    return run, run.tasks.sort_values(["user", "task"])


WAITING = [
    ("a", 0, 4, {"deadline": 99, "priority": 0}),
    ("a", 1, 3, {"deadline": 50, "priority": 1}),
    ("a", 2, 1, {"deadline": 60, "priority": 1}),
    ("a", 3, 2, {"deadline": 10, "priority": 5}),
]


@pytest.mark.parametrize("policy", ["local-only", "cap-only", "cloud-only"])
@pytest.mark.parametrize(
    ("discipline", "finishes"),
    [
        ("arrival", [4, 7, 8, 10]),
        ("deadline", [4, 9, 10, 6]),
        ("priority", [4, 9, 10, 6]),
        ("shortest", [4, 10, 5, 7]),
    ],
)
def test_a_discipline_picks_when_the_server_falls_free(policy, discipline, finishes):
    _, tasks = simulate(WAITING, policy, {"queues.discipline": discipline})
    assert tasks["finish"].tolist() == finishes


def test_a_discipline_picks_among_tasks_that_come_together():
    rows = [("a", 0, cycles) for cycles in (3, 1, 2)]
    _, tasks = simulate(rows, "local-only", {"queues.discipline": "shortest"})
    assert tasks["finish"].tolist() == [6, 1, 3]


@pytest.mark.parametrize("server", ["cap", "cloud"])
@pytest.mark.parametrize(("cores", "finishes"), [(1, [3, 5, 6]), (2, [3, 5, 7])])
def test_a_time_shared_server_runs_all_tasks_at_once(server, cores, finishes):
    rows = [("a", 0, 1), ("a", 0, 2), ("b", 0, 3)]
    keys = {f"{server}.sharing": "timeshared", f"{server}.cores": cores}
    _, tasks = simulate(rows, f"{server}-only", keys)
    assert tasks["finish"].tolist() == pytest.approx(finishes)


def test_a_shared_cloud_has_one_line_and_a_utilisation():
    rows = [("a", 0, 2), ("b", 0, 2), ("c", 0, 2)]
    run, tasks = simulate(rows, "cloud-only", {"cloud.sharing": "fifo", "cloud.cores": 2})
    assert tasks["finish"].tolist() == [4, 4, 8]
    assert run.summary["cloud_utilisation"] == pytest.approx(6 / 8)


def test_a_refused_task_pays_for_its_upload_and_usage():
    rows = [("a", 0, 5), ("b", 1, 1, {"input_bits": 2})]
    keys = {"cap.buffer": 1, "users.tx_energy": "1 J/bit", "cap.usage_weight": "3 J/bit"}
    run, tasks = simulate(rows, "cap-only", keys | {"usage.rate_charge": 0})
    assert tasks["status"].tolist() == ["completed", "refused"]
    assert tasks[["energy", "usage"]].iloc[1].tolist() == [2, 6]
    assert run.spans.query("user == 'b'")["stage"].tolist() == ["uplink"]


def test_a_task_that_ends_makes_room_for_one_that_comes_at_that_instant():
    rows = [("a", 0, 2), ("b", 1, 1, {"input_bits": 2})]
    _, tasks = simulate(rows, "cap-only", {"cap.buffer": 1})
    assert tasks["finish"].tolist() == [2, 3]


def test_rounding_refuses_no_task():
    rows = [("a", number / 10, 0.1) for number in range(100)]
    run, _ = simulate(rows, "cap-only", {"cap.buffer": 1})
    assert run.summary["completed"] == 100


def test_a_cap_that_takes_no_time_is_never_full():
    rows = [(user, 1, 5) for user in "abc"]
    _, tasks = simulate(rows, "cap-only", {"cap.buffer": 1, "cap.cpu_rate": "inf"})
    assert tasks["finish"].tolist() == pytest.approx([1, 1, 1])


def test_a_task_that_is_dropped_gives_its_memory_back():
    large = {"memory": "6 GB", "deadline": 2}
    rows = [("a", 0, 9, large), ("b", 1, 1, large), ("c", 1, 0.5, large | {"memory": "4 GB"})]
    rows.append(("d", 3, 1, large))
    _, tasks = simulate(rows, "cap-only", {"cap.memory": "10 GB", "admission.drop_late": True})
    assert tasks["status"].tolist() == ["late", "refused", "completed", "completed"]


def test_a_refusal_takes_the_whole_graph():
    graph = {"graph": "g", "parents": {}}
    rows = [("a", 0, 1, graph | {"task": "x"}), ("a", 0, 1, graph | {"task": "y"})]
    run, tasks = simulate(rows, "cap-only", {"cap.buffer": 1})
    assert tasks["status"].tolist() == ["refused", "refused"]
    assert run.summary["dropped"] == 2


def test_a_policy_sees_what_a_cap_holds_and_the_clouds_load():
    seen = []

    def policy(batch, rng):
        load = batch.cap_loads[0]
        seen.append((load.held, load.held_memory, load.memory, *batch.cloud_load[:3]))
        return ["cloud" if task.user == 2 else "cap" for task in batch.tasks]

    rows = [
        ("a", 0, 9, {"memory": "100 bit"}),
        ("b", 0, 9, {"memory": "300 bit", "input_bits": 50}),
    ]
    rows += [("c", 0, 9, {"memory": "0 bit"}), ("c", 2, 1, {"memory": "0 bit"})]
    simulate(rows, policy, {"cap.memory": 1000, "cloud.sharing": "fifo"})
    assert seen == [(0, 0, 0, 0, 0, 0), (1, 100, 400, 7, 1, 1)]


@pytest.mark.parametrize("sharing", ["reserved", "pooled", "equal", "fifo", "timeshared"])
def test_a_cap_of_infinite_rate_takes_no_time(sharing):
    rows = [("a", 0, 9, {"input_bits": 4}), ("a", 0, 9)]

    def policy(batch, rng):
        return edgesim.Plan(["cap", "cap"])

    _, tasks = simulate(rows, policy, {"cap.cpu_rate": "inf", "cap.sharing": sharing})
    assert tasks["finish"].tolist() == [2, 2]


def test_a_plan_for_a_missing_cloud_is_refused():
    with pytest.raises(edgesim.PlanError, match=r"cloud\.cpu_rate is 0"):
        simulate([("a", 0, 1)], lambda batch, rng: ["cloud"], {"cloud.cpu_rate": 0})


def queue(load, cores, keys, tasks=30_000, seed=0):
    """Poisson arrivals at a CAP, each core of which serves a mean task in 1 s."""
    scenario = {
        "users": {"count": 1},
        "tasks": {"input": 0, "output": 0, "cycles": {"exponential": "1 Gcycle"}},
        "cap": {"cpu_rate": cores * 1e9, "cores": cores, "sharing": "fifo"},
        "radio": {"sharing": "equal"},
        "arrivals": {"rate": load, "until": tasks / load, "warmup": 50},
        "batching": {"trigger": "arrival"},
        "output": {"records": False},
    }
    return quiet(edgesim.simulate, edgesim.load(scenario, keys), "cap-only", seed).summary


def state_chances(load, cores, buffer):
    weights = [1.0]
    for held in range(1, buffer + 1):
        weights.append(weights[-1] * load / min(held, cores))
    return [weight / sum(weights) for weight in weights]


@pytest.mark.parametrize("cycles", [{"exponential": "1 Gcycle"}, "1 Gcycle"])
def test_erlang_b_holds_whatever_the_service_times(cycles):
    load, cores = 3, 4
    terms = [load**busy / math.factorial(busy) for busy in range(cores + 1)]
    summary = queue(load, cores, {"cap.buffer": cores, "tasks.cycles": cycles})
    assert summary["dropped"] / summary["arrived"] == pytest.approx(
        terms[-1] / sum(terms), rel=0.05
    )


@pytest.mark.parametrize("sharing", ["fifo", "timeshared"])
def test_a_finite_buffer_gives_m_m_c_k(sharing):
    load, cores, buffer = 2.2, 2, 6
    chances = state_chances(load, cores, buffer)
    held = sum(count * chance for count, chance in enumerate(chances))
    summary = queue(load, cores, {"cap.buffer": buffer, "cap.sharing": sharing})
    assert summary["dropped"] / summary["arrived"] == pytest.approx(chances[-1], rel=0.06)
    assert summary["mean_response"] == pytest.approx(held / load / (1 - chances[-1]), rel=0.03)


def test_priorities_give_cobhams_waits():
    load = 0.6
    kinds = {"high": {"priority": 2}, "middle": {"priority": 1}, "low": {"priority": 0}}
    summary = queue(load, 1, {"tasks.kinds": kinds, "queues.discipline": "priority"}, 60_000)
    residual = load * 2 / 2  # the mean square of an exponential time of 1 s is 2
    for place, kind in enumerate(kinds):
        wait = residual / ((1 - load * place / 3) * (1 - load * (place + 1) / 3))
        assert summary[f"mean_response[{kind}]"] == pytest.approx(1 + wait, rel=0.05)
