"""What the user knows of the blur and the noise, and the restoration that follows from it."""

from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
from threadpoolctl import threadpool_limits

from frftool.arrays import Array
from frftool.deblurring.flux import blur_width, rings_deeply, without_negatives
from frftool.deblurring.motion.angle import find_motion
from frftool.deblurring.motion.lengths import find_lengths
from frftool.deblurring.noise import fine_noise, noise_warnings, working_noise
from frftool.deblurring.outliers import ignored_pixels, without
from frftool.deblurring.planes import Part, Planes, parts_of
from frftool.deblurring.solvers import edge_preserving, linear_optimum
from frftool.deblurring.spectrum import fit_spectrum
from frftool.degradations.blur import Blur
from frftool.degradations.lenses import BlurSpec, parse_blur
from frftool.degradations.model import Model, make_blur
from frftool.degradations.noise import check_sigma
from frftool.degradations.psf import psf_warnings
from frftool.errors import OptionError
from frftool.pixels.account import PixelAccount
from frftool.pixels.mosaic import is_mosaic
from frftool.pixels.pyramid import pool
from frftool.progress import Progress, part_of
from frftool.result import Outcome, Stage

SHARP_LENGTH = 1.5  # pixels; lenses and sensors alone blur about this much
STRENGTH_RANGE = 0.01, 100
MOST_HIGHLIGHTS = 0.05  # of the pixels, that are saturated lights; more at one value are paper or a backdrop


@dataclass(frozen=True, eq=False)
class BlurModel:
    """A step that deblurs and denoises. `sure` is None unless the blur's lengths or angle were searched for."""

    blur: str | None = None
    psf: Array | None = None
    noise: float | None = None
    strength: float = 1.0
    linear: bool = False
    sure: bool | None = None

    def __post_init__(self) -> None:
        if self.blur is not None and self.psf is not None:
            raise OptionError("blur and psf both set the blur; give one of them")
        if self.blur is not None:
            parse_blur(self.blur)
        check_sigma(self.noise)
        low, high = STRENGTH_RANGE
        if not isinstance(self.strength, Real) or not low <= self.strength <= high:
            raise OptionError(f"the strength is a number from {low} to {high}, not {self.strength!r}")

    @property
    def is_given(self) -> bool:
        return not (self.blur is None and self.psf is None and self.noise is None)

    def completed(self, account: PixelAccount, progress: Progress) -> "BlurModel":
        """Return a copy in which a motion's lengths and angle are estimated, if the user left them open."""
        if self.blur is None or ((spec := parse_blur(self.blur)).start is not None and spec.angle is not None):
            return self
        image = without(account.image, account.hot | ~account.measured)
        # The cells of a mosaic are summed, since its colours would pass for the finest detail.
        if (cell := 2 if is_mosaic(image) else 1) > 1:
            image = pool(np.atleast_3d(image)[: len(image) // 2 * 2, : image.shape[1] // 2 * 2, 0], cell) / cell
        if not (planes := Planes(image)).scale:
            return replace(self, blur=str(replace(spec, start=1, end=1, angle=spec.angle or 0)), sure=False)
        progress("finding the blur", 0)
        with threadpool_limits(1, "blas"):
            plane, sigma = planes.planes[0], fine_noise(planes, self.noise)
            if spec.angle is None:
                motion, sure = find_motion(plane, sigma, _scaled(spec, 1 / cell))
            else:
                found = find_lengths(plane, sigma, spec.angle)
                start, end = (found.start, found.end) if max(found.start, found.end) > SHARP_LENGTH else (1, 1)
                motion, sure = replace(spec, start=start, end=end), found.sure
        return replace(self, blur=str(_scaled(motion, cell)), sure=sure)

    def prepared(self, image: Array, progress: Progress) -> "Problem":
        """Return what there is to undo in this picture."""
        account = PixelAccount.of(image)
        known = self.completed(account, progress)
        blur = make_blur(known.blur, known.psf, image.shape)
        warnings = [] if self.psf is None else psf_warnings(self.psf, image.shape)
        if known.sure is False or (known.sure and blur.is_identity):
            warnings.append(_doubt(known, blur))
        if not blur.is_identity and 0 < account.saturated.mean() < MOST_HIGHLIGHTS:
            count = np.count_nonzero(account.saturated)
            warnings.append(f"{count} pixels are saturated, so the lights there are too faint and may ring")
        return Problem(known, blur, image, without(image, ignored_pixels(account, blur)), tuple(warnings))

    def model(self, planes: Planes) -> Model | None:
        """Return the statistical model of a `completed` blur, or None if there is nothing to undo."""
        blur = make_blur(self.blur, self.psf, planes.picture.shape[:2])
        if not planes.scale or (blur.is_identity and not self.noise):
            return None
        sigma, unit = working_noise(planes, blur, self.noise), planes.noise_unit
        spectrum = fit_spectrum(planes.planes, blur, sigma)
        return Model(blur, sigma * unit * self.strength, replace(spectrum, level=spectrum.level * unit**2))

    def facts(self, noise: float) -> dict[str, object]:
        """Return what a stage reports of this model, with the `noise` level that was used."""
        blur = self.blur or (None if self.psf is None else "psf")
        return {"blur": blur, "noise": noise} | ({} if self.sure is None else {"sure": self.sure})

    def apply(self, image: Array, progress: Progress) -> Outcome:
        problem = self.prepared(image, progress)
        known, blur, warnings = problem.known, problem.blur, problem.warnings
        if blur.is_identity and not self.noise:
            return Outcome(image, (), (known,), warnings=warnings)
        result, parts, levels = np.atleast_3d(problem.holed).copy(), parts_of(problem.holed, blur), list[float]()
        # The solvers run their own threads, and one for BLAS keeps the sums repeatable.
        with threadpool_limits(1, "blas"):
            for index, part in enumerate(parts):
                if (planes := Planes(part.picture)).scale:
                    dense = planes if part.dense is None else Planes(part.dense)
                    warnings += () if levels else tuple(noise_warnings(dense, blur, self.noise))
                    report = progress if len(parts) == 1 else part_of(progress, index, len(parts), "colour")
                    restored, level = self._restored(part, planes, dense, report)
                    result[part.where] = restored
                    levels.append(level)
        if not levels:
            return Outcome(image, (), (known,), warnings=warnings)
        found = known.facts(levels[0]) | ({} if parts[0].dense is None else {"mosaic": True})
        stage = Stage(0, 0, kind="denoise" if blur.is_identity else "deblur", found=found)
        return Outcome(problem.finished(result.reshape(image.shape)), (stage,), (known,), warnings=warnings)

    def _restored(self, part: Part, planes: Planes, dense: Planes, progress: Progress) -> tuple[Array, float]:
        """Return the part's restored values, and the noise level that was used. Noise is measured on `dense`."""
        blur, count, restored = part.blur, len(planes.planes), []
        if part.dense is None:
            sigmas = [working_noise(planes, blur, self.noise, index) for index in range(count)]
        else:
            sigmas = [fine_noise(planes, fine_noise(dense, self.noise) * dense.noise_unit)]
        for index, (plane, sigma) in enumerate(zip(planes.planes, sigmas, strict=True)):
            if self.linear:
                spectrum = fit_spectrum([plane], blur, sigma)
                restored.append(linear_optimum(plane, planes.known, blur, sigma * self.strength, spectrum))
            else:
                report = part_of(progress, index, count, "channel")
                restored.append(edge_preserving(plane, planes.known, blur, sigma, self.strength, report, planes.floor))
        values = planes.assemble(restored)
        if not self.linear and values.dtype.kind != "c":
            for index in np.flatnonzero(~(part.picture < 0).any((0, 1))).tolist():
                channel = np.s_[:, :, index : index + 1]
                # Brightness and colour differences have no floor, so a channel of point lights is solved again alone.
                if count > 1 and rings_deeply(values[channel], part.picture[channel]):
                    alone = Planes(part.picture[channel])
                    values[channel] = self._restored(Part(alone.picture, blur, channel), alone, alone, progress)[0]
                values[..., index] = without_negatives(values[..., index], blur_width(blur))
        return values if part.dense is None else values[part.where], sigmas[0] * planes.noise_unit


@dataclass(frozen=True, eq=False)
class Problem:
    """An `image` with its `known` model and that model's `blur`. `holed` has NaN where the image must be ignored."""

    known: BlurModel
    blur: Blur
    image: Array
    holed: Array
    warnings: tuple[str, ...]

    def finished(self, restored: Array) -> Array:
        """Return the restoration of `holed` with the image's own values in the holes."""
        return restored if self.holed is self.image else np.where(np.isnan(self.holed), self.image, restored)


def _scaled(spec: BlurSpec, factor: float) -> BlurSpec:
    """Return the motion in pixels that are `factor` times smaller. No motion stays none."""
    if spec.start is None or spec.end is None or max(spec.start, spec.end) <= 1:
        return spec
    return replace(spec, start=spec.start * factor, end=spec.end * factor)


def _doubt(known: BlurModel, blur: Blur) -> str:
    """Return the warning for a search that found no motion, or is unsure of the one that it found."""
    advice = "if you know it, give --blur motion:length=L,angle=A"
    if known.sure:
        return f"no motion blur was found, so none was undone; {advice}"
    outcome = "none was undone" if blur.is_identity else f"{known.blur} was used, but it may be off and ring"
    return f"unsure of the blur; {outcome}; {advice}"
