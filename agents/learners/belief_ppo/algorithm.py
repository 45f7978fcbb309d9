"""BeliefPPO's training loop, in the shape of Stable-Baselines3's PPO.

An agent asks noisy queries, and then gives one answer. Three parts share that job:

- The *belief* gives each answer's probability. It is fitted to past episodes, by maximum
  likelihood. Its *doubt* is the probability that the likeliest answer is wrong.
- A *threshold* decides when to answer: once the doubt times the price of an error is under it.
- The *asker* chooses the queries. It alone is trained by PPO, with the belief as its input.

Where PPO maximises a reward, the asker minimises a *cost*, which is counted in queries.
"""

import math
from typing import Any, ClassVar

import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.type_aliases import GymEnv, MaybeCallback
from stable_baselines3.common.utils import update_learning_rate
from torch import Tensor
from typing_extensions import Self

from noisy_env import NoisyVectorEnv, Score
from noisy_env._internal import checks
from noisy_env.envs.observations import outline
from noisy_env.envs.settings import AnyEnv, Settings

from ...sb3.vec_env import SB3VecEnv
from ...threads import one_thread
from ..items import Layout
from . import legacy
from .buffers import RolloutBuffer
from .calibration import calibrate
from .policies import TYPICAL_SHARE, BeliefPolicy, GruPolicy, ItemPolicy
from .rollouts import Collector

FORMAT = 2

# In this first share of the run the belief knows nothing, so the actor does not learn from it.
WARM_UP = 0.08
# The belief's updates after each rollout.
BELIEF_UPDATES = 4
WARM_UP_BELIEF_UPDATES = 12
# A query's advantage includes this times the fall in the log of the doubt. Without it, the critic's
# bias misleads the actor.
DOUBT_BONUS = 0.15
# Until this share of the run the critic knows too little, and that bonus is the whole advantage.
CRITIC_FROM = 0.2

# The steps of all envs together in a rollout, by default.
_ROLLOUT_STEPS = 4096
# The entropy is held above this share of its maximum at the start. The share falls to 0.
_ENTROPY_FLOOR = 0.5
_LEAST_ENT_COEF = 0.003
_BELIEF_MAX_GRAD_NORM = 5
_LEAST_HORIZON = 24
_MOST_QUERIES = 10_000


class BeliefPPO(BaseAlgorithm):
    """A learner that fits a belief, finds when to stop by replay, and learns what to ask by PPO.

    It uses the observations, the rewards, the two reward sizes and the problem's layout. It never
    reads p, delta or `info["x"]`. Its rates and bonuses follow the share of the run that is done.

    Args:
        policy: "ItemPolicy" for `obs_type="tally"`, or "GruPolicy" for "query_response".
        env: One of our envs with no referee: `SB3VecEnv(gym.make_vec(...))` or, many times slower,
            `gym.make(...)`. Its problem may have up to 10,000 different queries.
        learning_rate: The asker's rate at the start. It falls to 0.
        n_steps: The steps of each env in a rollout. By default, all envs together take about 4,096.
        batch_size: The steps in one of the asker's updates.
        n_epochs: The asker's passes over each rollout.
        gae_lambda: The weight of later steps against the critic's estimate.
        clip_range: PPO's limit on the change in a query's probability.
        ent_coef: The weight of the entropy at the start. It then adapts, to hold a falling floor.
        vf_coef: The weight of the critic's loss. It is large, since the critic's gradient must not
            be drowned by the actor's noise in the layers that they share.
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
    rollout_buffer: RolloutBuffer
    _collector: Collector

    def __init__(
        self,
        policy: str | type[BeliefPolicy],
        env: GymEnv | None,
        learning_rate: float = 2e-3,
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
        tensorboard_log: str | None = None,
        verbose: int = 0,
        seed: int | None = None,
        device: str = "auto",
        _init_setup_model: bool = True,
    ) -> None:
        if isinstance(policy, str):
            checks.one_of("policy", policy, self.policy_aliases)
        checks.one_of("device", str(device), ("auto", "cpu"))
        if isinstance(env, NoisyVectorEnv):
            env = SB3VecEnv(env)
        super().__init__(
            policy=policy,
            env=env,
            learning_rate=checks.non_negative("learning_rate", learning_rate),
            tensorboard_log=tensorboard_log,
            verbose=verbose,
            device="cpu",
            support_multi_env=True,
            seed=seed,
        )
        self.format = FORMAT
        self.n_steps = n_steps
        self.batch_size = checks.whole_number("batch_size", batch_size, 2)
        self.n_epochs = checks.whole_number("n_epochs", n_epochs, 1)
        self.gae_lambda = checks.chance("gae_lambda", gae_lambda)
        self.clip_range = checks.non_negative("clip_range", clip_range)
        self.ent_coef = checks.non_negative("ent_coef", ent_coef)
        self.vf_coef = checks.non_negative("vf_coef", vf_coef)
        self.planned_steps = planned_steps
        if n_steps is not None:
            checks.whole_number("n_steps", n_steps, 1)
        if planned_steps is not None:
            checks.whole_number("planned_steps", planned_steps, 1)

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
        """Collect a rollout and train on it, in turn.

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
            steps.append(self._collector.record(decision, new_obs, rewards, dones, is_warming_up))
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
        self._collector.fitter.refit(self.policy.thresholds.numpy())
        self.logger.record("train/threshold", self.policy.thresholds.mean().item())
        # Advantages cannot be normalised with fewer than two.
        if self.rollout_buffer.size >= 2:
            self._train_asker(progress)
        if self._collector.episodes.count > 0:
            self._train_belief(progress)
        self._n_updates += 1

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
        episodes = self.ep_info_buffer
        if episodes:
            self.logger.record("rollout/ep_rew_mean", np.mean([one["r"] for one in episodes]))
            self.logger.record("rollout/ep_len_mean", np.mean([one["l"] for one in episodes]))
        if self.ep_success_buffer:
            self.logger.record("rollout/success_rate", np.mean(self.ep_success_buffer))
        self.logger.dump(self.num_timesteps)

    def _train_asker(self, progress: float) -> None:
        """PPO, on the steps of the latest rollout in which a query was asked."""
        optimizer = self.policy.optimizer
        update_learning_rate(optimizer, self.lr_schedule(1) * (1 - progress))
        returns = self.rollout_buffer.returns(self.gae_lambda)
        advantages = self._advantages(returns, progress)

        for _ in range(self.n_epochs):
            for batch in self.rollout_buffer.batches(returns, advantages, self.batch_size):
                log_probs, values = self.policy.ask(batch.features)  # (batch, queries), (batch,)
                new_log_probs = log_probs.gather(1, batch.queries[:, None])[:, 0]
                ratios = (new_log_probs - batch.old_log_probs).exp()
                clipped = ratios.clamp(1 - self.clip_range, 1 + self.clip_range)
                gain = torch.min(ratios * batch.advantages, clipped * batch.advantages).mean()
                entropy = -(log_probs.exp() * log_probs).sum(1).mean()
                # This is the gamma deviance. Like a squared error, it is least at the mean, but
                # it weighs each error relative to the cost.
                value_loss = (batch.returns / values + values.log()).mean()

                loss = self.vf_coef * value_loss - gain - self.ent_coef * entropy
                optimizer.zero_grad()
                loss.backward()
                optimizer.step()

        self._adapt_ent_coef(progress)
        self.logger.record("train/entropy", entropy.item())
        self.logger.record("train/value_loss", value_loss.item())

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

    def _read_env(self, horizon: int | None) -> None:
        """All that it takes from the env's settings is here."""
        settings = self._checked_settings()
        if horizon is None:
            typical_queries = 1 / settings.query_cost
            horizon = max(_LEAST_HORIZON, math.ceil(typical_queries / TYPICAL_SHARE))
        horizon = min(checks.whole_number("horizon", horizon, 1), settings.max_queries)
        most_queries = min(2 * horizon, settings.max_queries)
        price = settings.error_penalty / settings.query_cost
        self.error_penalty = settings.error_penalty
        self.policy_arguments = (Layout(settings.problem), price, horizon, most_queries)

    def _checked_settings(self) -> Settings:
        env = self.env
        policy_class = self.policy_class
        settings = None
        if env is not None and env.has_attr("settings"):
            (settings,) = env.get_attr("settings", 0)
        if not isinstance(settings, Settings) or not issubclass(policy_class, BeliefPolicy):
            raise TypeError(f'env must be one of ours, like gym.make("NoisyOR-v0"), got {env!r}')
        if settings.obs_type != policy_class.obs_type:
            raise ValueError(
                f"{policy_class.__name__} needs obs_type={policy_class.obs_type!r} and no referee, "
                f"got obs_type={settings.obs_type!r}; ItemPolicy reads 'tally', and GruPolicy "
                "'query_response'"
            )
        seen = outline(self.observation_space)
        if self._vec_normalize_env or seen != outline(settings.observation_space()):
            raise ValueError(f"env must give its own observations and rewards, got {env!r}: {seen}")
        cost = settings.query_cost
        penalty = settings.error_penalty
        if not 0 < cost < penalty:
            raise ValueError(f"query_cost must be above 0 and under {penalty=}, got {cost}")
        checks.whole_number("the number of queries", settings.problem.num_queries, 1, _MOST_QUERIES)
        return settings

    def _setup_model(self) -> None:
        if self.format > FORMAT:
            raise ValueError(f"the model's format is {self.format}; upgrade noisy-env")
        if self.format == 1:
            legacy.upgrade(vars(self))
        self._setup_lr_schedule()
        self.set_random_seed(self.seed)
        build: Any = self.policy_class
        self.policy = build(self.observation_space, self.action_space, *self.policy_arguments)
        self._collector = Collector(self.policy, self.error_penalty)

    def _excluded_save_params(self) -> list[str]:
        # The running episodes are not saved, so a loaded model resets its env.
        return [*super()._excluded_save_params(), "rollout_buffer", "_collector", "_last_obs"]

    def _get_torch_save_params(self) -> tuple[list[str], list[str]]:
        return ["policy", "policy.optimizer", "policy.belief_optimizer"], []
