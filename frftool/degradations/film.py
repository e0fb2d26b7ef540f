"""Newton's rings in the air gap between film and a scanner's glass.

A gap is measured in orders of interference of green light: twice its width over the wavelength.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from frftool.arrays import Array, as_picture
from frftool.degradations.fields import Wander, coordinate_strips, is_colour, log_uniform, stored_gain, turned
from frftool.degradations.spec import Spec

Gap = Callable[[Array, Array], Array]

FILM_KEYS = ("form", "spots", "cycles", "size", "contrast", "lopsided", "contact", "band", "x", "y", "stock", "light")
WAVELENGTHS = (620.0, 540.0, 460.0)  # nanometres: the middles of a typical scanner's channels
WAVELENGTH_SPREAD = 20  # nanometres by which scanners differ
FWHM = math.sqrt(8 * math.log(2))  # of a Gaussian, in standard deviations
SCANNER_BLUR = 0.6  # pixels, lens and aperture together; it hides rings too fine to be sampled
# A negative is never opaque: its darkest value is about half its range. Inversion stretches the fringes with it.
NEGATIVE_FLOOR = 0.5
LONGEST_OVAL = 2.5  # ratio of a wholly lopsided spot's axes; curled film touches along a ridge
BUCKLING = 0.2  # how far a wholly lopsided spot's rings stray, as a share of its size
BUCKLE_LENGTH = 2.2  # in spot sizes: longer than the spot is wide, so that rings bend and do not break up
NEIGHBOUR_SIZES = (0.5, 1.2)  # of further spots, as shares of the first one's
NEIGHBOUR_DISTANCES = (0.7, 3.0)  # in spot sizes: from merged to well apart
CONTOUR_DEVIATIONS = 4  # `cycles` orders span this many standard deviations of a wavy gap
LEAST_GAP = 1e-3  # orders; keeps the reciprocal of a closed gap finite
FINEST_RANDOM_PERIOD = 4  # pixels between a random spot's outer rings, so that they are resolved


@dataclass(frozen=True)
class Film:
    """Simulates Newton's rings in a scan, around spots of contact or as the contours of a wavy gap.

    `cycles` green fringes lie within `size` pixels of a spot's middle, or between a wavy gap's hills and hollows.
    """

    size: float
    form: str = "spots"
    spots: int = 1
    cycles: float = 8
    contrast: float = 0.05  # the peak change, as a share of the stored value
    lopsided: float = 0.4  # 0 gives circles
    contact: float = 0.15  # the radius of the flat middle, as a share of the size
    band: float = 25  # nanometres at half height: 20 for LEDs, 100 for a lamp behind filters
    x: float | None = None  # of the first spot; None draws it at random
    y: float | None = None
    negative: bool = False
    grey: bool = False  # one band for every channel, as a grey picture has in any case
    wavelengths: tuple[float, float, float] = WAVELENGTHS

    @classmethod
    def parse(cls, text: str, shape: tuple[int, ...]) -> Self:
        spec = Spec("film", text, FILM_KEYS)
        form = spec.word("form", ("spots", "contours"))
        for key in "spots", "contact", "x", "y":
            if form == "contours" and key in spec:
                spec.refuse(f"{key} goes with form=spots")
        return cls(
            size=spec.within("size", max(min(shape[:2]) / (4 if form == "spots" else 2), 1), 1, 1e6),
            form=form,
            **spec.given(spots=range(1, 17), cycles=(1, 100), contrast=(0, 0.4), lopsided=(0, 1)),
            **spec.given(contact=(0, 0.8), band=(0, 300), x=(-1e6, 1e6), y=(-1e6, 1e6)),
            negative=spec.word("stock", ("positive", "negative")) == "negative",
            grey=spec.word("light", ("colour", "grey")) == "grey",
        )

    @classmethod
    def random(cls, rng: np.random.Generator, shape: tuple[int, ...]) -> Self:
        contours = rng.random() < 0.3
        size = min(shape[:2]) * (log_uniform(rng, 0.2, 0.9) if contours else log_uniform(rng, 0.06, 0.6))
        # A spot's k-th ring lies near size * sqrt(k / cycles), so the last two are size / (2 cycles) apart.
        cycles = log_uniform(rng, 2, min(max(size / (2 * FINEST_RANDOM_PERIOD), 2), 30))
        red, green, blue = (middle + rng.uniform(-1, 1) * WAVELENGTH_SPREAD for middle in WAVELENGTHS)
        return cls(
            size=size,
            form="contours" if contours else "spots",
            spots=int(rng.integers(1, 5)),
            cycles=cycles,
            contrast=log_uniform(rng, 0.01, 0.15),
            lopsided=rng.random(),
            contact=rng.uniform(0, 0.4),
            # Light shows about wavelength / band fringes, so many cycles call for a narrow band.
            band=log_uniform(rng, 8, min(120, green / cycles)),
            negative=rng.random() < 0.4,
            grey=rng.random() < 0.15,
            wavelengths=(red, green, blue),
        )

    def apply(self, picture: Array, rng: np.random.Generator) -> Array:
        result = as_picture(picture).copy()
        gap = self._contours(rng) if self.form == "contours" else self._spots(rng, result.shape)
        wavelengths = self.wavelengths if is_colour(result) and not self.grey else self.wavelengths[1:2]
        for rows, x, y in coordinate_strips(result.shape, margin=1):
            orders = gap(x, y)
            slope = np.hypot(*np.gradient(orders))[1:-1, 1:-1]
            fringes = np.stack([self._interference(orders[1:-1, 1:-1], slope, each) for each in wavelengths], axis=-1)
            change = stored_gain(self.contrast * fringes) - 1
            strip = np.atleast_3d(result[rows])
            strip += change * (strip - 1 - NEGATIVE_FLOOR if self.negative else strip)
        return result

    def _interference(self, orders: Array, slope: Array, wavelength: float) -> Array:
        """Return the two-beam fringes in transmission: bright at contact, and fading with the light's bandwidth."""
        scale = self.wavelengths[1] / wavelength
        spread = (orders * (self.band / FWHM / wavelength)) ** 2 + (slope * SCANNER_BLUR) ** 2
        fading = 2 * (np.pi * scale) ** 2 * spread
        if self.form == "spots":
            # Oblique rays see another gap, which ends the rings even in light of one wavelength.
            fading += (orders / self.cycles) ** 2
        return np.asarray(np.exp(-fading) * np.cos(2 * np.pi * scale * orders))

    def _contours(self, rng: np.random.Generator) -> Gap:
        waves, wrinkles = Wander.random(rng, 2 * self.size), Wander.random(rng, self.size * 2 / 3)

        def gap(x: Array, y: Array) -> Array:
            height = waves.at(x, y) + BUCKLING * self.lopsided * wrinkles.at(x, y)
            # Where the film would dip below the glass, it lies flat on it.
            return np.asarray(np.logaddexp(0, self.cycles * (0.5 + height / CONTOUR_DEVIATIONS)))

        return gap

    def _spots(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Gap:
        height, width = shape[:2]
        chance_x, chance_y = rng.uniform(0.1, 0.9) * width, rng.uniform(0.1, 0.9) * height
        first = complex(chance_x if self.x is None else self.x, chance_y if self.y is None else self.y)
        spots = [self._spot(rng, first, self.size)]
        for _ in range(self.spots - 1):
            step = self.size * rng.uniform(*NEIGHBOUR_DISTANCES) * complex(np.exp(2j * np.pi * rng.random()))
            spots.append(self._spot(rng, first + step, self.size * rng.uniform(*NEIGHBOUR_SIZES)))

        def gap(x: Array, y: Array) -> Array:
            # A smooth minimum, since film is too stiff to crease between two spots.
            closeness = sum((1 / (spot(x, y).astype(np.float64) + LEAST_GAP)) ** 2 for spot in spots)
            return np.asarray(closeness**-0.5, np.float32)

        return gap

    def _spot(self, rng: np.random.Generator, middle: complex, size: float) -> Gap:
        angle = rng.uniform(0, np.pi)
        stretch = math.sqrt(LONGEST_OVAL ** (self.lopsided * rng.random()))
        buckles = [Wander.random(rng, BUCKLE_LENGTH * size) for _ in "xy"]
        origin = np.zeros(1), np.zeros((1, 1))
        orders = self.cycles / float(_hertz(np.ones(1), self.contact)[0])

        def gap(x: Array, y: Array) -> Array:
            x, y = x - middle.real, y - middle.imag
            right, down = (BUCKLING * self.lopsided * (each.at(x, y) - each.at(*origin)) for each in buckles)
            along, across = turned(x / size + right, y / size + down, angle)
            return orders * _hertz(np.hypot(along / stretch, across * stretch), self.contact)

        return gap


def _hertz(radius: Array, contact: float) -> Array:
    """Return Hertz's gap between an elastic sphere and a flat, up to a factor. It is 0 within `contact`."""
    if not contact:
        return radius**2
    radius = np.maximum(radius, contact + np.finfo(np.float32).eps)
    beyond = np.maximum(radius**2 - contact**2, 0)
    return np.asarray(np.maximum((beyond - contact**2) * np.arccos(contact / radius) + contact * np.sqrt(beyond), 0))
