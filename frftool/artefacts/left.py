"""How much of a pattern is left. It is measured in the pictures themselves, and owes nothing to the fit.

The answer is the pattern's height in the result over its height in the input. Detail of the subject that looks just
like the pattern counts in both, so it errs on the high side.
"""

from dataclasses import replace

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.pixels.boxes import Box
from frftool.pixels.colours import real_planes
from frftool.pixels.pyramid import pool
from frftool.result import Stage

MOST_LINES = 384  # across straight stripes, that are read
FEWEST_LINES, MOST_SEGMENTS = 12, 16  # in a segment of a stripe, and of those segments
WIDEST_STRIPE = 10  # pixels; what is wider cannot be told from the subject without a model
TILE, MOST_TILES = 64, 5  # samples a side, and tiles each way, whose spectra are compared
FEWEST_CYCLES = 4  # of the widest fringes in a tile


def with_share_left(stage: Stage, before: Array, after: Array) -> Stage:
    """Return the stage with the key `left`, which is None if the pattern is too faint to be measured."""
    if "region" not in stage.found:
        return stage
    x, y, width, height = stage.found["region"]
    box = Box(y, y + height, x, x + width)
    pairs = list(zip(real_planes(before[box.slices]), real_planes(after[box.slices]), strict=True))
    sparse = np.s_[:: 1 + height // 64, :: 1 + width // 64]
    with np.errstate(invalid="ignore", over="ignore"):
        lost = [np.abs(_finite(old[sparse] - new[sparse])).mean() for old, new in pairs]
        old, new = pairs[int(np.argmax(lost))]
        if spacing := stage.found.get("spacing"):
            powers = _wave_powers(old, new, spacing)
        else:
            powers = [_stripe_power(one, stage.found["runs"], stage.found["length"]) for one in (old, new)]
    return replace(stage, found={**stage.found, "left": share_left(*powers)})


def share_left(before: float, after: float) -> float | None:
    """Return the ratio of the heights, given the pattern's powers."""
    return round(float(np.sqrt(np.clip(after / before, 0, 1))), 2) if 0 < before < np.inf else None


def _finite(values: Array) -> Array:
    return np.asarray(np.nan_to_num(values.astype(float), posinf=0, neginf=0))


def _stripe_power(plane: Array, runs: float, length: float) -> float:
    """Return the power of the thin lines in this direction that neighbouring segments share, as noise does not."""
    plane, angle = (plane, 90 - runs) if 45 <= runs < 135 else (plane.T, runs)
    rows = np.arange(0, len(plane), 1 + len(plane) // MOST_LINES)
    shifts = np.rint(np.tan(np.radians(angle)) * (rows - len(plane) // 2)).astype(int)
    slopes = np.pad(_finite(np.diff(plane[rows], axis=1)), ((0, 0), (1, 1)))
    upright = np.take_along_axis(slopes, (np.arange(slopes.shape[1]) + shifts[:, None]).clip(0, slopes.shape[1] - 1), 1)
    count = int(np.clip(min(2 * len(plane) / max(length, 1), len(rows) / FEWEST_LINES), 2, MOST_SEGMENTS))
    profiles = []
    for segment in np.array_split(upright, count):
        quarter = len(segment) // 4
        profile = np.sort(segment, 0)[quarter : len(segment) - quarter].mean(0)
        profile = np.cumsum(profile - ndimage.median_filter(profile, 8 * WIDEST_STRIPE + 1))
        profiles.append(profile - ndimage.median_filter(profile, 2 * WIDEST_STRIPE + 1, mode="nearest"))
    return float(np.sum(np.multiply(profiles[1:], profiles[:-1])))


def _wave_powers(before: Array, after: Array, spacing: list[float]) -> list[float]:
    """Return both pictures' power above their background, at the frequencies that each tile has lost."""
    widest = min(max(spacing), 4 * min(spacing))
    step = max(min(int(np.ceil(FEWEST_CYCLES * widest / TILE)), min(before.shape) // TILE), 1)
    side = min(TILE, *(n // step for n in before.shape))
    reach = side * step
    tops, lefts = (np.linspace(0, n - reach, min(MOST_TILES, -(-n // reach))).astype(int) for n in before.shape)
    places = [np.s_[top : top + reach, left : left + reach] for top in tops for left in lefts]
    places = [place for place in places if np.isfinite(before[place]).all()]
    if not places or side < 2 * FEWEST_CYCLES:
        return [0, 0]
    taper = np.hanning(side + 2)[1:-1]
    tiles = np.array([[pool(one[place].astype(float), step) for place in places] for one in (before, after)])
    old, new = fft.rfft2((tiles - tiles.mean((2, 3), keepdims=True)) * np.outer(taper, taper))
    lost, old, new = (abs(one) ** 2 for one in (old - new, old, new))
    rings = np.rint(side * np.hypot(fft.fftfreq(side)[:, None], fft.rfftfreq(side))).astype(int)
    levels = np.array([np.median(new[:, rings == ring], 1) for ring in range(rings.max() + 1)]).T / np.log(2)
    background = levels[:, rings] + 1e-6 * old.mean() + np.finfo(float).tiny
    is_lost = (lost > background) & (rings >= 2) & (rings * max(spacing) > reach / 2)
    return [float(np.sum((one / background - 1)[is_lost])) for one in (old, new)]
