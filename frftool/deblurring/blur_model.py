"""What the user knows of the blur and the noise, and the restoration that follows from it."""

from dataclasses import dataclass, replace
from numbers import Real

from threadpoolctl import threadpool_limits

from frftool.arrays import Array
from frftool.deblurring.angle import find_motion
from frftool.deblurring.lengths import find_lengths
from frftool.deblurring.noise import fine_noise, working_noise
from frftool.deblurring.planes import Planes
from frftool.deblurring.solvers import edge_preserving, linear_optimum
from frftool.deblurring.spectrum import fit_spectrum
from frftool.degradations.lenses import parse_blur
from frftool.degradations.model import Model, make_blur
from frftool.degradations.noise import check_sigma
from frftool.errors import OptionError
from frftool.progress import Progress, part_of
from frftool.result import Outcome, Stage

SHARP_LENGTH = 1.5  # pixels; lenses and sensors alone blur about this much
STRENGTH_RANGE = 0.01, 100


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

    def completed(self, planes: Planes, progress: Progress) -> "BlurModel":
        """Return a copy in which a motion's lengths and angle are estimated, if the user left them open."""
        if self.blur is None or ((spec := parse_blur(self.blur)).start is not None and spec.angle is not None):
            return self
        if not planes.scale:
            return replace(self, blur=str(replace(spec, start=1, end=1, angle=spec.angle or 0)), sure=False)
        progress("finding the blur", 0)
        with threadpool_limits(1, "blas"):
            plane, sigma = planes.planes[0], fine_noise(planes, self.noise)
            if spec.angle is None:
                motion, sure = find_motion(plane, sigma, spec)
                return replace(self, blur=str(motion), sure=sure)
            found = find_lengths(plane, sigma, spec.angle)
        start, end = (found.start, found.end) if max(found.start, found.end) > SHARP_LENGTH else (1, 1)
        return replace(self, blur=str(replace(spec, start=start, end=end)), sure=found.sure)

    def model(self, planes: Planes) -> Model | None:
        """Return the statistical model of a `completed` blur, or None if there is nothing to undo."""
        blur = make_blur(self.blur, self.psf, planes.picture.shape)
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
        planes = Planes(image)
        known = self.completed(planes, progress)
        blur = make_blur(known.blur, known.psf, image.shape)
        if not planes.scale or (blur.is_identity and not self.noise):
            return Outcome(image, (), (known,))
        restored = []
        # The solvers run their own threads, and one for BLAS keeps the sums repeatable.
        with threadpool_limits(1, "blas"):
            sigmas = [working_noise(planes, blur, self.noise, index) for index in range(len(planes.planes))]
            for index, (plane, sigma) in enumerate(zip(planes.planes, sigmas, strict=True)):
                if self.linear:
                    spectrum = fit_spectrum([plane], blur, sigma)
                    restored.append(linear_optimum(plane, planes.known, blur, sigma * self.strength, spectrum))
                else:
                    report = part_of(progress, index, len(planes.planes), "channel")
                    restored.append(edge_preserving(plane, planes.known, blur, sigma, self.strength, report))
        kind = "denoise" if blur.is_identity else "deblur"
        stage = Stage(0, 0, kind=kind, found=known.facts(sigmas[0] * planes.noise_unit))
        return Outcome(planes.assemble(restored), (stage,), (known,))
