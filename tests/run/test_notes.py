"""A run says why its numbers may mislead, and is silent where they do not."""

import pytest
from helpers import ROOT, quiet

import edgesim

FAULTS = ROOT / "tests/data/faults"


def notes(scenario, policy, overrides=None):
    run = quiet(edgesim.simulate, quiet(edgesim.load, scenario, overrides), policy)
    return " ".join(run.notes)


def test_the_papers_charge_is_named_where_it_keeps_tasks_local():
    text = notes(FAULTS / "headsets.toml", "online")
    assert text.count("usage.rate_charge decides") == text.count("admission.miss_penalty") == 1
    assert "the load exceeds" not in text
    assert notes(FAULTS / "headsets.toml", "online", {"usage.rate_charge": 0}) == ""


def test_a_penalty_needs_no_note():
    assert "miss_penalty" in notes({}, "local-only", {"tasks.deadline": 1})
    assert notes({}, "local-only", {"tasks.deadline": 1, "admission.miss_penalty": 1}) == ""


def test_users_far_from_their_cap_are_named_once():
    with pytest.warns(edgesim.EdgesimWarning, match=r"area\.size.*reference_snr_db") as caught:
        edgesim.simulate(FAULTS / "far_users.toml", "local-only")
    assert len(caught) == 1
    for remedy in ({"area.size": 200}, {"channel.reference_snr_db": 100}):
        assert notes(FAULTS / "far_users.toml", "local-only", remedy) == ""


def test_a_prediction_stands_beside_the_measured_time(cli):
    pins = [{"task": "source", "pin": "local", "cycles": "1 Gcycle", "input": "1 kB"}]
    pins += [
        {"task": f"t{n}", "pin": "cloud", "cycles": "1 Gcycle", "parents": {"source": "10 MB"}}
        for n in range(12)
    ]
    keys = {"users.count": 1, "tasks.per_user": 1, "tasks.graph": {"rows": pins}}
    run = quiet(edgesim.simulate, edgesim.load({}, keys | {"cloud.parallel": 12}), "heft")
    assert run.policy_info["measured_seconds"] == pytest.approx(run.graphs["response"].sum())
    assert "no lines at links" in " ".join(run.notes)
    outcome = cli("run", "vision", "--policy", "heft")
    assert "predicted 1.668 s, measured 1.765 s" in outcome.out
    assert "predicted" not in outcome.err
