"""The work behind each row of docs/speed.md, in a form that any release can run.

`python benchmarks/workloads.py NAME` prints the CPU seconds and the peak megabytes of one.
"""

import gc
import itertools
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from timing import EDGESIM, city, field, layered, periodic, sized, with_tables, write_table

import edgesim

Work = Callable[[], Any]
_FOLDER = tempfile.TemporaryDirectory()
_POOLED = {"radio": {"sharing": "pooled"}, "cap": {"sharing": "pooled"}}
_ENOUGH_SECONDS = 2.0


def _run(scenario: Any, policy: str) -> Work:
    return partial(with_tables, edgesim.load(scenario), policy)


def _episode(users: int) -> Work:
    import gymnasium

    import edgesim.gym  # noqa: F401

    env = gymnasium.make("edgesim/Dispatch-v0", scenario=field(users, 10_000))

    def play() -> None:
        env.reset(seed=0)
        for step in itertools.count(1):
            _, _, has_ended, _, _ = env.step(1 + step % 2)
            if has_ended:
                return

    return play


def _report() -> Work:
    edgesim.simulate(field(1000, 100_000), "cloud-only").save(_FOLDER.name)
    return partial(edgesim.write_report, _FOLDER.name)


def _command(*arguments: str) -> Work:
    return partial(subprocess.check_output, [*EDGESIM, *arguments], stderr=subprocess.DEVNULL)


def _walking(seconds: float, rate: float, **keys: Any) -> dict[str, Any]:
    return city(25, 1000, seconds, rate) | {"mobility.model": "waypoint"} | keys


WORKLOADS: dict[str, Callable[[], Work]] = {
    "walkers": lambda: partial(edgesim.simulate, edgesim.load("walkers"), "cap-only"),
    "city": lambda: partial(edgesim.simulate, edgesim.load("city"), "online"),
    "cloud-only at each arrival": lambda: _run(field(1000, 20_000), "cloud-only"),
    "online at each arrival": lambda: _run(field(1000, 10_000), "online"),
    "10 users": lambda: _run(field(10, 20_000), "cloud-only"),
    "10,000 users": lambda: _run(field(10_000, 50_000), "cloud-only"),
    "Dispatch-v0, 10 users": partial(_episode, 10),
    "Dispatch-v0, 1,000 users": partial(_episode, 1000),
    "mumto-c at each arrival": lambda: _run(
        {"arrivals.until": 6000, "batching.trigger": "arrival"}, "mumto-c"
    ),
    "response bound": lambda: partial(edgesim.lower_bounds, "dynamic"),
    "100 CAPs": lambda: _run(city(100, 10_000, 100), "online"),
    "1,000 CAPs": lambda: _run(city(1000, 100_000, 50), "online"),
    "1,000 walking users": lambda: _run(_walking(200, 0.1), "cap-only"),
    "10,000 steps without records": lambda: partial(
        edgesim.simulate, _walking(10_000, 1e-4, output={"records": False}), "online"
    ),
    "heft, 2,000 tasks": lambda: _run(layered(100), "heft"),
    "one large batch": lambda: _run(sized(200, 100), "cloud-only"),
    "mumto-c, 5 users": lambda: partial(edgesim.compare, "paper-cap", ["mumto-c"], 40),
    "mumto-c, 100 users": lambda: _run(sized(100, 10), "mumto-c"),
    "mumto-c, 200 tasks each": lambda: _run(sized(5, 200), "mumto-c"),
    "one pooled batch": lambda: _run(sized(1000, 20, **_POOLED), "cap-only"),
    "300,000 tasks at each arrival": lambda: _run(field(1000, 300_000), "cloud-only"),
    "300,000 tasks, reserved": lambda: _run(periodic(300_000, "reserved"), "cloud-only"),
    "300,000 tasks, pooled": lambda: _run(periodic(300_000, "pooled"), "cloud-only"),
    "edgesim run": partial(_command, "run"),
    "load": lambda: partial(edgesim.load, tasks=write_table(_FOLDER.name, 300_000)),
    "report": _report,
}


def _cpu_seconds() -> float:
    import resource

    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def measure(work: Work) -> tuple[float, float]:
    """The least CPU seconds of some repeats, and the process's peak megabytes after the first."""
    seconds: list[float] = []
    megabytes = 0.0
    while sum(seconds) < _ENOUGH_SECONDS:
        gc.collect()
        started = _cpu_seconds()
        work()
        seconds.append(_cpu_seconds() - started)
        if not megabytes:
            status = Path("/proc/self/status").read_text()
            megabytes = int(status.split("VmHWM:")[1].split()[0]) / 1000
    return min(seconds), megabytes


if __name__ == "__main__":
    print(json.dumps(measure(WORKLOADS[sys.argv[1]]())))
