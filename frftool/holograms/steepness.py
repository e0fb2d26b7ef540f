"""How steep a whole wave's edges are at a distance. Propagation keeps the slopes' energy, and focus gathers it."""

import numpy as np
from scipy import fft

from frftool.arrays import Array
from frftool.threads import thread_count
from frftool.transforms.propagation import delay, phasor

MARGIN, RIM = 64, 20  # pixels that are mirrored beyond the frame, and that do not count inside it
REACH = 0.5  # cycles for each sigma, beyond which the smoothing leaves nothing


class Steepness:
    """Of the wave smoothed by `sigma` pixels. Its values are logarithms."""

    def __init__(self, wave: Array, fineness: float, sigma: float) -> None:
        shape = [fft.next_fast_len(n + 2 * MARGIN) for n in wave.shape]
        rims = [(MARGIN, wide - n - MARGIN) for wide, n in zip(shape, wave.shape, strict=True)]
        sizes = [min(fft.next_fast_len(int(2 * REACH / sigma * n)), n) for n in shape]
        down, across = (np.rint(fft.fftfreq(size) * size).astype(int) for size in sizes)
        fy, fx = down[:, None] / shape[0], across / shape[1]
        spectrum = fft.fft2(np.pad(wave, rims, "symmetric"), workers=thread_count())[np.ix_(down, across)]
        spectrum *= np.exp(-2 * (np.pi * sigma) ** 2 * (fy**2 + fx**2))
        self.slopes, self.delay = np.array([spectrum * fy, spectrum * fx], np.complex64), delay(fy**2 + fx**2, fineness)
        self.step, self.rim = np.divide(shape, sizes), min(RIM, min(wave.shape) // 4)
        ends = zip(wave.shape, self.step, strict=True)
        self.inside = tuple(
            slice(int((MARGIN + self.rim) / step), int((MARGIN + n - self.rim) / step)) for n, step in ends
        )

    def _squares(self, spread: float) -> Array:
        slopes = fft.ifft2(self.slopes * phasor(spread * self.delay), overwrite_x=True, workers=thread_count())
        return np.asarray(np.sum(np.abs(slopes[:, self.inside[0], self.inside[1]]) ** 2, 0), float)

    def __call__(self, spread: float) -> float:
        return float(np.log(np.mean(self._squares(spread) ** 2) + 1e-300)) / 4

    def place(self, spread: float) -> tuple[int, int]:
        """The steepest pixel (x, y)."""
        squares = self._squares(spread)
        y, x = self.step * np.array(np.unravel_index(squares.argmax(), squares.shape)) + self.rim
        return int(x), int(y)
