"""The Standard Task Graph format of Tobita and Kasahara (2002).

The first line counts the tasks, without an empty entry and exit. Each further line has a task's
number, its run time, how many parents it has, and their numbers.
"""

import re

from edgesim.basics.errors import InputError
from edgesim.reading.graphs.template import Node, Template

_REMARKS = r"(?:\s|#.*)*+"
STG_START = re.compile(rf"{_REMARKS}\d+[ \t]*(#.*)?[\r\n]{_REMARKS}\d+[ \t]+[\d.]+[ \t]+0\s")
_TASK = re.compile(r"\d{1,18} \d{1,18}(\.\d*)?( \d{1,18})+", re.ASCII)


def read_stg(text: str, source: str, cpu_rate: float) -> Template:
    """The graph in an STG file. Run times are in seconds, and edges carry nothing."""
    lines = []
    for number, line in enumerate(text.split("\n"), start=1):
        if words := line.partition("#")[0].split():
            lines.append((f"{source}, line {number}", words))
    nodes: dict[str, Node] = {}
    places = {}
    for place, words in lines[1:]:
        node = _node(words, place, cpu_rate)
        if node.name in nodes:
            raise InputError(f"{place}: the task {node.name} comes twice")
        nodes[node.name] = node
        places[node.name] = place
    count = float(lines[0][1][0])
    if len(nodes) not in (count, count + 2):
        raise InputError(
            f"{source}: announces {count:.0f} tasks besides the entry and the exit, "
            f"but lists {len(nodes)} in all"
        )
    for node in nodes.values():
        for parent in node.parents:
            if parent not in nodes:
                raise InputError(f"{places[node.name]}: there is no task {parent}")
    return Template(source, list(nodes.values()))


def _node(words: list[str], place: str, cpu_rate: float) -> Node:
    if not _TASK.fullmatch(" ".join(words)) or int(words[2]) != len(words[3:]):
        raise InputError(
            f"{place}: a line of an STG file has a task's number, its run time, how many parents "
            "it has, and their numbers. For edges with sizes, use DOT or a task table."
        )
    parents = {str(int(parent)): 0.0 for parent in words[3:]}
    return Node(str(int(words[0])), 0.0, 0.0, float(words[1]) * cpu_rate, parents)
