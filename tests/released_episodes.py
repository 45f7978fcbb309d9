"""Seeded episodes, as digests.

Those in released_episodes.json were played at commit 36da7a4, and those of search at faea57d.
"""

import hashlib

import gymnasium as gym
import numpy as np

import agents
import baselines
import noisy_env

IDS = {"or": "NoisyOR-v0", "max": "NoisyMax-v0", "search": "NoisySearch-v0"}
ARGUMENTS = {
    "default": {},
    "response": {"obs_type": "response", "n": 40, "p": 0.3, "delta": 1e-5},
    "query_response": {"obs_type": "query_response", "input_distribution": "families"},
    "referee": {"referee": True},
    "referee at its budget": {"referee": True, "max_queries": 7, "n": 20},
}
POLICIES = {
    "or": "sequential-or noisy-or tournament-or union-or majority-or betting-or",
    "max": "champion-max noisy-max tournament-max union-max majority-max betting-max",
    "search": "binary-search betting-search",
}
AGENTS = {"or": "ppo ppo-any", "max": "ppo ppo-any", "search": "ppo"}
# The agent of search ships only for n = 16.
SIZES = {"search": {"n": 16}}
SHUFFLED = {"or": "union-or", "max": "union-max", "search": "binary-search"}


def digest(steps):
    numbers = np.concatenate([np.ravel(part) for step in steps for part in step]).astype(float)
    return hashlib.sha256((numbers.round(3) + 0.0).tobytes()).hexdigest()[:16]


def random_actions(env):
    env.action_space.seed(0)
    steps = [(env.reset(seed=0)[0], env.unwrapped.max_queries)]
    for _ in range(150):
        obs, reward, ended, _, info = env.step(env.action_space.sample())
        steps.append((obs, reward, ended, info["queries"]))
        if isinstance(env, gym.Env) and ended:
            steps.append((info["x"], env.reset()[0]))
    return digest(steps)


def played_by(policy, env):
    steps = []
    for seed in range(5):
        obs, _ = env.reset(seed=seed)
        policy.reset(seed=seed)
        ended = False
        while not ended:
            obs, reward, ended, _, _ = env.step(action := policy.act(obs))
            steps.append((action, reward))
    return digest(steps)


def digests():
    found = {}
    for task, env_id in IDS.items():
        for name, arguments in ARGUMENTS.items():
            found[f"{task}, {name}"] = random_actions(gym.make(env_id, **arguments))
            found[f"{task}, {name}, vector"] = random_actions(gym.make_vec(env_id, 5, **arguments))
        size = SIZES.get(task, {})
        env, judged = gym.make(env_id, **size), gym.make(env_id, referee=True, **size)
        for name in [*POLICIES[task].split(), "random"]:
            found[f"{task}, {name}"] = played_by(baselines.make(name, env), env)
        for name in (f"betting-{task}", "random"):
            found[f"{task}, {name}, referee"] = played_by(baselines.make(name, judged), judged)
        for name in AGENTS[task].split():
            found[f"{task}, {name}"] = played_by(agents.load(name, env), env)
        shuffled = noisy_env.shuffled(baselines.make(SHUFFLED[task], env), env)
        found[f"{task}, shuffled"] = played_by(shuffled, env)
    return found
