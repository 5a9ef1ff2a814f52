"""Replays each run's spans against the shares that were in force, with no help from the engine."""

import itertools

import numpy as np
import pytest
from helpers import quiet, random_scenario

import edgesim
from edgesim.model.routes import STAGE_SIZE, STAGES
from edgesim.policy.registry import policy_spec, registered_policies

CASES = list(itertools.product(registered_policies(), ("idle", "period", "count"), (False, True)))
SHARE_OF = {"uplink": 0, "downlink": 1, "cap_cpu": 2}


@pytest.mark.parametrize(("policy", "trigger", "pooled"), CASES)
def test_tasks_work_and_capacity_are_conserved(policy, trigger, pooled):
    seed = CASES.index((policy, trigger, pooled))
    keys = {
        "arrivals": {"rate": 0.02, "until": 200, "batch_size": {"uniform": [1, 2]}},
        "batching": {"trigger": trigger, "period": 25, "count": 3, "max_wait": 30},
        "radio": {"sharing": "pooled" if pooled else "reserved", "total_bandwidth": 2e7},
        "cap": {"sharing": "pooled" if pooled else "reserved", "cpu_rate": 5e9},
        "cloud.backhaul_rate": 2e7,
        "tasks.deadline": 70,
        "admission": {"drop_late": seed % 4 == 0, "buffer": 3 if seed % 5 == 0 else "inf"},
    }
    scenario = random_scenario(seed, users=3, **keys)
    system, inner, history = scenario.system, policy_spec(policy).fresh(), {}

    def recording(batch, rng):
        plan = inner(batch, rng)
        history[batch.now] = np.array(plan.shares)
        return plan

    run = quiet(edgesim.simulate, scenario, recording, seed)
    summary, tasks = run.summary, run.tasks
    assert summary["arrived"] == len(tasks) == summary["completed"] + summary["dropped"]
    assert not tasks.duplicated(["user", "task"]).any()
    assert not (run.users.cost > run.users.cost_upper).any()
    assert not (run.users.cost < run.users.cost_lower).any()

    spans = run.spans.dropna().merge(tasks, on=["user", "task"])
    user = np.array([int(name[1:]) for name in spans.user], dtype=int)
    done = np.zeros(len(spans))
    for start, end in itertools.pairwise(sorted({*history, *spans.start, *spans.end})):
        shares, used = history[max(time for time in history if time <= start)], np.zeros(3)
        for stage in STAGES:
            active = np.flatnonzero(
                (spans.stage == stage) & (spans.start <= start) & (spans.end > start)
            )
            assert len(set(user[active])) == len(active)
            held = shares.copy()
            if stage in SHARE_OF and len(active):
                column = held[:, SHARE_OF[stage]]
                column *= column.sum() / column[user[active]].sum() if pooled else 1
                used[SHARE_OF[stage]] = column[user[active]].sum()
            for at in active:
                done[at] += system.rates(user[at], held[user[at]])[STAGES.index(stage)] * (
                    end - start
                )
        limits = [system.uplink_bandwidth, system.downlink_bandwidth, system.cap_rate]
        assert (used <= np.array(limits) * (1 + 1e-9)).all()
        assert used[0] + used[1] <= system.total_bandwidth * (1 + 1e-9)

    work = np.array([getattr(span, STAGE_SIZE[span.stage]) for span in spans.itertuples()])
    completed = (spans.status == "completed").to_numpy()
    assert done[completed] == pytest.approx(work[completed], rel=1e-8)
    assert (done <= work * (1 + 1e-8)).all()
