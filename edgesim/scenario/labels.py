"""The priority and the memory of a scenario's tasks, and whether it uses them."""

from collections.abc import Iterable

import numpy as np

from edgesim.scenario.geography import Geography
from edgesim.scenario.scenario import Scenario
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


def label_values(scenario: Scenario, label: str) -> set[float]:
    """The values of "priority" or "memory" that the scenario's tasks can have."""
    table = scenario.table
    tasks = scenario.settings.tasks
    own: set[float | None] = set()
    if table and label in table.labels:
        own.update(table.labels[label])
    elif scenario.templates:
        for template in scenario.templates:
            own.update(template.labels.get(node.name, {}).get(label) for node in template.nodes)
    else:
        own.add(None)
    if None in own:  # some tasks take the value of their kind
        names: Iterable[str | None] = tasks.kinds or [None]
        if table and "kind" in table:
            names = set(table.names["kind"])
        own.update(getattr(tasks.kind(name), label) for name in names)
    return {value for value in own if value is not None}
