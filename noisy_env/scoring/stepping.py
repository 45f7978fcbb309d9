"""Play episodes one `env.step` at a time: the way that suits every policy."""

import reprlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from noisy_env.env import NoisyEnv
from noisy_env.policies import Policy
from noisy_env.scoring.planting import Plot, ResponseLaw
from noisy_env.scoring.transcripts import Outcomes, Transcripts, findings_of_leads

Info = dict[str, Any]


def play_stepwise(
    policy: Policy,
    env: gym.Env[Any, Any],
    inputs: NDArray[Any],
    rng: np.random.Generator,
    transcripts: Transcripts | None = None,
    plot: Plot | None = None,
    tick: Callable[[int], None] | None = None,
) -> Outcomes:
    """`transcripts` and `plot` need a bare `NoisyEnv`. `tick` hears of each episode's end."""
    count = len(inputs)
    correct, queries = np.zeros(count, np.bool_), np.zeros(count, np.int64)
    bare = type(env) is NoisyEnv
    # A wrapper may reseed a reset that has no seed, so it gets one every time.
    env_seeds = rng.integers(2**32, size=1 if bare else count).tolist() + [None] * count
    policy_seeds = rng.integers(2**32, size=count).tolist()
    scribe = None
    if transcripts is not None or plot is not None:
        scribe = _Scribe(env, transcripts or Transcripts(count), plot)
    for episode, x in enumerate(inputs):
        obs, info = env.reset(seed=env_seeds[episode], options={"x": x})
        policy.reset(seed=policy_seeds[episode])
        if scribe is None:
            terminated = truncated = False
            while not (terminated or truncated):
                obs, _, terminated, truncated, info = env.step(policy.act(obs))
        else:
            info = scribe.play(policy, obs, episode)
        if not bare:
            _check_episode(env, x, info)
        # An episode that a wrapper cuts short has no answer, so it counts as wrong.
        correct[episode] = info.get("is_success", False)
        queries[episode] = info["queries"]
        if tick is not None:
            tick(1)
    if scribe is not None:
        scribe.finish()
    return correct, queries


@contextmanager
def borrowed(env: Any) -> Iterator[NoisyEnv]:
    """Let the scorer play in a user's env, which their policy may hold, and then put it back."""
    state = dict(vars(env))
    env._renderer = None
    try:
        yield env
    finally:
        vars(env).clear()
        vars(env).update(state)


def _check_episode(env: Any, x: NDArray[Any], info: Info) -> None:
    played = info["x"] if "x" in info else getattr(env.unwrapped, "_x", x)
    if not np.array_equal(played, x):
        raise ValueError(
            f"the scorer asked for the input {reprlib.repr(x.tolist())} but {env} played "
            f"{reprlib.repr(np.asarray(played).tolist())}, so it cannot score the worst case; "
            "the reset of each wrapper must pass its `options` on"
        )
    if "queries" not in info:
        raise ValueError(f"the step of each wrapper must pass `info` on, but {env} gave {info!r}")


class _Scribe:
    """Plays episodes while noting their leads, and bending their noise if there is a plot."""

    def __init__(self, env: Any, transcripts: Transcripts, plot: Plot | None) -> None:
        self._env: NoisyEnv = env
        self._transcripts, self._plot = transcripts, plot
        self._sizes: list[int] = []
        self._queries: list[int] = []
        self._leads: list[int] = []

    def play(self, policy: Policy, obs: Any, episode: int) -> Info:
        env, act = self._env, policy.act
        step = env.step if self._plot is None else self._bent_step(self._plot, episode)
        leads: dict[int, int] = {}
        while True:
            action = act(obs)
            obs, _, ended, _, info = step(action)
            action = int(action)
            if ended:
                break
            leads[action] = leads.get(action, 0) + (1 if env._response else -1)
        if action >= env._num_queries:
            self._transcripts.answers[episode] = action - env._num_queries
        self._sizes.append(len(leads))
        self._queries += leads
        self._leads += leads.values()
        return info

    def finish(self) -> None:
        count = len(self._sizes)
        episodes = np.repeat(np.arange(count), self._sizes)
        self._transcripts.findings = findings_of_leads(
            self._env.settings, count, episodes, self._queries, self._leads
        )

    def _bent_step(self, plot: Plot, episode: int) -> Callable[[Any], Any]:
        env, problem = self._env, self._env.problem
        plant, pivotal, x = plot.plants[episode], plot.pivotal[episode], env._x
        law = ResponseLaw.at(env.p)
        last, truth, budget, p = -1, None, env.max_queries, env.p

        def step(action: Any) -> Any:
            nonlocal last, truth
            if type(action) is not int:
                action = problem.check_action(action)
            repeated, last = action == last, action
            if not repeated:
                truth = None
                if 0 <= action < env._num_queries:
                    items = problem.items_of(action)
                    if any(map(pivotal.item, items)):
                        truth = bool(problem.true_response(*map(x.item, items)))
            if truth is None or env._queries >= budget:
                return env.step(action)
            env._flip_chance = law.chances[plant.noise_for(action, repeated)]
            obs, reward, _, _, info = env.step(action)
            env._flip_chance = p
            return obs, reward, not plant.note(env._response != truth, law), False, info

        return step
