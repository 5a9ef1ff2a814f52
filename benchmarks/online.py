"""How good `online` is. Usage: python benchmarks/online.py [loads] [grid]"""

import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd

import edgesim

POOLED = {"radio.sharing": "pooled", "cap.sharing": "pooled", "batching.trigger": "arrival"}
POOLED_RUN = POOLED | {"arrivals.until": 900, "arrivals.warmup": 0}
RIVALS = [
    *("greedy", "least-loaded", "round-robin", "local-only", "cloud-only", "cap-only"),
    *("mumto", "mumto-c"),
]
SHARINGS = [("reserved", "reserved")] * 2 + [("pooled", "pooled"), ("equal", "equal")]
SHARINGS += [("equal", "fifo"), ("pooled", "fifo"), ("reserved", "equal")]


def loads() -> None:
    print("| scenario | rate | `mumto-c` | `greedy` | `online` | bound |\n" + "|---" * 6 + "|")
    for label, scenario, rates in (
        ("`dynamic`", edgesim.load("dynamic"), (0.02, 0.04, 0.08)),
        ("`fading`", edgesim.load("fading"), (0.03, 0.06)),
        ("pooled", edgesim.load("dynamic", POOLED_RUN), (0.02, 0.04, 0.08)),
    ):
        policies = ["mumto-c", "greedy", "online"]
        runs = edgesim.sweep(
            scenario, {"arrivals.rate": rates}, policies, 10, certify=True, jobs=-1
        )
        for rate, own in runs.groupby("arrivals.rate"):
            costs = (
                (own["response_cost"] / own["arrived"]).groupby(own["policy"], sort=False).mean()
            )
            bound = (own["response_lower_bound"] / own["arrived"]).mean()
            print(f"| {label} | {rate} |", *(f"{value:,.1f} |" for value in (*costs, bound)))


def cell(seed: int) -> dict[str, Any]:
    """A random scenario of about 300 tasks."""
    rng = np.random.default_rng(seed)

    def pick(*values: Any) -> Any:
        return values[rng.integers(len(values))]

    users, size = pick(2, 5, 12, 30), pick(1, 1, 0.1, 3)
    rate = pick(0.005, 0.02, 0.04, 0.08) / size * 5 / users
    keys = {"users.count": users, "users.delay_weight": pick(1, 0.2, 5, {"uniform": [0.5, 5]})}
    keys["tasks.input"] = pick({"uniform": [8e7 * size, 24e7 * size]}, {"exponential": 16e7 * size})
    keys["tasks.output"] = {"uniform": [8e6 * size, 24e6 * size]}
    keys |= {"arrivals.rate": rate, "arrivals.until": 300 / users / rate}
    keys["arrivals.process"] = pick("poisson", "poisson", "bursty")
    keys["batching.trigger"] = trigger = pick("idle", "arrival", "arrival", "period", "count")
    if trigger in ("period", "count"):
        keys[f"batching.{trigger}"] = pick(2, 4, 8) * (5 * size if trigger == "period" else 1)
    keys["radio.sharing"], keys["cap.sharing"] = pick(*SHARINGS)
    if rng.random() < 0.3:
        keys |= {"channel.model": "rayleigh", "channel.coherence_time": pick(2, 20) * size}
    if rng.random() < 0.3:
        outage = {"mean_up": 300 * size, "mean_down": pick(5, 60) * size}
        keys["outage." + pick("cap", "cap", "cloud", "radio", "backhaul")] = outage
    if rng.random() < 0.3:
        keys["tasks.deadline"] = pick(20, 40, 100) * size
        keys["admission.miss_penalty"] = pick(0, 100, 500) * size
        keys["admission.drop_late"] = pick(True, False)
    return keys


def grid(cells: int = 100, first: int = 5000) -> None:
    rows = []
    for seed in range(first, first + cells):
        runs = edgesim.compare(cell(seed), ["online", *RIVALS], 4, jobs=-1)
        costs = runs.groupby("policy")["response_cost"].mean()
        rival = str(costs[RIVALS].idxmin())
        rows.append({"cell": seed, "rival": rival, "excess": costs["online"] / costs[rival] - 1})
    table = pd.DataFrame(rows).sort_values("excess", ascending=False)
    print(f"median {table.excess.median():.1%}; {(table.excess > 0.01).sum()} cells above 1%")
    for row in table.head(4).to_dict("records"):
        print(f"{row['excess']:+.1%} on {row['rival']} in", cell(row["cell"]))


if __name__ == "__main__":
    warnings.simplefilter("ignore", edgesim.EdgesimWarning)
    for name in sys.argv[1:] or ("loads", "grid"):
        {"loads": loads, "grid": grid}[name]()
