"""How sharp a wave is at a distance. In focus its detail gathers on edges, which lowers the detail's L1 norm.

The complex detail serves absorbing and transparent objects alike.
"""

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.threads import thread_count
from frftool.transforms.propagation import delay, phasor

BAND = 1.0, 3.0  # sigmas in pixels between which detail counts
TAPER, MARGIN = 12, 32  # pixels
ASIDE = 1.25  # ratio of the distances that a focus is compared with


def tapered(plane: Array) -> Array:
    """Without its shading, and fading at the rim, which would be an edge that is in focus on the sensor."""
    ramps = (np.minimum(np.minimum(np.arange(n) + 0.5, n - 0.5 - np.arange(n)) / TAPER, 1) for n in plane.shape)
    shading = ndimage.uniform_filter(ndimage.uniform_filter(plane, 2 * TAPER + 1), 2 * TAPER + 1)
    return np.asarray((plane - shading) * np.outer(*ramps).astype(np.float32))


class Sharpness:
    def __init__(self, wave: Array, fineness: float) -> None:
        self.frame = wave.shape
        shape = [fft.next_fast_len(n + 2 * MARGIN) for n in wave.shape]
        # The band ends at a quarter of a cycle, so half the samples hold it.
        down, across = (np.r_[: n // 4 + 1, -(n // 4) : 0] for n in shape)
        squares = (down[:, None] / shape[0]) ** 2 + (across / shape[1]) ** 2
        fine, coarse = (np.exp(-2 * (np.pi * sigma) ** 2 * squares) for sigma in BAND)
        self.spectrum = (fft.fft2(tapered(wave), shape)[np.ix_(down, across)] * (fine - coarse)).astype(np.complex64)
        self.delay, self.step = delay(squares, fineness), np.divide(shape, squares.shape)
        self.places, self.size = np.ix_(down, across), [fft.next_fast_len(n) for n in squares.shape]

    def detail(self, spread: float) -> Array:
        spectrum = np.zeros(self.size, np.complex64)
        spectrum[self.places] = self.spectrum * phasor(spread * self.delay)
        return np.asarray(np.abs(fft.ifft2(spectrum, overwrite_x=True, workers=thread_count())))

    def __call__(self, spread: float) -> float:
        return -float(np.log(self.detail(spread).mean() + 1e-30))

    def peak(self, spread: float) -> float:
        """By how much it is sharper than to both sides."""
        return self(spread) - (self(spread * ASIDE) + self(spread / ASIDE)) / 2

    def place(self, spread: float) -> tuple[int, int]:
        """The pixel (x, y) that gains most by this focus."""
        here, *aside = (self.detail(spread * ratio) ** 2 for ratio in (1, ASIDE, 1 / ASIDE))
        gain = ndimage.gaussian_filter((here - np.maximum(*aside)).clip(0), 3)
        scale = self.step * np.divide(self.spectrum.shape, self.size)
        y, x = np.minimum(np.unravel_index(gain.argmax(), gain.shape) * scale, np.subtract(self.frame, 1))
        return int(x), int(y)
