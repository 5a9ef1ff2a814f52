"""`coordinate-descent` and `lyapunov`, against general solvers and every choice of modes."""

import itertools
import math
from functools import partial

import cvxpy as cp
import numpy as np
import pytest
from edgesim_policies.lyapunov import choose
from helpers import quiet
from scipy.optimize import minimize

import edgesim
from edgesim.optimize import Device, Frame, PricedFrame, harvest_times, search_modes
from edgesim.scenario.catalog import shipped_scenarios

BAND = 1.5e6
SECONDS = 0.5
USERS = range(4)
MODES = [frozenset(own) for size in range(5) for own in itertools.combinations(USERS, size)]
MODELS = {"coordinate-descent": "wireless-power", "lyapunov": "bit-queues"}


def harvesting_frame(rng, tx_power=1.0):
    devices = {}
    for user in USERS:
        gain = 10 ** rng.uniform(-6.3, -5)
        weight = rng.uniform(1, 2)
        devices[user] = Device(1e9, 80, weight, 1e-26, 1e9, tx_power, gain / 1e-10, 2 * gain)
    return Frame(SECONDS, BAND, devices)


def queued_frame(rng):
    devices = {}
    for user in USERS:
        bits = 10 ** rng.uniform(5.5, 7)
        devices[user] = Device(bits, 80, rng.uniform(1, 2), 1e-26, 3e8, 0.1, rng.uniform(50, 3000))
    return Frame(SECONDS, BAND, devices)


def bits_sent(device, time, joules):
    return time * SECONDS * BAND * math.log2(1 + joules * device.snr_per_watt / (time * SECONDS))


def maximum(value, start, slack):
    """Of a concave function on the unit cube, where `slack` is not negative."""
    found = minimize(
        lambda x: -value(x),
        start,
        method="SLSQP",
        bounds=[(1e-9, 1)] * len(start),
        constraints={"type": "ineq", "fun": slack},
        options={"ftol": 1e-12, "maxiter": 500},
    )
    return -found.fun


@pytest.mark.parametrize("seed", range(6))
def test_times_by_one_price_are_those_of_a_general_solver(seed):
    rng = np.random.default_rng(seed)
    frame = harvesting_frame(rng)
    senders = MODES[rng.integers(1, len(MODES))]

    def megabits(times):
        total = 0
        for user, device in frame.devices.items():
            watts = device.harvest * times[-1]
            bits = (watts / device.capacitance) ** (1 / 3) * SECONDS / device.cycles_per_bit
            if user in senders:
                bits = bits_sent(device, times[user], watts * SECONDS)
            total += device.weight * bits / 1e6
        return total

    best = maximum(megabits, [0.2] * 5, lambda times: 1 - sum(times))
    assert harvest_times(frame, senders).value / 1e6 == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("tx_power", [1.0, 3e-5])
def test_the_search_comes_close_to_the_best_of_all_modes(tx_power):
    rng = np.random.default_rng(0)
    ratios = []
    for _ in range(30):
        solve = partial(harvest_times, harvesting_frame(rng, tx_power))
        choice = search_modes(USERS, solve)
        assert max(action.tx_power for action in choice.actions.values()) <= tx_power
        ratios.append(choice.value / max(solve(senders).value for senders in MODES))
    assert np.mean(ratios) > 0.999


@pytest.mark.parametrize("seed", range(10))
def test_priced_uploads_are_those_of_a_general_solver(seed):
    rng = np.random.default_rng(seed)
    frame = queued_frame(rng)
    per_bit = dict(enumerate(rng.uniform(1, 3, 4) / 1e6))
    per_joule = dict(enumerate(rng.uniform(10, 300, 4) * (rng.random(4) < 0.8)))

    times, watts, megabits = (cp.Variable(4, nonneg=True) for _ in range(3))
    limits = [cp.sum(times) <= 1, watts <= 0.1 * times]
    value = 0
    for i, device in frame.devices.items():
        nats = -cp.rel_entr(times[i], times[i] + device.snr_per_watt * watts[i])
        limits.append(megabits[i] <= nats * SECONDS * BAND / math.log(2) / 1e6)
        limits.append(megabits[i] <= device.bits / 1e6)
        value += per_bit[i] * 1e6 * megabits[i] - per_joule[i] * SECONDS * watts[i]
    best = cp.Problem(cp.Maximize(value), limits).solve(solver="CLARABEL")
    choice = PricedFrame(frame, per_bit, per_joule).best_choice(frozenset(USERS))
    assert choice.value == pytest.approx(best, rel=1e-4)
    assert sum(action.time for action in choice.actions.values()) <= 1 + 1e-10


def test_a_local_rate_is_the_best_on_a_grid():
    frame = queued_frame(np.random.default_rng(1))
    queues = {0: 0, 1: 5, 2: 50, 3: 500}
    best = 0
    for user, device in frame.devices.items():
        rates = np.linspace(0, device.cpu_rate, 100_001)
        bits = np.minimum(rates * SECONDS / device.cycles_per_bit, device.bits)
        best += max(1e-5 * bits - queues[user] * device.capacitance * rates**3 * SECONDS)
    priced = PricedFrame(frame, dict.fromkeys(USERS, 1e-5), queues)
    assert priced.best_choice(frozenset()).value == pytest.approx(best, rel=1e-4)


def test_drift_plus_penalty_comes_close_to_the_best_of_all_modes():
    rng = np.random.default_rng(0)
    ratios = []
    for _ in range(30):
        frame = queued_frame(rng)
        queues = dict(enumerate(rng.uniform(0, 100, 4)))
        per_bit = {i: (own.bits / 1e6 + 7 * own.weight) / 1e6 for i, own in frame.devices.items()}
        priced = PricedFrame(frame, per_bit, {i: 3 * queues[i] for i in USERS})
        best = max(priced.best_choice(senders).value for senders in MODES)
        ratios.append(choose(frame, queues, 7, 3).value / best)
    assert np.mean(ratios) > 0.999


@pytest.mark.parametrize("seconds", [1, 0.1])
def test_each_frame_of_wireless_power_ends_on_time_and_spends_its_harvest(seconds):
    keys = {"batching.period": seconds, "channel.coherence_time": seconds}
    keys |= {"arrivals.rate": 1 / seconds, "arrivals.until": 7.5 * seconds}
    run = quiet(edgesim.simulate, edgesim.load("wireless-power", keys), "coordinate-descent")
    work = run.spans[run.spans.stage.isin(["local_cpu", "uplink"])]
    assert list(work.end - work.start) == pytest.approx([seconds] * 80)
    last = run.batteries.groupby("user", observed=True).last()
    assert list(last.spent) == pytest.approx(list(last.harvested), rel=1e-6, abs=0)


@pytest.mark.parametrize("policy", MODELS)
def test_a_single_batch_is_planned_in_frames_of_a_second(policy):
    keys = {"users.count": 1, "users.capacitance": 1e-26, "users.cpu_rate": 1e8}
    keys |= {"radio.noise": 1e-4, "radio.access": "tdma", "channel.gain_db": -60}
    keys |= {"radio.uplink_bandwidth": 1e4, "tasks.divisible": True, "tasks.per_user": 1}
    keys |= {"tasks.input": "3 Mbit", "tasks.output": 0, "tasks.cycles_per_byte": 800}
    bits = 3e6
    seconds = 3
    if policy == "coordinate-descent":  # 1e-5 W pay for 1e7 cycle/s
        keys |= {"battery.capacity": 1, "battery.harvest": "wireless", "cap.charge_power": 10}
        keys["admission.may_refuse"] = True
        bits = 1e5
        seconds = 1
    run = quiet(edgesim.simulate, quiet(edgesim.load, {}, keys), policy)
    assert run.summary["processed_bits"] == pytest.approx(bits)
    assert run.spans.end.max() == pytest.approx(seconds)


def test_the_energy_queue_holds_each_user_to_its_budget():
    keys = {"arrivals.until": 300, "users.count": 2, "users.weight": 1}
    keys |= {"channel.distance": 200, "tasks.input": "4 Mbit", "users.power_budget": 0.04}
    watts = {}
    for policy in ("lyapunov", "lyapunov:energy_step=0"):
        run = edgesim.simulate(edgesim.load("bit-queues", keys), policy)
        assert run.summary["completed"] == 600
        watts[policy] = (
            run.users.groupby("user", observed=True).energy.sum().max() / run.tasks.finish.max()
        )
    assert watts["lyapunov"] < 0.04 * 1.02 < watts["lyapunov:energy_step=0"]


@pytest.mark.parametrize("policy", MODELS)
@pytest.mark.parametrize(
    "keys",
    [
        {"channel.coherence_time": 0.37},
        {"cap.cpu_rate": "2 GHz", "cap.sharing": "equal"},
        {"cap.cpu_rate": "2 GHz", "users.weight": [0, 1] * 5},
        {"arrivals.process": "poisson", "tasks.cycles": {"exponential": 3e8}},
        {"outage.radio": {"mean_up": 2, "mean_down": 1}},
        {"batching.trigger": "idle"},
        {"batching.trigger": "period"},
    ],
    ids=str,
)
def test_they_run_beyond_their_papers(policy, keys):
    scenario = quiet(edgesim.load, MODELS[policy], keys | {"arrivals.until": 6})
    summary = quiet(edgesim.simulate, scenario, policy).summary
    assert summary["completed"] + summary["dropped"] == summary["arrived"]
    assert summary["processed_bits"] > 0


@pytest.mark.parametrize("policy", MODELS)
def test_other_scenarios_are_refused_with_the_keys_that_they_lack(policy):
    for name in shipped_scenarios().keys() - {MODELS[policy]}:
        with pytest.raises(edgesim.InputError, match=f"policy '{policy}': it cannot plan"):
            quiet(edgesim.simulate, name, policy)
    with pytest.raises(edgesim.InputError, match=r"radio\.access.*users\.capacitance"):
        edgesim.simulate("paper-cap", policy)


@pytest.mark.parametrize("option", ["v=-1", "v=much", "energy_step=true"])
def test_a_bad_option_is_refused(option):
    with pytest.raises(edgesim.InputError, match="must be a finite number of 0 or more"):
        edgesim.simulate("bit-queues", f"lyapunov:{option}")
