"""Each speed target against its baseline. Usage: python benchmarks/speed.py [NAME ...]"""

import gc
import json
import math
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import baselines
import numpy as np
import pandas as pd

import edgesim
from edgesim.optimize.worst_case.problem import Problem
from edgesim.policy.registry import policy_spec
from edgesim.world.workload import workload

EDGESIM = [sys.executable, "-m", "edgesim"]


def timed(*works: Callable[[], Any], repeats: int = 5) -> list[float]:
    """Median seconds of each, taken in turn so that a drift in the machine's speed hits all."""
    seconds: list[list[float]] = [[] for _ in works]
    for _ in range(repeats):
        for work, samples in zip(works, seconds):
            gc.collect()  # so that nobody pays for a rival's garbage
            started = time.perf_counter()
            work()
            samples.append(time.perf_counter() - started)
    return [statistics.median(samples) for samples in seconds]


def report(what: str, above: float, below: float, target: str, unit: str = "s") -> None:
    print(
        f"| {what} | {above:.4g} {unit} / {below:.4g} {unit} | {above / below:.2f} | {target} |",
        flush=True,
    )


def require(holds: Any, what: str) -> None:
    if not holds:
        sys.exit(f"the answers differ: {what}")


def sized(users: int, tasks: int, **sections: Any) -> edgesim.Scenario:
    """The paper's set-up, with its capacity per user."""
    keys = {"users.count": users, "tasks.per_user": tasks}
    keys |= {"radio.total_bandwidth": 8_000_000 * users, "cap.cpu_rate": 2_000_000_000 * users}
    return edgesim.load(sections, keys)


def with_tables(scenario: edgesim.Scenario, policy: str) -> edgesim.Run:
    run = edgesim.simulate(scenario, policy)
    require(len(run.users) <= len(run.tasks) <= len(run.spans), "the tables")
    return run


def engine() -> None:
    ours = partial(with_tables, sized(200, 100), "cloud-only")
    run = ours()
    up, down = (3.5 * run.users[key].to_numpy()[:, None] for key in ("uplink_hz", "downlink_hz"))
    size, out, cycles = (
        run.tasks[k].to_numpy().reshape(200, 100) for k in ("input_bits", "output_bits", "cycles")
    )
    service = np.stack([size / up, size / 15e6, cycles / 1e10, out / 15e6, out / down], -1).tolist()
    rivals = [partial(baselines.textbook_simpy, service), partial(baselines.with_ciw, service)]
    for rival in rivals:
        require(np.allclose(rival(), run.users["t_cloud"], rtol=1e-9), rival.func.__name__)
    mine, textbook, ciw, floor = timed(
        ours, *rivals, partial(baselines.bare_timeouts, service), repeats=9
    )
    report("textbook SimPy / `simulate`, 200 users × 100 tasks", textbook, mine, "≥ 4")
    report("Ciw / the same", ciw, mine, "≥ 4")
    report("the same / bare SimPy timeouts", mine, floor, "none")


def batches(scenario: edgesim.Scenario, count: int) -> list[edgesim.Batch]:
    return [
        edgesim.Batch(scenario.system, tuple(workload(scenario, seed))) for seed in range(count)
    ]


def plan_all(group: list[edgesim.Batch]) -> list[edgesim.Plan]:
    policy = policy_spec("mumto-c").fresh()
    return [policy(edgesim.Batch(b.system, b.tasks), np.random.default_rng(0)) for b in group]


def plan() -> None:
    group = batches(sized(5, 4), 40)
    sites = [found.sites for found in plan_all(group)]
    loads = [Problem(batch).loads(own) for batch, own in zip(group, sites)]
    for batch, own, load in zip(group, sites, loads):
        costs = Problem(batch).allocate(own).cost, baselines.one_allocation(batch, load)
        require(math.isclose(*costs, rel_tol=1e-5), "an allocation")
    mine, theirs = timed(
        partial(plan_all, group), lambda: list(map(baselines.one_allocation, group, loads))
    )
    report("one `mumto-c` plan / one cvxpy allocation", mine * 25, theirs * 25, "< 0.5", "ms")


def require_local_optimum(batch: edgesim.Batch) -> None:
    """Solves a full allocation for a sample of the single changes."""
    problem, sites = Problem(batch), list(plan_all([batch])[0].sites)
    cost = problem.allocate(sites).cost
    for position in np.random.default_rng(0).choice(len(sites), 60):
        for site in problem.sites:
            changed = problem.allocate([*sites[:position], site, *sites[position + 1 :]])
            require(changed.cost >= cost * (1 - 1e-9), "a change of site improves mumto-c")


def scale() -> None:
    for what, large, small, count in (
        ("1,000 / 100 users × 10 tasks", sized(1000, 10), sized(100, 10), 3),
        ("5 users × 200 / 20 tasks", sized(5, 200), sized(5, 20), 10),
    ):
        groups = batches(large, count), batches(small, count)
        require_local_optimum(groups[0][0])
        above, below = timed(*(partial(plan_all, group) for group in groups), repeats=3)
        report(f"`mumto-c`, {what}", above / count, below / count, "≤ 30")


_LONG_RUN = """
import json, sys, time, edgesim
started = time.perf_counter()
run = edgesim.simulate(json.loads(sys.argv[1]), "cloud-only")
if run.scenario.keeps_records:
    run.users, run.tasks, run.spans
seconds = time.perf_counter() - started
peak = [line for line in open("/proc/self/status") if line.startswith("VmHWM")][0].split()[1]
print(json.dumps([seconds, int(peak) / 1000, run.summary]))
"""


def long_run(tasks: int, sharing: str, records: bool) -> Any:
    """Seconds, peak MB (Linux only) and the summary, from a process of its own."""
    scenario = {
        "arrivals": {"rate": 0.05, "until": 4 * tasks},
        "batching": {"trigger": "period"},
        "radio": {"sharing": sharing},
        "output": {"records": records},
    }
    return json.loads(
        subprocess.check_output([sys.executable, "-c", _LONG_RUN, json.dumps(scenario)])
    )


def dynamic() -> None:
    for sharing in ("pooled", "reserved"):
        # Short runs on both sides of the long one even out a drift in the machine's speed.
        runs = [long_run(10**power, sharing, True) for power in (5, 5, 5, 6, 5, 5, 5)]
        large = runs.pop(3)
        small = np.mean([run[:2] for run in runs], axis=0)
        require(large[2]["completed"] == large[2]["arrived"] > 0.99e6, "tasks are missing")
        report(f"1,000,000 / 100,000 arriving tasks, {sharing}", large[0], small[0], "≤ 12")
        report("  peak memory", large[1], small[1], "< 2,000 MB", "MB")
    bare_large, bare_small = (long_run(tasks, "reserved", False) for tasks in (10**6, 10**5))
    require(bare_large[2] == large[2], "the summary without records")
    report("  peak memory without records", bare_large[1], bare_small[1], "flat", "MB")


def pooled() -> None:
    pools = {"radio": {"sharing": "pooled"}, "cap": {"sharing": "pooled"}}
    works = [partial(with_tables, sized(n, 20_000 // n, **pools), "cap-only") for n in (1000, 100)]
    for work in works:
        users = work().users
        require((users["t_cap"] <= users["t_cap_upper"]).all(), "pooling is slower than reserving")
    above, below = timed(*works)
    report("20,000 pooled tasks, 1,000 / 100 users", above, below, "≤ 2")


def jobs() -> None:
    command = [*EDGESIM, "compare", "dynamic", "--policies", "mumto-c"]
    (each,) = timed(partial(edgesim.compare, "dynamic", ["mumto-c"], 10), repeats=2)
    with tempfile.TemporaryDirectory() as folder:
        commands = [
            [*command, f"--runs={600 // each:.0f}", f"--jobs={n}", f"--out={folder}/{n}"]
            for n in (1, 2)
        ]
        one, two = timed(
            *(partial(subprocess.run, c, check=True, capture_output=True) for c in commands),
            repeats=1,
        )
        first, second = (pd.read_csv(Path(folder, n, "runs.csv"))["cost"] for n in "12")
    require(first.equals(second), "one job and two")
    report("`compare`, one job / two", one, two, "≥ 1.7")


def start() -> None:
    commands = [*EDGESIM, "run"], [sys.executable, "-c", "import numpy, pandas, simpy"]
    mine, imports = timed(*(partial(subprocess.check_output, c) for c in commands), repeats=11)
    report("`edgesim run` / importing numpy, pandas and simpy", mine, imports, "≤ 2")


BENCHMARKS = {f.__name__: f for f in (engine, plan, scale, dynamic, pooled, jobs, start)}

if __name__ == "__main__":
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| comparison | measured | ratio | target |\n|---|---|---|---|")
    for name in sys.argv[1:] or BENCHMARKS:
        BENCHMARKS[name]()
