"""Replays each run's spans against the shares that were in force, with no help from the engine."""

import itertools
from functools import partial

import numpy as np
import pytest
from helpers import GENERAL_POLICIES, quiet, random_scenario

import edgesim
from edgesim.model.plan_check import checked_plan
from edgesim.model.work import STAGES
from edgesim.policy.answers import as_plan
from edgesim.policy.registry import policy_spec

STAGE_SIZE = dict.fromkeys(STAGES, "cycles")
STAGE_SIZE |= dict.fromkeys(("uplink", "backhaul_out"), "input_bits")
STAGE_SIZE |= dict.fromkeys(("backhaul_back", "downlink"), "output_bits")
TRIGGERS = ("idle", "arrival", "period", "count")
SHARINGS = ("reserved reserved", "pooled pooled", "equal fifo", "equal pooled", "reserved equal")
CASES = list(itertools.product(GENERAL_POLICIES, TRIGGERS, SHARINGS))
SHARE_OF = {"uplink": 0, "downlink": 1, "cap_cpu": 2}


def filled_band(system, ups, downs):
    """Raise every link's Hz until a limit stops it."""
    counts = np.array([ups, downs])
    most = np.array([system.uplink_bandwidth, system.downlink_bandwidth]) / np.maximum(counts, 1)
    low, high = 0.0, system.total_bandwidth
    for _ in range(50):
        level = (low + high) / 2
        is_over = counts @ np.minimum(level, most) > system.total_bandwidth
        low, high = (low, level) if is_over else (level, high)
    return np.minimum(low, most)


@pytest.mark.parametrize(("policy", "trigger", "sharing"), CASES)
@pytest.mark.sampled
def test_tasks_work_and_capacity_are_conserved(policy, trigger, sharing):
    seed = CASES.index((policy, trigger, sharing))
    radio, cap = sharing.split()
    cores = 1 + seed % 2 * (cap in ("equal", "fifo"))
    keys = {
        "arrivals": {"rate": 0.02, "until": 200, "batch_size": {"uniform": [1, 2]}},
        "batching": {"trigger": trigger, "period": 25, "count": 3, "max_wait": 30},
        "radio": {"sharing": radio, "total_bandwidth": 2e7},
        "cap": {"sharing": cap, "cpu_rate": 5e9, "cores": cores},
        "cloud": {"latency": seed % 3, "parallel": 1 + (seed % 7 < 2)},
        "cloud.backhaul_rate": 2e7,
        "tasks.deadline": 70,
        "admission": {"drop_late": seed % 4 == 0, "buffer": 3 if seed % 9 < 2 else "inf"},
    }
    scenario = random_scenario(seed, users=3, **keys)
    system, inner, history = scenario.system, policy_spec(policy).fresh(), {}
    inner = partial(inner, effort=3) if policy == "pipeline" else inner

    def recording(batch, rng):
        plan = as_plan(batch, inner(batch, rng))
        changes = checked_plan(batch, plan).changes.get(0, {})
        history[batch.now] = np.array([changes.get(*own) for own in enumerate(batch.shares)])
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
        is_busy = (spans.start <= start) & (spans.end > start)
        busy = {stage: np.flatnonzero(is_busy & (spans.stage == stage)) for stage in STAGES}
        band = filled_band(system, len(busy["uplink"]), len(busy["downlink"]))
        for stage, active in busy.items():
            most = {"cap_cpu": cores if cap == "fifo" else 1, "cloud_cpu": system.cloud_parallel}
            assert np.bincount(user[active], minlength=1).max() <= most.get(stage, 1)
            held = shares.copy()
            if stage in SHARE_OF and len(active):
                column, kind = held[:, SHARE_OF[stage]], cap if stage == "cap_cpu" else radio
                if kind == "pooled":
                    column *= column.sum() / column[user[active]].sum()
                elif kind == "equal" and stage != "cap_cpu":
                    column[:] = band[SHARE_OF[stage]]
                elif kind != "reserved":
                    column[:] = 5e9 / (cores if kind == "fifo" else max(cores, len(active)))
                used[SHARE_OF[stage]] = column[user[active]].sum()
            for at in active:
                rates = system.rates(user[at], held[user[at]])
                done[at] += rates[STAGES.index(stage)] * (end - start)
        limits = [system.uplink_bandwidth, system.downlink_bandwidth, system.cap_rate]
        assert (used <= np.array(limits) * (1 + 1e-9)).all()
        assert used[0] + used[1] <= system.total_bandwidth * (1 + 1e-9)

    work = np.array([getattr(span, STAGE_SIZE[span.stage]) for span in spans.itertuples()])
    completed = (spans.status == "completed").to_numpy()
    assert done[completed] == pytest.approx(work[completed], rel=1e-8)
    assert (done <= work * (1 + 1e-8)).all()
