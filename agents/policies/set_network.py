"""A policy network that treats vertices as a set. Attention between their tokens is biased by travel time."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from star_gym.core.compiled import Ints, Singles

FEASIBLE = 0  # the feature that holds the action mask


class View(NamedTuple):
    """A state as the network sees it."""

    tokens: Singles
    gaps: Singles  # between the tokens
    vertices: Ints  # that they stand for


def forward(weights: Mapping[str, Any], tokens: Any, gaps: Any, shares: Callable[[Any], Any]) -> Any:
    """A logit for each token, for a batch of NumPy arrays or of torch tensors. A weight may be a batch too."""

    def linear(name: str, inputs: Any) -> Any:
        return inputs @ weights[f"{name}.weight"] + weights[f"{name}.bias"]

    def normal(inputs: Any) -> Any:
        return inputs * ((inputs * inputs).mean(-1)[..., None] + 1e-5) ** -0.5

    def perceptron(name: str, inputs: Any) -> Any:
        return linear(f"{name}.out", linear(f"{name}.in", inputs).clip(min=0))

    hidden = perceptron("embed", tokens)
    batch, vertices, _ = tokens.shape
    for layer in range(sum(name.endswith(".slopes") for name in weights)):
        slopes = weights[f"{layer}.slopes"]
        mixed = linear(f"{layer}.attend", normal(hidden)).reshape(batch, vertices, 3, len(slopes), -1)
        query, key, value = (mixed[:, :, part].swapaxes(1, 2) for part in range(3))
        affinity = query @ key.swapaxes(2, 3) * key.shape[-1] ** -0.5 - slopes[:, None, None] * gaps[:, None]
        hidden = hidden + linear(f"{layer}.merge", (shares(affinity) @ value).swapaxes(1, 2).reshape(hidden.shape))
        hidden = hidden + perceptron(f"{layer}.think", normal(hidden))
    return linear("logit", normal(hidden))[..., 0] - 1e9 * (1 - tokens[..., FEASIBLE])


def softmax(values: Singles) -> Singles:
    powers = np.exp(values - values.max(axis=-1, keepdims=True))
    return np.asarray(powers / powers.sum(axis=-1, keepdims=True))


def shapes(features: int, width: int, layers: int) -> dict[str, tuple[int, int]]:
    """The inputs and outputs of each linear map in `forward`."""
    sizes = {"embed.in": (features, width), "embed.out": (width, width), "logit": (width, 1)}
    for layer in range(layers):
        sizes |= {f"{layer}.attend": (width, 3 * width), f"{layer}.merge": (width, width)}
        sizes |= {f"{layer}.think.in": (width, 2 * width), f"{layer}.think.out": (2 * width, width)}
    return sizes
