"""Finding screens in the spectra of a few tiles. A screen makes two sharp peaks, a quarter turn apart.

On square pixels that holds for an aliased screen too. A frequency is fx + i fy, in cycles per pixel.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.pixels.boxes import Box

TILE_SIDE = 128  # pixels: six periods of newsprint at 1200 dpi
MOST_TILES = 5  # each way, so that a picture on a tenth of a page is met
LEAST_TILE_CYCLES = 5  # of a screen in a tile; slower waves are lost among the picture's own
BACKGROUND_BINS = 9  # the side of the square over which a peak's background is taken
LEAST_PROMINENCE = 1.8  # log power over the background; most photographs have no pair of peaks that reaches it
# Shares of the clearest pair's prominence that the first ink and later ones need. Lines of type fall short of them.
FIRST_INK_SHARE, LATER_INK_SHARE = 0.55, 0.45
MOST_INKS = 4  # cyan, magenta, yellow and black
RULING_TOLERANCE = 0.12  # relative difference of periods; yellow is often ruled 8% finer than the other inks
LEAST_INK_POWER, LEAST_ALIAS_POWER = 0.01, 0.04  # over the first screen's, at its ruling and at any other
ALIAS_SHARE = 0.6  # of the first screen's prominence, which one at another ruling must reach
MOST_IMBALANCE = 3.0  # log power by which one peak of a pair may exceed the other; elliptical dots reach about half
PEAK_RESOLUTION = 2  # bins within which two peaks are the same


@dataclass(frozen=True, eq=False)
class Lattice:
    """One ink's screen, as its spectrum shows it.

    `mix` weights the channels as the ink shows in them. `prominences` are the log powers of the two peaks over their
    background, the lesser first. `clearest` is the tile in which the screen is strongest.
    """

    frequency: complex
    mix: Array
    power: float
    prominences: tuple[float, float]
    clearest: Box

    @property
    def period(self) -> float:
        return 1 / abs(self.frequency)

    def is_ruled_like(self, other: "Lattice") -> bool:
        return abs(self.period / other.period - 1) < RULING_TOLERANCE


def aliased(frequency: Array) -> Array:
    """Return the frequency at which a wave appears once it is sampled."""
    return np.asarray(frequency - np.round(frequency))


def find_lattices(channels: Sequence[Array], forced: bool = False) -> list[Lattice]:
    """Return the screens, the strongest first.

    If `forced`, a single peak will do, as a screen of lines has, and the best peak counts however weak it is.
    """
    side = min(TILE_SIDE, *channels[0].shape) // 2 * 2
    starts = (np.linspace(0, n - side, min(MOST_TILES, -(-3 * n // (2 * side)))).astype(int) for n in channels[0].shape)
    boxes = [Box(top, top + side, left, left + side) for top, left in product(*(one.tolist() for one in starts))]
    spectra = np.array([_power(np.array([channel[box.slices] for box in boxes])) for channel in channels])
    power = spectra.mean((0, 1)) + 1e-14
    level = np.log(power)
    background = ndimage.uniform_filter(level, BACKGROUND_BINS, mode="wrap")
    # A peak would raise its own background.
    prominence = level - ndimage.uniform_filter(np.minimum(level, background), BACKGROUND_BINS, mode="wrap")
    partner = _quarter_turned(ndimage.maximum_filter(prominence, 3, mode="wrap"))
    frequencies = fft.fftfreq(side) + 1j * fft.fftfreq(side)[:, None]
    allowed = np.abs(frequencies) * side >= LEAST_TILE_CYCLES
    allowed &= (level == ndimage.maximum_filter(level, 3, mode="wrap")) & (frequencies.imag >= 0)
    if not forced:
        allowed &= level - _quarter_turned(ndimage.maximum_filter(level, 3, mode="wrap")) < MOST_IMBALANCE
    score = np.where(allowed, prominence if forced else np.minimum(prominence, partner), -np.inf)
    least = max(min(LEAST_PROMINENCE, score.max() if forced else np.inf), LATER_INK_SHARE * score.max(), 1e-3)
    rows, columns = np.nonzero(score >= least)
    found: list[Lattice] = []
    # Alone, a wave at the Nyquist frequency is a sensor's mosaic. So it can only be a later ink.
    is_highest = np.abs(aliased(2 * frequencies[rows, columns])) * side <= PEAK_RESOLUTION
    is_later = is_highest | (score[rows, columns] < FIRST_INK_SHARE * score.max())
    for index in np.lexsort([-power[rows, columns], is_later]) if not is_later.all() else ():
        at = row, column = rows[index], columns[index]
        offset = _vertex(level[row], column) + 1j * _vertex(level[:, column], row)
        frequency, shown = complex(frequencies[at] + offset / side), spectra[:, :, row, column]
        mix = np.sqrt(shown.mean(1) / (shown.mean(1).sum() + 1e-30)).astype(np.float32)
        lesser, greater = sorted([float(prominence[at]), float(partner[at])])
        lattice = Lattice(frequency, mix, float(power[at]), (lesser, greater), boxes[shown.sum(0).argmax()])
        if not found or _is_another_ink(lattice, found, PEAK_RESOLUTION / side):
            found.append(lattice)
        if len(found) == MOST_INKS:
            break
    return found


def _power(tiles: Array) -> Array:
    """Return the tiles' power spectra, scaled so that a wave of amplitude a has a peak of a squared."""
    taper = np.hanning(tiles.shape[1] + 1)[:-1].astype(np.float32)
    taper /= taper.sum()
    spectra = fft.fft2((tiles - tiles.mean((1, 2), keepdims=True)) * np.outer(2 * taper, taper))
    return np.asarray(spectra.real**2 + spectra.imag**2)


def _quarter_turned(spectrum: Array) -> Array:
    return np.roll(np.rot90(spectrum), 1, 0)


def _vertex(line: Array, at: int) -> float:
    """Return the offset in bins from `at` to the top of a parabola through it and its two neighbours."""
    before, here, after = line.take([at - 1, at, at + 1], mode="wrap")
    return float((after - before) / (2 * (2 * here - before - after) + 1e-9))


def _is_another_ink(lattice: Lattice, found: Sequence[Lattice], tolerance: float) -> bool:
    """Whether a lattice is strong enough for an ink, and neither a known screen's harmonic nor the beat of two."""
    orders = np.array([complex(*each) for each in product(range(-2, 3), repeat=2)])
    known = [orders * one.frequency for one in found]
    if lattice.is_ruled_like(found[0]):
        is_strong = lattice.power > LEAST_INK_POWER * found[0].power
    else:
        # Only aliasing gives the inks of one print different periods.
        is_clear = lattice.prominences[0] > ALIAS_SHARE * found[0].prominences[0]
        is_strong = is_clear and lattice.power > LEAST_ALIAS_POWER * found[0].power
        turns = 1j ** np.arange(4)
        known += [np.add.outer(turns * a.frequency, turns * b.frequency).ravel() for a, b in combinations(found, 2)]
    return bool(is_strong and np.abs(aliased(np.concatenate(known) - lattice.frequency)).min() > tolerance)
