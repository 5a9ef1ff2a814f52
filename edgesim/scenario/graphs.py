"""What `tasks.graph` names: files, a generator, or a graph that is written out."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from edgesim.basics.errors import InputError, choose
from edgesim.basics.limits import enforce
from edgesim.reading.graphs.template import Template
from edgesim.scenario.fields import text, whole_number

GENERATORS = {
    "chain": ("tasks",),
    "fork_join": ("width",),
    "tree": ("levels", "children"),
    "layered": ("layers", "width"),
}
GraphSource = str | tuple[str, ...] | dict[str, Any]


def parse_graph(value: Any, key: str) -> GraphSource:
    if hasattr(value, "is_directed"):
        from edgesim.reading.graphs.rows import networkx_rows

        return {"rows": networkx_rows(value)}
    if isinstance(value, list | tuple) and value:
        return tuple(text(item, key) for item in value)
    if isinstance(value, str | os.PathLike):
        return str(value)
    if not isinstance(value, Mapping) or len(value) != 1:
        raise InputError("expected a file, a list of files, or a generator such as { chain = 5 }")
    ((name, given),) = value.items()
    if (name := choose("generator", str(name).replace("-", "_"), [*GENERATORS, "rows"])) == "rows":
        rows = given if isinstance(given, list | tuple) else [None]
        if not all(
            isinstance(r, Mapping) and isinstance(r.get("parents", {}), Mapping) for r in rows
        ):
            raise InputError("rows takes a list of tasks, each with its parents as a table")
        return {name: list(given)}
    numbers = list(given) if isinstance(given, list | tuple) else [given]
    if len(numbers) != len(GENERATORS[name]):
        raise InputError(f"{name} takes [{', '.join(GENERATORS[name])}], not {given!r}")
    shape = [whole_number(1)(number, key) for number in numbers]
    enforce("tasks", generated_size({name: shape}), "the graph's number of tasks")
    return {name: shape}


def generated_size(generator: Mapping[str, Any]) -> float:
    ((name, (first, *rest)),) = generator.items()
    if name == "tree" and rest[0] > 1:
        return float(min((rest[0] ** min(first, 64) - 1) // (rest[0] - 1), 10**30))
    return float(first + 2 if name == "fork_join" else first * (rest[0] if rest else 1))


def is_generator(source: GraphSource | None) -> bool:
    return isinstance(source, dict) and "rows" not in source


def read_templates(tasks: Any, labels: Collection[str] = ()) -> tuple[Template, ...]:
    """Of a scenario's [tasks]. There are none for a generator."""
    from edgesim.reading.graphs.files import read_graph
    from edgesim.reading.graphs.rows import rows_template

    source, rate = tasks.graph, tasks.graph_cpu_rate
    if tasks.file or tasks.rows is not None:
        raise InputError("tasks.graph and a task table both give tasks. Keep one.")
    if isinstance(source, dict):
        return () if is_generator(source) else (rows_template(source["rows"], rate, labels),)
    files = [source] if isinstance(source, str) else source
    return tuple(read_graph(Path(file), tasks, rate, labels) for file in files)
