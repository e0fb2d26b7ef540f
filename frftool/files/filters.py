"""Learned filters as NPZ. The entry `recipe` is JSON that lists the steps and names their arrays."""

import json
import os
from dataclasses import asdict, astuple
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from frftool.arrays import Array
from frftool.artefacts.gain import Gain
from frftool.artefacts.patch import Box
from frftool.artefacts.stored import StoredPatterns, Wave
from frftool.deblurring.knowledge import Knowledge
from frftool.degradations.psf import as_psf_grid
from frftool.files.access import FileError, reading, writing
from frftool.filters import Filter
from frftool.filters.bank import Bank
from frftool.restoration.methods import BankStep
from frftool.result import LearnedFilter, Stage, Step
from frftool.transforms import Domain

KIND = "frftool filter"
FORMAT_VERSION = 1

Entry = dict[str, Any]


def save_filter(path: str | os.PathLike[str], learned: LearnedFilter) -> None:
    """Write a filter to an NPZ file, which every later release can open."""
    arrays: dict[str, Any] = {}

    def plain(value: Array | np.generic) -> object:
        if isinstance(value, np.generic):
            return value.item()
        arrays[name := f"array{len(arrays)}"] = value
        return name

    steps = [_entry(step) for step in learned.steps]
    recipe = json.dumps({"shape": learned.shape, "method": learned.method, "steps": steps}, default=plain)
    with writing(Path(path)) as handle:
        np.savez(handle, kind=KIND, format_version=FORMAT_VERSION, recipe=recipe, **arrays)


def load_filter(path: str | os.PathLike[str]) -> LearnedFilter:
    """Read what `save_filter` or `frftool restore --save-filter` wrote."""
    with reading(Path(path)) as handle:
        try:
            archive = np.load(handle, allow_pickle=False)
            version = int(archive["format_version"]) if str(archive["kind"]) == KIND else None
        except Exception:
            version = None
        if version is None:
            raise FileError(f"{path}: it is not a filter that frftool saved")
        if version > FORMAT_VERSION:
            raise FileError(f"{path}: its format version {version} needs a newer frftool")
        try:
            recipe = json.loads(str(archive["recipe"]))
            height, width, channels = shape = tuple(map(int, recipe["shape"]))
            steps = tuple(_step(entry, archive, shape) for entry in recipe["steps"])
            return LearnedFilter((height, width, channels), str(recipe["method"]), steps)
        except MemoryError:
            raise
        except Exception as error:
            # A damaged archive or recipe fails with errors of every type.
            raise FileError(f"{path}: the filter is damaged ({error})") from error


def _entry(step: Step) -> Entry:
    if isinstance(step, Knowledge):
        return {"step": "deblur", **vars(step)}
    if isinstance(step, BankStep):
        filters = [
            {"domain": asdict(one.domain), "gain": one.gain, "offset": one.offset, "stage": asdict(stage)}
            for one, stage in zip(step.bank.filters, step.stages, strict=True)
        ]
        return {"step": "filters", "arrangement": step.bank.arrangement, "filters": filters}
    assert isinstance(step, StoredPatterns)
    systems = [{"stage": asdict(stage), "waves": list(map(_wave_entry, waves))} for stage, waves in step.systems]
    return {"step": "fringes", "systems": systems}


def _wave_entry(wave: Wave) -> Entry:
    return {"channel": wave.channel, "box": wave.box, "gain": astuple(wave.gain), "pixels": wave.pixels()}


def _step(entry: Entry, archive: Any, shape: tuple[int, ...]) -> Step:
    kind = entry.pop("step")
    if kind == "deblur":
        entry["psf"] = entry["psf"] and as_psf_grid(archive[entry["psf"]])
        return Knowledge(**entry)
    if kind == "filters":
        filters = tuple(
            Filter(Domain(**one["domain"]), _sized(archive[one["gain"]], 0, shape[:2]), archive[one["offset"]])
            for one in entry["filters"]
        )
        return BankStep(Bank(entry["arrangement"], filters), tuple(Stage(**one["stage"]) for one in entry["filters"]))
    if kind != "fringes":
        raise ValueError(f"no step is called {kind!r}")
    return StoredPatterns(
        tuple(
            (Stage(**one["stage"]), tuple(_wave(wave, archive, shape) for wave in one["waves"]))
            for one in entry["systems"]
        )
    )


def _wave(entry: Entry, archive: Any, shape: tuple[int, ...]) -> Wave:
    box = Box(*map(int, entry["box"]))
    if min(box) < 0 or box.bottom > shape[0] or box.right > shape[1]:
        raise ValueError("fringes lie outside the frame")
    pixels = _sized(archive[entry["pixels"]], 1, box.shape)
    return Wave(int(entry["channel"]), box, Gain(*map(float, entry["gain"])), partial(np.asarray, pixels))


def _sized(array: Array, first_axis: int, size: tuple[int, ...]) -> Array:
    if array.ndim != 3 or array.shape[first_axis:][:2] != size or not np.isfinite(array).all():
        raise ValueError("an array has the wrong size or values that are not finite")
    return array
