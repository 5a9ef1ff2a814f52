"""One graph in every format."""

import json
from pathlib import Path

import networkx as nx
import pytest
from helpers import first_batch

import edgesim

# (input, output, cycles, parents), with sizes in bits.
GRAPH = {"a": (800, 0, 2e9, {}), "b": (0, 40, 1e9, {"a": 160}), "c": (0, 0, 5e8, {"a": 240})}
FILES = {
    "a": [("in", "input", 100), ("x", "output", 20), ("y", "output", 10)],
    "b": [("x", "input", 20), ("out", "output", 5)],
    "c": [("x", "input", 20), ("y", "input", 10)],
}
DAX = (
    '<?xml version="1.0"?><adag xmlns="x">'
    + "".join(
        f'<job id="{job}" runtime="{GRAPH[job][2] / 1e9}">'
        + "".join('<uses file="{}" link="{}" size="{}"/>'.format(*use) for use in uses)
        + "</job>\n"
        for job, uses in FILES.items()
    )
    + '<child ref="b"><parent ref="a"/></child><child ref="c"><parent ref="a"/></child></adag>'
)
WF14 = [
    {
        "name": job,
        "id": f"ID{job}",
        "parents": list(GRAPH[job][3]),
        "runtimeInSeconds": GRAPH[job][2] / 1e9,
    }
    | {"files": [dict(zip(("name", "link", "sizeInBytes"), use)) for use in uses]}
    for job, uses in FILES.items()
]
WF15 = {
    "specification": {
        "tasks": [
            {"name": "same", "id": job, "parents": list(GRAPH[job][3])}
            | {
                f"{way}Files": [f for f, link, _ in uses if link == way]
                for way in ("input", "output")
            }
            for job, uses in FILES.items()
        ],
        "files": [{"id": f, "sizeInBytes": size} for uses in FILES.values() for f, _, size in uses],
    },
    "execution": {
        "tasks": [{"id": job, "runtimeInSeconds": own[2] / 1e9} for job, own in GRAPH.items()]
    },
}
DOT = """// made by a generator
digraph G {
  a [size="2000000000", alpha="0.1", input=100]
  a -> b [size ="20"]  /* heavy */
  b [size=1e9, output="5 B"];
  subgraph s { c [runtime=0.5] }
  "a" -> c [size ="30"]
}"""
TABLE = "task,input_bits,output_bits,Gcycles,parents\na,800,,2,\nb,,40,1,a=20 B\nc,,,0.5,a=240\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(content, key="graph"):
    if isinstance(content, str):
        Path("file").write_text(content)
    keys = {key: "file" if isinstance(content, str) else content} | (
        {"per_user": 1} if key == "graph" else {}
    )
    tasks = first_batch(edgesim.load({"tasks": keys, "users": {"count": 1}})).tasks
    return {task.name: (*task[2:5], task.parents) for task in tasks}


def digraph():
    graph = nx.DiGraph([("a", "b", {"bytes": 20}), ("a", "c", {"size": "30 B"})])
    for name, own in GRAPH.items():
        graph.add_node(name, **dict(zip(("input_bits", "output_bits", "cycles"), own)))
    return graph


@pytest.mark.parametrize(
    "content",
    [
        DAX,
        json.dumps({"workflow": {"tasks": WF14}}),
        json.dumps({"workflow": WF15}),
        DOT,
        TABLE,
        digraph(),
    ],
)
def test_every_format_gives_the_same_graph(content):
    assert read(content) == GRAPH


def test_a_task_table_with_parents():
    assert read(TABLE, "file") == GRAPH


@pytest.mark.parametrize(
    ("old", "new", "message", "changed"),
    [
        (
            'runtime="0.5"',
            'runtime="-3"',
            "negative run time. Such a run time counts as 0",
            (0, 0, 0, {"a": 240}),
        ),
        (
            '"y" link="input" size="10"',
            '"y" link="input" size="99"',
            "two sizes. The writer's",
            GRAPH["c"],
        ),
    ],
)
def test_oddities_of_a_dax_have_rules(old, new, message, changed):
    with pytest.warns(edgesim.EdgesimWarning, match=message):
        assert read(DAX.replace(old, new))["c"] == changed


@pytest.mark.parametrize(
    ("content", "key", "message"),
    [
        (TABLE.replace("2,\n", "2,c\n"), "file", "cycle: a → c → a"),
        (DOT.replace("}", "c -> a }", 1), "graph", "cycle: a → c → a"),
        (TABLE.replace("a=240", "z=240"), "file", "row 4, column 'parents': unknown parent.*'z'"),
        (
            DAX.replace('<parent ref="a"', '<parent ref="z"'),
            "graph",
            "line 4: there is no task 'z'",
        ),
        ("digraph { a -> }", "graph", "line 1: is no DOT digraph"),
        ('// a remark\n{"workflow": {}}', "graph", "is not valid JSON.*line 1"),
    ],
)
def test_a_wrong_graph_is_refused_with_its_place(content, key, message):
    with pytest.raises(edgesim.InputError, match=message):
        read(content, key)


@pytest.mark.parametrize(
    ("generator", "tasks", "edges"),
    [
        ({"chain": 4}, 4, [3]),
        ({"fork_join": 3}, 5, [6]),
        ({"tree": [3, 2]}, 7, [6]),
        ({"layered": [3, 4]}, 12, range(8, 25)),
    ],
)
def test_generators_have_their_shape_and_repeat(generator, tasks, edges):
    found = read(generator)
    assert len(found) == tasks
    assert sum(len(own[3]) for own in found.values()) in edges
    assert read(generator) == found
