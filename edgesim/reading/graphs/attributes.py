"""Graphs whose nodes and edges have attributes: DOT as daggen writes it, and NetworkX."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from itertools import pairwise
from typing import Any

from edgesim.errors import InputError
from edgesim.limits import enforce
from edgesim.reading import units
from edgesim.reading.graphs.template import Node, Oddities, Template

Attributes = Mapping[str, Any]
_TOKEN = re.compile(
    r'//.*|^#.*|/\*(?s:.*?)\*/|"((?:[^"\\]|\\.)*)"|(->|[{}\[\];,=]|-?[\w.]+(?:(?<=\d[eE])[+-]\d+)?)|(\S)',
    re.M,
)
DOT_START = re.compile(
    r"(\s|//.*|#.*|/\*(?s:.*?)\*/)*+(strict\s+)?(di)?graph\b[^{,;\n]*\s*\{", re.I
)
_BIT, _BYTE = Decimal(1), Decimal(8)


def read_dot(text: str, source: str, cpu_rate: float) -> Template:
    """A node's `size` is its cycles, and an edge's its bytes."""
    nodes, edges = _DotParser(text, source).parse()
    return template_of(nodes, edges, source, cpu_rate, _BYTE)


def networkx_rows(graph: Any) -> list[dict[str, Any]]:
    """As a scenario can hold them: each node's attributes, with `task` and `parents`."""
    if not graph.is_directed() or graph.is_multigraph():
        raise InputError("a NetworkX graph must be a DiGraph")
    if len(set(map(str, graph))) < len(graph):
        raise InputError("the graph's nodes need different names as text")
    known = {name for names in _NAMES.values() for name in names} | {"pin"}
    return [
        {key: value for key, value in facts.items() if key in known}
        | {
            "task": str(node),
            "parents": {str(p): _edge_size(e) for p, e in graph.pred[node].items()},
        }
        for node, facts in graph.nodes(data=True)
    ]


def _edge_size(facts: Attributes) -> Any:
    if "bytes" in facts:
        return f"{facts['bytes']} B"
    if facts and not facts.keys() & set(_EDGE_NAMES):
        raise InputError(f"an edge has {list(facts)}. Give its size as `bits`, `bytes` or `size`.")
    return next((facts[name] for name in _EDGE_NAMES if name in facts), 0)


def rows_template(rows: Iterable[Attributes], source: str, cpu_rate: float) -> Template:
    """From rows like those of `networkx_rows`."""
    nodes = {str(row.get("task")): row for row in rows}
    edges = [
        (str(parent), name, {"size": size})
        for name, row in nodes.items()
        for parent, size in row.get("parents", {}).items()
    ]
    return template_of(nodes, edges, source, cpu_rate, _BIT)


_NAMES = {
    "input": ("input_bits", "input"),
    "output": ("output_bits", "output"),
    "cycles": ("cycles", "size", "weight"),
    "runtime": ("runtime",),
}
_EDGE_NAMES = ("bits", "size", "data", "weight")


def template_of(
    nodes: Mapping[str, Attributes],
    edges: Iterable[tuple[str, str, Attributes]],
    source: str,
    cpu_rate: float,
    unit: Decimal,
) -> Template:
    """`unit` is that of a size without one."""

    def amount(
        facts: Attributes, names: Iterable[str], dimension: units.Dimension, of: str
    ) -> float | None:
        name = next((name for name in names if name in facts), None)
        if name is None:
            return None
        bare = unit if dimension is units.SIZE and not name.endswith("bits") else _BIT
        try:
            if 0 <= (value := units.parse_quantity(facts[name], dimension, bare)) < math.inf:
                return value
            raise InputError("it must be finite, and 0 or more")
        except InputError as error:
            raise InputError(f"{source}: the {name} of {of}: {error}") from None

    odd, found = Oddities(source), []
    parents: dict[str, dict[str, float]] = {name: {} for name in nodes}
    for parent, child, facts in edges:
        if parent not in nodes:
            raise InputError(f"{source}: {child!r} has the unknown parent {parent!r}")
        if parent in parents[child]:
            odd.note("The sizes are added.", f"the edge {parent} → {child} comes twice")
        bits = amount(facts, _EDGE_NAMES, units.SIZE, f"the edge {parent} → {child}")
        parents[child][parent] = parents[child].get(parent, 0.0) + (bits or 0.0)
    for name, facts in nodes.items():
        dimensions = units.SIZE, units.SIZE, units.CYCLES, units.TIME
        bits_in, bits_out, cycles, seconds = (
            amount(facts, *own, repr(name)) for own in zip(_NAMES.values(), dimensions)
        )
        if cycles is None and seconds is None:
            raise InputError(f"{source}: the task {name!r} needs `cycles` or a `runtime`")
        work = (seconds or 0.0) * cpu_rate if cycles is None else cycles
        found.append(
            Node(name, bits_in or 0.0, bits_out or 0.0, work, parents[name], facts.get("pin"))
        )
    odd.report()
    return Template(source, found)


class _DotParser:
    """Statements of nodes and edges. Subgraphs only group them."""

    def __init__(self, text: str, source: str) -> None:
        self._text, self._source = text, source
        self._tokens = list(self._scan())[::-1]
        self._nodes: dict[str, dict[str, str]] = {}
        self._edges: list[tuple[str, str, Attributes]] = []
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}, "graph": {}}

    def _scan(self) -> Iterator[tuple[str, bool, int]]:
        """Each with whether it was quoted, and its offset."""
        for match in _TOKEN.finditer(self._text):
            if match.lastindex:
                yield (
                    match[match.lastindex].replace('\\"', '"'),
                    match.lastindex == 1,
                    match.start(),
                )

    def _takes(self, *signs: str) -> bool:
        is_next = (
            bool(self._tokens) and not self._tokens[-1][1] and self._tokens[-1][0].lower() in signs
        )
        if is_next:
            self._tokens.pop()
        return is_next

    def _name(self) -> str:
        text, is_quoted, offset = (
            self._tokens.pop() if self._tokens else ("", False, len(self._text))
        )
        if not (is_quoted or re.match(r"-?[\w.]", text)):
            line, found = self._text.count("\n", 0, offset) + 1, repr(text) if text else "the end"
            raise InputError(
                f"{self._source}, line {line}: is no DOT digraph: a name is due at {found}"
            )
        return text

    def parse(self) -> tuple[dict[str, dict[str, str]], list[tuple[str, str, Attributes]]]:
        self._takes("strict")
        if not self._takes("digraph"):
            raise InputError(f"{self._source}: the graph has no directions. It must be a digraph.")
        self._block(1)
        return self._nodes, self._edges

    def _block(self, depth: int) -> list[str]:
        """After any word that opens it. Returns its nodes."""
        enforce("nesting", depth, f"{self._source}: its depth of nesting")
        while not self._takes("{"):
            self._name()
        inside: list[str] = []
        while not self._takes("}"):
            if kind := next((kind for kind in self._defaults if self._takes(kind)), None):
                self._defaults[kind] |= self._attributes()
            elif len(self._tokens) > 1 and self._tokens[-2][:2] == ("=", False):
                del self._tokens[-3:]
            elif not self._takes(";", ","):
                inside += self._statement(depth)
        return inside

    def _statement(self, depth: int) -> list[str]:
        groups = [self._group(depth)]
        while self._takes("->"):
            groups.append(self._group(depth))
        facts = self._attributes()
        for name in groups[0] if len(groups) == 1 else ():
            self._nodes[name] |= facts
        for tails, heads in pairwise(groups):
            self._edges += [(a, b, self._defaults["edge"] | facts) for a in tails for b in heads]
        return [name for group in groups for name in group]

    def _group(self, depth: int) -> list[str]:
        if self._takes("subgraph") or (self._tokens and self._tokens[-1][:2] == ("{", False)):
            return list(dict.fromkeys(self._block(depth + 1)))
        self._nodes.setdefault(name := self._name(), dict(self._defaults["node"]))
        return [name]

    def _attributes(self) -> dict[str, str]:
        facts = {}
        while self._takes("["):
            while not self._takes("]"):
                key = self._name().lower()
                facts[key] = self._name() if self._takes("=") else "true"
                self._takes(",", ";")
        return facts
