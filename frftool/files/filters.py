"""Learned filters as NPZ files. The entry `recipe` is JSON that lists the steps and names their arrays.

A new kind of step needs a line in `VERSIONS`, a branch each in `_step_entry` and `_read_step`, and a row in
docs/formats.md. The keys that a release has written never change: tests/released holds files of each release.
"""

import json
import operator
import os
from collections.abc import Iterable
from dataclasses import asdict, astuple
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from frftool.arrays import Array
from frftool.artefacts.controls import as_centre, as_kinds
from frftool.artefacts.gain import Gain
from frftool.artefacts.mosaic import MosaicStep
from frftool.artefacts.removing import SearchAgain
from frftool.artefacts.stored import EVERY_CHANNEL, StoredPatterns, StoredWave
from frftool.calibration.beam import Beam
from frftool.calibration.capture import Capture
from frftool.calibration.dark import Dark, MasterDark
from frftool.calibration.flats import ASSUMED_DRIFT, MODES, FlatField
from frftool.calibration.learning import SharedPattern
from frftool.calibration.masters import ByPart
from frftool.deblurring.blur_model import BlurModel
from frftool.degradations.psf import as_psf_grid
from frftool.files.access import FileError, reading, writing
from frftool.files.archive import Archive
from frftool.filters.circuit import Circuit, Wiring
from frftool.filters.single import Filter
from frftool.limits import MAX_PIXELS
from frftool.pixels.boxes import Box
from frftool.pixels.mosaic import planes_shape
from frftool.restoration.methods import CircuitStep
from frftool.restoration.request import JOINTS
from frftool.result import LearnedFilter, Stage, Step
from frftool.transforms import Domain
from frftool.transforms.oblique import as_angles

FILE_KIND = "frftool filter"
# The format version that introduced each kind of step. A file has the lowest version that knows all its steps, so
# that older releases open what they can.
VERSIONS = dict.fromkeys(["fringes", "filters", "deblur"], 1)
VERSIONS |= dict.fromkeys(["mosaic", "search", "dark", "flats", "shared", "circuit"], 2)
VERSIONS |= {"parts": 3}

Entry = dict[str, Any]


def save_filter(path: str | os.PathLike[str], learned: LearnedFilter) -> None:
    """Write a learned filter to an NPZ file, which every later release can open.

    Parameters
    ----------
    path : str or path-like
        The file to write, under exactly this name. An existing file is replaced only once the new one is complete.
    learned : LearnedFilter
        The `filter` of a result of `restore`, or what `learn_filter` returned.

    Raises
    ------
    FrftoolError
        If the file cannot be written.

    Examples
    --------
    >>> import os, tempfile
    >>> import numpy as np
    >>> import frftool
    >>> learned = frftool.learn_filter(flats=[np.full((8, 8), 0.5)])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     frftool.save_filter(os.path.join(folder, "flat.npz"), learned)
    ...     os.listdir(folder)
    ['flat.npz']
    """
    arrays: dict[str, Any] = {}

    def json_value(value: Array | np.generic) -> object:
        if isinstance(value, np.generic):
            return value.item()
        arrays[name := f"array{len(arrays)}"] = value
        return name

    steps = [_step_entry(step) for step in learned.steps]
    recipe = json.dumps({"shape": learned.shape, "method": learned.method, "steps": steps}, default=json_value)
    version = max(map(_version, steps), default=1)
    with writing(Path(path)) as handle:
        np.savez(handle, kind=FILE_KIND, format_version=version, recipe=recipe, **arrays)


def load_filter(path: str | os.PathLike[str], *, max_pixels: int = MAX_PIXELS) -> LearnedFilter:
    """Read a filter that `save_filter` or ``frftool restore --save-filter`` wrote, in this or an earlier release.

    Parameters
    ----------
    path : str or path-like
        The NPZ file. Nothing in it is unpickled.
    max_pixels : int, optional
        A filter for pictures with more pixels than this is refused before its arrays are unpacked.

    Returns
    -------
    LearnedFilter
        The filter, to pass to `restore` as `filter`.

    Raises
    ------
    FrftoolError
        If the file is not a saved filter, is damaged or too large, or needs a newer release.

    Examples
    --------
    >>> import os, tempfile
    >>> import numpy as np
    >>> import frftool
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = os.path.join(folder, "flat.npz")
    ...     frftool.save_filter(path, frftool.learn_filter(flats=[np.full((8, 8), 0.5)]))
    ...     frftool.load_filter(path).shape
    (8, 8, 1)
    """
    with reading(Path(path)) as handle:
        try:
            archive = Archive(handle, max_pixels)
            version = archive.version if archive.text("kind") == FILE_KIND else None
        except Exception:
            version = None
        if version is None:
            raise FileError(f"{path}: it is not a filter that frftool saved")
        if version > max(VERSIONS.values()):
            raise FileError(f"{path}: its format version {version} needs a newer frftool")
        try:
            recipe = json.loads(archive.text("recipe"))
            height, width, channels = shape = tuple(map(operator.index, recipe["shape"]))
            if min(shape) < 1:
                raise ValueError(f"no picture has the shape {shape}")
            if height * width > max_pixels:
                raise FileError(f"{path}: it is for {height * width:,} pixels, above the limit; see --max-pixels")
            steps = tuple(_read_step(entry, archive, shape) for entry in recipe["steps"])
            return LearnedFilter((height, width, channels), str(recipe["method"]), steps)
        except (MemoryError, FileError):
            raise
        except Exception as error:
            # A damaged archive or recipe fails with errors of every type.
            raise FileError(f"{path}: the filter is damaged ({error})") from error


def _version(entry: Entry) -> int:
    """Return the lowest format version that reads this entry rightly. Some kinds of step grew in version 3."""
    is_colour_psf = entry["step"] == "deblur" and np.ndim(entry["psf"]) == 5
    has_grown = is_colour_psf or entry.get("mode") == "shading" or entry.get("shorter_darks")
    return 3 if has_grown else VERSIONS[entry["step"]]


def _step_entry(step: Step) -> Entry:
    """Return a step as its entry in the recipe, with its arrays still in place."""
    if isinstance(step, BlurModel):
        return {"step": "deblur", **vars(step)}
    if isinstance(step, CircuitStep):
        filters = [
            {"domain": asdict(one.domain), "gain": one.gain, "offset": one.offset, "stage": asdict(stage)}
            for one, stage in zip(step.circuit.filters.values(), step.stages, strict=True)
        ]
        wiring = step.circuit.wiring
        if any(part.parts for part in wiring.parts):
            return {"step": "circuit", "circuit": str(wiring), "filters": filters}
        return {"step": "filters", "arrangement": "parallel" if wiring.joint == "+" else "series", "filters": filters}
    if isinstance(step, SearchAgain):
        return {"step": "search", "kinds": sorted(step.kinds)} | ({"centre": step.centre} if step.centre else {})
    if isinstance(step, Dark):
        return {"step": "dark", **_dark_entry(step, "level")}
    if isinstance(step, FlatField):
        beams = [{"unit": beam.unit, "planes": beam.planes} for beam in step.beams]
        taken = {key: getattr(step.capture, key) for key in ("exposure", "band", "is_linear", "full_scale")}
        entry = {"step": "flats", "mode": step.mode, "count": step.count, "beams": beams, "capture": taken}
        entry |= {"is_normalised": step.is_normalised, "drift": step.drift}
        return entry | (_dark_entry(step.dark, "dark") if step.dark else {"dark": None})
    if isinstance(step, ByPart):
        parts = [{"part": part, "shape": one.shape, **_step_entry(one)} for part, one in step.steps.items()]
        return {"step": "parts", "parts": parts}
    if isinstance(step, SharedPattern):
        return {"step": "shared", **vars(step)}
    if isinstance(step, MosaicStep):
        return {"step": "mosaic", "steps": list(map(_step_entry, step.steps))}
    assert isinstance(step, StoredPatterns)
    systems = [{"stage": asdict(stage), "waves": list(map(_wave_entry, waves))} for stage, waves in step.systems]
    return {"step": "fringes", "systems": systems}


def _dark_entry(dark: Dark, key: str) -> Entry:
    """Return the keys of a dark. The level after its longest exposure goes under `key`."""
    *shorter, last = dark.masters
    others = [{"level": one.level, "exposure": one.exposure} for one in shorter]
    return {
        key: last.level,
        "dark_exposure": last.exposure,
        "dark_full_scale": dark.full_scale,
        "shorter_darks": others,
    }


def _wave_entry(wave: StoredWave) -> Entry:
    return {"channel": wave.channel, "box": wave.box, "gain": astuple(wave.gain), "pixels": wave.pixels()}


def _read_step(entry: Entry, archive: Archive, shape: tuple[int, ...]) -> Step:
    """Return the step that an entry of the recipe describes, checked against the picture's `shape`."""
    kind = entry.pop("step")
    if kind == "deblur":
        entry["psf"] = entry["psf"] and as_psf_grid(archive.numbers(entry["psf"]))
        return BlurModel(**entry)
    if kind in ("filters", "circuit"):
        return _read_circuit(entry, archive, shape, mixed=kind == "circuit")
    if kind == "search":
        return SearchAgain(as_kinds(entry["kinds"]), as_centre(entry.get("centre")))
    if kind == "dark":
        return _read_dark(entry, "level", archive, shape)
    if kind == "parts":
        return _read_parts(entry, archive)
    if kind == "flats":
        return _read_flat_field(entry, archive, shape)
    if kind == "shared":
        return SharedPattern(_floats(archive, entry["pattern"], shape), bool(entry["is_gain"]), int(entry["count"]))
    if kind == "mosaic":
        return MosaicStep(tuple(_read_step(one, archive, planes_shape(shape)) for one in entry["steps"]))
    if kind != "fringes":
        raise ValueError(f"no step is called {kind!r}")
    systems = (
        (_read_stage(one["stage"]), tuple(_read_wave(wave, archive, shape) for wave in one["waves"]))
        for one in entry["systems"]
    )
    return StoredPatterns(tuple(systems))


def _read_circuit(entry: Entry, archive: Archive, shape: tuple[int, ...], *, mixed: bool) -> CircuitStep:
    """A mixed circuit stores its formula. Filters that are all in series or all in parallel store only which."""
    filters = dict(enumerate(_read_filter(one, archive, shape) for one in entry["filters"]))
    if not mixed and entry["arrangement"] not in JOINTS:
        raise ValueError(f"no arrangement is called {entry['arrangement']!r}")
    wiring = Wiring.parse(entry["circuit"] if mixed else JOINTS[entry["arrangement"]].join("f" * len(filters)) or "f")
    if len(wiring.places) != max(len(filters), 1):
        raise ValueError("its circuit has another number of filters")
    return CircuitStep(Circuit(wiring, filters), tuple(_read_stage(one["stage"]) for one in entry["filters"]))


def _floats(archive: Archive, name: str, shape: tuple[int | None, ...]) -> Array:
    return archive.numbers(name, shape, "f").astype(np.float32, copy=False)


def _read_flat_field(entry: Entry, archive: Archive, shape: tuple[int, ...]) -> FlatField:
    if entry["mode"] not in MODES or len(entry["beams"]) != shape[2]:
        raise ValueError("the flats have an unknown mode, or another number of channels")
    beams = tuple(
        Beam(_floats(archive, one["unit"], shape[:2]), _floats(archive, one["planes"], (None, *shape[:2])))
        for one in entry["beams"]
    )
    dark, taken = _read_dark(entry, "dark", archive, shape) if entry["dark"] else None, entry.get("capture", {})
    capture = Capture(
        exposure=_amount(taken.get("exposure")),
        band=str(taken.get("band", "")),
        is_linear=bool(taken.get("is_linear", True)),
        full_scale=_full_scale(taken.get("full_scale")),
    )
    is_normalised, (drift,) = bool(entry.get("is_normalised")), _finite([entry.get("drift", ASSUMED_DRIFT)])
    return FlatField(entry["mode"], beams, int(entry["count"]), dark, capture, is_normalised, drift)


def _read_dark(entry: Entry, key: str, archive: Archive, shape: tuple[int, ...]) -> Dark:
    each = [*entry.get("shorter_darks", ()), {"level": entry[key], "exposure": entry.get("dark_exposure")}]
    masters = tuple(MasterDark(_floats(archive, one["level"], shape), _amount(one["exposure"])) for one in each)
    if len(masters) > 1 and not (np.diff(_finite(one["exposure"] for one in each)) > 0).all():
        raise ValueError("the darks' exposures do not rise")
    return Dark(masters, _full_scale(entry.get("dark_full_scale")))


def _read_parts(entry: Entry, archive: Archive) -> ByPart:
    steps: dict[str, Dark | FlatField] = {}
    for one in entry["parts"]:
        height, width, channels = map(operator.index, one["shape"])
        if not isinstance(step := _read_step(one, archive, (height, width, channels)), Dark | FlatField):
            raise ValueError("a part has neither a dark nor flats")
        steps[str(one["part"])] = step
    if not steps:
        raise ValueError("it has no parts")
    return ByPart(steps)


def _amount(value: float | None) -> float | None:
    if value is not None and not 0 <= value < np.inf:
        raise ValueError(f"{value} is no exposure time or full scale")
    return value


def _full_scale(value: int | None) -> int | None:
    return int(_amount(value) or 0) or None


def _finite(values: Iterable[float]) -> list[float]:
    numbers = [float(value) for value in values]
    if not np.isfinite(numbers).all():
        raise ValueError("it has numbers that are not finite")
    return numbers


def _read_stage(entry: Entry) -> Stage:
    ax, ay, theta1, theta2 = _finite(entry[key] for key in ("ax", "ay", "theta1", "theta2"))
    return Stage(ax, ay, theta1, theta2, str(entry["kind"]), dict(entry["found"]))


def _read_filter(entry: Entry, archive: Archive, shape: tuple[int, ...]) -> Filter:
    gain, offset = archive.numbers(entry["gain"], (*shape[:2], None)), archive.numbers(entry["offset"], (None,))
    if not {gain.shape[2], len(offset)} <= {1, shape[2]}:
        raise ValueError("a gain or an offset is for another number of channels")
    domain = Domain(**dict(zip(entry["domain"], _finite(entry["domain"].values()), strict=True)))
    as_angles((domain.theta1, domain.theta2))
    return Filter(domain, gain.astype(np.result_type(gain, np.float32), copy=False), offset)


def _read_wave(entry: Entry, archive: Archive, shape: tuple[int, ...]) -> StoredWave:
    box, channel = Box(*map(operator.index, entry["box"])), operator.index(entry["channel"])
    # A complex picture has two real channels for each.
    if min(box) < 0 or box.bottom > shape[0] or box.right > shape[1] or not EVERY_CHANNEL <= channel < 2 * shape[2]:
        raise ValueError("fringes lie outside the frame")
    pixels = archive.numbers(entry["pixels"], (None, *box.shape), "f")
    return StoredWave(channel, box, Gain(*_finite(entry["gain"])), partial(np.asarray, pixels))
