"""The known models' policies. Usage: python benchmarks/known_models.py [NAME ...]"""

import warnings

import baselines
import numpy as np
from edgesim_policies.coordinate_descent import coordinate_descent
from speed import batches, plan_all
from timing import main, report, timed

import edgesim
from edgesim.optimize.worst_case.problem import Problem


def frame() -> None:
    frames = []

    def recording(batch: edgesim.Batch, rng: np.random.Generator) -> edgesim.Plan:
        frames.append(batch)
        plan: edgesim.Plan = coordinate_descent(batch, rng)
        return plan

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", edgesim.EdgesimWarning)
        edgesim.simulate(edgesim.load("wireless-power", {"arrivals.until": 20}), recording)
    group = batches(edgesim.load("paper-cap"), 20)
    loads = []
    for batch, plan in zip(group, plan_all(group)):
        loads.append([load[:6] for load in Problem(batch).loads(plan.sites).values()])
    rng = np.random.default_rng(0)
    mine, theirs = timed(
        lambda: [coordinate_descent(batch, rng) for batch in frames],
        lambda: list(map(baselines.one_allocation, group, loads)),
    )
    what = "`coordinate-descent` on a frame of 10 users / five ECOS allocations of `paper-cap`"
    report(what, 1000 * mine / len(frames), 5000 * theirs / len(group), "< 1", "ms")


if __name__ == "__main__":
    main(frame)
