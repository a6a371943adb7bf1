"""A feed-forward net as plain arrays. Projections and kernel machines are such nets too."""

from itertools import pairwise
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np

from fstasr.estimation.transforms import affine
from fstasr.types import Floats

Activation: TypeAlias = Literal["linear", "relu", "sigmoid", "square"]


class Layer(NamedTuple):
    transform: Floats
    """[inputs + 1, outputs], for `affine`."""
    activation: Activation = "linear"


class Net(NamedTuple):
    layers: tuple[Layer, ...]

    def __call__(self, inputs: Floats) -> Floats:
        """float32 [rows, outputs]."""
        for transform, activation in self.layers:
            inputs = activated(affine(inputs.astype(np.float32, copy=False), transform), activation)
        return inputs

    @property
    def num_weights(self) -> int:
        return sum(layer.transform.size for layer in self.layers)

    def then(self, other: "Net") -> Self:
        """One after the other, with a linear layer between them folded into the next."""
        (*before, last), (first, *after) = self.layers, other.layers
        if last.activation != "linear":
            return type(self)((*self.layers, *other.layers))
        joined = last.transform.astype(float) @ first.transform[:-1]
        joined[-1] += first.transform[-1]
        return type(self)((*before, Layer(joined.astype(np.float32), first.activation), *after))

    def fault(self, inputs: int, outputs: int) -> str | None:
        shapes = [layer.transform.shape for layer in self.layers]
        widths = [inputs, *(shape[-1] for shape in shapes)]
        expected = [(before + 1, after) for before, after in pairwise(widths)]
        return None if shapes == expected and widths[-1] == outputs else "its net does not add up"


def activated(values: Floats, activation: Activation) -> Floats:
    if activation == "relu":
        return np.maximum(values, 0)
    if activation == "sigmoid":
        return np.tanh(values / 2) / 2 + np.float32(0.5)
    return np.square(values) if activation == "square" else values


def log_sums(logs: Floats) -> Floats:
    """[rows, 1]: the logarithm of the sum of each row's exponentials."""
    peaks = logs.max(axis=1, keepdims=True)
    return peaks + np.log(np.exp(logs - peaks).sum(axis=1, keepdims=True))


def log_softmax(logits: Floats) -> Floats:
    return logits - log_sums(logits)


def log_sigmoid(logits: Floats) -> Floats:
    return -np.logaddexp(0, -logits)
