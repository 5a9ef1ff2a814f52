"""Several CAPs."""

import itertools
import json

import gymnasium
import numpy as np
import pandas as pd
import pytest
from helpers import GENERAL_POLICIES, quiet, unit_scenario

import edgesim
import edgesim.gym
from edgesim import Plan

EQUAL = {"radio.sharing": "equal", "cap.sharing": "equal"}
TWO = {"cap.count": 2, "cap.forward_rate": "0.5 bit/s", "cap.forward_latency": 3}
SHARINGS = [
    ("reserved", "reserved"),
    ("pooled", "pooled"),
    ("equal", "fifo"),
    ("reserved", "equal"),
]


def test_a_forwarded_task_by_hand():
    # Up 4 / 2, across 4 / 0.5 + 3, CPU 6 / 3, back 2 / 0.5 + 3, down 2 / 2.
    keys = EQUAL | TWO | {"cap.cpu_rate": ["1 Hz", "3 Hz"], "cap.usage_weight": [1e-3, 2e-3]}
    keys |= {"usage.rate_charge": 3, "cap.idle_power": 2, "cap.energy_per_cycle": "10 J/cycle"}
    run = edgesim.simulate(unit_scenario([("a", 4, 6, 2)], keys), lambda *_: ["cap:c1"])
    assert run.spans.stage.tolist() == [
        "uplink",
        "forward_out",
        "cap_cpu",
        "forward_back",
        "downlink",
    ]
    assert run.spans.end.tolist() == [2, 10, 15, 19, 23]
    assert run.tasks[["site", "cap", "usage"]].to_numpy().tolist() == [
        ["cap", "c1", 2e-3 * (4 + 1)]
    ]
    assert run.caps[["tasks", "energy"]].to_numpy().tolist() == [[0, 46], [1, 106]]
    assert run.caps.utilisation.tolist() == [0, 2 / 23]
    assert (run.summary["server_energy"], run.summary["cost_upper"]) == (152, None)


@pytest.mark.parametrize("policy", ["mumto", "mumto-c", "exact", "cap-only", "greedy", "online"])
@pytest.mark.parametrize("arrivals", [False, True])
@pytest.mark.parametrize(("radio", "cap"), SHARINGS)
def test_cells_without_forwarding_are_separate_runs(policy, arrivals, radio, cap):
    rng, rates, bands = np.random.default_rng(1), [6e9, 12e9], [2e7, 3e7]
    table = pd.DataFrame({"user": list("abcd") * 3, "input_bits": rng.uniform(8e7, 2e8, 12)})
    table = table.assign(
        output_bits=1e7, **({"arrival": np.sort(rng.uniform(0, 40, 12))} if arrivals else {})
    )
    keys = {"radio.sharing": radio, "cap.sharing": cap} | (
        {"batching.trigger": "arrival"} if arrivals else {}
    )
    if policy == "online" and not arrivals:  # it splits the band by the whole batch's sizes
        table["input_bits"] = 1e8

    def finishes(rows, rate, band):
        scenario = edgesim.load(
            keys, {"cap.cpu_rate": rate, "radio.total_bandwidth": band}, tasks=rows
        )
        run = quiet(edgesim.simulate, scenario, policy)
        return run.tasks.set_index(["user", "task"]).finish, run.summary["cost_upper"]

    together, upper = finishes(table, rates, bands)
    parts = [
        finishes(table[table.user.isin(list(u))], *own)
        for u, *own in zip(("ac", "bd"), rates, bands)
    ]
    assert together.to_dict() == pytest.approx(pd.concat([part for part, _ in parts]).to_dict())
    assert upper is None or upper == pytest.approx(sum(own for _, own in parts))


@pytest.mark.parametrize("policy", GENERAL_POLICIES)
@pytest.mark.parametrize(("radio", "cap"), SHARINGS)
def test_every_policy_works_with_an_access_point_and_forwarding(policy, radio, cap):
    keys = {"cap.cpu_rate": [1e10, 0, 5e9], "cap.forward_rate": 1e8, "users.position": "uniform"}
    keys |= {
        "radio.sharing": radio,
        "cap.sharing": cap,
        "area.size": 200,
        "batching.trigger": "arrival",
    }
    scenario = edgesim.load(
        keys, {"users.count": 6, "arrivals.until": 120, "channel.shadowing_db": 3}
    )
    policy += ":effort=2" if policy == "pipeline" else ":order=shortest"
    run = quiet(edgesim.simulate, scenario, policy)
    assert run.summary["completed"] == run.summary["arrived"] > 5
    assert run.caps.tasks[1] == 0


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_is_never_above_brute_force(seed):
    keys = {"cap.position": [[0, 0], [120, 0]], "area.size": 90, "users.position": "uniform"}
    keys |= {"users.count": 2, "tasks.per_user": [2, 1], "users.delay_weight": 1 + 2 * seed}
    scenario = edgesim.load(keys, {"cap.cpu_rate": [3e9, 6e9 * (seed % 3 > 0)]})
    simulation = edgesim.Simulation(scenario, seed)
    simulation.step()
    batch, costs = simulation.batch, []
    for caps in itertools.product(["c0", "c1"], repeat=2):
        attach = dict(enumerate(caps))
        choices = [batch.with_attached(attach).sites_of(task.user) for task in batch.tasks]
        for sites, order in itertools.product(itertools.product(*choices), ([0, 1, 2], [1, 0, 2])):
            costs.append(
                edgesim.simulated_cost(batch, edgesim.allocate(batch, sites, order, attach=attach))
            )
    assert (
        0.7 * min(costs)
        < edgesim.lower_bounds(scenario, seed)["certified_lower_bound"]
        <= min(costs)
    )


def test_choosing_the_cap_pays_in_a_crowd_and_the_plan_replays(tmp_path):
    kept, chosen = (
        edgesim.simulate("crowd", f"mumto-c:attach={how}") for how in ("keep", "choose")
    )
    assert chosen.summary["cost"] < 0.87 * kept.summary["cost"]
    assert chosen.summary["handovers"] == 0
    assert {"map.png", "caps.csv", "positions.csv"} <= set(chosen.save(tmp_path))
    assert (
        edgesim.simulate("crowd", edgesim.replay(tmp_path / "result.json")).summary
        == chosen.summary
    )


def test_guest_shares_replay():
    scenario = edgesim.load({"cap": {"count": 3, "forward_rate": 1e8}})
    run = edgesim.simulate(scenario, "round-robin")
    result = json.loads(run.to_json())
    assert result["guest_shares"]
    assert edgesim.simulate(result["scenario"], edgesim.replay(result)).summary == run.summary


def test_forwarding_relieves_a_crowded_cell_and_the_bound_holds():
    short = edgesim.load("city", {"arrivals.until": 300})
    alone = quiet(edgesim.load, short, {"cap.forward_rate": 0})
    with_it, without = (
        edgesim.simulate(s, "online").summary["response_cost"] for s in (short, alone)
    )
    assert edgesim.lower_bounds(short)["response_lower_bound"] < with_it < 0.9 * without


def test_a_later_attach_is_a_handover():
    def policy(batch, rng):
        return Plan(["cap"], attach={0: "c1"} if batch.now else {})

    # The first upload has 2 of 8 bits done at 1 s, pauses for 0.5 s, and ends at c1 at 4.5 s.
    keys = EQUAL | TWO | {"batching.trigger": "arrival", "handover.interruption": 0.5}
    run = edgesim.simulate(unit_scenario([("a", 8, 1, 0, 0), ("a", 2, 1, 0, 1)], keys), policy)
    assert run.spans[["stage", "end"]][:2].to_numpy().tolist() == [
        ["uplink", 4.5],
        ["forward_out", 20.5],
    ]
    assert run.tasks.cap.tolist() == ["c0", "c1"]
    assert run.handovers.to_numpy().tolist() == [["a", 1, "c0", "c1"]]


def test_an_outage_can_strike_one_cap():
    keys = EQUAL | {"cap.count": 2, "outage.cap": {"scheduled": [[0, 50]], "caps": ["c1"]}}
    run = edgesim.simulate(unit_scenario([("a", 0, 1, 0), ("b", 0, 1, 0)], keys), "cap-only")
    assert run.tasks.finish.tolist() == [1, 51]


@pytest.mark.parametrize(
    ("keys", "plan", "message"),
    [
        (TWO, Plan(["cap:c9"]), "unknown site 'cap:c9'"),
        (TWO, Plan(["local"], attach={0: "c9"}), "no CAP 'c9'"),
        ({"cap.count": 2}, Plan(["cap:c1"]), "no forwarding"),
        (TWO, Plan(["cap:c1"], [(1, 1, 0)]), "cap_cpu at 'c1', but its share in guest_shares is 0"),
        (
            TWO,
            Plan(["cap:c1"], [(1, 1, 0)], guest_shares={(0, "c1"): 2}),
            "overdraws cap.cpu_rate at 'c1'",
        ),
    ],
)
def test_a_bad_plan_names_the_cap(keys, plan, message):
    with pytest.raises(edgesim.PlanError, match=message):
        edgesim.simulate(unit_scenario([("a", 1, 1, 1)], keys), lambda *_: plan)


@pytest.mark.parametrize("name", ["edgesim/Dispatch-v0", "edgesim/Offloading-v0"])
def test_an_agent_can_choose_among_caps(name):
    env = gymnasium.make(name, scenario="walkers", overrides={"arrivals.until": 60}).unwrapped
    observation, _ = env.reset(seed=1)
    while env.run is None:
        assert observation in env.observation_space
        observation, *_ = env.step(env.action_of("round-robin"))
    assert env.run.summary == quiet(edgesim.simulate, env.scenario, "round-robin", 1).summary
    assert env.run.summary["service_forward_out"] > 0
