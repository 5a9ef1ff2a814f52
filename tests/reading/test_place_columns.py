"""Tables of places whose columns give scenario keys, names and ids."""

import json
from pathlib import Path

import pytest
from helpers import quiet

import edgesim
from edgesim.scenario.schema import column_keys

FAULTS = Path(__file__).parents[1] / "data" / "faults"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def with_column(section, header, first, second, **keys):
    """A scenario with two CAPs or users, whose file has one more column."""
    Path("places.csv").write_text(f"x,y,{header}\n0,0,{first}\n50,0,{second}\n")
    return {section: {"file": "places.csv", **keys}}


def test_devices_and_servers_have_their_own_cpus():
    users = edgesim.load(FAULTS / "devices.toml").system.users
    caps = edgesim.load(FAULTS / "servers.toml").system.caps
    assert [user.cpu_rate for user in users] == [2e9, 1e8]
    assert [(cap.cpu_rate, cap.cores) for cap in caps] == [(4e9, 2), (16e9, 8)]


@pytest.mark.parametrize("name", ["devices.toml", "servers.toml"])
def test_a_run_repeats_from_its_scenario(name):
    run = edgesim.simulate(FAULTS / name, "cap-only")
    again = edgesim.simulate(json.loads(json.dumps(run.to_dict()["scenario"])), "cap-only")
    assert again.system == run.system
    assert again.summary["cost"] == run.summary["cost"]


@pytest.mark.parametrize(
    ("section", "key"),
    [(section, key) for section in ("cap", "users") for key in column_keys(section).values()],
)
def test_every_key_with_a_value_per_row_is_a_column(section, key):
    values = (2, 3)
    if key == "channel.model":
        values = ("rayleigh", "rician")
    elif key.endswith("file"):
        values = (str(Path("a").resolve()), str(Path("b").resolve()))
    elif key == "battery.efficiency":
        values = (0.2, 0.3)
    scenario = with_column(section, key, *values)
    if key.startswith("battery."):
        scenario["battery"] = {"capacity": 9}
        for name in "ab":
            Path(name).write_text("time,power_W\n0,1\n")
    assert quiet(edgesim.load, scenario, {"cap.sharing": "fifo"}).settings.value(key) == values


@pytest.mark.parametrize(
    ("header", "cells", "key", "values"),
    [
        ("CPU rate (MHz)", (500, 800), "users.cpu_rate", (5e8, 8e8)),
        ("cpu_mips", (500, 800), "users.cpu_rate", (5e8, 8e8)),
        ("mips", (500, "1 GHz"), "users.cpu_rate", (5e8, 1e9)),
        ("tx_power_dBm", (20, 30), "users.tx_power", (0.1, 1)),
        ("Tx Power", ("20 dBm", "2 W"), "users.tx_power", (0.1, 2)),
        ("Uplink SNR (dB)", (-3.5, "7 dB"), "channel.uplink_snr_db", (-3.5, 7)),
        ("arrival rate (/min)", (6, 30), "arrivals.rate", (0.1, 0.5)),
    ],
)
def test_a_column_has_units(header, cells, key, values):
    scenario = quiet(edgesim.load, with_column("users", header, *cells))
    assert scenario.settings.value(key) == pytest.approx(values)


def test_a_column_is_mapped_and_cut_to_the_count():
    columns = {"total_bandwidth": {"column": "B", "unit": "MHz"}}
    scenario = edgesim.load(with_column("cap", "B", 5, 9, columns=columns, count=1))
    assert [cap.total_bandwidth for cap in scenario.system.caps] == [5e6]


def test_a_column_of_logs_counts_from_its_table():
    Path("data").mkdir()
    Path("data/log.csv").write_text("duration,rate (Mbit/s)\n9,80\n")
    Path("data/users.csv").write_text("x,y,channel.file\n0,0,log.csv\n")
    scenario = edgesim.load({"users": {"file": "data/users.csv"}, "channel": {"model": "trace"}})
    assert scenario.system.users[0].uplink_efficiency == 2


def test_a_column_takes_the_place_of_its_key_with_a_warning():
    scenario = edgesim.load(FAULTS / "devices.toml")
    with pytest.warns(edgesim.EdgesimWarning, match=r"users\.cpu_rate has no effect: users\.file"):
        users = edgesim.load(scenario, {"users.cpu_rate": "1 GHz"}).system.users
    assert [user.cpu_rate for user in users] == [2e9, 1e8]


@pytest.mark.parametrize(
    ("section", "column", "keys", "message"),
    [
        ("users", ("model", "Pixel", "Pi"), {}, r"'model' is not used.*users\.columns\.model"),
        ("users", ("cpu_rtae", 1, 2), {}, r"'cpu_rtae' is not used.*users\.cpu_rate"),
        ("users", ("CPU", "ARM", "Atom"), {}, "holds no numbers"),
        ("users", ("cpu_rate", 1, 2), {}, "tiny"),
        ("users", ("tx_energy", 142, 100), {}, "has no unit"),
        ("users", ("cap", "a", "b"), {"cap": "c0"}, r"users\.cap takes their place"),
        ("users", ("id,site_id", "1,c0", "2,c0"), {}, r"users\.columns\.cap"),
        ("cap", ("name", "a", "b"), {"name": ["c", "d"]}, r"cap\.name takes their place"),
        ("cap", ("total MIPS", 1, 2), {}, r"cap\.columns\.cpu_rate"),
        ("cap", ("Bandwidth (MHz)", 1, 2), {}, r"cap\.columns\.total_bandwidth"),
        ("cap", ("cores", 2, 4), {}, r"cores in cap\.file have no effect"),
    ],
)
def test_a_column_that_looks_meant_is_not_passed_over(section, column, keys, message):
    with pytest.warns(edgesim.EdgesimWarning, match=message):
        edgesim.load(with_column(section, *column, **keys))


@pytest.mark.parametrize(
    ("section", "column", "message"),
    [
        ("cap", ("cores", 2, 2.5), "row 3, column 'cores'.*whole number"),
        ("users", ("cpu_rate", "1 GHz", 0), "row 3, column 'cpu_rate'.*above 0"),
        ("users", ("cpu_rate", "1 GHz", ""), "row 3, column 'cpu_rate'.*empty"),
    ],
)
def test_a_cell_is_checked_like_its_key(section, column, message):
    with pytest.raises(edgesim.InputError, match=message):
        edgesim.load(with_column(section, *column))


@pytest.mark.parametrize("header", ["cap,name", "id,name", "site_id,site name"])
def test_caps_have_a_name_and_an_id(header):
    scenario = with_column("cap", header, "7,west", "8,east")
    run = edgesim.simulate(scenario | {"users": {"cap": ["8", "7", "8"]}})
    assert list(run.users["cap"]) == ["east", "west", "east"]


@pytest.mark.parametrize(("user", "names"), [("bo", ["ann", "bo"]), ("8", ["7", "8"])])
def test_a_task_table_goes_by_names_or_by_ids(user, names):
    scenario = with_column("users", "user,name", "7,ann", "8,bo")
    scenario["tasks"] = {"rows": [{"user": user, "input": "1 MB", "output": "1 kB"}]}
    assert [each.name for each in edgesim.load(scenario).system.users] == names


def test_a_geometry_collection_gives_its_points():
    points = [{"type": "Point", "coordinates": [10, north]} for north in (60, 60.01)]
    collection = {"type": "GeometryCollection", "geometries": points}
    feature = {"type": "Feature", "geometry": collection, "properties": {"MIPS": 3000}}
    for document, rate in ((collection, 10e9), (feature, 3e9)):
        Path("caps.json").write_text(json.dumps(document))
        south, north = edgesim.load({"cap": {"file": "caps.json"}}).system.caps
        assert north.y - south.y == pytest.approx(1114.12, rel=2e-4)
        assert north.cpu_rate == rate


def test_each_logs_unused_columns_are_named():
    Path("a.csv").write_text("duration,rate (Mbit/s)\n9,80\n")
    Path("b.csv").write_text("duration,rate (Mbit/s),uplink rate\n9,80,2\n")
    with pytest.warns(edgesim.EdgesimWarning, match=r"b\.csv: columns not used: 'uplink rate'"):
        edgesim.load({"channel": {"model": "trace", "file": ["a.csv", "b.csv"]}})


def test_times_that_a_log_of_sizes_does_not_keep_are_named():
    Path("a.csv").write_text("time,duration,size (MB)\n1,1,5\n2,1,5\n60,1,5\n")
    with pytest.warns(edgesim.EdgesimWarning, match="times do not fit its durations"):
        edgesim.load({"channel": {"model": "trace", "file": "a.csv"}})
