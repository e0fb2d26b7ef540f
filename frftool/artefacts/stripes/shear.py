"""Standing stripes upright, by moving each row sideways."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from frftool.arrays import Array
from frftool.pixels.boxes import strips
from frftool.threads import parallel_map

MARGIN = 8  # samples that keep the two ends of a row apart while it is moved


@dataclass(frozen=True)
class Shear:
    """Stripes that run down the picture, or if `across` along its rows, and move sideways by `tilt` for each pixel."""

    across: bool
    tilt: float = 0.0

    @property
    def degrees(self) -> float:
        """The way that they run, from +x toward +y."""
        angle = np.arctan2(self.tilt, 1) if self.across else np.arctan2(1, self.tilt)
        return round(float(np.degrees(angle)), 2) % 180

    def turned(self, plane: Array) -> Array:
        return plane.T if self.across else plane

    def _shifts(self, height: int) -> Array:
        shifts = -self.tilt * np.arange(height)
        return np.asarray(shifts - shifts.min())

    def upright(self, plane: Array, known: Array | None) -> tuple[Array, Array | None]:
        """The plane, widened by its slant, and where it is known."""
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
        if self.tilt:
            shifts = self._shifts(len(layer))
            whole = np.rint(shifts).astype(int)
            width = layer.shape[1] - whole.max()
            layer = _moved(
                np.array([row[start : start + width] for row, start in zip(layer, whole, strict=True)]), whole - shifts
            )
        return np.ascontiguousarray(self.turned(layer))


def _moved(plane: Array, shifts: Array) -> Array:
    """Each row by a fraction of a pixel. Only a phase ramp keeps the height of the finest stripes."""
    width = plane.shape[1]
    size = fft.next_fast_len(width + 2 * MARGIN, real=True)
    frequencies = (-2 * np.pi * fft.rfftfreq(size)).astype(np.float32)

    def moved(rows: slice) -> Array:
        part, angles = plane[rows], shifts[rows, None].astype(np.float32) * frequencies
        bridge = np.linspace(part[:, -1], part[:, 0], size - width, axis=1, dtype=np.float32)
        return fft.irfft(fft.rfft(np.hstack([part, bridge])) * (np.cos(angles) + 1j * np.sin(angles)), size)[:, :width]

    return np.concatenate(parallel_map(moved, strips(plane.shape)))
