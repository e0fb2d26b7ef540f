"""What `frftool restore` keeps of a result: its record for --json, and its warnings."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from frftool.cli.terminal import Record
from frftool.result import Restoration, Stage

# By the key under which a stage of flats counts such values.
FLAT_WARNINGS = {
    "saturated": "are saturated, so their true values are higher",
    "undefined": "have no light in the flats, or none left for a density, and became NaN",
}
MOST_LINES = 60  # of a summary; a volume may have thousands of planes
MOST_ALIKE = 3  # warnings that differ only in their numbers


def abridged(summary: Sequence[str]) -> list[str]:
    """The summary of a file, without the middle of it if it is long."""
    if (more := len(summary) - MOST_LINES) <= 1:
        return list(summary)
    return [*summary[: MOST_LINES - 1], f"  ... {more} more lines; --json lists every page", summary[-1]]


def thinned(warnings: Sequence[str]) -> list[str]:
    """The warnings without repeats. Of many that differ only in their numbers, the first stands for all."""
    alike: dict[str, list[str]] = {}
    for warning in dict.fromkeys(warnings):
        alike.setdefault(re.sub(r"\d[\d.,e+-]*", "", warning), []).append(warning)
    groups = (
        same if len(same) <= MOST_ALIKE else [f"{same[0]} (and the like on {len(same) - 1} more pages)"]
        for same in alike.values()
    )
    return [warning for group in groups for warning in group]


def without_pixels(result: Restoration, resolution: tuple[float, float] | None) -> Restoration:
    """The result without its picture and filter steps, since a stack may have thousands of pages."""
    stages = tuple(_with_rulings(stage, resolution) for stage in result.stages)
    blank = np.broadcast_to(np.float32(0), result.image.shape)
    learned = replace(result.filter, steps=())
    return replace(result, image=blank, stages=stages, filter=learned, error_scale=None, _input=None)


def _with_rulings(stage: Stage, resolution: tuple[float, float] | None) -> Stage:
    """The stage with each halftone screen's lines per inch, from the file's dots per inch along x and y."""
    if "screens" not in stage.found:
        return stage

    def ruling(screen: Mapping[str, Any]) -> float | None:
        if resolution is None:
            return None
        turn = math.radians(screen["angle"])
        dots_per_inch = math.hypot(resolution[0] * math.cos(turn), resolution[1] * math.sin(turn))
        return round(float(screen["frequency"]) * dots_per_inch, 1)

    screens = [{**screen, "lines_per_inch": ruling(screen)} for screen in stage.found["screens"]]
    return replace(stage, found={**stage.found, "screens": screens})


def warnings_of(name: str, result: Restoration) -> list[str]:
    """The result's own warnings, and those about values that the flats could not correct."""
    remarks = list(result.warnings)
    for found in (stage.found for stage in result.stages if stage.kind == "flats"):
        remarks += [f"{found[key]} values {meaning}" for key, meaning in FLAT_WARNINGS.items() if found[key]]
    return [f"{name}: {remark}" for remark in remarks]


def record_of(results: Sequence[Restoration]) -> Record:
    """What --json prints of a file, given the result of each page."""
    stages, suspects = list[Record](), list[Record]()
    for number, result in enumerate(results, 1):
        page = {"page": number} if len(results) > 1 else {}
        for stage in result.stages:
            domain = {"ax": stage.ax, "ay": stage.ay, "theta1": stage.theta1, "theta2": stage.theta2}
            stages.append({**domain, "kind": stage.kind, **stage.found, **page})
        suspects += [asdict(suspect) | page for suspect in result.suspects]
    first = results[0]
    record = {"mode": first.mode, "method": first.method, "changed": bool(stages), "stages": stages}
    record |= {"suspects": suspects} | ({"remarks": list(first.filter.remarks)} if first.filter.remarks else {})
    if first.mse_before is None:
        return record
    return record | {key: np.mean([getattr(result, key) for result in results]) for key in ("mse_before", "mse_after")}
