"""BeliefPPO apart from its training: the env that it is for, moving it, and storing it."""

import copy
import io
import os
import warnings
from abc import ABC
from pathlib import Path
from typing import Any, ClassVar

import torch
from gymnasium import spaces
from gymnasium.vector import VectorEnv
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.type_aliases import GymEnv, Schedule
from stable_baselines3.common.vec_env import VecEnv
from typing_extensions import Self

from noisy_env import Score, evaluate
from noisy_env._internal import checks
from noisy_env.envs.settings import AnyEnv, Settings, settings_of
from noisy_env.policies.base import Method

from ...files import storage
from ...sb3.vec_env import SB3VecEnv
from ..items import Layout
from . import calibration, envs, legacy
from .cases import EnvCase, check_move, check_same_problem
from .exports import Export, Stage
from .policies import POLICIES, BeliefPolicy

# Of the zips that `save` writes.
FORMAT = 2


class BeliefModel(BaseAlgorithm, ABC):
    """The base of `BeliefPPO`, which adds the training.

    Args:
        policy: The policy's class, or its name.
        env: The env to train on, or None.
        learning_rate: As for `BeliefPPO`.
        policy_kwargs: As for `BeliefPPO`.
        tensorboard_log: As for `BeliefPPO`.
        verbose: As for `BeliefPPO`.
        seed: As for `BeliefPPO`.
        device: As for `BeliefPPO`.

    Attributes:
        trained_on: The problem, n, p and delta of its latest training. A zip of format 1 has None.
        made_for: Those that its thresholds are set for.
        thresholds_from: What set them last: "training", "moving" or "calibration".
    """

    policy_aliases: ClassVar = dict(POLICIES)
    policy_class: type[BeliefPolicy]
    policy: BeliefPolicy
    trained_n: int

    def __init__(
        self,
        policy: str | type[BeliefPolicy],
        env: GymEnv | None,
        learning_rate: float | Schedule,
        policy_kwargs: dict[str, Any] | None,
        tensorboard_log: str | None,
        verbose: int,
        seed: int | None,
        device: str,
    ) -> None:
        if not (isinstance(policy, type) and issubclass(policy, BeliefPolicy)):
            checks.one_of("policy", policy, self.policy_aliases)
        checks.one_of("device", str(device), ("auto", "cpu"))
        super().__init__(
            policy=policy,
            env=env,
            learning_rate=learning_rate,
            policy_kwargs=policy_kwargs,
            tensorboard_log=tensorboard_log,
            verbose=verbose,
            device="cpu",
            support_multi_env=True,
            seed=seed,
        )
        self.format = FORMAT
        self.trained_on: EnvCase | None = None
        self.made_for: EnvCase | None = None
        self.thresholds_from: Stage = "training"

    def for_env(self, env: AnyEnv) -> Self:
        """Copy the model, for another n, delta or budget of the same problem.

        At another n or delta, the copy answers once its own doubt is under delta. Its error can be
        far from that doubt, so `calibrate` it next. Until then, its scores say that it was not
        calibrated.

        Args:
            env: The env that the copy will play. Another p gives a warning, since the model has
                learned how far to trust a response.

        Returns:
            The copy. To train it further, give it an env with `set_env`.

        Raises:
            ValueError: The env has another problem or observation, or another n for a policy that
                is tied to one, as `GruPolicy` is.
        """
        settings = envs.playable_settings(env, self.policy_class)
        case = EnvCase.of(settings)
        trained_on, made_for = self._known_cases("for_env")
        check_move(self.policy, trained_on, settings)

        moved = copy.copy(self)
        moved.env = None
        moved._last_obs = None
        moved.ep_info_buffer = None
        keeps_thresholds = (case.n, case.delta) == (made_for.n, made_for.delta)
        horizon = envs.ample_horizon(settings)
        if keeps_thresholds and settings.max_queries == self.max_queries:
            horizon = self.horizon
        moved._size_for(settings, horizon)
        if keeps_thresholds:
            moved.price = self.price
        moved._build_policy_with(self.policy.state_dict())

        if not keeps_thresholds:
            moved.policy.thresholds[:] = case.delta * moved.price
        if case != made_for or moved.policy.query_limit < self.policy.query_limit:
            moved.thresholds_from = "moving"
        return moved

    def calibrate(self, env: AnyEnv, episodes: int | None = None) -> Score:
        """Move the thresholds until the worst-case error is just within the env's delta.

        Training minimises the mean cost, at which the error can be above delta, and a model that
        was moved may misjudge its error. This takes a few scores of the greedy policy, on seeds
        from 2**32, and draws a bar on a terminal. It aims for the verdict "meets" or, where delta
        is too small to certify, "likely meets". If it cannot get there, it warns of the cause and
        leaves the model as it was.

        Args:
            env: The env that it will be scored on.
            episodes: For each family in a score, as for `evaluate`.

        Returns:
            What it reached: a last score, on episodes that did not choose the thresholds.
        """
        settings = settings_of(env)
        # The search works on a copy, so that a failure or an interruption changes nothing.
        trial = copy.copy(self)
        trial.policy = copy.deepcopy(self.policy)
        trial.thresholds_from = "calibration"
        try:
            reached = calibration.calibrate(trial, trial.policy, env, episodes)
        except calibration.NotReachedError as cause:
            unchanged = evaluate(self, env, episodes, seed=calibration.FIRST_SEED)
            warnings.warn(
                f"delta={settings.delta:g} was not reached: {unchanged}. The model is left as it "
                f"was. The cause: {cause}",
                stacklevel=2,
            )
            return unchanged

        self.policy.thresholds[:] = trial.policy.thresholds
        self.made_for = EnvCase.of(settings)
        self.thresholds_from = "calibration"
        return reached

    def export(self, folder: str | os.PathLike[str]) -> None:
        """Write the policy as `agent.json` and `weights.safetensors`, which hold no pickle.

        `agents.load` opens the folder, and so does `--policy` on the command line. Use `save` to
        keep the optimizers too.

        Args:
            folder: It is made if need be. An earlier export in it is replaced, atomically.

        Raises:
            ValueError: The folder holds another kind of agent, or the policy is not one of ours.
        """
        trained_on, made_for = self._known_cases("export")
        export = Export(
            policy_class=self.policy_class,
            net_arch=self.policy.net_arch,
            activation_fn=self.policy.activation_fn,
            trained_n=self.trained_n,
            price=self.price,
            horizon=self.horizon,
            max_queries=self.max_queries,
            trained_on=trained_on,
            made_for=made_for,
            thresholds_from=self.thresholds_from,
            seed=self.seed,
            steps=self.num_timesteps,
            weights=self.policy.state_dict(),
        )
        export.write(Path(folder))

    @property
    def score_notes(self) -> tuple[str, ...]:
        """What a score of this model says of it."""
        if self.thresholds_from != "moving" or self.trained_on is None:
            return ()
        return (f"was trained at {self.trained_on.size}, and was moved but not calibrated",)

    @property
    def seconds_a_query(self) -> dict[Method, float]:
        """A guess at its speed, from which the scorer chooses its default number of episodes."""
        return {"batched": max(2e-6, 2e-7 * self.layout.n * len(self.layout.items))}

    def set_env(self, env: GymEnv, force_reset: bool = True) -> None:
        """Give it another env to train on, with the same spaces.

        Args:
            env: As for `BeliefPPO`.
            force_reset: Whether the next call of `learn` resets the env.
        """
        wrapped = self._wrap_env(env, self.verbose)
        envs.trainable_settings(wrapped, self.policy_class)
        if self._last_obs is None:
            self.n_envs = wrapped.num_envs
        super().set_env(wrapped, force_reset)

    @classmethod
    def load(  # type: ignore[override]
        cls,
        path: str | Path | io.BufferedIOBase,
        env: GymEnv | None = None,
        device: str = "auto",
        custom_objects: dict[str, Any] | None = None,
        print_system_info: bool = False,
        force_reset: bool = True,
        **kwargs: Any,
    ) -> Self:
        """Open a zip that `save` wrote. It holds pickles, so open only one that you trust.

        Args:
            path: The zip.
            env: An env to train on, or None to only play.
            device: As for `BeliefPPO`.
            custom_objects: Values to use in place of the stored attributes of these names.
            print_system_info: Whether to print the versions that it was saved with.
            force_reset: Unused, since the running episodes are not saved.
            **kwargs: Arguments of `BeliefPPO` to change, such as `batch_size`.

        Returns:
            The model.
        """
        # Upgrading an old zip sets attributes, so it must know which ones were asked for.
        return super().load(
            path,
            env=env,
            device=device,
            custom_objects=custom_objects,
            print_system_info=print_system_info,
            force_reset=force_reset,
            _overrides=kwargs,
            **kwargs,
        )

    @classmethod
    def _from_export(cls, folder: Path, env: AnyEnv) -> Self:
        """For `agents.load`: the model as it was exported, and then moved to this env."""
        export = Export.read(folder)
        made_for = export.made_for
        settings = settings_of(env)
        check_same_problem(made_for, settings)

        policy_kwargs = {"net_arch": export.net_arch, "activation_fn": export.activation_fn}
        build: Any = cls
        model = build(
            export.policy_class, None, policy_kwargs=policy_kwargs, _init_setup_model=False
        )
        with storage.reading(folder / storage.DESCRIPTION):
            exported_for = Settings.create(
                made_for.task,
                n=made_for.n,
                p=made_for.p,
                delta=made_for.delta,
                obs_type=export.policy_class.obs_type,
                max_queries=export.max_queries,
                **settings.problem.arguments,
            )
            model._size_for(exported_for, export.horizon)
            model.price = export.price
            model.trained_n = export.trained_n
            model._build_policy_with(export.weights)
        model._setup_lr_schedule()
        model.trained_on = export.trained_on
        model.thresholds_from = export.thresholds_from
        model.seed = export.seed
        model.num_timesteps = export.steps
        return model.for_env(env)

    @staticmethod
    def _wrap_env(env: GymEnv, verbose: int = 0, monitor_wrapper: bool = True) -> VecEnv:
        if isinstance(env, VectorEnv):
            env = SB3VecEnv(env)
        return BaseAlgorithm._wrap_env(env, verbose, monitor_wrapper)

    def _size_for(self, settings: Settings, horizon: int) -> None:
        """Take all that the policy is built from."""
        self.observation_space = settings.observation_space()
        self.action_space = spaces.Discrete(settings.num_actions)
        self.layout = Layout(settings.problem)
        self.price = settings.error_penalty / settings.query_cost
        self.max_queries = settings.max_queries
        self.horizon = horizon
        self.made_for = EnvCase.of(settings)
        self.trained_on = self.trained_on or self.made_for

    def _start_training_on(self, settings: Settings) -> None:
        self.price = settings.error_penalty / settings.query_cost
        self.policy.price = self.price
        self.trained_on = EnvCase.of(settings)
        self.made_for = self.trained_on
        self.thresholds_from = "training"

    def _known_cases(self, method: str) -> tuple[EnvCase, EnvCase]:
        if self.trained_on is None or self.made_for is None:
            raise ValueError(
                f"{method} needs to know the env that the model was trained on, which its zip of "
                "format 1 does not say; pass that env to load"
            )
        return self.trained_on, self.made_for

    def _setup_model(self) -> None:
        overrides = vars(self).pop("_overrides", {})
        if self.format > FORMAT:
            raise ValueError(f"the model's format is {self.format}; upgrade noisy-env")
        if self.format == 1:
            legacy.upgrade(vars(self))
            vars(self).update(overrides)
        if self.env is not None:
            case = EnvCase.of(envs.trainable_settings(self.env, self.policy_class))
            self.trained_on = self.trained_on or case
            self.made_for = self.made_for or case

        if not callable(self.learning_rate):
            checks.non_negative("learning_rate", self.learning_rate)
        self._setup_lr_schedule()
        self.set_random_seed(self.seed)
        self._build_policy()

    def _build_policy(self) -> None:
        assert isinstance(self.action_space, spaces.Discrete)
        self.horizon = min(checks.whole_number("horizon", self.horizon, 1), self.max_queries)
        self.policy = self.policy_class(
            self.observation_space,
            self.action_space,
            layout=self.layout,
            price=self.price,
            horizon=self.horizon,
            query_limit=min(2 * self.horizon, self.max_queries),
            trained_n=self.trained_n,
            **self.policy_kwargs,
        )

    def _build_policy_with(self, weights: dict[str, torch.Tensor]) -> None:
        # New layers draw their first weights from torch's global generator.
        with torch.random.fork_rng(devices=[]):
            self._build_policy()
        self.policy.load_state_dict(weights)

    def _get_torch_save_params(self) -> tuple[list[str], list[str]]:
        return ["policy", "policy.optimizer", "policy.belief_optimizer"], []
