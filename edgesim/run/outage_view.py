"""The outages that belong on one user's timeline."""

import numpy as np
import pandas as pd

from edgesim.scenario.outages import OUTAGE_STAGES, PER_USER_OUTAGES


def outages_of(outages: pd.DataFrame, user: str, spans: pd.DataFrame, caps: int) -> pd.DataFrame:
    """The outages of a user's own links, of the cloud and of the CAP.

    With several CAPs, only the outages of a CAP that met the user's `spans` are kept.
    """
    is_own = np.array((outages["of"] == user) | ~outages["target"].isin(PER_USER_OUTAGES), bool)
    if caps > 1:
        at_caps = spans[spans["stage"] == "cap_cpu"]
        cap_names = at_caps["cap"].to_numpy()
        queued = at_caps["queued"].to_numpy()
        ends = at_caps["end"].to_numpy()
        for row, (target, cap, began, ended) in enumerate(outages.itertuples(index=False)):
            if target == "cap":
                is_own[row] = ((cap_names == cap) & (queued < ended) & ~(ends < began)).any()
    return outages[is_own]


def stages_to_show(spans: pd.DataFrame, outages: pd.DataFrame) -> set[str]:
    """The stages in use, and a stage for each outage that the policy kept clear of."""
    stages = set(spans["stage"].unique())
    for target in outages["target"].unique():
        if stages.isdisjoint(OUTAGE_STAGES[target]):
            stages.add(OUTAGE_STAGES[target][0])
    return stages
