"""BeliefPPO's training loop, in the shape of Stable-Baselines3's PPO.

An agent asks noisy queries, and then gives one answer. Three parts share that job:

- The *belief* gives each answer's probability. It is fitted to past episodes, by maximum
  likelihood. Its *doubt* is the probability that the likeliest answer is wrong.
- A *threshold* decides when to answer: once the doubt times the price of an error is under it.
  A yes-or-no problem has a threshold for each answer, and where answers name items they share one.
- The *asker* chooses the queries. It alone is trained by PPO, with the belief as its input.

Where PPO maximises a reward, the asker minimises a *cost*, which is counted in queries.
"""

import math
import time
import warnings
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.type_aliases import GymEnv, MaybeCallback, Schedule
from stable_baselines3.common.utils import update_learning_rate
from torch import Tensor
from typing_extensions import Self

from noisy_env._internal import checks

from ...threads import one_thread
from . import envs
from .buffers import RolloutBuffer, Step
from .model import BeliefModel
from .policies import TYPICAL_SHARE, BeliefPolicy
from .rollouts import Collector, Decision

# In this first share of the run the belief knows nothing, so the actor does not learn from it.
WARM_UP = 0.08
# The belief's updates after each rollout.
BELIEF_UPDATES = 4
WARM_UP_BELIEF_UPDATES = 12
# A query's advantage includes this times the fall in the log of the doubt. That is exact, whereas
# the critic's own errors can exceed the small difference between two queries.
DOUBT_BONUS = 0.15
# Until this share of the run the critic knows too little, and that bonus is the whole advantage.
CRITIC_FROM = 0.2

# The steps of all envs together in a rollout, by default.
_ROLLOUT_STEPS = 4096
# The entropy is held above this share of its maximum at the start. The share falls to 0.
_ENTROPY_FLOOR = 0.5
_LEAST_ENT_COEF = 0.003
_BELIEF_MAX_GRAD_NORM = 5
# BeliefPPO is tuned for this many envs.
_USUAL_ENVS = 256


class BeliefPPO(BeliefModel):
    """A learner that fits a belief, finds when to stop by replay, and learns what to ask by PPO.

    It learns from the observations, the rewards, the two reward sizes and the problem's layout, and
    never from p, delta or `info["x"]`. Its rates and bonuses follow the share of the run that is
    done. Train it small, and then take it to any size with `for_env` and `calibrate`.

    Args:
        policy: "ItemPolicy" for `obs_type="tally"`, or "GruPolicy" for "query_response".
        env: One of our envs with no referee: `SB3VecEnv(gym.make_vec(...))` or, many times slower,
            `gym.make(...)`. Its problem may have up to 10,000 different queries.
        learning_rate: The asker's rate at the start, from which it falls to 0. Or a schedule,
            which is given the share of the run that remains.
        n_steps: The steps of each env in a rollout. By default, all envs together take about 4,096.
        batch_size: The steps in one of the asker's updates.
        n_epochs: The asker's passes over each rollout.
        gae_lambda: The weight of later steps against the critic's estimate.
        clip_range: PPO's limit on the change in a query's probability.
        ent_coef: The weight of the entropy at the start. It then adapts, to hold a falling floor.
        vf_coef: The weight of the critic's loss. It is large, since the critic's gradient must not
            be drowned by the actor's noise in the layers that they share.
        horizon: The most queries in a training episode. The default is `4 / query_cost`, which is
            four typical episodes under the default rewards. Give it if you change `query_cost`.
        planned_steps: The length of the whole run, if it takes several calls of `learn`.
        policy_kwargs: Any of `net_arch`, which lists the widths of the asker's hidden layers,
            `activation_fn`, `optimizer_class` and `optimizer_kwargs`.
        tensorboard_log: A folder for TensorBoard's logs.
        verbose: 1 prints the logs.
        seed: For the weights, the actions and the env.
        device: Only "cpu" or "auto", which is the CPU too. The networks are tiny.
        _init_setup_model: Stable-Baselines3's `load` passes False.

    Raises:
        TypeError: `env` is not one of ours.
        ValueError: The env does not suit the policy, or an argument is out of range. The envs
            times the horizon may be 100 million, and delta may be down to about 1e-30.

    Examples:
        >>> import gymnasium as gym
        >>> from noisy_env.agents import BeliefPPO, SB3VecEnv
        >>> envs = SB3VecEnv(gym.make_vec("NoisyOR-v0", num_envs=256, n=2))
        >>> BeliefPPO("ItemPolicy", envs, seed=0).learn(8192).num_timesteps
        8192
    """

    rollout_buffer: RolloutBuffer
    _collector: Collector

    def __init__(
        self,
        policy: str | type[BeliefPolicy],
        env: GymEnv | None,
        learning_rate: float | Schedule = 2e-3,
        *,
        n_steps: int | None = None,
        batch_size: int = 512,
        n_epochs: int = 1,
        gae_lambda: float = 0.8,
        clip_range: float = 0.2,
        ent_coef: float = 0.02,
        vf_coef: float = 30,
        horizon: int | None = None,
        planned_steps: int | None = None,
        policy_kwargs: dict[str, Any] | None = None,
        tensorboard_log: str | None = None,
        verbose: int = 0,
        seed: int | None = None,
        device: str = "auto",
        _init_setup_model: bool = True,
    ) -> None:
        super().__init__(
            policy=policy,
            env=env,
            learning_rate=learning_rate,
            policy_kwargs=policy_kwargs,
            tensorboard_log=tensorboard_log,
            verbose=verbose,
            seed=seed,
            device=device,
        )
        self.n_steps = n_steps
        self.batch_size = batch_size
        self.n_epochs = n_epochs
        self.gae_lambda = gae_lambda
        self.clip_range = clip_range
        self.ent_coef = ent_coef
        self.vf_coef = vf_coef
        self.planned_steps = planned_steps
        if not _init_setup_model:
            return

        settings = envs.trainable_settings(self.env, self.policy_class)
        if horizon is None:
            horizon = envs.default_horizon(settings)
            envs.warn_if_rewards_shorten_the_horizon(settings)
        self._size_for(settings, horizon)
        self.trained_n = settings.problem.n
        self._setup_model()

    def learn(
        self,
        total_timesteps: int,
        callback: MaybeCallback = None,
        log_interval: int = 1,
        tb_log_name: str = "BeliefPPO",
        reset_num_timesteps: bool = True,
        progress_bar: bool = False,
    ) -> Self:
        """Collect a rollout and train on it, in turn.

        Args:
            total_timesteps: The steps of all envs together. Half a million suit n = 8.
            callback: Stable-Baselines3's callbacks. One that returns False ends the run, after a
                last update.
            log_interval: The rollouts between two entries in the logs.
            tb_log_name: The run's name in TensorBoard.
            reset_num_timesteps: False goes on from the last call. Set `planned_steps` for that.
            progress_bar: Whether to draw one.

        Returns:
            The model itself.

        Raises:
            ValueError: A wrapper has changed the env's rewards.
        """
        self._settings = envs.trainable_settings(self.env, self.policy_class)
        envs.check_memory(self.n_envs, self.horizon)
        self._start_training_on(self._settings)
        resets_envs = reset_num_timesteps or self._last_obs is None
        total_timesteps, callback = self._setup_learn(
            total_timesteps=total_timesteps,
            callback=callback,
            reset_num_timesteps=reset_num_timesteps,
            tb_log_name=tb_log_name,
            progress_bar=progress_bar,
        )
        if resets_envs:
            self._collector.restart(self.n_envs)
        run_length = max(self.planned_steps or 0, total_timesteps)
        self._warn_of_a_poor_schedule(run_length)

        callback.on_training_start(locals(), globals())
        continue_training = True
        with one_thread():
            while continue_training and self.num_timesteps < total_timesteps:
                progress = self.num_timesteps / run_length
                continue_training = self.collect_rollouts(callback, progress)
                self.train(progress)
                if log_interval and self._n_updates % log_interval == 0:
                    self.dump_logs()
        callback.on_training_end()
        return self

    def collect_rollouts(self, callback: BaseCallback, progress: float) -> bool:
        """Play `n_steps` in each env, and put them in `rollout_buffer`.

        Episodes that end are also kept whole, for the belief and the thresholds.

        Args:
            callback: Called at each step.
            progress: The share of the run that has passed, from 0 to 1.

        Returns:
            Whether to go on, which is False if the callback ended the run.
        """
        env: Any = self.env
        obs: Any = self._last_obs
        n_steps = self.n_steps or max(2, _ROLLOUT_STEPS // env.num_envs)
        is_warming_up = progress < WARM_UP
        steps = []
        continue_training = True

        callback.on_rollout_start()
        for _ in range(n_steps):
            decision = self._collector.decide(obs, is_warming_up)
            actions = decision.actions
            new_obs, rewards, dones, infos = env.step(actions)
            if self._collector.is_in_step(decision, infos):
                envs.check_rewards(self._settings, actions, rewards)
                step = self._collector.record(decision, new_obs, rewards, dones, is_warming_up)
            else:
                step, new_obs = self._drop_running_episodes(decision)
            steps.append(step)
            obs = self._last_obs = new_obs
            self.num_timesteps += env.num_envs

            # Only the last info of an episode has anything to log.
            self._update_info_buffer([infos[row] for row in dones.nonzero()[0]], dones[dones])
            callback.update_locals(locals())
            continue_training = callback.on_step()
            if not continue_training:
                break
        callback.on_rollout_end()

        # The returns are bootstrapped from the state that the rollout ends in.
        last = self._collector.decide(obs, is_warming_up=False)
        self.rollout_buffer = RolloutBuffer([*steps, last.step])
        return continue_training

    def train(self, progress: float) -> None:
        """Update the thresholds, the asker and the belief.

        Args:
            progress: The share of the run that has passed, from 0 to 1.
        """
        # This moves them in place, toward those at which the latest episodes would have cost least.
        self._collector.fitter.refit(self.policy.thresholds.numpy())
        self.logger.record("train/threshold", self.policy.thresholds.mean().item())
        # Advantages cannot be normalised with fewer than two.
        if self.rollout_buffer.size >= 2:
            self._train_asker(progress)
        if self._collector.episodes.count > 0:
            self._train_belief(progress)
        self._n_updates += 1
        self.logger.record("train/n_updates", self._n_updates, exclude="tensorboard")

    def dump_logs(self) -> None:
        """Write what has been recorded, with the latest episodes' means."""
        episodes = self.ep_info_buffer
        if episodes:
            self.logger.record("rollout/ep_rew_mean", np.mean([one["r"] for one in episodes]))
            self.logger.record("rollout/ep_len_mean", np.mean([one["l"] for one in episodes]))
        if self.ep_success_buffer:
            self.logger.record("rollout/success_rate", np.mean(self.ep_success_buffer))

        seconds = max((time.time_ns() - self.start_time) / 1e9, 1e-9)
        steps = self.num_timesteps - self._num_timesteps_at_start
        self.logger.record("time/fps", int(steps / seconds))
        self.logger.record("time/iterations", self._n_updates, exclude="tensorboard")
        self.logger.record("time/time_elapsed", int(seconds), exclude="tensorboard")
        self.logger.record("time/total_timesteps", self.num_timesteps, exclude="tensorboard")
        self.logger.dump(self.num_timesteps)

    def _train_asker(self, progress: float) -> None:
        """PPO, on the steps of the latest rollout in which a query was asked."""
        optimizer = self.policy.optimizer
        learning_rate = self.lr_schedule(1 - progress)
        if not callable(self.learning_rate):
            learning_rate *= 1 - progress
        update_learning_rate(optimizer, learning_rate)
        returns = self.rollout_buffer.returns(self.gae_lambda)
        advantages = self._advantages(returns, progress)

        all_log_ratios = []
        for _ in range(self.n_epochs):
            for batch in self.rollout_buffer.batches(returns, advantages, self.batch_size):
                distribution, values = self.policy.ask(batch.features)
                log_ratios = distribution.log_prob(batch.queries) - batch.old_log_probs
                ratios = log_ratios.exp()
                clipped = ratios.clamp(1 - self.clip_range, 1 + self.clip_range)
                gain = torch.min(ratios * batch.advantages, clipped * batch.advantages).mean()
                entropy = distribution.entropy().mean()
                # This is the gamma deviance. Like a squared error, it is least at the mean, but
                # it weighs each error relative to the cost. The critic's values are positive.
                value_loss = (batch.returns / values + values.log()).mean()

                loss = self.vf_coef * value_loss - gain - self.ent_coef * entropy
                optimizer.zero_grad()
                loss.backward()
                optimizer.step()
                all_log_ratios.append(log_ratios.detach())

        self._log_policy_change(torch.cat(all_log_ratios))
        self._adapt_ent_coef(progress)
        self.logger.record("train/entropy", entropy.item())
        self.logger.record("train/value_loss", value_loss.item())
        self.logger.record("train/learning_rate", learning_rate)
        self.logger.record("train/ent_coef", self.ent_coef)

    def _log_policy_change(self, log_ratios: Tensor) -> None:
        changes = log_ratios.expm1()
        was_clipped = changes.abs() > self.clip_range
        self.logger.record("train/approx_kl", (changes - log_ratios).mean().item())
        self.logger.record("train/clip_fraction", was_clipped.float().mean().item())

    def _advantages(self, returns: Tensor, progress: float) -> Tensor:
        """How much better than expected each query was, normalised."""
        if progress < WARM_UP:
            return torch.zeros_like(returns)
        advantages = DOUBT_BONUS * self.rollout_buffer.falls_in_doubt()
        if progress >= CRITIC_FROM:
            # These are costs, so a return under the critic's value is good.
            values = self.rollout_buffer.values()
            advantages += (values - returns) / values.mean()
        return (advantages - advantages.mean()) / (advantages.std() + 1e-8)

    def _adapt_ent_coef(self, progress: float) -> None:
        """Raise the entropy's weight if the entropy is under its floor, and else lower it."""
        floor = _ENTROPY_FLOOR * (1 - progress) * math.log(self.policy.num_queries)
        entropy = -self.rollout_buffer.log_probs().mean().item()
        shortfall = np.clip(floor - entropy, -1, 1)
        adapted = self.ent_coef * math.exp(0.3 * shortfall)
        self.ent_coef = float(np.clip(adapted, _LEAST_ENT_COEF, 1))

    def _train_belief(self, progress: float) -> None:
        """Supervised learning, on episodes drawn from the whole run so far."""
        belief = self.policy.belief
        optimizer = self.policy.belief_optimizer
        update_learning_rate(optimizer, self.policy.belief_rate * (1 - progress) ** 2)
        updates = WARM_UP_BELIEF_UPDATES if progress < WARM_UP else BELIEF_UPDATES

        for _ in range(updates):
            loss = belief.loss(self._collector.episodes.sample(belief.batch_size))
            optimizer.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(belief.parameters(), _BELIEF_MAX_GRAD_NORM, foreach=True)
            optimizer.step()
            self.logger.record("train/belief_loss", loss.item())

    def _drop_running_episodes(self, decision: Decision) -> tuple[Step, Any]:
        """Start afresh. Returns a step that PPO will skip, and the first observations."""
        warnings.warn(
            "the training env was used by something else, such as EvalCallback or evaluate_policy, "
            "so its running episodes are dropped; evaluate on an env of its own",
            stacklevel=4,
        )
        assert self.env is not None
        self._collector.restart(self.n_envs)
        skipped = decision.step._replace(asked=torch.zeros_like(decision.step.asked))
        return skipped, self.env.reset()

    def _warn_of_a_poor_schedule(self, run_length: int) -> None:
        if self.num_timesteps > 0 and self.planned_steps is None:
            warnings.warn(
                "the last call of learn brought the learning rates to 0, so this one learns "
                "little; give BeliefPPO the length of the whole run, as planned_steps",
                stacklevel=3,
            )
        warm_up_steps = WARM_UP * run_length / self.n_envs
        if self.n_envs > _USUAL_ENVS and warm_up_steps < TYPICAL_SHARE * self.horizon:
            warnings.warn(
                f"{run_length:,} steps over {self.n_envs:,} envs are too few for each, since the "
                f"warm-up would end before most first episodes do; use {_USUAL_ENVS} envs, or more "
                "steps",
                stacklevel=3,
            )

    def _setup_model(self) -> None:
        super()._setup_model()
        self._check_hyperparameters()
        if self.env is not None:
            envs.check_memory(self.n_envs, self.horizon)

    def _check_hyperparameters(self) -> None:
        """`load` sets them too, without the constructor."""
        checks.whole_number("batch_size", self.batch_size, 2)
        checks.whole_number("n_epochs", self.n_epochs, 1)
        checks.chance("gae_lambda", self.gae_lambda)
        checks.non_negative("clip_range", self.clip_range)
        checks.non_negative("ent_coef", self.ent_coef)
        checks.non_negative("vf_coef", self.vf_coef)
        if self.n_steps is not None:
            checks.whole_number("n_steps", self.n_steps, 1)
        if self.planned_steps is not None:
            checks.whole_number("planned_steps", self.planned_steps, 1)

    def _build_policy(self) -> None:
        super()._build_policy()
        self._collector = Collector(self.policy)

    def _excluded_save_params(self) -> list[str]:
        # The running episodes are not saved, so a loaded model resets its env.
        running = ["rollout_buffer", "_collector", "_settings", "_last_obs"]
        return [*super()._excluded_save_params(), *running]
