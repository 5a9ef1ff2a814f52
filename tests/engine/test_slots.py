"""The slot trigger, whole slots and links of a user's own, against hand arithmetic."""

from dataclasses import replace

import pytest
from helpers import quiet

import edgesim

SLOTS = {"trigger": "slot", "period": 0.1, "whole_slots": True}
UNIT_LINKS = {"uplink_efficiency": 1, "cpu_rate": 1e6}


def task(user="a", bits=0, cycles=0, arrival=0.0, **more):
    sizes = {"input_bits": bits, "output_bits": 0, "cycles": cycles}
    return {"user": user, **sizes, "arrival": arrival, **more}


def run(rows, policy, **sections):
    keys = {"tasks": {"rows": rows}, "users": UNIT_LINKS, "batching": SLOTS}
    return quiet(edgesim.simulate, quiet(edgesim.load, keys, sections), policy)


def test_every_slot_has_an_epoch_until_the_last_task_has_left():
    times = []

    def policy(batch, rng):
        times.append(batch.now)
        return ["local"] * len(batch.tasks)

    run([task(cycles=2.5e5, arrival=0.2)], policy)
    assert times == pytest.approx([0, 0.1, 0.2, 0.3, 0.4])


@pytest.mark.parametrize("arrival", [0.0, 0.3, 0.7, 12.3])
@pytest.mark.parametrize(("cycles", "status"), [(9.01e5, "completed"), (1.001e6, "late")])
def test_ten_slots_end_at_a_deadline_of_one_second(arrival, cycles, status):
    rows = [task(cycles=cycles, arrival=arrival, deadline=1.0)]
    result = run(rows, "local-only", admission={"drop_late": True})
    assert result.tasks.status[0] == status


def test_a_deadline_inside_a_slot_drops_work_that_is_done():
    result = run([task(cycles=1e4, deadline=0.05)], "local-only", admission={"drop_late": True})
    assert result.tasks.status[0] == "late"
    assert result.spans.end[0] == pytest.approx(0.05)


def test_work_that_is_done_keeps_its_share_and_spends_nothing():
    # On half of 1 MHz, a is done at 0.02 s. b has 50 kbit left at 0.1 s, and needs 0.05 s more.
    radio = {"sharing": "equal", "total_bandwidth": 1e6, "energy": "power"}
    rows = [task("a", bits=1e4), task("b", bits=1e5)]
    result = run(rows, "cap-only", radio=radio, cap={"cpu_rate": "inf"})
    assert list(result.tasks.finish) == pytest.approx([0.1, 0.2])
    assert list(result.tasks.energy) == pytest.approx([0.02, 0.15])


def test_a_link_of_its_own_ignores_the_other_users():
    radio = {"sharing": "own", "uplink_bandwidth": 1e6}
    rows = [task(user, bits=2e6) for user in "abc"]
    result = run(rows, "cap-only", radio=radio, batching={"whole_slots": False})
    assert list(result.tasks.finish) == pytest.approx([2, 2, 2])


def test_slots_end_when_a_task_is_stuck_for_good():
    outage = {"uplink": {"scheduled": [[0, "inf"]]}}
    assert run([task(bits=1e4)], "cap-only", outage=outage).summary["unfinished"] == 1


def test_a_saved_plan_keeps_its_subchannels(tmp_path):
    radio = {"sharing": "subchannels", "subchannels": 2, "noise": "-100 dBm"}
    scenario = quiet(edgesim.load, {"radio": radio, "channel": {"distance": 100}})

    def crowded(batch, rng):
        plan = edgesim.allocate(batch, ["cap"] * len(batch.tasks))
        return replace(plan, subchannels=dict.fromkeys(batch.tasks_of, 1))

    first = quiet(edgesim.simulate, scenario, crowded)
    (tmp_path / "plan.json").write_text(first.to_json())
    again = quiet(edgesim.simulate, scenario, edgesim.replay(tmp_path / "plan.json"))
    assert again.summary["cost"] == pytest.approx(first.summary["cost"], rel=1e-9)
    assert quiet(edgesim.simulate, scenario, "cap-only").summary["cost"] < first.summary["cost"]


def test_a_submitted_task_draws_its_deadline():
    keys = {"arrivals": {"rate": 0}, "tasks": {"deadline": {"uniform": [5, 6]}}}
    simulation = quiet(edgesim.Simulation, keys)
    simulation.submit(0, 1e6, 0, 1e6)
    assert 5 <= quiet(simulation.run, "local-only").tasks.deadline[0] <= 6


def test_the_papers_worst_case_is_not_claimed_for_work_that_was_held():
    users = run([task(bits=1e4, cycles=1e4)], "cap-only").users
    assert users.t_cap[0] == pytest.approx(0.2)
    assert users.t_cap_upper.isna().all()
