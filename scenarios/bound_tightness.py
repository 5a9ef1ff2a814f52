"""What makes the delay bounds loose? Usage: python bound_tightness.py [RUNS]"""

import sys

import edgesim

RUNS = int(sys.argv[1]) if sys.argv[1:] else 100
OUT = f"results/bound-tightness-{RUNS}"
POLICIES = ["mumto-c", "mumto", "cap-only", "cloud-only"]
STUDIES: dict[str, list[float]] = {
    "tasks.per_user": [1, 2, 4, 8, 16],
    "radio.total_bandwidth": [5e6, 10e6, 20e6, 40e6, 80e6, 160e6],
    "cloud.backhaul_rate": [5e6, 15e6, 50e6, 150e6, 500e6],
}

for key, values in STUDIES.items():
    results = edgesim.bounds("paper-cap", POLICIES, RUNS, vary={key: values}, out=f"{OUT}/{key}")
    print(results.distribution.round(2).to_string(index=False), end="\n\n")

orders = [
    f"{policy}:order={order}"
    for policy in ("mumto-c", "mumto")
    for order in ("listed", "shortest", "johnson", "random")
]
results = edgesim.bounds("paper-cap", orders, RUNS, out=f"{OUT}/order")
print(results.distribution.round(2).to_string(index=False))
print(f"The pictures are {OUT}/*/tightness.png")
