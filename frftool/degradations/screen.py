"""Moiré in a photograph of a display: its subpixels beat with the camera's Bayer mosaic.

The display's pattern is a Fourier series. The lens weakens each harmonic, and evaluating the rest at the sensor's
pixels aliases them just as the sensor does.
"""

import cmath
import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from frftool.arrays import Array, as_picture
from frftool.degradations.fields import coordinate_strips, is_colour, log_uniform, stored_gain, turned
from frftool.degradations.spec import ANY_NUMBER, Spec

SCREEN_KEYS = ("pitch", "angle", "tilt", "toward", "distortion", "blur", "defocus", "softness", "contrast")
STRIPE_WIDTH = 0.28  # of a display pixel: a third, less the black matrix
APERTURE = 0.2  # pixels: the standard deviation of a photosite 0.7 pixels wide
FOCAL_LENGTH = 0.8  # in diagonals: a 35 mm lens on a full frame
# Higher harmonics than these do not pass a lens.
DISPLAY_HARMONICS = [(k, m) for k in range(4) for m in range(-3, 4) if (k, m) > (0, 0)]
LEAST_HARMONIC_SHARE = 0.02  # of the strongest harmonic; fainter ones are below one grey level
LUMA = np.array([0.299, 0.587, 0.114], np.float32)  # ITU-R BT.601, as in JPEG
MOST_SOFTNESS = 1.5  # pixels
STRIP_MARGIN = 8  # pixels: 2 for demosaicing, and 4 times MOST_SOFTNESS
# The frequencies fx + i fy, in cycles per pixel, that a Bayer mosaic aliases to 0. Square-on ones are the commonest.
MOSAIC_FREQUENCIES = (0.5, 0.5, 1, 1, 1, 1.5, 0.5 + 0.5j, 1 + 0.5j)


@dataclass(frozen=True)
class Screen:
    """Simulates a photograph of a display. With contrast 0, only the camera's demosaicing and softness are left."""

    pitch: float = 1.04  # camera pixels to a display pixel, in the middle
    angle: float = 2  # degrees from +x to the display's rows
    tilt: float = 6  # degrees from square on
    toward: float | None = None  # degrees from +x to the display's far side; None draws it at random
    distortion: float = 0.03  # the share by which the corners are pulled in; negative for a pincushion
    blur: float = 0.25  # the lens's standard deviation in pixels, where it is in focus
    defocus: float = 0.2  # further blur, half a diagonal from the line of focus
    softness: float = 0.5  # pixels of smoothing after demosaicing, for the camera's noise reduction
    contrast: float = 0.08  # of the strongest harmonic on the sensor, as a share of the stored value
    row_height: float = 0.8  # the lit share of a display pixel's height

    @classmethod
    def parse(cls, text: str) -> Self:
        spec = Spec("screen", text, SCREEN_KEYS)
        return cls(
            **spec.given(pitch=(0.4, 20), angle=ANY_NUMBER, tilt=(0, 45), toward=ANY_NUMBER, distortion=(-0.2, 0.2)),
            **spec.given(blur=(0, 1), defocus=(0, 2), softness=(0, MOST_SOFTNESS), contrast=(0, 0.4)),
        )

    @classmethod
    def random(cls, rng: np.random.Generator, shape: tuple[int, ...]) -> Self:
        # Most pitches show no moiré, so the beat is drawn first and the pitch follows from it.
        period = log_uniform(rng, 4, max(min(80, min(shape[:2]) / 3), 4))
        frequency = MOSAIC_FREQUENCIES[rng.integers(len(MOSAIC_FREQUENCIES))]
        frequency += cmath.rect(1 / period, rng.uniform(0, 2 * np.pi))
        return cls(
            pitch=1 / abs(frequency),
            angle=math.degrees(cmath.phase(frequency)) * float(rng.choice([-1, 1])) + 90 * (rng.random() < 0.3),
            tilt=log_uniform(rng, 0.7, 20),
            distortion=log_uniform(rng, 0.005, 0.08) * float(rng.choice([-1, 1])),
            blur=rng.uniform(0.05, 0.35),
            defocus=rng.uniform(0, 0.6),
            softness=rng.uniform(0.2, 0.9),
            contrast=log_uniform(rng, 0.02, 0.2),
            row_height=rng.uniform(0.55, 0.9),
        )

    def apply(self, picture: Array, rng: np.random.Generator) -> Array:
        picture = as_picture(picture)
        height, width = picture.shape[:2]
        chance, focus, shift = rng.uniform(0, 360), rng.uniform(-0.6, 0.6), rng.random(2)
        toward = math.radians(chance if self.toward is None else self.toward)
        reach = math.hypot(height, width) / 2
        result = np.empty_like(picture)
        for rows, x, y in coordinate_strips(picture.shape, STRIP_MARGIN):
            column, row = x.astype(int), y.astype(int)
            sites = column % 2 + row % 2  # RGGB, as channel numbers
            along, across = turned((column - width // 2) / reach, (row - height // 2) / reach, toward)
            u, v = self._on_display(along, across, toward)
            variance = APERTURE**2 + self.blur**2 + (self.defocus * (along - focus)) ** 2
            pattern = self._pattern(u * reach + shift[0], v * reach + shift[1], sites, variance.astype(np.float32))
            gain = stored_gain(self.contrast * pattern)
            shown = np.atleast_3d(picture)[np.clip(row, 0, height - 1), np.clip(column, 0, width - 1)]
            if is_colour(picture):
                seen = self._develop(np.take_along_axis(shown, sites[..., None], 2)[..., 0] * gain, sites)
            else:
                seen = np.dstack([self._develop(plane * gain, sites) @ LUMA for plane in np.moveaxis(shown, 2, 0)])
            np.atleast_3d(result)[rows] = seen[STRIP_MARGIN:-STRIP_MARGIN, STRIP_MARGIN:-STRIP_MARGIN]
        return result

    def _on_display(self, along: Array, across: Array, toward: float) -> tuple[Array, Array]:
        """Return the display coordinates that a place on the sensor sees. Both are in half diagonals."""
        # The bounds matter only in the margin of a frame that is smaller than its margin.
        along, across = np.clip(along, -1.2, 1.2), np.clip(across, -1.2, 1.2)
        undistorted = 1 + self.distortion * np.minimum(along**2 + across**2, 1.2)
        along, across = along * undistorted, across * undistorted
        tilt = math.radians(self.tilt)
        scale = 1 / (self.pitch * (1 - along * math.tan(tilt) / (2 * FOCAL_LENGTH)))
        return turned(along * scale / math.cos(tilt), across * scale, math.radians(self.angle) - toward)

    def _pattern(self, u: Array, v: Array, sites: Array, variance: Array) -> Array:
        """Return the modulation that each photosite sees in the display's subpixels of its own colour."""
        (uy, ux), (vy, vx) = (np.array(np.gradient(each), np.float32) for each in (u, v))
        # Whole display pixels are dropped first, to keep the phase in single precision.
        u, v = ((u - sites / 3) % 1).astype(np.float32), (v % 1).astype(np.float32)
        sharpest = APERTURE**2 + self.blur**2
        weights = [float(np.sinc(k * STRIPE_WIDTH) * np.sinc(m * self.row_height)) for k, m in DISPLAY_HARMONICS]
        passed = [
            abs(weight) * math.exp(-2 * np.pi**2 * sharpest * (k * k + m * m) / self.pitch**2)
            for weight, (k, m) in zip(weights, DISPLAY_HARMONICS, strict=True)
        ]
        strongest = max(passed)
        pattern = np.zeros_like(u)
        for (k, m), weight, strength in zip(DISPLAY_HARMONICS, weights, passed, strict=True):
            if strength >= LEAST_HARMONIC_SHARE * strongest:
                loss = 2 * np.pi**2 * variance * ((k * ux + m * vx) ** 2 + (k * uy + m * vy) ** 2)
                # The near side of a tilted display is coarser and passes better, but no more than in the middle.
                level = np.exp(np.minimum(math.log(abs(weight) / strongest) - loss, 0))
                pattern += math.copysign(1, weight) * level * np.cos(2 * np.pi * (k * u + m * v))
        return pattern

    def _develop(self, mosaic: Array, sites: Array) -> Array:
        """Demosaic bilinearly, first green and then the differences of red and blue from it, and smooth."""
        green = ndimage.convolve(mosaic * (sites == 1), np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 4)
        tent = np.outer([1, 2, 1], [1, 2, 1]) / 4
        red, blue = (green + ndimage.convolve((mosaic - green) * (sites == site), tent) for site in (0, 2))
        return np.dstack([ndimage.gaussian_filter(plane, self.softness) for plane in (red, green, blue)])
