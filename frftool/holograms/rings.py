"""The distances of an in-line hologram's objects, from the rings in its spectrum.

An object and its twin interfere, so the power spectrum follows cos^2(pi spread f^2 + a phase). The phase tells
absorbing from transparent, and does not move the answer. Along f^2 the rings are even, and one FFT tries every order.
"""

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.holograms.sharpness import tapered
from frftool.threads import thread_count
from frftool.transforms.propagation import delay

INNERMOST_RING = 0.015  # cycles per pixel; the spectrum is used from here to the Nyquist frequency
RING_CUTOFFS = 0.07, 0.1, 0.15, 0.22, 0.33, 0.5  # cycles per pixel at which the rings may fade out; each is tried
TREND_SECTORS = 8  # of the spectrum, each detrended by itself, since a fibre fills only one
TREND_SIGMA = 0.012  # cycles per pixel over which that trend is smoothed
SCORES_PER_SPREAD = 4  # samples of the score for each square pixel of spread
GRID_SCATTER = 2.4  # standard deviation of the log power that marks a grid; speckle has 1.3, and rings add up to 0.7
LEAST_CHANCE_SCORE = 1.5  # a floor under the level that a score is divided by
LEAST_RINGS = 2.5  # below a cutoff; fewer cannot be told from the spectrum's trend
CHANCE_WINDOW_RATIO = 1.6  # the chance level is measured from this many times nearer to as many times farther


def ring_scores(hologram: Array, fineness: float, spreads: Array) -> Array:
    """Return the rings' strength over the chance level at each of the `spreads`, which rise by a constant ratio."""
    shape = [fft.next_fast_len(n + n // 4, real=True) for n in hologram.shape]
    power = np.abs(fft.rfft2(tapered(hologram), shape, workers=thread_count())) ** 2
    down, across = fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1])
    radius = np.hypot(down, across)
    used = (radius > INNERMOST_RING) & (radius < 0.5)
    sector = ((np.arctan2(down, across)[used] / np.pi + 0.5) * TREND_SECTORS + 0.5).astype(int) % TREND_SECTORS
    radius, logs = radius[used], np.log(power[used] + 1e-6 * np.median(power[used]) + 1e-30)
    count = int(0.5 / TREND_SIGMA * 4) + 1
    cells = sector * count + (radius / TREND_SIGMA * 4).astype(int)
    totals = [np.bincount(cells, weights, TREND_SECTORS * count) for weights in (logs, np.ones_like(logs))]
    sums, counts = (ndimage.gaussian_filter1d(one.reshape(TREND_SECTORS, count), 4).ravel() for one in totals)
    logs -= sums[cells] / counts[cells]
    if logs.std() > GRID_SCATTER:
        # A grid repeats itself at every Talbot distance, so it has no one focus.
        return np.zeros(len(spreads))
    logs = logs.clip(-3, 2)
    # A turn of the rings takes 1 / (2 spread) of delay; the farthest distance gets eight bins for it.
    density = 16 * spreads[-1]
    bins = np.rint(delay(radius**2, fineness) * density).astype(int)
    profile, counts = np.bincount(bins, logs), np.bincount(bins)
    frequencies = np.sqrt(2 * np.arange(len(profile)) / density)
    size = fft.next_fast_len(int(density * SCORES_PER_SPREAD / 2) + len(profile), real=True)
    best, width = np.zeros(len(spreads)), int(2 * np.log(CHANCE_WINDOW_RATIO) / np.log(spreads[1] / spreads[0])) | 1
    for cutoff in RING_CUTOFFS:
        weights = np.cos(np.pi / 2 * (frequencies / cutoff).clip(0, 1)) ** 2 * (frequencies / cutoff).clip(0, 0.25)
        weights /= np.sqrt(weights**2 @ counts) + 1e-30
        spectrum = np.abs(fft.rfft(profile * weights, size))
        scores = np.interp(2 * spreads * size / density, np.arange(len(spectrum)), spectrum)
        chance = ndimage.percentile_filter(scores, 35, width, mode="mirror")
        best = np.maximum(best, scores / np.maximum(chance, LEAST_CHANCE_SCORE) * (spreads * cutoff**2 > LEAST_RINGS))
    return best
