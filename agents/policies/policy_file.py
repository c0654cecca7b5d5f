"""A trained policy on disk: one `.npz` archive of weights and a JSON header. Nothing in it is pickled."""

import io
import json
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from star_gym.core.compiled import Singles
from star_gym.core.parameters import Count, Section, parse
from star_gym.errors import ScenarioError
from star_gym.files import check_format, write_file
from star_gym.scenarios.readers.text import read_bytes

FORMAT = 3
FILE_NAME = "policy.npz"


class Header(Section):
    format: int = 1  # 2 adds the network `shortlist` and `trained_on`, and 3 the networks `vertices`
    # A perceptron's activation, the set network's inputs, or whether a vertex's score is a logit or an advantage.
    network: Literal["tanh", "relu", "set", "shortlist", "vertices", "vertices-q"]
    areas: Count | None = None  # None where any number fits
    robots: Count = 1
    trained_on: dict[str, tuple[float, float]] = Field(default_factory=dict)  # the range of each trait of the sites


class Policy(NamedTuple):
    header: Header
    weights: dict[str, Singles]


def save_policy(path: Path, policy: Policy) -> None:
    archive = io.BytesIO()
    header = policy.header.model_dump_json(exclude={"trained_on"} if policy.header.format == 1 else None)
    np.savez_compressed(archive, allow_pickle=False, header=header, **policy.weights)
    write_file(path, archive.getvalue())


def load_policy(path: Path) -> Policy:
    data = read_bytes(path)
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            header = dict(json.loads(str(archive["header"])))
            weights = {name: archive[name].astype(np.float32) for name in archive.files if name != "header"}
    except Exception as error:  # zipfile, zlib, NumPy and json each have their own
        raise ScenarioError(f"{path}: not a policy file, or damaged ({type(error).__name__})") from None
    check_format(path, header.get("format"), FORMAT)
    return Policy(parse(Header, header, path), weights)
