"""The rings' most probable layer, given the radial slopes.

Each ring varies around the circle by a few modes that all rings share: a constant for a whole turn of the sample, the
two halves for half a turn, and more where the detector drifts. Along the radius the rings are independent.
"""

import numpy as np
from scipy import linalg, ndimage

from frftool.arrays import Array
from frftool.artefacts.rings.edges import subject_edges
from frftool.artefacts.rings.sectors import KNOT, SECTORS, Fold, Sectors, running_height
from frftool.pixels.content import TINY

ROUNDS = 5  # each weights the pixels anew, and makes up for the blur of the cells
MOST_MODES = 12
CHANCE_MARGIN = 1.2  # times the largest eigenvalue that chance gives, which a mode must exceed
MODE_ROUNDS = 2  # after which the modes stay, since a fit would go on confirming the noise that it has followed
SPIKE_POWER = 3.0  # times the usual power, beyond which a ring has a height of its own
LONGEST_WAVE = 64  # pixels along the radius; slower changes are the subject's, such as the cupping of a hardened beam
TREND_WIDTH = 10  # pixels over which the subject's slope is taken in each sector
HEIGHT_WINDOW = 40  # pixels over which the rings are of like height
OUTLIER = 2.5  # standard deviations at which a cell's weight is halved


def ring_layer(plane: Array, known: Array | None, sectors: Sectors) -> Array:
    """Return the rings of a plane. Their sum over the known pixels is zero, so the slice keeps its mass."""
    grid, layer = np.zeros((SECTORS, sectors.count + 1)), np.zeros_like(plane)
    trend = np.zeros((SECTORS, sectors.count))
    for turn in range(ROUNDS):
        rest, weights = sectors.fold(plane - layer, known)
        slopes = rest + np.diff(grid) / KNOT
        weights *= ~subject_edges(Fold(slopes, weights))
        if not weights.any():
            break
        if turn:
            trend = Fold(rest, weights).smoothed(TREND_WIDTH)
            misfit = (rest - trend) ** 2 * weights
            usual = np.median(misfit[weights > 0]) / 0.455 + TINY
            weights /= usual + misfit / OUTLIER**2
        fold = Fold(slopes - trend, weights)
        if turn < MODE_ROUNDS:
            power = _ring_power(fold)
            modes = _modes(fold, power)
        if not modes.size:
            break
        grid = _solved(fold, modes, power)
        layer = sectors.drawn(grid)
    return np.asarray(layer - np.mean(layer, where=True if known is None else known))


def _ring_power(fold: Fold) -> Array:
    """Return the power that neighbouring arcs' slopes share at each radius: the usual one there, or a spike's own."""
    arcs = fold.merged(SECTORS // 4)
    slopes, weights = arcs.smoothed(0.2), np.sqrt(ndimage.gaussian_filter1d(arcs.weights, 1))
    pairs = weights * np.roll(weights, 1, 0)
    shared = np.sum(pairs * slopes * np.roll(slopes, 1, 0), 0) / (pairs.sum(0) + TINY)
    local = ndimage.gaussian_filter1d(shared, 1 / KNOT)
    usual = running_height(np.sqrt(local.clip(0)), HEIGHT_WINDOW, 0.6, np.asarray(pairs.any(0))) ** 2
    return np.asarray(np.maximum(np.maximum(usual, local - SPIKE_POWER * usual), 1e-3 * usual.mean() + TINY))


def _modes(fold: Fold, power: Array) -> Array:
    """Return the modes as (sector, mode), each scaled to its share of the rings' height."""
    slopes = fold.smoothed(0.3)
    trust = 1 - 1 / (1 + ndimage.gaussian_filter1d(fold.weights, 1) * power)
    scaled = (trust * slopes / np.sqrt(power)).clip(-3, 3)
    counts = trust @ trust.T
    covariance = scaled @ scaled.T / (counts + 0.02 * counts.mean() + TINY)
    # A sector's own power is mostly noise, and its neighbour shares some of that. The next ones tell the rings'.
    index = np.arange(SECTORS)
    across = covariance[index - 1, (index + 1) % SECTORS]
    covariance[index, index] = across
    covariance[index, index - 1] = covariance[index - 1, index] = (across + across[index - 1]) / 2
    values, vectors = np.linalg.eigh(covariance)
    # Chance gives as large positive eigenvalues as negative ones.
    values = (values + CHANCE_MARGIN * min(values[0], 0))[-MOST_MODES:]
    values, vectors = values[values > 0], vectors[:, -MOST_MODES:][:, values > 0]
    return np.asarray(vectors * np.sqrt(SECTORS * values / values.sum()))


def _solved(fold: Fold, modes: Array, power: Array) -> Array:
    """Return the rings at every sector and knot, by one banded solve for all the modes' radial profiles."""
    count, size = modes.shape[1], len(power) + 1
    normal = (fold.weights.T[:, None] * modes.T) @ modes
    pulls = (fold.weights * fold.slopes).T @ modes
    # The subject has slopes around the centre too, which bounds how well any number of pixels can tell the rings'.
    bound = np.eye(count) + normal * (power * (2 * np.pi / LONGEST_WAVE) ** 2)[:, None, None]
    solved = np.linalg.solve(bound, np.concatenate([normal, pulls[..., None]], 2))
    normal = np.pad(solved[..., :-1], ((1, 1), (0, 0), (0, 0))) / KNOT**2
    pulls = np.pad(solved[..., -1], ((1, 1), (0, 0))) / KNOT
    own = normal[:-1] + normal[1:] + np.eye(count) / np.append(power, power[-1])[:, None, None]
    columns = np.concatenate([own, -normal[1:], np.zeros_like(own)], 1)
    offsets, within = np.arange(2 * count)[:, None], np.arange(count)
    bands = columns[:, offsets + within, within].transpose(1, 0, 2).reshape(2 * count, -1)
    profiles = linalg.solveh_banded(bands, (pulls[:-1] - pulls[1:]).ravel(), lower=True)
    return np.asarray(modes @ profiles.reshape(size, count).T)
