"""Artefact or content? A small fitted network answers, from named measurements.

Each kind of artefact has a file in `weights/`, with an entry for each stage of its evidence. Patterns of an exact
geometry, such as a slice's rings, are proved by significance tests instead, and the weakest test sets the confidence.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np

from frftool.arrays import Array
from frftool.artefacts.candidate import TESTS, Candidate, Evidence
from frftool.artefacts.controls import KINDS, ODDS
from frftool.artefacts.weights import check_version, damaged, read_model

JUDGES = *KINDS, "bands"  # each has a file
# Of the confidence that is asked for. Under it costlier evidence is not worth gathering: most of a facade's tracks end
# here, and fringes that prove true seldom start so low.
HOPELESS = 0.08
TEST_STEEPNESS = 6.0  # a test at its limit gives the default odds, and at three quarters of it the odds of `remove`
SUREST = 7.0  # log odds; a few thousand examples cannot vouch for more than 999 in 1000


@dataclass(frozen=True, eq=False)
class Entry:
    """One hidden layer of rectifiers. `ranges` and `weights` have a row for each name; `output` ends in its bias."""

    file: str
    names: tuple[str, ...]
    ranges: Array
    weights: Array
    offsets: Array
    output: Array

    @classmethod
    def parse(cls, file: str, stored: Mapping[str, Any]) -> Self:
        """Rows are matched by their names, so the order of a file's keys does not matter."""
        names, offsets = tuple(sorted(stored["ranges"] | stored["weights"])), np.array(stored["offsets"], float)
        ranges, weights = (np.array([stored[key][name] for name in names], float) for key in ("ranges", "weights"))
        entry = cls(file, names, ranges, weights, offsets, np.array(stored["output"], float))
        if not np.isfinite(entry.log_odds(dict(zip(names, ranges[:, 0], strict=True)))):
            raise ValueError
        return entry

    def log_odds(self, measurements: Mapping[str, Any]) -> Array:
        """Each measurement is a number or a map, and the result has their shape."""
        if unmatched := measurements.keys() ^ set(self.names):
            raise damaged(self.file, f"it does not match the code in the measurement {min(unmatched)!r}")
        # Beyond the examples' range, the model knows no more than at its end.
        values = np.stack(np.broadcast_arrays(*(measurements[name] for name in self.names)), -1).astype(float)
        hidden = np.maximum(np.nan_to_num(values.clip(*self.ranges.T)) @ self.weights + self.offsets, 0)
        return np.asarray(np.clip(hidden @ self.output[:-1] + self.output[-1], -SUREST, SUREST))


def parse_entries(file: str, text: bytes) -> dict[str, Entry]:
    """Refuses a judge's file that is of another format or lacks a part."""
    try:
        stored = json.loads(text)
        version = stored["format_version"]
        entries = {name: Entry.parse(file, entry) for name, entry in stored["entries"].items()}
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise damaged(file, "a part of it is missing or malformed") from error
    check_version(file, version)
    return entries


@cache
def _entries() -> dict[str, Entry]:
    files = [f"{kind}.json" for kind in JUDGES]
    return {name: entry for file in files for name, entry in parse_entries(file, read_model(file)).items()}


def log_odds(entry: str, measurements: Mapping[str, Any]) -> Array:
    """That such measurements are an artefact's."""
    if entry not in _entries():
        raise damaged(f"of {entry!r}", "no judge's file has it")
    return _entries()[entry].log_odds(measurements)


def probability(evidence: Evidence) -> float:
    """Of candidates with such evidence among the examples, the share that were artefacts."""
    if evidence.entry == TESTS:
        weakest = np.nan_to_num(list(evidence.measurements.values())).min().clip(1e-3, 1e3)
        return float(1 / (1 + np.exp(-min(np.log(ODDS) + TEST_STEEPNESS * np.log(weakest), SUREST))))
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
