"""BeliefPPO as a Stable-Baselines3 algorithm, and as a learner for the suite."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.type_aliases import GymEnv, MaybeCallback
from stable_baselines3.common.utils import update_learning_rate
from typing_extensions import Self

from noisy_env import NoisyVectorEnv, Score
from noisy_env._internal import checks
from noisy_env.envs.observations import outline
from noisy_env.envs.settings import AnyEnv, Settings

from ...sb3.vec_env import SB3VecEnv
from ...threads import one_thread
from ..items import Layout
from .asking import AskingTrainer, Step
from .calibration import calibrate
from .policies import TYPICAL_SHARE, BeliefPolicy, GruPolicy, ItemPolicy
from .rollouts import Collector

FORMAT = 1
# The steps of all envs together between two updates.
_ROLLOUT = 4096
# For this share of the run the asker does not learn, episodes stop at random, and the belief takes
# more updates than its usual few.
_WARM_UP, _BELIEF_UPDATES, _WARM_BELIEF_UPDATES = 0.08, 4, 12
_LEAST_HORIZON, _MOST_QUERIES = 24, 10_000


class BeliefPPO(BaseAlgorithm):
    """A learner that fits a belief, finds when to stop by replay, and learns what to ask by PPO.

    It uses the observations, the rewards, the two reward sizes and the problem's layout. It never
    reads p, delta or `info["x"]`. Its rates and bonuses follow the share of the run that is done.

    Args:
        policy: "ItemPolicy" for `obs_type="tally"`, or "GruPolicy" for "query_response".
        env: One of our envs with no referee: `SB3VecEnv(gym.make_vec(...))` or, many times slower,
            `gym.make(...)`. Its problem may have up to 10,000 different queries.
        learning_rate: The asker's rate at the start. It falls to 0.
        gae_lambda: The weight of later steps against the critic's estimate.
        batch_size: The steps in one of the asker's updates.
        horizon: The most queries in a training episode. The default is those that cost 4 in reward,
            which suits the default rewards. Give it if you change `query_cost`.
        planned_steps: The length of the whole run, if it takes several calls of `learn`.
        tensorboard_log: A folder for TensorBoard's logs.
        verbose: 1 prints the logs.
        seed: For the weights, the actions and the env.
        device: Only "cpu" or "auto", which is the CPU too. The networks are tiny.
        _init_setup_model: Stable-Baselines3's `load` passes False.

    Raises:
        TypeError: `env` is not one of ours.
        ValueError: The env does not suit the policy, or an argument is out of range.

    Examples:
        >>> import gymnasium as gym
        >>> from noisy_env.agents import BeliefPPO, SB3VecEnv
        >>> envs = SB3VecEnv(gym.make_vec("NoisyOR-v0", num_envs=256, n=2))
        >>> BeliefPPO("ItemPolicy", envs, seed=0).learn(8192).num_timesteps
        8192
    """

    policy_aliases: ClassVar = {"ItemPolicy": ItemPolicy, "GruPolicy": GruPolicy}
    policy: BeliefPolicy

    def __init__(
        self,
        policy: str | type[BeliefPolicy],
        env: GymEnv | None,
        learning_rate: float = 2e-3,
        *,
        gae_lambda: float = 0.8,
        batch_size: int = 512,
        horizon: int | None = None,
        planned_steps: int | None = None,
        tensorboard_log: str | None = None,
        verbose: int = 0,
        seed: int | None = None,
        device: str = "auto",
        _init_setup_model: bool = True,
    ) -> None:
        if isinstance(policy, str):
            checks.one_of("policy", policy, self.policy_aliases)
        checks.one_of("device", str(device), ("auto", "cpu"))
        super().__init__(
            policy,
            SB3VecEnv(env) if isinstance(env, NoisyVectorEnv) else env,
            checks.non_negative("learning_rate", learning_rate),
            tensorboard_log=tensorboard_log,
            verbose=verbose,
            device="cpu",
            support_multi_env=True,
            seed=seed,
        )
        self.format, self.planned_steps = FORMAT, planned_steps
        if planned_steps is not None:
            checks.whole_number("planned_steps", planned_steps, 1)
        batch_size = checks.whole_number("batch_size", batch_size, 2)
        self.asking = AskingTrainer(checks.chance("gae_lambda", gae_lambda), batch_size)
        self._collector: Collector | None = None
        if _init_setup_model:
            self._read_env(horizon)
            self._setup_model()

    def learn(
        self,
        total_timesteps: int,
        callback: MaybeCallback = None,
        log_interval: int = 10,
        tb_log_name: str = "BeliefPPO",
        reset_num_timesteps: bool = True,
        progress_bar: bool = False,
    ) -> Self:
        """Train, in rollouts of about 4,096 steps.

        Args:
            total_timesteps: The steps of all envs together. Half a million suit n = 8.
            callback: Stable-Baselines3's callbacks. One that returns False ends the run.
            log_interval: The rollouts between two entries in the logs.
            tb_log_name: The run's name in TensorBoard.
            reset_num_timesteps: False goes on from the last call.
            progress_bar: Whether to draw one.

        Returns:
            The model itself.
        """
        is_new = reset_num_timesteps or self._last_obs is None
        goal, callback = self._setup_learn(
            total_timesteps, callback, reset_num_timesteps, tb_log_name, progress_bar
        )
        env: Any = self.env
        going = True
        collector = self._collector = self._collector or Collector(self.policy, self.error_penalty)
        if is_new:
            collector.restart(np.asarray(self._last_obs))

        def play(actions: np.ndarray) -> Any:
            nonlocal going
            new_obs, rewards, dones, infos = env.step(actions)
            self._last_obs, self.num_timesteps = new_obs, self.num_timesteps + env.num_envs
            self._update_info_buffer([infos[row] for row in dones.nonzero()[0]], dones[dones])
            callback.update_locals(locals())
            going = callback.on_step()
            return new_obs, rewards, dones

        callback.on_training_start(locals(), globals())
        with one_thread():
            while going and self.num_timesteps < goal:
                done = min(self.num_timesteps / max(self.planned_steps or 0, goal), 1)
                steps: list[Step] = []
                callback.on_rollout_start()
                while going and len(steps) < max(2, _ROLLOUT // env.num_envs):
                    steps.append(collector.step(play, done < _WARM_UP))
                callback.on_rollout_end()
                self._update(collector, [*steps, collector.step(None, False)], done)
                if log_interval and not self._n_updates % log_interval:
                    self.dump_logs()
        callback.on_training_end()
        return self

    def calibrate(self, env: AnyEnv, episodes: int | None = None) -> Score:
        """Move the thresholds until the worst-case error just meets the env's delta.

        Training minimises the mean cost, at which the error can be above delta. This scores the
        greedy policy about ten times, on seeds from 2**32, and warns if it cannot get there.

        Args:
            env: The env that it will be scored on.
            episodes: For each family in each score, as for `evaluate`.

        Returns:
            What it reached: a last score, on episodes that did not choose the thresholds.
        """
        return calibrate(self, self.policy.thresholds.numpy(), env, episodes)

    def dump_logs(self) -> None:
        """Write what has been recorded, with the latest episodes' means."""
        if episodes := self.ep_info_buffer:
            self.logger.record("rollout/ep_rew_mean", np.mean([one["r"] for one in episodes]))
            self.logger.record("rollout/ep_len_mean", np.mean([one["l"] for one in episodes]))
        if self.ep_success_buffer:
            self.logger.record("rollout/success_rate", np.mean(self.ep_success_buffer))
        self.logger.dump(self.num_timesteps)

    def _update(self, collector: Collector, steps: list[Step], done: float) -> None:
        policy, is_warming_up = self.policy, done < _WARM_UP
        collector.fitter.refit(policy.thresholds.numpy())
        update_learning_rate(policy.optimizer, self.lr_schedule(1) * (1 - done))
        update_learning_rate(policy.belief_optimizer, policy.belief_rate * (1 - done) ** 2)
        logs = self.asking.update(policy, steps, done, moves_actor=not is_warming_up)
        updates = _WARM_BELIEF_UPDATES if is_warming_up else _BELIEF_UPDATES
        for _ in range(updates if collector.store.count else 0):
            loss = policy.belief.loss(collector.store.sample(policy.belief.batch_size))
            policy.belief_optimizer.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(policy.belief.parameters(), 5, foreach=True)
            policy.belief_optimizer.step()
            logs["belief_loss"] = loss.item()
        for name, value in (logs | {"threshold": float(policy.thresholds.mean())}).items():
            self.logger.record(f"train/{name}", value)
        self._n_updates += 1

    def _read_env(self, horizon: int | None) -> None:
        """All that it takes from the env's settings is here."""
        env, kind = self.env, self.policy_class
        settings = env.get_attr("settings", 0)[0] if env and env.has_attr("settings") else None
        if not isinstance(settings, Settings) or not issubclass(kind, BeliefPolicy):
            raise TypeError(f'env must be one of ours, like gym.make("NoisyOR-v0"), got {env!r}')
        if settings.obs_type != kind.obs_type:
            raise ValueError(
                f"{kind.__name__} needs obs_type={kind.obs_type!r} and no referee, got "
                f"obs_type={settings.obs_type!r}; ItemPolicy reads 'tally', and GruPolicy "
                "'query_response'"
            )
        seen = outline(self.observation_space)
        if self._vec_normalize_env or seen != outline(settings.observation_space()):
            raise ValueError(f"env must give its own observations and rewards, got {env!r}: {seen}")
        cost, penalty = settings.query_cost, settings.error_penalty
        if not 0 < cost < penalty:
            raise ValueError(f"query_cost must be above 0 and under {penalty=}, got {cost}")
        checks.whole_number("the number of queries", settings.problem.num_queries, 1, _MOST_QUERIES)
        if horizon is None:
            horizon = max(_LEAST_HORIZON, math.ceil(1 / (TYPICAL_SHARE * cost)))
        horizon = min(checks.whole_number("horizon", horizon, 1), settings.max_queries)
        most_queries = min(2 * horizon, settings.max_queries)
        self.error_penalty = penalty
        self.policy_arguments = Layout(settings.problem), penalty / cost, horizon, most_queries

    def _setup_model(self) -> None:
        if self.format > FORMAT:
            raise ValueError(f"the model's format is {self.format}; upgrade noisy-env")
        self._setup_lr_schedule()
        self.set_random_seed(self.seed)
        build: Any = self.policy_class
        self.policy = build(self.observation_space, self.action_space, *self.policy_arguments)

    def _excluded_save_params(self) -> list[str]:
        # The running episodes are not saved, so a loaded model resets its env.
        return [*super()._excluded_save_params(), "_collector", "_last_obs"]

    def _get_torch_save_params(self) -> tuple[list[str], list[str]]:
        return ["policy", "policy.optimizer", "policy.belief_optimizer"], []


def learn(
    envs: NoisyVectorEnv, seed: int, steps: Sequence[int], **options: Any
) -> Iterator[BeliefPPO]:
    """The suite's `belief-ppo`, with the policy that suits the env. `options` go to `BeliefPPO`."""
    policy = "GruPolicy" if envs.obs_type == GruPolicy.obs_type else "ItemPolicy"
    model = BeliefPPO(policy, SB3VecEnv(envs), planned_steps=steps[-1], seed=seed, **options)
    model.set_logger(Logger(None, []))
    for goal in steps:
        yield model.learn(goal - model.num_timesteps, reset_num_timesteps=False)
