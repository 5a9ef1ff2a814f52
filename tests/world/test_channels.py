"""Fading, rate logs and outages, against integration, theory and hand arithmetic."""

import json
import math

import numpy as np
import pytest
from helpers import UNIT_SYSTEM, fixed, quiet, unit_scenario
from scipy import integrate, stats

import edgesim
from edgesim import Shares

WHOLE_UPLINK = fixed("cap", Shares(2, 0, 0))


def assert_mean(samples, expected, precision):
    interval = stats.ttest_1samp(samples, 0).confidence_interval(0.99)
    assert interval.low <= expected <= interval.high
    assert interval.high - interval.low < precision * expected


@pytest.mark.parametrize(
    ("channel", "gain", "snr"),
    [
        ({"model": "rayleigh", "uplink_snr_db": 10}, stats.expon(), 10),
        ({"model": "rayleigh", "distance": "0.2 km", "path_loss_exponent": 2}, stats.expon(), 250),
        (
            {"model": "rician", "uplink_snr_db": "-3 dB", "k_factor": 4},
            stats.ncx2(2, 8, scale=0.1),
            10**-0.3,
        ),
    ],
)
def test_throughput_matches_the_ergodic_capacity(channel, gain, snr):
    capacity = integrate.quad(lambda g: math.log2(1 + snr * g) * gain.pdf(g), 0, np.inf)[0]
    bits = 2 * capacity * 4000
    scenario = quiet(unit_scenario, [("u", bits, 0, 0)], {"channel": channel})
    assert scenario.system.users[0].uplink_efficiency == pytest.approx(capacity)
    times = [edgesim.simulate(scenario, WHOLE_UPLINK, seed).tasks.finish[0] for seed in range(10)]
    assert_mean(bits / np.array(times), 2 * capacity, 0.03)


def test_without_an_snr_the_mean_efficiency_is_the_constant_one():
    scenario = unit_scenario([("u", 8000, 0, 0)], {"channel.model": "rayleigh"})
    times = [edgesim.simulate(scenario, WHOLE_UPLINK, seed).tasks.finish[0] for seed in range(10)]
    assert_mean(times, 4000, 0.03)


@pytest.mark.parametrize(
    ("target", "site", "task"),
    [("cap", "cap", (0, 1e4, 0)), ("cloud", "cloud", (0, 1e4, 0)), ("uplink", "cap", (1e4, 0, 0))],
)
def test_availability_under_random_outages(target, site, task):
    scenario = unit_scenario([("u", *task)], {f"outage.{target}": {"mean_up": 9, "mean_down": 3}})
    times = [edgesim.simulate(scenario, fixed(site), seed).tasks.finish[0] for seed in range(10)]
    assert_mean(1e4 / np.array(times), 0.75, 0.04)


@pytest.fixture
def traced(tmp_path):
    def scenario(text, bits, **overrides):
        (tmp_path / "log").write_text(text)
        keys = {"channel": {"model": "trace", "file": tmp_path / "log"}}
        keys |= {"users.uplink_efficiency": None, "users.downlink_efficiency": None}
        return unit_scenario([("u", bits, 0, 0)], keys | overrides)

    return scenario


STEPS = "duration_s,rate_bps\n2,3\n4,1\n3,5\n"


@pytest.mark.parametrize("sharing", ["reserved", "pooled"])
def test_three_rate_steps_and_an_outage_by_hand(traced, sharing):
    """6 bits by 2, 1 by 3, nothing until 5, 1 by 6, and the last 10 at 5 bit/s."""
    keys = {"outage.uplink.scheduled": [[3, 4], [3.5, 5]], "radio.sharing": sharing}
    run = edgesim.simulate(traced(STEPS, 18, **keys), WHOLE_UPLINK)
    assert run.tasks.finish[0] == pytest.approx(8)
    assert (run.summary["cost_upper"], run.summary["worst_case_broken"]) == (None, 1)


@pytest.mark.parametrize(
    ("text", "keys", "finish"),
    [
        (STEPS, {}, 9 + 2 + 4),
        (STEPS, {"channel.at_end": "hold"}, 9 + 2),
        (STEPS, {"channel.offset": 6}, 3 + 2 + 4 + 2),
        (STEPS, {"channel.bandwidth": "1 Hz"}, 2 + 4 + 0.5 + 0.5 + 0.5),
        ("time,Rate (bit/s)\n106,5\n100,3\n102,1\n", {}, 6 + 3 + 2 + 4),
        ("time,rate_bps\n0,10\n1,0\n2,10\n7,10\n8,10\n", {"channel.max_hold": 1}, 8.5),
        ("time,duration,rate_bps\n0,1,30\n4,1,10\n", {}, 4.5),
        (json.dumps([{"duration_ms": 500, "bandwidth_kbps": 0.01}]), {}, 3.5),
    ],
)
def test_rate_logs(traced, text, keys, finish):
    run = edgesim.simulate(traced(text, 35, **keys), WHOLE_UPLINK)
    assert run.tasks.finish[0] == pytest.approx(finish)


def test_a_constant_trace_gives_the_constant_result(tmp_path):
    (tmp_path / "log.csv").write_text("duration_ms,Rate (Mbit/s)\n700,140\n100,140\n")
    scenario = edgesim.load({"channel": {"model": "trace", "file": tmp_path / "log.csv"}})
    ours, constant = edgesim.simulate(scenario), edgesim.simulate()
    assert ours.summary == constant.summary
    assert ours.spans.equals(constant.spans)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (STEPS, {"channel.at_end": "stop"}),
        ("duration,rate_bps\n1,0\n2,0\n", {}),
        (STEPS, {"outage.radio.scheduled": [[1, "inf"]]}),
    ],
)
def test_a_run_that_cannot_finish_ends_and_names_the_cause(traced, text, keys):
    cause = "outage.radio has no end" if "outage.radio.scheduled" in keys else "stays at 0"
    with pytest.warns(edgesim.EdgesimWarning, match=f"unfinished.*uplink of user 'u'.*{cause}"):
        run = edgesim.simulate(traced(text, 35, **keys), WHOLE_UPLINK)
    assert (run.summary["unfinished"], run.summary["completed"], run.summary["cost"]) == (
        1,
        0,
        None,
    )


@pytest.mark.parametrize("trigger", ["idle", "period"])
def test_every_task_is_accounted_for_when_the_cap_never_returns(trigger, tmp_path):
    keys = {"outage.cap.scheduled": [[600, "inf"]], "batching.trigger": trigger}
    run = quiet(edgesim.simulate, edgesim.load("dynamic", keys), "random")
    summary = run.summary
    assert summary["arrived"] == summary["completed"] + summary["unfinished"] > summary["completed"]
    assert "timeline.png" in run.save(tmp_path)


def test_a_transfer_over_endless_fading_blocks_meets_a_limit(monkeypatch):
    monkeypatch.setenv("EDGESIM_MAX_RATE_CHANGES", "5000")
    with pytest.raises(edgesim.InputError, match="channel changes"):
        edgesim.simulate(
            unit_scenario([("u", 1e12, 0, 0)], {"channel.model": "rayleigh"}), WHOLE_UPLINK
        )


def test_bounds_stay_where_an_outage_touches_nothing():
    rows = [("a", 1, 1, 1), ("b", 1, 1, 1)]
    scenario = unit_scenario(rows, {"outage.radio": {"scheduled": [[0, 10]], "users": ["b"]}})
    users = edgesim.simulate(scenario, fixed("cap", *[Shares(0.5, 0.5, 0.5)] * 2)).users
    assert users.t_cap.tolist() == [6, 16]
    assert users.t_cap_upper.isna().tolist() == [False, True]


def test_every_policy_meets_the_same_conditions_and_sees_the_present():
    def watching(site, seen):
        def policy(batch, rng):
            seen[batch.now] = batch.speeds
            return edgesim.allocate(batch, [site] * len(batch.tasks))

        return policy

    views = {}, {}
    for site, seen in zip(("local", "cap"), views):
        quiet(edgesim.simulate, "fading", watching(site, seen))
    assert views[0] == views[1]
    assert {speeds[0].cap_cpu for speeds in views[0].values()} == {0, 1}


def test_the_present_efficiency_is_the_one_that_the_transfer_gets():
    seen = []

    def watching(batch, rng):
        seen.append(batch.present_efficiency(0)[0])
        return WHOLE_UPLINK(batch, rng)

    scenario = unit_scenario(
        [("u", 1, 0, 0)], {"channel": {"model": "rayleigh", "coherence_time": 1e6}}
    )
    assert edgesim.simulate(scenario, watching).tasks.finish[0] == pytest.approx(1 / (2 * seen[0]))


def test_radio_energy_as_power_times_time():
    system = UNIT_SYSTEM | {"users": {"uplink_efficiency": 1, "downlink_efficiency": 1}}
    rows = [{"input_bits": 3, "output_bits": 2, "cycles": "5 cycle"}]
    keys = {"radio.energy": "power", "users.tx_power": "2 W", "users.count": 1, "tasks.rows": rows}
    summary = edgesim.simulate(
        edgesim.load(system, keys), fixed("cap", Shares(1.5, 0.5, 1))
    ).summary
    assert (summary["energy_transmit"], summary["energy_receive"]) == (2 * 2, 0.5 * 4)


def test_exact_claims_no_proof_for_energy_that_it_only_estimates():
    assert "proven" not in edgesim.simulate({"radio": {"energy": "power"}}, "exact").policy_info


@pytest.mark.parametrize(
    ("keys", "unknown"),
    [
        ({"arrivals.warmup": 1000}, ["cost", "cost_upper", "response_cost"]),
        ({}, ["cost", "mean_backlog", "utilisation_cloud_cpu"]),
        ({"tasks.deadline": 5, "admission.drop_late": True}, ["worst_case_broken"]),
    ],
)
def test_a_dead_cloud_does_not_look_good(keys, unknown):
    scenario = edgesim.load({"outage": {"cloud": {"scheduled": [[0, "inf"]]}}}, keys)
    summary = quiet(edgesim.simulate, scenario, "cloud-only").summary
    assert [summary[key] for key in unknown] == [None] * len(unknown)


def test_a_transfer_that_ends_on_a_boundary_does_not_wait_out_the_gap(traced):
    scenario = traced(
        "duration_ms,rate_kbps\n200,2\n700,0\n100,0\n", 200, **{"channel.offset": 2.1}
    )
    assert edgesim.simulate(scenario, WHOLE_UPLINK).tasks.finish[0] == pytest.approx(0.1)
