"""The tests that circles are a detector's rings. Each is a statistic over its limit, so that 1 just passes.

Rings are exactly concentric, and found at most radii. They are thin, of no regular spacing, and as often bright as
dark. A tube's walls are too few, Newton's rings and targets too regular, and a powder's rings are all bright.
"""

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.artefacts.candidate import Measurements
from frftool.artefacts.rings.centre import fine_profiles
from frftool.artefacts.rings.edges import subject_edges
from frftool.artefacts.rings.sectors import KNOT, Fold
from frftool.pixels.content import TINY

ARCS, ARC_GAP = 16, 2  # arcs are compared with those two further on, with which they share no detail of the subject
SIGNIFICANT = 10.0  # standard deviations; seeking the best centre in noise gives about five
ZONE, ZONE_SIGNIFICANT = 12, 2.5  # pixels along the radius, and the standard deviations from which it has rings
LEAST_ZONES, LEAST_ZONE_SHARE = 4, 0.35
LEAST_FREQUENCY = 0.13  # cycles per pixel; a detector's rings have 0.25 to 0.35, and half that in a smoothed slice
WINDOW_CYCLES = 11  # of the rings' mean frequency, over which a spacing is sought
MOST_REGULARITY = 0.68  # share of a window's power in its strongest wave; chance gives about a half
MOST_LIKENESS = 0.5  # correlation of the profile with itself further on
MOST_SKEW = 0.6  # a detector's rings have under 0.3, and a powder's over 0.8


def shared_power(fold: Fold) -> float:
    """Return the power of the thin lines that distant arcs share, away from the subject's edges."""
    arcs = fold.merged(ARCS)
    fine = (arcs.smoothed(0.4) - arcs.smoothed(3)) * (arcs.weights > 0)
    return float(np.sum(fine * np.roll(fine, ARC_GAP, 0) * np.arange(fine.shape[1])))


def ring_tests(fold: Fold) -> Measurements:
    """Return the tests by name. The first, "significance", says only that something is concentric."""
    fold = Fold(fold.slopes, fold.weights * ~subject_edges(fold))
    arcs = fold.merged(ARCS)
    profiles = fine_profiles(arcs) * (arcs.weights > 0)
    products = profiles * np.roll(profiles, ARC_GAP, 0)
    zones = np.arange(products.shape[1]) // round(ZONE / KNOT)
    # Neighbouring cells are alike, which about triples the variance of their sum.
    sums, variances, counts = (np.bincount(zones, one.sum(0)) for one in (products, 3 * products**2, products != 0))
    has_rings = sums > ZONE_SIGNIFICANT * np.sqrt(variances)
    needed = max(LEAST_ZONES, LEAST_ZONE_SHARE * np.count_nonzero(counts > counts.max() / 2))
    tests = {
        "significance": sums.sum() / np.sqrt(variances.sum() + TINY) / SIGNIFICANT,
        "many": has_rings.sum() / needed,
    }
    return tests | (_shape_tests(fold, has_rings[zones]) if has_rings.any() else {})


def _shape_tests(fold: Fold, ringed: Array) -> Measurements:
    halves = fold.merged(2)
    slopes = halves.smoothed(0.3) - halves.smoothed(5)
    slopes *= ringed / (np.sqrt(ndimage.gaussian_filter1d(slopes**2, 12 / KNOT)) + TINY)
    whole = fold.merged(1)
    # The innermost and outermost circles have too few pixels to keep the subject out.
    covered = np.count_nonzero(fold.weights, 0)
    counted = ringed & (covered >= np.median(covered[ringed]) / 2)
    heights = np.cumsum(whole.smoothed(0.3) - whole.smoothed(20))
    heights -= ndimage.gaussian_filter1d(heights, 10 / KNOT)
    heights /= np.sqrt(ndimage.gaussian_filter1d(heights**2, 20 / KNOT)) + TINY
    # A tree's rings are sawteeth, which skews their slopes.
    skew = max(abs(np.mean(one**3)) / (np.mean(one**2) ** 1.5 + TINY) for one in (slopes[:, counted], heights[counted]))

    power = np.sum(np.abs(fft.rfft(slopes, 2 * slopes.shape[1])) ** 2, 0)
    frequency = power @ fft.rfftfreq(2 * slopes.shape[1], KNOT) / power.sum()
    length = round(WINDOW_CYCLES / max(frequency, LEAST_FREQUENCY) / KNOT)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(slopes, ((0, 0), (length // 2,) * 2)), length, 1)
    spectra = np.abs(fft.rfft(windows[:, :: length // 4] * np.hanning(length))) ** 2
    waves = ndimage.uniform_filter1d(spectra, 5, mode="constant").max(2) * 5
    # Even spacing with sharp edges has many harmonics, and shows in the profile's likeness to itself further on.
    likeness = fft.irfft(power)
    return {
        "uneven": MOST_LIKENESS * likeness[0] / np.abs(likeness[length // 8 : length]).max(),
        "thin": frequency / LEAST_FREQUENCY,
        "irregular": (1 - waves.sum() / spectra.sum()) / (1 - MOST_REGULARITY),
        "symmetric": MOST_SKEW / (skew + TINY),
    }
