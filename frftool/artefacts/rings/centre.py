"""Finding the axis of rotation: roughly from the direction of fine detail, then exactly from the rings themselves."""

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.artefacts.rings.sectors import KNOT, SECTORS, Fold
from frftool.pixels.content import TINY
from frftool.pixels.pyramid import pool

CELL = 8  # pixels a side over which the direction of detail is taken
MARGIN = 0.15  # of each side; a slice's axis is not sought nearer to the rim
DIRECTIONS = 16  # from the centre; the two sets of lines in a facade suit half of them
LAGS_PER_KNOT = 4  # at which two sectors' correlation is interpolated


def rough_centre(plane: Array, known: Array | None) -> tuple[complex, float]:
    """Return the point that fine detail best runs around, and how clearly it does in three quarters of the directions.

    The second is in standard deviations of what detail of random direction would give in one of them.
    """
    diagonal, other = plane[1:, 1:] - plane[:-1, :-1], plane[1:, :-1] - plane[:-1, 1:]
    squares = pool(diagonal * diagonal, CELL), pool(other * other, CELL)
    # Doubling the gradient's angle makes opposite slopes agree.
    doubled = (1j * (squares[0] - squares[1]) - 2 * pool(diagonal * other, CELL)) / (squares[0] + squares[1] + TINY)
    doubled = (doubled - doubled.mean()) / (np.abs(doubled) + 0.2)
    if known is not None:
        # What fills the corners around a round field is streaked toward its middle.
        doubled *= ~pool(~known[1:, 1:], CELL)
    shape = [fft.next_fast_len(2 * n) for n in doubled.shape]
    y, x = (fft.fftfreq(n, 1 / n) for n in shape)
    offsets = x + 1j * y[:, None]
    kernel = (offsets.conj() ** 2 / (np.abs(offsets) + 1) ** 2.5).astype(np.complex64)
    scores = fft.ifft2(fft.fft2(doubled, shape) * fft.fft2(kernel)).real
    top, left = (int(MARGIN * n) for n in doubled.shape)
    inner = scores[top : len(doubled) - top, left : doubled.shape[1] - left]
    row, column = np.add(np.unravel_index(inner.argmax(), inner.shape), (top, left))
    around = np.ix_(np.arange(len(doubled)) - row, np.arange(doubled.shape[1]) - column)
    terms = (doubled * kernel[around]).ravel()
    directions = np.rint(np.angle(offsets[around]) * DIRECTIONS / (2 * np.pi)).astype(int).ravel() % DIRECTIONS
    sums, squared = (np.bincount(directions, one, DIRECTIONS) for one in (terms.real, np.abs(terms) ** 2 / 2))
    return complex(column + 0.5, row + 0.5) * CELL, float(np.sort(sums / np.sqrt(squared + TINY))[DIRECTIONS // 4])


def fine_profiles(fold: Fold) -> Array:
    """Return each sector's thin lines, at one height everywhere, so that no single edge outweighs the rest."""
    fine = (fold.smoothed(0.4) - fold.smoothed(2.5)) * np.sqrt(ndimage.gaussian_filter1d(fold.weights, 2 / KNOT))
    power = ndimage.gaussian_filter1d(fine**2, 4 / KNOT)
    return np.asarray(fine / np.sqrt(power + 1e-3 * power.mean() + TINY))


def correction(fold: Fold, reach: float, widest_gap: int) -> tuple[float, complex]:
    """Return how well sectors up to so many apart line up, after the best move within `reach` pixels, and that move."""
    profiles = fine_profiles(fold)
    size = fft.next_fast_len(profiles.shape[1] + 64, real=True)
    spectra = fft.rfft(profiles.astype(np.float32), size)
    directions = np.exp(2j * np.pi * (np.arange(SECTORS) + 0.5) / SECTORS)
    steps = np.linspace(-reach, reach, 21)
    moves = (steps + 1j * steps[:, None]).ravel()
    scores = np.zeros(len(moves))
    for gap in np.unique(np.linspace(1, widest_gap, 4).round().astype(int)):
        correlations = fft.irfft(np.roll(spectra, -gap, 0) * spectra.conj(), size * LAGS_PER_KNOT)
        shifts = ((np.roll(directions, -gap) - directions).conj()[:, None] * moves).real
        lags = np.rint(shifts * LAGS_PER_KNOT / KNOT).astype(int)
        scores += np.take_along_axis(correlations, lags % correlations.shape[1], 1).sum(0)
    return float(scores.max()), complex(moves[scores >= scores.max()].mean())
