"""Each speed target against its baseline. Usage: python benchmarks/speed.py [NAME ...]"""

import json
import math
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import baselines
import numpy as np
import pandas as pd
from edgesim_policies.mumto_c import mumto_c
from timing import (
    EDGESIM,
    batch_service,
    field,
    main,
    periodic,
    report,
    require,
    sized,
    timed,
    with_tables,
)

import edgesim
from edgesim.optimize.worst_case.problem import Problem
from edgesim.world.workload import workload


def engine() -> None:
    ours = partial(with_tables, sized(200, 100), "cloud-only")
    run = ours()
    service = batch_service()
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
    return [mumto_c(edgesim.Batch(b.system, b.tasks), np.random.default_rng(0)) for b in group]


def plan() -> None:
    group = batches(sized(5, 4), 40)
    sites = [found.sites for found in plan_all(group)]
    loads = [
        [load[:6] for load in Problem(batch).loads(own).values()]
        for batch, own in zip(group, sites)
    ]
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


class LongRun(NamedTuple):
    seconds: float
    megabytes: float
    summary: dict[str, Any]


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


def long_run(scenario: dict[str, Any]) -> LongRun:
    """From a process of its own. The peak is known on Linux only."""
    printed = subprocess.check_output([sys.executable, "-c", _LONG_RUN, json.dumps(scenario)])
    return LongRun(*json.loads(printed))


def dynamic() -> None:
    scenarios: dict[str, Callable[[int], dict[str, Any]]] = {
        "at each arrival, 1,000 users": lambda tasks: field(1000, tasks).to_dict(),
        "every 60 s, pooled": partial(periodic, sharing="pooled"),
        "every 60 s, reserved": partial(periodic, sharing="reserved"),
    }
    for what, scenario in scenarios.items():
        # Short runs on both sides of the long one even out a drift in the machine's speed.
        before, large, after = (long_run(scenario(10**power)) for power in (5, 6, 5))
        require(large.summary["completed"] == large.summary["arrived"] > 0.99e6, "missing tasks")
        small = (before.seconds + after.seconds) / 2
        report(f"1,000,000 / 100,000 tasks, {what}", large.seconds, small, "≤ 12")
        report("  peak memory", large.megabytes, after.megabytes, "< 1,300 MB", "MB")
    bare, few = (long_run(periodic(tasks, "reserved", False)) for tasks in (10**6, 10**5))
    require(bare.summary == large.summary, "the summary without records")
    report("  peak memory without records", bare.megabytes, few.megabytes, "flat", "MB")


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


if __name__ == "__main__":
    main(engine, plan, scale, dynamic, pooled, jobs, start)
