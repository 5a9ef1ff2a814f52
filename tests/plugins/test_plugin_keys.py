"""Naming a plug-in in a scenario, and saving that scenario."""

import json
import pickle
from pathlib import Path

import pytest
from helpers import quiet
from scipy import stats

import edgesim
from edgesim.world.world import draw_world

CODE = """
from scipy import stats
from helper import STEP

def Ticks(user, rng, step=STEP, loud=False):
    return [step * count for count in range(1, 4)]

def size(rng, bits):
    return bits

def one(record):
    return 1

weibull = stats.weibull_min(2, scale=8e6)

class Uncallable:
    pass
"""
SCENARIO = """
[usage]
rate_charge = 0
[users]
cpu_rate = [1e9, "Code/Mine.py:size:bits=2e9"]
[arrivals]
process = "Code/Mine.py:Ticks"
[tasks]
output = "Code/Mine.py:weibull"
[tasks.kinds.video]
input = "Code/Mine.py:size:bits=4000"
[measures]
"Tasks seen" = "Code/Mine.py:one"
"""


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study/Code").mkdir(parents=True)
    Path("study/Code/Mine.py").write_text(CODE)
    Path("study/Code/helper.py").write_text("STEP = 5")
    Path("study/city.toml").write_text(SCENARIO)


def test_files_are_found_beside_the_scenario_and_overrides_in_the_working_folder():
    run = edgesim.simulate("study/city.toml", "local-only")
    assert list(run.tasks["arrival"]) == [5, 10, 15] * 2
    assert set(run.tasks["input_bits"]) == {4000}
    assert [user.cpu_rate for user in run.system.users] == [1e9, 2e9]
    slower = edgesim.load(
        "study/city.toml", {"arrivals.process": "study/Code/Mine.py:Ticks:step=7"}
    )
    assert list(edgesim.simulate(slower, "local-only").tasks["arrival"]) == [7, 14, 21] * 2


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("arrivals.process", "study/none.py:f", "none.py: no such file"),
        ("arrivals.process", "study/Code/Mine.py", "name the function too"),
        ("arrivals.process", "study/Code/Mine.py:ticks", "Did you mean 'Ticks'"),
        ("arrivals.process", "study/Code/Mine.py:Ticks:stp=2", "Did you mean 'step'"),
        ("arrivals.process", "study/Code/Mine.py:Ticks:loud=yes", "loud is true or false"),
        ("arrivals.process", "study/Code/Mine.py:one", r"must take \(user, rng\)"),
        ("arrivals.process", stats.expon(), r"a distribution, but .* \(user, rng\)"),
        ("arrivals.process", "possion", "Did you mean 'poisson'"),
        ("tasks.input", "study/Code/Mine.py:size", "'bits' needs a default or an option"),
        ("tasks.input", "study/Code/Mine.py:weibull:scale=2", "takes no options"),
        ("tasks.input", "study/Code/Mine.py:Uncallable", "needs a method __call__"),
        ("channel.path_loss", 3, 'expected "file.py:name"'),
        ("measures.late", "late", 'expected "file.py:name"'),
        ("measures.a.b", len, "without dots"),
    ],
)
def test_a_wrong_plugin_is_refused_when_the_scenario_loads(key, value, message):
    with pytest.raises(edgesim.InputError, match=f"^{key}: .*{message}"):
        edgesim.load({}, {key: value})


def test_a_file_that_cannot_be_run_is_refused_with_its_line():
    Path("study/Code/helper.py").write_text("STEP = 1 / 0")
    with pytest.raises(edgesim.InputError, match=r"(?s)its file failed.*helper\.py.*1 / 0"):
        edgesim.load("study/city.toml")


def test_no_measure_takes_the_name_of_a_column_or_of_a_summary_key():
    keys = {"arrivals.until": 100, "cap.count": 2, "tasks.graph": {"chain": 2}}
    keys |= {"tasks.kinds.a.deadline": 9, "tasks.priority": 1, "tasks.memory": "1 MB"}
    keys |= {"queues.discipline": "priority", "cap.memory": "1 GB"}
    run = quiet(edgesim.simulate, quiet(edgesim.load, {}, keys), "local-only")
    summed = [key.partition("_")[2] for key in run.summary if key.startswith(("total_", "mean_"))]
    assert "graph_response" in summed
    for name in [*run.tasks.columns, *summed]:
        with pytest.raises(edgesim.InputError, match=r"already has|without dots or brackets"):
            edgesim.load({}, {"measures": {name: len}})


def test_each_world_has_its_own_plugins_for_the_engine():
    class Counter:
        calls = 0

        def __call__(self, record):
            self.calls += 1
            return self.calls

    keys = ("queues.discipline", "radio.sharing", "cap.sharing", "measures.calls")
    scenario = edgesim.load({}, dict.fromkeys(keys, Counter))
    assert scenario.system.sharing == ("equal",) * 3
    assert scenario.system.discipline == "plugin"
    for _ in range(2):
        plugins = draw_world(scenario, 0).system.plugins
        assert {key: plugin.call(None) for key, plugin in plugins.items()} == dict.fromkeys(keys, 1)


def test_a_scenario_with_files_reads_back_from_json_and_from_a_pickle(monkeypatch):
    scenario = edgesim.load("study/city.toml")
    tasks = edgesim.simulate(scenario, "local-only").tasks
    saved = json.loads(json.dumps(scenario.to_dict(), allow_nan=False))
    monkeypatch.chdir("study/Code")
    for again in (quiet(edgesim.load, saved), pickle.loads(pickle.dumps(scenario))):
        assert again.to_dict() == saved
        assert edgesim.simulate(again, "local-only").tasks.equals(tasks)


@pytest.mark.parametrize(
    ("key", "value", "label"),
    [
        ("tasks.input", stats.expon(scale=8e6), r"expon\(scale=8000000.0\)"),
        ("users.cpu_rate", [1e9, lambda rng: 1e9], "<lambda>"),
        ("measures.size", len, "len"),
    ],
)
def test_a_callable_is_saved_by_name_and_must_be_given_again(key, value, label):
    saved = json.loads(json.dumps(edgesim.load({}, {key: value}).to_dict(), allow_nan=False))
    with pytest.raises(edgesim.InputError, match=f"{key}: the plug-in '{label}' was given in Py"):
        edgesim.load(saved)
    assert edgesim.load(saved, {key: value}).to_dict() == saved


@pytest.mark.parametrize("is_gone", [False, True])
def test_saved_results_and_their_reports_never_run_a_plugin(is_gone):
    edgesim.simulate("study/city.toml", "local-only").save("run")
    vary = {"tasks.output": ["study/Code/Mine.py:weibull", 8000]}
    edgesim.sweep("study/city.toml", vary, "local-only", 2, out="sweep")
    Path("study/Code/Mine.py").write_text("open('was-run', 'w').close()" + CODE)
    if is_gone:
        Path("study/Code/Mine.py").unlink()
    assert "never runs" in edgesim.write_report("run").read_text("utf-8")
    assert "Mine.py:weibull" in edgesim.write_report("sweep").read_text("utf-8")
    assert len(edgesim.load_results("sweep").runs) == 4
    assert not Path("was-run").exists()


def test_a_measure_alone_leaves_the_report_its_bound():
    keys = {"measures.seen": "study/Code/Mine.py:one", "users.count": 1}
    edgesim.simulate(edgesim.load({}, keys), "local-only").save("run")
    Path("study/Code/Mine.py").unlink()
    assert "The certified lower bound says" in edgesim.write_report("run").read_text("utf-8")
