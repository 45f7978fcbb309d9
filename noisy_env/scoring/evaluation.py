"""`evaluate`: choose how to play a policy, then play it on each family of inputs."""

import copy
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from noisy_env._internal import checks
from noisy_env._internal.generators import global_generators
from noisy_env.envs.settings import AnyEnv, Settings, settings_of
from noisy_env.envs.wrapping import has_unmodified_dynamics, modification
from noisy_env.policies import BasePolicy, proofs
from noisy_env.policies.players import Player, PolicyLike, as_player
from noisy_env.scoring.families import Families
from noisy_env.scoring.pace import Pace
from noisy_env.scoring.playing import play
from noisy_env.scoring.rare.importance import ImportanceSampler
from noisy_env.scoring.sampling import Sampler
from noisy_env.scoring.score import Score
from noisy_env.scoring.summary import checked_against_the_bound, summarise
from noisy_env.scoring.workload import Workload

# Fewer episodes than this are quicker to step, for a policy that is quick at both.
_FEWEST_IN_A_BATCH = 12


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
        The score. Read `standing`, `estimate` and `queries` first.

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
    player = as_player(policy, env, checks.flag("deterministic", deterministic))
    families = Families(settings.problem, inputs)
    workload = _workload(player, settings, episodes, len(families))
    workload = replace(workload, tilts=checks.flag("importance_sampling", importance_sampling))
    if not force:
        workload.check()
    knows_noise = has_unmodified_dynamics(env) and settings.fixed_noise is not None
    proven = proofs.proven_error(policy, settings) if has_unmodified_dynamics(env) else None
    with ExitStack() as stack:
        if not deterministic:
            seed_sampling(policy, seed, stack)
        playing = partial(play, player._replace(method=workload.method), env)
        sampler = Sampler(playing, workload, families, seed, knows_noise)
        sampler.count(stack.enter_context(closing(Pace(workload, progress))).tick)
        is_proven = proven is not None and proven <= settings.delta
        figures = ImportanceSampler(sampler, is_proven).figures() if knows_noise else None
    totals = dict(zip(families.names, sampler.totals, strict=True))
    score = summarise(totals, settings, figures, proven, families.shuffled, modification(env))
    # With less noise than p, the bound for p does not apply.
    bounded = families.shuffled and (settings.fixed_noise or 0) >= settings.p
    if bounded and score.standing != "proven":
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
    return _workload(player, settings, episodes, families or len(settings.problem.families))


def _workload(player: Player, settings: Settings, episodes: int | None, families: int) -> Workload:
    costs = player.stepped.seconds_a_query if isinstance(player.stepped, BasePolicy) else {}
    planned = Workload.of(settings, player.method, families, episodes, costs.get(player.method))
    if "stepwise" in costs and planned.episodes * families < _FEWEST_IN_A_BATCH:
        return Workload.of(settings, "stepwise", families, episodes, costs["stepwise"])
    return planned


def seed_sampling(policy: Any, seed: int, stack: ExitStack) -> None:
    sequence = np.random.SeedSequence(seed, spawn_key=(1,))
    global_seed, space_seed = sequence.generate_state(2).tolist()
    stack.enter_context(global_generators(global_seed))
    # DQN explores with its action space's own generator.
    if isinstance(space := getattr(policy, "action_space", None), gym.Space):
        stack.callback(setattr, policy, "action_space", space)
        policy.action_space = copy.deepcopy(space)
        policy.action_space.seed(space_seed)
