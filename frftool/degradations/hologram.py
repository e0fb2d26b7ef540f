"""The hologram that a camera records of a picture, which stands for a thin object in a plane wave."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from frftool.arrays import Array
from frftool.degradations.spec import Spec
from frftool.transforms.propagation import Propagator, spread_of

HOLOGRAM_KEYS = "order", "distance", "wavelength", "pitch", "absorption", "delay", "carrier", "angle"
USUAL_SPREAD = 150.0  # wavelength x distance / pitch^2: about 1.4 mm in green light, on pixels of 2.2 um
EXPOSURE = 0.5  # the brightness of the empty field; fringes rise to about twice that


@dataclass(frozen=True)
class Hologram:
    """Simulates a hologram. White is empty; black takes the share `absorption` and adds `delay` radians.

    `spread` is wavelength x distance / pitch^2, and `fineness` is wavelength / pitch. `carrier` is the reference beam's
    frequency fx + i fy in cycles per pixel, or 0 for an in-line hologram.
    """

    spread: float
    fineness: float
    absorption: float
    delay: float
    carrier: complex

    @classmethod
    def parse(cls, text: str, shape: tuple[int, ...]) -> Self:
        spec, spread, fineness = Spec("hologram", text, HOLOGRAM_KEYS), USUAL_SPREAD, 0.0
        if spec.one_of("order", "distance") == "order":
            spread = spread_of(spec.within("order", 0, 0, 0.99), shape[1])
        if any(key in spec for key in ("distance", "wavelength", "pitch")):
            fineness = spec.length("wavelength") / (pitch := spec.length("pitch"))
            spread = spread if "order" in spec else spec.length("distance") * fineness / pitch
        carrier = spec.within("carrier", 0, 0, 0.7) * np.exp(1j * math.radians(spec.number("angle", 45)))
        return cls(spread, fineness, spec.within("absorption", 1, 0, 1), spec.within("delay", 0, -100, 100), carrier)

    def apply(self, picture: Array) -> Array:
        result = np.empty_like(np.atleast_3d(picture))
        (height, width), margin = picture.shape[:2], int(min(self.spread / 2, max(picture.shape)))
        y, x = np.ogrid[:height, :width]
        tilted = np.exp(-2j * np.pi * (self.carrier.real * x + self.carrier.imag * y))
        for index, plane in enumerate(np.moveaxis(np.atleast_3d(picture).real, 2, 0)):
            depth = np.pad(1 - plane, margin, "edge")
            light = Propagator(depth.shape, self.spread, self.fineness, np.complex128)
            wave = light.apply((1 - self.absorption * depth) * np.exp(1j * self.delay * depth))
            wave = wave[margin : margin + height, margin : margin + width]
            # A reference beam twice as strong keeps the object's own fringes faint.
            result[..., index] = EXPOSURE * np.abs((wave + 2 * tilted) / 2.5 if self.carrier else wave) ** 2
        return result.reshape(picture.shape)
