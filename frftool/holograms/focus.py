"""Autofocus: the search for the spreads at which a hologram's objects are sharp."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy
from scipy import ndimage

from frftool.arrays import Array
from frftool.holograms.rings import ring_scores
from frftool.holograms.sharpness import DEFOCUS_RATIO, Concentration, Sharpness, Slopes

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
LEAST_STEEPNESS_GAIN = 0.002  # over the sensor's plane or the other sideband; with less, they are equally sharp
CLEAR_STEEPNESS = 0.015  # prominence of a focus; a real, speckled hologram of one small cell has 0.03
PURITY_SIGMA, PURITY_STEP = (
    1.5,
    1.6,
)  # pixels of smoothing, and the ratio of the spreads tried; its peak has wide skirts
PURITY_LEAD = 0.5  # by which a plane must be purer than the steepest one to be preferred
LEAST_PURITY_GAIN = 0.15  # over the sensor's plane or the other sideband; noise and filtering give less
LEAST_DEFOCUS = 3.0  # square pixels of spread, which turn a sideband's finest detail by only a fifth of a radian
THICK_SPREAD_PER_PIXEL = 16.0  # without rings to count, a focus shows even when few fringes are in the frame
NEAR_PEAK_SHARE = 0.8  # of a peak's height over its surroundings, above which a plane fits nearly as well
REFINEMENTS, REFINEMENT_TRIALS = 4, 7  # rounds, each three times finer than the last


@dataclass(frozen=True, eq=False)
class FocusScan:
    """The `scores` at the `spreads` that were tried, and the `foci`: (spread, (x, y)) for each, the clearest first.

    If the focus is doubtful, `doubt` holds the nearest and the farthest spread that fit nearly as well.
    """

    spreads: Array
    scores: Array
    foci: list[tuple[float, tuple[int, int]]]
    doubt: tuple[float, float] | None = None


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


def thick(hologram: Array, fineness: float, bounds: tuple[float, float] | None) -> FocusScan:
    """Find the best focus of a hologram without rings. Any picture has one, so it is always marked as doubtful."""
    low, high = bounds or (LEAST_SPREAD, THICK_SPREAD_PER_PIXEL * max(hologram.shape))
    measure, spreads = Concentration(hologram**2, fineness), _geometric(max(low, min(2, high / 2)), high, COARSE_STEP)
    scores = np.array([measure(spread) for spread in spreads])
    # Dust and hot pixels are most concentrated on the sensor itself, so a peak counts by its prominence.
    peaks, found = scipy.signal.find_peaks(scores, prominence=0, width=0, rel_height=1 - NEAR_PEAK_SHARE)
    if not peaks.size:
        spread, doubt = float(spreads[scores.argmax()]), (low, high)
    else:
        best = found["prominences"].argmax()
        spread = float(spreads[peaks[best]])
        spread = _refined(measure, spread, spread * (COARSE_STEP - 1), (low, high), rounds=1)
        nearest, farthest = np.interp([found["left_ips"][best], found["right_ips"][best]], range(len(spreads)), spreads)
        doubt = max(min(nearest, spread / DEFOCUS_RATIO), low), min(max(farthest, spread * DEFOCUS_RATIO), high)
    return FocusScan(spreads, scores, [(spread, Sharpness(hologram, fineness).place(spread))], doubt)


def _refined(
    measure: Callable[[float], float],
    spread: float,
    reach: float,
    bounds: tuple[float, float],
    rounds: int = REFINEMENTS,
) -> float:
    """Return the measure's highest point within about `reach` of the spread. Its magnitude stays within the bounds."""
    for _ in range(rounds):
        trials = spread + reach * np.linspace(-1, 1, REFINEMENT_TRIALS)
        spread, reach = max(np.copysign(np.abs(trials).clip(*bounds), trials).tolist(), key=measure), reach / 3
    return spread


def _both_sides(low: float, high: float, step: float) -> Array:
    """Return rising spreads of both signs, whose magnitudes run from `low` to `high` by this ratio."""
    side = _geometric(max(low, min(LEAST_SPREAD, high / 2)), high, step)
    return np.asarray(np.r_[-side[::-1], side])


def off_axis(wave: Array, fineness: float, bounds: tuple[float, float] | None) -> FocusScan:
    """Find the spread at which the wave is steepest or, if that is much purer, at which it is purest.

    The spread may be 0, and is negative if the object is the twin.
    """
    coarse, fine = (Slopes(wave, fineness, sigma) for sigma in (COARSE_SIGMA, FINE_SIGMA))
    limits = low, high = bounds or (0, MOST_SPREAD_PER_PIXEL * max(wave.shape))
    spreads = _both_sides(low, high, COARSE_STEP)
    scores = np.array([coarse.steepness(spread) for spread in spreads])
    best = int(scores.argmax())
    spread = float(spreads[best])
    reach = max(abs(spread) * (DEFOCUS_RATIO - 1), 2 * LEAST_SPREAD)
    # Finer edges place the focus more exactly, if the object has any.
    aside = max(fine.steepness(spread + sign * 2 * reach) for sign in (-1, 1))
    slopes = fine if fine.steepness(spread) - aside > CLEAR_PEAK else coarse
    spread = _refined(slopes.steepness, spread, reach, limits)
    is_clear = scores[best] - max(scores[: best + 1].min(), scores[best:].min()) > CLEAR_STEEPNESS
    is_apart = slopes.steepness(spread) - slopes.steepness(0) > LEAST_STEEPNESS_GAIN

    purity, trials = cache(Slopes(wave, fineness, PURITY_SIGMA).purity), _both_sides(low, high, PURITY_STEP)
    purest = max(trials.tolist(), key=purity)
    # The purity's peak lies between the trials, so a smaller lead is worth refining.
    if purity(purest) > purity(spread):
        purest = _refined(purity, purest, max(abs(purest) * (PURITY_STEP - 1), LEAST_SPREAD), limits)
    if purity(purest) > purity(spread) + PURITY_LEAD:
        spread, spreads, scores = purest, trials, np.array([purity(one) for one in trials.tolist()])
        is_clear, is_apart = True, purity(purest) - purity(0) > LEAST_PURITY_GAIN
    if bounds is None and abs(spread) > high / 2:
        # So far out, the measures see the mirrored margin more than the object.
        is_clear = is_apart = False
    spread = spread if (is_apart and abs(spread) > LEAST_DEFOCUS) or low > 0 else 0.0
    is_inside = abs(spread) < high and (low == 0 or abs(spread) > low)
    return FocusScan(spreads, scores, [(spread, slopes.place(spread))], None if is_clear and is_inside else limits)


def facing(wave: Array, spread: float, fineness: float) -> int:
    """Return 1 if the wave comes to a focus at this spread, -1 if its twin does, and 0 if they cannot be told apart."""
    if spread > LEAST_DEFOCUS:
        purity, steepness = Slopes(wave, fineness, PURITY_SIGMA).purity, Slopes(wave, fineness, COARSE_SIGMA).steepness
        for measure, least in (purity, LEAST_PURITY_GAIN), (steepness, LEAST_STEEPNESS_GAIN):
            if abs(lead := measure(spread) - measure(-spread)) > least:
                return 1 if lead > 0 else -1
    return 0
