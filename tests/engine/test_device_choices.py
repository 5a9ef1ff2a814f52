"""CPU rates and transmit powers, against hand arithmetic."""

import math

import pytest
from engine.device_cases import TICKS, always, in_turn, play
from pytest import approx

import edgesim
from edgesim import Shares

ON_ARRIVAL = {"batching.trigger": "arrival"}
SCALED = ON_ARRIVAL | {"users.cpu_rate": "4 Hz", "users.capacitance": 0.5}
BAND = 8
POWERS = (2, 0.5)
CAP_POWER = 3
RX_POWER = 0.25
GAIN = 1e-6
NOISES = {"radio.noise": 1e-7, "radio.noise_density": 2e-8}
PHYSICAL = {
    "radio.total_bandwidth": f"{2 * BAND} Hz",
    "radio.uplink_bandwidth": f"{BAND} Hz",
    "radio.downlink_bandwidth": f"{BAND} Hz",
    "channel.gain_db": -60,
    "users.tx_power": 2,
    "users.rx_power": RX_POWER,
    "cap.tx_power": CAP_POWER,
}
NOISY = ON_ARRIVAL | PHYSICAL | {"radio.noise": 1e-7}
SHARES = [Shares(1, 1, 0.5), Shares(3, 3, 0.5)]
HERTZ = {"reserved": ((1, 3), 3), "pooled": ((1, 3), 4), "equal": ((4, 4), 8)}
"""What two users get while both are busy, and what the second gets when it is alone."""


def test_a_new_cpu_rate_acts_on_the_task_in_progress():
    policy = in_turn(always("local"), always("local", cpu_rates={0: 2}), always("local"))
    run = play([("a", 0, 10, 0, 0), ("a", 0, 2, 0, 1), ("a", 0, 4, 0, 9)], SCALED, policy)
    assert list(run.tasks.finish) == approx([1 + 6 / 2, 5, 11])
    assert list(run.tasks.energy) == approx([4 * 8 + 6 * 2, 2 * 2, 4 * 2])


def test_a_rate_of_zero_pauses_a_task_until_a_later_plan():
    policy = in_turn(always("local", cpu_rates={0: 0}), always("local", cpu_rates={0: 1}))
    run = play([("a", 0, 3, 0, 0), ("a", 0, 0, 0, 5)], SCALED, policy)
    assert list(run.tasks.finish) == approx([8, 8])
    assert run.summary["energy"] == approx(3 * 0.5)


@pytest.mark.parametrize(("excess", "is_done"), [(5e-10, True), (5e-9, False)])
def test_work_within_a_billionth_of_its_size_is_done_at_an_epoch(excess, is_done):
    backlogs = []

    def stop(batch, rng):
        backlogs.append(batch.backlog[0].local_cpu)
        return always("local", cpu_rates={0: 0})(batch, rng)

    rows = [("a", 0, 4 * (1 + excess), 0, 0), ("a", 0, 0, 0, 1)]
    for keys in (SCALED, SCALED | TICKS):
        run = play(rows, keys, in_turn(always("local"), stop))
        assert run.tasks.status[0] == ("completed" if is_done else "unfinished")
        assert (backlogs.pop() == 0) == is_done


def noise_in(key, hertz):
    if key == "radio.noise":
        return NOISES[key]
    return NOISES[key] * hertz


def two_transfers(rate, watts, sharing):
    """The ends and energies of 2 bits of one user, and of 200 bits of another that outlast them."""
    (first, second), alone = HERTZ[sharing]
    together = 2 / rate(0, first)
    rest = (200 - together * rate(1, second)) / rate(1, alone)
    energies = [together * watts(0, first), together * watts(1, second) + rest * watts(1, alone)]
    return [together, together + rest], energies


@pytest.mark.parametrize("sharing", HERTZ)
@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("access", ["fdma", "tdma"])
def test_an_uplink_has_the_rate_and_the_power_of_its_access(access, noise, sharing):
    def rate(user, hertz):
        width = {"fdma": hertz, "tdma": BAND}[access]
        return hertz * math.log2(1 + POWERS[user] * GAIN / noise_in(noise, width))

    def watts(user, hertz):
        return POWERS[user] * {"fdma": 1, "tdma": hertz / BAND}[access]

    keys = PHYSICAL | {noise: NOISES[noise], "radio.access": access, "radio.sharing": sharing}
    policy = always("cap", SHARES, tx_powers={1: POWERS[1]})
    run = play([("a", 2, 0, 0), ("b", 200, 0, 0)], keys, policy)
    ends, energies = two_transfers(rate, watts, sharing)
    assert list(run.tasks.finish) == approx(ends)
    assert list(run.tasks.energy) == approx(energies)


@pytest.mark.parametrize("sharing", HERTZ)
@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("access", ["fdma", "tdma"])
def test_a_downlink_has_the_power_of_the_cap_and_the_noise_of_the_band(access, noise, sharing):
    def rate(user, hertz):
        return hertz * math.log2(1 + CAP_POWER * GAIN / noise_in(noise, BAND))

    keys = PHYSICAL | {noise: NOISES[noise], "radio.access": access, "radio.sharing": sharing}
    run = play([("a", 0, 0, 2), ("b", 0, 0, 200)], keys, always("cap", SHARES))
    ends, energies = two_transfers(rate, lambda user, hertz: RX_POWER, sharing)
    assert list(run.tasks.finish) == approx(ends)
    assert list(run.tasks.energy) == approx(energies)


def test_a_new_power_acts_on_the_transfer_in_progress():
    policy = in_turn(always("cap", tx_powers={0: 1.5}), always("cap", tx_powers={0: 0.3}))
    run = play([("a", 10, 0, 0, 0), ("a", 0, 0, 0, 1)], NOISY, policy)  # 4, and then 2 bit/s
    assert run.tasks.finish[0] == approx(1 + 6 / 2)
    assert run.tasks.energy[0] == approx(1.5 + 3 * 0.3)


@pytest.mark.parametrize(
    ("delay", "policy"),
    [
        ({"outage.uplink": {"scheduled": [[0, 3]]}}, [always("cap", tx_powers={0: 1.5})]),
        ({}, [always("cap", tx_powers={0: 0}), always("cap", tx_powers={0: 1.5})]),
    ],
    ids=["outage", "no power"],
)
def test_a_tdma_uplink_that_cannot_begin_spends_nothing(delay, policy):
    keys = NOISY | {"radio.access": "tdma"} | delay
    run = play([("a", 8, 0, 0, 0), ("a", 0, 0, 0, 3)], keys, in_turn(*policy))
    assert run.tasks.finish[0] == approx(3 + 2)
    assert run.tasks.energy[0] == approx(2 * 1.5 / BAND)


DIVISIBLE = {"tasks.divisible": True}
BAD_PLANS = [
    *[(SCALED, always("local", cpu_rates={0: bad}), "cpu_rate") for bad in (4.1, -1, math.nan)],
    *[(NOISY, always("cap", tx_powers={0: bad}), "tx_power") for bad in (2.1, -1, math.nan)],
    ({}, always("local", cpu_rates={0: 1}), "users.capacitance"),
    ({}, always("cap", tx_powers={0: 0.1}), "radio.noise"),
    ({}, always({"local": 0.5, "cap": 0.5}), "tasks.divisible"),
    ({}, always("drop"), "admission.may_refuse"),
    ({}, always("wait"), "tasks.divisible"),
    (DIVISIBLE, always({"local": 0.5, "drop": 0.5}), "admission.may_refuse"),
    (DIVISIBLE, always({"local": 0.5, "cap": 0.4}), "tasks.divisible"),
    (DIVISIBLE, always({"local": 1.5, "cap": -0.5}), "tasks.divisible"),
    (DIVISIBLE, always({"local": 1, "cap": math.nan}), "tasks.divisible"),
    (DIVISIBLE, always({"local": math.inf}), "tasks.divisible"),
    (DIVISIBLE, always({}), "tasks.divisible"),
]


@pytest.mark.parametrize(("keys", "policy", "key"), BAD_PLANS)
def test_a_bad_choice_is_refused_with_the_user_and_the_key(keys, policy, key):
    with pytest.raises(edgesim.PlanError) as caught:
        play([("ada", 1, 1, 1)], keys, policy)
    assert "user 'ada'" in str(caught.value)
    assert key in str(caught.value)
