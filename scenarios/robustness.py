"""How much of MUMTO-C's advantage survives fading and outages?

Usage: python robustness.py [RUNS]
"""

import sys

import edgesim

RUNS = int(sys.argv[1]) if sys.argv[1:] else 100
POLICIES = ["mumto-c", "mumto", "cloud-only", "local-only"]
CONDITIONS: dict[str, dict[str, object]] = {
    "constant": {},
    "fast fading": {"channel": {"model": "rayleigh", "coherence_time": "0.5 s"}},
    "slow fading": {"channel": {"model": "rayleigh", "coherence_time": "30 s"}},
    "CAP down 17%": {"outage.cap": {"mean_up": "5 min", "mean_down": "1 min"}},
    "CAP down 50%": {"outage.cap": {"mean_up": "2 min", "mean_down": "2 min"}},
}

for name, overrides in CONDITIONS.items():
    runs = edgesim.compare(edgesim.load("paper-cap", overrides), POLICIES, RUNS)
    table = edgesim.summarize(runs, "cost")
    print(f"{name}: cost, and the difference from mumto-c (J)")
    print(table[["policy", "mean", "difference", "difference_low", "difference_high"]].round(1))
    if "worst_case_broken" in runs:
        broken = runs.loc[runs["policy"] == "mumto-c", "worst_case_broken"].mean()
        print(f"mumto-c's worst case was broken for {broken:.0%} of users")
    print()
