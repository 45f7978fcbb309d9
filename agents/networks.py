"""The networks of `forward.py` as torch modules, to be trained."""

import math
from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from noisy_env.envs.settings import Settings
from noisy_env.theory import bounds

from .forward import Forward, kind_of


class TorchArithmetic:
    """What `NumpyArithmetic` has."""

    exp, log, log1p, tanh, sign = torch.exp, torch.log, torch.log1p, torch.tanh, torch.sign
    at_least, at_most, relu = torch.clamp_min, torch.clamp_max, torch.relu
    concat, stack, broadcast = torch.cat, torch.stack, torch.broadcast_to
    contiguous, double, single = Tensor.contiguous, Tensor.double, Tensor.float
    zeros_like, amax, array = torch.zeros_like, torch.amax, torch.from_numpy
    affine, plus_product, log_sigmoid = torch.addmm, torch.addcmul, functional.logsigmoid

    @staticmethod
    def take(values: Tensor, places: Tensor) -> Tensor:
        return values.index_select(0, places)

    @staticmethod
    def top_two(values: Tensor) -> Tensor:
        return values.topk(2, dim=0).values

    @staticmethod
    def log_softmax(logits: Tensor) -> Tensor:
        return logits.log_softmax(0)


def _head(inputs: int, width: int, outputs: int) -> nn.Sequential:
    last = nn.Linear(width, outputs)
    for parameter in last.parameters():
        nn.init.zeros_(parameter)
    return nn.Sequential(nn.Linear(inputs, width), nn.ReLU(), last)


class SetNetwork(nn.Module):
    """Holds the weights. Their names and their order are part of the stored formats."""

    first_stop_logit: Tensor
    stop_head: nn.Module

    def __init__(self, settings: Settings, kind: type[Forward]) -> None:
        super().__init__()
        self._forward, n = kind(settings, TorchArithmetic), settings.problem.n
        # Untrained, it stops at random after about as many queries as a good policy asks.
        bound = bounds.asymptotic(n, settings.p, settings.delta)
        self.register_buffer("first_stop_logit", torch.tensor(-math.log(max(bound, n))))
        widths = kind.widths()
        inputs, inner, outputs = widths["embed"]
        self.embed = nn.Sequential(nn.Linear(inputs, inner), nn.ReLU(), nn.Linear(inner, outputs))
        self.item_head = nn.Linear(outputs, widths["item_head"][-1])
        for name in kind.heads:
            self.add_module(name, _head(*widths[name]))

    def forward(self, obs: Tensor) -> tuple[Tensor, Tensor]:
        """Log-probabilities, shape (batch, actions), and values, shape (batch, 1)."""
        weights = self.state_dict(keep_vars=True)
        log_probs, pooled = self._forward.policy(weights, obs)
        return log_probs.T, self._forward.two_layers(weights, "value_head", pooled).T


def network_with(weights: Mapping[str, Any], settings: Settings) -> SetNetwork:
    # New layers draw their first weights from torch's global generator.
    with torch.random.fork_rng(devices=[]):
        network = SetNetwork(settings, kind_of(settings.problem.task, weights))
    network.load_state_dict({name: torch.asarray(w, copy=True) for name, w in weights.items()})
    return network
