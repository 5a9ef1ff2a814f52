"""The shipped scripts and notebooks, at small size."""

import re
import runpy
import sys

import nbclient
import nbformat
import pytest
from helpers import ROOT

OTHERS = ("__init__", "train_ppo")  # tests/learners runs that one
SCRIPTS = sorted(path for path in (ROOT / "scenarios").glob("*.py") if path.stem not in OTHERS)
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


@pytest.mark.filterwarnings("ignore::edgesim.EdgesimWarning")
@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_a_script_prints_its_table(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [script.name, "1"])
    runpy.run_path(str(script), run_name="__main__")
    assert re.search("mumto-c|online", capsys.readouterr().out)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_stored_with_outputs_and_draws_them_again(path, tmp_path):
    def pictures():
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
        return sum("image/png" in output.get("data", ()) for output in outputs)

    notebook = nbformat.read(path, as_version=4)
    stored = pictures()
    for cell in notebook.cells:
        cell.source = re.sub(r"^RUNS = \d+", "RUNS = 1", cell.source, flags=re.M)
        cell.source = cell.source.replace("jobs=-1", "jobs=1")  # the tests fill the cores already
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    assert pictures() == stored > 0
