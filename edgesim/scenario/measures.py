"""The section [measures], in which the user chooses the keys."""

from dataclasses import replace
from typing import Annotated

from pydantic import AfterValidator, PlainValidator

from edgesim.basics.errors import InputError
from edgesim.model.plugin import Plugin
from edgesim.plugins.parsing import parse_plugin

_TASK_COLUMNS = (
    *("user", "task", "input_bits", "output_bits", "cycles", "site", "arrival", "finish"),
    *("energy", "usage", "cap", "graph", "parents", "kind", "deadline", "epoch", "planned"),
    *("response", "status", "on_time", "priority", "memory"),
)
_BUILT_IN_MEANS = ("backlog", "epoch_wait", "graph_response", "queueing", "service")
"""The summary has each of these after "mean_"."""


def _name(name: str) -> str:
    if not name.strip() or set(name) & set(".[]"):
        raise InputError("a measure needs a name without dots or brackets")
    if name in _TASK_COLUMNS:
        raise InputError(f"run.tasks already has the column {name!r}. Choose another name.")
    if name == "miss_rate":
        raise InputError("the summary already has 'miss_rate'. Choose another name.")
    if name in _BUILT_IN_MEANS:
        raise InputError(f"the summary already has 'mean_{name}'. Choose another name.")
    return name


def _plugin(value: object) -> Plugin:
    return parse_plugin(value, "measures", ("finished",))


def _with_keys(measures: dict[str, Plugin]) -> dict[str, Plugin]:
    return {name: replace(plugin, key=f"measures.{name}") for name, plugin in measures.items()}


Measures = Annotated[
    dict[Annotated[str, AfterValidator(_name)], Annotated[Plugin, PlainValidator(_plugin)]],
    AfterValidator(_with_keys),
]
"""The plug-in of each measure, by its name."""
