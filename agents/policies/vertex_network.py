"""The network `vertices`, which scores every vertex with the same weights. It runs on NumPy's arrays and on torch's."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from star_gym.agents.policies.vertex_features import FEATURES


class Scores(NamedTuple):
    vertices: Any  # by observation and vertex
    waiting: Any  # a column, for a fleet's last action


def shapes(width: int) -> dict[str, tuple[int, ...]]:
    """Return those of the weights, by name."""
    return {
        "embed": (FEATURES, width),
        "embed_bias": (width,),
        "own": (width, width),
        "nearby": (width, width),
        "everywhere": (width, width),
        "mix_bias": (width,),
        "vertex_score": (width,),
        "waiting_score": (width, 1),
    }


def scores(weights: Mapping[str, Any], features: Any, neighbours: Any, relu: Callable[[Any], Any]) -> Scores:
    """Each vertex hears once from those near it, and from all."""
    own = relu(features @ weights["embed"] + weights["embed_bias"])
    everywhere = own.mean(1) @ weights["everywhere"] + weights["mix_bias"]
    mixed = relu(own @ weights["own"] + (neighbours @ own) @ weights["nearby"] + everywhere[:, None])
    return Scores(mixed @ weights["vertex_score"], mixed.mean(1) @ weights["waiting_score"])
