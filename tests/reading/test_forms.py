"""Published traces as they are, and one table in every form."""

import gzip
import io
import json
import pickle
import warnings
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from helpers import first_batch, quiet

import edgesim
from edgesim.reading import delimited, table
from edgesim.reading.bulk import plain_values


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def saved(content, name="file"):
    with open(name, "wb") as file:  # noqa: PTH123
        file.write(content.encode() if isinstance(content, str) else content)
    return name


def tasks(content, **keys):
    scenario = edgesim.load({"tasks": keys | {"file": saved(content)}})
    users = scenario.system.users
    return [(users[task.user].name, *task[2:]) for task in first_batch(scenario).tasks]


def upload_seconds(content, size="10 MB", **keys):
    channel = {"model": "trace", "at_end": "hold", "file": saved(content)} | keys
    sizes = {"per_user": 1, "input": size, "output": 0, "cycles": 0}
    keys = {"users.count": 1, "usage.rate_charge": 0}
    scenario = edgesim.load({"tasks": sizes, "channel": channel}, keys)
    return edgesim.simulate(scenario, "cloud-only").spans.end[0]


def written(rng, rows):
    """A random form of rows of (user, kB in, bits out, ms), and the keys that it needs."""

    def pick(*values):
        return values[rng.integers(len(values))]

    names, units = ["user", "input", "output", "arrival"], ["", "kB", "bit", "ms"]
    form, where = pick("text", "text", "text", "json", "jsonl", "parquet", "xlsx"), pick(*"hcrk")
    has_header = form not in ("text", "xlsx") or where != "k" or pick(True, False)
    keys, header, body = {}, list(names), [list(row) for row in rows]
    if where == "h":
        style = pick("{}_{}", "{} ({})", "{} [{}]")
        header = [style.format(name, unit) if unit else name for name, unit in zip(names, units)]
    elif where == "c":
        body = [[f"{value}{unit}" for value, unit in zip(row, units)] for row in body]
    elif where == "r" and form in ("text", "xlsx"):
        body.insert(0, ["-", *units[1:]])
    else:
        columns = names if has_header else range(1, 5)
        keys["columns"] = {
            name: {"column": column} | ({"unit": unit} if unit else {})
            for name, column, unit in zip(names, columns, units)
        }
    lines, data = [header, *body] if has_header else body, io.BytesIO()
    records = [dict(zip(header, row)) for row in body]
    if form == "parquet":
        pd.DataFrame(records).to_parquet(data)
    elif form == "xlsx":
        book = openpyxl.Workbook()
        for line in lines:
            book.active.append(line)
        book.save(data)
    else:
        mark = pick(",", ";", "\t", "|", " ", "   ", "\t\t", ", ")
        texts = [mark.join(map(str, line)) for line in lines]
        if mark == ";" and pick(True, False):
            texts = [text.replace(".", ",") for text in texts]
        for _ in range(pick(0, 2)):
            comment = pick("# made by: a, b", "; Note: one more", "% the input, by user", "")
            texts.insert(rng.integers(len(texts) + 1), comment)
        texts = {"json": [json.dumps(records)], "jsonl": map(json.dumps, records)}.get(form, texts)
        text = pick("\n", "\r\n").join(texts) + pick("", "\n")
        data.write(text.encode(pick("utf-8", "utf-8-sig", "utf-16")))
    content = gzip.compress(data.getvalue()) if pick(True, False) else data.getvalue()
    return content, keys | ({} if has_header else {"header": False})


@pytest.mark.parametrize("seed", range(300))
def test_any_form_of_a_table_gives_the_same_tasks(seed):
    rng = np.random.default_rng(seed)
    count = 4000 if seed % 25 == 0 else rng.integers(2, 7)
    eighths, bits = rng.integers(1, 9000, count) * 4 + 2, rng.integers(10**7, size=count)
    users = rng.choice(["007", "NA", "Zoë", "b"], count).tolist()
    rows = list(zip(users, (eighths / 8).tolist(), bits.tolist(), range(0, 250 * count, 250)))
    content, keys = written(rng, rows)
    expected = [(user, 8000 * kb, out, ms / 1000) for user, kb, out, ms in rows]
    assert [(*row[:3], row[4]) for row in tasks(content, **keys)] == expected


ODD = [
    "",
    "-1",
    "x",
    "1e400",
    "inf",
    "1,5",
    " 7 ",
    "2 kB",
    "1.2.3",
    "+.5",
    "1_0",
    '"3"',
    "٣",
    "1,2,3",
]


@pytest.mark.parametrize("seed", range(3 * len(ODD)))
def test_by_column_and_cell_by_cell_agree(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    values = [repr(round(x, int(rng.integers(18)))) for x in rng.lognormal(1, 3, 500).tolist()]
    values[rng.integers(400, 500)] = ODD[seed % len(ODD)]
    unit = ["MB", "1500 B", "bit"][seed % 3]
    content = "user,input,output_bits\n" + "".join(
        f"u{i % 7},{v},1\n" for i, v in enumerate(values)
    )
    keys = {"columns": {"input": {"column": "input", "unit": unit}}, "skip_invalid": seed % 2 == 0}

    def outcome():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                found = tasks(content, **keys)
            except edgesim.InputError as error:
                found = str(error)
        return found, [str(each.message) for each in caught]

    monkeypatch.setattr(delimited, "_LEAST_LINES_FOR_PANDAS", 0)
    quick = outcome()
    monkeypatch.setattr(delimited, "_LEAST_LINES_FOR_PANDAS", 10**9)
    monkeypatch.setattr(table, "plain_values", lambda text, count, unit: np.full(count, np.nan))
    assert quick == outcome()


def test_a_first_row_of_data_is_not_lost():
    columns = {"arrival": "5", "user": "7", "input": {"column": "100", "unit": "kB"}}
    for keys in ({"columns": columns}, {"input": "1 MB"}):
        with pytest.raises(edgesim.InputError, match="header = false"):
            tasks("5,7,100\n6,7,200\n", output=0, **keys)
    assert len(tasks("5,7,100\n6,7,200\n", output=0, columns=columns, header=True)) == 1


def test_a_job_log_in_the_standard_workload_format():
    log = "; Version: 2\n; Note: job, submit\n1  0 -1 10 4\n2 30 -1 -1 4\n3 45 -1 20 9\n"
    columns = {"task": 1, "arrival": 2, "cycles": {"column": 4, "unit": "1 Gcycle"}, "user": 5}
    keys = {"header": False, "input": "1 MB", "output": 0, "columns": columns}
    with pytest.warns(edgesim.EdgesimWarning, match="1 row was skipped.*row 4, column '4'"):
        found = tasks(log, skip_invalid=True, **keys)
    assert [(row[0], row[3]) for row in found] == [("4", 10e9), ("9", 20e9)]
    with pytest.raises(edgesim.InputError, match="row 4, column '4': '-1' is negative"):
        tasks(log, **keys)


def test_every_skipped_row_is_counted():
    rows = [
        "a,1,1,2024-01-01 00:00:05",
        ",1,1,2024-01-01",
        "a,x,1,2024-01-01",
        "a,1,1,soon",
        "a,1,1,1,1",
    ]
    with pytest.warns(edgesim.EdgesimWarning, match="4 rows were skipped as invalid, and 1 read"):
        assert (
            len(tasks("\n".join(["user,input_bits,output_bits,arrival", *rows]), skip_invalid=True))
            == 1
        )


def test_names_that_differ_only_in_case_are_reported():
    with pytest.warns(edgesim.EdgesimWarning, match="'node' and 'Node'"):
        assert len(tasks("user,input_bits,output_bits\nnode,1,0\nNode,1,0\n")) == 2


@pytest.mark.parametrize(
    ("arrivals", "deadlines", "role"),
    [
        (
            ("2031-03-05 10:00:00 +0100 CET", "2031-03-05 10:00:07 +0100 CET"),
            ("2031-03-05T09:00:30Z", "inf"),
            "deadline",
        ),
        (("1700000000.1", "1700000007.1"), ("1700000030.1", "inf"), "deadline"),
        (("0", "7"), ("30", "inf"), "due"),
        (("10:00:00", "10:00:07"), ("10:00:30", "inf"), "due"),
    ],
)
def test_deadlines_as_instants(arrivals, deadlines, role):
    rows = "".join(f"1,1,{at},{due}\n" for at, due in zip(arrivals, deadlines))
    found = tasks("input_bits,output_bits,arrival,end\n" + rows, columns={role: "end"})
    assert [row[-2:] for row in found] == [(0, 30), (7, np.inf)]


def test_a_hidden_first_sheet_is_passed_over():
    book = openpyxl.Workbook()
    for size, sheet in enumerate((book.active, book.create_sheet("shown")), start=1):
        sheet.append(["input_bits", "output_bits"])
        sheet.append([size, 0])
    book.active, book.worksheets[0].sheet_state = 1, "hidden"
    book.save(data := io.BytesIO())
    assert tasks(data.getvalue())[0][1] == 2


def test_formats_that_we_do_not_read_are_named():
    scipy.io.savemat(mat := io.BytesIO(), {"a": [1]})
    np.savez(npz := io.BytesIO(), a=[1])
    for content, words in (
        (mat.getvalue(), r"MATLAB.*scipy\.io\.loadmat"),
        (npz.getvalue(), r"\.npz.*numpy\.load"),
        (pickle.dumps([1]), "pickle"),
    ):
        with pytest.raises(edgesim.InputError, match=words):
            tasks(content)


def test_a_parquet_file_is_limited_by_its_unpacked_size(monkeypatch):
    pd.DataFrame({"user": ["x" * 500] * 1000, "input_bits": 1}).to_parquet(data := io.BytesIO())
    monkeypatch.setenv("EDGESIM_MAX_FILE_BYTES", "100000")
    with pytest.raises(edgesim.InputError, match="unpacked size"):
        tasks(data.getvalue())


def test_rates_of_one_instant_are_averaged():
    # 8 + 16 Mbit in two seconds, and the other 56 at 28 Mbit/s.
    rows = [
        f"2031.03.05_10.00.0{second},{rate}" for second, rate in ((0, 8), (1, 8), (1, 24), (2, 28))
    ]
    with pytest.warns(edgesim.EdgesimWarning, match="1 row repeats an earlier time"):
        assert upload_seconds("\n".join(["Timestamp,rate_Mbps", *rows])) == pytest.approx(4)


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("TIME_S,RATE_KBPS\n0,40000\n1,10000\n2,20000\n", {}),
        ("0 40\n1 10\n2 20\n", {"columns": {"time": 1, "rate": {"column": 2, "unit": "Mbit/s"}}}),
        (
            "9 5000000 1000\n9 1250000 1000\n9 1250000 500\n",
            {
                "columns": {
                    "size": {"column": 2, "unit": "B"},
                    "duration": {"column": 3, "unit": "ms"},
                }
            },
        ),
    ],
)
def test_logs_as_tools_write_them(content, keys):
    assert upload_seconds(content, header=not keys, **keys) == pytest.approx(3.5)


@pytest.mark.parametrize("keys", [{}, {"format": "mahimahi"}])
def test_a_mahimahi_trace_repeats_with_its_last_line_as_the_period(keys):
    # Three packets in 10 ms: the eighth leaves in the second millisecond of the third round.
    assert upload_seconds("2\n2\n10\n", "12 kB", at_end="repeat", **keys) == pytest.approx(0.022)


@pytest.mark.parametrize("files", ["logs", "logs/*.csv", ["logs/2.csv", "logs/1*"]])
def test_logs_are_dealt_to_the_users(folder, files):
    (folder / "logs").mkdir()
    saved("About these logs", "logs/README.txt")
    for rate in (2, 10):
        saved(f"time,rate_Mbps\n0,{40 * rate}\n", f"logs/{rate}.csv")
    channel = {"channel": {"model": "trace", "file": files}}
    for count, expected in ((None, [2, 10]), (3, [2, 10, 2])):
        users = edgesim.load(channel, {"users.count": count}).system.users
        assert [user.uplink_efficiency for user in users] == expected
    with pytest.warns(edgesim.EdgesimWarning, match="1 are not used"):
        edgesim.load(channel, {"users.count": 1})


def test_a_tables_digest_is_that_of_the_first_release():
    scenario = quiet(edgesim.load, tasks=saved("user,input_bits,output_bits\nann,1,2\nbo,3,4\n"))
    assert scenario.data_digests["tasks"].startswith("0977525b0e46466b")


@pytest.mark.parametrize("unit", ["1", "8e6", "1e-3"])
def test_a_long_column_is_rounded_as_each_cell_would_be(unit):
    rng = np.random.default_rng(0)
    cells = [
        f"{x:.{n}f}"[:15]
        for x, n in zip(rng.lognormal(0, 6, 20_000), rng.integers(15, size=20_000))
    ]
    values = plain_values("\n".join(cells), len(cells), Decimal(unit))
    assert values.tolist() == [float(Decimal(cell) * Decimal(unit)) for cell in cells]
