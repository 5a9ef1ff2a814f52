"""Task graphs, against hand arithmetic, brute force and the published example."""

import itertools
import json
import math

import networkx as nx
import numpy as np
import pytest
from helpers import UNIT_SYSTEM, quiet

import edgesim
from edgesim.optimize.graphs.heft import Processors, heft_schedule
from edgesim.policy.registry import registered_policies
from edgesim.run.graph_view import graph_view

EQUAL = {"radio.sharing": "equal", "cap.sharing": "equal"}
ONE = {"users.count": 1, "tasks.per_user": 1}
CAPABLE = ["heft", "online", "pipeline", "local-only", "cap-only", "cloud-only", "random"]
SHARINGS = [("reserved", "reserved"), ("pooled", "pooled"), ("equal", "fifo"), ("equal", "equal")]


def diamond(**keys):
    rows = [("a", 1, {}), ("b", 2, {"a": 4}), ("c", 3, {"a": 2}), ("d", 1, {"b": 2, "c": 2})]
    table = [
        {"task": t, "cycles": f"{c} cycle", "parents": p, "input": 0, "output": 0}
        for t, c, p in rows
    ]
    return edgesim.load(UNIT_SYSTEM, EQUAL | {"users.count": 1, "tasks.rows": table} | keys)


def test_edges_queue_on_a_link_by_hand():
    # Both edges leave at 1 s on 2 bit/s: b's lands at 3 s and c's at 4 s. The CAP ends them at 5 s
    # and 8 s, and c's result is back at 9 s.
    keys = {"users.tx_energy": "1 J/bit", "cap.usage_weight": "10 J/bit", "usage.rate_charge": 0}
    run = edgesim.simulate(diamond(**keys), lambda *_: ["local", "cap", "cap", "local"])
    assert run.tasks.finish.tolist() == [1, 5, 8, 10]
    assert run.spans.query("parent == 'a'")[["queued", "start", "end"]].to_numpy().tolist() == [
        [1, 1, 3],
        [1, 3, 4],
    ]
    assert run.summary["response_cost"] == 6 + 60 + 10
    assert run.graphs[["response", "status"]].to_numpy().tolist() == [[10, "completed"]]
    assert run.summary["cost_upper"] is None
    nodes, _ = graph_view(run.tasks, run.spans, "u0", "g0")
    assert nodes.task[nodes.is_critical].tolist() == ["a", "c", "d"]


def test_a_drop_takes_the_whole_graph_and_one_penalty():
    keys = {"tasks.deadline": 4, "admission": {"drop_late": True, "miss_penalty": 100}}
    run = quiet(edgesim.simulate, diamond(**keys), "local-only")
    assert set(run.tasks.status) == {"late"}
    assert run.summary["response_cost"] == 4 + 100


def test_heft_gives_its_papers_example_a_makespan_of_80():
    seconds = [(14, 16, 9), (13, 19, 18), (11, 13, 19), (13, 8, 17), (12, 13, 10)]
    seconds += [(13, 16, 9), (7, 15, 11), (5, 11, 14), (18, 12, 20), (21, 7, 16)]
    parents = [{}, {0: 18}, {0: 12}, {0: 9}, {0: 11}, {0: 14}, {2: 23}, {1: 19, 3: 27, 5: 15}]
    parents += [{1: 16, 3: 23, 4: 13}, {6: 17, 7: 11, 8: 13}]
    slots = heft_schedule(
        seconds, parents, range(10), Processors([1] * 3, 1 - np.eye(3), np.zeros((3, 3)))
    )
    assert slots[-1] == (1, 73, 80)


def random_dag(seed, tasks):
    rng, graph = np.random.default_rng(seed), nx.DiGraph()
    for node in range(tasks):
        sizes = {
            "input_bits": 8e7 * (rng.random() < 0.3),
            "output_bits": 8e6 * (rng.random() < 0.3),
        }
        graph.add_node(node, cycles=rng.lognormal(23, 1), **sizes)
        parents = np.flatnonzero(rng.random(node) < 2.5 / tasks)
        graph.add_edges_from(
            (int(parent), node, {"bits": rng.lognormal(17, 1.5)}) for parent in parents
        )
    return graph


@pytest.mark.parametrize("seed", range(3))
def test_one_cpu_takes_the_total_work_and_many_the_critical_path(seed):
    graph = random_dag(seed, 30)
    free = {"radio.total_bandwidth": "inf", "cloud.backhaul_rate": "inf", "cloud.parallel": "inf"}
    scenario = edgesim.load(ONE | free, {"tasks.graph": graph})
    cycles, ends = dict(graph.nodes(data="cycles")), {}
    for node in nx.topological_sort(graph):
        ends[node] = cycles[node] / 1e10 + max((ends[p] for p in graph.pred[node]), default=0)
    local, cloud = (
        edgesim.simulate(scenario, p).graphs.iloc[0] for p in ("local-only", "cloud-only")
    )
    assert local.response == pytest.approx(sum(cycles.values()) / 5e8)
    assert (cloud.response, cloud.lower_bound) == pytest.approx([max(ends.values())] * 2)


@pytest.mark.parametrize("seed", range(4))
def test_pipeline_matches_brute_force_and_no_plan_beats_the_bound(seed):
    keys = (
        ONE
        | (EQUAL if seed % 2 else {})
        | {"users.delay_weight": 3, "tasks.graph": random_dag(seed, 5)}
    )
    scenario = edgesim.load(keys)
    runs = [
        edgesim.simulate(scenario, lambda batch, rng, own=sites: own)
        for sites in itertools.product(("local", "cap", "cloud"), repeat=5)
    ]
    best = edgesim.simulate(scenario, "pipeline")
    assert best.summary["cost"] <= 1.01 * min(run.summary["cost"] for run in runs)
    assert min(run.summary["mean_graph_response"] for run in runs) >= best.graphs.lower_bound[0]


@pytest.mark.parametrize(("radio", "cap"), SHARINGS)
def test_graphs_of_one_node_are_independent_tasks(radio, cap):
    keys = {
        "radio.sharing": radio,
        "cap.sharing": cap,
        "arrivals.until": 400,
        "arrivals.rate": 0.04,
    }
    keys |= {
        "batching": {"trigger": "count", "count": 3},
        "tasks.deadline": 90,
        "admission.buffer": 3,
    }
    table = quiet(edgesim.simulate, edgesim.load(keys), "local-only").tasks
    table = table[["user", "task", "input_bits", "output_bits", "arrival"]]
    keys |= {"arrivals.rate": None, "admission.drop_late": True}
    plain, graphs = (
        quiet(edgesim.simulate, quiet(edgesim.load, keys, tasks=rows), "random")
        for rows in (table, table.assign(graph=table.task))
    )
    assert graphs.tasks.finish.tolist() == pytest.approx(plain.tasks.finish.tolist(), nan_ok=True)
    assert graphs.summary["response_cost"] == pytest.approx(plain.summary["response_cost"])


@pytest.mark.parametrize(("seed", "policy"), list(enumerate(CAPABLE * 4)))
def test_graphs_with_everything_else(seed, policy):
    radio, cap = SHARINGS[seed // len(CAPABLE)]
    shape = [{"chain": 3}, {"fork-join": 3}, {"tree": [3, 2]}, {"layered": [2, 3]}][seed % 4]
    keys = {"radio.sharing": radio, "cap.sharing": cap, "tasks.graph": shape, "users.count": 3}
    keys |= {
        "arrivals": {"rate": 0.03, "until": 100},
        "batching.trigger": ("arrival", "idle", "count")[seed % 3],
    }
    keys |= {"cap.count": 3, "area.size": [400, 50], "mobility": {"model": "waypoint", "speed": 9}}
    keys |= {"cap.forward_rate": 5e7 * (seed % 5 > 0), "cloud": {"latency": 0.2, "parallel": 2}}
    keys |= {"tasks.deadline": 45, "admission.drop_late": seed % 2 > 0, "admission.miss_penalty": 7}
    simulation = edgesim.Simulation(
        edgesim.load(keys, {"radio.energy": "power" if seed % 6 == 0 else None}), seed
    )
    assert simulation.accrued_cost == 0
    run = quiet(simulation.run, policy + ":effort=1" * (policy == "pipeline"))
    assert simulation.accrued_cost == pytest.approx(run.summary["response_cost"])
    assert run.summary["arrived"] == run.summary["completed"] + run.summary["dropped"] > 0
    assert (run.tasks.groupby(["user", "graph"]).status.nunique() == 1).all()
    assert not (run.graphs.response < run.graphs.lower_bound).any()
    cpus = run.spans[run.spans.stage.str.endswith("cpu")].set_index(["user", "graph", "task"])
    for edge in run.spans.dropna(subset="parent").itertuples():
        assert edge.queued >= cpus.end[edge.user, edge.graph, edge.parent]
        assert not edge.end > cpus.start.get((edge.user, edge.graph, edge.task), math.inf)


@pytest.mark.parametrize("policy", sorted(registered_policies().keys() - CAPABLE))
def test_the_other_policies_refuse_and_name_those_that_can(policy):
    with pytest.raises(edgesim.InputError, match=r"cannot plan task graphs\. These can: heft"):
        edgesim.simulate(diamond(), policy)


def test_pins_hold_and_online_is_cheapest_on_the_vision_application():
    scenario = edgesim.load("vision", {"arrivals.until": 100})
    runs = {
        policy: quiet(edgesim.simulate, scenario, policy)
        for policy in ("online", "heft", "cap-only", "cloud-only")
    }
    assert all(set(run.tasks.query("task == 'draw'").site) == {"local"} for run in runs.values())
    assert runs["online"].summary["response_cost"] <= 1.01 * min(
        r.summary["response_cost"] for r in runs.values()
    )
    with pytest.raises(edgesim.PlanError, match=r"'capture' of user .* is pinned to 'local'"):
        edgesim.simulate(scenario, lambda batch, rng: ["cap"] * len(batch.tasks))


def test_a_run_with_graphs_is_saved_replayed_and_read_back(tmp_path):
    scenario = edgesim.load(
        {"tasks": {"graph": random_dag(0, 6), "per_user": 2}, "users": {"count": 2}}
    )
    run = quiet(edgesim.simulate, scenario, "heft")
    assert {"graphs.csv", "graph.png"} <= set(run.save(tmp_path))
    result = json.loads(run.to_json())
    plan = edgesim.replay(result)
    assert edgesim.simulate(result["scenario"], plan).summary == run.summary
    again = edgesim.simulate(quiet(edgesim.load, tasks=tmp_path / "tasks.csv"), plan)
    assert again.summary["cost"] == pytest.approx(run.summary["cost"])


def test_a_long_chain():
    keys = ONE | {"tasks.graph": {"chain": 5000}, "tasks.cycles": "1 Gcycle"}
    assert edgesim.simulate(edgesim.load(keys), "local-only").graphs.response[0] == 10_000


def test_a_graph_that_cannot_finish_says_why():
    with pytest.warns(edgesim.EdgesimWarning, match="outage.cap has no end"):
        run = edgesim.simulate(diamond(**{"outage.cap.scheduled": [[0, "inf"]]}), "cap-only")
    assert set(run.tasks.status) == {"unfinished"}
