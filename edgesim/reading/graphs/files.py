"""From a file to a graph, in whichever format its content shows."""

import json
import re
from collections.abc import Collection
from pathlib import Path

from edgesim.basics.errors import InputError
from edgesim.reading.files import is_text
from edgesim.reading.graphs.dax import read_dax
from edgesim.reading.graphs.dot import DOT_START, read_dot
from edgesim.reading.graphs.stg import STG_START, read_stg
from edgesim.reading.graphs.template import Node, Template
from edgesim.reading.graphs.unused import report_keys, report_mappings
from edgesim.reading.graphs.workflows import read_wfformat
from edgesim.reading.headers import header_test
from edgesim.reading.task_roles import task_roles
from edgesim.reading.task_table import TaskSettings, read_task_file
from edgesim.reading.text import decode, parse_document, read_bytes, without_fence
from edgesim.reading.xml_stream import root_name

_HEAD_BYTES = 100_000
_JSON_OBJECT = re.compile(r"(?:\s|(?:[#;%]|//).*)*+(\{[^\r\n]*)")


def read_graph(
    path: Path, settings: TaskSettings, cpu_rate: float, labels: Collection[str] = ()
) -> Template:
    """The graph in a file.

    `cpu_rate` turns run times into cycles. `labels` says whether to read priority and memory.
    """
    data = read_bytes(path)
    if not is_text(data):
        return _from_table(path, settings, labels)
    source = str(path)
    head = _as_ascii(data[:_HEAD_BYTES])

    def text() -> str:
        return decode(data, path, settings.encoding, "tasks.encoding")

    if DOT_START.match(head):
        return read_dot(text(), source, cpu_rate, settings.columns, labels)
    if root := root_name(head):
        if root != "adag":
            raise InputError(f"{path}: is XML of the kind <{root}>, not a Pegasus DAX, <adag>")
        template = read_dax(path, settings.encoding, cpu_rate, labels)
    elif STG_START.match(head):
        template = read_stg(text(), source, cpu_rate)
    elif _is_wfformat(head, settings):
        template = read_wfformat(parse_document(text(), "JSON", source), source, cpu_rate, labels)
    else:
        return _from_table(path, settings, labels)
    report_mappings(source, settings.columns, "is neither a table nor DOT")
    return template


def _as_ascii(data: bytes) -> str:
    """Enough of a text, in any encoding and with any line end, to tell its format."""
    plain = data.translate(None, b"\0\xef\xbb\xbf\xfe\xff\xc2").replace(b"\xa0", b" ")
    return without_fence(plain.decode("ascii", "replace").replace("\r", "\n"))


def _is_wfformat(head: str, settings: TaskSettings) -> bool:
    """Whether a file is one JSON object with a `workflow`, and no table with such a column."""
    start = _JSON_OBJECT.match(head)
    if not start or not re.search(r'"workflow"\s*:\s*\{', head):
        return False
    try:
        first_line = json.loads(start[1])
    except (ValueError, RecursionError):
        return True
    return not any(map(header_test(task_roles(settings.columns), settings.columns), first_line))


def _from_table(path: Path, settings: TaskSettings, labels: Collection[str]) -> Template:
    table = read_task_file(path, settings, ("input", "output"), labels)
    if table.parents is None or "cycles" not in table:
        raise InputError(
            f"{path}: a table for tasks.graph needs the columns task, cycles and parents. "
            "The other formats are DOT, STG, Pegasus DAX and WfFormat."
        )
    if len(set(table.names["graph"])) > 1 or len(table.user_names) > 1:
        raise InputError(f"{path}: has several graphs. Name it under tasks.file instead.")
    report_keys(
        str(path), [role for role in ("user", "arrival", "deadline", "kind") if role in table]
    )
    sizes = (table.values.get(role, [0.0] * table.length) for role in ("input", "output", "cycles"))
    pins = [pin or None for pin in table.names.get("pin", [""] * table.length)]
    nodes = list(map(Node, table.names["task"], *sizes, table.parents, pins))
    own_labels = {node.name: table.labels_of(row) for row, node in enumerate(nodes)}
    return Template(str(path), nodes, {name: own for name, own in own_labels.items() if own})
