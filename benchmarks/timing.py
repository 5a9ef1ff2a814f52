"""What the benchmarks share: timing in turn, reporting, and the usual scenarios."""

import gc
import os
import platform
import statistics
import sys
import time
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import baselines
import numpy as np

import edgesim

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
        f"| {what} | {above:.5g} {unit} / {below:.5g} {unit} | {above / below:.2f} | {target} |",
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


@cache
def batch_service() -> baselines.ServiceTimes:
    """The service times of 200 users × 100 cloud tasks, which the baselines are handed."""
    run = edgesim.simulate(sized(200, 100), "cloud-only")
    up, down = (3.5 * run.users[key].to_numpy()[:, None] for key in ("uplink_hz", "downlink_hz"))
    size, out, cycles = (
        run.tasks[k].to_numpy().reshape(200, 100) for k in ("input_bits", "output_bits", "cycles")
    )
    times = [size / up, size / 15e6, cycles / 1e10, out / 15e6, out / down]
    return list(np.stack(times, -1).tolist())


def against_textbook(what: str, work: Callable[[], Any], count: int, target: str) -> None:
    """`work` does `count` tasks or steps. Reports their rate over that of textbook SimPy."""
    mine, textbook = timed(work, partial(baselines.textbook_simpy, batch_service()), repeats=7)
    report(f"{what} / textbook SimPy", count / mine, 20_000 / textbook, target, "/s")


def field(users: int, tasks: int, **keys: Any) -> edgesim.Scenario:
    """A decision at each arrival under equal sharing, with the paper's load and capacity a user."""
    sections = {
        "radio": {"sharing": "equal"},
        "cap": {"sharing": "equal"},
        "batching": {"trigger": "arrival"},
        "arrivals": {"rate": 0.02, "until": tasks / users / 0.02},
    }
    return edgesim.load(sized(users, 4, **sections), keys)


def main(*benchmarks: Callable[[], None]) -> None:
    """Run those that the command line names, or all."""
    by_name = {benchmark.__name__: benchmark for benchmark in benchmarks}
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| comparison | measured | ratio | target |\n|---|---|---|---|")
    for name in sys.argv[1:] or by_name:
        by_name[name]()
