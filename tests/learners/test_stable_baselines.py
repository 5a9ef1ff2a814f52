"""Real learners. They need torch, so only `make test-rl` runs these."""

import runpy
import sys

import numpy as np
import pytest
import torch
from helpers import ROOT
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import edgesim
from edgesim.gym import DispatchEnv, as_policy

BATCHES, TASKS = "edgesim/Offloading-v0", "edgesim/Dispatch-v0"
QUICK = {"n_steps": 64, "batch_size": 64, "seed": 0}
pytestmark = pytest.mark.filterwarnings("ignore::edgesim.EdgesimWarning")


def test_the_recipe_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["train_ppo.py", "2000"])
    runpy.run_path(str(ROOT / "scenarios/train_ppo.py"), run_name="__main__")
    assert "NaN" not in next(line for line in capsys.readouterr().out.splitlines() if "ppo" in line)


def test_their_checker_accepts_it():
    check_env(env := DispatchEnv())
    assert env.action_space.n == 3


def test_a_model_that_was_just_trained_runs_and_new_weights_are_noticed(tmp_path):
    model = PPO("MultiInputPolicy", BATCHES, verbose=1, **QUICK).learn(64)
    model.policy.evaluate_actions(
        model.policy.obs_to_tensor(model.env.reset())[0], torch.zeros((1, 16))
    )  # as in training, the model now holds tensors with gradients

    def compare(**options):
        return edgesim.compare("fading", [as_policy(model, model.get_env())], 2, **options)

    first = compare(out=tmp_path)
    assert edgesim.simulate("fading", as_policy(model, model.env)).summary["cost"] == first.cost[0]
    model.predict(model.env.reset())
    assert compare(out=tmp_path).equals(first)
    assert compare(jobs=2).cost.equals(first.cost)
    with torch.no_grad():
        model.policy.action_net.bias[0] += 1e-6
    with pytest.raises(edgesim.InputError, match="such as weights"):
        compare(out=tmp_path)


def test_dqn_learns_on_it():
    model = DQN("MlpPolicy", TASKS, learning_starts=50, buffer_size=1000, seed=0).learn(200)
    assert edgesim.simulate("per-arrival", as_policy(model, model.env)).summary["completed"] > 200


def test_a_masked_model_never_picks_a_site_that_is_down():
    keys = {"outage.cap.scheduled": [[0, "inf"]]}
    model = MaskablePPO("MlpPolicy", make_vec_env(TASKS, env_kwargs={"overrides": keys}), **QUICK)
    model.learn(64)
    with torch.no_grad():
        model.policy.action_net.bias[1] = 100
    run = edgesim.simulate(edgesim.load("per-arrival", keys), as_policy(model, model.env))
    assert run.summary["cap_tasks"] == 0 < run.summary["completed"]


def test_their_stacks_and_normalisation_are_repeated():
    envs, seen = VecNormalize(VecFrameStack(make_vec_env(TASKS, n_envs=2), 3)), []
    model = PPO("MlpPolicy", envs, **QUICK).learn(128)

    def agent(observation):
        seen.append(observation.copy())
        return model.predict(observation, deterministic=True)[0]

    edgesim.simulate("per-arrival", as_policy(agent, envs), seed=4)
    as_a_policy, envs.training = seen.copy(), False
    envs.seed(4)
    observation = envs.reset()
    for expected in as_a_policy:
        np.testing.assert_array_equal(observation[0], expected)
        observation = envs.step(np.array([agent(observation[0]), 0]))[0]
    with pytest.raises(edgesim.InputError, match="VecNormalize"):
        as_policy(model, DispatchEnv())
