"""A decision at each arrival. Usage: python benchmarks/arrivals.py [NAME ...]"""

import gc
import itertools
import statistics
import time
from functools import partial
from typing import Any

import gymnasium
import numpy as np
from timing import against_textbook, city, field, main, report, require, timed, with_tables

import edgesim
import edgesim.gym


def rate() -> None:
    work = partial(with_tables, field(1000, 40_000), "cloud-only")
    against_textbook("`cloud-only`, 1,000 users", work, len(work().tasks), "≥ 1")


def online() -> None:
    work = partial(with_tables, field(1000, 20_000), "online")
    against_textbook("`online`, 1,000 users", work, len(work().tasks), "≥ 0.4")


def environment() -> None:
    def episode(env: gymnasium.Env[Any, Any]) -> int:
        env.reset(seed=0)
        return next(step for step in itertools.count(1) if env.step(1 + step % 2)[2])

    for count in (10, 1000):
        work = partial(
            episode, gymnasium.make("edgesim/Dispatch-v0", scenario=field(count, 20_000))
        )
        against_textbook(f"steps of `Dispatch-v0`, {count:,} users", work, work(), "≥ 0.3")


def bound() -> None:
    scenarios = [edgesim.load("dynamic", {"arrivals.until": until}) for until in ("10 h", "1 h")]
    long, short = timed(*(partial(edgesim.lower_bounds, scenario) for scenario in scenarios))
    report("`response_lower_bound` of `dynamic`, 10 h / 1 h", long, short, "≤ 15")


def _seconds_a_task(scenario: edgesim.Scenario, policy: str) -> float:
    """Set-up aside: that draws each user's streams."""
    simulation = edgesim.Simulation(scenario)
    gc.collect()
    started = time.perf_counter()
    run = simulation.run(policy)
    require(len(run.users) <= len(run.tasks) <= len(run.spans), "the tables")
    return (time.perf_counter() - started) / len(run.tasks)


def per_task(what: str, policy: str, scenarios: list[edgesim.Scenario], target: str) -> None:
    samples = [[_seconds_a_task(scenario, policy) for scenario in scenarios] for _ in range(5)]
    many, few = (1e6 * statistics.median(own) for own in zip(*samples))
    report(what, many, few, target, "µs")


def users() -> None:
    scenarios = [field(count, 50_000) for count in (10_000, 10)]
    per_task("a task of 50,000, from 10,000 / 10 users", "cloud-only", scenarios, "≤ 1.4")


def batteries() -> None:
    plain = field(1000, 30_000)
    supplies = {
        "that are seldom full": {"capacity": "10 Wh", "initial": "5 Wh", "harvest": "10 mW"},
        "that are often full": {"capacity": "10 Wh", "harvest": "1 W"},
    }
    for name, keys in supplies.items():
        scenarios = [edgesim.load(plain, {"battery": keys}), plain]
        per_task(
            f"a task of 1,000 users, batteries {name} / none", "cloud-only", scenarios, "≤ 1.5"
        )


def interference() -> None:
    keys = city(100, 1000, 500) | {"radio.noise": "-100 dBm"}
    cut = {"radio.sharing": "subchannels", "radio.subchannels": 3}
    scenarios = [edgesim.load(keys, cut), edgesim.load(keys)]
    per_task(
        "a task in 100 cells of 10 users, with / without interference", "cap-only", scenarios, "≤ 3"
    )


def empty_slots() -> None:
    keys: dict[str, Any] = {
        "batching": {"trigger": "slot", "period": 1},
        "arrivals": {"rate": 0, "until": 20_000},
    }
    keys |= {"radio": {"sharing": "equal"}, "cap": {"sharing": "equal"}}
    scenarios = [edgesim.load(keys, {"users.count": count}) for count in (1000, 10)]
    many, few = timed(*(partial(edgesim.simulate, own, "cloud-only") for own in scenarios))
    report("20,000 empty slots, 1,000 / 10 users", many, few, "flat")


def timeshared() -> None:
    """Tasks come in bunches that share the CAP, and are gone before the next bunch."""
    keys = {"users.count": 1, "cap.sharing": "timeshared", "radio.sharing": "equal"}
    keys |= {"radio.total_bandwidth": "inf", "batching.trigger": "arrival"}
    scenarios = []
    for count in (1000, 10):
        arrivals = {"process": "periodic", "rate": 0.1 / count, "batch_size": count, "until": 2e5}
        scenarios.append(edgesim.load(keys, {"arrivals": arrivals}))
    per_task("a task at a time-shared CAP that holds 1,000 / 10", "cap-only", scenarios, "≤ 1.5")


def reserved() -> None:
    rng = np.random.default_rng(0)
    sizes, arrivals = rng.uniform(80e6, 240e6, 1200), np.cumsum(rng.exponential(10, 1200))
    rows = [{"input_bits": s, "output_bits": s / 10, "arrival": t} for s, t in zip(sizes, arrivals)]
    keys = {"tasks.rows": rows, "batching.trigger": "arrival"}
    scenarios = [edgesim.load(keys, {"users.count": count}) for count in (600, 5)]
    many, few = timed(*(partial(with_tables, scenario, "mumto-c") for scenario in scenarios))
    report("`mumto-c`, reserved, the same 1,200 tasks from 600 / 5 users", many, few, "≤ 2")


if __name__ == "__main__":
    main(
        rate,
        users,
        batteries,
        interference,
        empty_slots,
        timeshared,
        reserved,
        online,
        environment,
        bound,
    )
