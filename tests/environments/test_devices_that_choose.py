"""The environments with CPU rates, powers, splits, drops and batteries."""

from dataclasses import replace

import numpy as np
import pytest

import edgesim
from edgesim import InputError, allocate
from edgesim.gym import DispatchEnv, OffloadingEnv, as_policy

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

BASE = {
    "users": {"count": 3, "cpu_rate": 1e9, "tx_power": 1},
    "tasks": {"input": 4e6, "output": 1e5, "cycles": 1e9},
    "arrivals": {"rate": 0.5, "until": 15},
}
RATES = {"users.capacitance": 1e-27}
LINK = {"radio.noise": "-100 dBm", "channel.gain_db": -100}
SPLITS = {"tasks.divisible": True}
DROPS = {"admission.may_refuse": True, "admission.miss_penalty": 2}
BATTERY = {"battery.capacity": 4, "battery.harvest": {"exponential": 0.2}}
ALL = RATES | LINK | SPLITS | DROPS | BATTERY
KEYS = [
    *(RATES, LINK, SPLITS, DROPS, BATTERY, ALL),
    {"radio.noise_density": "-174 dBm/Hz", "channel.gain_db": -100, "channel.model": "rayleigh"},
    {"battery.capacity": 2, "users.idle_power": 0.1},
    ALL | {"cap.count": 2, "cap.forward_rate": 1e8, "radio.access": "tdma"},
    ALL | {"tasks.deadline": 1, "admission.drop_late": True, "arrivals.warmup": 3},
]


def episode(env, agent):
    """The sum of the rewards, and the summary."""
    observation, _ = env.reset(seed=1)
    total = 0.0
    info = {}
    while "summary" not in info:
        assert observation in env.observation_space
        observation, reward, _, _, info = env.step(agent(observation))
        total += reward
    assert observation in env.observation_space
    return total, info["summary"]


@pytest.mark.parametrize("levels", [1, 3])
@pytest.mark.parametrize("kind", [DispatchEnv, OffloadingEnv])
@pytest.mark.parametrize("keys", KEYS)
def test_random_actions_earn_minus_the_response_cost(keys, kind, levels):
    env = kind(BASE, keys, levels=levels)
    env.action_space.seed(0)
    total, summary = episode(env, lambda _: env.action_space.sample())
    assert total == pytest.approx(-summary["response_cost"])
    assert env.action_masks().size % len(env.actions) == 0


def test_levels_add_nothing_where_nothing_can_be_chosen():
    env = DispatchEnv(BASE, levels=4)
    assert (env.action_space.n, env.observation_space.shape) == (3, (27,))


def test_an_agent_sees_its_battery_fall():
    keys = {"users.count": 1, "arrivals.process": "periodic", "battery.capacity": 4} | RATES
    env = DispatchEnv(BASE, keys)
    full, _ = env.reset(seed=0)
    after_one_joule, *_ = env.step(0)
    assert full[-2:] == pytest.approx([2 / 3, 4 / 5])
    assert after_one_joule[-2:] == pytest.approx([1.5 / 2.5, 3 / 4])


def half_power(batch, rng):
    powers = dict.fromkeys(batch.tasks_of, 0.5)
    return replace(allocate(batch, ["cap"] * len(batch.tasks)), tx_powers=powers)


def half_rate(batch, rng):
    rates = dict.fromkeys(batch.tasks_of, 5e8)
    return replace(allocate(batch, ["local"] * len(batch.tasks)), cpu_rates=rates)


def halves(batch, rng):
    return [{"local": 0.5, "cloud": 0.5}] * len(batch.tasks)


def drop(batch, rng):
    return ["drop"] * len(batch.tasks)


@pytest.mark.parametrize(
    ("policy", "action"),
    [
        (half_rate, ("local", 0.5, 0)),
        (half_power, ("cap", 0.5, 0)),
        (halves, ("cloud", 1, 0.5)),
        (drop, ("drop", 1, 0)),
    ],
)
def test_an_action_does_what_the_plan_does(policy, action):
    env = DispatchEnv(BASE, ALL, levels=2)
    code = env.actions.index(action)
    expected = edgesim.simulate(env.scenario, policy, seed=1).summary
    assert episode(env, lambda _: code)[1] == expected
    assert episode(env, lambda _: env.action_of(policy))[1] == expected
    assert edgesim.simulate(env.scenario, as_policy(lambda _: code, env), 1).summary == expected


def test_a_split_is_nearest_to_the_site_of_its_largest_part():
    env = OffloadingEnv(BASE, ALL, max_tasks=1)
    env.reset(seed=0)
    action = env.action_of(lambda batch, rng: [{"local": 0.3, "cloud": 0.7}])
    assert np.array_equal(action, [2])
    with pytest.raises(InputError, match='"wait"'):
        env.action_of(lambda batch, rng: ["wait"])


@pytest.mark.parametrize("levels", [0, -1, 1.5])
def test_bad_levels_are_refused(levels):
    with pytest.raises(InputError, match="levels"):
        DispatchEnv(BASE, levels=levels)
