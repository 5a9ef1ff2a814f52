"""The terminal, the pictures and the reports, with shared servers, new stages and plug-ins."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from helpers import quiet

import edgesim
from edgesim import plot
from edgesim.plot.frames import backlog_seconds
from edgesim.plot.labels import metric_label
from edgesim.plot.lanes import lanes_of, with_levels

OVERLAPPING = {"users.count": 1, "tasks.per_user": 3, "cap.sharing": "timeshared"}
OVERLAPPING |= {"cap.cpu_rate": "0.1 GHz"}
OWN_CODE = """
from pathlib import Path

Path(__file__).with_name("was-run").touch()

def two(finished):
    return 2.0

def by_size(task):
    return task.work
"""


def timeline_of(report):
    return first_chart(report, "timeline")


def first_chart(report, name):
    pattern = f'id="{name}">.*?<script type="application/json">(.*?)</script>'
    return json.loads(re.search(pattern, report.read_text("utf-8"), re.S)[1])[0][0]


def assert_apart(boxes):
    """No two boxes of (left, right, top, bottom) cover each other."""
    for index, one in enumerate(boxes):
        for other in boxes[:index]:
            across = min(one[1], other[1]) - max(one[0], other[0])
            down = min(one[3], other[3]) - max(one[2], other[2])
            assert across < 1e-2 or down <= 0, (one, other)


def test_a_lane_has_as_many_levels_as_spans_at_one_time():
    rng = np.random.default_rng(0)
    starts = rng.integers(0, 60, 80).astype(float)
    ends = starts + rng.integers(1, 9, 80)
    spans = with_levels(pd.DataFrame({"stage": "cap_cpu", "start": starts, "end": ends}))
    lane = lanes_of(["cap_cpu"], spans)["cap_cpu"]
    assert lane.levels == max(((starts <= time) & (time < ends)).sum() for time in starts)
    assert_apart(list(zip(starts, ends, spans.level, spans.level + 1)))


def test_tasks_that_share_a_server_do_not_hide_each_other(tmp_path):
    run = edgesim.simulate(edgesim.load(OVERLAPPING), "cap-only")
    at_cpu = run.spans[run.spans.stage == "cap_cpu"]
    assert at_cpu.start.max() < at_cpu.end.min()

    (axes,) = plot.timeline(run).axes
    drawn = [path.get_extents() for bars in axes.collections for path in bars.get_paths()]
    assert len(drawn) == len(run.spans)
    assert_apart([(box.x0, box.x1, box.y0, box.y1) for box in drawn])

    run.save(tmp_path)
    traces = timeline_of(edgesim.write_report(tmp_path))["data"]
    (bars,) = [trace for trace in traces if trace["name"] == "CAP task"]
    places = zip(bars["base"], bars["x"], bars["y"])
    assert_apart([(left, left + x, y, y + bars["width"]) for left, x, y in places])


def test_refused_tasks_leave_the_backlog_of_a_batch(tmp_path):
    run = quiet(edgesim.simulate, edgesim.load(OVERLAPPING, {"cap.buffer": 1}), "cap-only")
    run.save(tmp_path)
    (curve,) = first_chart(edgesim.write_report(tmp_path), "responses")["data"]
    uploads = run.spans.end[run.spans.stage == "uplink"].tolist()
    assert curve["y"] == [3, 2, 1, 0]
    assert curve["x"] == pytest.approx([0, *uploads[1:], run.tasks.finish.max()])


def test_a_stage_of_any_name_gets_a_lane(tmp_path):
    run = edgesim.simulate(edgesim.load({"users.count": 1}), "cap-only")
    run.save(tmp_path)
    spans = tmp_path / "spans.csv"
    spans.write_text(spans.read_text().replace("uplink", "<b>relay"))
    names = timeline_of(edgesim.write_report(tmp_path))["layout"]["yaxis"]["ticktext"]
    assert names[-1] == "&lt;b&gt;relay"

    run.spans["stage"] = run.spans["stage"].astype(str).replace("uplink", "relay")
    (axes,) = plot.timeline(run).axes
    assert "relay" in [text.get_text() for text in axes.get_yticklabels()]


def test_the_backlog_of_each_cell_goes_by_its_own_capacity():
    rows = [{"user": user, "input_bits": 0, "output_bits": 0, "cycles": 8e9} for user in "ab"]
    rows = [row | {"arrival": arrival} for arrival in (0, 1) for row in rows]
    keys = {"tasks.rows": rows, "cap.cpu_rate": [1e9, 4e9], "batching.trigger": "arrival"}
    simulation = edgesim.Simulation(edgesim.load(keys, {"cap.sharing": "fifo"}))
    while simulation.step() and simulation.batch.now == 0:
        simulation.dispatch(["cap"] * len(simulation.batch.tasks))
    assert backlog_seconds(simulation.batch) == pytest.approx([0, 0, 7 + 1, 0, 0, 0, 0])


def test_measures_are_shown_and_a_report_runs_no_plugin(cli, tmp_path):
    (tmp_path / "own.py").write_text(OWN_CODE)
    keys = ["--set", "measures.fee=own.py:two", "--set", "queues.discipline=own.py:by_size"]
    single = cli("run", "--policy", "random", *keys, "--out", "single")
    assert re.search(r"fee +40(\.0*)? +2(\.0*)?\s", single.out), single
    many = cli("compare", "--policies", "random", "--runs", 2, *keys, "--out", "many")
    assert "total fee" in many.out and "mean fee" in many.out

    (tmp_path / "was-run").unlink()
    pages = [quiet(edgesim.write_report, name).read_text("utf-8") for name in ("single", "many")]
    assert not (tmp_path / "was-run").exists()
    assert re.search(r">fee</td><td[^>]*>40", pages[0])
    assert "There is no lower bound here" in pages[0]
    assert "<option>total fee</option>" in pages[1]


def test_a_users_measure_gets_no_unit_from_its_name():
    assert metric_label("mean_service_cost") == "mean service cost"
    assert metric_label("mean_service") == "mean service (s)"
    assert metric_label("mean_response[video]") == "mean response[video] (s)"


def test_the_report_of_an_experiment_names_the_version_that_made_it(tmp_path):
    edgesim.compare("paper-cap", ["random"], runs=2, out=tmp_path)
    (file,) = [path for path in tmp_path.glob("*.json") if "versions" in path.read_text()]
    manifest = json.loads(file.read_text())
    manifest["versions"]["edgesim"] = "0.0.7"
    file.write_text(json.dumps(manifest))
    assert "made by edgesim 0.0.7" in quiet(edgesim.write_report, tmp_path).read_text("utf-8")
