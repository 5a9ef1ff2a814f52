"""The section [study], which holds defaults for the command line."""

import pickle
import re

import pytest

import edgesim

POLICY = """
import edgesim

def plan(batch, rng):
    return edgesim.policy.registry.policy_spec("local-only").fresh()(batch, rng)
"""


def study_of(**keys):
    return edgesim.load({"study": keys}).settings.study


def test_keys_that_are_unset_are_empty():
    expected = {"policy": None, "policies": (), "runs": None, "vary": {}, "measure": None}
    assert dict(study_of()) == expected


def test_varied_keys_may_be_quoted_or_nested(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(
        "[study.vary]\n"
        '"users.count" = [1, 2]\n'
        'tasks.input = ["1 MB", { exponential = "2 MB" }]\n'
        'policy.order = ["listed"]\n'
    )
    assert edgesim.load(path).settings.study.vary == {
        "users.count": [1, 2],
        "tasks.input": ["1 MB", {"exponential": "2 MB"}],
        "policy.order": ["listed"],
    }


def test_a_study_changes_no_run():
    study = {"policy": "random", "policies": ["st"], "runs": 3, "vary": {"users.count": [1]}}
    results = [edgesim.simulate(source).to_dict() for source in ({}, {"study": study})]
    for result in results:
        del result["timing"]
    assert results[0] == results[1]


def test_files_are_found_from_the_scenario_and_a_policy_keeps_its_name(tmp_path):
    (tmp_path / "mine.py").write_text(POLICY)
    path = tmp_path / "mine.toml"
    path.write_text(
        '[study]\npolicy = "mine.py:plan"\npolicies = ["st", "mine.py:plan"]\n'
        'vary = { tasks.file = ["a.csv"] }\n'
    )
    scenario = edgesim.load(edgesim.load(path), {"users.count": 2})
    study = pickle.loads(pickle.dumps(scenario.settings.study))
    assert study.policies == ("st", study.policy)
    assert study.vary == {"tasks.file": [str(tmp_path.resolve() / "a.csv")]}
    run = edgesim.simulate(scenario, study.policy)
    assert run.policy == "mine.py:plan"
    assert set(run.tasks.site) == {"local"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"polcy": "st"}, "Did you mean 'study.policy'"),
        ({"policy": ["st"]}, "study.policy: expected a policy"),
        ({"policies": "st,random"}, "study.policies: expected a list"),
        ({"policies": ["st", "st"]}, "lists 'st' twice"),
        ({"runs": 0}, "study.runs: must be a whole number"),
        ({"measure": ["cost"]}, "study.measure: expected the name"),
        ({"vary": "users.count=1,2"}, "study.vary: expected a table"),
        ({"vary": {"users.count": 3}}, "users.count needs a list"),
        ({"vary": {"users.count": []}}, "users.count needs a list"),
        ({"vary": {"users.cont": [1]}}, "study.vary: unknown key 'users.cont'"),
        ({"vary": {"users": [1]}}, "users is a section"),
        ({"vary": {"policy": ["st"]}}, "must name one option"),
        ({"vary": {"study.runs": [1]}}, "cannot be varied"),
        ({"vary": {"users.count": [1], "users": {"count": [2]}}}, "names users.count twice"),
    ],
)
def test_a_bad_study_is_refused(keys, message):
    with pytest.raises(edgesim.InputError, match=re.escape(message)):
        study_of(**keys)
