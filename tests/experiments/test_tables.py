"""An experiment's means in the terminal, and as Markdown, LaTeX and CSV."""

import io
import json
import math
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT, quiet

import edgesim
from edgesim.cli.reports import print_experiment
from edgesim.experiments import running
from edgesim.experiments.latex import escape_latex
from edgesim.experiments.means import means_tables
from edgesim.experiments.table_formats import as_csv, as_latex, as_markdown

ODD = "a_b & 100%"
# With two runs the margin is t(0.975, 1) = 12.706 times half their distance.
RUNS = pd.DataFrame(
    {
        "policy": [ODD, ODD, "=other", "=other"],
        "seed": [0, 1, 0, 1],
        "miss_rate": [0.0, 0.02, 0.50, 0.52],
        "cost": [100.0, 102.0, 50.0, 50.0],
        "throughput": [3.0, 3.0, 2.0, 2.0],
        "total_own": [-1.0, -1.0, 1.0, math.nan],
    }
)


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr(running, "illustrate", lambda *subject: None)


def test_markdown_marks_the_best_and_keeps_to_the_range():
    lines = as_markdown(means_tables(RUNS, list(RUNS)[2:])).splitlines()
    assert lines[2:] == [
        "| policy | miss rate (%) | measured cost (J) | throughput (tasks/s) | total own |",
        "| --- | ---: | ---: | ---: | ---: |",
        r"| a\_b \& 100% | **1** [0, 14] | 101 ± 13 | **3** ± 0 | -1 ± 0 |",
        "| =other | 51 ± 13 | **50** ± 0 | 2 ± 0 | n/a |",
    ]


def test_csv_has_base_units_and_no_formula():
    table = pd.read_csv(io.StringIO(as_csv(means_tables(RUNS, ["miss_rate"]))))
    assert table.policy.tolist() == [ODD, "'=other"]
    assert table.iloc[0, 1:4].tolist() == pytest.approx([0.01, 0, 0.137062], rel=1e-5)
    assert table["miss_rate best"].tolist() == [True, False]


@pytest.mark.parametrize(
    ("text", "escaped"),
    [
        (ODD, r"a\_b \& 100\%"),
        (r"\input{x}$#", r"\textbackslash{}input\{x\}\$\#"),
        ("[a]--b\nc", "{[}a{]}-{}-b c"),
        ("α Δ µs × é", r"$\alpha$ $\Delta$ $\mu$s $\times$ \'{e}"),
    ],
)
def test_latex_prints_text_as_it_is(text, escaped):
    assert escape_latex(text) == escaped


def test_a_character_that_latex_lacks_is_named():
    with pytest.warns(edgesim.EdgesimWarning, match="U\\+8FB9"):
        assert escape_latex("边") == "{[U+8FB9]}"


@pytest.fixture
def swept(cli):
    policies = {ODD: "local-only", "[é] λ ~^<|>": "cloud-only"}
    vary = {"cloud.usage_weight": [0, 1e-5], "usage.rate_charge": [1e18]}
    return edgesim.sweep("paper-cap", vary, policies, 3, out="out")


def test_a_sweep_has_a_row_per_value_and_a_column_per_policy(cli, swept):
    means = swept.groupby(["cloud.usage_weight", "policy"]).energy.mean().unstack()
    outcome = cli("table", "out", "--format", "csv", "--measure", "energy", "--best", "highest")
    table = pd.read_csv(io.StringIO(outcome.out))
    assert table[f"{ODD} mean"].tolist() == pytest.approx(means[ODD].tolist())
    assert table[f"{ODD} best"].tolist() == (means.idxmax(axis=1) == ODD).tolist()
    latex = cli("table", "out", "--format", "latex").out
    assert latex.isascii()
    assert r"& a\_b \& 100\% &" in latex
    assert latex.count(r"\textbf") == 2


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_table_compiles(cli, swept):
    signs = "".join(map(chr, [*range(1, 0x180), *range(0x391, 0x3CA)])) + "−–—‘’“”…€≤≥≈→∞边"
    names = RUNS.assign(policy=["*a", "*a", signs, signs])
    body = cli("table", "out", "--format", "latex", "--measure", "cost,energy").out
    body += quiet(as_latex, means_tables(names, list(RUNS)[2:]))
    document = r"\documentclass{article}\begin{document}" + body + r"\end{document}"
    Path("page.tex").write_text(document)
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "page.tex"]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("name", ["experiment", "second-release/compare", "unfinished/out"])
def test_a_folder_of_an_earlier_release_has_a_table(cli, name):
    folder = ROOT / "tests/data/format-1" / name
    outcome = cli("table", folder)
    assert outcome.status == 0
    assert "cost (J)" in outcome.out
    assert all(name in outcome.out for name in edgesim.load_results(folder).runs.policy)
    assert ("not done" in outcome.err) == name.startswith("unfinished")
    assert edgesim.load_results(folder).responses.empty


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere"], "holds no experiment"),
        (["out", "--format", "tex"], "Did you mean 'latex'"),
        (["out", "--measure", "cots"], "Did you mean 'cost'"),
    ],
)
def test_a_bad_request_is_refused(cli, swept, arguments, message):
    outcome = cli("table", *arguments)
    assert outcome.status == 2
    assert message in outcome.err


def test_the_terminal_leads_with_the_miss_rate_and_repeats_no_table(capsys):
    runs = RUNS.assign(response_cost=RUNS.cost, epochs=2, paper_gap=math.nan)
    print_experiment(edgesim.Results(runs, pd.DataFrame()), None, None, False)
    text = capsys.readouterr().out
    headlines = [line.partition(" (")[0] for line in text.splitlines() if "intervals" in line]
    assert headlines == ["miss rate", "response cost"]
    assert "1.00% [0.00%, 13.71%]" in text
    assert "n/a" not in text


@pytest.mark.parametrize(
    ("command", "is_alone"),
    [
        (["compare"], True),
        (["sweep", "--vary", "users.count=1,2"], True),
        (["compare", "--metrics", "energy,cost"], False),
        (["compare", "--certify"], False),
        (["bounds"], False),
    ],
)
def test_a_named_measure_is_printed_alone_unless_more_is_asked_for(cli, command, is_alone):
    flags = ("--policies", "cap-only", "--runs", 2, "--set", "study.measure=energy")
    text = cli(*command, *flags).out
    assert text.startswith("device energy (J)")
    assert (text.count("with 95% intervals") == 1) == is_alone


def test_json_keeps_every_measure_when_one_is_named(cli):
    flags = ("--policies", "cap-only", "--runs", 2, "--measure", "energy", "--json")
    summary = json.loads(cli("compare", *flags).out)["summary"]
    assert {"energy", "cost"} <= {row["metric"] for row in summary}


def test_the_terminal_leads_with_a_graphs_response(cli):
    flags = ("--policies", "cloud-only", "--runs", 2, "--set", "arrivals.until=15")
    text = cli("compare", "vision", *flags, "--set", "tasks.deadline=inf").out
    assert text.startswith("mean graph response (s)")
    assert "difference" not in text
