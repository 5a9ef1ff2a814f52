"""Train PPO with Stable-Baselines3, save and load it, and compare it with `online` and the bound.

Needs the rl extra. Usage: python train_ppo.py [STEPS]
"""

import sys

from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import edgesim
import edgesim.gym

STEPS = int(sys.argv[1]) if sys.argv[1:] else 200_000
FIRST_TRAINING_SEED, GAMMA = 1_000_000, 0.95  # a task waits for a few steps, seldom more

envs = make_vec_env("edgesim/Dispatch-v0", n_envs=8, seed=FIRST_TRAINING_SEED)
envs = VecNormalize(envs, gamma=GAMMA)
model = PPO("MlpPolicy", envs, n_steps=256, batch_size=256, gamma=GAMMA, seed=FIRST_TRAINING_SEED)
model.learn(STEPS)
model.save("results/ppo/model")
envs.save("results/ppo/normalisation.pkl")

envs = VecNormalize.load("results/ppo/normalisation.pkl", make_vec_env("edgesim/Dispatch-v0"))
agent = edgesim.gym.as_policy(PPO.load("results/ppo/model"), envs)
policies = {"online": "online", "ppo": agent, "greedy": "greedy", "mumto-c": "mumto-c"}
runs = edgesim.compare("per-arrival", policies, runs=20, certify=True)
print(edgesim.summarize(runs, ["response_cost", "response_gap"]).round(3).to_string(index=False))
