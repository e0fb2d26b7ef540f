"""Stripes: the lines of a sensor or a scanner, and the shadows that obstacles cast in a beam.

Each line of a sensor has its own amplifier, so its own offset and gain. A shadow starts at its obstacle, takes away a
share of the light, and fades as scattered light fills it in. Curtains behind an ion beam have the same shape.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array, as_picture
from frftool.degradations.fields import Wander, coordinate_strips, log_uniform, turned
from frftool.degradations.spec import ANY_NUMBER, LARGEST_VALUE, Spec

STRIPE_KEYS = (
    *("form", "angle", "offset", "gain", "width", "drift", "tails", "length", "fan", "uneven"),
    *("period", "repeat", "crossed", "dead", "saturated", "colour"),
)
SAMPLES_PER_LENGTH = 24  # along the stripes; a shadow sets in over one sample
LEAST_SAMPLE_STEP = 2  # pixels between those samples
OBSTACLE_DENSITY = 0.15  # for each line and length: shadows overlap, yet single ones show
SHADOW_WIDTHS = 1, 2, 4  # in units of `width`, since obstacles come in several sizes
OBSTACLE_SPREAD = 0.5  # standard deviation of the logarithm of a shadow's depth
DRIFT_LINES = 200  # lines across, beyond which the 1/f drift grows no further
LEAST_SLANTED_WIDTH = 0.5  # pixels: stripes that do not follow the grid have passed through a lens
MOST_LINES = 1000  # the bound on a SPEC's period, and on its dead and saturated lines


@dataclass(frozen=True)
class Striping:
    """Simulates a sensor's lines or the shadows in a beam, with dead and saturated lines."""

    shadows: bool = False  # otherwise the lines of a sensor
    angle: float = 90  # degrees from +x toward +y in which they run
    offset: float = 0.02  # RMS
    gain: float = 0.02  # RMS, as a share of the picture's value
    width: float = 0  # pixels over which neighbouring lines are alike, as a standard deviation
    drift: float = 0  # share of the variance that is 1/f noise across the lines, which shows as bands
    tails: float = 0  # standard deviation of the logarithm of each line's size: a few lines stand out
    length: float = math.inf  # pixels over which a stripe stays alike
    fan: float = 0  # degrees by which their direction differs from one side of the frame to the other
    uneven: float = 0  # standard deviation of the logarithm of their strength over the frame
    period: int = 8  # readout channels, which take the lines in turn
    repeat: float = 0  # share of the variance that is the readout channels'
    crossed: float = 0  # strength of a second set at right angles, as a share of the first's
    dead: int = 0  # black lines, along the nearer axis
    saturated: int = 0  # white ones
    separate: bool = False  # whether each channel has stripes of its own

    @classmethod
    def parse(cls, text: str) -> Self:
        spec = Spec("stripes", text, STRIPE_KEYS)
        usual = cls(True, offset=0, gain=0.08, width=1, length=200)
        usual = usual if spec.word("form", ["sensor", "shadows"]) == "shadows" else cls()
        return replace(
            usual,
            **spec.given(angle=ANY_NUMBER, offset=(0, LARGEST_VALUE), gain=(0, 0.5), width=(0, 100), drift=(0, 1)),
            **spec.given(tails=(0, 2), length=(8, LARGEST_VALUE), fan=(0, 20), uneven=(0, 1)),
            **spec.given(period=range(2, MOST_LINES + 1)),
            repeat=spec.within("repeat", 0.5 * ("period" in spec), 0, 1),
            **spec.given(crossed=(0, 10), dead=range(MOST_LINES + 1), saturated=range(MOST_LINES + 1)),
            separate=spec.word("colour", ["common", "separate"]) == "separate",
        )

    @classmethod
    def random(cls, rng: np.random.Generator, shape: tuple[int, ...]) -> Self:
        def sometimes(chance: float, low: float, high: float) -> float:
            return log_uniform(rng, low, high) * (rng.random() < chance)

        axis, side, form = 90 * float(rng.integers(2)), min(shape[:2]), rng.random()
        strength, length = log_uniform(rng, 0.003, 0.1), max(side * log_uniform(rng, 0.12, 2), 8)
        if form < 0.4:
            # A beam is aligned with the camera by hand, if at all.
            angle = axis + float(rng.choice([0, rng.normal(0, 1.5), rng.uniform(-45, 45)], p=[0.45, 0.25, 0.3]))
            offset, gain = (strength, 0.0) if rng.random() < 0.3 else (0.0, min(3 * strength, 0.25))
            return cls(
                shadows=form < 0.28,
                angle=angle,
                offset=offset,
                gain=gain,
                width=log_uniform(rng, 0.3, 2.2),
                tails=sometimes(0.4, 0.2, 1),
                length=length,
                fan=sometimes(0.3, 0.5, 4),
                uneven=sometimes(0.5, 0.2, 0.7),
            )
        if form > 0.95:
            return cls(angle=axis, offset=0, gain=0, dead=int(rng.integers(1, 5)), saturated=int(rng.integers(3)))
        if form > 0.86:
            # Raw frames from a few unmatched amplifiers, most often one for odd lines and one for even.
            period, repeat = int(rng.choice([2, 2, 2, 3, 4, 8])), 1 - log_uniform(rng, 0.02, 0.5)
            offset = log_uniform(rng, 0.015, 0.25)
            return cls(angle=axis, offset=offset, gain=sometimes(0.5, 0.005, 0.05), period=period, repeat=repeat)
        offset, gain = strength * np.array([(1, 0), (0, 2), (1, log_uniform(rng, 0.3, 3))])[rng.integers(3)]
        is_turned = rng.random() < 0.12  # as a map-projected or straightened picture is
        return cls(
            angle=axis + rng.uniform(-45, 45) * is_turned,
            offset=float(offset),
            gain=float(gain),
            width=sometimes(0.4, 0.4, 3),
            drift=sometimes(0.4, 0.1, 1),
            tails=sometimes(0.4, 0.3, 1.5),
            length=3 * length if rng.random() < 0.2 else math.inf,
            period=int(rng.choice([2, 3, 4, 6, 8, 10, 16, 32])),
            repeat=sometimes(0.25, 0.15, 0.8),
            crossed=sometimes(0.2, 0.3, 1.5),
            dead=int(sometimes(0.1, 1, 6)) * (not is_turned),
            saturated=int(sometimes(0.07, 1, 4)) * (not is_turned),
            separate=rng.random() < 0.4,
        )

    def apply(self, picture: Array, rng: np.random.Generator) -> Array:
        result = as_picture(picture).copy()
        planes = np.atleast_3d(result)
        for group in np.split(planes, planes.shape[2] if self.separate else 1, axis=2):
            for angle, share in (self.angle, 1), (self.angle + 90, self.crossed):
                if share and self.gain:
                    group *= np.exp(share * self.gain * self._field(planes.shape, angle, rng))
                if share and self.offset:
                    group += share * self.offset * self._field(planes.shape, angle, rng)
            lines = group.swapaxes(0, 1) if 45 <= self.angle % 180 <= 135 else group
            stuck = rng.permutation(len(lines))[: self.dead + self.saturated]
            lines[stuck[: self.dead]], lines[stuck[self.dead :]] = 0, 1
        return result

    def _field(self, shape: tuple[int, ...], angle: float, rng: np.random.Generator) -> Array:
        """Return (H, W, 1) stripes of mean 0 and variance 1. They are drawn on their own grid, and turned."""
        (height, width), turn, is_slanted = shape[:2], math.radians(angle), bool(angle % 90 or self.fan)
        corners = np.array(turned(np.array([0, width - 1]), np.array([[0], [height - 1]]), turn)).reshape(2, -1)
        step = max(self.length / SAMPLES_PER_LENGTH, LEAST_SAMPLE_STEP)
        size = math.ceil(np.ptp(corners[0]) / step) + 1, round(np.ptp(corners[1])) + 1
        blur = max(self.width, LEAST_SLANTED_WIDTH * is_slanted)
        draw = self._shadows if self.shadows else self._lines
        grid = _standardised(draw(size, min(self.length / LEAST_SAMPLE_STEP, SAMPLES_PER_LENGTH), blur, rng))
        # Linear interpolation between lines would weaken every other part of a slanted stripe.
        order: Literal[1, 3] = 3 if is_slanted else 1
        grid = ndimage.spline_filter(grid, mode="mirror") if is_slanted else grid
        middle, spread = corners.mean(1), math.radians(self.fan) / size[1]
        patches = Wander.random(rng, max(height, width))
        field = np.empty((height, width, 1), np.float32)
        for rows, x, y in coordinate_strips(shape):
            along, across = turned(x.astype(float), y.astype(float), turn)
            across = middle[1] + (across - middle[1]) * np.exp(spread * np.clip(middle[0] - along, -size[1], size[1]))
            places = np.array([(along - corners[0].min()) / step, across - corners[1].min()])
            field[rows, :, 0] = ndimage.map_coordinates(grid, places, order=order, mode="mirror", prefilter=False)
            field[rows, :, 0] *= np.exp(self.uneven * (patches.at(x, y) - self.uneven))
        return field

    def _lines(self, size: tuple[int, int], knots: float, blur: float, rng: np.random.Generator) -> Array:
        def noise() -> Array:
            # Smoothing over this sigma leaves a correlation of 1/e after one length.
            margin = math.ceil(knots)
            white = rng.standard_normal((size[0] + 2 * margin, size[1]), np.float32)
            return np.asarray(ndimage.gaussian_filter1d(white, knots / 2, 0)[margin:-margin])

        own = ndimage.gaussian_filter(noise() * np.exp(self.tails * rng.standard_normal(size[1])), (0, blur))
        bands = fft.irfft(fft.rfft(noise()) / np.sqrt(fft.rfftfreq(size[1]) + 1 / DRIFT_LINES), size[1])
        channels = np.resize(rng.standard_normal(self.period), size[1])
        return _mixed(_mixed(own, ndimage.gaussian_filter(bands, (0, blur)), self.drift), channels, self.repeat)

    def _shadows(self, size: tuple[int, int], knots: float, blur: float, rng: np.random.Generator) -> Array:
        # Obstacles before the frame shade it too.
        before = math.ceil(2 * knots)
        shape, chance = (size[0] + before, size[1]), OBSTACLE_DENSITY / knots / len(SHADOW_WIDTHS)
        depth = np.zeros(shape)
        for scale in SHADOW_WIDTHS:
            sizes = np.exp(math.hypot(OBSTACLE_SPREAD, self.tails) * rng.standard_normal(shape))
            depth += ndimage.gaussian_filter(sizes * (rng.random(shape) < chance), (0, scale * blur)) * scale**0.5
        for row in range(1, len(depth)):
            depth[row] += math.exp(-1 / knots) * depth[row - 1]
        return -depth[before:]


def _standardised(values: Array) -> Array:
    return np.asarray((values - values.mean()) / (values.std() or 1))


def _mixed(one: Array, other: Array, share: float) -> Array:
    """Return a mixture of variance 1, of which `share` comes from `other`."""
    return np.asarray(math.sqrt(1 - share) * _standardised(one) + math.sqrt(share) * _standardised(other))
