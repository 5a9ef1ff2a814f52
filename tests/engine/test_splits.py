"""Tasks that are split, handed back or dropped, against hand arithmetic."""

import pytest
from engine.device_cases import TICKS, always, in_turn, play
from helpers import quiet
from pytest import approx

import edgesim

DIVISIBLE = {"tasks.divisible": True, "admission.may_refuse": True, "admission.miss_penalty": 100}
TRIGGERS = {
    "arrival": {"batching.trigger": "arrival"},
    "idle": {"batching.trigger": "idle"},
    "period": TICKS,
    "count": {"batching.trigger": "count", "batching.count": 1, "batching.max_wait": 1.5},
}


def test_a_split_task_ends_with_its_last_part_and_pays_for_each():
    keys = DIVISIBLE | {"users.energy_per_cycle": 2, "users.tx_energy": 3, "users.rx_energy": 5}
    run = play([("a", 4, 8, 2)], keys, always({"local": 0.75, "cap": 0.25}))
    (task,) = run.tasks.itertuples()
    assert (task.site, task.status) == ("split", "completed")
    assert task.finish == approx(6)
    assert task.energy == approx(6 * 2 + 1 * 3 + 0.5 * 5)
    assert list(run.spans.end) == approx([6, 1, 3, 3.5])


@pytest.mark.parametrize(("first", "end"), [("cap", 1 + 1), ("cloud", 2 + 1)])
def test_parts_start_in_the_order_listed(first, end):
    parts = {first: 0.5} | {"cap": 0.5, "cloud": 0.5}
    spans = play([("a", 2, 2, 0)], DIVISIBLE, always(parts)).spans
    assert list(spans.end[spans.stage == "cap_cpu"]) == approx([end])


@pytest.mark.parametrize(
    ("site", "bits", "seconds"), [("drop", 0, 0), ({"local": 0.25, "drop": 0.75}, 3, 2)]
)
def test_a_drop_is_one_miss_and_the_parts_that_ran_count(site, bits, seconds):
    keys = DIVISIBLE | {"users.weight": 1.5, "users.delay_weight": 1}
    run = play([("a", 12, 8, 0, 0, 50)], keys, always(site))
    assert list(run.tasks.status) == ["refused"]
    assert (run.summary["dropped"], run.summary["deadline_misses"]) == (1, 1)
    assert run.summary["response_cost"] == approx(100 + seconds)
    assert run.summary["processed_bits"] == approx(bits)
    assert run.summary["weighted_bits"] == approx(1.5 * bits)
    assert run.users.processed_bits.sum() == approx(bits)


def test_drops_at_several_epochs_are_one_miss():
    policy = in_turn(always({"drop": 0.5, "wait": 0.5}), always({"local": 0.5, "drop": 0.5}))
    run = play([("a", 12, 8, 0, 0, 50)], DIVISIBLE | TICKS | {"users.delay_weight": 1}, policy)
    assert run.summary["deadline_misses"] == 1
    assert run.summary["response_cost"] == approx(100 + 1 + 2)
    assert run.summary["processed_bits"] == approx(3)


def test_a_late_task_counts_the_parts_that_were_done():
    keys = DIVISIBLE | {"admission.drop_late": True}
    run = play([("a", 4, 8, 0, 0, 5)], keys, always({"local": 0.75, "cap": 0.25}))
    assert list(run.tasks.status) == ["late"]
    assert run.summary["processed_bits"] == approx(1)


@pytest.mark.parametrize(
    ("trigger", "again"), [("arrival", 7), ("idle", 2), ("period", 1), ("count", 1.5)]
)
def test_what_waits_comes_with_the_next_epoch(trigger, again):
    seen = []

    def finish(batch, rng):
        seen.extend((batch.now, task.name, task.cycles, task.arrival) for task in batch.tasks)
        return always("local")(batch, rng)

    policy = in_turn(always({"local": 0.25, "wait": 0.75}), finish)
    run = play([("a", 4, 8, 0, 0), ("a", 0, 0, 0, 7)], DIVISIBLE | TRIGGERS[trigger], policy)
    assert seen[0] == (again, run.tasks.task[0], 6, 0)
    assert run.tasks.finish[0] == approx(max(again, 2) + 6)
    assert run.summary["processed_bits"] == approx(4)


@pytest.mark.parametrize("trigger", TRIGGERS)
def test_waiting_for_ever_ends_with_a_note(trigger):
    run = play([("a", 1, 1, 1, 0), ("a", 1, 1, 1, 3)], TRIGGERS[trigger], always("wait"))
    assert list(run.tasks.status) == ["unfinished"] * 2
    assert any('"wait"' in note for note in run.notes)


@pytest.mark.parametrize("trigger", ["period", "count"])
def test_waiting_for_ever_ends_beside_a_task_that_is_stuck(trigger, monkeypatch):
    monkeypatch.setenv("EDGESIM_MAX_EPOCHS", "20000")
    keys = TRIGGERS[trigger] | {"users.capacitance": 1}
    policy = in_turn(always("local", cpu_rates={0: 0}), always("wait"))
    run = play([("a", 1, 1, 1, 0), ("a", 1, 1, 1, 3)], keys, policy)
    assert list(run.tasks.status) == ["unfinished"] * 2


def test_a_task_that_waits_is_dropped_at_its_deadline():
    keys = TICKS | {"admission.drop_late": True}
    policy = in_turn(always("wait"))
    run = play([("a", 1, 1, 1, 0, 2.5)], keys, policy)
    assert list(run.tasks.status) == ["late"]
    assert policy.times == [0, 1, 2]


def test_halving_for_ever_finishes_the_task():
    run = play([("a", 4, 8, 0)], DIVISIBLE, always({"local": 0.5, "wait": 0.5}))
    assert run.tasks.finish[0] == approx(8)
    assert run.summary["processed_bits"] == approx(4)


def test_a_stuck_upload_pays_until_the_last_part_has_ended():
    row = {"input_bits": 1e6, "output_bits": 0, "cycles": 4e9}
    keys = {"tasks": {"rows": [row], "divisible": True}, "users": {"cpu_rate": 1e9}}
    keys |= {"radio": {"noise": "-100 dBm"}, "channel": {"distance": 100}}
    keys |= {"outage": {"uplink": {"scheduled": [[0, "inf"]]}}}
    run = quiet(edgesim.simulate, keys, lambda batch, rng: [{"local": 0.5, "cap": 0.5}])
    assert run.summary["energy_transmit"] == pytest.approx(2.0)  # 1 W, while 2 Gcycle run locally
