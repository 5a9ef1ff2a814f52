"""The CDF against hand arithmetic and the summary, and the pictures of result folders."""

import numpy as np
import pytest
from helpers import quiet

import edgesim
from edgesim import plot

HEADSETS = {
    "users": {"count": 5, "cpu_rate": "1 GHz"},
    "radio": {"sharing": "equal", "total_bandwidth": "100 MHz"},
    "cap": {"sharing": "equal", "buffer": 3},
    "tasks": {"input": "50 kB", "output": "2 kB", "cycles": "60 Mcycle", "deadline": "50 ms"},
    "arrivals": {"process": "poisson", "rate": 30, "until": "3 s", "warmup": "0.5 s"},
    "batching": {"trigger": "arrival"},
}


def curves(figure):
    """The drawn curves by label, each as a function of time."""
    lines = [line for line in figure.axes[0].lines if line.get_drawstyle() == "steps-post"]
    return {line.get_label().lstrip("\u200b"): reader(*line.get_data()) for line in lines}


def reader(times, shares):
    return lambda time: shares[np.searchsorted(times, time, side="right") - 1]


def legend(figure):
    return [text.get_text().lstrip("\u200b") for text in figure.legends[0].texts]


def share_on_time(summary):
    return 1 - summary["deadline_misses"] / summary["arrived"]


def test_three_tasks_in_a_line():
    rows = [{"user": "a", "input_bits": 0, "output_bits": 0, "cycles": n * 1e9} for n in (1, 2, 4)]
    run = edgesim.simulate(edgesim.load({"tasks.rows": rows, "users.cpu_rate": 1e9}), "local-only")
    (curve,) = curves(plot.cdf(run)).values()
    shares = [curve(time) for time in (0.99, 1.01, 2.99, 3.01, 6.99, 7.01)]
    assert shares == pytest.approx([0, 1 / 3, 1 / 3, 2 / 3, 2 / 3, 1])


def test_tasks_that_never_completed_lower_the_curve_and_are_named():
    run = quiet(edgesim.simulate, edgesim.load(HEADSETS), "cap-only")
    completed = run.summary["completed"] / run.summary["arrived"]
    assert completed < 0.99
    figure = plot.cdf(run)
    (curve,) = curves(figure).values()
    assert curve(np.inf) == pytest.approx(completed)
    assert curve(50) == pytest.approx(share_on_time(run.summary))
    never = f"cap-only ({100 * (1 - completed):.3g}% never completed)"
    assert legend(figure) == [never, "deadline, 50 ms"]


def test_each_kind_has_a_curve_and_a_graph_counts_once():
    run = quiet(edgesim.simulate, edgesim.load("apps"), "random")
    drawn = curves(plot.cdf(run))
    assert list(drawn) == list(run.scenario.kinds)
    for kind, curve in drawn.items():
        median = run.summary[f"median_response[{kind}]"]
        assert curve(median) == pytest.approx(0.5, abs=1 / run.summary[f"arrived[{kind}]"] + 1e-3)

    run = quiet(edgesim.simulate, edgesim.load("vision"), "random")
    figure = plot.cdf(run)
    (curve,) = curves(figure).values()
    assert figure.axes[0].get_xlabel() == "graph response time (s)"
    p95 = run.summary["p95_graph_response"]
    assert curve(p95) == pytest.approx(0.95, abs=1 / run.summary["graphs"] + 1e-3)


def test_a_comparison_shows_the_mean_of_its_runs_and_saves_it(tmp_path):
    runs = quiet(edgesim.compare, edgesim.load(HEADSETS), ["cap-only", "random"], 3, out=tmp_path)
    figure = plot.cdf(tmp_path)
    assert legend(figure)[-1] == "deadline, 50 ms"
    for curve, (_, own) in zip(curves(figure).values(), runs.groupby("policy"), strict=True):
        assert curve(np.inf) == pytest.approx((own["completed"] / own["arrived"]).mean())
        assert curve(50) == pytest.approx(share_on_time(own).mean(), abs=0.01)  # one level
    names = {path.name for path in tmp_path.iterdir()}
    assert {"cdf.png", "cdf.pdf", "miss_rate.png", "miss_rate.pdf", "cost.pdf"} <= names
    with pytest.raises(edgesim.InputError, match="out="):
        plot.cdf(runs)


def test_single_tasks_count_beside_graphs(tmp_path):
    task = {"user": "a", "input_bits": 0, "output_bits": 0, "cycles": 1e9}
    rows = [
        task | {"task": "first", "graph": "g", "arrival": 0},
        task | {"task": "second", "graph": "g", "parents": "first", "arrival": 0},
        task | {"task": "alone", "arrival": 5},
    ]
    keys = {"tasks.rows": rows, "users.cpu_rate": 1e9, "batching.trigger": "arrival"}
    scenario = edgesim.load(keys)
    edgesim.compare(scenario, "local-only", 1, out=tmp_path)
    for source in (edgesim.simulate(scenario, "local-only"), tmp_path):
        (curve,) = curves(plot.cdf(source)).values()
        assert [curve(time) for time in (0.9, 1.1, 1.9, 2.05)] == [0, 0.5, 0.5, 1]


def test_a_sweep_needs_its_point(tmp_path):
    runs = edgesim.sweep("paper-cap", {"users.cpu_rate": [1e9, 2e9]}, "local-only", 2, out=tmp_path)
    assert (tmp_path / "cost.pdf").exists()
    for point in (None, {"users.cpu_rate": 3e9}):
        with pytest.raises(edgesim.InputError, match=r"users\.cpu_rate has the values"):
            plot.cdf(tmp_path, point=point)
    slow, fast = (
        plot.cdf(tmp_path, point={"users.cpu_rate": rate}).axes[0].get_xlim()[1]
        for rate in (runs["users.cpu_rate"].min(), "2 GHz")
    )
    assert slow == pytest.approx(2 * fast)


def test_a_failed_run_leaves_no_curve_and_says_so(tmp_path):
    def failing(batch, rng):
        raise ValueError("no plan")

    policies = {"good": "local-only", "bad": failing}
    quiet(edgesim.compare, "paper-cap", policies, 2, out=tmp_path)
    assert legend(plot.cdf(tmp_path)) == ["good", "bad: no times for 2 of 2 runs"]


def test_several_runs_go_by_policy_seed_or_label():
    first, second = (edgesim.simulate("paper-cap", "random", seed) for seed in (0, 1))
    assert legend(plot.cdf([first, second])) == ["random, seed 0", "random, seed 1"]
    assert legend(plot.cdf({"_a": first, "b": first}, deadline=60)) == ["_a", "b", "deadline, 60 s"]
    for wrong in ([first, first], [], 3, [first, "random"]):
        with pytest.raises(edgesim.InputError, match="dictionary"):
            plot.cdf(wrong)


def test_a_saved_run_replaces_the_pictures_of_the_one_before(tmp_path):
    dynamic = quiet(edgesim.simulate, edgesim.load(HEADSETS), "cap-only")
    assert {"cdf.png", "cdf.pdf", "backlog.pdf", "timeline.pdf"} <= set(dynamic.save(tmp_path))
    edgesim.simulate(edgesim.load({"users.count": 1}), "random").save(tmp_path)
    assert [path.name for path in tmp_path.glob("*.pdf")] == ["timeline.pdf"]
