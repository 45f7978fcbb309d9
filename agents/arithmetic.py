"""The array functions that the networks need, for NumPy. `networks.py` has them for torch.

Axis 0 is the features or the actions, and the last axis is the batch.
"""

from typing import Any

import numpy as np


class NumpyArithmetic:
    exp, log, log1p, tanh, sign = np.exp, np.log, np.log1p, np.tanh, np.sign
    at_least, at_most = np.maximum, np.minimum
    concat, stack = staticmethod(np.concatenate), staticmethod(np.stack)
    broadcast, contiguous = staticmethod(np.broadcast_to), staticmethod(np.ascontiguousarray)
    zeros_like, amax, array = staticmethod(np.zeros_like), staticmethod(np.amax), np.asarray

    @staticmethod
    def relu(values: Any) -> Any:
        # NumPy is twice as quick with a row of zeros as with a scalar.
        return np.maximum(values, np.zeros(values.shape[1:], values.dtype))

    @staticmethod
    def double(values: Any) -> Any:
        return values.astype(np.float64)

    @staticmethod
    def single(values: Any) -> Any:
        return values.astype(np.float32)

    @staticmethod
    def take(values: Any, places: Any) -> Any:
        return values.take(places, axis=0)

    @staticmethod
    def affine(bias: Any, weight: Any, inputs: Any) -> Any:
        return np.add(product := weight @ inputs, bias, out=product)

    @staticmethod
    def plus_product(total: Any, one: Any, other: Any) -> Any:
        return total + one * other

    @staticmethod
    def top_two(values: Any) -> Any:
        return np.sort(values, axis=0)[:-3:-1]

    @staticmethod
    def log_sigmoid(logits: Any) -> Any:
        return np.minimum(logits, 0) - np.log1p(np.exp(-abs(logits)))

    @staticmethod
    def log_softmax(logits: Any) -> Any:
        logits = logits - logits.max(axis=0)
        return logits - np.log(np.exp(logits).sum(axis=0))
