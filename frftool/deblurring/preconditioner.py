"""A quick approximate inverse of (H'H + penalty): overlapping Wiener filters, each for the blur at its own place."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import fft

from frftool.arrays import Array
from frftool.degradations.blur import Blur
from frftool.threads import parallel_map

BLUR_CELLS = 6  # along each axis; within a cell, a varying blur is taken as constant
LEAST_CELL_KERNELS = 1.5  # a cell's least side, in widths of the kernel
SMALLEST_CELL = 40  # pixels; smaller FFTs cost more to start than to run
CELL_OVERLAP = 0.25  # of a cell, to each side

Response = Callable[[Array, Array], Array | float]
"""A penalty's weight at the frequencies fy and fx."""


def mean_transfer(kernels: list[Array], shape: list[int]) -> Array:
    """The mean of the kernels' squared transfer functions, on the half spectrum of this shape."""
    total = np.zeros((shape[0], shape[1] // 2 + 1), np.float32)
    for kernel in kernels:
        folded = np.zeros(np.minimum(kernel.shape, shape), np.float32)
        np.add.at(folded, np.ix_(*(np.arange(n) % size for n, size in zip(kernel.shape, shape, strict=True))), kernel)
        total += np.abs(fft.fft(fft.rfft(folded, shape[1], axis=1), shape[0], axis=0)) ** 2
    return total / len(kernels)


def _windows(size: int, count: int) -> list[tuple[slice, Array]]:
    """Spans of an axis and their windows, whose squares add up to one."""
    windows = []
    position = (np.arange(size) + 0.5) * count / size
    for index in range(count):
        rise = (position - index) / CELL_OVERLAP if index else np.inf
        fall = (index + 1 - position) / CELL_OVERLAP if index < count - 1 else np.full(size, np.inf)
        window = np.sin(np.pi / 4 * (1 + np.clip(np.minimum(rise, fall), -1, 1))).astype(np.float32)
        first, last = np.flatnonzero(window)[[0, -1]]
        windows.append((slice(first, last + 1), window[first : last + 1]))
    return windows


@dataclass(frozen=True)
class _Cell:
    place: tuple[slice, slice]
    window: Array
    shape: list[int]
    transfer: Array


class Preconditioner:
    def __init__(self, blur: Blur) -> None:
        spans = []
        for n, margins in zip(blur.scene_shape, blur.margins, strict=True):
            side = max(LEAST_CELL_KERNELS * (sum(margins) + 1), SMALLEST_CELL)
            spans.append(_windows(n, 1 if blur.is_uniform else int(np.clip(n / side, 1, BLUR_CELLS))))
        self.cells = []
        for (rows, down), (columns, across) in product(*spans):
            ys, xs = (
                np.clip(np.linspace(span.start, span.stop, 7, dtype=int)[1::2] - margins[0], 0, n - 1)
                for span, margins, n in zip((rows, columns), blur.margins, blur.shape, strict=True)
            )
            kernels = [blur.kernel_at(ys[i], xs[j]) for i, j in ((0, 0), (0, 2), (1, 1), (2, 0), (2, 2))]
            shape = [fft.next_fast_len(len(window), real=True) for window in (down, across)]
            transfer = mean_transfer(kernels[:1] if blur.is_uniform else kernels, shape)
            self.cells.append(_Cell((rows, columns), np.outer(down, across), shape, transfer))

    def __call__(self, residual: Array, response: Response) -> Array:
        def filtered(cell: _Cell) -> Array:
            spectrum = fft.rfft2(residual[cell.place] * cell.window, cell.shape)
            penalty = response(fft.fftfreq(cell.shape[0])[:, None], fft.rfftfreq(cell.shape[1]))
            spectrum *= 1 / (cell.transfer + np.float32(penalty))
            return fft.irfft2(spectrum, cell.shape)[: len(cell.window), : cell.window.shape[1]] * cell.window

        total = np.zeros_like(residual)
        for cell, part in zip(self.cells, parallel_map(filtered, self.cells), strict=True):
            total[cell.place] += part
        return total
