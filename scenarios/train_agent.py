"""Train a linear agent by the cross-entropy method, and test it on seeds that it has not seen.

Needs the gym extra. Usage: python train_agent.py [RUNS]
"""

import sys
from functools import partial
from typing import Any

import gymnasium
import numpy as np

import edgesim
import edgesim.gym

RUNS = int(sys.argv[1]) if sys.argv[1:] else 20  # generations, and seeds of the test
POPULATION, ELITE, FIRST_TRAINING_SEED = 24, 6, 1_000_000
env = gymnasium.make("edgesim/Offloading-v0")


def act(weights: Any, observation: dict[str, Any]) -> Any:
    """Each task goes to the site that scores highest on its own and its user's features."""
    user = observation["users"][observation["owner"]]
    cycles, backlog, speeds = observation["tasks"][:, 2:3], user[:, [0, 2, 3]], user[:, [8, 9]]
    return (np.c_[np.ones(len(user)), cycles, backlog, speeds] @ weights).argmax(axis=1)


def episode(weights: Any, seed: int) -> float:
    observation, _ = env.reset(seed=seed)
    total, is_over = 0.0, False
    while not is_over:
        observation, reward, ended, stuck, _ = env.step(act(weights, observation))
        total, is_over = total + float(reward), ended or stuck
    return total


rng = np.random.default_rng(0)
mean, spread = np.zeros((7, 3)), np.ones((7, 3))
for generation in range(RUNS):
    population = rng.normal(mean, spread, (POPULATION, *mean.shape))
    rewards = [episode(weights, FIRST_TRAINING_SEED + generation) for weights in population]
    elite = population[np.argsort(rewards)[-ELITE:]]
    mean, spread = elite.mean(axis=0), elite.std(axis=0) + 0.1

policies: dict[str, Any] = {"agent": edgesim.gym.as_policy(partial(act, mean), env)}
policies |= {name: name for name in ("online", "mumto-c", "mumto", "cloud-only", "random")}
runs = edgesim.compare("fading", policies, RUNS, jobs=-1)
print(edgesim.summarize(runs, "response_cost").round(0).to_string(index=False))
