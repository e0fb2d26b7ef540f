"""The period and tilt of bands that run nearly along the rows. A frequency is fx + i fy, in cycles per pixel."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.pixels.content import LEAST_DIFFERENCE, TINY, detail_floor, neighbourhood_sum
from frftool.pixels.pyramid import pool_rows

MOST_TILT = 0.3  # pixels down for each pixel across; a photographed screen may be turned so far
FEWEST_BANDS = 3  # in the frame
MANY_BANDS = 9  # from which bands that seem level may prove to be bent
SLOPE_LIMIT = 6  # times the detail floor, at which slopes are cut off so that edges count for little
BACKGROUND_BINS = 25  # across the bands, over which a peak's background is taken
LEAST_PROMINENCE = 4.0  # most photographs have no carrier that reaches it
MOST_HARMONIC = 10  # that the strongest peak may be, since the slopes of square bands have many alike
LEAST_COMB, COMB_CONTRAST = 0.1, 2.0  # that a comb's other teeth must hold: of the peak's power, and times their gaps'
PROFILE_ROWS, PROFILE_COLUMNS = 1024, 96  # at most, that make the profile in which level bands are sought
COMB_FINENESS = 32  # frequencies to a bin, so that the highest tooth is met too
TOOTH_COST = 1.2  # log power; twice what chance gives, so that a comb gains nothing by twice as many teeth
LEAST_COMB_SCORE = 3.0  # which chance seldom reaches


class Carrier(NamedTuple):
    """`prominence` is the strongest harmonic's power over that of other periods. A level one is exact as it is."""

    prominence: float
    frequency: complex
    is_level: bool = False


def in_turn(level: Carrier | None, peak: Carrier, height: int) -> list[Carrier]:
    """Return those of the two carriers that are worth a fit in a frame of so many rows, the likelier first."""
    if level is None or peak.prominence < LEAST_PROMINENCE:
        return [level] if level else [peak] * (peak.prominence >= LEAST_PROMINENCE)
    order = max(round(peak.frequency.imag / level.frequency.imag), 1)
    if abs(peak.frequency - order * level.frequency) * height < 1 and (
        order > 1 or peak.frequency.imag * height < MANY_BANDS
    ):
        return [level]
    return [peak, level] if order == 1 else [level, peak]


def limited_slopes(plane: Array, known: Array | None) -> Array:
    """Return the differences down the columns, with those of edges cut off, and less of those in busy places."""
    plane = np.ascontiguousarray(plane)
    limit = SLOPE_LIMIT * detail_floor(plane[:, :: 1 + plane.shape[1] // 64].T)
    slopes = np.diff(plane, axis=0).clip(-limit, limit)
    # The bands do not show in the differences along them, so those tell where the subject is plain.
    along = np.abs(np.diff(plane[1:], axis=1, append=plane[1:, -2:-1]))
    floor = 2 * np.median(along[::4, ::4]) + LEAST_DIFFERENCE
    slopes /= 1 + (neighbourhood_sum(along) / np.float32(4.5 * floor)) ** 2
    return slopes if known is None else slopes * (known[1:] & known[:-1])


def level_carrier(plane: Array, known: Array | None) -> Carrier | None:
    """Return the period of sharp bands that lie exactly along the rows, as a rolling shutter's do, if there are any.

    Their slopes have a comb of harmonics, none of which need stand out by itself.
    """
    some = np.s_[:, :: 1 + plane.shape[1] // PROFILE_COLUMNS]
    step = 1 + len(plane) // PROFILE_ROWS
    rows = len(plane) // step * step
    slopes = np.diff(pool_rows(np.ascontiguousarray(plane[:rows][some]), step), axis=0)
    if known is not None:
        counted = known[:rows:step][some]
        slopes = (slopes * (counted[1:] & counted[:-1]))[:, counted.any(0)]
    if (third := slopes.shape[1] // 3) < 1:
        return None
    profile = np.sort(slopes, 1)[:, third:-third].mean(1)
    profile -= ndimage.median_filter(profile, len(profile) // 4 | 1)
    # One straight edge of the subject, such as the horizon, would drown the comb.
    limit = np.percentile(np.abs(profile), 98)
    power = np.abs(fft.rfft(profile.clip(-limit, limit), COMB_FINENESS * len(profile))) ** 2
    bins = power[::COMB_FINENESS]
    background = ndimage.percentile_filter(bins, 30, 2 * BACKGROUND_BINS) / 0.36 + 1e-3 * bins.max() + TINY
    ratio = power / np.interp(np.arange(len(power)) / COMB_FINENESS, np.arange(len(bins)), background)
    starts = np.arange(FEWEST_BANDS * COMB_FINENESS, len(power) // 4)
    teeth = np.append(np.log1p(ratio), 0)[(starts[:, None] * np.arange(1, MOST_HARMONIC + 1)).clip(max=len(power))]
    scores = np.cumsum(teeth - TOOTH_COST, 1)[:, 1:].max(1)
    best = int(scores.argmax())
    if scores[best] < LEAST_COMB_SCORE:
        return None
    frequency = starts[best] / (COMB_FINENESS * len(profile) * step)
    return Carrier(float(np.expm1(teeth[best].max())), complex(0, frequency), True)


def find_carrier(plane: Array, known: Array | None) -> Carrier:
    """Return the most prominent regular pattern, however faint."""
    slopes = limited_slopes(plane, known)
    height, width = (fft.next_fast_len(n, real=True) for n in slopes.shape)
    reach = int(MOST_TILT * width / 2) + 1
    columns = np.arange(-reach, reach + 1)
    lines = fft.fft(slopes - slopes.mean(), width)[:, columns]
    power = np.abs(fft.fft(lines, height, axis=0)[: height // 2 + 1]) ** 2
    # A bend spreads a peak over its neighbours.
    power = ndimage.correlate1d(ndimage.correlate1d(power, [0.5, 1, 0.5], axis=0), [0.5, 1, 0.5])
    power *= np.abs(columns) / width <= MOST_TILT * np.arange(len(power))[:, None] / height + 0.5 / width
    ridge = power.max(1)
    background = ndimage.percentile_filter(ridge, 35, BACKGROUND_BINS) + TINY
    prominence = ridge / background * (np.arange(len(ridge)) >= FEWEST_BANDS)
    row = int(np.argmax((ridge - 3 * background) * np.minimum(prominence, 10)))
    row = row if row >= FEWEST_BANDS else int(prominence.argmax())
    column = int(power[row].argmax())
    near = (row + np.linspace(-1, 1, 17)) / height
    down = near[np.argmax(_power_at(lines, near, np.full(len(near), column)))]
    order = _order(lines, down, columns[column]) if prominence[row] > LEAST_PROMINENCE else 1
    along = (columns[column] + _offset(power[row], column)) / width
    return Carrier(float(prominence[row]), complex(along, down) / order)


def _power_at(lines: Array, frequencies: Array, columns: Array) -> Array:
    """Return the power of each of these columns at its own frequency, which need not be a bin's."""
    angles = (-2 * np.pi * np.arange(len(lines))[:, None] * frequencies).astype(np.float32)
    waves = np.cos(angles) + 1j * np.sin(angles)
    return np.asarray(np.abs(np.sum(lines[:, columns] * waves, 0)) ** 2)


def _order(lines: Array, down: float, along: int) -> int:
    """Return which harmonic a peak is: that whose comb has most power on its other teeth, and least between."""

    def power(shares: Array) -> Array:
        columns = (np.rint(along * shares).astype(int) + lines.shape[1] // 2).clip(0, lines.shape[1] - 1)
        return _power_at(lines, down * shares, columns)

    excesses = [LEAST_COMB * power(np.ones(1))[0]]
    for order in range(2, min(MOST_HARMONIC, int(down * len(lines) / FEWEST_BANDS)) + 1):
        teeth = np.array([tooth for tooth in range(1, 2 * order) if tooth != order])
        on, between = power(teeth / order), power((teeth + 0.5) / order)
        # One tooth alone could be another pattern, unless it is the fundamental.
        excess = on.sum() - on[1:].max() / 2 - COMB_CONTRAST * between.sum()
        excesses.append(excess if on[0] > between[:2].min() else 0)
    return 1 + int(np.argmax(np.array(excesses) >= 0.75 * max(excesses)))


def _offset(line: Array, at: int) -> float:
    """Return the distance from a peak's bin to the centre of its power."""
    near = np.arange(max(at - 1, 0), min(at + 2, len(line)))
    excess = line[near] - line[near].min()
    return float(excess @ (near - at) / (excess.sum() + TINY))
