"""A folder of another version is read, and its runs are never mixed with this one's."""

import json
import shutil
from pathlib import Path

import pytest
from helpers import ROOT

import edgesim

SAVED = ROOT / "tests/data/format-1"
COMMAND = ("compare", "--policies", "mumto-c,mine.py:mine", "--runs", 2, "--out", "out")


@pytest.fixture
def unfinished(cli):
    """Three of four runs, by version 0.1.0."""
    shutil.copytree(SAVED / "unfinished", ".", dirs_exist_ok=True)
    return Path("out")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def version_of(folder):
    return json.loads((folder / "experiment.json").read_text())["versions"]["edgesim"]


@pytest.mark.parametrize("flags", [(), ("--no-verify",)])
def test_an_unfinished_folder_is_refused_and_left_as_it_is(cli, unfinished, flags):
    before = contents(unfinished)
    outcome = cli(*COMMAND, *flags)
    assert outcome.status == 2
    assert f"edgesim 0.1.0, and this is {edgesim.__version__}" in outcome.err
    assert contents(unfinished) == before


def test_an_unfinished_folder_is_still_read(cli, unfinished):
    assert edgesim.load_results(unfinished).runs.cost.notna().sum() == 3
    assert cli("report", unfinished).status == 0
    assert "mumto-c" in (unfinished / "report.html").read_text("utf-8")


def test_a_folder_without_runs_becomes_this_versions(cli, unfinished):
    (unfinished / "journal.jsonl").unlink()
    assert cli(*COMMAND).status == 0
    assert version_of(unfinished) == edgesim.__version__


@pytest.mark.parametrize("verify", [True, False])
def test_a_finished_folder_says_whose_numbers_it_has(tmp_path, verify):
    folder = shutil.copytree(SAVED / "second-release/sweep", tmp_path / "sweep")
    settings = json.loads((folder / "experiment.json").read_text())["settings"]
    (key,) = settings["varied"][0]
    varied = {key: [values[key] for values in settings["varied"]]}
    study = settings["scenario"][0], varied, settings["policies"], settings["runs"]
    before = edgesim.load_results(folder).runs
    with pytest.warns(edgesim.EdgesimWarning, match=r"begun with edgesim 0\.1\.0"):
        runs = edgesim.sweep(*study, out=folder, verify=verify)
    assert runs.cost.equals(before.cost)
    assert version_of(folder) == "0.1.0"
