"""Flat-field correction: learns the illumination from flats, and divides a shot by it or subtracts it."""

from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
from threadpoolctl import threadpool_limits

from frftool.arrays import Array
from frftool.calibration.beam import UNLIT_SHARE, Beam
from frftool.calibration.components import Components, capacity, sampled
from frftool.calibration.dark import Dark
from frftool.calibration.screening import Screening, prepared
from frftool.calibration.series import Series
from frftool.errors import FrftoolError
from frftool.pixels.noise import stride_of, white_noise
from frftool.pixels.saturation import saturated
from frftool.progress import Progress
from frftool.result import LearnedFilter, Outcome, Stage

MODES = "divide", "subtract", "density"


@dataclass(frozen=True, eq=False)
class FlatField:
    """The step that corrects a shot. It has a `Beam` for each channel, learned from `count` flats less the `dark`."""

    mode: str
    beams: tuple[Beam, ...]
    count: int
    dark: Dark | None = None

    def apply(self, image: Array, progress: Progress) -> Outcome:
        return self.apply_around(image, None, progress)

    def apply_around(self, image: Array, mask: Array | None, progress: Progress) -> Outcome:
        """Correct the whole frame. `mask` is white on the subject, which is sought if there is no mask."""
        if image.dtype.kind == "c":
            raise FrftoolError("flats serve real pictures, and this one is complex")
        progress("fitting the flats", 0)
        is_saturated, is_gain = saturated(np.atleast_3d(image)), self.mode != "subtract"
        start = Outcome(image) if self.dark is None else self.dark.apply(image, progress)
        shot = np.atleast_3d(start.image)
        result, facts = np.empty_like(shot), []
        for index, beam in enumerate(self.beams):
            plane = shot[..., index]
            # One thread makes the sums repeatable.
            with threadpool_limits(1, "blas"):
                light, empty = beam.fitted(plane, np.isfinite(plane) & ~is_saturated[..., index], mask, is_gain)
            if is_gain:
                lit = light > UNLIT_SHARE * np.abs(light[::3, ::3]).mean()
                result[..., index] = np.divide(plane, light, out=np.full_like(plane, np.nan), where=lit)
            else:
                result[..., index] = plane - (light - light.mean(where=beam.unit > 0)) * (beam.unit > 0)
            facts.append((empty.mean(), *_residual_and_noise(result[..., index], empty)))
        share, residual, noise = np.mean(facts, 0).tolist()
        if self.mode == "density":
            result = -np.log(result, out=np.full_like(result, np.nan), where=result > 0)
        found = {
            "flat_mode": self.mode,
            "flats": self.count,
            "components": max(len(beam.planes) for beam in self.beams),
            "empty": share,
            "residual": residual if share else None,
            "noise": noise if share else None,
            "saturated": int(is_saturated.sum()),
            "undefined": int(np.count_nonzero(np.isnan(result) & ~np.isnan(shot))),
        }
        stages = (*start.stages, Stage(0, 0, kind="flats", found=found))
        return Outcome(result.reshape(image.shape), stages, (self,), flat_fielded=True)


def _residual_and_noise(plane: Array, empty: Array) -> tuple[float, float]:
    """Return the standard deviation of the pixels in the empty field, and that of their white noise alone."""
    stride = stride_of(plane.shape)
    inside = empty.repeat(stride, 0).repeat(stride, 1)[: len(plane), : plane.shape[1]]
    field = np.where(inside, plane, np.nan)
    pixels, noise = (one[np.isfinite(one)] for one in (field[::stride, ::stride], white_noise(field)))
    return (float(pixels.std()), float(np.sqrt(np.mean(noise**2)))) if pixels.size and noise.size else (0, 0)


def learn_flats(
    flats: Series, dark: Dark | None, mode: str, progress: Progress, shape: tuple[int, ...] | None
) -> LearnedFilter:
    """Read each flat once, and return their filter, with a remark for each flat that was left out."""
    is_gain, shape = mode != "subtract", shape or (dark.level.shape if dark else None)
    ready = ((flat.name, *prepared(flat, dark, is_gain)) for flat in flats.read(progress, "reading flats", shape))
    if not (first := list(islice(ready, 1))):
        raise FrftoolError("there are no flats")
    most = capacity(first[0][1].size)
    first += islice(ready, max(most // 3, 5) - 1)
    channels = range(first[0][1].shape[2])
    screenings = [Screening([flat[..., index] for _, flat, _ in first], is_gain) for index in channels]
    bases = [Components(one.unit.shape, sampled(one.unit), most) for one in screenings]
    levels, remarks = [], []
    # Popping frees each of the first flats as soon as it has been used.
    for name, flat, level in chain((first.pop(0) for _ in range(len(first))), ready):
        planes = [screening.mended(flat[..., index]) for index, screening in enumerate(screenings)]
        if any(screening.has_subject(plane) for screening, plane in zip(screenings, planes, strict=True)):
            remarks.append(f"{name}: it was left out of the flats, since it shows a subject that the others do not")
            continue
        levels.append(level)
        for basis, plane in zip(bases, planes, strict=True):
            basis.add(plane)
    if not levels:
        raise FrftoolError(f"{name}: this flat and all the others show a subject")
    scale = np.float32(np.median(levels) if is_gain else 1)
    beams = [Beam(one.unit * one.seen * scale, basis.result()) for one, basis in zip(screenings, bases, strict=True)]
    step = FlatField(mode, tuple(beams), len(levels), dark)
    return LearnedFilter((*beams[0].unit.shape, len(beams)), "auto", (step,), tuple(remarks))
