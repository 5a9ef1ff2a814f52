"""Batteries, split tasks, rates and powers in the pictures, the report and the terminal."""

import html
import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import quiet
from matplotlib.colors import to_hex

import edgesim
from edgesim import plot
from edgesim.plot.battery_curves import BatteryCurves
from edgesim.plot.labels import SITE_COLOURS
from edgesim.plot.units import ENERGY, TIME, in_words
from edgesim.run.device_view import Setting, off_periods

SPLITTING = """
import edgesim

def plan(batch, rng):
    sites = [{"local": 0.25, "cap": 0.75}, "local", "drop", {"cloud": 0.5, "drop": 0.5}]
    return edgesim.allocate(batch, sites)
"""


def tasks_of(*rows):
    sizes = {"input_bits": 1e6, "output_bits": 1e5, "cycles": 4e9}
    return pd.DataFrame([sizes | {"user": "u0"} | row for row in rows])


def idling(count=2, **battery):
    """Each has 10 J and draws 2 W. On a harvest of 1 W it is off from 10 to 14 s, and 18 to 22."""
    keys = {
        "users": {"count": count, "idle_power": 2},
        "arrivals": {"rate": 1e-9, "until": 24},
        "battery": {"capacity": 10, "restart": 4, "harvest": 1} | battery,
    }
    return quiet(edgesim.simulate, keys, "local-only")


def run_with(policy, keys, *rows):
    return quiet(edgesim.simulate, edgesim.load(keys, tasks=tasks_of(*rows)), policy)


def split(batch, rng):
    return edgesim.allocate(batch, [{"local": 0.25, "cap": 0.75}] * len(batch.tasks))


def charts(page, name):
    pattern = f'id="{name}">.*?<script type="application/json">(.*?)</script>'
    return [view[0] for view in json.loads(re.search(pattern, page, re.S)[1])]


def traces(page, name):
    return {trace["name"]: trace for trace in charts(page, name)[0]["data"]}


def words(page):
    return html.unescape(" ".join(re.findall(r'<p class="\w*">(.*?)</p>', page)))


def saved_page(run, folder):
    run.save(folder)
    return edgesim.write_report(folder).read_text("utf-8")


def test_the_plot_has_the_levels_and_the_times_off_that_arithmetic_gives():
    levels, off = plot.batteries(idling(harvest=[1, 0])).axes
    first, second = (line.get_data() for line in levels.lines[:2])
    assert np.interp([0, 5, 10, 14, 18, 24], *first) == pytest.approx([10, 5, 0, 4, 0, 2])
    assert np.interp([2.5, 5, 24], *second) == pytest.approx([5, 0, 0])
    assert (levels.get_ylabel(), off.get_xlabel()) == ("battery level (J)", "time (s)")
    for row, expected in enumerate([[12, 20], [7, 12, 16, 20, 23]]):
        shape = off.collections[row].get_paths()[0]
        times = [2, 7, 12, 16, 20, 23]
        assert [time for time in times if shape.contains_point((time, row))] == expected


def test_many_users_get_a_median_and_a_count_of_those_off():
    run = idling(9, harvest=0, initial=list(range(2, 11)))  # they run empty at 1, 1.5, ... 5 s
    levels, off = plot.batteries(run).axes
    assert np.interp([0, 1, 4], *levels.lines[0].get_data()) == pytest.approx([6, 4, 0])
    times, counts = off.lines[0].get_data()
    assert times == pytest.approx([0, *np.arange(1, 5.5, 0.5), 24])
    assert counts.tolist() == [*range(10), 9]
    assert len(plot.batteries(run, "u8", (0, 4)).axes) == 1  # it is not off by then


def test_a_low_level_is_off_only_after_an_empty_one():
    log = pd.DataFrame({"time": range(7), "level": [1, 2, 0, 2, 3, 1, 0]})
    assert off_periods(log, 3).tolist() == [[2, 4], [6, 6]]
    assert off_periods(log[2:4], 3).tolist() == [[2, 3]]


def test_a_device_that_flickers_keeps_its_extremes_and_its_time_off():
    levels = np.append(np.tile([0.0, 1, 2, 1], 5000), 0)  # it is off for half of the time
    levels[10_002] = 7
    log = pd.DataFrame({"user": "a", "time": np.arange(len(levels)) / 100, "level": levels})
    curves = BatteryCurves(log, {"user": ["a"], "capacity": [9], "restart": [2]}, ["a"])
    line = curves.level("a")
    assert len(line.times) < 1100
    assert (line.values.min(), line.values.max()) == (0, 7)
    assert curves.count_off("a").values == pytest.approx(np.full(501, 0.5))


def test_units_suit_the_amounts():
    assert [in_words(time, TIME) for time in (0, 0.02, 90, 1200, 18e3, 259200)] == [
        *("0 s", "20 ms", "90 s", "20 min", "5 h", "3 days")
    ]
    assert [in_words(joules, ENERGY) for joules in (3e-5, 500, 36e3)] == ["30 µJ", "500 J", "10 Wh"]


def test_the_plot_names_what_it_cannot_draw():
    with pytest.raises(edgesim.InputError, match=r"no batteries\. Set battery\.capacity"):
        plot.batteries(edgesim.simulate("paper-cap", "local-only"))
    run = idling()
    with pytest.raises(edgesim.InputError, match="nobody"):
        plot.batteries(run, ["nobody"])
    for window in [(5, 5), (-1, 3), 7, ("a", "b"), (30, 40)]:
        with pytest.raises(edgesim.InputError, match="window"):
            plot.batteries(run, window=window)


def test_a_saved_run_has_the_batteries_of_the_run_itself(tmp_path):
    run = idling(20, capacity={"uniform": [5, 15]}, restart={"uniform": [1, 4]})
    page = saved_page(run, tmp_path)
    assert {"batteries.png", "batteries.pdf"} <= {file.name for file in tmp_path.iterdir()}
    assert charts(page, "batteries") == charts(run.report().html, "batteries")
    assert len(charts(page, "batteries")) == 1 + 3
    edgesim.simulate("paper-cap", "local-only").save(tmp_path)
    assert not list(tmp_path.glob("batteries.*"))


def test_the_report_gives_the_batteries_outcome():
    text = words(idling(harvest=[1, 2]).report().html)
    assert "first battery ran empty after 10 s, and 1 of 2 users ran empty" in text
    assert "idle power took 80.00 J" in text  # on for 16 s and for 24 s, at 2 W
    assert "No battery ran empty." in words(idling(harvest=2).report().html)


def test_each_part_is_drawn_at_its_own_site():
    run = run_with(split, {"users": {"cpu_rate": 1e9}, "tasks": {"divisible": True}}, {"task": "a"})
    axes = plot.timeline(run).axes[0]
    colours = {to_hex(bars.get_facecolor()[0]) for bars in axes.collections}
    assert colours == {SITE_COLOURS["local"], SITE_COLOURS["cap"]}
    assert {text.get_text() for text in axes.texts} >= {"25% of a", "75% of a"}
    page = run.report().html
    bars = traces(page, "timeline")
    assert bars["local part"]["x"] == [1]
    assert bars["local part"]["hovertext"][0].startswith(
        "u0 / a: 25% local<br>other parts: 75% CAP"
    )
    assert len(bars["CAP part"]["x"]) == 3
    assert "Plans split another 1 task" in words(page)
    assert "1 Mbit of input" in words(page)
    assert '"name":"split"' in page  # its response time has a dot


def test_the_map_counts_a_part_at_its_cap():
    keys = {"cap": {"position": [[0, 0]]}, "users": {"position": [[10, 0]]}}
    keys |= {"tasks": {"divisible": True}, "radio": {"noise": "-100 dBm"}}
    keys["users"]["cpu_rate"] = 1e8  # the local part outlasts the other
    frames = charts(run_with(split, keys, {"task": "a"}).report().html, "map")[0]["frames"]
    loads = [frame["data"][2]["hovertext"][0] for frame in frames]
    assert (loads[0], loads[-2]) == ("c0: 1 tasks", "c0: 0 tasks")


def test_hovering_shows_the_rates_and_the_power_within_a_span(tmp_path):
    def choose(batch, rng):
        if batch.tasks[0].name == "a":
            return replace(edgesim.allocate(batch, ["local"]), cpu_rates={0: 5e8})
        return replace(edgesim.allocate(batch, ["cap"]), cpu_rates={0: 1e9}, tx_powers={0: 0.05})

    keys = {"users": {"cpu_rate": 2e9, "capacitance": 1e-27, "tx_power": 0.2}}
    keys |= {"radio": {"noise": "-100 dBm", "energy": "power"}, "channel": {"gain_db": -90}}
    keys["batching"] = {"trigger": "arrival"}
    run = run_with(choose, keys, {"task": "a", "arrival": 0}, {"task": "b", "arrival": 2})
    bars = traces(saved_page(run, tmp_path), "timeline")
    local = "local CPU: 5 s,<br>  at 500 MHz, then 1 GHz (at most 2 GHz)"
    assert bars["local task"]["hovertext"][0].endswith(local)
    assert "at 50 mW (at most 200 mW)" in bars["CAP task"]["hovertext"][0]


def test_a_setting_holds_from_its_plan_until_the_next():
    choices = pd.DataFrame({"time": [1, 2, 2, 3, 4], "cpu_rate": [5, 9, 6, 6, 7]})
    rate = Setting(choices, "cpu_rate", 10)
    assert rate.between(0, 1) == [10]
    assert rate.between(1, 1) == [5]
    assert rate.between(0.5, 4) == [10, 5, 6]
    assert rate.between(3, np.inf) == [6, 7]


@pytest.mark.parametrize("fate", ["unfinished", "lost", "refused"])
def test_tasks_that_never_complete_are_saved_and_reported(fate, tmp_path):
    def choose(batch, rng):
        if fate == "refused":
            return edgesim.allocate(batch, ["drop"] * 2)
        return replace(split(batch, rng), tx_powers={0: 0 if fate == "unfinished" else 0.1})

    keys = {"tasks": {"divisible": True}, "admission": {"may_refuse": True}}
    keys |= {
        "radio": {"noise": "-100 dBm"},
        "battery": {"capacity": 0.01 if fate == "lost" else 99},
    }
    keys |= {"cap": {"position": [[0, 0]]}, "users": {"position": [[10, 0]]}}
    run = run_with(choose, keys, {"task": "a"}, {"task": "b"})
    assert set(run.tasks["status"]) == {fate}
    text = words(saved_page(run, tmp_path))
    assert ("never finished 2 tasks" if fate == "unfinished" else "dropped 2 tasks") in text
    assert ("it lost 2" in text) == (fate == "lost")
    assert not re.search(r"\bnan\b|n/a", text)


def test_the_terminal_accounts_for_every_task_with_splits(cli, tmp_path):
    (tmp_path / "mine.py").write_text(SPLITTING)
    keys = ["users.count=1", "tasks.per_user=4", "tasks.input=1e6", "tasks.divisible=true"]
    flags = [word for key in (*keys, "admission.may_refuse=true") for word in ("--set", key)]
    out = cli("run", "paper-cap", "--policy", "mine.py:plan", *flags).out
    assert "local 1, cap 0, cloud 0, split 2, nowhere 1" in out
    assert "2.5 Mbit of input" in out
    plan, delays = (row.split() for row in re.findall(r"^u0 .*", out, re.M))
    assert plan[1:6] == ["1", "0", "0", "2", "1"]
    assert all(float(delay.replace(",", "")) > 0 for delay in delays[1:4])


def test_the_terminal_gives_the_batteries_outcome(cli):
    keys = ["users.count=2", "users.idle_power=1", "battery.capacity=[1e-3, 1e9]"]
    keys += ["tasks.per_user=3", "users.energy_per_cycle=0"]
    flags = [word for key in keys for word in ("--set", key)]
    out = cli("run", "paper-cap", "--policy", "local-only", *flags).out
    assert "1 of 2 ran empty, the first after 1 ms" in out
    assert "3 of the dropped were lost" in out
    assert "idle energy" in out


def test_a_policy_whose_batteries_last_is_not_left_out_of_the_ranking(tmp_path):
    keys = {"users.count": 2, "battery.capacity": 150, "tasks.input": "20 MB"}
    scenario = edgesim.load("paper-cap", keys)
    policies = ["local-only", "cap-only"]
    runs = quiet(edgesim.compare, scenario, policies, runs=2, measure="first_empty", out=tmp_path)
    assert runs.groupby("policy")["empty_users"].sum().to_dict() == {"local-only": 4, "cap-only": 0}
    text = words(edgesim.write_report(tmp_path).read_text("utf-8"))
    assert text.startswith("cap-only has the lowest")
    assert "In some runs no battery ran empty." in text
