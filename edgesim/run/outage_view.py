"""The outages that belong on one user's timeline."""

import numpy as np
import pandas as pd

from edgesim.scenario.outages import OUTAGE_STAGES, PER_USER_OUTAGES


def outages_of(outages: pd.DataFrame, user: str, spans: pd.DataFrame, caps: int) -> pd.DataFrame:
    """Those of its own links and of the cloud; and of several CAPs, those that met its `spans`."""
    is_own = np.array((outages["of"] == user) | ~outages["target"].isin(PER_USER_OUTAGES), bool)
    if caps > 1:
        own = spans[spans["stage"] == "cap_cpu"]
        at, queued, ends = (own[name].to_numpy() for name in ("cap", "queued", "end"))
        for row, (target, cap, began, ended) in enumerate(outages.itertuples(index=False)):
            if target == "cap":
                is_own[row] = ((at == cap) & (queued < ended) & ~(ends < began)).any()
    return outages[is_own]


def stages_to_show(spans: pd.DataFrame, outages: pd.DataFrame) -> set[str]:
    """Those in use, and one for each outage that the policy kept clear of."""
    stages = set(spans["stage"].unique())
    for target in outages["target"].unique():
        if stages.isdisjoint(OUTAGE_STAGES[target]):
            stages.add(OUTAGE_STAGES[target][0])
    return stages
