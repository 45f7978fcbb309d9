import json as json_module

from agents.catalogue import SHIPPED_NAME, shipped_folder
from noisy_cli import names, parsing
from noisy_cli.cells import Cell, plain_settings, quick_enough
from noisy_cli.console import tell
from noisy_cli.policies import PolicySource
from noisy_cli.scoreboard import episode_notes, print_scoreboard, score_and_rank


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
) -> None:
    """Rank policies by worst-case error and queries, against the bound.

    Example: noisy-env evaluate NoisyOR-v0 --n 16 --p 0.1 --delta 0.01
    """
    settings = plain_settings(names.task_of(env), n, p, delta, max_queries, referee, true_p)
    chosen = names.policy_names(policy, settings)
    wanted = [
        (settings, PolicySource(name, obs_type, trust_zip, vec_normalize, stochastic))
        for name in chosen
    ]
    wanted, notes = (wanted, []) if policy else quick_enough(wanted, episodes)
    cells = [Cell.plan(*cell, episodes, seed, force) for cell in wanted]
    for note in notes:
        tell(note)
    rows = score_and_rank(cells)
    if json:
        print(json_module.dumps(rows, indent=2))
        for note in episode_notes(rows):
            tell(note)
        return
    print_scoreboard(rows)
    if not policy and SHIPPED_NAME not in chosen and shipped_folder(settings):
        tell("Install the train extra to see the shipped agent, ppo, in this table.")
