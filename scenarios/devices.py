"""From 100 to 1,000 devices among 14 access points: who keeps the response time down?

Usage: python devices.py [RUNS]
"""

import sys

import edgesim

RUNS = int(sys.argv[1]) if sys.argv[1:] else 10
POLICIES = ["online", "least-loaded", "cap-only", "cloud-only"]

out = f"results/devices-{RUNS}"
runs = edgesim.sweep(
    "apps", {"users.count": [100, 400, 700, 1000]}, POLICIES, RUNS, jobs=-1, out=out
)
runs["late"] = runs["deadline_misses"] / runs["arrived"]
for measure, title in (
    ("mean_response", "Mean response time (s)"),
    ("late", "Share of late tasks"),
):
    print(f"{title}, by the number of devices:")
    print(runs.pivot_table(measure, "users.count", "policy", sort=False).round(3), end="\n\n")
print(f"For a page with every measure: edgesim report {out}")
