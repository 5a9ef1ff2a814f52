"""From a file to a graph, in whichever format its content shows."""

import re
from pathlib import Path

from edgesim.errors import InputError
from edgesim.reading.files import is_text
from edgesim.reading.graphs.attributes import DOT_START, read_dot
from edgesim.reading.graphs.template import Node, Template
from edgesim.reading.graphs.workflows import read_dax, read_wfformat
from edgesim.reading.task_table import TaskSettings, read_task_file
from edgesim.reading.text import decode, parse_document, read_bytes
from edgesim.reading.xml_stream import root_name


def read_graph(path: Path, settings: TaskSettings, cpu_rate: float) -> Template:
    """`cpu_rate` turns run times into cycles."""
    data = read_bytes(path)
    head = data[:100_000].translate(None, b"\0\xef\xbb\xbf\xfe\xff").decode("ascii", "replace")
    if not is_text(data):
        return _from_table(path, settings)
    if root := root_name(head):
        if root != "adag":
            raise InputError(f"{path}: is XML of the kind <{root}>, not a Pegasus DAX, <adag>")
        return read_dax(path, settings.encoding, cpu_rate)
    is_dot = DOT_START.match(head)
    if not (is_dot or re.search(r'"workflow"\s*:\s*\{', head)):
        return _from_table(path, settings)
    text = decode(data, path, settings.encoding, "tasks.encoding")
    if is_dot:
        return read_dot(text, str(path), cpu_rate)
    return read_wfformat(parse_document(text, "JSON", str(path)), str(path), cpu_rate)


def _from_table(path: Path, settings: TaskSettings) -> Template:
    table = read_task_file(path, settings, ("input", "output"))
    if table.parents is None or "cycles" not in table:
        raise InputError(
            f"{path}: a table for tasks.graph needs the columns task, cycles and parents"
        )
    if len(set(table.names["graph"])) > 1 or len(table.user_names) > 1:
        raise InputError(f"{path}: has several graphs. Name it under tasks.file instead.")
    sizes = (table.values.get(role, [0.0] * table.length) for role in ("input", "output", "cycles"))
    pins = [pin or None for pin in table.names.get("pin", [""] * table.length)]
    return Template(str(path), list(map(Node, table.names["task"], *sizes, table.parents, pins)))
