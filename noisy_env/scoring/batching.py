"""Play many episodes side by side in the vector env: the way that suits networks."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisy_env.observations import TALLIES
from noisy_env.policies import BatchPolicy
from noisy_env.scoring.planting import Plot, ResponseLaw
from noisy_env.scoring.transcripts import Outcomes, Transcripts, findings_of_tallies
from noisy_env.settings import Settings
from noisy_env.vector import NoisyVectorEnv

# Tallies that the policy does not see are kept for the posterior up to this many cells.
_MOST_TALLY_CELLS = 8_000_000


def can_tally(settings: Settings, count: int) -> bool:
    cells = count * settings.problem.num_queries
    return settings.obs_type == "tally" or cells <= _MOST_TALLY_CELLS


def play_batched(
    policy: BatchPolicy,
    settings: Settings,
    inputs: NDArray[Any],
    rng: np.random.Generator,
    transcripts: Transcripts | None = None,
    plot: Plot | None = None,
    tick: Callable[[int], None] | None = None,
) -> Outcomes:
    """Play one episode in each copy, to its end. Refilling copies would favour short episodes."""
    count, num_queries = len(inputs), settings.problem.num_queries
    envs = NoisyVectorEnv(num_envs=count, **settings.arguments())
    env_seed, policy_seed = rng.integers(2**63, size=2).tolist()
    obs, _ = envs.reset(seed=env_seed, options={"x": inputs})
    policy.reset_batch(count, policy_seed)
    correct = np.zeros(count, np.bool_)
    queries = np.zeros(count, np.int64)
    running = np.arange(count)
    bender = None if plot is None else _Bender(envs, inputs, plot)
    tallies = None if transcripts is None else np.zeros((count, num_queries), np.float32)
    shows_tally = settings.obs_type == "tally"

    def masks() -> NDArray[np.bool_]:
        return envs.action_masks()[running]

    while running.size:
        chosen = np.asarray(policy.act_batch(obs[running], running, masks))
        if chosen.shape != running.shape:
            raise ValueError(
                f"act_batch must return one action for each of its {len(running)} observations, "
                f"got shape {chosen.shape}"
            )
        actions = np.zeros(count, chosen.dtype)
        actions[running] = chosen
        if bender is None:
            stepped = envs.step(actions)
        else:
            stepped, running = bender.step(actions, running)
        obs, _, terminated, _, info = stepped
        ended = terminated[running]
        if ended.any():
            rows, running = running[ended], running[~ended]
            correct[rows] = info["is_success"][rows]
            queries[rows] = info["queries"][rows]
            if transcripts is not None and tallies is not None:
                answers = actions[rows].astype(np.int64) - num_queries
                transcripts.answers[rows[answers >= 0]] = answers[answers >= 0]
                if shows_tally:
                    tallies[rows] = obs[rows, TALLIES:]
        if tallies is not None and not shows_tally:
            tallies[running, actions[running]] += 2 * obs[running] - 1
    if transcripts is not None and tallies is not None:
        transcripts.findings = findings_of_tallies(settings, tallies)
    if tick is not None:
        tick(count)
    return correct, queries


class _Bender:
    """Steps the vector env with the noise that each episode's plant asks for."""

    def __init__(self, envs: NoisyVectorEnv, inputs: NDArray[Any], plot: Plot) -> None:
        self._envs, self._inputs, self._plot = envs, inputs, plot
        self._law = ResponseLaw.at(envs.p)
        self._last = np.full(len(inputs), -1)

    def step(
        self, actions: NDArray[Any], running: NDArray[np.intp]
    ) -> tuple[Any, NDArray[np.intp]]:
        """The env's results, and the running episodes less those that were given up."""
        envs, problem = self._envs, self._envs.problem
        actions = envs._check_actions(actions)
        asking = (actions[running] < problem.num_queries) & (
            envs._queries[running] < envs.max_queries
        )
        rows = running[asking]
        items = np.array(problem.items_of(actions[rows]))
        pivotal = self._plot.pivotal[rows, items].any(axis=0)
        rows, items = rows[pivotal], items[:, pivotal]
        plants = [self._plot.plants[row] for row in rows.tolist()]
        queries = actions[rows]
        repeats = (queries == self._last[rows]).tolist()
        noises = [
            plant.noise_for(query, repeated)
            for plant, query, repeated in zip(plants, queries.tolist(), repeats, strict=True)
        ]
        self._last = actions
        envs._flip_chances = np.full(envs.num_envs, envs.p)
        envs._flip_chances[rows] = np.take(self._law.chances, np.array(noises, np.intp))
        result = envs.step(actions)
        wrong = (envs._latest[rows] > 0) != problem.true_response(*self._inputs[rows, items])
        hopeful = [
            plant.note(flag, self._law) for plant, flag in zip(plants, wrong.tolist(), strict=True)
        ]
        if not all(hopeful):
            running = np.delete(running, running.searchsorted(rows[~np.array(hopeful)]))
        return result, running
