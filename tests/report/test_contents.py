"""What a report says, read from its HTML without a browser."""

import html
import json
import re
import shutil

import numpy as np
import pytest
from helpers import ROOT, quiet

import edgesim
from edgesim.report.words import percent, without_folders

# A frame takes 0.1 s and is on time. A scan takes 0.3 s and is late.
ROWS = [
    {"user": user, "kind": kind, "cycles": cycles, "deadline": 0.2, "input": "0 B", "output": "0 B"}
    for user, kind, cycles in zip("abcd", ["frame"] * 3 + ["scan"], [1e8] * 3 + [3e8])
]
FOUR_TASKS = {"tasks.rows": ROWS, "users.cpu_rate": "1 GHz"}
STREAM = {"users.count": 2, "users.cpu_rate": "1 GHz", "tasks.cycles": "10 Mcycle"}
STREAM |= {"arrivals.process": "periodic", "arrivals.rate": 30, "arrivals.phase": 0}
STREAM |= {"batching.trigger": "arrival", "radio.sharing": "equal", "cap.sharing": "equal"}


def body_of(page):
    return page.partition("<main>")[2].partition("</main>")[0]


def report_of(folder):
    return body_of(quiet(edgesim.write_report, folder).read_text("utf-8"))


def run_report(scenario, policy):
    return body_of(quiet(edgesim.simulate, scenario, policy).report().html)


def texts(tag, page):
    return [html.unescape(text) for text in re.findall(f"<{tag}(?: [^>]*)?>(.*?)</{tag}>", page)]


def views(page, name):
    return json.loads(re.search(f'id="{name}">.*?json">(.*?)</script>', page, re.S)[1])


def test_pages_name_their_scenario_and_no_folder(tmp_path):
    own = tmp_path / "my own" / "work"
    own.mkdir(parents=True)
    (own / "tasks.csv").write_text("user,input,output\na,1 MB,1 MB\n")
    (own / "site.toml").write_text('[tasks]\nfile = "tasks.csv"\n')
    (own / "mine.py").write_text(
        "def stay(batch, rng):\n    return ['local']\n\n"
        "def fail(batch, rng):\n    open(__file__ + '.absent')\n"
    )
    policies = [f"{own}/mine.py:stay", f"{own}/mine.py:fail"]
    edgesim.simulate(own / "site.toml", policies[0]).save(tmp_path / "run")
    quiet(edgesim.compare, own / "site.toml", policies, 2, out=tmp_path / "many")
    run, many = report_of(tmp_path / "run"), report_of(tmp_path / "many")
    assert texts("h1", run) == ["mine.py:stay on site, seed 0"]
    assert texts("h1", many) == ["A comparison of policies on site"]
    assert "mine.py.absent" in many
    for page in (run, many):
        assert tmp_path.name not in page
        assert "my own" not in page


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (r"C:\Users\me\a.py:f", "a.py:f"),
        ("/a/x.py:f,/b/y.py:g", "x.py:f,y.py:g"),
        ("cannot open '/a b/c.csv'", "cannot open 'c.csv'"),
        ("cost / bound, in bit/s/Hz", "cost / bound, in bit/s/Hz"),
    ],
)
def test_only_folders_are_left_out(text, shown):
    assert without_folders(text) == shown


def test_a_rare_miss_is_not_rounded_away():
    shares = [0, 2e-7, 0.25, 0.9999, 1]
    assert list(map(percent, shares)) == ["0%", "0.00002%", "25%", "99.99%", "100%"]


def test_a_run_with_deadlines_leads_with_its_miss_rate_and_shows_it_per_kind():
    page = run_report(edgesim.load(FOUR_TASKS), "local-only")
    assert texts("p", page)[0].startswith("The miss rate is 25%: 1 task")
    assert re.findall('data-title="miss rate">(.*?)<', page) == ["0%", "100%"]


def test_a_run_of_graphs_leads_with_their_response():
    run = edgesim.simulate(edgesim.load("vision", {"arrivals.until": 20}), "heft")
    lead = next(text for text in texts("p", body_of(run.report().html)) if "response" in text)
    assert f"of a graph is {run.graphs.response.mean():#.4g} s" in lead


def test_an_experiment_leads_with_its_measure_or_else_the_miss_rate(tmp_path):
    quiet(edgesim.compare, edgesim.load(FOUR_TASKS), ["local-only", "cap-only"], 2, out=tmp_path)
    assert texts("p", report_of(tmp_path))[0] == "cap-only has the lowest miss rate, at 0%."
    file = tmp_path / "experiment.json"
    manifest = json.loads(file.read_text())
    manifest["settings"]["measure"] = "energy"
    file.write_text(json.dumps(manifest))
    assert "lowest device energy" in texts("p", report_of(tmp_path))[0]


def test_intervals_stay_within_the_range_of_their_measure(tmp_path):
    keys = {"users.count": 1, "tasks.per_user": 1, "tasks.deadline": "80 s"}
    runs = quiet(edgesim.compare, edgesim.load(keys), ["local-only"], 3, out=tmp_path)
    assert 0 < runs.miss_rate.mean() < 1  # so Student's interval is wider than 0 to 1
    page = report_of(tmp_path)
    assert "(0% to 100%)" in page
    (trace,) = views(page, "measures")[0][0]["data"]
    assert trace["x"][0] - trace["error_x"]["arrayminus"][0] == pytest.approx(0)
    assert trace["x"][0] + trace["error_x"]["array"][0] == pytest.approx(1)


def test_there_are_no_raw_keys_and_no_empty_sections(tmp_path):
    scenario = edgesim.load(STREAM, {"arrivals.until": 1})
    varied = {"radio.sharing": ["equal", "pooled"]}
    quiet(edgesim.sweep, scenario, varied, ["local-only"], 2, out=tmp_path)
    many, run = report_of(tmp_path), run_report(scenario, "local-only")
    names = texts("option", many) + texts("th", many) + texts("h1", many)
    assert [name for name in names if re.search(r"_|[a-z]\.[a-z]", name)] == []
    assert "utilisation of one user's uplink" in names
    assert "one user's local CPU, on average" in texts("td", run)
    assert not {"Failed runs", "Map"} & set(texts("h2", many))
    assert "Delays between their bounds" not in texts("h2", run)


def test_a_busy_timeline_opens_on_a_short_time_and_omits_nothing_there():
    run = quiet(edgesim.simulate, edgesim.load(STREAM, {"arrivals.until": 100}), "local-only")
    page = body_of(run.report().html)
    (chart,) = views(page, "timeline")[0]
    time = chart["layout"]["xaxis"]
    assert np.ptp(time["range"]) == pytest.approx(20 * 0.01)
    (bars,) = [trace for trace in chart["data"] if trace["name"] == "local task"]
    within = run.spans.start.between(time["minallowed"] + 1e-6, time["maxallowed"] - 1e-6)
    assert len(run.spans) > len(bars["base"]) >= within.sum() > 2000
    assert set(run.spans.start[within].round(4)) <= set(np.round(bars["base"], 4))
    (band,) = views(page, "overview")[0][0]["data"][0]["z"]
    assert band == pytest.approx([2 * 30 * 0.01] * 60, abs=0.015)  # users × rate × service time


def test_the_cdf_of_an_experiment_follows_its_tasks_and_counts_those_dropped(tmp_path):
    keys = {"arrivals.process": "poisson", "arrivals.phase": None, "arrivals.rate": 90}
    scenario = edgesim.load(STREAM | keys, {"arrivals.until": 3, "admission.buffer": 3})
    quiet(edgesim.compare, scenario, ["local-only"], 2, out=tmp_path)
    runs = [quiet(edgesim.simulate, scenario, "local-only", seed=seed) for seed in (0, 1)]
    responses = np.concatenate([run.tasks.response for run in runs])
    (curve,) = views(report_of(tmp_path), "cdf")[0][0]["data"]
    assert curve["y"][-1] == pytest.approx(np.isfinite(responses).mean(), abs=1e-4)
    assert curve["y"][-1] < 0.95
    for time in (0.015, 0.02, 0.025):
        share = np.interp(time, curve["x"], curve["y"])
        assert share == pytest.approx((responses <= time).mean(), abs=0.02)


def test_the_map_of_an_experiment_shows_the_first_seed_and_runs_no_code(tmp_path):
    code = tmp_path / "own.py"
    code.write_text(
        "open(__file__ + '.ran', 'w').close()\n"
        "def stay(batch, rng):\n    return ['local'] * len(batch.tasks)\n"
        "def by_size(task):\n    return task.work\n"
    )
    scenario = edgesim.load("walkers", {"arrivals.until": 5, "users.count": 4})
    plugged = edgesim.load(scenario, {"queues.discipline": f"{code}:by_size"})
    for folder, each in (("plain", scenario), ("plugged", plugged)):
        quiet(edgesim.compare, each, [f"{code}:stay"], 2, out=tmp_path / folder)
    (tmp_path / "own.py.ran").unlink()
    users, caps = views(report_of(tmp_path / "plain"), "map")[0][0]["data"]
    assert "There is no map here" in report_of(tmp_path / "plugged")
    assert not (tmp_path / "own.py.ran").exists()
    run = quiet(edgesim.simulate, scenario, "local-only")
    assert users["x"] == pytest.approx(run.positions.query("time == 0").x.tolist(), abs=0.06)
    assert caps["y"] == pytest.approx(run.caps.y.tolist())


def test_each_lower_bound_is_explained(tmp_path):
    quiet(
        edgesim.compare, edgesim.load({"users.count": 2}), ["random"], 2, out=tmp_path, certify=True
    )
    page = html.unescape(report_of(tmp_path))
    assert "is the paper's bound on the cost" in page
    assert "is a cost that no policy can go below" in page


def test_every_folder_of_an_earlier_release_has_a_report(tmp_path):
    saved = shutil.copytree(ROOT / "tests/data/format-1", tmp_path / "saved")
    files = [*saved.glob("*/**/result.json"), *saved.glob("**/experiment.json")]
    assert len(files) >= 9
    for file in files:
        (title,) = texts("h1", report_of(file.parent))
        assert " on " not in title


def test_an_unfinished_experiment_has_no_empty_chart_of_differences(tmp_path):
    folder = shutil.copytree(ROOT / "tests/data/format-1/unfinished/out", tmp_path / "out")
    page = report_of(folder)
    assert texts("p", page)[0].startswith("With mumto-c, the measured cost is")
    assert len(views(page, "measures")[0]) == 1
