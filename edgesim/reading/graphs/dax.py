"""Pegasus workflows in DAX, versions 2 and 3."""

from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from edgesim.reading.graphs.template import Template
from edgesim.reading.graphs.unused import report_keys
from edgesim.reading.graphs.workflows import Dependency, Job, workflow_template
from edgesim.reading.xml_stream import stream_xml

_JOBS = ("job", "dag", "dax")
_FILES = ("file", "filename")
_NOTES = ("profile", "metadata")


class _Element(NamedTuple):
    tag: str
    attributes: dict[str, str]
    line: int

    @property
    def file(self) -> str:
        return self.attributes.get("file") or self.attributes.get("name", "")

    @property
    def program(self) -> tuple[str | None, ...]:
        return tuple(map(self.attributes.get, ("namespace", "name", "version")))


def read_dax(
    path: Path, encoding: str | None, cpu_rate: float, labels: Collection[str] = ()
) -> Template:
    """The graph in a DAX file. The catalogues give the sizes and run times that jobs lack."""
    dax = _Dax()
    stream_xml(path, encoding, dax.start, dax.end)
    for job, program in zip(dax.jobs, dax.programs):
        if job.seconds is None:
            job.seconds = dax.run_times.get(program)
    template = workflow_template(str(path), dax.jobs, dax.edges, cpu_rate, dax.sizes)
    report_keys(str(path), dax.names, labels)
    return template


class _Dax:
    """Collects jobs, edges and catalogues from a stream of elements."""

    def __init__(self) -> None:
        self.jobs: list[Job] = []
        self.programs: list[tuple[str | None, ...]] = []
        self.edges: list[Dependency] = []
        self.sizes: dict[str, str] = {}
        self.run_times: dict[tuple[str | None, ...], str] = {}
        self.names: dict[str, None] = {}
        self._open: list[_Element] = []

    def start(self, tag: str, attributes: dict[str, str], line: int) -> None:
        element = _Element(tag, attributes, line)
        self._open.append(element)
        if tag in _JOBS:
            self.jobs.append(Job(attributes.get("id", ""), f"line {line}"))
            self.programs.append(element.program)
        if tag in (*_JOBS, "adag", "parent", "child"):
            self.names |= dict.fromkeys(attributes)

    def end(self, tag: str, text: str) -> None:
        element = self._open.pop()
        attributes = element.attributes
        if tag in _NOTES:
            self._add_note(attributes.get("key", ""), text)
        elif tag in _JOBS:
            self.jobs[-1].seconds = attributes.get("runtime")
        elif tag == "uses" and self._enclosing(*_JOBS):
            link = attributes.get("link", "")
            self.jobs[-1].use(element.file, link, attributes.get("size"))
        elif tag in _FILES and "size" in attributes:
            self.sizes[element.file] = attributes["size"]
        elif tag == "executable" and "runtime" in attributes:
            self.run_times[element.program] = attributes["runtime"]
        elif tag == "parent" and (child := self._enclosing("child")):
            child_name = child.attributes.get("ref", "")
            self.edges.append((attributes.get("ref", ""), child_name, f"line {element.line}"))

    def _add_note(self, key: str, text: str) -> None:
        """DAX 3 gives a run time or a size as a note within the element that it describes."""
        owner = None
        if key in ("runtime", "time"):
            owner = self._enclosing(*_JOBS, "executable")
            key = "runtime"
        elif key == "size":
            owner = self._enclosing("uses", *_FILES)
        else:
            self.names[key] = None
        if owner:
            owner.attributes[key] = text

    def _enclosing(self, *tags: str) -> _Element | None:
        """The innermost open element with one of these tags."""
        for element in reversed(self._open):
            if element.tag in tags:
                return element
        return None
