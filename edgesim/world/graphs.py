"""The graphs that a seed draws. One takes the place of one task."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from edgesim.basics.randomness import stream
from edgesim.model.task import Task
from edgesim.reading.graphs.template import Node
from edgesim.scenario.kinds import Kind
from edgesim.scenario.scenario import Scenario

_MOST_PARENTS = 3


def as_graphs(scenario: Scenario, seed: int, user: int, tasks: Iterable[Task]) -> Iterator[Task]:
    """Each of a user's tasks gives a graph its arrival, deadline and kind."""
    settings, rng = scenario.settings.tasks, stream(seed, "graph", user)
    kind: Callable[[str | None], Kind] = cache(settings.kind)
    for number, task in enumerate(tasks):
        general = kind(task.kind).labels()
        own: Mapping[str, Mapping[str, float]] = {}
        if templates := scenario.templates:
            template = templates[rng.integers(len(templates))]
            nodes = template.nodes
            own = template.labels
        else:
            assert isinstance(settings.graph, dict)
            nodes = _sized(_shape(settings.graph, rng), kind(task.kind), settings.edge, rng)
        for node in nodes:
            member = Task(user, *node[:4], task.arrival, task.deadline)
            if general or own:
                vars(member).update(general, **own.get(node.name, {}))
            yield in_graph(
                member, f"g{number}", node.parents, kind=task.kind, pin=node.pin or task.pin
            )


def in_graph(task: Task, graph: str, parents: Mapping[str, float], **labels: Any) -> Task:
    vars(task).update(labels, graph=graph, parents=parents, edge_bits=sum(parents.values(), 0.0))
    return task


def _shape(generator: Mapping[str, Sequence[int]], rng: np.random.Generator) -> list[list[int]]:
    """Each task's parents."""
    ((name, (first, *rest)),) = generator.items()
    if name == "chain":
        return [[], *([at] for at in range(first - 1))]
    if name == "fork_join":
        return [[], *[[0]] * first, list(range(1, first + 1))]
    if name == "tree":
        count = sum(rest[0] ** level for level in range(first))
        return [[], *([(at - 1) // rest[0]] for at in range(1, count))]
    width, parents = rest[0], [list[int]() for _ in range(rest[0])]
    for start, _ in itertools.product(range(0, (first - 1) * width, width), range(width)):
        count = int(rng.integers(min(_MOST_PARENTS, width))) + 1
        parents.append(sorted((start + rng.choice(width, count, replace=False)).tolist()))
    return parents


def _sized(parents: list[list[int]], kind: Kind, edge: Any, rng: np.random.Generator) -> list[Node]:
    """Only the first tasks have inputs, and the last outputs.

    Cycles go by all the bits that come.
    """
    assert kind.input and kind.output
    count, have_children = len(parents), {parent for own in parents for parent in own}
    inputs, outputs = (size.draw(rng, count).tolist() for size in (kind.input, kind.output))
    edges = iter((edge or kind.output).draw(rng, sum(map(len, parents))).tolist())
    cycles, nodes = kind.cycles and kind.cycles.draw(rng, count).tolist(), []
    for at, own in enumerate(parents):
        sent = {f"t{parent}": next(edges) for parent in own}
        bits_in, bits_out = 0.0 if own else inputs[at], 0.0 if at in have_children else outputs[at]
        by_size = (bits_in + sum(sent.values())) * (kind.cycles_per_byte or 0.0) / 8
        nodes.append(Node(f"t{at}", bits_in, bits_out, cycles[at] if cycles else by_size, sent))
    return nodes
