"""One graph in every format."""

import json
from pathlib import Path

import networkx as nx
import pytest
from helpers import first_batch

import edgesim

FAULTS = Path(__file__).parents[1] / "data" / "faults"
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


def nodes_of(file, **keys):
    """By name, each task's input, output, cycles and parents."""
    scenario = edgesim.load({"tasks": {"graph": str(file), **keys}})
    return {node.name: node[1:5] for node in scenario.templates[0].nodes}


def written(text):
    Path("file").write_text(text, encoding="utf-8")
    return "file"


def test_an_edges_unknown_attribute_is_named_and_can_be_mapped():
    with pytest.warns(edgesim.EdgesimWarning, match=r"'volume'.*tasks\.columns\.edge"):
        nodes_of(FAULTS / "unknown_size.dot")
    for mapping, bits in [("volume", 16e6), ({"column": "Volume", "unit": "kbit"}, 2e9)]:
        found = nodes_of(FAULTS / "unknown_size.dot", columns={"edge": mapping})
        assert found["b"] == (0, 0, 1e9, {"a": bits})


def test_a_nodes_unknown_attribute_is_named_and_can_be_mapped():
    file = written("digraph { a [flops=3, size=2] }")
    with pytest.warns(edgesim.EdgesimWarning, match=r"'flops'.*tasks\.columns\.cycles"):
        nodes_of(file)
    columns = {"cycles": {"column": "flops", "unit": "Gcycle"}, "input": "size"}
    assert nodes_of(file, columns=columns) == {"a": (16, 0, 3e9, {})}
    with pytest.raises(edgesim.InputError, match=r"'flops'.*tasks\.columns\.cycles"):
        nodes_of(written("digraph { a [flops=3] }"))


def test_defaults_hold_within_their_subgraph():
    assert nodes_of(FAULTS / "scopes.dot") == {
        "a": (0, 0, 1e9, {}),
        "b": (0, 0, 5e9, {"a": 8000}),
        "c": (0, 0, 1e9, {"a": 8000}),
    }


def test_ports_lists_of_nodes_and_strict_graphs():
    assert nodes_of(FAULTS / "ports.dot") == {"a": (0, 0, 1e9, {}), "b": (0, 0, 1e9, {"a": 8000})}


@pytest.mark.parametrize(
    ("statements", "cycles", "edges"),
    [
        ("a [size=2.5e+3; shape=box] b [size=7][color=red]", {"a": 2500, "b": 7}, {}),
        ("a; node [size=2]; a; b", {"a": 1, "b": 2}, {}),
        ("subgraph s { node [size=2] } a subgraph s { b }", {"a": 1, "b": 2}, {}),
        ("subgraph s { { node [size=2] a } } subgraph s { b }", {"a": 2, "b": 1}, {}),
        ("{ edge [size=2] a -> b } a -> c", dict.fromkeys("abc", 1), {"ab": 16, "ac": 0}),
        (
            "a -> { b -> c [bits=3] } -> d [bytes=1]",
            dict.fromkeys("abcd", 1),
            {"ab": 8, "ac": 8, "bc": 3, "bd": 8, "cd": 8},
        ),
        ("a, b -> c:p:n [size=1]", dict.fromkeys("abc", 1), {"ac": 8, "bc": 8}),
        ('"node" [size=3]; "x:y, z"; "é" + "t"', {"node": 3, "x:y, z": 1, "ét": 1}, {}),
        ('a [label="say \\"//\\" #", name=x] nodes', {"a": 1, "nodes": 1}, {}),
        ('rankdir=LR; size="7,7"; a [fontsize=9, label=1]', {"a": 1}, {}),
        ("{" * 25 + "a" + "}" * 25, {"a": 1}, {}),
    ],
)
def test_dot_is_read_by_the_rules_of_graphviz(statements, cycles, edges):
    found = nodes_of(written(f"digraph {{ node [size=1]\n{statements}\n}}"))
    assert {name: own[2] for name, own in found.items()} == cycles
    assert {p + name: bits for name, own in found.items() for p, bits in own[3].items()} == edges


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("digraph { a [size=1] } digraph { b [size=1] }", "has 2 graphs"),
        ("digraph {\n a -- b }", "line 2: the edge -- has no direction"),
        ("graph { a }", "must be a digraph"),
        ("/* a\nb */ digraph {\n a [size=1]\n b [size=]\n}", "line 4: is no DOT"),
        ("2\n0 0 0\n1 4 1 0\n3 0 1 1\n", "announces 2 tasks"),
        ("1\n0 0 0\n1 4 2 0\n2 0 1 1\n", "line 3: a line of an STG file"),
        ("1\n0 0 0\n1 4 1 7\n2 0 1 1\n", "line 3: there is no task 7"),
    ],
)
def test_a_faulty_dot_or_stg_file_is_refused(text, message):
    with pytest.raises(edgesim.InputError, match=message):
        nodes_of(written(text))


def test_the_standard_task_graph_format():
    assert nodes_of(FAULTS / "tiny.stg") == {
        "0": (0, 0, 0, {}),
        "1": (0, 0, 4e9, {"0": 0}),
        "2": (0, 0, 6e9, {"0": 0}),
        "3": (0, 0, 2e9, {"1": 0, "2": 0}),
        "4": (0, 0, 0, {"3": 0}),
    }


@pytest.mark.parametrize(
    "entry",
    [
        '<file name="in" size="100"/>',
        '<filename file="in" link="input" size="100"/>',
        '<file name="in"><metadata key="size">100</metadata><pfn url="x"/></file>',
    ],
)
@pytest.mark.parametrize("before", ['<job id="a"', "</adag>"])
def test_a_dax_takes_a_size_from_its_catalogue(entry, before):
    assert read(DAX.replace(' size="100"', "").replace(before, entry + before)) == GRAPH


def test_a_dax_takes_a_run_time_from_its_catalogue():
    entry = '<executable name="p"><profile key="runtime">2</profile></executable></adag>'
    assert read(DAX.replace('runtime="2.0"', 'name="p"').replace("</adag>", entry)) == GRAPH


def test_a_file_has_the_size_that_any_job_gives_it():
    assert read(DAX.replace('"y" link="output" size="10"', '"y" link="output"')) == GRAPH


@pytest.mark.parametrize("as_lines", [False, True])
def test_a_json_table_with_a_field_called_workflow_is_a_table(as_lines):
    rows = [
        {"task": "a", "cycles": 1e9, "parents": {}, "workflow": {"tasks": 2}},
        {"task": "b", "cycles": 2e9, "parents": {"a": "1 B"}, "workflow": {"tasks": 2}},
    ]
    text = "\n".join(map(json.dumps, rows)) if as_lines else json.dumps(rows, indent=1)
    with pytest.warns(edgesim.EdgesimWarning, match="not used: 'workflow'"):
        assert read(text) == {"a": (0, 0, 1e9, {}), "b": (0, 0, 2e9, {"a": 8})}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("digraph { a [size=1, deadline=5] }", r"'deadline' is not used.*tasks\.deadline"),
        ("digraph { deadline=5; a [size=1] }", r"'deadline' is not used.*tasks\.deadline"),
        ("digraph { a [size=1, input_bytes=5] }", "not used: 'input_bytes'"),
        ("digraph { a [size=1, runtime=5] }", "not used: 'runtime'"),
        ("digraph { node [size=1] a -> b [label=20] }", "edges not used: 'label'"),
        ("task,cycles,parents,deadline\na,1e9,,5\n", r"'deadline' is not used.*tasks\.deadline"),
        (DAX.replace('id="a"', 'id="a" pin="local"'), "'pin' is not used"),
        (DAX.replace('"in" link="input"', '"in"'), "neither reads nor writes its file 'in'"),
        (json.dumps({"workflow": {"tasks": WF14, "deadline": 5}}), "'deadline' is not used"),
        ({"rows": [{"task": "a", "cycles": 1, "ouput": "1 MB"}]}, "not used: 'ouput'"),
    ],
)
def test_what_looks_meant_for_us_is_named(content, message):
    with pytest.warns(edgesim.EdgesimWarning, match=message):
        read(content)


def test_an_unused_attribute_in_networkx_is_named():
    graph = digraph()
    graph.add_node("a", input_size=5, color="red")
    with pytest.warns(edgesim.EdgesimWarning, match=r"nodes not used: 'input_size'\."):
        assert read(graph) == GRAPH


@pytest.mark.parametrize("text", [DOT, DAX])
def test_a_mapping_that_does_nothing_is_named(text):
    with pytest.warns(edgesim.EdgesimWarning, match=r"tasks\.columns\.edge has no effect"):
        assert nodes_of(written(text), columns={"edge": "volume"}) == GRAPH


def test_two_rows_of_one_name_are_refused():
    with pytest.raises(edgesim.InputError, match="two are 'a'"):
        read({"rows": [{"task": "a", "cycles": 1}, {"task": "a", "cycles": 2}]})


@pytest.mark.parametrize("text", [DOT, TABLE, json.dumps({"workflow": WF15})])
def test_a_graph_may_be_copied_from_markdown(text):
    assert read(f"```text\n{text}\n```\n") == GRAPH


def test_a_files_link_may_be_in_capitals():
    assert read(json.dumps({"workflow": {"tasks": WF14}}).replace('"input"', '"Input "')) == GRAPH
