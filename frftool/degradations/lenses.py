"""Motion, Gaussian and defocus blurs, whose size may vary across the frame, and the SPEC strings that name them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from frftool.arrays import Array
from frftool.degradations.blur import Blur
from frftool.degradations.spec import Spec
from frftool.errors import OptionError

# The key of a uniform size, and the largest size in pixels; no picture survives more.
BLUR_KINDS = {"motion": ("length", 256), "gaussian": ("sigma", 64), "defocus": ("radius", 128)}
# The step in log(size + 1/2) between kernels that are blended. It keeps the blend within 0.5% of the true kernel.
SIZE_STEP = 0.08
GAUSSIAN_REACH = 4  # sigmas at which the kernel is cut off
DISC_SAMPLES = 16  # per pixel, for the share of it that the disc covers


@dataclass(frozen=True)
class BlurSpec:
    """A parsed blur SPEC. The size runs from `start` to `end` along `angle`, or if `radial` from centre to corners.

    The sizes are None for a motion whose lengths are to be found, and so is an angle that is to be found.
    """

    kind: str
    start: float | None
    end: float | None
    angle: float | None = 0.0
    radial: bool = False

    def __str__(self) -> str:
        if self.radial:
            return f"{self.kind}:centre={self.start:g},corner={self.end:g}"
        sizes = [] if self.start is None else [f"start={self.start:g},end={self.end:g}"]
        angle = ["angle=auto"] if self.angle is None else [f"angle={self.angle:g}"] if self.angle else []
        return f"{self.kind}:{','.join(sizes + angle)}"

    def blur(self, shape: tuple[int, ...]) -> Blur:
        if self.angle is None:
            raise OptionError("angle=auto is only for restoring; give the motion's angle in degrees")
        if self.start is None or self.end is None:
            raise OptionError("the motion blur needs its lengths: motion:start=S,end=E")
        start, end, share = self.start, self.end, frame_share(shape, self.angle, self.radial)

        def size(y: Array, x: Array) -> Array:
            return start + (end - start) * share(y, x) if start != end else np.full((1, 1), start)

        if self.kind == "motion":
            return _motion(shape, size, max(start, end), self.angle)
        return _round(shape, size, min(start, end), max(start, end), self.kind)


def parse_blur(text: str) -> BlurSpec:
    """Parse a SPEC of the form `kind:key=value,...`."""
    kind, _, settings = (part.strip() for part in str(text).partition(":"))
    if kind not in BLUR_KINDS:
        raise OptionError(f"blur '{text}': it must start with {' or '.join(f'{name}:' for name in BLUR_KINDS)}")
    uniform, largest = BLUR_KINDS[kind]
    radial_keys = () if kind == "motion" else ("centre", "corner")
    spec = Spec(f"{kind} blur", settings, ("start", "end", "angle", uniform, *radial_keys))
    form = spec.one_of(uniform, "start", "centre") or spec.one_of("end", "corner")
    spec.one_of(uniform, "end", "corner")
    angle = None if spec.is_auto("angle") else spec.number("angle", 0)
    if angle is None and kind != "motion":
        spec.refuse("angle=auto is only for a motion blur; give the angle in degrees")
    if form is None and kind == "motion":
        return BlurSpec(kind, None, None, angle)
    radial = form in ("centre", "corner")
    keys = ("centre", "corner") if radial else ("start", "end") if form in ("start", "end") else (uniform, uniform)
    start, end = (spec.number(key) for key in keys)
    if min(start, end) < 0 or max(start, end) > largest:
        spec.refuse(f"the {uniform} must be from 0 to {largest} pixels")
    return BlurSpec(kind, start, end, angle, radial)


def direction(angle: float) -> tuple[float, float]:
    """Return the cosine and sine of an angle in degrees, rounded so that right angles are exact."""
    return round(math.cos(math.radians(angle)), 15), round(math.sin(math.radians(angle)), 15)


def frame_share(shape: tuple[int, ...], angle: float, radial: bool = False) -> Callable[[Array, Array], Array]:
    """Return a function of (y, x) that runs from 0 to 1 across the frame along `angle`, or from centre to corners."""
    half_y, half_x = (shape[0] - 1) / 2, (shape[1] - 1) / 2
    if radial:
        return lambda y, x: np.hypot(y - half_y, x - half_x) / (math.hypot(half_y, half_x) or 1)
    cos, sin = direction(angle)
    span = 2 * (abs(cos) * half_x + abs(sin) * half_y)
    if not span:
        return lambda y, x: np.zeros((1, 1))
    return lambda y, x: np.asarray(
        0.5 + ((cos * (x - half_x) if cos else 0) + (sin * (y - half_y) if sin else 0)) / span
    )


def hats(position: Array, count: int) -> dict[int, Array]:
    """Return the weights, by knot, that interpolate linearly between the knots 0 to count - 1."""
    position = np.clip(position, 0, count - 1)
    knots = range(math.floor(position.min()), math.ceil(position.max()) + 1)
    return {knot: np.maximum(1 - np.abs(position - knot), 0) for knot in knots}


def _motion(shape: tuple[int, ...], size: Callable[[Array, Array], Array], longest: float, angle: float) -> Blur:
    """Build the motion blur of Guizar Sicairos and Martínez (2005), equation 25.

    Kernel k sums k + 1 samples, so a blend of two kernels gives the last sample a fractional weight.
    """
    count = max(math.ceil(longest), 1)
    path = np.outer(np.arange(count), direction(angle)[::-1])
    behind, ahead = np.ceil(path.max(0)).astype(int), np.ceil(-path.min(0)).astype(int)

    def kernel(index: int) -> Array:
        rows, columns = (
            np.maximum(1 - np.abs(path[: index + 1, axis, None] - np.arange(-ahead[axis], behind[axis] + 1)), 0)
            for axis in (0, 1)
        )
        return np.asarray(rows.T @ columns)

    def blend(y: Array, x: Array) -> dict[int, Array]:
        length = np.maximum(size(y, x), 1)
        return {index: weight / length for index, weight in hats(length - 1, count).items()}

    return Blur(shape, ((int(behind[0]), int(ahead[0])), (int(behind[1]), int(ahead[1]))), kernel, blend)


def _round(shape: tuple[int, ...], size: Callable[[Array, Array], Array], least: float, most: float, kind: str) -> Blur:
    """Build a Gaussian or defocus blur that blends kernels of sizes from `least` to `most`."""
    low, high = math.log(least + 0.5), math.log(most + 0.5)
    sizes = np.exp(np.linspace(low, high, math.ceil((high - low) / SIZE_STEP) + 1)) - 0.5
    reach = math.ceil(GAUSSIAN_REACH * most if kind == "gaussian" else max(most - 0.5, 0))
    offsets = np.arange(-reach, reach + 1)

    def kernel(index: int) -> Array:
        spot = _gaussian(offsets, sizes[index]) if kind == "gaussian" else _disc(offsets, sizes[index])
        return np.asarray(spot / spot.sum())

    def blend(y: Array, x: Array) -> dict[int, Array]:
        return hats(np.interp(size(y, x), sizes, np.arange(len(sizes))), len(sizes))

    return Blur(shape, ((reach, reach), (reach, reach)), kernel, blend)


def _gaussian(offsets: Array, sigma: float) -> Array:
    line = np.exp(-0.5 * (offsets / max(sigma, 1e-3)) ** 2)
    return np.outer(line, line)


def _disc(offsets: Array, radius: float) -> Array:
    """Return each pixel's area inside the circle, up to a factor: exact along y, and by the midpoint rule along x."""
    x = offsets[:, None] + (np.arange(DISC_SAMPLES) + 0.5) / DISC_SAMPLES - 0.5
    half_chord = np.sqrt(np.maximum(max(radius, 0.5) ** 2 - x**2, 0))
    y = offsets[:, None, None]
    area = np.maximum(np.minimum(y + 0.5, half_chord) - np.maximum(y - 0.5, -half_chord), 0).sum(2)
    return np.asarray(area + area.T)
