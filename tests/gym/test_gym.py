import gymnasium
import numpy as np
import pytest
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
    with pytest.raises(edgesim.InputError, match="FrameStackObservation"):
        edgesim.gym.as_policy(agent, gymnasium.wrappers.FrameStackObservation(env, 2))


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
