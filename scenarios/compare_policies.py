"""Compare the policies on the paper's set-up. Usage: python compare_policies.py [RUNS]"""

import sys

import edgesim

RUNS = int(sys.argv[1]) if sys.argv[1:] else 100
OUT = f"results/compare-policies-{RUNS}"
POLICIES = ["mumto-c", "sdr-c", "mumto", "cap-only", "random", "cloud-only", "local-only"]

runs = edgesim.compare("paper-cap", POLICIES, RUNS, out=OUT, lower_bounds=True)
print(edgesim.summarize(runs, "cost").round(1).to_string(index=False))
print(f"The picture is {OUT}/cost.png")
