"""Standing stripes upright, by moving each row sideways."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from frftool.arrays import Array
from frftool.artefacts.stripes.model.spectrum import padded_width
from frftool.pixels.boxes import strips
from frftool.threads import parallel_map


@dataclass(frozen=True)
class Shear:
    """A direction of stripes, and the mapping that stands them upright.

    They run down the picture or, if `across`, along its rows. They move sideways by `tilt` pixels for each pixel.
    """

    across: bool
    tilt: float = 0.0

    @property
    def degrees(self) -> float:
        """The direction in which the stripes run, from +x toward +y."""
        angle = np.arctan2(self.tilt, 1) if self.across else np.arctan2(1, self.tilt)
        return round(float(np.degrees(angle)), 2) % 180

    def turned(self, plane: Array) -> Array:
        """Return a view in which the stripes run down the columns, but for their tilt."""
        return plane.T if self.across else plane

    def _shifts(self, height: int) -> Array:
        shifts = -self.tilt * np.arange(height)
        return np.asarray(shifts - shifts.min())

    def upright(self, plane: Array, known: Array | None) -> tuple[Array, Array | None]:
        """Return the plane with upright stripes, which is wider by their slant, and its mask of known pixels."""
        plane, known = np.ascontiguousarray(self.turned(plane)), None if known is None else self.turned(known)
        if not self.tilt:
            return plane, known
        (height, width), shifts = plane.shape, self._shifts(len(plane))
        whole = np.rint(shifts).astype(int)
        moved, sheared = _moved(plane, shifts - whole), np.zeros((height, width + whole.max()), np.float32)
        inside = np.zeros(sheared.shape, bool)
        for row, start in enumerate(whole):
            sheared[row, :start], sheared[row, start + width :] = moved[row, 0], moved[row, -1]
            sheared[row, start : start + width] = moved[row]
            inside[row, start : start + width] = True if known is None else known[row]
        return sheared, inside

    def back(self, layer: Array) -> Array:
        """Map an upright layer back onto the picture."""
        if self.tilt:
            shifts = self._shifts(len(layer))
            whole = np.rint(shifts).astype(int)
            width = layer.shape[1] - whole.max()
            rows = [row[start : start + width] for row, start in zip(layer, whole, strict=True)]
            layer = _moved(np.array(rows), whole - shifts)
        return np.ascontiguousarray(self.turned(layer))


def _moved(plane: Array, shifts: Array) -> Array:
    """Shift each row by a fraction of a pixel. Only a phase ramp keeps the amplitude of the finest stripes."""
    width, size = plane.shape[1], padded_width(plane.shape[1])
    frequencies = (-2 * np.pi * fft.rfftfreq(size)).astype(np.float32)

    def moved(rows: slice) -> Array:
        part, angles = plane[rows], shifts[rows, None].astype(np.float32) * frequencies
        bridge = np.linspace(part[:, -1], part[:, 0], size - width, axis=1, dtype=np.float32)
        return fft.irfft(fft.rfft(np.hstack([part, bridge])) * (np.cos(angles) + 1j * np.sin(angles)), size)[:, :width]

    return np.concatenate(parallel_map(moved, strips(plane.shape)))
