"""Experiments on scenarios with batteries."""

import math

import pytest

import edgesim

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SCENARIO = {
    "users": {"count": 1, "cpu_rate": 1e9, "capacitance": 1e-27},  # a task takes 1 J
    "tasks": {"input": 4e6, "output": 1e5, "cycles": 1e9},
    "arrivals": {"rate": 0.3, "until": 20},
    "battery": {"capacity": 6.5},
}


def test_a_mean_of_first_empty_needs_every_run():
    with pytest.warns(UserWarning, match="on some seeds and not on others"):
        runs = edgesim.compare(SCENARIO, ["local-only"], runs=8)
    lasted = (runs["arrived"] <= 6).sum()
    row = edgesim.summarize(runs, "first_empty").iloc[0]
    assert 0 < lasted < 8
    assert row["missing"] == lasted
    assert math.isnan(row["mean"])


def test_a_sweep_over_the_capacity_grows_to_what_one_go_gives(tmp_path):
    vary = {"battery.capacity": ["1.5 J", "1 Wh"]}
    edgesim.sweep(SCENARIO, vary, ["local-only"], runs=2, out=tmp_path, jobs=2)
    grown = edgesim.sweep(SCENARIO, vary, ["local-only"], runs=3, out=tmp_path)
    at_once = edgesim.sweep(SCENARIO, vary, ["local-only"], runs=3)
    columns = ["battery.capacity", "first_empty", "lost", "response_cost"]
    assert grown[columns].equals(at_once[columns])
    assert grown["empty_users"].tolist() == [1, 1, 1, 0, 0, 0]
