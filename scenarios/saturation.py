"""At what load does each policy saturate, and which trigger is best at each load?

Usage: python saturation.py [RUNS]
"""

import sys

import edgesim

RUNS = int(sys.argv[1]) if sys.argv[1:] else 10
OUT = f"results/saturation-{RUNS}"
POLICIES = ["mumto-c", "mumto", "cloud-only", "cap-only", "local-only"]
TRIGGERS: dict[str, dict[str, object]] = {
    "idle": {"trigger": "idle"},
    "period 5 s": {"trigger": "period", "period": "5 s"},
    "period 20 s": {"trigger": "period", "period": "20 s"},
    "period 60 s": {"trigger": "period", "period": "60 s"},
    "count 4": {"trigger": "count", "count": 4},
}

loads = {"arrivals.rate": [0.005, 0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.08, 0.1]}
runs = edgesim.sweep("dynamic", loads, POLICIES, RUNS, jobs=-1, out=f"{OUT}/policies")
print("The share of runs whose backlog kept growing, by arrivals per second and user:")
print(runs.pivot_table("overloaded", "arrivals.rate", "policy", sort=False), end="\n\n")

loads = {"arrivals.rate": [0.01, 0.02, 0.04, 0.06]}
for name, batching in TRIGGERS.items():
    scenario = edgesim.load("dynamic", {"batching": batching})
    runs = edgesim.sweep(scenario, loads, ["mumto-c"], RUNS, jobs=-1, out=f"{OUT}/{name}")
    cost_per_task = (runs["response_cost"] / runs["arrived"]).groupby(runs["arrivals.rate"]).mean()
    print(f"mumto-c, {name}: response cost per task (J) {cost_per_task.round(1).to_dict()}")
