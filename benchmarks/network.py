"""Many CAPs, movement and graphs. Usage: python benchmarks/network.py [NAME ...]"""

import statistics
import subprocess
import sys
from functools import partial
from typing import Any

from arrivals import per_task
from timing import city, layered, main, report, timed, with_tables

import edgesim

_PEAK = """
import sys, edgesim
edgesim.simulate(edgesim.load({}, eval(sys.argv[1])), "online")
print(int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1000)
"""


def _peak_megabytes(keys: dict[str, Any]) -> float:
    return float(subprocess.check_output([sys.executable, "-c", _PEAK, repr(keys)]))


def cells() -> None:
    scenarios = [edgesim.load(city(100, 10_000, 100)), edgesim.load(city(1, 100, 10_000))]
    per_task(
        "a task under `online`, 100 CAPs and 10,000 users / 1 and 100", "online", scenarios, "≤ 2"
    )


def memory() -> None:
    peak = _peak_megabytes(city(1000, 100_000, 50))
    report("peak memory, 1,000 CAPs, 100,000 users and tasks / 2 GB", peak, 2000, "≤ 1", "MB")


def walkers() -> None:
    standing = city(25, 1000, 200, rate=0.1)
    scenarios = map(edgesim.load, (standing | {"mobility.model": "waypoint"}, standing))
    moving, still = timed(*(partial(with_tables, s, "cap-only") for s in scenarios), repeats=3)
    report("`cap-only`, 1,000 users among 25 CAPs, walking / standing", moving, still, "≤ 2")
    more = {"mobility.model": "waypoint", "output.records": False}
    long, short = (_peak_megabytes(city(25, 1000, s, rate=1e-4) | more) for s in (10_000, 1000))
    report("their peak memory without records, 10,000 / 1,000 steps", long, short, "flat", "MB")


def graphs() -> None:
    large, small = timed(
        *(partial(with_tables, layered(n), "heft") for n in (1000, 100)), repeats=3
    )
    report("`heft`, a graph of 20,000 / 2,000 tasks", large, small, "about 10")
    timings = [edgesim.simulate(layered(50), "heft").timing for _ in range(5)]
    plan, run = (
        statistics.median(t[f"{part}_seconds"] for t in timings) for part in ("plan", "simulate")
    )
    report("`heft`'s plan for 1,000 tasks / simulating it", plan, run, "< 10")


if __name__ == "__main__":
    main(cells, memory, walkers, graphs)
