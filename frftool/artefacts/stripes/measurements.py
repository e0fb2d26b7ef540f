"""The measurements by which the judge tells stripes from upright lines in the scene.

Stripes cover the frame, are as likely to rise as to fall, have no one period, and continue through busy places. Masts,
windows and railings are sparse or regular, and end where their object does.

To add a measurement, return it under a new name from one of these functions, and refit the judge with `python -m
training stripes`. The names must match those in weights/stripes.json.
"""

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.artefacts.candidate import Measurements
from frftool.artefacts.stripes.model.fitting import StripeFit
from frftool.artefacts.stripes.model.slopes import slope_weights
from frftool.pixels.content import TINY, detail_floor
from frftool.pixels.noise import white_noise
from frftool.pixels.pyramid import pool, pool_rows

EVENNESS_CELLS = 8  # the stripes' effect is compared between cells, with this many along the shorter side
PIECE_COLUMNS = 32  # the width over which a chirp has nearly one frequency
WIDTH_BANDS = {"wide": (0.03, 0.1), "middling": (0.1, 0.25), "fine": (0.25, 0.5)}  # cycles per pixel across
CHIRP_COLUMNS = 192  # the width of the middle part that is tested for being one chirp


def _correlation(one: Array, other: Array) -> float:
    return float(np.sum(one * other) / np.sqrt(np.sum(one * one) * np.sum(other * other) + TINY**2))


def measure(fit: StripeFit) -> Measurements:
    """Return the named measurements of a fit that has taken at least one step."""
    spectrum, clean = fit.spectrum, fit.plane - fit.layer
    measurements = {
        f"log clarity of {length} {width} stripes": np.log(spectrum.snr(orders, *limits) + 0.1)
        for length, orders in {"whole": slice(1), "shorter": slice(1, 6)}.items()
        for width, limits in WIDTH_BANDS.items()
    }
    measurements["log length"] = np.log(spectrum.length(1) + 0.02)
    measurements["log height"] = np.log(len(clean))
    floor = detail_floor(clean)
    weights = slope_weights(clean, fit.known, floor)
    measurements |= _against_noise(fit, weights)
    measurements |= _evenness(fit, weights, slope_weights(fit.plane, fit.known, floor))
    return measurements | _continuity(fit, weights) | _profile(fit)


def _against_noise(fit: StripeFit, weights: Array) -> Measurements:
    """Measure the stripes against the noise and detail around them, and against what was left to the subject.

    The picture's range says little, since two saturated stars may set it.
    """
    rows = np.s_[:: fit.band]
    layer, weights, usual = fit.layer[rows], weights[rows], weights.mean() + TINY
    slopes = np.diff(layer, axis=1)
    power, subject = np.mean(weights * slopes**2) + TINY, np.mean(weights * (fit.subject - fit.subject.mean()) ** 2)
    noise = np.abs(white_noise(fit.plane))
    return {
        "log strength over detail": np.log(np.mean(weights * layer[:, 1:] ** 2) + 1e-4) / 2,
        "log slopes over detail": np.log(power + 1e-4) / 2,
        "log share of noise in the detail": np.log(np.median(noise) * usual**0.5 + 0.01),
        "share of flat picture": float(np.mean(noise == 0)),
        "log subject over stripes": np.log(subject / power + 0.01),
        "log skewness": np.log(
            abs(np.mean((bends := np.diff(slopes.mean(0))) ** 3)) / (bends.std() ** 3 + TINY**2) + 0.1
        ),
    }


def _evenness(fit: StripeFit, after: Array, before: Array) -> Measurements:
    """Measure how evenly the stripes' power, and the smoothing that their removal brings, cover the frame.

    `after` and `before` are the slopes' weights without and with the stripes.
    """
    cell, is_known = -(-min(after.shape) // EVENNESS_CELLS), after > 0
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


def _continuity(fit: StripeFit, weights: Array) -> Measurements:
    """Measure how well the slopes of one band predict those further along, in plain places and in busy ones."""
    slopes = np.diff(fit.plane, axis=1) * np.sqrt(weights)
    bands = pool_rows(slopes.clip(-3, 3), fit.band)
    busyness = pool_rows(np.abs(np.diff(fit.plane, axis=0, append=fit.plane[-1:]))[:, 1:], fit.band)
    measurements = {}
    for name, lag in {"near": 3, "further": max(len(bands) // 8, 4), "far": max(len(bands) // 2, 5)}.items():
        measurements[f"runs on {name}"] = np.arcsinh(10 * _correlation(bands[lag:], bands[:-lag]))
    crossed = ndimage.maximum_filter1d(ndimage.uniform_filter1d(busyness, 7, 1), 3, 0)[2:-2]
    above, below = bands[:-4], bands[4:]
    edges, plains = crossed >= np.percentile(crossed, 85), crossed <= np.percentile(crossed, 40)
    for name, chosen in ("edges", edges), ("plains", plains):
        measurements[f"runs on over {name}"] = np.arcsinh(10 * _correlation(above[chosen], below[chosen]))
    shifted = (_correlation(above[:, 1:], below[:, :-1]) + _correlation(above[:, :-1], below[:, 1:])) / 2
    return measurements | {"runs on one column aside": np.arcsinh(10 * shifted)}


def _chirp_share(slopes: Array) -> float:
    """Return the energy's share at the sharpest focus in any fractional domain. For fringes it is nearly 1."""
    slopes = slopes[max(len(slopes) - CHIRP_COLUMNS, 0) // 2 :][:CHIRP_COLUMNS]
    count = len(slopes)
    turns = np.outer(np.arange(2 * count) / count**2, (np.arange(count) - count // 2) ** 2) % 1
    angles = (2 * np.pi * turns).astype(np.float32)
    focused = fft.fft(slopes * (np.cos(angles) + 1j * np.sin(angles)), 2 * count)
    return float(2 * np.abs(focused).max() ** 2 / (count * np.sum(slopes**2) + TINY**2))


def _profile(fit: StripeFit) -> Measurements:
    """Measure how sparse and how periodic the fitted stripes are, from side to side."""
    slopes = fit.slopes[0, :: max(len(fit.slopes[0]) // 6, 1)].astype(float)
    local = ndimage.uniform_filter1d(np.mean(slopes**2, 0), PIECE_COLUMNS // 2) + TINY
    side = min(PIECE_COLUMNS, slopes.shape[1])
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
