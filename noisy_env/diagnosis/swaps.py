"""Swap the rule's skills into a policy's episodes, one at a time.

cost 0   the policy asks, stops and answers
cost 1   the answer is the likeliest one            cost 0 - cost 1 is lost in answering
cost 2   the rule stops too, asking on if it must   cost 1 - cost 2 is lost in stopping
cost 3   the rule asks too                          cost 2 - cost 3 is lost in asking
"""

import numpy as np

from noisy_env._internal.arrays import Counts, Floats, Inputs
from noisy_env.diagnosis.risks import Risks
from noisy_env.diagnosis.rule import play_rule
from noisy_env.envs.settings import Settings
from noisy_env.scoring.transcripts import Transcripts


def episode_figures(
    settings: Settings, risks: Risks, inputs: Inputs, played: Transcripts, rng: np.random.Generator
) -> dict[str, Floats]:
    """For each episode, the values whose means a `Diagnosis` holds."""
    assert played.responses is not None
    episodes, queries, said_yes = played.responses
    is_legal = queries >= 0
    tallies = np.zeros((len(inputs), settings.problem.num_queries))
    signs = np.where(said_yes[is_legal], 1, -1)
    np.add.at(tallies, (episodes[is_legal], queries[is_legal]), signs)

    risks.start_batch(inputs)
    error = risks.of(tallies, played.answers)
    cost = played.queries + settings.price * error
    has_answer = played.answers >= 0
    moves = np.where(has_answer, played.queries + 1, played.queries)
    illegal_moves = np.bincount(episodes[~is_legal], minlength=len(inputs))
    figures = {
        "cost": cost,
        "queries": played.queries.astype(float),
        "error": error,
        "mean_return": -settings.query_cost * played.queries - settings.error_penalty * error,
        "out_of_budget": (~has_answer).astype(float),
        "illegal_moves": illegal_moves / np.maximum(1, moves),
    }
    # The losses need a rule, and a way to find the likeliest answer.
    if settings.problem.referee is None or risks.likeliest(tallies[:1]) is None:
        return figures

    def cost_of_the_likeliest(queries: Counts, tallies: Floats) -> Floats:
        answers = risks.likeliest(tallies)
        assert answers is not None
        return queries + settings.price * risks.of(tallies, answers)

    # `answered_well`, `stopped_well` and `rule_cost` are the costs 1, 2 and 3 above.
    queries_alone, tallies_alone = play_rule(settings, inputs, responses=None, rng=rng)
    rule_cost = cost_of_the_likeliest(queries_alone, tallies_alone)
    if settings.referee:
        # Asking is all that is left to the policy.
        answered_well = cost
        stopped_well = cost
        queries_at_the_rules_stop = played.queries
    else:
        answered_well = cost_of_the_likeliest(played.queries, tallies)
        queries_at_the_rules_stop, rules_tallies = play_rule(
            settings, inputs, played.responses, rng
        )
        stopped_well = cost_of_the_likeliest(queries_at_the_rules_stop, rules_tallies)

    stopping = answered_well - stopped_well
    is_late = queries_at_the_rules_stop < played.queries
    return figures | {
        "rule_cost": rule_cost,
        "asking": stopped_well - rule_cost,
        "stopping_early": np.where(is_late, 0, stopping),
        "stopping_late": np.where(is_late, stopping, 0),
        "answering": cost - answered_well,
    }
