"""Kinds of task and of user, and the edges of arrival processes."""

import numpy as np
import pytest
from helpers import quiet

import edgesim

KINDS = {
    "video": {
        "weight": 3,
        "input": {"exponential": "1.5 MB"},
        "cycles": "2 Gcycle",
        "deadline": 0.5,
    },
    "speech": {"input": "100 kB", "cycles_per_byte": 10},
    "never": {"weight": 0},
}
BUSY = {"arrivals": {"rate": 0.5, "until": 800}, "batching.trigger": "arrival"}
DIVIDED = {"radio": {"sharing": "equal"}, "cap": {"sharing": "equal"}}


def run_of(keys, seed=0, policy="cap-only"):
    return quiet(edgesim.simulate, edgesim.load(DIVIDED, keys), policy, seed)


def test_kinds_are_drawn_by_weight_with_their_own_sizes_and_measures():
    run = run_of(BUSY | {"tasks": {"kinds": KINDS, "output": "1 kB", "cycles": "5 Gcycle"}})
    video, speech = (run.tasks[run.tasks.kind == kind] for kind in ("video", "speech"))
    assert len(video) / len(run.tasks) == pytest.approx(0.75, abs=0.03)
    assert video.input_bits.mean() == pytest.approx(12e6, rel=0.08)
    sizes = ["cycles", "output_bits", "deadline"]
    assert (video[sizes] == [2e9, 8e3, 0.5]).all(axis=None)
    assert (speech[sizes] == [1e6, 8e3, np.inf]).all(axis=None)
    kinds = run.kinds.set_index("kind")
    assert kinds.arrived.tolist() == [len(video), len(speech), 0]
    assert kinds.deadline_misses.video == (video.response > 0.5).sum() > 0
    assert run.summary["mean_response[speech]"] == pytest.approx(speech.response.mean())
    assert kinds.response_cost.sum() == pytest.approx(run.summary["response_cost"])


def test_changing_one_kind_leaves_the_rest():
    before = run_of(BUSY | {"tasks.kinds": KINDS}).tasks
    after = run_of(
        BUSY | {"tasks.kinds": KINDS, "tasks.kinds.speech.input.choice": [1e3, 2e3]}
    ).tasks
    assert before[["kind", "arrival"]].equals(after[["kind", "arrival"]])
    assert ((before.input_bits == after.input_bits) == (before.kind == "video")).all()


def test_a_tables_kinds():
    rows = [{"kind": kind, "output": "1 kB"} for kind in ("speech", "", "video")]
    seen = []
    keys = {"users.count": 1, "tasks": {"rows": rows, "kinds": KINDS, "input": "1 MB"}}
    run = run_of(keys, policy=lambda batch, rng: seen.extend(batch.tasks) or ["local"] * 3)
    assert [task._replace(arrival=1).kind for task in seen] == ["speech", None, "video"]
    assert run.tasks.cycles.tolist() == [1e6, 1.9e9, 2e9]
    assert run_of(keys | {"tasks.kinds": None}).kinds.kind.tolist() == ["speech", "video"]
    with pytest.raises(edgesim.InputError, match=r"'vidoe'.*'video'"):
        run_of(keys | {"tasks.rows": [{"kind": "vidoe", "output": "1 kB"}]})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tasks.kinds": {"a": {"weight": 0}}}, r"every weight is 0.*tasks\.kinds\.a\.weight = 1"),
        ({"tasks.kinds.a.inptu": 1}, "Did you mean 'input'"),
        ({"tasks.kinds.a.weight": -1}, r"tasks\.kinds: a\.weight: must be 0 or more"),
        ({"tasks.kinds": ["a"]}, r"\[tasks\.kinds\.video\]"),
        ({"tasks.kinds.a": {"cycles": 1e9, "cycles_per_byte": 1}}, "Keep one"),
        ({"cloud.latency": "-1 ms"}, r"cloud\.latency: must be 0 or more"),
        ({"cloud.parallel": 0}, r"cloud\.parallel: .* at least 1"),
        ({"radio.sharing": "fifo"}, r"radio\.sharing.*equal"),
        ({"users.cpu_rate": {"uniform": [0, 1e9]}}, r"users\.cpu_rate: must be above 0"),
    ],
)
def test_nonsense_is_refused(keys, message):
    with pytest.raises(edgesim.InputError, match=message):
        edgesim.load({}, keys)


def test_users_are_drawn_from_the_seed():
    drawn = {"cpu_rate": {"uniform": ["1 GHz", "2 GHz"]}, "uplink_efficiency": {"choice": [1, 4]}}
    keys = {"users": drawn | {"count": 200}, "tasks.per_user": 1}
    run, other = (run_of(keys, seed, "local-only") for seed in (0, 1))
    rates = [user.cpu_rate for user in run.system.users]
    assert run.users.cpu_rate.tolist() == rates != other.users.cpu_rate.tolist()
    assert run.tasks.finish.tolist() == pytest.approx((run.tasks.cycles / rates).tolist())
    assert np.mean(rates) == pytest.approx(1.5e9, rel=0.04)
    assert set(run.users.uplink_efficiency) == {1, 4}
    assert run_of(keys | {"users.count": 3}).users.cpu_rate.tolist() == rates[:3]
    assert run.tasks.cycles.equals(run_of({"users.count": 200, "tasks.per_user": 1}).tasks.cycles)
    assert edgesim.simulate(run.to_dict()["scenario"], "local-only").summary == run.summary


def test_bounds_are_for_the_drawn_users():
    scenario = edgesim.load({"users": {"delay_weight": [{"exponential": 3}, 1]}})
    for seed in range(4):
        cost = edgesim.simulate(scenario, "pipeline", seed).summary["cost"]
        assert 0.98 * cost < edgesim.lower_bounds(scenario, seed)["certified_lower_bound"] <= cost


@pytest.mark.parametrize(("window", "count"), [((0, 100), 7), ((100, 150), 4)])
def test_rounding_moves_no_arrival_over_an_edge(window, count):
    """7 / 0.07 is 99.99999999999999."""
    arrivals = {"process": "periodic", "rate": 0.07} | dict(zip(("warmup", "until"), window))
    summary = run_of({"users.count": 1, "arrivals": arrivals}).summary
    assert summary["arrived"] == summary["epochs"] == count


def test_on_off_arrivals():
    bursts = {"burst_factor": "inf", "burst_duration": 10, "calm_duration": 40, "until": 50_000}
    keys = {"users.count": 1, "arrivals": {"process": "bursty", "rate": 0.4} | bursts}
    times = run_of(keys, policy="local-only").tasks.arrival
    assert len(times) == pytest.approx(20_000, rel=0.1)
    # The rate in a burst is 2, and 1 gap in 21 holds a calm of 40 s on average.
    assert (times.diff() > 10).mean() == pytest.approx(np.exp(-10 / 42) / 21, rel=0.15)


def test_an_instruction_is_a_cycle():
    keys = {
        "users": {"count": 1, "cpu_rate": "2000 MIPS"},
        "tasks": {"per_user": 1, "cycles": "3000 MI"},
    }
    assert run_of(keys, policy="local-only").tasks.finish.tolist() == [1.5]
