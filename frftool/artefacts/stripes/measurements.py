"""What tells stripes from upright lines in the scene.

Stripes are everywhere across the frame, as likely to rise as to fall, of no one period, and they run on through busy
places. Masts, windows and railings are sparse or regular, and end where their object does.
"""

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.artefacts.candidate import Measurements
from frftool.artefacts.stripes.fitting import StripeFit
from frftool.artefacts.stripes.slopes import band_sums, trust
from frftool.pixels.content import detail_floor
from frftool.pixels.pyramid import pool

CELLS = 8  # along each side
PIECE = 32  # columns over which a chirp is one wave
FREQUENCIES = {"wide": (0.03, 0.1), "middling": (0.1, 0.25), "fine": (0.25, 0.5)}
CHIRP_LENGTH = 192  # columns
TINY = 1e-12


def _correlation(one: Array, other: Array) -> float:
    return float(np.sum(one * other) / np.sqrt(np.sum(one * one) * np.sum(other * other) + TINY**2))


def measure(fit: StripeFit) -> Measurements:
    spectrum, clean = fit.spectrum, fit.plane - fit.layer
    measurements = {
        f"log clarity of {length} {width} stripes": np.log(spectrum.snr(orders, *limits) + 0.1)
        for length, orders in {"whole": slice(1), "shorter": slice(1, 6)}.items()
        for width, limits in FREQUENCIES.items()
    }
    measurements["log length"] = np.log(spectrum.length(1) + 0.02)
    measurements["log strength"] = np.log(fit.layer[::3].std() + 1e-4)
    measurements["log height"] = np.log(len(clean))
    floor = detail_floor(clean)
    weights = trust(clean, fit.known, floor)
    return (
        measurements
        | _evenness(fit, weights, trust(fit.plane, fit.known, floor))
        | _runs_on(fit, weights)
        | _profile(fit)
    )


def _evenness(fit: StripeFit, after: Array, before: Array) -> Measurements:
    """Of the drop in roughness, and of the stripes' power, over the frame."""
    cell, is_known = -(-min(after.shape) // CELLS), after > 0
    counts = pool(is_known.astype(np.float32), cell)
    full = counts >= counts.max() / 2

    def means(values: Array) -> Array:
        return np.asarray((pool(values, cell) / np.maximum(counts, 1))[full])

    smoothing = means(np.log(after + TINY) - np.log(before + TINY))
    power = np.log(means(np.diff(fit.layer, axis=1) ** 2 * is_known) + TINY)
    detail = means(-np.log(after + TINY) * is_known)
    return {
        **{f"smoothing at {share}%": np.arcsinh(20 * np.percentile(smoothing, share)) for share in (15, 50, 90)},
        "unevenness": min(power.std(), 4),
        "follows busyness": _correlation(power - power.mean(), detail - detail.mean()),
    }


def _runs_on(fit: StripeFit, weights: Array) -> Measurements:
    """How well the slopes of some bands foretell those further along, in plain places and in busy ones."""
    slopes = np.diff(fit.plane, axis=1) * np.sqrt(weights)
    bands = band_sums(slopes.clip(-3, 3), fit.band)
    busyness = band_sums(np.abs(np.diff(fit.plane, axis=0, append=fit.plane[-1:]))[:, 1:], fit.band)
    measurements = {}
    for name, lag in {"near": 3, "further": max(len(bands) // 8, 4), "far": max(len(bands) // 2, 5)}.items():
        measurements[f"runs on {name}"] = np.arcsinh(10 * _correlation(bands[lag:], bands[:-lag]))
    crossed = ndimage.maximum_filter1d(ndimage.uniform_filter1d(busyness, 7, 1), 3, 0)[2:-2]
    above, below = bands[:-4], bands[4:]
    for name, chosen in {
        "edges": crossed >= np.percentile(crossed, 85),
        "plains": crossed <= np.percentile(crossed, 40),
    }.items():
        measurements[f"runs on over {name}"] = np.arcsinh(10 * _correlation(above[chosen], below[chosen]))
    shifted = (_correlation(above[:, 1:], below[:, :-1]) + _correlation(above[:, :-1], below[:, 1:])) / 2
    return measurements | {"runs on one column aside": np.arcsinh(10 * shifted)}


def _chirp_share(slopes: Array) -> float:
    """Of the energy, at the sharpest focus in any fractional domain. Straight fringes have it nearly all."""
    slopes = slopes[max(len(slopes) - CHIRP_LENGTH, 0) // 2 :][:CHIRP_LENGTH]
    count = len(slopes)
    turns = np.outer(np.arange(2 * count) / count**2, (np.arange(count) - count // 2) ** 2) % 1
    angles = (2 * np.pi * turns).astype(np.float32)
    focused = fft.fft(slopes * (np.cos(angles) + 1j * np.sin(angles)), 2 * count)
    return float(2 * np.abs(focused).max() ** 2 / (count * np.sum(slopes**2) + TINY**2))


def _profile(fit: StripeFit) -> Measurements:
    slopes = fit.slopes[0, :: max(len(fit.slopes[0]) // 6, 1)].astype(float)
    local = ndimage.uniform_filter1d(np.mean(slopes**2, 0), PIECE // 2) + TINY
    side = min(PIECE, slopes.shape[1])
    pieces = slopes[:, : slopes.shape[1] // side * side].reshape(len(slopes), -1, side) * np.hanning(side)
    power, whole = np.abs(fft.rfft(pieces)) ** 2 + TINY, np.mean(np.abs(fft.rfft(slopes)) ** 2, 0) + TINY
    return {
        "log kurtosis": np.log(np.mean(slopes**4) / (np.mean(slopes**2) ** 2 + TINY**2) + 1),
        "log share in the quietest columns": np.log(np.percentile(local, 15) / local.mean() + 1e-3),
        "neighbouring slopes agree": _correlation(slopes[:, 1:], slopes[:, :-1]),
        "one wave at a time": float(np.sum(ndimage.uniform_filter1d(power, 3, 2).max(2)) * 3 / power.sum()),
        "log share of one chirp": np.log(_chirp_share(fit.slopes[0].mean(0)) + 0.01),
        "one period": float(np.sort(whole)[-max(len(whole) // 25, 1) :].sum() / whole.sum()),
    }
