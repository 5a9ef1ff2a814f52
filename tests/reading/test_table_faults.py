"""Task tables that are easy to misread."""

from pathlib import Path

import pytest

import edgesim

FAULTS = Path(__file__).parents[1] / "data" / "faults"
MARCH_1_2024 = (54 * 365 + 13 + 31 + 29) * 86_400  # 13 leap days since 1970


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table_of(text, **keys):
    Path("tasks.csv").write_text(text)
    return edgesim.load({"tasks": {"file": "tasks.csv", **keys}}).table


@pytest.mark.parametrize(
    ("arrivals", "start"),
    [
        (["2024-03-01 00:02:00", "2024-03-01 00:01:00"], MARCH_1_2024 + 60),
        (["2024-03-01T02:00:00+02:00", "2024-03-01T00:01:00Z"], MARCH_1_2024),
        (["01/03/2024 00:00", "13/03/2024 00:00"], MARCH_1_2024),
        (["01.03.2024 00:00", "01.03.2024 00:05"], MARCH_1_2024),
        (["1709251260", "1709251200"], MARCH_1_2024),
        (["10:00:00", "10:01:00"], None),
        (["5", "7"], None),
    ],
)
def test_a_table_knows_the_instant_of_its_time_zero(arrivals, start):
    table = table_of("\n".join(["arrival", *arrivals]), input="1 kB", output="1 kB")
    assert table.clock_start == start


def test_an_edge_without_a_unit_is_named():
    with pytest.warns(edgesim.EdgesimWarning, match=r"'a=2', in row 3, has no unit.*\.parents"):
        edgesim.load(tasks=FAULTS / "bare_edge.csv")


@pytest.mark.parametrize(
    ("header", "keys"),
    [
        ("parents", {"columns": {"parents": {"column": "parents", "unit": "MB"}}}),
        ("parents (MB)", {}),
        ("parents_MB", {}),
        ("parents\n,,,MB,MB,Gcycle,MB", {}),
    ],
)
def test_edges_take_the_unit_of_their_column(header, keys):
    text = (FAULTS / "bare_edge.csv").read_text().replace("parents", header)
    assert table_of(text, **keys).parents == [{}, {"a": 16e6}]


def test_a_blank_input_of_a_first_task_is_named():
    with pytest.warns(edgesim.EdgesimWarning, match="input in row 2 is blank.*'a' has no parents"):
        edgesim.load(tasks=FAULTS / "blank_input.csv")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("g,a,8,,\ng,b,,,a=1", "output in row 3 is blank.*'b' has no children"),
        ("g,a,8,8,\n,b,,8,", "input in row 3 is blank"),
        ("g,a,8,8,\n,b,8,,", "output in row 3 is blank"),
    ],
)
def test_other_blanks_at_the_ends_of_a_graph_are_named(rows, message):
    with pytest.warns(edgesim.EdgesimWarning, match=message):
        table_of("graph,task,input_bits,output_bits,parents\n" + rows)


def test_a_row_of_units_may_start_with_a_semicolon():
    assert edgesim.load(FAULTS / "units_row.toml").table.values["input"] == [1.6e6, 2.4e6]


@pytest.mark.parametrize("units", [";;kB", ";;[kB]", "; a remark\n;;(kB)"])
def test_a_row_of_units_is_told_from_a_remark(units):
    table = table_of(f"user;task;input\n{units}\nann;a;200\n;remark\n", output="1 kB")
    assert table.values["input"] == [1.6e6]


def test_a_deadline_beside_a_due_time_is_named():
    text = "arrival,deadline,end,input_bits,output_bits\n1,9,4,8,8\n"
    with pytest.warns(edgesim.EdgesimWarning, match="'deadline' is not used"):
        assert table_of(text, columns={"due": "end"}).values["deadline"] == [3]


def test_a_table_has_no_column_of_edges():
    with pytest.raises(edgesim.InputError, match="column of parents"):
        table_of("input_bits,output_bits,v\n8,8,8\n", columns={"edge": "v"})


@pytest.mark.parametrize(
    ("text", "message"),
    [('// mine\n[{"input": "1 B"}]', "JSON has no comments"), ('[{"input": "1 B"},\n]', "comma")],
)
def test_a_slip_in_json_is_named(text, message):
    with pytest.raises(edgesim.InputError, match=message):
        table_of(text)


def test_a_spreadsheets_error_in_the_first_column_is_no_comment(tmp_path):
    (tmp_path / "tasks.csv").write_text("input_MB,output_MB\n1,1\n#DIV/0!,2\n3,3\n")
    with pytest.raises(edgesim.InputError, match="DIV/0"):
        edgesim.load(tasks=tmp_path / "tasks.csv")
