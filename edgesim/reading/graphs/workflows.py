"""Workflows whose tasks read and write files, and their WfFormat."""

import math
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from edgesim.basics.errors import InputError
from edgesim.reading.graphs.template import Node, Oddities, Template
from edgesim.reading.graphs.unused import report_keys


@dataclass
class Job:
    """A task of a workflow, with the files that it reads and writes."""

    name: str
    place: str
    """For messages."""
    seconds: Any = None
    reads: dict[str, Any] = field(default_factory=dict)
    writes: dict[str, Any] = field(default_factory=dict)
    """Each file's bytes, as the workflow gives them."""
    unlinked: list[str] = field(default_factory=list)
    """The files of which the workflow does not say whether they are read or written."""
    priority: Any = None
    memory_bytes: Any = None

    def use(self, file: str, link: str, size: Any) -> None:
        link = unicodedata.normalize("NFKC", str(link)).strip().lower()
        if link not in ("input", "output", "inout", "none", "checkpoint"):
            self.unlinked.append(file)
        if link in ("input", "inout"):
            self.reads[file] = size
        if link in ("output", "inout"):
            self.writes[file] = size


Dependency = tuple[str, str, str]
"""A parent, its child, and where the file says so."""


def read_wfformat(
    document: Any, source: str, cpu_rate: float, labels: Collection[str] = ()
) -> Template:
    """The graph in a WfFormat document. `labels` says whether to read priority and memory."""
    try:
        jobs, edges, names = _wfformat(document["workflow"])
    except KeyError as error:
        problem = f"the field {error} is missing from the workflow, a task or a file"
        raise InputError(f"{source}: is not WfFormat 1.4 or 1.5: {problem}") from None
    except (TypeError, AttributeError) as error:
        raise InputError(f"{source}: is not WfFormat 1.4 or 1.5 ({error!r})") from None
    template = workflow_template(source, jobs, edges, cpu_rate, {})
    report_keys(source, [*document, *names])
    if "memory" in labels and "memory" in names:  # it is in kB or in bytes, by the version
        report_keys(source, ["memory"], labels)
    return replace(template, labels=_labels_of(jobs, labels, source))


def _labels_of(
    jobs: list[Job], labels: Collection[str], source: str
) -> dict[str, dict[str, float]]:
    """By the name of each job that has them, its priority and its bits of memory."""
    odd = Oddities(source)
    found = {}
    for job in jobs:
        own = {}
        if "priority" in labels and job.priority is not None:
            own["priority"] = _number(job.priority, job, "priority", source)
        if "memory" in labels and job.memory_bytes is not None:
            own["memory"] = 8 * _amount(job.memory_bytes, job, "memory", odd)
        if own:
            found[job.name] = own
    odd.report()
    return found


def _wfformat(workflow: Any) -> tuple[list[Job], list[Dependency], list[str]]:
    """The jobs, the edges, and the names of the workflow's and the tasks' fields.

    1.5 names tasks by id and lists files and run times apart. 1.4 has all in the task.
    """
    specification, jobs, edges = workflow.get("specification"), [], []
    tasks = specification["tasks"] if specification else workflow.get("tasks") or workflow["jobs"]
    sizes = {file["id"]: file.get("sizeInBytes") for file in (specification or {}).get("files", ())}
    runs = {task["id"]: task for task in workflow.get("execution", {}).get("tasks", ())}
    key = "id" if specification or len({task["name"] for task in tasks}) < len(tasks) else "name"
    names = {str(t.get(alias)): str(t[key]) for alias in ("name", "id", key) for t in tasks}
    for task in tasks:
        run = runs.get(task.get("id"), task)
        job = Job(
            str(task[key]), f"task {task[key]!r}", run.get("runtimeInSeconds", run.get("runtime"))
        )
        job.priority = run.get("priority")
        job.memory_bytes = run.get("memoryInBytes")
        for link in ("input", "output"):
            for file in task.get(f"{link}Files", ()):
                job.use(file, link, sizes.get(file))
        for file in task.get("files", ()):
            size = file.get("sizeInBytes", file.get("size"))
            job.use(file.get("path", "") + (file.get("name") or file["id"]), file["link"], size)
        jobs.append(job)
        edges += [(names.get(str(p), str(p)), job.name, job.place) for p in task.get("parents", ())]
        edges += [
            (job.name, names.get(str(c), str(c)), job.place) for c in task.get("children", ())
        ]
    fields = [name for owner in (workflow, *tasks, *runs.values()) for name in owner]
    return jobs, edges, fields


def workflow_template(
    source: str,
    jobs: list[Job],
    edges: list[Dependency],
    cpu_rate: float,
    catalogue: Mapping[str, Any],
) -> Template:
    """The graph of a workflow. `catalogue` has the bytes of files that are listed apart."""
    _fill_sizes(jobs, catalogue)
    odd, by_name, writers = Oddities(source), dict[str, Job](), defaultdict(list)
    if jobs and all(job.seconds is None for job in jobs):
        raise InputError(f"{source}: gives no run times, so the tasks have no size")
    for job in jobs:
        if not job.name or by_name.setdefault(job.name, job) is not job:
            raise InputError(f"{source}, {job.place}: each task needs an id of its own")
        job.seconds = _amount(job.seconds, job, "run time", odd)
        for files in (job.reads, job.writes):
            files |= {
                file: 8 * _amount(size, job, "file size", odd) for file, size in files.items()
            }
        for file in job.unlinked:
            rule = 'It is not carried: give it the link "input" or "output".'
            odd.note(rule, f"{job.name!r} neither reads nor writes its file {file!r}")
        for file in job.writes:
            writers[file].append(job)
    parents: dict[str, dict[str, float]] = {job.name: {} for job in jobs}
    for parent, child, place in edges:
        for name in {parent, child} - by_name.keys():
            raise InputError(f"{source}, {place}: there is no task {name!r}")
        parents[child][parent] = 0.0
    read, nodes = {file for job in jobs for file in job.reads}, []
    for job in jobs:
        inputs = _receive(job, parents[job.name], writers, odd)
        outputs = math.fsum(bits for file, bits in job.writes.items() if file not in read)
        nodes.append(Node(job.name, inputs, outputs, job.seconds * cpu_rate, parents[job.name]))
    odd.report()
    return Template(source, nodes)


def _fill_sizes(jobs: list[Job], catalogue: Mapping[str, Any]) -> None:
    """Where a job gives no size for a file, take the catalogue's, or else another job's."""
    uses = [job.writes for job in jobs] + [job.reads for job in jobs]
    known = dict(catalogue)
    for files in uses:
        for file, size in files.items():
            if size is not None:
                known.setdefault(file, size)
    for files in uses:
        for file, size in files.items():
            if size is None:
                files[file] = known.get(file)


def _receive(
    job: Job, parents: dict[str, float], writers: dict[str, list[Job]], odd: Oddities
) -> float:
    """Put the files that a job reads onto its edges.

    Returns the bits of those that nobody writes.
    """
    inputs = 0.0
    for file, bits in job.reads.items():
        others = [writer for writer in writers.get(file, ()) if writer is not job]
        sending = [writer for writer in others if writer.name in parents]
        inputs += 0.0 if others else bits
        if others and not sending:
            odd.note(
                "It is not carried.",
                f"{job.name!r} reads {file!r}, but no parent of it writes that",
            )
        for writer in sending:
            parents[writer.name] += writer.writes[file]
            if writer.writes[file] != bits:
                odd.note("The writer's size counts.", f"{file!r} has two sizes")
    return inputs


def _number(given: Any, job: Job, what: str, source: str) -> float:
    try:
        value = float(given)
    except (TypeError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{source}, {job.place}: the {what} {given!r} is not a number")
    return value


def _amount(given: Any, job: Job, what: str, odd: Oddities) -> float:
    """A number of 0 or more. One that is missing or negative counts as 0."""
    rule = f"Such a {what} counts as 0."
    if given is None:
        odd.note(rule, f"{job.name!r} has no {what}")
        return 0.0
    value = _number(given, job, what, odd.source)
    if value < 0:
        odd.note(rule, f"{job.name!r} has a negative {what}")
    return max(value, 0.0)
