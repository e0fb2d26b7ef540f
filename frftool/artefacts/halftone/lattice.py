"""Finds screens in the spectra of a few tiles. A screen makes two sharp peaks, a quarter turn apart.

Sampling on square pixels keeps that true of a screen that aliases. A frequency is fx + i fy in cycles per pixel.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.pixels.boxes import Box

TILE = 128  # pixels: six periods of newsprint at 1200 dpi
TILES = 5  # each way, so that a picture on a tenth of a page is met
LEAST_CYCLES = 5  # in a tile; slower waves are lost among the picture's own
SURROUND = 9  # bins a side over which a peak's background is taken
PROMINENT = 1.8  # log power over the background; most photographs have no pair of peaks that reaches it
FIRST_SHARE, LATER_SHARE = 0.55, 0.45  # of the clearest pair's prominence, which a page's lines of type fall short of
MOST_INKS = 4
SAME_RULING = 0.12  # yellow is often ruled 8% finer than the other inks
FAINTEST_INK, FAINTEST_ALIAS = 0.01, 0.04  # power against the first screen's, at its ruling and at any other
ALIAS_SHARE = 0.6  # of the first screen's prominence, which one at another ruling must reach
LOPSIDED = 3.0  # log power by which one peak of a pair may exceed the other; elliptical dots reach about half
APART = 2  # bins between peaks that are not the same


@dataclass(frozen=True, eq=False)
class Lattice:
    """`mix` weighs the channels as the ink shows in them. `prominences` are the two peaks', the lesser first."""

    frequency: complex
    mix: Array
    power: float
    prominences: tuple[float, float]
    clearest: Box

    @property
    def period(self) -> float:
        return 1 / abs(self.frequency)

    def is_ruled_like(self, other: "Lattice") -> bool:
        return abs(self.period / other.period - 1) < SAME_RULING


def aliased(frequency: Array) -> Array:
    return np.asarray(frequency - np.round(frequency))


def find_lattices(channels: Sequence[Array], forced: bool = False) -> list[Lattice]:
    """The strongest first. If `forced`, one peak will do, as a screen of lines has, or else the best that there is."""
    side = min(TILE, *channels[0].shape) // 2 * 2
    tops, lefts = (np.linspace(0, n - side, min(TILES, -(-3 * n // (2 * side)))).astype(int) for n in channels[0].shape)
    boxes = [Box(top, top + side, left, left + side) for top in tops.tolist() for left in lefts.tolist()]
    spectra = np.array([_power(np.array([channel[box.slices] for box in boxes])) for channel in channels])
    power = spectra.mean((0, 1)) + 1e-14
    level = np.log(power)
    background = ndimage.uniform_filter(level, SURROUND, mode="wrap")
    # A peak would raise its own background.
    prominence = level - ndimage.uniform_filter(np.minimum(level, background), SURROUND, mode="wrap")
    partner = _quarter_turned(ndimage.maximum_filter(prominence, 3, mode="wrap"))
    frequencies = fft.fftfreq(side) + 1j * fft.fftfreq(side)[:, None]
    allowed = np.abs(frequencies) * side >= LEAST_CYCLES
    allowed &= (level == ndimage.maximum_filter(level, 3, mode="wrap")) & (frequencies.imag >= 0)
    if not forced:
        allowed &= level - _quarter_turned(ndimage.maximum_filter(level, 3, mode="wrap")) < LOPSIDED
    score = np.where(allowed, prominence if forced else np.minimum(prominence, partner), -np.inf)
    least = max(min(PROMINENT, score.max()) if forced else PROMINENT, LATER_SHARE * score.max(), 1e-3)
    rows, columns = np.nonzero(score >= least)
    found: list[Lattice] = []
    # Alone, a wave at the very highest frequency is a sensor's mosaic. So it can only be a later ink.
    is_highest = np.abs(aliased(2 * frequencies[rows, columns])) * side <= APART
    is_later = is_highest | (score[rows, columns] < FIRST_SHARE * score.max())
    for index in np.lexsort([-power[rows, columns], is_later]) if not is_later.all() else ():
        at = row, column = rows[index], columns[index]
        offset = _vertex(level[row], column) + 1j * _vertex(level[:, column], row)
        frequency, shown = complex(frequencies[at] + offset / side), spectra[:, :, row, column]
        mix = np.sqrt(shown.mean(1) / (shown.mean(1).sum() + 1e-30)).astype(np.float32)
        lesser, greater = sorted([float(prominence[at]), float(partner[at])])
        lattice = Lattice(frequency, mix, float(power[at]), (lesser, greater), boxes[shown.sum(0).argmax()])
        if not found or _is_another_ink(lattice, found, APART / side):
            found.append(lattice)
        if len(found) == MOST_INKS:
            break
    return found


def _power(tiles: Array) -> Array:
    """A wave of amplitude a has a peak of a squared."""
    taper = np.hanning(tiles.shape[1] + 1)[:-1].astype(np.float32)
    taper /= taper.sum()
    spectra = fft.fft2((tiles - tiles.mean((1, 2), keepdims=True)) * np.outer(2 * taper, taper))
    return np.asarray(spectra.real**2 + spectra.imag**2)


def _quarter_turned(spectrum: Array) -> Array:
    return np.roll(np.rot90(spectrum), 1, 0)


def _vertex(line: Array, at: int) -> float:
    """How far the top of a parabola through three bins lies from the middle one."""
    before, here, after = line.take([at - 1, at, at + 1], mode="wrap")
    return float((after - before) / (2 * (2 * here - before - after) + 1e-9))


def _is_another_ink(lattice: Lattice, found: Sequence[Lattice], tolerance: float) -> bool:
    """A harmonic of a known screen is not, nor is the beat of two."""
    orders = np.array([complex(*each) for each in product(range(-2, 3), repeat=2)])
    known = [orders * one.frequency for one in found]
    if lattice.is_ruled_like(found[0]):
        is_strong = lattice.power > FAINTEST_INK * found[0].power
    else:
        # Only aliasing gives the inks of one print different periods.
        is_clear = lattice.prominences[0] > ALIAS_SHARE * found[0].prominences[0]
        is_strong = is_clear and lattice.power > FAINTEST_ALIAS * found[0].power
        turns = 1j ** np.arange(4)
        known += [np.add.outer(turns * a.frequency, turns * b.frequency).ravel() for a, b in combinations(found, 2)]
    return bool(is_strong and np.abs(aliased(np.concatenate(known) - lattice.frequency)).min() > tolerance)
