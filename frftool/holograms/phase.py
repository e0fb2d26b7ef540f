"""A wave's phase: unwrapped, and without the tilt of the reference beam."""

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.pixels.pyramid import pool

CELLS = 64  # along the longer side
ROUNDS = 6


def unwrapped(wave: Array) -> Array:
    """Least squares on the wrapped slopes (Ghiglia and Romero 1994) picks each pixel's whole turns."""
    curvature = np.zeros(wave.shape, np.float32)
    for along, sums in (wave, curvature), (wave.T, curvature.T):
        slopes = np.angle(along[1:] * along[:-1].conj())
        sums[:-1] -= slopes
        sums[1:] += slopes
    down, across = (4 * np.sin(np.pi * np.arange(n) / (2 * n)) ** 2 for n in wave.shape)
    response = down[:, None] + across
    response[0, 0] = np.inf
    smooth, phase = fft.idctn(fft.dctn(curvature) / response), np.angle(wave)
    # Residues bend the smooth surface, so what it misses is followed from place to place.
    smooth += np.angle(ndimage.uniform_filter(wave * np.exp(-1j * smooth), 31))
    turns = np.rint((smooth - phase) / (2 * np.pi))
    return np.asarray(phase + 2 * np.pi * (turns - np.rint(np.median(turns))), np.float32)


def tilt(wave: Array) -> tuple[float, float, float]:
    """The phase of most of the field, which is taken to be empty: at the first pixel, and its slopes along x and y."""
    cell = max(max(wave.shape) // CELLS, 1)
    cells = pool(wave, cell) / pool(np.ones(wave.shape, np.float32), cell)
    phase, (y, x) = unwrapped(cells).ravel(), (np.indices(cells.shape).reshape(2, -1) + 0.5) * cell - 0.5
    terms, roots = np.array([np.ones_like(x), x, y]).T, np.abs(cells).ravel()
    for _ in range(ROUNDS):
        offset, across, down = plane = np.linalg.lstsq(terms * roots[:, None], phase * roots)[0]
        errors = np.abs(phase - terms @ plane)
        roots = np.abs(cells).ravel() / (1 + (errors / (2 * np.median(errors) + 1e-9)) ** 2)
    return float(offset), float(across), float(down)


def levelled(wave: Array) -> Array:
    """Turned and scaled so that the empty field is 1."""
    (offset, across, down), (height, width) = tilt(wave), wave.shape
    ramp = np.outer(np.exp(-1j * (offset + down * np.arange(height))), np.exp(-1j * across * np.arange(width)))
    return np.asarray(wave * ramp.astype(np.complex64) / np.float32(np.median(np.abs(wave[::3, ::3])) + 1e-30))
