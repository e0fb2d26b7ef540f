"""Seams: steps from one column to the next that are the same all along, while the subject runs on across them."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.pixels.content import TINY

SAMPLED_ROWS = 192  # of each half of the frame, in which seams are sought
REACHES = 1, 4, 12  # columns on either side; a faint step needs many, and a busy subject few
SIGNIFICANT = 4.5, 7.0  # standard deviations of the steps between other columns, at an even division and elsewhere
MOST_SPILL = 0.15  # of a step, that the columns next to it may add
MARGIN = (
    0.1  # of the width; a step nearer to the rim is an overscan's or a border's, unless it divides the frame evenly
)
DIVISIONS = 2, 3, 4, 6, 8, 16, 32  # numbers of amplifiers side by side
SEGMENTS = 6  # of a seam, whose steps are compared


class SeamStep(NamedTuple):
    """A step's `height` and its standard `error`, and the `noise` of a pixel beside it.

    `unevenness` is how its height changes along the seam and away from it, beyond the error. `roughness` is how much
    more the differences across it scatter than those beside it, which is about 1 if the subject runs on.
    """

    height: float
    error: float
    noise: float
    unevenness: float
    roughness: float


def even_layouts(width: int) -> list[list[int]]:
    """Return the columns at which amplifiers of equal width would begin, for each likely number of them."""
    counts = [count for count in DIVISIONS if width % count == 0 and width >= 16 * count] or [2]
    return [[width * part // count for part in range(1, count)] for count in counts]


def _spread(values: Array) -> float:
    return 1.48 * float(np.median(np.abs(values - np.median(values))))


def _kernel(reach: int) -> Array:
    """Return the weights of the differences around a step that give its height, whatever the slope beneath."""
    if reach == 1:
        return np.array([-0.25, -0.25, 1, -0.25, -0.25])
    places = np.arange(2 * reach) - reach + 0.5
    weights = np.linalg.pinv(np.array([places > 0, places, places**0], float).T)[0]
    return np.asarray(-np.cumsum(weights)[:-1])


KERNELS = [_kernel(reach) for reach in REACHES]


def find_seams(plane: Array, known: Array | None, divisions: list[int]) -> list[int]:
    """Return the columns at which a sharp step begins, in the upper half of the plane or the lower."""
    width, seams = plane.shape[1], set()
    is_division = np.isin(np.arange(1, width), divisions)
    for half in np.array_split(np.arange(len(plane)), 2):
        rows = half[:: 1 + len(half) // SAMPLED_ROWS]
        differences = np.diff(plane[rows], axis=1)
        limit = 5 * np.median(np.abs(differences[::8, ::3]))
        differences = differences.clip(-limit, limit)
        profile = (differences if known is None else differences * (known[rows, 1:] & known[rows, :-1])).mean(0)
        steps = np.array([ndimage.correlate1d(profile, kernel, mode="reflect") for kernel in KERNELS])
        spreads = np.array([_spread(one) + TINY for one in steps])
        # Noise can move a faint step's peak by a column or two, and the advantage of a division covers that too.
        scores = np.abs(steps / spreads[:, None]).max(0) / np.where(is_division, *SIGNIFICANT)
        for at in np.flatnonzero((scores > 1) & (scores == ndimage.maximum_filter1d(scores, 2 * REACHES[-1] + 1))):
            if is_division[at] or MARGIN * width < at < (1 - MARGIN) * width:
                spill = profile[at - 1] + profile[at + 1] - 2 * np.median(profile[max(at - 6, 0) : at + 7])
                seams |= {int(at) + 1} if abs(spill) < MOST_SPILL * abs(profile[at]) + 3 * spreads[0] else set()
    return [at for at in sorted(seams) if at - 1 not in seams and at - 2 not in seams]


def _mean(values: Array, weights: Array) -> tuple[float, float]:
    """Return a robust weighted mean, and the standard deviation of a value of weight 1."""
    order = np.argsort(values)
    middle = values[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]]
    spread = 1.25 * float(np.abs(values - middle) @ weights / weights.sum())
    return float(values.clip(middle - 2.5 * spread, middle + 2.5 * spread) @ weights / weights.sum()), spread


def measure_step(plane: Array, known: Array | None, at: int) -> SeamStep | None:
    """Return the step before the column `at`, or None if too few rows show it. Plain rows count most."""
    reach = min(REACHES[-1], at, plane.shape[1] - at)
    strip = np.s_[:, at - reach : at + reach]
    differences = np.diff(plane[strip] if known is None else plane[strip][known[strip].all(1)], axis=1)
    if len(differences) < 2 * SEGMENTS or reach < REACHES[1]:
        return None
    beside = np.delete(differences, reach - 1, 1)
    # Summed over a side, the differences lose their noise and show the subject's slope.
    sides = beside.reshape(len(beside), 2, -1).sum(2)
    busy = ndimage.uniform_filter1d(np.mean(beside**2, 1) + np.mean((sides - np.median(sides)) ** 2, 1), 7)
    weights = 1 / np.maximum(busy / (1.3 * np.percentile(busy, 35) + TINY), 1) ** 2
    size = differences.shape[1]
    choices = [differences @ np.pad(kernel, (size - len(kernel)) // 2) for kernel in KERNELS if len(kernel) <= size]
    means = [_mean(rows, weights) for rows in choices]
    best = int(np.argmin([spread for _, spread in means]))
    height, spread = means[best]
    rows = choices[best].clip(height - 3 * spread, height + 3 * spread)

    parts = np.arange(len(rows)) * min(SEGMENTS, len(rows) // 8 + 1) // len(rows)
    totals, sums = np.bincount(parts, weights), np.bincount(parts, weights * (rows - height))
    scatter = np.sum(sums**2 / totals) / (len(totals) - 1)
    chance = np.diff(rows) ** 2 @ weights[1:] / weights[1:].sum() / 2
    unevenness = np.sqrt(max(scatter - 3 * chance, 0) / totals.mean())
    # One side of a stripe is a step too, but the other side is near.
    others = weights @ beside.clip(*np.percentile(beside, [1, 99])) / weights.sum()
    unevenness += max(np.abs(others - np.median(others)).max() - 0.3 * abs(height) - 3.5 * _spread(others), 0)
    across, *noises = (_mean(differences[:, reach - 1 + offset], weights)[1] for offset in (0, -2, 2))
    # Each column's own offset or gain is the same all along too, so more rows do not average it away.
    by_columns = _spread(others) * np.linalg.norm(np.diff(KERNELS[best], prepend=0, append=0)) / np.sqrt(2)
    noise, error = np.mean(noises), max(np.sqrt(max(scatter, chance) / totals.sum()), by_columns)
    return SeamStep(height, float(error), float(noise / np.sqrt(2)), float(unevenness), float(across / (noise + TINY)))
