"""Whether a scenario uses the priority and the memory of its tasks."""

import numpy as np

from edgesim.scenario.geography import Geography
from edgesim.scenario.schema import Settings

_BLIND_TO_PRIORITY = ("arrival", "deadline", "shortest")


def labels_in_use(settings: Settings, geography: Geography) -> frozenset[str]:
    """Those of "priority" and "memory" that the scenario acts on.

    A column or an attribute of such a name often means something else, so only these are read.
    """
    labels = set()
    if settings.queues.discipline not in _BLIND_TO_PRIORITY:
        labels.add("priority")
    memory = settings.cap.memory
    if geography.caps:
        memory = geography.caps.values.get("cap.memory", memory)
    if np.isfinite(memory).any():
        labels.add("memory")
    return frozenset(labels)
