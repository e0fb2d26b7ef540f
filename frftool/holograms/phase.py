"""Unwraps a wave's phase, and measures the tilt and the curvature of the reference beam."""

import numpy as np
from numpy.polynomial import polynomial
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.pixels.pyramid import pool

TILT_CELLS = 64  # along the frame's longer side
TILT_REWEIGHTINGS = 6  # rounds of the robust fit of a surface
BEND_SAMPLES = 512  # along the longer side, between which a curved beam still turns by far less than half a turn


def unwrapped(wave: Array) -> Array:
    """Return the phase in radians. Least squares on its wrapped slopes (Ghiglia and Romero 1994) picks the turns."""
    curvature = np.zeros(wave.shape, np.float32)
    for along, sums in (wave, curvature), (wave.T, curvature.T):
        slopes = np.angle(along[1:] * along[:-1].conj())
        sums[:-1] -= slopes
        sums[1:] += slopes
    down, across = (4 * np.sin(np.pi * np.arange(n) / (2 * n)) ** 2 for n in wave.shape)
    response = down[:, None] + across
    response[0, 0] = np.inf
    smooth, phase = fft.idctn(fft.dctn(curvature) / response), np.angle(wave)
    # Phase residues bend the least-squares surface, so the local mean of its error is added back.
    smooth += np.angle(ndimage.uniform_filter(wave * np.exp(-1j * smooth), 31))
    turns = np.rint((smooth - phase) / (2 * np.pi))
    return np.asarray(phase + 2 * np.pi * (turns - np.rint(np.median(turns))), np.float32)


def _robust_fit(terms: Array, phase: Array, amplitude: Array) -> Array:
    """Return the coefficients of the columns of `terms` that fit most of the phase, whatever objects lie in it."""
    roots = amplitude
    for _ in range(TILT_REWEIGHTINGS):
        coefficients = np.linalg.lstsq(terms * roots[:, None], phase * roots)[0]
        errors = np.abs(phase - terms @ coefficients)
        roots = amplitude / (1 + (errors / (2 * np.median(errors) + 1e-9)) ** 2)
    return np.asarray(coefficients)


def tilt(wave: Array) -> tuple[float, float, float]:
    """Fit a plane to the phase of most of the field. Return its value at pixel (0, 0), and its x and y slopes."""
    cell = max(max(wave.shape) // TILT_CELLS, 1)
    cells = pool(wave, cell) / pool(np.ones(wave.shape, np.float32), cell)
    y, x = (np.indices(cells.shape).reshape(2, -1) + 0.5) * cell - 0.5
    terms = np.array([np.ones_like(x), x, y]).T
    offset, across, down = _robust_fit(terms, unwrapped(cells).ravel(), np.abs(cells).ravel())
    return float(offset), float(across), float(down)


def wavefront(wave: Array, degree: int) -> Array:
    """Return the polynomial of this degree that fits the phase of most of the field, in radians at every pixel."""
    fine = max(max(wave.shape) // BEND_SAMPLES, 1)
    coarse = max(max(wave.shape) // fine // TILT_CELLS, 1)
    phase, step = unwrapped(wave[::fine, ::fine])[::coarse, ::coarse], fine * coarse
    down, across = (polynomial.polyvander(np.linspace(-1, 1, n), degree) for n in wave.shape)
    i, j = np.nonzero(np.add.outer(np.arange(degree + 1), np.arange(degree + 1)) <= degree)
    terms = (down[::step, None, i] * across[::step, j]).reshape(-1, len(i))
    coefficients = _robust_fit(terms, phase.ravel(), np.abs(wave[::step, ::step]).ravel())
    return np.asarray((down[:, i] * coefficients) @ across[:, j].T)


def levelled(wave: Array) -> Array:
    """Return the wave without its tilt, and scaled so that the empty field is 1."""
    (offset, across, down), (height, width) = tilt(wave), wave.shape
    ramp = np.outer(np.exp(-1j * (offset + down * np.arange(height))), np.exp(-1j * across * np.arange(width)))
    return np.asarray(wave * ramp.astype(np.complex64) / np.float32(np.median(np.abs(wave[::3, ::3])) + 1e-30))
