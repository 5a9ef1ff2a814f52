"""Graphs that a scenario holds as rows, one for each task, and NetworkX graphs as such rows."""

from collections.abc import Collection, Iterable
from typing import Any

from edgesim.basics.errors import InputError
from edgesim.reading.graphs.attributes import (
    BIT,
    EDGE_NAMES,
    NODE_NAMES,
    RENAME_FOR_EDGE,
    RENAME_FOR_NODE,
    Attributes,
    Edge,
    template_of,
)
from edgesim.reading.graphs.template import Template
from edgesim.reading.graphs.unused import meant_names, report_attributes, report_keys

_SOURCE = "tasks.graph"


def rows_template(
    rows: Iterable[Attributes], cpu_rate: float, labels: Collection[str] = ()
) -> Template:
    """The graph of some rows. Each has a node's attributes, with `task` and `parents`."""
    nodes: dict[str, Attributes] = {}
    edges = []
    for row in rows:
        attributes = dict(row)
        name = str(attributes.pop("task", None))
        if name in nodes:
            raise InputError(f"{_SOURCE}: each row needs a `task` of its own, but two are {name!r}")
        for parent, size in attributes.pop("parents", {}).items():
            edges.append(Edge(str(parent), name, {"size": size}))
        nodes[name] = attributes
    return template_of(nodes, edges, _SOURCE, cpu_rate, BIT, labels=labels)


def networkx_rows(graph: Any) -> list[dict[str, Any]]:
    """The rows of a NetworkX graph."""
    if not graph.is_directed() or graph.is_multigraph():
        raise InputError("a NetworkX graph must be a DiGraph")
    if len(set(map(str, graph))) < len(graph):
        raise InputError("the graph's nodes need different names as text")
    known = {name for names in NODE_NAMES.values() for name in names}
    rows = []
    left_on_nodes = []
    left_on_edges = []
    for node, attributes in graph.nodes(data=True):
        parents = {}
        for parent, edge in graph.pred[node].items():
            left = dict(edge)
            parents[str(parent)] = _take_size(left)
            left_on_edges.append(_without(left, {"label"}))
        row = {name: value for name, value in attributes.items() if name in known}
        rows.append(row | {"task": str(node), "parents": parents})
        left_on_nodes.append(_without(attributes, known | {"label"}))
    report_attributes(_SOURCE, "nodes", meant_names(left_on_nodes), RENAME_FOR_NODE)
    report_attributes(_SOURCE, "edges", meant_names(left_on_edges), RENAME_FOR_EDGE)
    report_keys(_SOURCE, map(str, graph.graph))
    return rows


def _without(attributes: Attributes, names: set[str]) -> Attributes:
    return {name: value for name, value in attributes.items() if name not in names}


def _take_size(attributes: dict[str, Any]) -> Any:
    """Remove an edge's size from its attributes, and return it."""
    if "bytes" in attributes:
        return f"{attributes.pop('bytes')} B"
    for name in EDGE_NAMES:
        if name in attributes:
            return attributes.pop(name)
    if attributes:
        raise InputError(f"an edge has {list(attributes)}. {RENAME_FOR_EDGE}")
    return 0
