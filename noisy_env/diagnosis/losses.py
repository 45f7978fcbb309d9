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
# A loss is clearly negative only if it is this many standard errors below 0.
_CLEAR_SIGMAS = 3
# It must also be below 0 by this share of the rule's cost.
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
        return diagnose_transcripts(settings, batches, seed, is_plain=has_unmodified_dynamics(env))


def _play_batches(player: Player, env: AnyEnv, episodes: int, seed: int) -> Iterator[Batch]:
    settings = settings_of(env)
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(2,)))
    input_rng, play_rng = rng.spawn(2)
    cells_per_episode = max(settings.problem.num_queries, settings.max_queries, DRAWS)
    batch_size = max(1, _BATCH_CELLS // cells_per_episode)

    for start in range(0, episodes, batch_size):
        inputs = settings.draw_inputs(input_rng, min(batch_size, episodes - start))
        transcripts = play(player, env, inputs, play_rng, detail="responses")
        yield Batch(inputs, transcripts, rng=None)


def diagnose_transcripts(
    settings: Settings, batches: Iterable[Batch], seed: int, is_plain: bool
) -> Diagnosis:
    """Diagnose episodes that were played. `is_plain` says that the env's dynamics are ours."""
    _warn_of_another_price(settings)
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(3,)))
    knows_noise = is_plain and settings.noise == settings.p
    risks = Risks(settings, knows_noise, rng)

    parts = []
    # The episodes and the wrong answers, by the family of the input.
    played: Counter[str] = Counter()
    wrong: Counter[str] = Counter()
    for batch in batches:
        rule_rng = rng if batch.rng is None else batch.rng
        parts.append(episode_figures(settings, risks, batch.inputs, batch.transcripts, rule_rng))
        families = np.array(_families_of(settings.problem, batch.inputs))
        played.update(families.tolist())
        wrong.update(families[~batch.transcripts.correct].tolist())

    figures = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    means = {name: float(values.mean()) for name, values in figures.items()}
    standard_errors = _standard_errors(settings, risks, figures)
    if "answering" in means and _beats_the_likeliest(means, standard_errors):
        for name in ("rule_cost", *LOSSES):
            del means[name]
            del standard_errors[name]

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
    """The standard error of each mean. One episode says nothing of the spread, and gives NaN."""
    episodes = len(figures["error"])
    if episodes == 1:
        return dict.fromkeys(figures, math.nan)

    # Each figure gets the hidden noise of the error rate that it depends on, at that error's price.
    in_policys_error = risks.hidden_noise(float(figures["error"].mean()), episodes)
    in_rules_error = risks.hidden_noise(settings.delta, episodes)
    hidden_noise = {
        "error": in_policys_error,
        "mean_return": settings.error_penalty * in_policys_error,
        "cost": settings.price * in_policys_error,
        "stopping_early": settings.price * in_policys_error,
        "answering": settings.price * in_policys_error,
        "rule_cost": settings.price * in_rules_error,
        "asking": settings.price * in_rules_error,
        "stopping_late": settings.price * in_rules_error,
    }

    standard_errors = {}
    for name, values in figures.items():
        from_the_spread = values.std() / math.sqrt(episodes - 1)
        standard_errors[name] = math.hypot(from_the_spread, hidden_noise.get(name, 0))
    return standard_errors


def _beats_the_likeliest(means: dict[str, float], standard_errors: dict[str, float]) -> bool:
    """Whether the policy's answers are clearly better than the likeliest ones.

    If so, those came from a posterior that does not fit the env's inputs or noise.
    """
    margin = max(_CLEAR_SIGMAS * standard_errors["answering"], _CLEAR_SHARE * means["rule_cost"])
    return means["answering"] < -margin


def _families_of(problem: Problem, inputs: Inputs) -> list[str]:
    """Name each input's family. Its inputs are equal, up to a shuffle if that is a symmetry."""

    def keys(rows: Inputs) -> list[tuple[float, ...]]:
        if problem.symmetric:
            rows = np.sort(rows)
        return [tuple(row) for row in rows.tolist()]

    # The inputs of a last family that is covered only thinly are not equal.
    names = problem.families[:-1] if problem.coverage else problem.families
    examples = problem.draw_families(np.arange(len(names)), np.random.default_rng(0))
    known = dict(zip(keys(examples), names, strict=True))
    return [known.get(key, "other") for key in keys(inputs)]
