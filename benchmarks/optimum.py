"""How good are `pipeline` and the certificate? Usage: python benchmarks/optimum.py [RUNS]"""

import json
import sys
import time
from pathlib import Path

import numpy as np

import edgesim

RUNS = int(sys.argv[1]) if sys.argv[1:] else 100
SET_UPS = {
    "no CAP": (edgesim.load("paper-no-cap"), "mumto"),
    "CAP": (edgesim.load("paper-cap"), "mumto-c"),
    "CAP, delay weight 5": (edgesim.load("paper-cap", {"users.delay_weight": 5}), "mumto-c"),
}

for name, (scenario, paper) in SET_UPS.items():
    runs = edgesim.compare(scenario, [paper, "exact", "pipeline"], RUNS, certify=True)
    theirs, exact, ours = (own.reset_index() for _, own in runs.groupby("policy", sort=False))
    print(
        f"{name}: pipeline is {(1 - ours['cost'] / theirs['cost']).mean():.2%} below {paper} and "
        f"{ours['certified_gap'].mean():.3%} above the certified bound "
        f"(at most {ours['certified_gap'].max():.2%}), in {ours['plan_seconds'].mean():.2f} s.\n"
        f"  {paper} is {theirs['certified_gap'].mean():.2%} above the certified bound and "
        f"{theirs['paper_gap'].mean():.2%} above the paper's; its worst case is "
        f"{(theirs['cost_upper'] / exact['cost_upper'] - 1).mean():.2%} above the optimum.\n"
        f"  exact is {exact['certified_gap'].mean():.2%} above the certified bound; "
        f"{exact['proven'].mean():.0%} proven, in {exact['plan_seconds'].mean():.3f} s."
    )

ratios = []
for line in (Path(__file__).parents[1] / "tests/data/batches.jsonl").read_text().splitlines():
    if "best_known_cost" in (case := json.loads(line)):
        run = edgesim.simulate(
            edgesim.load(case["scenario"], {"tasks.rows": case["tasks"]}), "pipeline"
        )
        ratios.append(run.summary["cost"] / case["best_known_cost"] - 1)
print(
    f"against {len(ratios)} best known plans: {np.mean(ratios):+.3%}, at worst {max(ratios):+.3%}"
)

# Twenty times the users get twenty times the capacity.
keys = {
    "users.count": 100,
    "tasks.per_user": 10,
    "radio.total_bandwidth": 8e8,
    "cap.cpu_rate": 2e11,
}
large = edgesim.load("paper-cap", keys)
paper_run, run = (edgesim.simulate(large, policy) for policy in ("mumto-c", "pipeline"))
started = time.perf_counter()
bound = edgesim.lower_bounds(large)["certified_lower_bound"]
print(
    f"100 users × 10 tasks: planned in {run.timing['plan_seconds']:.1f} s, "
    f"{1 - run.summary['cost'] / paper_run.summary['cost']:.2%} below mumto-c and "
    f"{run.summary['cost'] / bound - 1:.2%} above a bound of {time.perf_counter() - started:.0f} s"
)
