"""The graphs that a seed draws. One takes the place of one task."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from edgesim.basics.randomness import stream
from edgesim.model.task import Task
from edgesim.reading.graphs.template import Node
from edgesim.scenario.distributions import Distribution
from edgesim.scenario.kinds import Kind
from edgesim.scenario.scenario import Scenario
from edgesim.world.draws import Draws

_MOST_PARENTS = 3
_Shape = list[list[int]]
"""For each task of a graph, the indices of its parents."""


def as_graphs(
    scenario: Scenario,
    draws: Draws,
    user: int,
    tasks: Iterable[Task],
    kinds: Mapping[str | None, Kind],
) -> Iterator[Task]:
    """The members of a user's graphs. Each task gives a graph its arrival, deadline and kind."""
    settings = scenario.settings.tasks
    rng = stream(draws.seed, "graph", user)
    for number, task in enumerate(tasks):
        kind = kinds[task.kind]
        kind_labels = kind.labels()
        node_labels: Mapping[str, Mapping[str, float]] = {}
        if scenario.templates:
            template = scenario.templates[rng.integers(len(scenario.templates))]
            nodes = template.nodes
            node_labels = template.labels
        else:
            assert isinstance(settings.graph, dict)
            draw = partial(draws.several, rng=rng, user=user, time=task.arrival)
            nodes = _sized(_shape(settings.graph, rng), kind, user, settings.edge, draw)
        for node in nodes:
            sizes = node.input_bits, node.output_bits, node.cycles
            member = Task(user, node.name, *sizes, task.arrival, task.deadline)
            member.kind = task.kind
            member.pin = node.pin or task.pin
            put_in_graph(member, f"g{number}", node.parents)
            if kind_labels or node_labels:
                vars(member).update(kind_labels, **node_labels.get(node.name, {}))
            yield member


def put_in_graph(task: Task, graph: str, parents: Mapping[str, float]) -> None:
    """Make a new task a member of a graph. `parents` has the bits that each sends, by name."""
    task.graph = graph
    task.parents = parents
    task.edge_bits = sum(parents.values(), 0.0)


def _shape(generator: Mapping[str, Sequence[int]], rng: np.random.Generator) -> _Shape:
    """The shape that a generator such as { "tree": [3, 2] } makes."""
    ((name, numbers),) = generator.items()
    if name == "chain":
        return _tree(numbers[0], 1)
    if name == "fork_join":
        return _fork_join(numbers[0])
    if name == "tree":
        return _tree(numbers[0], numbers[1])
    return _layered(numbers[0], numbers[1], rng)


def _tree(levels: int, children: int) -> _Shape:
    count = sum(children**level for level in range(levels))
    below_root = [[(index - 1) // children] for index in range(1, count)]
    return [[], *below_root]


def _fork_join(width: int) -> _Shape:
    branches = [[0] for _ in range(width)]
    join = list(range(1, width + 1))
    return [[], *branches, join]


def _layered(layers: int, width: int, rng: np.random.Generator) -> _Shape:
    """Each task below the first layer has a few parents, drawn from the layer above."""
    shape: _Shape = [[] for _ in range(width)]
    for layer in range(1, layers):
        first_above = (layer - 1) * width
        for _ in range(width):
            count = int(rng.integers(min(_MOST_PARENTS, width))) + 1
            parents = first_above + rng.choice(width, count, replace=False)
            shape.append(sorted(parents.tolist()))
    return shape


def _sized(
    shape: _Shape,
    kind: Kind,
    user: int,
    edge: Distribution | None,
    draw: Callable[[Distribution, int], list[float]],
) -> list[Node]:
    """The nodes of a shape, with drawn sizes.

    Only the first tasks have inputs, and only the last have outputs. Unless cycles are drawn,
    they go by all the bits that come to a task.
    """
    assert kind.input and kind.output
    count = len(shape)
    inputs = draw(kind.input, count)
    outputs = draw(kind.output, count)
    edge_count = sum(map(len, shape))
    edges = iter(draw(edge or kind.output, edge_count))
    drawn_cycles = []
    if kind.cycles:
        drawn_cycles = draw(kind.cycles, count)
    per_byte = kind.value("cycles_per_byte", user)
    cycles_per_byte = []
    if not isinstance(per_byte, Distribution):
        cycles_per_byte = [per_byte] * count
    elif not kind.cycles:
        cycles_per_byte = draw(per_byte, count)
    have_children = {parent for parents in shape for parent in parents}
    nodes = []
    for index, parents in enumerate(shape):
        received = {f"t{parent}": next(edges) for parent in parents}
        if parents:
            inputs[index] = 0.0
        if index in have_children:
            outputs[index] = 0.0
        if drawn_cycles:
            cycles = drawn_cycles[index]
        else:
            bits = inputs[index] + sum(received.values())
            cycles = bits * cycles_per_byte[index] / 8
        nodes.append(Node(f"t{index}", inputs[index], outputs[index], cycles, received))
    return nodes
