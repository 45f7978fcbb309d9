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
# How many numbers are buffered before a write.
_CELLS_PER_WRITE = 5_000_000
# The most numbers that one episode may hold.
_MAX_EPISODE_CELLS = 10_000_000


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
    episodes = checks.whole_number("episodes", episodes, 1)
    seed = checks.whole_number("seed", seed, 0)
    stored_env = _recoverable(env)
    player = as_player(policy, env).stepped

    dataset = _create_empty_dataset(dataset_id, stored_env, name or type(policy).__name__)
    try:
        # The user's own env is played, since the policy may hold on to it.
        played_env = cast(NoisyEnv, env.unwrapped)
        with played_env.paused():
            played_env.settings = settings_of(stored_env)
            for chunk in _chunks(_episodes(player, played_env, episodes, seed)):
                dataset.update_dataset_from_buffer(chunk)
    except BaseException:
        # Half a dataset would pass for a whole one, and block its id.
        shutil.rmtree(get_dataset_path(dataset_id))
        raise
    return minari.load_dataset(dataset_id)


def _create_empty_dataset(dataset_id: str, env: SingleEnv, policy_name: str) -> "MinariDataset":
    import minari

    with warnings.catch_warnings():
        # Minari asks for an author and a link, which only the user can give.
        warnings.filterwarnings(
            "ignore", "`(author|author_email|code_permalink|eval_env)` is set to None"
        )
        return minari.create_dataset_from_buffers(
            dataset_id,
            [],
            env=env,
            algorithm_name=policy_name,
            description=f"{policy_name} on {settings_of(env).problem}",
            requirements=["noisy-env"],
        )


def _recoverable(env: SingleEnv) -> SingleEnv:
    """An env like this one, with a spec that Minari can store."""
    settings = settings_of(env)
    if not isinstance(env, gym.Env) or not has_unmodified_dynamics(env):
        raise ValueError(
            f"env must be a single env with no wrappers, got {env}; use minari.DataCollector"
        )

    # Minari stores an array for each key of `info`, so every step needs the same keys.
    arguments = settings.arguments() | {"constant_info": True}
    if any(map(callable, arguments.values())):
        raise ValueError("a dataset cannot store a function as true_p or input_distribution")

    # Each step stores an observation and the `x` of its `info`.
    observation_size = np.prod(settings.observation_space().shape or 1)
    cells = settings.lower_bound * (settings.problem.n + observation_size)
    if cells > _MAX_EPISODE_CELLS:
        raise ValueError(
            f"an episode of {settings.problem} would hold about {cells:,.0f} numbers, and the "
            f"limit is {_MAX_EPISODE_CELLS:,}; use a smaller n or another obs_type"
        )
    return gym.make(settings.problem.env_id, **arguments)


def _episodes(policy: Policy, env: NoisyEnv, count: int, seed: int) -> Iterator["EpisodeBuffer"]:
    rng = np.random.default_rng(seed)
    for _ in range(count):
        env_seed, policy_seed = rng.integers(2**32, size=2).tolist()
        yield _play_episode(policy, env, env_seed, policy_seed)


def _play_episode(
    policy: Policy, env: NoisyEnv, env_seed: int, policy_seed: int
) -> "EpisodeBuffer":
    from minari.data_collector import EpisodeBuffer

    obs, info = env.reset(seed=env_seed)
    policy.reset(seed=policy_seed)
    observations = [obs]
    infos = [info]
    actions: list[int] = []
    rewards: list[float] = []

    terminated = False
    while not terminated:
        action = env.settings.check_action(policy.act(obs))
        obs, reward, terminated, _, info = env.step(action)
        actions.append(action)
        observations.append(obs)
        rewards.append(reward)
        infos.append(info)

    return EpisodeBuffer(
        seed=env_seed,
        observations=np.array(observations),
        actions=np.array(actions),
        rewards=rewards,
        terminations=[False] * (len(actions) - 1) + [True],
        truncations=[False] * len(actions),
        infos={key: np.array([each[key] for each in infos]) for key in info},
    )


def _chunks(episodes: Iterator["EpisodeBuffer"]) -> Iterator[list["EpisodeBuffer"]]:
    """Group the episodes into lists that are each worth a write."""
    chunk = []
    cells = 0
    for episode in episodes:
        chunk.append(episode)
        cells += episode.observations.size + episode.infos["x"].size
        if cells > _CELLS_PER_WRITE:
            yield chunk
            chunk = []
            cells = 0
    if chunk:
        yield chunk
