"""Wireless power, batteries and TDMA together, against the formulas of Bi and Zhang (2018).

In a frame of 1 s the CAP charges for a part of the time, and users who offload send in the rest.
Each user spends in the frame just what it harvests in it.
"""

import math
import random
from collections import namedtuple

import pytest
from helpers import quiet

import edgesim
from edgesim import Plan, Shares

BAND = 2e6 / 1.1
NOISE = 1e-10
KAPPA = 1e-26
CYCLES_PER_BIT = 100
CHARGE_POWER = 3
EFFICIENCY = 0.7
WEIGHTS = [1, 1.5] * 5
TASK_BITS = 1e8
INITIAL = 1e-9

Frame = namedtuple("Frame", "gains times")
"""Each user's gain, and its part of the time. One with no time computes locally."""


def made_up_frame(seed):
    rng = random.Random(seed)
    gains = [10 ** rng.uniform(-7, -5) for _ in WEIGHTS]
    return Frame(gains, [rng.choice([0, rng.uniform(0.01, 0.09)]) for _ in WEIGHTS])


def harvest(frame, user):
    return EFFICIENCY * CHARGE_POWER * frame.gains[user] * (1 - sum(frame.times))


def bits(frame, user):
    energy = harvest(frame, user)
    time = frame.times[user]
    if not time:
        return (energy / KAPPA) ** (1 / 3) / CYCLES_PER_BIT
    return time * BAND * math.log2(1 + energy * frame.gains[user] / (NOISE * time))


def scenario(frame, frames):
    keys = {
        "users": {"count": 10, "cpu_rate": "1 GHz", "capacitance": KAPPA, "weight": WEIGHTS},
        "radio": {"noise": NOISE, "access": "tdma", "uplink_bandwidth": BAND},
        "channel": {"gain_db": [10 * math.log10(gain) for gain in frame.gains]},
        "cap": {"cpu_rate": "inf", "charge_power": CHARGE_POWER},
        "cloud": {"cpu_rate": 0},
        "tasks": {"input": f"{TASK_BITS} bit", "output": 0, "divisible": True},
        "admission": {"may_refuse": True},
        "battery": {"capacity": 1, "initial": INITIAL, "harvest": "wireless"},
    }
    keys["tasks"]["cycles"] = TASK_BITS * CYCLES_PER_BIT
    keys["battery"]["efficiency"] = EFFICIENCY
    if frames is None:
        keys["tasks"]["per_user"] = 1
    else:
        keys["arrivals"] = {"process": "periodic", "rate": 1, "phase": 0, "until": frames}
        keys["batching"] = {"trigger": "period", "period": 1}
    return quiet(edgesim.load, keys)


def policy_for(frame, greed=1):
    """Each user takes on `greed` times what it can do in a frame, at its mean harvest."""

    def policy(batch, rng):
        sites = []
        cpu_rates = {}
        tx_powers = {}
        for task in batch.tasks:
            user = task.user
            part = greed * bits(frame, user) / TASK_BITS
            if frame.times[user]:
                tx_powers[user] = harvest(frame, user) / frame.times[user]
                sites.append({"cap": part, "drop": 1 - part})
            else:
                cpu_rates[user] = (harvest(frame, user) / KAPPA) ** (1 / 3)
                sites.append({"local": part, "drop": 1 - part})
        shares = [Shares(time * BAND, 0, math.inf if time else 0) for time in frame.times]
        return Plan(sites, shares, cpu_rates=cpu_rates, tx_powers=tx_powers)

    return policy


@pytest.mark.parametrize("frames", [None, 4], ids=["one batch", "periodic"])
@pytest.mark.parametrize("seed", range(3))
def test_a_frame_does_the_bits_of_the_paper_on_what_it_harvests(seed, frames):
    frame = made_up_frame(seed)
    run = quiet(edgesim.simulate, scenario(frame, frames), policy_for(frame))
    count = frames or 1
    weighted = sum(weight * bits(frame, user) for user, weight in enumerate(WEIGHTS))
    assert run.summary["weighted_bits"] == pytest.approx(count * weighted)
    assert run.summary["empty_users"] == 0
    work = run.spans[run.spans.stage.isin(["local_cpu", "uplink"])]
    assert list(work.end - work.start) == pytest.approx([1] * 10 * count)
    last = run.batteries.groupby("user", observed=True).last()
    joules = [count * harvest(frame, user) for user in range(10)]
    assert list(last.harvested) == pytest.approx(joules, rel=1e-9, abs=0)
    assert list(last.spent) == pytest.approx(joules, rel=1e-9, abs=0)
    assert list(last.level) == pytest.approx([INITIAL] * 10, rel=1e-6, abs=0)


def test_more_bits_than_the_paper_allows_do_not_fit_in_the_frame():
    frame = made_up_frame(0)
    run = quiet(edgesim.simulate, scenario(frame, None), policy_for(frame, greed=1.01))
    work = run.spans[run.spans.stage.isin(["local_cpu", "uplink"])]
    assert list(work.end) == pytest.approx([1.01] * 10)
