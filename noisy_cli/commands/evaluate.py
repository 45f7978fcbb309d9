import json as json_module

from noisy_cli.jobs.cells import Cell, select_policies
from noisy_cli.jobs.ranking import score_and_rank
from noisy_cli.results.rows import with_ratio_at_error
from noisy_cli.tables.scoreboard import episode_notes, print_scoreboard
from noisy_cli.terminal import parsing
from noisy_cli.terminal.console import tell
from noisy_cli.terminal.envs import make_settings
from noisy_env._internal.workers import checked_jobs


def evaluate(
    env: parsing.Env,
    n: parsing.N = 8,
    p: parsing.P = 0.1,
    delta: parsing.Delta = 0.01,
    policy: parsing.Policies = (),
    episodes: parsing.Episodes = None,
    seed: parsing.Seed = 0,
    json: parsing.Json = False,
    obs_type: parsing.ObsType = None,
    trust_zip: parsing.TrustZip = False,
    force: parsing.Force = False,
    referee: parsing.Referee = False,
    true_p: parsing.TrueP = None,
    max_queries: parsing.MaxQueries = None,
    stochastic: parsing.Stochastic = False,
    vec_normalize: parsing.VecNormalize = None,
    argument: parsing.Arguments = (),
    jobs: parsing.Jobs = None,
) -> None:
    """Rank policies by worst-case error and queries, against the bound.

    Example: noisy-env evaluate NoisyOR-v0 --n 16 --p 0.1 --delta 0.01
    """
    settings = make_settings(
        env, n, p, delta, argument=argument, max_queries=max_queries, referee=referee, true_p=true_p
    )
    pairs, notes = select_policies(
        [settings],
        policy,
        episodes,
        obs_type=obs_type,
        trust_zip=trust_zip,
        vec_normalize=vec_normalize,
        stochastic=stochastic,
    )
    cells = [Cell.plan(settings, source, episodes, seed, force=force) for _, source in pairs]
    for note in notes:
        tell(note)

    rows = score_and_rank(cells, checked_jobs(jobs))
    if json:
        rows = [with_ratio_at_error(row) for row in rows]
        print(json_module.dumps(rows, indent=2))
        for note in episode_notes(rows):
            tell(note)
    else:
        print_scoreboard(rows)
