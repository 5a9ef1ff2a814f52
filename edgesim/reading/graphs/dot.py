"""Graphs in Graphviz's DOT language, as daggen and people write them."""

import re
import warnings
from collections import ChainMap
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from edgesim.basics.errors import InputError
from edgesim.reading.graphs.attributes import BYTE, Edge, template_of
from edgesim.reading.graphs.dot_spelling import LIST_MARK, respelled
from edgesim.reading.graphs.template import Template
from edgesim.reading.graphs.unused import report_keys
from edgesim.reading.headers import Column

DOT_START = re.compile(
    r"(\s|//.*|#.*|/\*(?s:.*?)\*/)*+(strict\s+)?(di)?graph\b"
    r'(\s|//.*|/\*(?s:.*?)\*/|"[^"\n]*")*+[^{,;\n]*\s*\{',
    re.I,
)
_SHALLOW = 3
_Statement = Mapping[str, Any]
"""What pydot holds of a node, an edge or a graph."""


def read_dot(
    text: str,
    source: str,
    cpu_rate: float,
    mapped: Mapping[str, Column],
    labels: Collection[str] = (),
) -> Template:
    """The graph in a DOT file. A node's `size` is its cycles, and an edge's its bytes."""
    statement = _parse(text, source)
    graph = _Graph(is_strict=statement["strict"])
    graph.add_block(statement, _Scope())
    template = template_of(graph.nodes, graph.edges, source, cpu_rate, BYTE, mapped, labels)
    report_keys(source, graph.attributes)
    return template


def _parse(text: str, source: str) -> _Statement:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pydot calls pyparsing by deprecated names
        from pydot.dot_parser import graphparser
        from pyparsing import ParseBaseException

    plain, depth = respelled(text, source)
    if depth > _SHALLOW:
        graphparser.enable_packrat()  # or else each level of braces doubles the time
    try:
        graphs = graphparser.parse_string(plain, parse_all=True)
    except ParseBaseException as error:
        lines = text.split("\n")
        number = min(error.lineno, len(lines))
        found = lines[number - 1].strip()[:80]
        raise InputError(f"{source}, line {number}: is no DOT digraph, at {found!r}") from None
    if len(graphs) > 1:
        raise InputError(f"{source}: has {len(graphs)} graphs. Give each a file of its own.")
    statement: _Statement = graphs[0].obj_dict
    if statement["type"] != "digraph":
        raise InputError(f"{source}: the graph has no directions. It must be a digraph.")
    return statement


@dataclass
class _Scope:
    """A graph or subgraph: its defaults for new nodes and edges, and the nodes in it."""

    node: ChainMap[str, str] = field(default_factory=ChainMap)
    edge: ChainMap[str, str] = field(default_factory=ChainMap)
    members: list[str] = field(default_factory=list)
    named: dict[str, "_Scope"] = field(default_factory=dict)

    def subgraph(self, name: str) -> "_Scope":
        """The scope of a subgraph. One that has a name may be opened again."""
        scope = _Scope(self.node.new_child(), self.edge.new_child())
        if name:
            return self.named.setdefault(name, scope)
        return scope


class _Graph:
    """The nodes and edges that DOT's statements make, by Graphviz's rules."""

    def __init__(self, is_strict: bool) -> None:
        self.nodes: dict[str, dict[str, str]] = {}
        self.edges: list[Edge] = []
        self.attributes: dict[str, str] = {}
        self._is_strict = is_strict
        self._edge_attributes: dict[tuple[str, str], dict[str, str]] = {}
        self._subgraph_ends: dict[int, list[str]] = {}

    def add_block(self, block: _Statement, scope: _Scope) -> None:
        """Carry out the statements between a pair of braces."""
        self.attributes |= _attributes(block)
        for kind, statement in _statements(block):
            if kind == "nodes":
                self._add_nodes(statement, scope)
            elif kind == "edges":
                self._add_edges(statement, scope)
            else:
                self._add_subgraph(statement, scope)

    def _add_subgraph(self, block: _Statement, scope: _Scope) -> list[str]:
        inner = scope.subgraph(block["name"])
        self.add_block(block, inner)
        scope.members += inner.members
        return list(dict.fromkeys(inner.members))

    def _add_nodes(self, statement: _Statement, scope: _Scope) -> None:
        """pydot gives a statement of defaults as a node whose name has no quotation marks."""
        attributes = _attributes(statement)
        if statement["name"] == "node":
            scope.node.update(attributes)
        elif statement["name"] == "edge":
            scope.edge.update(attributes)
        elif statement["name"] == "graph":
            self.attributes |= attributes
        else:
            for name in self._mention(statement["name"], scope):
                self.nodes[name] |= attributes

    def _mention(self, quoted: str, scope: _Scope) -> list[str]:
        """The nodes of a list. A node takes the defaults of the place that first names it."""
        names = _unquoted(quoted).split(LIST_MARK)
        for name in names:
            self.nodes.setdefault(name, dict(scope.node))
        scope.members += names
        return names

    def _add_edges(self, statement: _Statement, scope: _Scope) -> None:
        tails, heads = (self._end(point, scope) for point in statement["points"])
        own = _attributes(statement)
        for pair in product(tails, heads):
            if self._is_strict and pair in self._edge_attributes:
                self._edge_attributes[pair].update(own)
            else:
                attributes = dict(scope.edge) | own
                self._edge_attributes[pair] = attributes
                self.edges.append(Edge(*pair, attributes))

    def _end(self, point: str | _Statement, scope: _Scope) -> list[str]:
        """The nodes at one end of an edge. A subgraph within a chain is read only once."""
        if isinstance(point, str):
            return self._mention(point, scope)
        if id(point) not in self._subgraph_ends:
            self._subgraph_ends[id(point)] = self._add_subgraph(point, scope)
        return self._subgraph_ends[id(point)]


def _statements(block: _Statement) -> list[tuple[str, _Statement]]:
    """The statements of a block with their kinds, in the order of the file."""
    found = []
    for kind in ("nodes", "edges", "subgraphs"):
        for namesakes in block[kind].values():
            found += [(kind, statement) for statement in namesakes]
    return sorted(found, key=lambda pair: pair[1]["sequence"])


def _attributes(statement: _Statement) -> dict[str, str]:
    return {
        _unquoted(name).lower(): _unquoted(value or "true")
        for name, value in statement["attributes"].items()
    }


def _unquoted(text: str) -> str:
    return text.removeprefix('"').removesuffix('"').replace('\\"', '"')
