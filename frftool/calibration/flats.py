"""Flat-field correction: learns the illumination from flats, and divides a shot by it or subtracts it."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice
from typing import Any

import numpy as np

from frftool.arrays import Array, size_in_words
from frftool.calibration.beam import UNLIT_SHARE, Beam, FittedBeam
from frftool.calibration.capture import UNKNOWN, Capture
from frftool.calibration.components import Components, capacity, first_count, one_thread, sampled
from frftool.calibration.dark import Dark
from frftool.calibration.evidence import judge_field
from frftool.calibration.screening import Flat, Screening
from frftool.calibration.series import Series
from frftool.calibration.units import Scale, flat_factor
from frftool.errors import FrftoolError
from frftool.pixels.noise import stride_of, white_noise
from frftool.pixels.saturation import saturated
from frftool.progress import Progress
from frftool.result import Outcome, Stage

MODES = "divide", "shading", "subtract", "density"
RATIO_MODES = "divide", "density"  # whose results have no unit
MOSAIC_CONTRAST = 1.1  # between the means of a flat's four sites, from which they lie under filters of other colours
LEAST_MOSAIC_SIDE = 32  # pixels; in a smaller flat, noise or a slope could make the sites differ
ASSUMED_DRIFT = 0.1  # of the flats' levels, for a saved filter that does not record it
NO_DARK = "the flats run from 0 to 1 and --dark is in counts, so they are taken for masters that have lost their dark"
NO_UNIT = "the flats' unit is not its own, so the result is no transmission; use --flat-mode shading to keep its units"


@dataclass(frozen=True, eq=False)
class FlatField:
    """The step that corrects a shot. It has a `Beam` for each channel, learned from `count` flats less the `dark`.

    The beams are in the unit, and for the exposure, of the first flat's `capture`, unless that `is_normalised`.
    `drift` is the largest share by which a flat's level differs from theirs.
    """

    mode: str
    beams: tuple[Beam, ...]
    count: int
    dark: Dark | None = None
    capture: Capture = UNKNOWN
    is_normalised: bool = False
    drift: float = ASSUMED_DRIFT

    @property
    def shape(self) -> tuple[int, ...]:
        return *self.beams[0].unit.shape, len(self.beams)

    @cached_property
    def scale(self) -> Scale:
        return Scale.of(self.beams[len(self.beams) // 2].mean, self.capture.full_scale)

    @cached_property
    def shading(self) -> Array:
        """The mean flat over its own mean, as (H, W, C). Each colour has its own, so that their balance stays."""
        return np.dstack([_over_own_mean(beam.mean, beam.unit > 0, len(self.beams) == 1) for beam in self.beams])

    def apply(self, image: Array, progress: Progress) -> Outcome:
        return self.calibrate(image, UNKNOWN, None, progress)

    def calibrate(self, image: Array, capture: Capture, mask: Array | None, progress: Progress) -> Outcome:
        """Correct the whole frame. `mask` is white on the subject, which is sought if there is no mask."""
        if image.dtype.kind == "c":
            raise FrftoolError("flats serve real pictures, and this one is complex")
        if np.atleast_3d(image).shape != self.shape:
            raise FrftoolError(f"it is {size_in_words(image.shape)}, but its flats are {size_in_words(self.shape)}")
        progress("fitting the flats", 0)
        is_saturated = saturated(np.atleast_3d(image))
        start = Outcome(image) if self.dark is None else self.dark.subtracted_from(image, capture)
        shot, warnings = np.atleast_3d(start.image), list(start.warnings)
        if capture.band and self.capture.band and capture.band != self.capture.band:
            warnings.append(f"its filter is {capture.band} and the flats' {self.capture.band}; give --flats of its own")
        if self.dark and self.is_normalised and self.scale.is_fraction and self.scale.median < 1:
            warnings.append(NO_DARK)
        if self.mode == "shading":
            light, fits = self.shading, list[FittedBeam]()
        else:
            factor = flat_factor(self.scale, Scale.of(image, capture.full_scale), self.is_normalised)
            factor = factor and factor * capture.light_over(self.capture)
            fits, warning = self._fitted(shot, ~is_saturated, mask, factor)
            light = np.dstack([fit.light for fit in fits])
            light *= np.float32(factor or 1)
            warnings += [warning] * bool(warning)
        result, error_scale = self._corrected(shot, light)
        found = {
            "flat_mode": self.mode,
            "flats": self.count,
            "components": max(len(beam.planes) for beam in self.beams),
            **_field_facts(result, fits),
            "saturated": int(is_saturated.sum()),
        }
        if self.mode == "density":
            result = -np.log(result, out=np.full_like(result, np.nan), where=result > 0)
        found["undefined"] = int(np.count_nonzero(np.isnan(result) & ~np.isnan(shot)))
        return Outcome(
            result.reshape(image.shape),
            (*start.stages, Stage(0, 0, kind="flats", found=found)),
            (self,),
            flat_fielded=True,
            error_scale=None if error_scale is None else error_scale.reshape(image.shape),
            warnings=tuple(warnings),
        )

    def _fitted(
        self, shot: Array, known: Array, mask: Array | None, factor: float | None
    ) -> tuple[list[FittedBeam], str]:
        """Fit each channel's beam, and return the fits with any warning. `factor` takes flats to the shot's unit."""
        is_gain, shot = self.mode != "subtract", shot / factor if factor not in (None, 1) else shot
        known = known & np.isfinite(shot)

        def fits(seeks_field: bool) -> list[FittedBeam]:
            with one_thread():
                return [
                    beam.fitted(shot[..., index], known[..., index], mask, is_gain, seeks_field=seeks_field)
                    for index, beam in enumerate(self.beams)
                ]

        found = fits(seeks_field=True)
        if not is_gain or (mask is not None and all(fit.empty.any() for fit in found)):
            return found, ""
        verdict = judge_field(found, None if factor is None else self.drift)
        if verdict.is_empty:
            return found, verdict.warning
        return fits(seeks_field=False), NO_UNIT if factor is None else verdict.warning if mask is None else ""

    def _corrected(self, shot: Array, light: Array) -> tuple[Array, Array | None]:
        """Return the shot without the light's pattern, and the factor on each value's error unless that is 1."""
        if self.mode == "subtract":
            is_seen = np.dstack([beam.unit > 0 for beam in self.beams])
            level = light.mean((0, 1), float, where=is_seen).astype(np.float32)
            return shot - (light - level) * is_seen, None
        lit = light > UNLIT_SHARE * np.abs(light[::3, ::3]).mean((0, 1))
        result = np.divide(shot, light, out=np.full_like(shot, np.nan), where=lit)
        # The error of a logarithm is the value's relative error.
        divisor, is_defined = (shot, result > 0) if self.mode == "density" else (light, lit)
        return result, np.divide(1, divisor, out=np.full_like(light, np.nan), where=is_defined)


def _over_own_mean(flat: Array, is_seen: Array, may_be_mosaic: bool) -> Array:
    """Divide a flat by its mean, or each site of a Bayer mosaic by its own."""
    sites = [np.s_[y::2, x::2] for y, x in np.ndindex(2, 2)]
    if may_be_mosaic and min(flat.shape) >= LEAST_MOSAIC_SIDE and all(is_seen[site].any() for site in sites):
        means = np.array([flat[site].mean(dtype=float, where=is_seen[site]) for site in sites])
        # The two greens lie on a diagonal. Where a grey sensor's odd and even lines differ, no diagonal is alike.
        has_greens = min(abs(means[0] - means[3]), abs(means[1] - means[2])) < np.ptp(means) / 4
        if has_greens and means.max() > MOSAIC_CONTRAST * means.min() > 0:
            tiled = np.tile(means.reshape(2, 2).astype(np.float32), [-(-n // 2) for n in flat.shape])
            return np.asarray(flat / tiled[: len(flat), : flat.shape[1]])
    return flat / max(float(flat.mean(dtype=float, where=is_seen)), 1e-30)


def _field_facts(result: Array, fits: list[FittedBeam]) -> dict[str, Any]:
    """Return the empty field's share of the frame, its level over the flats', its residual and its noise."""
    if not any(fit.empty.any() for fit in fits):
        return {"empty": 0.0, "brightness": None, "residual": None, "noise": None}
    each = [
        (fit.empty.mean(), fit.level, *_residual_and_noise(result[..., n], fit.empty)) for n, fit in enumerate(fits)
    ]
    return dict(zip(("empty", "brightness", "residual", "noise"), np.mean(each, 0).tolist(), strict=True))


def _residual_and_noise(plane: Array, empty: Array) -> tuple[float, float]:
    """Return the standard deviation of the pixels in the empty field, and that of their white noise alone."""
    stride = stride_of(plane.shape)
    inside = empty.repeat(stride, 0).repeat(stride, 1)[: len(plane), : plane.shape[1]]
    field = np.where(inside, plane, np.nan)
    pixels, noise = (one[np.isfinite(one)] for one in (field[::stride, ::stride], white_noise(field)))
    return (float(pixels.std()), float(np.sqrt(np.mean(noise**2)))) if pixels.size and noise.size else (0, 0)


def learn_flats(
    flats: Series,
    dark: Dark | None,
    mode: str,
    progress: Progress,
    shape: tuple[int, ...] | None,
    full_scale: int | None,
) -> tuple[FlatField, list[str]]:
    """Read each flat once, and return their step, with remarks such as for a flat that was left out.

    `shape` and `full_scale` are those of the shots, if they are known.
    """
    is_gain, shape = mode != "subtract", shape or (dark.shape if dark else None)
    ready = (Flat.of(frame, dark, is_gain, full_scale) for frame in flats.read(progress, "reading flats", shape))
    if not (first := list(islice(ready, 1))):
        raise FrftoolError("there are no flats")
    size, channels = first[0].pixels.size, range(first[0].pixels.shape[2])
    first += islice(ready, first_count(size) - 1)
    screenings = [Screening([flat.pixels[..., index] for flat in first], is_gain) for index in channels]
    # Shading needs only the mean, which costs least with few components.
    most, kept = (2, 1) if mode == "shading" else (capacity(size), None)
    bases = [Components(one.unit.shape, sampled(one.unit), most) for one in screenings]
    used, remarks = list[Flat](), list[str]()
    # Popping frees each of the first flats as soon as it has been used.
    for flat in chain((first.pop(0) for _ in range(len(first))), ready):
        planes = [screening.mended(flat.pixels[..., index]) for index, screening in enumerate(screenings)]
        if any(screening.has_subject(plane) for screening, plane in zip(screenings, planes, strict=True)):
            remarks.append(
                f"{flat.name}: it was left out of the flats, since it shows a subject that the others do not"
            )
            continue
        used.append(replace(flat, pixels=np.empty(0)))
        for basis, plane in zip(bases, planes, strict=True):
            basis.add(plane)
    if not used:
        raise FrftoolError(f"{flat.name}: this flat and all the others show a subject")
    levels = np.array([flat.level_beside(used[0]) if is_gain else 1 for flat in used])
    level = np.float32(np.median(levels))
    beams = (
        Beam(one.unit * one.seen * level, basis.result()[:kept]) for one, basis in zip(screenings, bases, strict=True)
    )
    drift = float(np.abs(np.log(levels / level)).max())
    step = FlatField(mode, tuple(beams), len(used), dark, used[0].capture, used[0].is_normalised, drift)
    return step, remarks + _doubts(used)


def _doubts(flats: list[Flat]) -> list[str]:
    """Return each warning about the flats once, under the name of the first flat that it holds for."""
    names = {warning: flat.name for flat in reversed(flats) for warning in flat.warnings}
    if len(bands := sorted({flat.capture.band for flat in flats} - {""})) > 1:
        names[f"the flats mix the filters {', '.join(bands)}; give --flats only those of the picture's"] = flats[0].name
    return [f"{name}: {warning}" for warning, name in names.items()]
