import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.utils.env_checker import check_env
from helpers import quiet

import edgesim
import edgesim.gym

ID = "edgesim/Offloading-v0"
SHORT = {"arrivals.until": "10 min"}


def episode(env, choose, seed):
    observation, _ = env.reset(seed=seed)
    rewards, is_over = [], False
    while not is_over:
        assert observation in env.observation_space
        observation, reward, ended, stuck, _ = env.step(choose(observation))
        rewards.append(reward)
        is_over = ended or stuck
    return rewards, stuck


@pytest.mark.filterwarnings("error")
def test_gymnasium_accepts_it():
    env = gymnasium.make(ID).unwrapped
    check_env(env)
    assert env.scenario.is_dynamic


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_vector_environments(mode):
    envs = gymnasium.make_vec(ID, 2, mode, overrides={"arrivals.until": "1 min"})
    envs.reset(seed=0)
    envs.action_space.seed(0)
    ends = sum(envs.step(envs.action_space.sample())[2] for _ in range(20))
    envs.close()
    assert (ends > 1).all()


@pytest.mark.parametrize("policy", ["mumto-c", "random"])
@pytest.mark.parametrize(
    ("scenario", "overrides"),
    [
        ("fading", {"radio.energy": "power"}),
        ("bursty", {"tasks.deadline": 40}),
        ("dynamic", {"cap.cpu_rate": 0, "arrivals.rate": 0.05}),
    ],
)
def test_a_stepped_policy_gets_what_simulate_gives_it(scenario, overrides, policy):
    env = gymnasium.make(ID, scenario=scenario, overrides=SHORT | overrides, max_tasks=3).unwrapped
    rewards, _ = episode(env, lambda observation: env.action_of(policy), seed=7)
    same_size = edgesim.load(scenario, SHORT | overrides | {"batching.max_size": 3})
    run = quiet(edgesim.simulate, same_size, policy, 7)
    assert env.run.summary == run.summary
    assert env.run.spans.equals(run.spans)
    assert run.tasks.groupby("epoch").size().max() == 3
    assert sum(rewards) == pytest.approx(-run.summary["response_cost"], rel=1e-12)
    assert max(rewards) <= 1e-9


def test_an_agent_becomes_a_policy_for_compare():
    def agent(observation):
        return np.where(observation["tasks"][:, 2] > 0.5, 2, 1)

    env = gymnasium.make(ID, overrides=SHORT)
    policy = edgesim.gym.as_policy(agent, env)
    runs = edgesim.compare(env.unwrapped.scenario, [policy], runs=1, seed=3)
    assert sum(episode(env, agent, seed=3)[0]) == pytest.approx(-runs.response_cost[0])
    assert min(runs.cap_tasks[0], runs.cloud_tasks[0]) > 0
    with pytest.raises(edgesim.InputError, match=r"batching\.max_size"):
        edgesim.simulate("paper-cap", policy)


def test_an_agent_keeps_its_observation_wrappers_as_a_policy():
    def agent(vector):
        return np.full(16, 1 + (vector[1] > 0))

    env = gymnasium.wrappers.FlattenObservation(
        gymnasium.make(ID, overrides=SHORT, render_mode=None)
    )
    total = sum(episode(env, agent, seed=0)[0])
    runs = edgesim.compare(env.unwrapped.scenario, [edgesim.gym.as_policy(agent, env)], runs=1)
    assert runs.response_cost[0] == pytest.approx(-total)


def test_an_episode_that_cannot_finish_is_truncated():
    env = gymnasium.make(ID, overrides=SHORT | {"outage.cap.scheduled": [[60, "inf"]]})
    rewards, stuck = episode(env, lambda observation: np.ones(16, int), seed=0)
    assert stuck
    assert np.isfinite(rewards).all()
    far_off = gymnasium.make(
        ID, scenario=env.unwrapped.scenario, overrides={"outage.uplink.scheduled": [[1e6, 2e6]]}
    )
    assert episode(far_off, lambda observation: np.ones(16, int), seed=0)[0] == rewards


def test_an_episode_without_tasks_ends_at_once():
    env = gymnasium.make(ID, overrides={"arrivals.rate": 0})
    assert episode(env, lambda observation: env.action_space.sample(), seed=0) == ([0], False)


def test_bad_use_is_refused():
    with pytest.raises(edgesim.InputError, match="dynamic scenario"):
        gymnasium.make(ID, scenario="paper-cap")
    env = gymnasium.make(ID).unwrapped
    env.reset(seed=0)
    with pytest.raises(edgesim.InputError, match="an action is 16 numbers"):
        env.step(np.full(16, -1))


DISPATCH = "edgesim/Dispatch-v0"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [ID, DISPATCH])
def test_both_render(name):
    env = gymnasium.make(name, render_mode="rgb_array").unwrapped
    check_env(env)
    assert env.render().std() > 0


def test_the_discrete_spaces_do_not_depend_on_the_users():
    few, many = (gymnasium.make(DISPATCH, overrides={"users.count": n}) for n in (2, 500))
    assert few.observation_space == many.observation_space
    assert few.action_space == many.action_space == gymnasium.spaces.Discrete(3)


@pytest.mark.parametrize("scenario", ["per-arrival", "bursty", "fading"])
def test_task_by_task_a_policy_gets_what_simulate_gives_it(scenario):
    env = gymnasium.make(DISPATCH, scenario=scenario, overrides=SHORT).unwrapped
    rewards, _ = episode(env, lambda observation: env.action_of("greedy"), seed=7)
    run = quiet(edgesim.simulate, env.scenario, "greedy", 7)
    assert env.run.summary == run.summary
    assert len(rewards) == run.tasks.site.notna().sum()
    assert sum(rewards) == pytest.approx(-run.summary["response_cost"], rel=1e-12)


def test_the_mask_rules_out_what_is_down():
    outages = {"outage.cap.scheduled": [[0, 100]], "outage.radio.scheduled": [[100, 200]]}
    env, seen = gymnasium.make(DISPATCH, overrides=SHORT | outages).unwrapped, set()

    def agent(observation):
        seen.add((min(env.batch.now // 100, 2), *env.action_masks().tolist()))
        return 0

    episode(env, agent, seed=0)
    assert seen == {(0, True, False, True), (1, True, False, False), (2, True, True, True)}


class LastAction(gymnasium.Wrapper):
    """Keeps its state in `step`, and leaves the spaces as they are."""

    def reset(self, **options):
        self.last = 0
        return self.env.reset(**options)

    def step(self, action):
        observation, *rest = self.env.step(action)
        observation, self.last = observation * (1 + self.last) / 3, action
        return observation.astype(np.float32), *rest


def frozen_after_training(env):
    env = wrappers.NormalizeObservation(env)
    env.reset(seed=5)
    for _ in range(50):
        env.step(1)
    return env


@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: wrappers.FrameStackObservation(env, 3),
        lambda env: wrappers.DelayObservation(env, 2),
        lambda env: wrappers.TimeAwareObservation(wrappers.TimeLimit(env, 10_000)),
        lambda env: wrappers.TransformAction(LastAction(env), lambda a: 2 - a, env.action_space),
        lambda env: wrappers.FrameStackObservation(frozen_after_training(env), 2),
    ],
)
def test_an_agent_sees_as_a_policy_what_it_sees_in_the_environment(wrap):
    env, seen = wrap(gymnasium.make(DISPATCH, scenario="bursty", overrides=SHORT)), []

    def agent(observation):
        seen.append(np.array(observation))
        return int(1e4 * abs(np.sum(observation))) % 3

    policy = edgesim.gym.as_policy(agent, env)
    env.set_wrapper_attr("update_running_mean", False)
    episode(env, agent, seed=2)
    in_env = seen.copy()
    for _ in range(2):
        seen.clear()
        quiet(edgesim.simulate, env.unwrapped.scenario, policy, 2)
        np.testing.assert_array_equal(seen, in_env)


def test_a_wrapper_that_cannot_be_repeated_is_refused():
    env = wrappers.MaxAndSkipObservation(gymnasium.make(DISPATCH), 2)
    with pytest.raises(edgesim.InputError, match=r"MaxAndSkipObservation.*repeats the action"):
        edgesim.simulate("per-arrival", edgesim.gym.as_policy(lambda observation: 1, env))


def test_a_new_policy_never_gets_an_old_ones_answers():
    class Always:
        def __init__(self, site):
            self.site = site

        def __call__(self, batch, rng):
            return [self.site] * len(batch.tasks)

    env = gymnasium.make(ID).unwrapped
    env.reset(seed=0)
    assert [env.action_of(Always(site))[0] for site in ["local", "cap", "cloud"] * 3] == [
        0,
        1,
        2,
    ] * 3


CELLS = {"cap.count": 3, "cap.forward_rate": "1 Gbit/s", "cap.sharing": "fifo"}


@pytest.mark.parametrize("name", [ID, "edgesim/Dispatch-v0"])
@pytest.mark.parametrize(
    "keys",
    [
        {"cloud.cpu_rate": 0},
        CELLS | {"cloud.cpu_rate": 0, "cap.cpu_rate": [0, 1e9, 2e9]},
        {"cap.cpu_rate": "inf"},
        CELLS | {"cap.cpu_rate": "inf", "outage.cap": {"mean_up": 60, "mean_down": 30}},
        CELLS | {"cap.cpu_rate": ["inf", 1e9, 0]},
        {"cap.sharing": "timeshared", "cloud.sharing": "fifo", "queues.discipline": "shortest"},
        {"cap.sharing": "fifo", "cap.cpu_rate": 1e9, "cap.buffer": 1, "admission.miss_penalty": 9},
    ],
)
def test_rewards_add_up_with_every_kind_of_server(name, keys):
    env = gymnasium.make(name, scenario="dynamic", overrides=SHORT | keys, render_mode="rgb_array")
    env.action_space.seed(0)
    rewards, _ = episode(env, lambda _: env.action_space.sample(), seed=1)
    summary = env.unwrapped.run.summary
    assert sum(rewards) == pytest.approx(-summary["response_cost"])
    assert (summary["dropped"] > 0) == ("cap.buffer" in keys)
    assert env.render().ndim == 3
