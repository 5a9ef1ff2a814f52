"""A folder that is asked for more runs only what it lacks, and ends as if asked at once."""

import json
from pathlib import Path

import pandas as pd
import pytest
from helpers import quiet
from scipy import stats

import edgesim
from edgesim.experiments import running

POLICY = """
def mine(batch, rng, share=0.5):
    return ["cap" if rng.random() < share else "local" for task in batch.tasks]
"""
SIZE = "def size(rng):\n    return rng.uniform(1e6, 2e6)\n"


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr(running, "illustrate", lambda *subject: None)


@pytest.fixture
def sweep(cli):
    Path("p.py").write_text(POLICY)

    def run(runs, policies, values, *flags, out="grown", key="tasks.per_user"):
        asked = ("--runs", runs, "--policies", policies, "--vary", f"{key}={values}")
        return cli("sweep", *asked, "--out", out, *flags)

    return run


def summary(folder):
    return Path(folder, "summary.csv").read_bytes()


def journal_length(folder="grown"):
    return len(Path(folder, "journal.jsonl").read_text().splitlines())


def contents(folder="grown"):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.mark.parametrize(
    ("first", "flags"),
    [
        ((2, "random,p.py:mine", "1,2,3"), ()),
        ((4, "p.py:mine", "1,2,3"), ()),
        ((4, "random,p.py:mine", "3,1"), ()),
        ((2, "p.py:mine", "3,2"), ("--certify",)),
        ((2, "p.py:mine", "3"), ("--jobs", 2)),
    ],
)
def test_a_grown_experiment_equals_one_run_in_one_go(sweep, first, flags):
    whole = (4, "random,p.py:mine", "1,2,3")
    assert sweep(*first, *flags).status == 0
    assert sweep(*whole, *flags).status == 0
    assert sweep(*whole, *[flag for flag in flags if flag == "--certify"], out="once").status == 0
    assert summary("grown") == summary("once")
    assert set(pd.read_csv("grown/timing.csv").metric) == {"plan_seconds", "simulate_seconds"}
    assert journal_length() == journal_length("once")  # no run was saved twice
    grown, once = map(edgesim.load_results, ("grown", "once"))
    assert grown.runs.cost.equals(once.runs.cost)
    assert grown.responses.equals(once.responses)


def test_asking_for_less_loses_nothing(sweep):
    sweep(3, "random,p.py:mine", "1,2")
    whole = contents()
    less = sweep(2, "random", "2")
    assert "also keeps 10 runs" in less.err
    sweep(2, "random", "2", out="once")
    assert summary("grown") == summary("once")
    assert json.loads(contents()["experiment.json"])["format"] == 2
    assert "Reused 12 of 12" in sweep(3, "random,p.py:mine", "1,2").err
    assert contents() == whole


def test_a_picture_of_other_runs_is_not_left_behind(sweep, monkeypatch):
    def draw(kind, folder, study, *rest):
        (folder / f"{study.measure}.png").touch()

    monkeypatch.setattr(running, "illustrate", draw)
    sweep(2, "random", "1", "--measure", "energy")
    Path("grown/mine.png").touch()
    Path("grown/report.html").touch()
    sweep(1, "random", "1", "--measure", "cost")
    assert {path.name for path in Path("grown").glob("*.png")} == {"cost.png", "mine.png"}
    assert not Path("grown/report.html").exists()


@pytest.mark.parametrize("values", ["1,2", "2"])
@pytest.mark.parametrize(
    ("file", "text", "flags", "message"),
    [
        ("x", "", ("--set", "cap.cpu_rate=5e9"), "cap.cpu_rate was 1"),
        ("x", "", ("--vary", "users.count=5"), "it varied tasks.per_user, and"),
        ("p.py", POLICY + "# changed", (), "a policy's source differs"),
        ("size.py", SIZE + "# changed", (), "a plug-in's source differs"),
    ],
)
def test_a_change_is_noticed_with_or_without_a_saved_value(
    sweep, values, file, text, flags, message
):
    Path("size.py").write_text(SIZE)
    plugin = ("--set", "tasks.input=size.py:size")
    assert sweep(1, "p.py:mine", "1", *plugin).status == 0
    before = contents()
    Path(file).write_text(text)
    outcome = sweep(2, "p.py:mine", values, *plugin, *flags)
    assert outcome.status == 2
    assert message in outcome.err
    assert contents() == before


def test_a_policy_that_changed_while_it_was_not_asked_for_is_noticed(sweep):
    sweep(1, "p.py:mine", "1")
    Path("p.py").write_text(POLICY + "# changed")
    assert sweep(1, "random", "1").status == 0
    assert "source differs" in sweep(1, "p.py:mine", "1", "--seed", 7).err


def test_a_sweep_over_files_takes_another_file(sweep):
    Path("a.csv").write_text("user,input_bits,output_bits\nann,1e6,1e5\n")
    Path("b.csv").write_text("user,input_bits,output_bits\nann,1e6,1e5\nbo,1e6,1e5\n")
    for values in ("a.csv", "b.csv", "b.csv,a.csv"):
        assert sweep(1, "local-only", values, key="tasks.file").status == 0
    assert edgesim.load_results("grown").runs.local_tasks.tolist() == [2, 1]
    assert journal_length() == 2


@pytest.mark.parametrize(
    "more", [(2, "random", "1"), (1, "local-only", "1"), (1, "random", "2", "--no-verify")]
)
def test_a_folder_of_another_version_does_not_grow(sweep, more):
    sweep(1, "random", "1")
    manifest = json.loads(contents()["experiment.json"])
    manifest["versions"]["edgesim"] = "0.0.1"
    Path("grown/experiment.json").write_text(json.dumps(manifest))
    before = contents()
    assert "begun with edgesim 0.0.1" in sweep(*more).err
    assert contents() == before


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_policys_option_is_swept(sweep, jobs):
    sweep(2, "p.py:mine", "1", key="policy.share")
    outcome = sweep(2, "p.py:mine,cloud-only", "0,1", "--jobs", jobs, key="policy.share")
    assert "policy.share is no option of cloud-only" in outcome.err
    runs = edgesim.load_results("grown").runs.set_index(["policy", "policy.share", "seed"])
    assert runs.cap_tasks["p.py:mine"].tolist() == [0, 0, 20, 20]
    assert runs.cost["cloud-only", 0, 1] == runs.cost["cloud-only", 1, 1]


def test_an_option_that_is_an_object_is_checked_on_resuming(tmp_path):
    def mine(batch, rng, rule=None):
        return [rule()] * len(batch.tasks)

    def sweep_over(site):
        vary = {"policy.rule": [lambda: site], "tasks.per_user": [1]}
        return edgesim.sweep("paper-cap", vary, [mine], 1, out=tmp_path)

    assert sweep_over("cap").cap_tasks.tolist() == [5]
    assert sweep_over("cap").cap_tasks.tolist() == [5]
    with pytest.raises(edgesim.InputError, match=r"of policy\.rule"):
        sweep_over("cloud")


@pytest.mark.parametrize(
    ("policies", "key", "flags", "message"),
    [
        ("p.py:mine", "policy.shar", (), "Did you mean 'share'"),
        ("p.py:mine:share=1", "policy.share", (), "sets it too"),
        ("random", "policy.order", (), "unknown order"),
        ("random", "study.runs", (), "cannot be varied"),
        ("random", "users.count", ("--measure", "enrgy"), "Did you mean 'energy'"),
        ("random", "users.count", ("--precision", "2"), "as in 2% or 0.02"),
        ("random", "users.count", ("--precision", "nan%"), "as in 2% or 0.02"),
        ("random", "users.count", ("--max-runs", 9), "belongs to a precision"),
        ("random", "users.count", ("--precision", "1%", "--max-runs", 2), "limit of 2"),
    ],
)
def test_bad_requests_are_refused(sweep, policies, key, flags, message):
    outcome = sweep(3, policies, "1,2", *flags, key=key)
    assert outcome.status == 2
    assert message in outcome.err


def widest_margin(runs):
    margins = []
    for _, costs in runs.groupby(["policy", "tasks.per_user"]).cost:
        margins.append(stats.ttest_1samp(costs, 0).confidence_interval().high / costs.mean() - 1)
    return max(margins)


def test_a_precision_is_reached_with_the_same_runs_however_they_are_done(sweep):
    asked = (3, "local-only,cloud-only", "1,4", "--precision", "6%")
    assert "within 6% of its mean" in sweep(*asked, out="once").err
    runs = pd.read_csv("once/runs.csv")
    count = runs.seed.nunique()
    assert widest_margin(runs) <= 0.06 < widest_margin(runs[runs.seed < count // 2])
    assert "was not reached within the limit of 5 runs" in sweep(*asked, "--max-runs", 5).err
    assert edgesim.load_results("grown").runs.seed.nunique() == 5
    sweep(count + 5, "local-only", "4")
    sweep(*asked, "--jobs", 2)
    assert summary("grown") == summary("once")


def test_runs_that_are_all_0_need_no_more():
    runs = edgesim.compare("paper-cap", ["local-only"], measure="cap_tasks", precision=0.01)
    assert runs.cap_tasks.tolist() == [0] * 10


def test_a_failure_ends_the_search_for_precision():
    def broken(batch, rng):
        raise RuntimeError

    with pytest.warns(edgesim.EdgesimWarning) as caught:
        runs = edgesim.compare("paper-cap", ["random", broken], 2, precision="0.1%")
    assert len(runs) == 4
    assert "once one has failed" in str(caught[0].message)


STUDY = """
[study]
policies = ["local-only", "p.py:mine"]
runs = 2
vary = { "users.count" = [1, 2] }
measure = "energy"
"""


def test_a_scenarios_study_gives_the_defaults_and_flags_win(cli):
    def shape(*arguments):
        runs = pd.DataFrame(json.loads(cli(*arguments, "--json").out)["runs"])
        counts = sorted(set(runs.get("users.count", ())))
        return list(runs.policy.unique()), runs.seed.nunique(), counts

    Path("own").mkdir()
    Path("own/p.py").write_text(POLICY)
    Path("own/s.toml").write_text(STUDY)
    both = ["local-only", "p.py:mine"]
    assert shape("sweep", "own/s.toml") == (both, 2, [1, 2])
    assert shape("compare", "own/s.toml") == shape("bounds", "own/s.toml") == (both, 2, [])
    assert "--set does not fix" in cli("sweep", "own/s.toml", "--set", "users.count=3").err
    assert edgesim.compare("own/s.toml", runs=1).policy.nunique() == 6
    flags = ("--policies", "random", "--runs", 1, "--vary", "tasks.per_user=1")
    assert shape("sweep", "own/s.toml", *flags) == (["random"], 1, [])
    assert len(edgesim.sweep("own/s.toml")) == 8
    assert cli("compare", "own/s.toml").out.startswith("device energy (J)")
    assert cli("compare", "own/s.toml", "--measure", "usage").out.startswith("usage cost (J)")


def test_editing_the_study_leaves_the_saved_runs_good(cli):
    Path("p.py").write_text(POLICY)
    Path("s.toml").write_text(STUDY)
    cli("sweep", "s.toml", "--out", "grown")
    Path("s.toml").write_text(STUDY.replace("[1, 2]", "[3, 2, 1]").replace("energy", "usage"))
    assert "Reused 8 of 12" in cli("sweep", "s.toml", "--out", "grown").err
    results = edgesim.load_results("grown")
    assert (Path(results.name).stem, results.measure) == ("s", "usage")


@pytest.mark.parametrize("records", [True, False])
@pytest.mark.parametrize(
    ("name", "table", "changes"),
    [
        ("dynamic", "tasks", {"arrivals.warmup": 100, "admission.buffer": 3}),
        ("dynamic", "tasks", {"arrivals.until": 400, "arrivals.warmup": 100}),
        ("vision", "graphs", {"arrivals.until": 20, "arrivals.warmup": 2}),
    ],
)
def test_responses_are_each_runs_quantiles(tmp_path, name, table, changes, records):
    scenario = edgesim.load(name, changes)
    rows = getattr(quiet(edgesim.simulate, scenario, "cloud-only"), table)
    rows = rows[rows.arrival >= changes["arrivals.warmup"]]
    times = rows.response[rows.status == "completed"]
    lean = edgesim.load(scenario, {"output.records": records})
    quiet(edgesim.compare, lean, ["cloud-only"], 1, out=tmp_path)
    responses = edgesim.load_results(tmp_path).responses
    assert (set(responses.arrived), set(responses.completed)) == ({len(rows)}, {len(times)})
    assert responses.level.is_monotonic_increasing
    assert responses.response.tolist() == pytest.approx(times.quantile(responses.level).tolist())
