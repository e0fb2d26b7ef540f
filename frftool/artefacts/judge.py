"""Artefact or content? One fitted model answers, from named measurements.

Each kind's folder has its entries in `judge.json`, which `training/` writes.
"""

import json
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from frftool.arrays import Array
from frftool.artefacts.candidate import Candidate, Evidence
from frftool.artefacts.network import Network

# Of the confidence that is asked for. Under it costlier evidence is not worth gathering: most of a facade's tracks end
# here, and fringes that prove true seldom start so low.
HOPELESS = 0.08
SUREST = 7.0  # log odds; a few thousand examples cannot vouch for more than 999 in 1000


@cache
def _entries() -> Mapping[str, Any]:
    stored = (folder / "judge.json" for folder in files(__package__).iterdir() if folder.is_dir())
    return {name: entry for file in stored if file.is_file() for name, entry in json.loads(file.read_bytes()).items()}


@cache
def _network(entry: str) -> Network:
    return Network.from_lists([_entries()[entry]["weights"], [[weight] for weight in _entries()[entry]["output"]]])


def log_odds(entry: str, measurements: Mapping[str, Any]) -> Array:
    """That such measurements are an artefact's. Each is a number, or a map, and the result has their shape."""
    ranges = _entries()[entry]["ranges"]
    # Beyond the examples' range, the model knows no more than at its end.
    values = np.array(np.broadcast_arrays(*(np.clip(measurements[name], *ends) for name, ends in ranges.items())))
    result = _network(entry)(np.nan_to_num(values.reshape(len(values), -1)).astype(np.float32))
    return result.reshape(values.shape[1:]).clip(-SUREST, SUREST)


def probability(evidence: Evidence) -> float:
    """Of candidates with such evidence among the examples, the share that were artefacts."""
    return float(1 / (1 + np.exp(-log_odds(evidence.entry, evidence.measurements))))


def judge(candidate: Candidate, threshold: float) -> float:
    """The confidence that it is an artefact, and that taking it out brings the picture nearer to the truth.

    It is 0 if early evidence falls far short of the `threshold`.
    """
    for evidence in candidate.evidence():
        confidence = probability(evidence)
        if evidence.final:
            return confidence
        if confidence < HOPELESS * threshold:
            break
    return 0.0
