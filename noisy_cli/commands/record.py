from typing import Annotated

from tyro.conf import arg

import noisy_env
from noisy_cli.jobs.sources import PolicySource, policy_name
from noisy_cli.terminal import parsing
from noisy_cli.terminal.console import printable
from noisy_cli.terminal.envs import make_settings
from noisy_env._internal import extras


def record(
    env: parsing.Env,
    dataset: Annotated[str, arg(metavar="ID")],
    n: parsing.N = 8,
    p: parsing.P = 0.1,
    delta: parsing.Delta = 0.01,
    policy: parsing.Policy = None,
    episodes: int = 1000,
    seed: parsing.Seed = 0,
    obs_type: parsing.ObsType = None,
    trust_zip: parsing.TrustZip = False,
    referee: parsing.Referee = False,
    max_queries: parsing.MaxQueries = None,
    vec_normalize: parsing.VecNormalize = None,
    argument: parsing.Arguments = (),
) -> None:
    """Record a policy's episodes as a Minari dataset.

    Example: noisy-env record max --policy betting-max --dataset noisy/bet-v0

    Args:
        dataset: A new dataset's id. MINARI_DATASETS_PATH says where it goes.
        episodes: Episodes to record.
    """
    extras.require("record")
    settings = make_settings(
        env, n, p, delta, argument=argument, max_queries=max_queries, referee=referee
    )
    name = policy_name(policy, settings)
    source = PolicySource(name, obs_type=obs_type, trust_zip=trust_zip, vec_normalize=vec_normalize)
    # A learner needs the tally, even where the policy does not.
    player, its_env = source.build(settings, minimal_obs=False)

    stored = noisy_env.record(player, its_env, dataset, episodes=episodes, seed=seed, name=name)
    where = printable(str(stored.storage.data_path))
    print(f"wrote {stored.total_episodes:,} episodes, {stored.total_steps:,} steps, to {where}")
