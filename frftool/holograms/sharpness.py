"""Focus measures: `Sharpness` for in-line holograms, and `Steepness` for the waves of off-axis ones."""

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.threads import thread_count
from frftool.transforms.propagation import delay, phasor

DETAIL_SIGMAS = 1.0, 3.0  # pixels; the detail is the difference of these two Gaussians
TAPER_WIDTH, ZERO_PADDING = 12, 32  # pixels inside the frame, and pixels beyond it
DEFOCUS_RATIO = 1.25  # a focus is compared with the planes this many times nearer and farther
MIRRORED_MARGIN, IGNORED_RIM = 64, 20  # pixels beyond the frame, and pixels inside its edge
GAUSSIAN_CUTOFF = 0.5  # frequency times sigma, beyond which a Gaussian passes nothing


def tapered(plane: Array) -> Array:
    """Return the plane less its shading, and faded out at the rim, which would be an edge in focus on the sensor."""
    ramps = (np.minimum(np.minimum(np.arange(n) + 0.5, n - 0.5 - np.arange(n)) / TAPER_WIDTH, 1) for n in plane.shape)
    shading = ndimage.uniform_filter(ndimage.uniform_filter(plane, 2 * TAPER_WIDTH + 1), 2 * TAPER_WIDTH + 1)
    return np.asarray((plane - shading) * np.outer(*ramps).astype(np.float32))


class Sharpness:
    """A focus measure: minus the logarithm of the L1 norm of the back-propagated, band-passed wave.

    In focus the detail gathers on edges, which lowers that norm. The detail is complex, so it serves absorbing and
    transparent objects alike.
    """

    def __init__(self, wave: Array, fineness: float) -> None:
        self.frame = wave.shape
        shape = [fft.next_fast_len(n + 2 * ZERO_PADDING) for n in wave.shape]
        # The band ends at a quarter of a cycle, so half the samples hold it.
        down, across = (np.r_[: n // 4 + 1, -(n // 4) : 0] for n in shape)
        squares = (down[:, None] / shape[0]) ** 2 + (across / shape[1]) ** 2
        fine, coarse = (np.exp(-2 * (np.pi * sigma) ** 2 * squares) for sigma in DETAIL_SIGMAS)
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
        """Return by how much this spread is sharper than the mean of a nearer and a farther one."""
        return self(spread) - (self(spread * DEFOCUS_RATIO) + self(spread / DEFOCUS_RATIO)) / 2

    def place(self, spread: float) -> tuple[int, int]:
        """Return the pixel (x, y) whose detail gains most by this focus."""
        here, *aside = (self.detail(spread * ratio) ** 2 for ratio in (1, DEFOCUS_RATIO, 1 / DEFOCUS_RATIO))
        gain = ndimage.gaussian_filter((here - np.maximum(*aside)).clip(0), 3)
        scale = self.step * np.divide(self.spectrum.shape, self.size)
        y, x = np.minimum(np.unravel_index(gain.argmax(), gain.shape) * scale, np.subtract(self.frame, 1))
        return int(x), int(y)


class Steepness:
    """A focus measure for a complete wave: the logarithm of the L4 norm of its slopes, smoothed by `sigma` pixels.

    Propagation keeps the slopes' energy, and focus gathers it in a few places, which raises that norm.
    """

    def __init__(self, wave: Array, fineness: float, sigma: float) -> None:
        shape = [fft.next_fast_len(n + 2 * MIRRORED_MARGIN) for n in wave.shape]
        rims = [(MIRRORED_MARGIN, wide - n - MIRRORED_MARGIN) for wide, n in zip(shape, wave.shape, strict=True)]
        sizes = [min(fft.next_fast_len(int(2 * GAUSSIAN_CUTOFF / sigma * n)), n) for n in shape]
        down, across = (np.rint(fft.fftfreq(size) * size).astype(int) for size in sizes)
        fy, fx = down[:, None] / shape[0], across / shape[1]
        spectrum = fft.fft2(np.pad(wave, rims, "symmetric"), workers=thread_count())[np.ix_(down, across)]
        spectrum *= np.exp(-2 * (np.pi * sigma) ** 2 * (fy**2 + fx**2))
        self.slopes, self.delay = np.array([spectrum * fy, spectrum * fx], np.complex64), delay(fy**2 + fx**2, fineness)
        self.step, self.rim = np.divide(shape, sizes), min(IGNORED_RIM, min(wave.shape) // 4)
        start, stops = MIRRORED_MARGIN + self.rim, np.add(wave.shape, MIRRORED_MARGIN - self.rim)
        self.inside = [slice(int(start / step), int(stop / step)) for stop, step in zip(stops, self.step, strict=True)]

    def _squares(self, spread: float) -> Array:
        slopes = fft.ifft2(self.slopes * phasor(spread * self.delay), overwrite_x=True, workers=thread_count())
        return np.asarray(np.sum(np.abs(slopes[:, self.inside[0], self.inside[1]]) ** 2, 0), float)

    def __call__(self, spread: float) -> float:
        return float(np.log(np.mean(self._squares(spread) ** 2) + 1e-300)) / 4

    def place(self, spread: float) -> tuple[int, int]:
        """Return the pixel (x, y) where the wave is steepest at this spread."""
        squares = self._squares(spread)
        y, x = self.step * np.array(np.unravel_index(squares.argmax(), squares.shape)) + self.rim
        return int(x), int(y)
