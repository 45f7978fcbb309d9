"""`evaluate` measures how often a policy answers wrongly, and how many queries it takes.

In an episode, the policy asks noisy yes-or-no queries about a hidden input, and then gives one
answer. It may be wrong with a probability of at most delta, on every input. Averaging over
episodes, as Stable-Baselines3's `evaluate_policy` does, cannot check that, for two reasons.

- An average hides the inputs on which the policy always fails. So the inputs are grouped into
  *families* of similar ones, each family is measured apart, and the worst one is reported.
- Delta can be so small that no error is ever seen. So extra episodes are played with the noise
  *tilted* to make errors common, and each error is weighted by its likelihood under the true
  noise over that under the tilted noise. This is importance sampling.

`evaluate` takes four steps:

1. Decide how many episodes to play, and the fastest way to play them (workload.py).
2. Play the ordinary episodes, and count each family's errors and queries (sampling.py).
3. If the noise distribution is known, estimate the errors that are too rare to count (rare/).
4. Report the worst family, and say whether its error is within delta (summary.py).
"""

import copy
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from noisy_env._internal import checks
from noisy_env._internal.generators import global_generators
from noisy_env.envs.settings import AnyEnv, Settings, settings_of
from noisy_env.envs.wrapping import has_unmodified_dynamics, modification
from noisy_env.policies import BasePolicy, proofs
from noisy_env.policies.base import Method
from noisy_env.policies.models import ModelPolicy
from noisy_env.policies.players import Player, PolicyLike, as_player
from noisy_env.scoring.families import Families
from noisy_env.scoring.pace import ProgressReporter
from noisy_env.scoring.rare.importance import ImportanceSampler
from noisy_env.scoring.sampling import Sampler
from noisy_env.scoring.score import Score
from noisy_env.scoring.summary import checked_against_the_bound, summarise
from noisy_env.scoring.workload import Workload

# A batch has a fixed cost, so fewer episodes than this are faster to play one at a time.
_MIN_BATCH_EPISODES = 12


def evaluate(
    policy: PolicyLike,
    env: AnyEnv,
    episodes: int | None = None,
    seed: int = 0,
    *,
    inputs: Iterable[ArrayLike] | None = None,
    force: bool = False,
    progress: Callable[[int, int], None] | None = None,
    deterministic: bool = True,
    importance_sampling: bool = True,
) -> Score:
    """Measure a policy's worst-case error and queries, and say whether it stays within delta.

    The policy plays each family of inputs, such as those with a single 1, and the worst family
    counts. Where the order of the items does not matter, each episode shuffles them. After the
    counted episodes it plays some more with the noise tilted toward errors, which is importance
    sampling for `estimate`.

    Args:
        policy: An object with `reset` and `act` or with `reset_batch` and `act_batch`, a
            Stable-Baselines3 model, or a function from observation to action.
        env: One of our envs, single or vector. Unless it has wrappers or overrides, it is left as
            it was.
        episodes: Episodes for each family. The default is 100/delta, or fewer if that would take
            over about a minute.
        seed: Decides the inputs, the noise and the policy's random choices.
        inputs: Fixed inputs to score instead, unshuffled, each as a family of its own.
        force: Run even a request that is estimated to take over an hour.
        progress: Called now and then with the counted episodes done and those in all. Without it, a
            long score draws a bar on a terminal.
        deterministic: False samples a model's actions. The global random generators then follow
            `seed` while the score runs.
        importance_sampling: False plays only the counted episodes, for a policy that is costly to
            call. `estimate` then cannot reach errors that are too rare to count.

    Returns:
        The score. Read `estimate`, which is the error, and `queries` first. Its `standing` says if
        that error is within delta: "proven", "meets", "likely meets", "undecided" or "fails".

    Raises:
        TypeError: `policy` is none of those kinds, or `env` is not one of ours.
        ValueError: The policy is for another env, an argument is out of range, or the request would
            take too long and `force` is not set.

    Examples:
        >>> import gymnasium as gym
        >>> from noisy_env import evaluate
        >>> env = gym.make("NoisyOR-v0", n=2)
        >>> always_one = env.unwrapped.problem.answer_action(1)
        >>> score = evaluate(lambda obs: always_one, env, episodes=50)
        >>> score.standing, score.error, score.queries
        ('fails', 1.0, 0.0)
        >>> [(one.family, one.error) for one in score.families]
        [('ones=0', 1.0), ('ones=1', 0.0), ('ones=2', 0.0)]
    """
    settings = settings_of(env)
    seed = checks.whole_number("seed", seed, 0)
    deterministic = checks.flag("deterministic", deterministic)

    # 1. Plan the work. A `Player` gives every kind of policy the same interface.
    player = as_player(policy, env, deterministic)
    families = Families(settings.problem, inputs)
    workload = _plan_workload(player, settings, episodes, len(families))
    workload = replace(workload, tilts=checks.flag("importance_sampling", importance_sampling))
    if not force:
        workload.check()

    # A wrapper or a subclass may change the game. Then we can only count: the likelihood of the
    # responses is unknown, and a proof of the policy's error, if it has one, does not apply.
    knows_noise = False
    proven_error = None
    if has_unmodified_dynamics(env):
        knows_noise = settings.fixed_noise is not None
        proven_error = proofs.proven_error(policy, settings)
    is_proven = proven_error is not None and proven_error <= settings.delta

    with ExitStack() as cleanup:
        if not deterministic:
            seed_sampling(policy, seed, cleanup)

        # 2. Play the ordinary episodes.
        sampler = Sampler(
            player=player,
            env=env,
            workload=workload,
            families=families,
            seed=seed,
            knows_noise=knows_noise,
        )
        reporter = cleanup.enter_context(closing(ProgressReporter(workload, progress)))
        sampler.play_counted_episodes(reporter.tick)

        # 3. Estimate rare errors. Tilted episodes are played only for the families that need them,
        # and for none if `workload.tilts` is False.
        estimates = None
        if knows_noise:
            estimates = ImportanceSampler(sampler, is_proven).estimate()

    # 4. Report the worst family.
    score = summarise(
        totals=dict(zip(families.names, sampler.totals, strict=True)),
        settings=settings,
        estimates=estimates,
        proven_error=proven_error,
        has_default_families=families.shuffled,
        modification=modification(env),
    )
    score = replace(score, notes=(*score.notes, *getattr(policy, "score_notes", ())))

    # A theorem gives the fewest queries that any policy within delta needs. A policy that seems
    # to beat it may be reading the hidden input, so it gets a warning and loses its "meets".
    if score.standing != "proven" and _lower_bound_applies(settings, families):
        return checked_against_the_bound(score, settings.delta)
    return score


def plan_evaluation(
    policy: PolicyLike,
    env: AnyEnv,
    episodes: int | None = None,
    families: int | None = None,
    deterministic: bool = True,
) -> Workload:
    """Size up what `evaluate` would do, without playing an episode.

    Args:
        policy: Anything that `evaluate` takes.
        env: One of our envs.
        episodes: Episodes for each family, or None for the default of `evaluate`.
        families: How many fixed inputs are to be scored, or None for the problem's own families.
        deterministic: As for `evaluate`.

    Returns:
        The workload. It has the `episodes` for each family, the `method` of play, and guesses at
        the `queries` and the `seconds` in all.
    """
    settings = settings_of(env)
    player = as_player(policy, env, deterministic)
    return _plan_workload(player, settings, episodes, families or len(settings.problem.families))


def seed_sampling(policy: Any, seed: int, cleanup: ExitStack) -> None:
    """Seed the generators from which a model samples its actions, until `cleanup` closes."""
    # The key keeps these seeds independent of the episodes' own, which use key 0.
    sequence = np.random.SeedSequence(seed, spawn_key=(1,))
    global_seed, space_seed = sequence.generate_state(2).tolist()
    cleanup.enter_context(global_generators(global_seed))

    # DQN explores with its action space's own generator, so it is lent a seeded copy of the space.
    action_space = getattr(policy, "action_space", None)
    if isinstance(action_space, gym.Space):
        cleanup.callback(setattr, policy, "action_space", action_space)
        policy.action_space = copy.deepcopy(action_space)
        policy.action_space.seed(space_seed)


def _plan_workload(
    player: Player, settings: Settings, episodes: int | None, num_families: int
) -> Workload:
    """Choose the number of episodes, and the method of play.

    Episodes are stepped one at a time, or batched in a vector env. A scripted policy's can also be
    simulated, which draws the outcome of many repeats of a query at once.
    """
    # Our own policies can say how long a query takes them, for each method of play.
    seconds_a_query: dict[Method, float] = {}
    if isinstance(player.stepped, BasePolicy):
        seconds_a_query = player.stepped.seconds_a_query
    elif isinstance(player.quick, ModelPolicy):
        seconds_a_query = player.quick.seconds_a_query

    def workload_for(method: Method) -> Workload:
        return Workload.of(
            settings=settings,
            method=method,
            families=num_families,
            episodes=episodes,
            seconds_a_query=seconds_a_query.get(method),
        )

    workload = workload_for(player.method)
    total_episodes = workload.episodes * num_families
    if "stepwise" in seconds_a_query and total_episodes < _MIN_BATCH_EPISODES:
        return workload_for("stepwise")
    return workload


def _lower_bound_applies(settings: Settings, families: Families) -> bool:
    """The bound is for the worst of all inputs, at a noise of at least p."""
    if not families.shuffled:
        return False  # Inputs that the user chose may leave out the worst.
    return settings.fixed_noise is not None and settings.fixed_noise >= settings.p
