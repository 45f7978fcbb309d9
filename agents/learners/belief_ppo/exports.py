"""BeliefPPO's policy as an agent's folder, of format 5. Nothing in it is a pickle."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal

import torch
from torch import Tensor, nn

from noisy_env import __version__
from noisy_env._internal import checks

from ...files import storage
from .cases import EnvCase
from .policies import POLICIES, BeliefPolicy

# What last set a model's thresholds.
Stage = Literal["training", "moving", "calibration"]

# Those that take no arguments, and so are stored as a name.
_ACTIVATIONS = {
    kind.__name__: kind for kind in (nn.ReLU, nn.Tanh, nn.ELU, nn.GELU, nn.LeakyReLU, nn.SiLU)
}


@dataclass(frozen=True)
class Export:
    """All that it takes to build a policy again, and where it came from.

    The fields are those of `BeliefModel` and `BeliefPolicy`.
    """

    policy_class: type[BeliefPolicy]
    net_arch: list[int]
    activation_fn: type[nn.Module]
    trained_n: int
    price: float
    horizon: int
    max_queries: int
    trained_on: EnvCase
    made_for: EnvCase
    thresholds_from: Stage
    seed: int | None
    steps: int
    weights: dict[str, Tensor]

    def write(self, folder: Path) -> None:
        description = {
            "format": storage.BELIEF_PPO_FORMAT,
            "method": "BeliefPPO on reward",
            "version": __version__,
            **asdict(self.made_for),
            "obs_type": self.policy_class.obs_type,
            "max_queries": self.max_queries,
            "policy": _name_among(POLICIES, "policy", self.policy_class),
            "net_arch": self.net_arch,
            "activation_fn": _name_among(_ACTIVATIONS, "activation_fn", self.activation_fn),
            "trained_n": self.trained_n,
            "price": self.price,
            "horizon": self.horizon,
            "trained_on": asdict(self.trained_on),
            "thresholds_from": self.thresholds_from,
            "seed": None if self.seed is None else int(self.seed),
            "steps": self.steps,
        }
        _check_folder(folder)
        arrays = {name: tensor.numpy() for name, tensor in self.weights.items()}
        storage.save_agent(folder, description, arrays)

    @classmethod
    def read(cls, folder: Path) -> "Export":
        # Report a damaged description first, since `read_agent` would blame the weights for it.
        storage.read_description(folder)
        stored, arrays = storage.read_agent(folder)
        with storage.reading(folder / storage.DESCRIPTION):
            activation = checks.one_of("activation_fn", stored["activation_fn"], _ACTIVATIONS)
            return cls(
                policy_class=POLICIES[checks.one_of("policy", stored["policy"], POLICIES)],
                net_arch=stored["net_arch"],
                activation_fn=_ACTIVATIONS[activation],
                trained_n=checks.whole_number("trained_n", stored["trained_n"], 1),
                price=checks.non_negative("price", stored["price"]),
                horizon=checks.whole_number("horizon", stored["horizon"], 1),
                max_queries=checks.whole_number("max_queries", stored["max_queries"], 1),
                trained_on=_case_in(stored["trained_on"]),
                made_for=_case_in(stored),
                thresholds_from=stored["thresholds_from"],
                seed=stored["seed"],
                steps=checks.whole_number("steps", stored["steps"], 0),
                weights={name: torch.tensor(array) for name, array in arrays.items()},
            )


def _case_in(stored: storage.Description) -> EnvCase:
    return EnvCase(
        task=stored["task"],
        arguments=dict(stored["arguments"]),
        n=checks.whole_number("n", stored["n"], 1),
        p=checks.probability("p", stored["p"]),
        delta=checks.probability("delta", stored["delta"]),
    )


def _name_among(known: Mapping[str, type], argument: str, kind: type) -> str:
    if known.get(kind.__name__) is not kind:
        raise ValueError(
            f"to be exported, {argument} must be one of {', '.join(known)}, got {kind.__name__}; "
            "use save for any other"
        )
    return kind.__name__


def _check_folder(folder: Path) -> None:
    """Only an earlier export may be replaced."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"folder must be a folder, but {folder} is a file")
    if not storage.holds_an_export(folder) and storage.holds_an_agent(folder):
        raise ValueError(
            f"{folder} holds an agent that BeliefPPO did not export; choose another folder"
        )
