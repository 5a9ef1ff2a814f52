"""Reference cases, random systems and independent answers that several test files share."""

import json
import warnings
from pathlib import Path

import numpy as np

import edgesim
from edgesim import Batch, Plan, Shares
from edgesim.policy.registry import registered_policies
from edgesim.world.workload import workload

ROOT = Path(__file__).parents[1]
CASES = [json.loads(line) for line in (ROOT / "tests/data/batches.jsonl").read_text().splitlines()]
CASE_IDS = [f"{case['family']}-{index}" for index, case in enumerate(CASES)]

# These need the keys of a known model, and their own tests check that they refuse other scenarios.
MODEL_POLICIES = {"coordinate-descent", "lyapunov", "best-response"}
GENERAL_POLICIES = [name for name in registered_policies() if name not in MODEL_POLICIES]

# Every rate is 1 per second and nothing but delay costs, so sizes are seconds.
UNIT_SYSTEM = {
    "users": {
        "cpu_rate": "1 Hz",
        "uplink_efficiency": 1,
        "downlink_efficiency": 1,
        "energy_per_cycle": 0,
        "tx_energy": 0,
        "rx_energy": 0,
    },
    "radio": {"total_bandwidth": "2 Hz"},
    "cap": {"cpu_rate": "1 Hz", "usage_weight": 0},
    "cloud": {"cpu_rate": "1 Hz", "backhaul_rate": "1 bit/s", "usage_weight": 0},
}


def quiet(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", edgesim.EdgesimWarning)
        return function(*arguments, **options)


def case_scenario(case):
    return edgesim.load(case["scenario"], {"tasks.rows": case["tasks"]})


def unit_scenario(rows, overrides=None):
    """Rows are (user, input, cycles, output), then optionally arrival and deadline."""
    names = ("user", "input_bits", "cycles", "output_bits", "arrival", "deadline")
    table = [dict(zip(names, row)) | {"cycles": f"{row[2]} cycle"} for row in rows]
    return edgesim.load(UNIT_SYSTEM, {"tasks.rows": table} | (overrides or {}))


def fixed(site, *shares):
    """A policy with one site (or a list of sites) and the same shares at every epoch."""

    def policy(batch, rng):
        sites = [site] * len(batch.tasks) if isinstance(site, str) else site
        return Plan(sites, shares or [Shares(1, 1, 1)])

    return policy


def first_batch(scenario, seed=0):
    return Batch(scenario.system, tuple(workload(scenario, seed)))


def random_scenario(seed, users=4, tasks=4, spread=4.0, **overrides):
    """A system whose values lie within a factor `spread` of the paper's, under any limits."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, users + 1))

    def near(value, size=None):
        return (value * spread ** rng.uniform(-1, 1, size)) if size else near(value, 1)[0]

    def sometimes(value, otherwise, chance):
        return value if rng.random() < chance else otherwise

    keys = {
        "users.cpu_rate": near(7e8, count),
        "users.uplink_efficiency": near(3, count),
        "users.downlink_efficiency": near(3, count),
        "users.delay_weight": near(2, count),
        "radio.total_bandwidth": sometimes(near(30e6), "inf", 0.8),
        "radio.uplink_bandwidth": sometimes(near(20e6), "inf", 0.5),
        "radio.downlink_bandwidth": sometimes(near(6e6), "inf", 0.5),
        "cap.cpu_rate": sometimes(near(1e10), 0, 0.8),
        "cap.usage_weight": near(1.2e-7),
        "cloud.usage_weight": near(1.5e-7),
        "cloud.backhaul_rate": sometimes(near(20e6), "inf", 0.85),
        "tasks.per_user": rng.integers(0, tasks + 1, count),
        "tasks.input": {"lognormal": [1.6e8, 0.2e8 * spread]},
        "tasks.output": sometimes({"exponential": near(3e7)}, 0, 0.85),
        "tasks.cycles": {"exponential": near(4e10)},
    }
    return quiet(edgesim.load, {}, keys | overrides)


def random_plan(batch, rng):
    """Any sites, any order and any positive shares within the limits."""
    system, count = batch.system, len(batch.system.users)
    part = rng.uniform(0.1, 0.9)
    totals = [
        min(system.uplink_bandwidth, part * system.total_bandwidth, 1e9),
        min(system.downlink_bandwidth, (1 - part) * system.total_bandwidth, 1e9),
        system.cap_rate,
    ]
    shares = rng.dirichlet(np.full(count, 3.0), 3).T * totals
    sites = rng.choice(system.sites, len(batch.tasks))
    return Plan(sites, shares, rng.permutation(len(batch.tasks)))


def finish_times_by_sorting(batch, plan):
    """The pipeline without events: each station takes its tasks by arrival, then plan order."""
    system, finish = batch.system, {}
    for user, device in enumerate(system.users):
        up, down, cap = plan.shares[user]
        order = range(len(batch.tasks)) if plan.order is None else plan.order
        mine = [at for at in order if batch.tasks[at].user == user]
        ready = dict.fromkeys(mine, 0.0)
        for sites, size, rate in (
            (["local"], "cycles", device.cpu_rate),
            (["cap", "cloud"], "input_bits", up * device.uplink_efficiency),
            (["cap"], "cycles", cap),
            (["cloud"], "input_bits", system.backhaul_rate),
            (["cloud"], "cycles", system.cloud_rate),
            (["cloud"], "output_bits", system.backhaul_rate),
            (["cap", "cloud"], "output_bits", down * device.downlink_efficiency),
        ):
            free = 0.0
            for at in sorted((at for at in mine if plan.sites[at] in sites), key=ready.get):
                work = getattr(batch.tasks[at], size)
                ready[at] = free = max(free, ready[at]) + (work / rate if work else 0.0)
        finish |= {(device.name, batch.tasks[at].name): ready[at] for at in mine}
    return finish
