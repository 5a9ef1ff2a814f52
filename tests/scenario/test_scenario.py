import numpy as np
import pytest
from helpers import first_batch

import edgesim
from edgesim.reading.typed_values import typed_value
from edgesim.scenario.catalog import shipped_scenarios


def test_an_empty_file_is_the_papers_set_up(tmp_path):
    (tmp_path / "empty.toml").write_text("")
    assert edgesim.load(tmp_path / "empty.toml").to_dict() == edgesim.load("paper-cap").to_dict()


def test_the_defaults_give_the_papers_time_and_energy_per_bit():
    run = edgesim.simulate("paper-cap", "local-only")
    bits = run.tasks.input_bits.sum()
    assert run.users.t_local.sum() / bits == pytest.approx(4.75e-7)
    assert run.summary["energy"] / bits == pytest.approx(3.25e-7, rel=2e-3)


@pytest.mark.parametrize("name", shipped_scenarios())
def test_a_resolved_scenario_loads_as_itself(name):
    resolved = edgesim.load(name).to_dict()
    assert edgesim.load(resolved).to_dict() == resolved


def test_values_per_user_and_users_without_tasks():
    overrides = {"users.cpu_rate": ["1 GHz", 2e9, "3 GHz"], "tasks.per_user": [1, 0, 2]}
    run = edgesim.simulate(edgesim.load("paper-cap", overrides), "local-only")
    cycles = run.tasks.groupby("user").cycles.sum()
    assert run.users.t_local.tolist() == pytest.approx([cycles.u0 / 1e9, 0, cycles.u2 / 3e9])


def test_a_list_of_the_wrong_length_is_refused():
    with pytest.raises(
        edgesim.InputError, match=r"delay_weight has 2 values, but users.count is 3"
    ):
        edgesim.load({"users": {"count": 3, "delay_weight": [1, 2]}})


def test_more_users_and_tasks_leave_the_others_as_they_were():
    small = first_batch(edgesim.load())
    large = first_batch(edgesim.load({"users": {"count": 7}, "tasks": {"per_user": 40}}))
    assert set(small.tasks) < set(large.tasks)


@pytest.mark.parametrize(
    ("written", "mean", "deviation"),
    [
        ("2 kbit", 2000, 0),
        ({"uniform": [1000, 4000]}, 2500, 3000 / 12**0.5),
        ({"exponential": "1 kB"}, 8000, 8000),
        ({"lognormal": [3000, 1500]}, 3000, 1500),
        ({"choice": [1000, 3000]}, 2000, 1000),
    ],
)
def test_distributions(written, mean, deviation):
    batch = first_batch(edgesim.load({"tasks": {"per_user": 4000, "input": written}}))
    sizes = [task.input_bits for task in batch.tasks]
    assert (np.mean(sizes), np.std(sizes)) == pytest.approx((mean, deviation), rel=0.03)


def test_a_table_is_found_beside_its_scenario_and_users_keep_their_order(tmp_path):
    (tmp_path / "t.csv").write_text("user,Input (MB),output_bytes\nz,2,10\na,1,5\nz,3,0\n")
    (tmp_path / "s.toml").write_text('[tasks]\nfile = "t.csv"\n[users]\ndelay_weight = [1, 2]\n')
    scenario = edgesim.load(tmp_path / "s.toml")
    assert [(u.name, u.delay_weight) for u in scenario.system.users] == [("z", 1), ("a", 2)]
    assert [task[:5] for task in first_batch(scenario).tasks] == [
        (0, "t0", 16e6, 80, 3.8e9),
        (1, "t0", 8e6, 40, 1.9e9),
        (0, "t1", 24e6, 0, 5.7e9),
    ]
    assert edgesim.load(scenario.to_dict()).to_dict() == scenario.to_dict()


def test_an_override_replaces_a_whole_distribution():
    scenario = edgesim.load({"tasks": {"input": {"uniform": ["1 MB", "2 MB"]}}})
    changed = edgesim.load(scenario, {"tasks.input.exponential": "1 MB"})
    assert changed.to_dict()["tasks"]["input"] == {"exponential": 8e6}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("5", 5),
        ("15 Mbps", "15 Mbps"),
        ("[1 GHz, 2e9]", ["1 GHz", 2e9]),
        ("{uniform=[1 MB,2 MB]}", {"uniform": ["1 MB", "2 MB"]}),
    ],
)
def test_values_as_a_shell_leaves_them(text, value):
    assert typed_value(text) == value
