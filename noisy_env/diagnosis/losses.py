"""`diagnose`: play a policy's episodes, and take the means of their costs and losses."""

import math
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack

import numpy as np

from noisy_env._internal import checks
from noisy_env._internal.arrays import Floats, Inputs
from noisy_env.diagnosis.chats import Batch, chat_episodes
from noisy_env.diagnosis.result import LOSSES, Diagnosis, FamilyErrors
from noisy_env.diagnosis.risks import DRAWS, Risks
from noisy_env.diagnosis.swaps import episode_figures
from noisy_env.envs.settings import AnyEnv, Settings, settings_of
from noisy_env.envs.wrapping import has_unmodified_dynamics
from noisy_env.policies.players import Player, PolicyLike, as_player
from noisy_env.problems import Problem
from noisy_env.scoring.evaluation import plan_evaluation, seed_sampling
from noisy_env.scoring.playing import play
from noisy_env.text.policy import ChatPolicy

MOST_ITEMS = 1000
_MOST_EPISODES = 10_000_000
# The numbers that a batch of episodes may hold in one array.
_BATCH_CELLS = 10_000_000
# A loss is clearly negative beyond so many standard errors, and this share of the rule's cost.
_CLEAR_SIGMAS = 3
_CLEAR_SHARE = 0.02


def diagnose(
    policy: PolicyLike,
    env: AnyEnv,
    episodes: int = 1000,
    seed: int = 0,
    *,
    deterministic: bool = True,
    force: bool = False,
) -> Diagnosis:
    """Find out where a policy loses: in asking, in stopping early or late, or in answering.

    A score is of the worst case. A diagnosis is of the average over the env's own inputs, which is
    what a learner is trained on. The policy plays just `episodes` episodes. If a `ChatPolicy`
    raises or is interrupted, the episodes that it finished are diagnosed, with a warning.

    Args:
        policy: Anything that `evaluate` takes.
        env: One of our envs, with up to 1,000 items.
        episodes: How many episodes to play, from 2 to 10 million.
        seed: Decides the inputs, the noise and the policy's random choices.
        deterministic: False samples a model's actions.
        force: Run even a request that is estimated to take over an hour.

    Returns:
        The costs and the losses. Print it for a short table.

    Raises:
        ValueError: The policy is for another env, an argument is out of range, or the request would
            take too long and `force` is not set.

    Examples:
        >>> import gymnasium as gym
        >>> from noisy_env import diagnose
        >>> env = gym.make("NoisyOR-v0", n=2)
        >>> always_one = env.unwrapped.problem.answer_action(1)
        >>> diagnose(lambda obs: always_one, env).largest_loss
        'stopping_early'
    """
    settings = settings_of(env)
    seed = checks.whole_number("seed", seed, 0)
    episodes = checks.whole_number("episodes", episodes, 2, _MOST_EPISODES)
    checks.whole_number("n for a diagnosis", settings.problem.n, 1, MOST_ITEMS)
    player = as_player(policy, env, checks.flag("deterministic", deterministic))
    if not force:
        plan_evaluation(policy, env, episodes, families=1, deterministic=deterministic).check()
    with ExitStack() as stack:
        if not deterministic:
            seed_sampling(policy, seed, stack)
        batches: Iterable[Batch]
        if isinstance(policy, ChatPolicy):
            batches = chat_episodes(policy, env, episodes, seed)
        else:
            batches = _play_batches(player, env, episodes, seed)
        return diagnose_transcripts(settings, batches, seed, has_unmodified_dynamics(env))


def _play_batches(player: Player, env: AnyEnv, episodes: int, seed: int) -> Iterator[Batch]:
    settings = settings_of(env)
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(2,)))
    input_rng, play_rng = rng.spawn(2)
    width = max(settings.problem.num_queries, settings.max_queries, DRAWS)
    batch_size = max(1, _BATCH_CELLS // width)
    for start in range(0, episodes, batch_size):
        inputs = settings.draw_inputs(input_rng, min(batch_size, episodes - start))
        yield inputs, play(player, env, inputs, play_rng, "responses"), None


def diagnose_transcripts(
    settings: Settings, batches: Iterable[Batch], seed: int, is_plain: bool
) -> Diagnosis:
    """From batches of inputs with their responses. `is_plain` says that the dynamics are ours."""
    _warn_of_another_price(settings)
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(3,)))
    knows_noise = is_plain and settings.noise == settings.p
    risks = Risks(settings, knows_noise, rng)
    parts = []
    played: Counter[str] = Counter()
    wrong: Counter[str] = Counter()
    for inputs, transcripts, own_rng in batches:
        parts.append(episode_figures(settings, risks, inputs, transcripts, own_rng or rng))
        names = np.array(_families_of(settings.problem, inputs))
        played.update(names.tolist())
        wrong.update(names[~transcripts.correct].tolist())
    figures = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    means = {name: float(values.mean()) for name, values in figures.items()}
    standard_errors = _standard_errors(settings, risks, figures)
    if "answering" in means and _beats_the_likeliest(means, standard_errors):
        for name in ("rule_cost", *LOSSES):
            del means[name], standard_errors[name]
    worst_first = sorted(played, key=lambda name: (-wrong[name] / played[name], name))
    return Diagnosis(
        episodes=played.total(),
        standard_errors=standard_errors,
        families=tuple(FamilyErrors(name, played[name], wrong[name]) for name in worst_first),
        **means,
    )


def _warn_of_another_price(settings: Settings) -> None:
    """The rule is the best only at the default price, so a diagnosis cannot follow the rewards."""
    default_penalty = settings.price * settings.query_cost
    if settings.referee or math.isclose(settings.error_penalty, default_penalty, rel_tol=0.01):
        return
    warnings.warn(
        f"the env has query_cost={settings.query_cost:g} and error_penalty="
        f"{settings.error_penalty:g}, but a diagnosis prices a wrong answer at "
        f"{settings.price:,.4g} queries, as the default rewards do at delta={settings.delta:g}; "
        "only its mean return follows the env's own rewards",
        stacklevel=4,
    )


def _standard_errors(
    settings: Settings, risks: Risks, figures: dict[str, Floats]
) -> dict[str, float]:
    """They are NaN for a single episode, which says nothing of the spread."""
    episodes = len(figures["error"])
    if episodes == 1:
        return dict.fromkeys(figures, math.nan)
    in_policys_error = risks.hidden_noise(float(figures["error"].mean()), episodes)
    in_rules_error = risks.hidden_noise(settings.delta, episodes)
    hidden_noise = {
        "error": in_policys_error,
        "mean_return": settings.error_penalty * in_policys_error,
        **dict.fromkeys(["cost", "stopping_early", "answering"], settings.price * in_policys_error),
        **dict.fromkeys(["rule_cost", "asking", "stopping_late"], settings.price * in_rules_error),
    }
    return {
        name: math.hypot(values.std() / math.sqrt(episodes - 1), hidden_noise.get(name, 0))
        for name, values in figures.items()
    }


def _beats_the_likeliest(means: dict[str, float], standard_errors: dict[str, float]) -> bool:
    """If so, that answer came from a posterior that does not fit the env's inputs or noise."""
    margin = max(_CLEAR_SIGMAS * standard_errors["answering"], _CLEAR_SHARE * means["rule_cost"])
    return means["answering"] < -margin


def _families_of(problem: Problem, inputs: Inputs) -> list[str]:
    """The inputs of a family are equal, up to a shuffle if that is a symmetry."""

    def keys(rows: Inputs) -> list[tuple[float, ...]]:
        return list(map(tuple, (np.sort(rows) if problem.symmetric else rows).tolist()))

    # The inputs of a last family that is covered only thinly are not equal.
    names = problem.families[:-1] if problem.coverage else problem.families
    examples = problem.draw_families(np.arange(len(names)), np.random.default_rng(0))
    known = dict(zip(keys(examples), names, strict=True))
    return [known.get(key, "other") for key in keys(inputs)]
