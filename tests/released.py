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


def runs():
    """Scenario, overrides, policy and seed."""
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
    for table in ("users", "tasks", "spans", "backlog"):
        frame = getattr(run, table)
        weights = 2 + np.sin(np.arange(len(frame)))
        for column, cells in frame.items():
            if cells.dtype.kind not in "fi":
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
