"""The runs whose numbers every release must keep. `python tests/released.py` records new ones."""

import json
import warnings
from pathlib import Path

import numpy as np

import edgesim

RECORD = Path(__file__).parent / "data/released-runs.jsonl"
POLICIES = (
    *("local-only", "cloud-only", "cap-only", "random", "mumto", "mumto-c"),
    *("sdr-c", "sdr-c-st", "ao-st", "st", "exact", "pipeline"),
)
TABLES = ("users", "tasks", "spans", "backlog", "caps", "positions", "handovers", "graphs")
_POOLED = {"radio.sharing": "pooled", "cap.sharing": "pooled"}
_SHORT = {"arrivals.until": 600}
_VARIANTS = [
    ("paper-cap", {"users.delay_weight": 5, "tasks.per_user": [3, 0, 5, 1, 0, 4]}),
    ("paper-cap", _POOLED | {"users.delay_weight": 5, "radio.uplink_bandwidth": "20 MHz"}),
    ("paper-cap", {"users.count": 40, "tasks.per_user": 2, "radio.total_bandwidth": "200 MHz"}),
    ("paper-cap", {"tasks.deadline": 60, "admission.drop_late": True, "radio.energy": "power"}),
    ("dynamic", _SHORT | {"batching.trigger": "count", "batching.count": 1, "users.count": 12}),
    ("dynamic", _SHORT | _POOLED | {"batching.trigger": "count", "batching.max_wait": 30}),
    ("dynamic", _SHORT | {"arrivals.batch_size": {"geometric": 3}, "admission.buffer": 4}),
    ("dynamic", _SHORT | {"arrivals.process": "periodic", "tasks.input": {"choice": [1e8, 2e8]}}),
    ("fading", _SHORT | _POOLED | {"outage.radio": {"mean_up": 100, "mean_down": 10}}),
]

_DISPATCHERS = ("online", "greedy", "round-robin", "least-loaded", "heft")
_BASELINES = ("local-only", "cloud-only", "cap-only", "random")
_BRIEF = {"arrivals.until": 150}
_EQUAL = {"radio.sharing": "equal", "cap.sharing": "equal"}
_RESERVED = {"radio.sharing": "reserved", "cap.sharing": "reserved"}
_LATE = {"tasks.deadline": 40, "admission.drop_late": True, "admission.miss_penalty": 200}
_FAST = {"mobility.speed": "12 m/s", "users.count": 12, "arrivals.until": 90}
_GRAPHS = {"tasks.graph": {"layered": [3, 3]}, "tasks.input": "2 MB", "tasks.edge": "1 MB"}
_SHIPPED = {
    "apps": {},
    "bursty": {"arrivals.until": 900},
    "city": _BRIEF,
    "crowd": {},
    "dynamic": {"arrivals.until": 900},
    "fading": {"arrivals.until": 900},
    "highway": _BRIEF,
    "paper-cap": {},
    "paper-no-cap": {},
    "per-arrival": {"arrivals.until": 400},
    "three-sites": {},
    "vision": {},
    "walkers": _BRIEF,
}
_NETWORK_VARIANTS = [
    ("city", _BRIEF | _RESERVED | {"users.count": 20}),
    ("city", _BRIEF | _POOLED | _LATE | {"users.count": 20}),
    ("city", _BRIEF | {"cap.sharing": "fifo", "cap.cores": 2, "cloud.parallel": 3}),
    ("city", _BRIEF | {"cap.forward_rate": 0, "radio.uplink_bandwidth": "25 MHz"}),
    ("city", _BRIEF | {"outage.cap": {"mean_up": 40, "mean_down": 5}, "cloud.latency": 0.2}),
    ("city", _BRIEF | {"arrivals.warmup": 40, "cap.idle_power": 5, "cap.energy_per_cycle": 1e-9}),
    ("walkers", _FAST | _RESERVED),
    ("walkers", _FAST | _POOLED | {"channel.model": "rician", "handover.time_to_trigger": 2}),
    ("walkers", _FAST | _LATE | {"mobility.model": "gauss-markov", "radio.energy": "power"}),
    (
        "walkers",
        _FAST | {"cap.forward_rate": 0, "batching.trigger": "period", "batching.period": 5},
    ),
    ("walkers", _FAST | _GRAPHS),
    ("walkers", _FAST | _GRAPHS | _RESERVED | {"cap.forward_rate": 0}),
    ("vision", {"arrivals.rate": 0.3, "tasks.deadline": 4, "admission.drop_late": True}),
    ("vision", {"cap.sharing": "fifo", "cloud.parallel": "inf", "admission.buffer": 1}),
    ("paper-cap", _GRAPHS | {"tasks.per_user": 2}),
    (
        "paper-cap",
        _GRAPHS | _EQUAL | {"tasks.per_user": 1, "cap.count": 2, "cap.forward_rate": 1e8},
    ),
]


def runs():
    """Scenario, overrides, policy and seed."""
    yield from _runs_with_one_cap()
    yield from _runs_of_every_kind()


def _runs_of_every_kind():
    for name, overrides in _SHIPPED.items():
        policies = [*_DISPATCHERS, *_BASELINES, "mumto-c"]
        if name == "vision":
            policies = ["online", "heft", *_BASELINES]
        if name == "paper-no-cap":
            policies.remove("cap-only")
        for policy in policies:
            yield name, overrides, policy, 3
    for seed, (name, overrides) in enumerate(_NETWORK_VARIANTS):
        has_graphs = name == "vision" or "tasks.graph" in overrides
        others = ["heft"] if has_graphs else ["greedy", "round-robin", "mumto-c"]
        for policy in ("online", "random", *others):
            yield name, overrides, policy, seed
    yield "crowd", {"users.count": 8}, "mumto-c:attach=choose", 0
    yield "paper-cap", _GRAPHS | {"tasks.per_user": 1}, "pipeline:effort=3", 0


def _runs_with_one_cap():
    for name in ("paper-cap", "paper-no-cap", "dynamic", "bursty", "fading"):
        is_static = name.startswith("paper")
        for policy in POLICIES:
            if (name, policy) == ("paper-no-cap", "cap-only"):
                continue
            is_slow = not is_static and policy in ("exact", "pipeline")
            overrides = {"arrivals.until": 200, "arrivals.warmup": 20} if is_slow else {}
            for seed in range(2 if is_static else 1):
                yield name, overrides, policy, seed
    for seed, (name, overrides) in enumerate(_VARIANTS):
        for policy in ("random", "mumto", "mumto-c:order=johnson"):
            yield name, overrides, policy, seed


def numbers(name, overrides, policy, seed):
    """The summary, and each column of each table as a sum that depends on the order of its rows."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", edgesim.EdgesimWarning)
        run = edgesim.simulate(edgesim.load(name, overrides), policy, seed)
    values = dict(run.summary)
    for table in TABLES:
        frame = getattr(run, table)
        if frame.empty and table not in ("users", "tasks", "spans", "backlog"):
            continue
        weights = 2 + np.sin(np.arange(len(frame)))
        for column, cells in frame.items():
            if cells.dtype.kind not in "fib":
                cells = cells.map(lambda text: sum(text.encode()), na_action="ignore")
            cells = np.nan_to_num(cells.astype(float), nan=-1, posinf=-2)
            values[f"{table}.{column}"] = float(cells @ weights)
    return values


def recorded():
    return [json.loads(line) for line in RECORD.read_text().splitlines()]


if __name__ == "__main__":
    known = [record["run"] for record in recorded()] if RECORD.exists() else []
    with RECORD.open("a") as file:
        for run in map(list, runs()):
            if run not in known:
                values = {
                    key: float(f"{value:.11g}") if isinstance(value, float) else value
                    for key, value in numbers(*run).items()
                }
                print(json.dumps({"run": run, "numbers": values}, separators=",:"), file=file)
