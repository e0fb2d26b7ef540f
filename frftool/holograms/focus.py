"""The search over the order."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.holograms.rings import ring_scores
from frftool.holograms.sharpness import ASIDE, Sharpness
from frftool.holograms.steepness import Steepness

NEAREST, FARTHEST = 10.0, 8.0  # spreads: in square pixels, and in widths of the frame
FINE_STEP, COARSE_STEP = 1.003, 1.08  # ratios of successive spreads
APART = 1.12  # ratio of the distances of two foci
CANDIDATES = 6
# Rings and sharpness add up. Photographs stay under 6, and real holograms have 12 to 22.
EVIDENT, PERCENT, MOST_PERCENT = 6.0, 100, 2.5
ECHO, OWN_PEAK = 0.03, 0.01  # rings have harmonics this near to multiples of a distance, which are no sharper there
COARSE, FINE = 3.0, 1.0  # sigmas in pixels; speckle hides the focus of finer edges than the first
OUT_OF_FOCUS = 0.002  # rise in steepness over the sensor's plane, from which a wave is out of focus there


@dataclass(frozen=True, eq=False)
class Search:
    """`foci` are spreads, the clearest first, each with the pixel (x, y) where it shows best."""

    spreads: Array
    scores: Array
    foci: list[tuple[float, tuple[int, int]]]


def _geometric(low: float, high: float, step: float) -> Array:
    return np.geomspace(low, high, max(int(np.log(high / low) / np.log(step)), 2) + 1)


def in_line(hologram: Array, fineness: float, bounds: tuple[float, float] | None) -> Search:
    low, high = bounds or (NEAREST, FARTHEST * max(hologram.shape))
    # Chance is measured to both sides, so the scan is wider than the range.
    spreads = _geometric(max(low, 2) / 2, 2 * max(min(high, 4 * FARTHEST * max(hologram.shape)), low, 2), FINE_STEP)
    scores, inside = ring_scores(hologram, fineness, spreads), (spreads >= low) & (spreads <= high)
    peaks = np.flatnonzero(
        inside & (scores == ndimage.maximum_filter1d(scores, int(2 * np.log(APART) / np.log(FINE_STEP))))
    )
    sharpness, found = Sharpness(hologram, fineness), list[float]()
    for index in peaks[np.argsort(-scores[peaks])][:CANDIDATES]:
        if scores[index] + MOST_PERCENT < EVIDENT:
            break
        spread = float(spreads[index])
        peak = sharpness.peak(spread)
        is_echo = any(abs(spread / other / max(round(spread / other), 1) - 1) < ECHO for other in found)
        is_sharp = not found or peak > (OWN_PEAK if is_echo else 0)
        if is_sharp and scores[index] + min(PERCENT * peak, MOST_PERCENT) >= EVIDENT:
            found.append(spread)
    return Search(spreads[inside], scores[inside], [(spread, sharpness.place(spread)) for spread in found])


def off_axis(wave: Array, fineness: float, bounds: tuple[float, float] | None) -> Search:
    """A negative spread means that the other sideband is the object's. A wave may be in focus on the sensor."""
    coarse = Steepness(wave, fineness, COARSE)
    low, high = bounds or (0, FARTHEST * max(wave.shape))
    side = _geometric(max(low, min(NEAREST, high / 2)), high, COARSE_STEP)
    spreads = np.r_[-side[::-1], side]
    scores = np.array([coarse(spread) for spread in spreads])
    spread = float(spreads[scores.argmax()])
    if bounds is None and abs(spread) > high / 2:
        return Search(spreads, scores, [])
    reach = max(abs(spread) * (ASIDE - 1), 2 * NEAREST)
    # Finer edges place the focus more exactly, if the object has any.
    fine = Steepness(wave, fineness, FINE)
    measure = fine if fine(spread) - max(fine(spread - 2 * reach), fine(spread + 2 * reach)) > OWN_PEAK else coarse
    for _ in range(4):
        trials = spread + reach * np.linspace(-1, 1, 7)
        spread, reach = max(np.copysign(np.abs(trials).clip(low, high), trials).tolist(), key=measure), reach / 3
    spread *= low > 0 or measure(spread) - measure(0) > OUT_OF_FOCUS
    return Search(spreads, scores, [(spread, measure.place(spread))])


def facing(wave: Array, spread: float, fineness: float) -> float:
    """The spread, or its negative if it is the other sideband that comes to a focus there."""
    return max(spread, -spread, key=Steepness(wave, fineness, COARSE))
