"""A CAP's radio reaches only so far."""

import pytest
from helpers import quiet

import edgesim

# One bit a second on any link, wherever the user is.
BASE = {"channel.uplink_snr_db": 0, "channel.downlink_snr_db": 0, "radio.total_bandwidth": "1 Hz"}
BASE |= {"radio.sharing": "equal", "cap.sharing": "equal", "cap.position": [[0, 0]]}
BASE |= {"tasks.per_user": 1, "tasks.input": "10 bit", "tasks.output": 0, "tasks.cycles": 0}


def simulate(keys, policy="cap-only"):
    return quiet(edgesim.simulate, quiet(edgesim.load, {}, BASE | keys), policy)


@pytest.fixture
def walk(tmp_path):
    def keys(*samples):
        lines = [f"a,{time},{x},0" for time, x in samples]
        (tmp_path / "walk.csv").write_text("\n".join(["user,time,x,y", *lines]))
        return {"mobility.file": tmp_path / "walk.csv", "mobility.at_end": "stay"}

    return keys


@pytest.mark.parametrize("model", ["constant", "rayleigh"])
def test_a_standing_user_out_of_range_never_finishes(model):
    keys = {"users.position": [[10, 0], [60, 0]], "cap.range": 50, "channel.model": model}
    run = simulate(keys)
    assert run.tasks["status"].tolist() == ["completed", "unfinished"]
    assert "cap.range" in " ".join(run.notes)


def test_a_link_pauses_until_its_user_is_back(walk):
    # It is beyond 45 m at the steps from 5 to 15 s, so 11 s are lost.
    run = simulate(walk((0, 0), (10, 100), (20, 0)) | {"cap.range": 45})
    assert run.tasks["finish"].tolist() == pytest.approx([21])


def test_a_user_who_never_comes_back_ends_the_run(walk):
    run = simulate(walk((0, 0), (10, 100)) | {"cap.range": 45})
    assert run.tasks["status"].tolist() == ["unfinished"]
    assert run.positions["time"].max() <= 11


def test_a_cap_in_range_is_preferred_to_a_stronger_one():
    keys = {"cap.position": [[0, 0], [100, 0]], "cap.range": [5, 200], "users.position": [[10, 0]]}
    assert simulate(keys).users["cap"].tolist() == ["c1"]


def test_leaving_the_range_is_a_handover_whatever_the_margin(walk):
    keys = {"cap.position": [[0, 0], [100, 0]], "cap.range": [25, 200], "handover.margin_db": 30}
    run = simulate(keys | walk((0, 0), (4, 40)) | {"cap.forward_rate": "inf"})
    assert run.handovers[["time", "to_cap"]].to_numpy().tolist() == [[3, "c1"]]


@pytest.mark.parametrize("policy", ["online", "greedy"])
def test_a_policy_sees_no_signal_and_stays_local(policy):
    keys = {"users.position": [[10, 0], [60, 0]], "cap.range": 50, "tasks.cycles": "100 Gcycle"}
    assert simulate(keys, policy).tasks["site"].tolist()[1] == "local"
