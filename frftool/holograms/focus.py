"""Autofocus: the search for the spreads at which a hologram's objects are sharp."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.holograms.rings import ring_scores
from frftool.holograms.sharpness import DEFOCUS_RATIO, Sharpness, Steepness

# The default range of spreads: from this many square pixels, to this many times the frame's longer side.
LEAST_SPREAD, MOST_SPREAD_PER_PIXEL = 10.0, 8.0
FINE_STEP, COARSE_STEP = 1.003, 1.08  # ratios of successive spreads
DISTINCT_FOCI_RATIO = 1.12  # least ratio of the distances of two foci
MOST_RING_PEAKS = 6  # that are tested for sharpness
# The evidence for a focus is the rings' score plus its sharpness peak in per cent, which counts up to a limit.
# Photographs stay under 6, and real holograms have 12 to 22.
LEAST_EVIDENCE, MOST_SHARPNESS_EVIDENCE = 6.0, 2.5
# The rings have harmonics within this share of each multiple of a distance. A focus there needs a clear peak of its own
# in the focus measure.
HARMONIC_TOLERANCE, CLEAR_PEAK = 0.03, 0.01
COARSE_SIGMA, FINE_SIGMA = 3.0, 1.0  # pixels; speckle can hide the focus of edges finer than the first
LEAST_STEEPNESS_GAIN = 0.002  # over the sensor's plane; with less, the wave is in focus on the sensor


@dataclass(frozen=True, eq=False)
class FocusScan:
    """The `scores` at the `spreads` that were tried, and the `foci`: (spread, (x, y)) for each, the clearest first."""

    spreads: Array
    scores: Array
    foci: list[tuple[float, tuple[int, int]]]


def _geometric(low: float, high: float, step: float) -> Array:
    return np.geomspace(low, high, max(int(np.log(high / low) / np.log(step)), 2) + 1)


def in_line(hologram: Array, fineness: float, bounds: tuple[float, float] | None) -> FocusScan:
    """Find the peaks of the rings' score at which the back-propagated hologram is also sharp."""
    farthest = MOST_SPREAD_PER_PIXEL * max(hologram.shape)
    low, high = bounds or (LEAST_SPREAD, farthest)
    # A score is compared with its neighbours on both sides, so the scan is wider than the range.
    spreads = _geometric(max(low, 2) / 2, 2 * max(min(high, 4 * farthest), low, 2), FINE_STEP)
    scores, inside = ring_scores(hologram, fineness, spreads), (spreads >= low) & (spreads <= high)
    window = int(2 * np.log(DISTINCT_FOCI_RATIO) / np.log(FINE_STEP))
    peaks = np.flatnonzero(inside & (scores == ndimage.maximum_filter1d(scores, window)))
    sharpness, found = Sharpness(hologram, fineness), list[float]()
    for index in peaks[np.argsort(-scores[peaks])][:MOST_RING_PEAKS]:
        if scores[index] + MOST_SHARPNESS_EVIDENCE < LEAST_EVIDENCE:
            break
        spread = float(spreads[index])
        peak = sharpness.peak(spread)
        is_harmonic = any(abs(spread / one / max(round(spread / one), 1) - 1) < HARMONIC_TOLERANCE for one in found)
        is_sharp = not found or peak > (CLEAR_PEAK if is_harmonic else 0)
        if is_sharp and scores[index] + min(100 * peak, MOST_SHARPNESS_EVIDENCE) >= LEAST_EVIDENCE:
            found.append(spread)
    return FocusScan(spreads[inside], scores[inside], [(spread, sharpness.place(spread)) for spread in found])


def off_axis(wave: Array, fineness: float, bounds: tuple[float, float] | None) -> FocusScan:
    """Find the spread at which the wave is steepest. It may be 0, and is negative if the object is the twin."""
    coarse = Steepness(wave, fineness, COARSE_SIGMA)
    low, high = bounds or (0, MOST_SPREAD_PER_PIXEL * max(wave.shape))
    side = _geometric(max(low, min(LEAST_SPREAD, high / 2)), high, COARSE_STEP)
    spreads = np.r_[-side[::-1], side]
    scores = np.array([coarse(spread) for spread in spreads])
    spread = float(spreads[scores.argmax()])
    if bounds is None and abs(spread) > high / 2:
        return FocusScan(spreads, scores, [])
    reach = max(abs(spread) * (DEFOCUS_RATIO - 1), 2 * LEAST_SPREAD)
    # Finer edges place the focus more exactly, if the object has any.
    fine = Steepness(wave, fineness, FINE_SIGMA)
    measure = fine if fine(spread) - max(fine(spread - 2 * reach), fine(spread + 2 * reach)) > CLEAR_PEAK else coarse
    for _ in range(4):
        trials = spread + reach * np.linspace(-1, 1, 7)
        spread, reach = max(np.copysign(np.abs(trials).clip(low, high), trials).tolist(), key=measure), reach / 3
    spread *= low > 0 or measure(spread) - measure(0) > LEAST_STEEPNESS_GAIN
    return FocusScan(spreads, scores, [(spread, measure.place(spread))])


def facing(wave: Array, spread: float, fineness: float) -> float:
    """Return the spread, or its negative if it is the other sideband that comes to a focus at that distance."""
    return max(spread, -spread, key=Steepness(wave, fineness, COARSE_SIGMA))
