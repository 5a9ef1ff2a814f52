"""Subchannels by hand. Each is 1 MHz wide, and the noise is 1 nW."""

import math

import pytest
from helpers import quiet

import edgesim

KEYS = {
    "users.tx_power": 1,
    "radio.sharing": "subchannels",
    "radio.subchannels": 2,
    "radio.total_bandwidth": "inf",
    "radio.uplink_bandwidth": "2 MHz",
    "radio.downlink_bandwidth": "2 MHz",
    "radio.noise": "-60 dBm",
    "channel.gain_db": 10 * math.log10(3e-9),
    "cap.cpu_rate": "inf",
    "cap.sharing": "equal",
}
ALONE = 2  # Mbit/s, at an SNR of 3
DISTURBED = math.log2(1 + 3 / (1 + 3))


def run(megabits, interference, keys=None, part_at=math.inf):
    """All send on subchannel 0. From `part_at` on, user 1 has subchannel 1."""
    rows = [
        {"user": f"u{user}", "input_bits": size * 1e6, "output_bits": 0, "cycles": 1e6}
        for user, size in enumerate(megabits)
    ]
    if part_at < math.inf:
        rows = [row | {"arrival": 0} for row in rows]
        rows.append(rows[0] | {"input_bits": 0, "arrival": part_at})

    def policy(batch, rng):
        subchannels = dict.fromkeys(range(len(megabits)), 0)
        subchannels[1] = int(batch.now >= part_at)
        return edgesim.Plan(["cap"] * len(batch.tasks), subchannels=subchannels)

    keys = KEYS | {"tasks.rows": rows, "radio.interference": interference} | (keys or {})
    return quiet(edgesim.simulate, quiet(edgesim.load, {}, keys), policy)


def test_all_disturb_each_other_only_while_they_send():
    tasks = run([1, 3], "all").tasks
    ends = [1 / DISTURBED, 1 / DISTURBED + 2 / ALONE]
    assert tasks.finish.tolist() == pytest.approx(ends)
    assert tasks.energy.tolist() == pytest.approx(ends)


def test_users_of_one_cell_take_turns():
    tasks = run([1, 3], "cells").tasks
    assert tasks.finish.tolist() == pytest.approx([1, 2])
    assert tasks.energy.tolist() == pytest.approx([0.5, 1.5])


def test_another_cell_disturbs_at_its_mean_power():
    tasks = run([1, 1, 1], "cells", {"cap.count": 2, "users.cap": ["c0", "c0", "c1"]}).tasks
    first = 1 / DISTURBED  # by then, the two who take turns have sent half each
    assert tasks.finish.tolist() == pytest.approx([first + 0.5, first + 0.5, first])


def test_a_change_of_subchannel_acts_on_a_transfer_under_way():
    tasks = run([2, 3], "all", {"batching.trigger": "arrival"}, part_at=1).tasks
    ends = [1 + (size - DISTURBED) / ALONE for size in (2, 3)]
    assert tasks[tasks.arrival == 0].finish.tolist() == pytest.approx(ends)


def test_a_device_that_runs_empty_disturbs_nobody():
    tasks = run([3, 3], "all", {"battery.capacity": [1, 100]}).tasks
    assert tasks.finish.max() == pytest.approx(1 + (3 - DISTURBED) / ALONE)


def test_interference_follows_a_user_who_moves(tmp_path):
    track = tmp_path / "track.csv"
    track.write_text("user,time,x,y\nu0,0,1000,0\nu0,900,1000,0\nu1,0,1000,0\nu1,1,2000,0\n")
    keys = {
        "channel.gain_db": None,
        "channel.reference_gain_db": 10 * math.log10(3e-3),
        "channel.path_loss_exponent": 2,
        "cap.position": [[0, 0]],
        "mobility.file": str(track),
        "mobility.at_end": "stay",
    }
    later = math.log2(1 + 3 / (1 + 3 / 4))
    tasks = run([3, 9], "all", keys).tasks
    assert tasks.finish.min() == pytest.approx(1 + (3 - DISTURBED) / later)
