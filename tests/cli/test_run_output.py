"""What `edgesim run` prints, and which policy it runs."""

import json
import re

import pytest
from helpers import quiet

import edgesim
from edgesim.cli.terminal import percent
from edgesim.scenario.catalog import shipped_scenarios

SHORT = ("--set", "arrivals.until=20", "--set", "arrivals.warmup=0")


def first_answer(outcome):
    return outcome.out.splitlines()[2]


@pytest.mark.parametrize("name", shipped_scenarios())
def test_a_shipped_scenario_needs_no_policy_and_prints_no_gaps(cli, name):
    scenario = edgesim.load(name)
    outcome = cli("run", name, *(SHORT if scenario.is_dynamic else ()))
    assert outcome.status == 0
    default = "online" if name in ("vision", "sensors") else "mumto-c"
    assert outcome.out.startswith(scenario.settings.study.policy or default)
    assert not re.search(r"n/a|\bnan\b", outcome.out)
    assert scenario.settings.study.vary
    for key, values in scenario.settings.study.vary.items():
        for value in values:
            edgesim.load(scenario, {key: value})


def test_the_policy_comes_from_the_flag_or_else_the_study(cli, tmp_path):
    folder = tmp_path / "paper"
    folder.mkdir()
    (folder / "mine.py").write_text("def plan(batch, rng): return ['local'] * len(batch.tasks)")
    (folder / "mine.toml").write_text('[study]\npolicy = "mine.py:plan"')
    assert cli("run", "paper/mine.toml").out.startswith("mine.py:plan on")
    assert cli("run", "paper/mine.toml", "--policy", "st").out.startswith("st on")
    wrong = cli("run", "--set", "study.policy=onlin")
    assert wrong.status == 2
    assert "study.policy: unknown policy 'onlin'" in wrong.err


def test_only_the_default_policy_gets_a_hint(cli):
    assert re.fullmatch(r"hint: .*--policy online.*\n", cli("run", "dynamic", *SHORT).err)
    assert "attach=choose" in cli("run", "crowd").err
    assert cli("run", "dynamic", *SHORT, "--policy", "mumto-c").err == ""
    assert cli("run", "dynamic", *SHORT, "--set", "study.policy=mumto-c").err == ""
    assert cli("run").err == ""


def test_the_answer_comes_first(cli):
    misses = (edgesim.simulate().tasks.finish > 80).sum()
    expected = f"miss rate       {misses / 20:.2%}   ({misses} late or not completed)"
    assert first_answer(cli("run", "--set", "tasks.deadline=80")) == expected
    assert first_answer(cli("run", "vision", *SHORT)).startswith("graph response")
    assert first_answer(cli("run")).startswith("cost ")


def test_a_share_near_an_end_is_not_rounded_to_it():
    shown = [percent(share) for share in (0, 1e-6, 0.1234, 1 - 1e-6, 1)]
    assert shown == ["0%", "< 0.01%", "12.34%", "> 99.99%", "100%"]


@pytest.mark.parametrize(
    ("scenario", "measure", "name"),
    [("paper-cap", "cost", "certified"), ("dynamic", "response_cost", "response")],
)
def test_certify_gives_the_gap_to_the_bound(cli, scenario, measure, name):
    arguments = ("run", scenario, "--seed", 3, "--policy", "cloud-only", "--certify")
    bound = edgesim.lower_bounds(scenario, 3)[f"{name}_lower_bound"]
    gap = quiet(edgesim.simulate, scenario, "cloud-only", 3).summary[measure] / bound - 1
    assert json.loads(cli(*arguments, "--json").out)["certificate"] == {
        "measure": measure,
        f"{name}_lower_bound": bound,
        f"{name}_gap": gap,
        "reason": None,
    }
    assert f"gap             {gap:.2%}" in cli(*arguments).out


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["walkers", *SHORT], "moving users"),
        (["dynamic", "--policy", "cap-only", "--set", 'outage.cap.scheduled=[[0,"inf"]]'], "never"),
    ],
)
def test_certify_says_why_there_is_no_gap(cli, arguments, reason):
    outcome = cli("run", *arguments, "--certify")
    assert re.search(f"gap +unknown: .*{reason}", outcome.out)
    assert "n/a" not in outcome.out
    certificate = json.loads(cli("run", *arguments, "--certify", "--json").out)["certificate"]
    assert certificate["response_gap"] is None
    assert reason in certificate["reason"]
