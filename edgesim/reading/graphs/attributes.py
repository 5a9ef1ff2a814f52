"""Graphs whose nodes and edges have attributes, as in DOT and NetworkX."""

import math
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from edgesim.basics.errors import InputError
from edgesim.reading import units
from edgesim.reading.graphs.template import Node, Oddities, Template
from edgesim.reading.graphs.unused import meant_names, report_attributes, report_mappings
from edgesim.reading.headers import Column, header_unit
from edgesim.reading.task_roles import LABELS

Attributes = Mapping[str, Any]
BIT = Decimal(1)
BYTE = Decimal(8)
NODE_NAMES = {
    "input": ("input_bits", "input"),
    "output": ("output_bits", "output"),
    "cycles": ("cycles", "size", "weight"),
    "runtime": ("runtime",),
    "pin": ("pin",),
    "priority": ("priority",),
    "memory": ("memory_bits", "memory"),
}
EDGE_NAMES = ("bytes", "bits", "size", "data", "weight")
"""Of several that a node or an edge has, the first counts."""

_NAMES = NODE_NAMES | {"edge": EDGE_NAMES}
_DIMENSIONS = {"cycles": units.CYCLES, "runtime": units.TIME, "priority": units.NUMBER}
_NODE_KEYS = "`cycles`, `runtime`, `input`, `output` or `pin`"
RENAME_FOR_NODE = f"To use one, call it {_NODE_KEYS}."
RENAME_FOR_EDGE = "To use one as the edge's size, call it `bits`, `bytes` or `size`."
_MAP_FOR_NODE = (
    "To use one, map it as cycles, input, output, pin, priority or memory, "
    'as in tasks.columns.cycles = { column = "...", unit = "Mcycle" }.'
)
_MAP_FOR_EDGE = (
    "An edge without a size sends 0 bits. To use one as its size, "
    'write tasks.columns.edge = { column = "...", unit = "B" }.'
)


class Edge(NamedTuple):
    parent: str
    child: str
    attributes: Attributes


def template_of(
    nodes: Mapping[str, Attributes],
    edges: Sequence[Edge],
    source: str,
    cpu_rate: float,
    unit: Decimal,
    mapped: Mapping[str, Column] | None = None,
    labels: Collection[str] = (),
) -> Template:
    """The graph that the attributes describe.

    `unit` is that of a size without one. `mapped` is tasks.columns, for a graph that heeds it.
    `labels` has those of `LABELS` to read although they are not mapped.
    """
    reader = _Reader(source, unit, mapped, labels)
    oddities = Oddities(source)
    parents: dict[str, dict[str, float]] = {name: {} for name in nodes}
    for parent, child, attributes in edges:
        if parent not in nodes:
            raise InputError(f"{source}: {child!r} has the unknown parent {parent!r}")
        if parent in parents[child]:
            oddities.note("The sizes are added.", f"the edge {parent} → {child} comes twice")
        bits = reader.edge_bits(attributes, f"the edge {parent} → {child}")
        parents[child][parent] = parents[child].get(parent, 0.0) + bits
    tasks = [reader.node(name, nodes[name], parents[name], cpu_rate) for name in nodes]
    template = Template(source, tasks, reader.labels)
    oddities.report()
    reader.report_unused()
    return template


class _Reader:
    """Takes sizes from attributes, and keeps the attributes that are left over."""

    def __init__(
        self,
        source: str,
        unit: Decimal,
        mapped: Mapping[str, Column] | None,
        labels: Collection[str],
    ) -> None:
        self.labels: dict[str, dict[str, float]] = {}
        self._source = source
        self._unit = unit
        self._mapped = mapped or {}
        self._wanted_labels = [role for role in LABELS if role in labels or role in self._mapped]
        self._node_remedy = RENAME_FOR_NODE
        self._edge_remedy = RENAME_FOR_EDGE
        if mapped is not None:
            self._node_remedy = _MAP_FOR_NODE
            self._edge_remedy = _MAP_FOR_EDGE
        self._found_mappings: set[str] = set()
        self._left_on_nodes: list[Attributes] = []
        self._left_on_edges: list[Attributes] = []

    def edge_bits(self, attributes: Attributes, edge: str) -> float:
        left = dict(attributes)
        bits = self._take_amount(left, "edge", edge)
        if bits is not None:
            left.pop("label", None)
        self._left_on_edges.append(left)
        return bits or 0.0

    def node(
        self, name: str, attributes: Attributes, parents: Mapping[str, float], cpu_rate: float
    ) -> Node:
        left = dict(attributes)
        input_bits = self._take_amount(left, "input", repr(name)) or 0.0
        output_bits = self._take_amount(left, "output", repr(name)) or 0.0
        pin = None
        if pin_name := self._name_of("pin", left):
            pin = left.pop(pin_name)
        cycles = self._take_amount(left, "cycles", repr(name))
        if cycles is None:
            seconds = self._take_amount(left, "runtime", repr(name))
            if seconds is None:
                raise self._without_work(name, left)
            cycles = seconds * cpu_rate
        for role in self._wanted_labels:
            value = self._take_amount(left, role, repr(name))
            if value is not None:
                self.labels.setdefault(name, {})[role] = value
        left.pop("label", None)
        self._left_on_nodes.append(left)
        return Node(name, input_bits, output_bits, cycles, parents, pin)

    def report_unused(self) -> None:
        source = self._source
        report_attributes(source, "nodes", meant_names(self._left_on_nodes), self._node_remedy)
        report_attributes(source, "edges", meant_names(self._left_on_edges), self._edge_remedy)
        for role, choice in self._mapped.items():
            if role not in _NAMES:
                reason = "takes only cycles, input, output, pin, priority, memory and edge"
                report_mappings(source, [role], reason)
            elif role not in self._found_mappings:
                report_mappings(source, [role], f"has no such attribute as {choice.column!r}")

    def _without_work(self, name: str, left: Attributes) -> InputError:
        problem = f"{self._source}: the task {name!r} needs `cycles` or a `runtime`"
        if others := meant_names([left]):
            problem += f". It has {', '.join(map(repr, others))}. {self._node_remedy}"
        return InputError(problem)

    def _is_mapped(self, role: str, name: str) -> bool:
        return role in self._mapped and self._mapped[role].column.lower() == name

    def _name_of(self, role: str, attributes: Attributes) -> str | None:
        """The attribute that plays a role: the mapped one, or else one with a usual name."""
        for name in attributes:
            if self._is_mapped(role, name):
                self._found_mappings.add(role)
                return name
        for name in _NAMES[role]:
            if name in attributes and not self._has_other_role(name, role):
                return name
        return None

    def _has_other_role(self, name: str, role: str) -> bool:
        return role != "edge" and any(self._is_mapped(other, name) for other in NODE_NAMES)

    def _take_amount(self, attributes: dict[str, Any], role: str, owner: str) -> float | None:
        """Remove the attribute that plays a role, and return its value in base units."""
        name = self._name_of(role, attributes)
        if name is None:
            return None
        dimension = _DIMENSIONS.get(role, units.SIZE)
        try:
            unit = self._bare_unit(role, name, dimension)
            value = units.parse_quantity(attributes.pop(name), dimension, unit)
            if role == "priority":
                if math.isinf(value):
                    raise InputError("it must be finite")
            elif not 0 <= value < math.inf:
                raise InputError("it must be finite, and 0 or more")
        except InputError as error:
            raise InputError(f"{self._source}: the {name} of {owner}: {error}") from None
        return value

    def _bare_unit(self, role: str, name: str, dimension: units.Dimension) -> Decimal:
        """The unit of a number that has none."""
        if self._is_mapped(role, name):
            stated = self._mapped[role].unit or header_unit(self._mapped[role].column, dimension)
            if stated:
                return units.parse_unit(stated, dimension)
        if dimension is not units.SIZE or name.endswith("bits"):
            return BIT
        if name == "bytes":
            return BYTE
        return self._unit
