"""`battery.file`, against hand arithmetic."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from helpers import quiet

import edgesim
from edgesim.world.world import draw_world

SUN = "time,power_mW\n0,1000\n10,0\n20,3000\n"
"""10 J, then nothing, then 30 J, in 30 s."""
STAMPED = "time,power (W)\n" + "".join(f"2024-06-01 {hour:02}:00:00,{hour}\n" for hour in range(24))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sun.csv").write_text(SUN)
    return tmp_path


def load(text=None, other=None, **keys):
    battery = {"capacity": "1 kJ", "initial": "100 J", "file": "sun.csv"} | keys
    if text is not None:
        Path("sun.csv").write_text(text, encoding="utf-8")
    return edgesim.load({"battery": battery}, other)


def watts(scenario, times, user=0):
    harvest = draw_world(scenario, 0).harvests(user)
    return [harvest.watts.at(time)[0] for time in times]


def tasks_at(*times):
    sizes = {"input": "1 B", "output": "0 B", "cycles": "1 cycle"}
    return {"tasks.rows": [{"arrival": time, **sizes} for time in times]}


@pytest.mark.parametrize(
    ("keys", "joules"),
    [
        ({}, 40 + 40 + 5),
        ({"at_end": "hold"}, 40 + 35 * 3),
        ({"at_end": "stop"}, 40),
        ({"offset": "20 s"}, 30 + 40 + 10 + 15),
        ({"max_hold": "1 s"}, 4 + 4 + 4 + 1),
    ],
)
def test_the_energy_harvested_in_65_seconds(keys, joules):
    run = quiet(edgesim.simulate, load(other=tasks_at(0, 65), **keys), "local-only")
    harvested = np.interp(65, run.batteries.time, run.batteries.harvested)
    assert harvested == pytest.approx(joules)


def test_logs_are_dealt_in_turn_and_give_the_mean(folder):
    (folder / "shade.csv").write_text("duration,power\n1 min,2 mW\n")
    scenario = load(file=["sun.csv", "shade.csv"], other={"users.count": 3})
    means = [battery.mean_harvest for battery in scenario.system.batteries]
    assert means == pytest.approx([4 / 3, 0.002, 4 / 3])
    drawn = edgesim.load(scenario, {"battery.capacity": {"uniform": ["1 kJ", "2 kJ"]}})
    assert [own.mean_harvest for own in draw_world(drawn, 1).system.batteries] == means
    assert watts(pickle.loads(pickle.dumps(scenario)), [25], user=2) == [3]


@pytest.mark.parametrize(
    ("text", "at_end", "ends"),
    [
        (SUN, "repeat", np.inf),
        (SUN, "hold", np.inf),
        (SUN, "stop", 25),
        (SUN + "30,0\n40,0\n", "hold", 25),
        (SUN + "30,0\n40,0\n", "stop", 25),
        ("time,power_W\n0,0\n1,0\n", "repeat", 0),
    ],
)
def test_when_a_harvest_is_over(text, at_end, ends):
    scenario = load(text, at_end=at_end, offset=5)
    assert draw_world(scenario, 0).harvests(0).ends == ends


def test_a_device_is_gone_when_its_log_has_stopped():
    other = tasks_at(0, 100) | {"users.idle_power": "2 W"}
    run = quiet(edgesim.simulate, load(other=other, at_end="stop"), "local-only")
    assert run.summary["first_empty"] == pytest.approx((100 + 40) / 2)
    assert run.summary["lost"] == 1


@pytest.mark.parametrize(
    "header",
    ["power (W/m²)", "power_W_m2", "GHI", "Irradiance (W)", "power [W m-2]", "power W/sqm"],
)
def test_an_irradiance_needs_a_panel(header):
    text = f"time,{header}\n0,500\n1,0\n"
    for columns in ({}, {"power": header}, {"power": {"column": header, "unit": "W"}}):
        with pytest.raises(edgesim.InputError, match="irradiance, not a power"):
            load(text, columns=columns)
    scenario = quiet(load, text, columns={"power": {"column": header, "unit": "0.002 W"}})
    assert watts(scenario, [0]) == [1]


def test_a_power_needs_a_unit_which_may_be_dbm():
    with pytest.raises(edgesim.InputError, match="has no unit"):
        load("time,power\n0,5\n")
    assert watts(load("time,power_dBm\n0,-10\n1,30\n"), [0, 1]) == pytest.approx([1e-4, 1])


def test_the_spellings_of_data_loggers():
    for header, value in {"power_w": 2, "PV Power (kW)": 2000, "POWER_UW": 2e-6}.items():
        assert watts(load(f"time,{header}\n0,2\n"), [0]) == [value]
    with pytest.raises(edgesim.InputError, match="'MW' is ambiguous"):
        load("TIME,POWER_MW\n0,2\n")


def test_a_dark_sensor_reads_zero_but_a_marker_is_refused():
    with pytest.warns(UserWarning, match="slightly below 0"):
        assert watts(load("time,power_W\n0,-0.1\n1,50\n"), [0]) == [0]
    with pytest.raises(edgesim.InputError, match="'-9999' is negative"):
        load("time,power_W\n0,-9999\n1,50\n")


def test_the_run_enters_a_stamped_log_at_its_first_task():
    other = tasks_at("2024-06-01 09:30:00", "2024-06-01 11:00:00")
    scenario = load(STAMPED, other)
    assert scenario.table.values["arrival"] == [0, 5400]
    assert watts(scenario, [0, 1799, 1800]) == [9, 9, 10]
    with pytest.warns(UserWarning, match=r"battery\.offset places"):
        assert watts(load(STAMPED, other, offset="2 h"), [0]) == [2]
    with pytest.warns(UserWarning, match="do not share a clock"):
        assert watts(load(STAMPED, tasks_at("2023-06-01 09:30:00")), [0]) == [0]


def test_stamped_logs_share_a_clock_with_each_other_and_with_rate_logs(folder):
    (folder / "late.csv").write_text("time,power_W\n2024-06-01 02:00,7\n2024-06-01 03:00,8\n")
    with pytest.warns(UserWarning, match="begins 2.0 h into the run"):
        scenario = load(STAMPED, file=["sun.csv", "late.csv"], at_end="stop")
    assert watts(scenario, [0, 7200], user=1) == [0, 7]
    (folder / "rate.csv").write_text("time,rate_Mbps\n2024-06-01 05:00,7\n2024-06-01 06:00,8\n")
    scenario = load(STAMPED, {"channel.model": "trace", "channel.file": "rate.csv"})
    assert watts(scenario, [0]) == [5]


def test_the_path_is_the_scenarios_and_the_content_is_in_the_digest(folder):
    (folder / "own").mkdir()
    (folder / "own/s.toml").write_text('[battery]\ncapacity = "1 Wh"\nfile = "sun.csv"\n')
    digests = []
    for text in (SUN, SUN.replace("3000", "3001")):
        (folder / "own/sun.csv").write_text(text)
        digests.append(edgesim.load("own/s.toml").data_digests["battery"])
    assert digests[0] != digests[1]


def test_a_log_and_wireless_power_exclude_each_other():
    with pytest.raises(edgesim.InputError, match="Keep one"):
        load(harvest="wireless")
