"""Files as people, Windows and spreadsheets save them."""

import contextlib
import gzip
import json
import unicodedata
from datetime import datetime

import openpyxl
import pandas as pd
import pytest
from helpers import first_batch, quiet
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import edgesim

TABLE = "user,task,Input (MB),output_bits\n007,NA,20.5,16000\nZoë,b,1234.25,8000\n"
EXPECTED = [("007", "NA", 164e6, 16e3), ("Zoë", "b", 9874e6, 8e3)]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"]


@pytest.fixture
def read(tmp_path):
    def tasks(content, **keys):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return rows_of(edgesim.load({"tasks": keys}, tasks=path))

    return tasks


def rows_of(scenario):
    users, tasks = scenario.system.users, first_batch(scenario).tasks
    if scenario.is_dynamic:
        return [task.arrival for task in tasks]
    return [(users[task.user].name, *task[1:4]) for task in tasks]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_tables_scenarios_and_plans_in_any_encoding(tmp_path, encoding, line_end):
    def saved(name, text):
        (tmp_path / name).write_bytes(text.replace("\n", line_end).encode(encoding))
        return tmp_path / name

    saved("Zoë.csv", TABLE)
    scenario = quiet(edgesim.load, saved("s.toml", '[tasks]\nfile = "Zoë.csv"\n'))
    assert rows_of(scenario) == EXPECTED
    run = edgesim.simulate(scenario)
    plan = saved("p.json", json.dumps(run.to_dict(), indent=1, ensure_ascii=False))
    assert edgesim.simulate(scenario, quiet(edgesim.replay, plan)).summary == run.summary


@pytest.mark.parametrize(
    "content",
    [
        TABLE.replace(",", "\t"),
        TABLE.replace(",", ";").replace(".", ","),
        "sep=;\n" + TABLE.replace(",", ";"),
        TABLE.replace(",", ";").replace("20.5", "20,5").replace("1234.25", "1.234,25"),
        TABLE.replace("20.5", '"20,5"').replace("1234.25", '"1\u00a0234,25"'),
        TABLE.replace("1234.25", '"1,234.25"'),
        TABLE.replace("user,task", " USER , Task ").replace("output_bits", "Output Bits"),
        TABLE.replace("Input (MB)", "input_MB"),
        TABLE.replace("(MB)", "（MB）"),
        TABLE.replace(" (MB)", "").replace("20.5", "20500 kB").replace("4.25", "4.25MB"),
        "Tasks of March, as measured\n\n" + TABLE.replace("\n", "\n,,,\n\n"),
        TABLE.replace("\n", ",\n") + "# the end\n",
        "# " + TABLE + "# bo,c,3,4\n",
        gzip.compress(TABLE.encode(), mtime=0),
    ],
)
def test_the_same_table_written_otherwise(read, content):
    assert read(content) == EXPECTED


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["notes only"])
    sheet = book.create_sheet("data")
    for row in (["A title"], [], ["User", "Task", "Input (MB)", "output_bits"]):
        sheet.append(row)
    sheet.append(["007", "NA", 20.5, 16000])
    sheet.append(["Zoë", "b", 1234.25, 8000])
    book.save(tmp_path / "t.xlsx")
    assert rows_of(edgesim.load(tasks=tmp_path / "t.xlsx")) == EXPECTED
    book.copy_worksheet(sheet)
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(edgesim.InputError, match=r"several tables.*tasks\.sheet"):
        edgesim.load(tasks=tmp_path / "t.xlsx")
    assert (
        rows_of(edgesim.load({"tasks": {"sheet": "data"}}, tasks=tmp_path / "t.xlsx")) == EXPECTED
    )


def test_a_data_frame():
    frame = pd.DataFrame(
        {
            "user": ["007", "Zoë"],
            "task": ["NA", "b"],
            "Input (MB)": [20.5, 1234.25],
            "output_bits": [16000, 8000],
        }
    )
    assert rows_of(edgesim.load(tasks=frame.set_index("user"))) == EXPECTED
    stamps = [datetime(2024, 3, 1, 0, 1), datetime(2024, 3, 1)]
    for arrivals in (stamps, pd.to_timedelta([60, 0], unit="s")):
        scenario = edgesim.load(tasks=frame.assign(arrival=arrivals))
        assert rows_of(scenario) == rows_of(edgesim.load(scenario.to_dict())) == [0, 60]
    with pytest.raises(edgesim.InputError, match="row 2, column 'output_bits'"):
        edgesim.load(tasks=frame.assign(output_bits=[1, None]))


def trace(*stamps):
    return "arrival;input_bits;output_bits\n" + "".join(f"{stamp};1;1\n" for stamp in stamps)


@pytest.mark.parametrize(
    "stamps",
    [
        ("2024-03-12 23:59:30", "2024-03-13 00:01:00"),
        ("2024-03-12T23:59:30Z", "2024-03-13T01:01:00+01:00"),
        ("2024/03/12 23:59:30 UTC", "2024/03/13 02:01:00 UTC+2"),
        ("12/03/2024 23:59:30", "13/03/2024 00:01:00"),
        ("3/12/24 11:59:30 PM", "3/13/24 12:01:00 AM"),
        ("01.03.2024 23:59:30", "02.03.2024 00:01:00"),
        ("01/03/2024 10:00:00", "01/03/2024 10:01:30"),
        ("Mar 12, 2024 23:59:30", "13 March 2024 00:01"),
        ("10:00:00", "10:01:30"),
        ("1710287970", "1710288060"),
        ("0", "1,5 min"),
        ("24-01-08 23:59:30", "24-01-09 00:01:00"),
        ("13/03/24 23:59:30", "14/03/24 00:01:00"),
        ("20240108235930", "20240109000100"),
        ("0 days 00:00:00", "0 days 00:01:30"),
        ("08/Jan/2024:09:00:00 +0000", "08/Jan/2024:10:01:30 +0100"),
        ("2018.01.17_16.56.48", "2018.01.17_16.58.18"),
    ],
)
def test_time_stamps(read, stamps):
    assert read(trace(*stamps)) == [0, 90]


@pytest.mark.parametrize(
    ("content", "message", "settled_by", "expected"),
    [
        (
            trace("01/03/2024", "02/03/2024"),
            "day or the month.*tasks.date_order",
            {"date_order": "dmy"},
            [0, 86400],
        ),
        (trace(0, "1,234"), "'1,234' is ambiguous.*tasks.decimal", {"decimal": ","}, [0, 1.234]),
        (trace(0, "1.234"), "'1.234' is ambiguous.*tasks.decimal", {"decimal": ","}, [0, 1234]),
        (
            trace("45352.5", "45352.75"),
            "spreadsheet's date",
            {"columns": {"arrival": {"column": "arrival", "unit": "d"}}},
            [0, 21600],
        ),
        (
            trace(1710287970000, 1710287970500),
            "centuries",
            {"columns": {"arrival": {"column": "arrival", "unit": "ms"}}},
            [0, 0.5],
        ),
        (
            TABLE.replace("Input (MB)", "input"),
            "row 2, column 'input'.*no unit",
            {"columns": {"input": {"column": "input", "unit": "MB"}}},
            EXPECTED,
        ),
        (
            TABLE.replace("Input (MB)", "input_mb"),
            "'mb' is ambiguous",
            {"columns": {"input": {"column": "input_mb", "unit": "MB"}}},
            EXPECTED,
        ),
    ],
)
def test_what_is_ambiguous_names_the_setting_that_settles_it(
    read, content, message, settled_by, expected
):
    with pytest.raises(edgesim.InputError, match=message):
        read(content)
    assert read(content, **settled_by) == expected


def test_a_guessed_code_page_is_reported_and_can_be_named(read):
    content = TABLE.replace("Zoë", "Łódź").encode("cp1250")
    with pytest.warns(edgesim.EdgesimWarning, match=r"not UTF-8.*tasks\.encoding"):
        read(content)
    assert read(content, encoding="cp1250")[1][0] == "Łódź"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TABLE.replace("20.5", "-1"), r"row 2, column 'Input \(MB\)': '-1' is negative"),
        (TABLE.replace("8000", "NaN"), "row 3, column 'output_bits': 'NaN' is not a number"),
        (TABLE.replace("8000", ""), "row 3, column 'output_bits': the value is empty"),
        (TABLE + "007,NA,1,1\n", "row 4, column 'task': duplicate task 'NA', already in row 2"),
        (TABLE.replace("20.5", "20,5"), "row 2: has 5 cells under 4 headers"),
        (TABLE + "Total,,1254.75,24000\n", "row of totals"),
        (TABLE.replace("(MB)", "(ms)"), "not a unit of a data size"),
        (TABLE.replace("task", "input_bits"), "both give the input"),
        (TABLE.replace("output_bits", "result"), "no output column"),
        (TABLE.replace("NA", "ëë").encode() + b"\xe9,c,1,1\n", "line 4: has a stray byte"),
        (trace("2024-03-12 10:00Z", "2024-03-12 11:00"), "time zone"),
        (trace("13/03/2024", "03/14/2024"), "date order"),
        (trace("15:46.7"), "hours or minutes"),
        (trace("23:59:50", "00:00:10"), "row 3.*Add the date"),
        (trace("Dec 31 23:59:50", "Jan 1 00:00:10"), "row 3.*Add the year"),
        ("input_bits,output_bits,deadline\n1,1,1700000002\n", "Unix time"),
        (TABLE + "Total,t,1,1\nAverage,a,1,1\n", "row 4.*row of totals"),
        ("", "is empty"),
        (b"PK\x03\x04 not a workbook", "not a readable xlsx"),
    ],
)
def test_a_bad_table_names_the_place_and_the_cause(read, content, message):
    with pytest.raises(edgesim.InputError, match=message):
        read(content)


def test_unused_columns_and_tiny_cycle_counts_are_reported(read):
    with pytest.warns(edgesim.EdgesimWarning, match=r"not used: 'cycels' \(meant as 'cycles'\?\)"):
        read("input_bits,output_bits,cycels\n1,1,1\n")
    with pytest.warns(edgesim.EdgesimWarning, match="cycles are tiny"):
        read("input_bits,output_bits,cycles\n1,1,38\n")


def test_clock_times_with_a_date_column_or_a_unit(read):
    rows = "Date,arrival,input_bits,output_bits\n2024-01-08,23:59:30,1,1\n2024-01-09,00:01,1,1\n"
    assert read(rows) == [0, 90]
    assert read(
        trace("00:00", "01:30"), columns={"arrival": {"column": "arrival", "unit": "min"}}
    ) == [0, 90]


def test_a_deadline_like_a_clock_and_cycles_named_by_their_unit():
    row = {"input_bits": 1, "output_bits": 1, "Gcycles": 38, "deadline": "00:01:30"}
    task = first_batch(edgesim.load({"tasks": {"rows": [row]}})).tasks[0]
    assert (task.cycles, task.deadline) == (38e9, 90)


def test_thousands_that_only_another_column_shows_are_reported(read):
    with pytest.warns(edgesim.EdgesimWarning, match="'16,000' is read as thousands"):
        assert read(TABLE.replace("16000", '"16,000"')) == EXPECTED


def test_names_match_however_their_accents_are_composed(read):
    decomposed = unicodedata.normalize("NFD", "Zoë")
    assert [row[0] for row in read(TABLE + f"{decomposed},c,1,1\n")] == ["007", "Zoë", "Zoë"]
    scenario = edgesim.load(
        {"tasks": {"rows": [{"user": "Zoë", "input": "1 MB", "output": "1 MB"}]}}
    )
    run = edgesim.simulate(scenario)
    plan = json.loads(json.dumps(run.to_dict(), ensure_ascii=False).replace("Zoë", decomposed))
    assert edgesim.simulate(scenario, edgesim.replay(plan)).summary == run.summary


def test_no_break_spaces_in_a_scenario(tmp_path):
    (tmp_path / "s.toml").write_text("[users]\ncount\xa0=\xa03\n", encoding="utf-8")
    assert len(edgesim.load(tmp_path / "s.toml").system.users) == 3


CELLS = [
    "1",
    "2.5",
    "3,000",
    '"',
    "1 MB",
    "-",
    "",
    "inf",
    "2024-03-01",
    "1/2/24 3:04",
    "9e99",
    "#",
    "[",
]
ROWS = st.lists(
    st.lists(st.sampled_from(CELLS) | st.text(max_size=6), min_size=3, max_size=4).map(",".join),
    max_size=4,
)


@pytest.mark.filterwarnings("ignore::edgesim.EdgesimWarning")
@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.binary()
    | st.text()
    | ROWS.map(lambda rows: "\n".join(["arrival,input_bits,output_bits,user", *rows]))
)
def test_any_content_gives_tasks_or_our_error(read, content):
    with contextlib.suppress(edgesim.InputError):
        assert isinstance(read(content), list)
