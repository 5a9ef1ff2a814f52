"""How far is each policy from the best possible, as the load grows?

Usage: python online_load.py [RUNS]
"""

import sys

import edgesim

RUNS = int(sys.argv[1]) if sys.argv[1:] else 10
POLICIES = ["online", "greedy", "least-loaded", "round-robin", "mumto-c"]

scenario = edgesim.load(
    "dynamic",
    {
        "radio.sharing": "pooled",
        "cap.sharing": "pooled",
        "batching.trigger": "arrival",
        "arrivals.until": "15 min",
        "arrivals.warmup": 0,
    },
)
loads = {"arrivals.rate": [0.01, 0.02, 0.04, 0.06, 0.08]}
out = f"results/online-load-{RUNS}"
runs = edgesim.sweep(scenario, loads, POLICIES, RUNS, certify=True, jobs=-1, out=out)

a_task = runs[["response_cost", "response_lower_bound"]].div(runs["arrived"], axis=0)
table = runs.assign(cost=a_task["response_cost"]).pivot_table("cost", "arrivals.rate", "policy")
table["bound"] = a_task["response_lower_bound"].groupby(runs["arrivals.rate"]).mean()
print("Response cost per task (J), by arrivals per second and user:")
print(table[[*POLICIES, "bound"]].round(1))
print(f"The picture is {out}/response_cost.png")
