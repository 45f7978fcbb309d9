"""Episodes of any policy as a Minari dataset, for offline RL and imitation."""

import re
import shutil
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, cast

import gymnasium as gym
import numpy as np

from noisy_env._internal import checks, extras
from noisy_env.envs.settings import SingleEnv, settings_of
from noisy_env.envs.single import NoisyEnv
from noisy_env.envs.wrapping import has_unmodified_dynamics
from noisy_env.policies.base import Policy
from noisy_env.policies.players import PolicyLike, as_player

if TYPE_CHECKING:
    from minari import MinariDataset
    from minari.data_collector import EpisodeBuffer

_DATASET_ID = re.compile(r"([-\w]+/)*[-\w]+-v\d+")
# How many numbers are buffered before a write, and the most that one episode may hold.
_CELLS_AT_ONCE, _MOST_CELLS = 5_000_000, 10_000_000


def record(
    policy: PolicyLike,
    env: SingleEnv,
    dataset_id: str,
    episodes: int = 1000,
    seed: int = 0,
    name: str | None = None,
) -> "MinariDataset":
    """Record a policy's episodes as a Minari dataset, for offline RL and imitation.

    It plays the env's own inputs. Each episode keeps its seed, so the dataset's recovered env
    replays it.

    Args:
        policy: Anything that `evaluate` takes.
        env: One of our single envs, with no wrapper that changes it.
        dataset_id: Minari's name for the dataset, such as "noisy/betting-max-v0". It must be new.
        episodes: How many to record.
        seed: Decides the inputs, the noise and the policy's random choices.
        name: The policy's name, for the dataset's description. By default, that of its class.

    Returns:
        The new dataset, which is also saved in Minari's folder.

    Raises:
        ImportError: The `record` extra is not installed.
        ValueError: The id is malformed or taken. Or the env is wrapped, has a function among its
            arguments, or would make episodes too large to store.
    """
    extras.require("record")
    import minari
    from minari.storage import get_dataset_path

    if not isinstance(dataset_id, str) or not _DATASET_ID.fullmatch(dataset_id):
        raise ValueError(f"dataset_id must look like 'namespace/name-v0', got {dataset_id!r}")
    if get_dataset_path(dataset_id).exists():
        raise ValueError(
            f"the dataset {dataset_id!r} exists; choose another id, or delete it with minari"
        )
    count, seed = checks.whole_number("episodes", episodes, 1), checks.whole_number("seed", seed, 0)
    stored_env, player = _recoverable(env), as_player(policy, env).stepped
    name = name or type(policy).__name__
    with warnings.catch_warnings():
        # Minari asks for an author and a link, which only the user can give.
        warnings.filterwarnings(
            "ignore", "`(author|author_email|code_permalink|eval_env)` is set to None"
        )
        dataset = minari.create_dataset_from_buffers(
            dataset_id,
            [],
            env=stored_env,
            algorithm_name=name,
            description=f"{name} on {settings_of(env).problem}",
            requirements=["noisy-env"],
        )
    try:
        played = cast(NoisyEnv, env.unwrapped)
        with played.paused():
            played.settings = settings_of(stored_env)
            for chunk in _chunks(_episodes(player, played, count, seed)):
                dataset.update_dataset_from_buffer(chunk)
    except BaseException:
        # Half a dataset would pass for a whole one, and block its id.
        shutil.rmtree(get_dataset_path(dataset_id))
        raise
    return minari.load_dataset(dataset_id)


def _recoverable(env: SingleEnv) -> SingleEnv:
    """An env like this one, with a spec that Minari can store."""
    settings = settings_of(env)
    if not isinstance(env, gym.Env) or not has_unmodified_dynamics(env):
        raise ValueError(
            f"env must be a single env with no wrappers, got {env}; use minari.DataCollector"
        )
    arguments = settings.arguments() | {"constant_info": True}
    if any(map(callable, arguments.values())):
        raise ValueError("a dataset cannot store a function as true_p or input_distribution")
    cells = settings.lower_bound * (
        settings.problem.n + np.prod(settings.observation_space().shape or 1)
    )
    if cells > _MOST_CELLS:
        raise ValueError(
            f"an episode of {settings.problem} would hold about {cells:,.0f} numbers, and the "
            f"limit is {_MOST_CELLS:,}; use a smaller n or another obs_type"
        )
    return gym.make(settings.problem.env_id, **arguments)


def _episodes(policy: Policy, env: NoisyEnv, count: int, seed: int) -> Iterator["EpisodeBuffer"]:
    from minari.data_collector import EpisodeBuffer

    rng = np.random.default_rng(seed)
    for _ in range(count):
        env_seed, policy_seed = rng.integers(2**32, size=2).tolist()
        obs, info = env.reset(seed=env_seed)
        policy.reset(seed=policy_seed)
        observations, infos = [obs], [info]
        actions: list[int] = []
        rewards: list[float] = []
        ended = False
        while not ended:
            actions.append(env.settings.check_action(policy.act(obs)))
            obs, reward, ended, _, info = env.step(actions[-1])
            observations.append(obs)
            rewards.append(reward)
            infos.append(info)
        yield EpisodeBuffer(
            seed=env_seed,
            observations=np.array(observations),
            actions=np.array(actions),
            rewards=rewards,
            terminations=[False] * (len(actions) - 1) + [True],
            truncations=[False] * len(actions),
            infos={key: np.array([each[key] for each in infos]) for key in info},
        )


def _chunks(episodes: Iterator["EpisodeBuffer"]) -> Iterator[list["EpisodeBuffer"]]:
    chunk, cells = [], 0
    for episode in episodes:
        chunk.append(episode)
        cells += episode.observations.size + episode.infos["x"].size
        if cells > _CELLS_AT_ONCE:
            yield chunk
            chunk, cells = [], 0
    if chunk:
        yield chunk
