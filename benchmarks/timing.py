"""What the benchmarks share: timing in turn, reporting, and the usual scenarios."""

import gc
import os
import platform
import statistics
import sys
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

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
def batch_service() -> list[list[list[float]]]:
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
    import baselines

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


def city(caps: int, users: int, seconds: float, rate: float = 0.02) -> dict[str, Any]:
    """Cells of 200 m, with the paper's capacity for each user."""
    keys: dict[str, Any] = {"cap.count": caps, "users.count": users, "area.size": 200 * caps**0.5}
    keys |= {"radio.sharing": "equal", "cap.sharing": "equal", "batching.trigger": "arrival"}
    scale = users / caps * rate / 0.02
    keys |= {"radio.total_bandwidth": 8e6 * scale, "cap.cpu_rate": 2e9 * scale}
    keys |= {"users.position": "uniform", "arrivals.rate": rate, "arrivals.until": seconds}
    return keys | ({"cap.forward_rate": 1e9} if caps > 1 else {})


def layered(layers: int) -> edgesim.Scenario:
    """One user with one graph, of 20 tasks in each layer."""
    keys = {"users.count": 1, "tasks.per_user": 1, "tasks.graph": {"layered": [layers, 20]}}
    return edgesim.load(keys)


def periodic(tasks: int, sharing: str, records: bool = True) -> dict[str, Any]:
    """Five users, whose tasks are planned every 60 s."""
    return {
        "arrivals": {"rate": 0.05, "until": 4 * tasks},
        "batching": {"trigger": "period"},
        "radio": {"sharing": sharing},
        "output": {"records": records},
    }


def write_table(folder: str, rows: int) -> Path:
    """A task table of so many rows."""
    import pandas as pd

    rng, path = np.random.default_rng(0), Path(folder, f"{rows}.csv")
    columns = {
        "user": [f"u{user}" for user in rng.integers(100, size=rows)],
        "arrival": np.cumsum(rng.exponential(1, rows)).round(3),
        "Input (MB)": rng.uniform(10, 30, rows).round(2),
        "output_bits": rng.integers(8_000_000, 24_000_000, rows),
    }
    pd.DataFrame(columns).to_csv(path, index=False)
    return path


def main(*benchmarks: Callable[[], None]) -> None:
    """Run those that the command line names, or all."""
    by_name = {benchmark.__name__: benchmark for benchmark in benchmarks}
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| comparison | measured | ratio | target |\n|---|---|---|---|")
    for name in sys.argv[1:] or by_name:
        by_name[name]()
