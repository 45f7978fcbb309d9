"""The array functions that the networks need, for NumPy. `networks.py` has them for torch.

Axis 0 is the features or the actions, and the last axis is the batch.
"""

import numpy as np
from numpy.typing import NDArray

from noisy_env._internal.arrays import Rows

# In training, anything computed from the weights is a torch tensor instead.
Array = NDArray[np.float32]


class NumpyArithmetic:
    """What `Forward.xp` is while an agent plays."""

    log1p = np.log1p
    at_least = np.maximum
    at_most = np.minimum
    concat = staticmethod(np.concatenate)
    array = staticmethod(np.asarray)

    @staticmethod
    def relu(values: Array) -> Array:
        # NumPy is twice as quick with a row of zeros as with a scalar.
        return np.maximum(values, np.zeros(values.shape[1:], values.dtype))

    @staticmethod
    def take(values: Array, places: Rows) -> Array:
        return values.take(places, axis=0)

    @staticmethod
    def affine(bias: Array, weight: Array, inputs: Array) -> Array:
        product = weight @ inputs
        return np.add(product, bias, out=product)

    @staticmethod
    def log_sigmoid(logits: Array) -> Array:
        return np.minimum(logits, 0) - np.log1p(np.exp(-abs(logits)))

    @staticmethod
    def log_softmax(logits: Array) -> Array:
        logits = logits - logits.max(axis=0)
        return logits - np.log(np.exp(logits).sum(axis=0))
