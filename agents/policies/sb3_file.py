"""`sb3:model.zip`. Such a file is a pickle, so loading it can run any code."""

import pickle
import re
from pathlib import Path
from typing import Any

from star_gym.core.parameters import Section, parse
from star_gym.errors import ScenarioError, require
from star_gym.evaluation.observers import ModelPolicy, is_normalised
from star_gym.scenarios.readers.text import is_file, read_bytes


class _Options(Section):
    normalize: Path | None = None  # what `VecNormalize.save` wrote
    sample: bool = False


def load_model(path: Path, /, **options: Any) -> ModelPolicy:
    """Only the network is built, so any algorithm's file will do."""
    require("stable_baselines3", "train")
    from stable_baselines3.common.save_util import load_from_zip_file

    chosen = parse(_Options, options, "sb3")
    statistics = chosen.normalize
    path = path if is_file(path) or path.suffix == ".zip" else Path(f"{path}.zip")
    if not is_file(path):
        raise ScenarioError(f"{path}: no such file")
    try:
        data: Any
        data, weights, _ = load_from_zip_file(path, device="cpu")
        spaces = data["observation_space"], data["action_space"]
        network = data["policy_class"](*spaces, lambda _: 0.0, **data["policy_kwargs"])
        network.load_state_dict(weights["policy"])
    except Exception as error:
        raise ScenarioError(f"{path}: not a Stable-Baselines3 model, or damaged ({error!r:.200})") from None
    if statistics is None and is_normalised(data.get("_last_obs"), network.observation_space):
        statistics = next(filter(is_file, _usual_places(path)), None)
    normaliser = statistics and _load_normaliser(statistics, network)
    policy = ModelPolicy(str(path), network, normaliser, data.get("_last_obs"))
    return policy.sampling() if chosen.sample else policy


def _usual_places(model: Path) -> list[Path]:
    """That of SB3's `CheckpointCallback`, and beside the model."""
    of_checkpoint = re.sub(r"(_\d+_steps)?$", r"_vecnormalize\1.pkl", model.stem, count=1)
    return [model.with_name(name) for name in (of_checkpoint, "vecnormalize.pkl", "vec_normalize.pkl")]


def _load_normaliser(path: Path, network: Any) -> Any:
    content = read_bytes(path)
    try:
        normaliser = pickle.loads(content)
        fits = normaliser.normalize_obs and normaliser.observation_space == network.observation_space
    except Exception as error:
        raise ScenarioError(f"{path}: not a saved VecNormalize, or damaged ({error!r:.200})") from None
    if not fits:
        raise ScenarioError(f"{path}: belongs to another model, with other observations")
    normaliser.class_attributes = {}  # it cannot be pickled again without these two
    normaliser.returns = None
    return normaliser
