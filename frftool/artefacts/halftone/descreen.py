"""Continuous tone from a scan: the dots are predicted from the tone and subtracted, which gives a better tone."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.artefacts.halftone.dots import Dots
from frftool.artefacts.halftone.grain import GrainFilter
from frftool.artefacts.halftone.lattice import Lattice
from frftool.artefacts.halftone.moire import moire, slow_orders
from frftool.pixels.cells import smooth
from frftool.pixels.content import TINY
from frftool.pixels.pyramid import pool, unpool
from frftool.threads import parallel_map

FIRST_BLUR = 0.45  # sigma in periods of the first estimate of tone; it leaves 2% of a screen's waves
GAIN_REACH = 2.5  # periods over which an ink's dots have one contrast
AREA_REACH = 3.0  # periods over which a part of the page is judged to be screened or not
FAINT_DOTS = 0.02  # of the dots' mean power; weaker ones are no evidence of a screen
UNSCREENED, SCREENED = 0.38, 0.62  # the dots' contrast over the predicted one, at which `screened` is 0 and 1
BLACK_EVENNESS = 0.5  # an ink's weakest channel over its strongest, from which the ink is black
BEAT_REACH = 2.0  # periods over which the beat of two inks has one contrast
LEAST_BEAT_OVERLAP = 0.3  # dot product of two inks' mixes, from which their beat is worth fitting
# The grain filter's hops per window in each round. The first round is only a guide, and a third would gain 0.1 dB.
GRAIN_HOPS = 2, 3


def first_tone(plane: Array, period: float) -> Array:
    """Return a first estimate of the tone: a Gaussian blur just wide enough to hide the screen."""
    return ndimage.gaussian_filter(plane, FIRST_BLUR * period, truncate=3)


def is_black(lattice: Lattice) -> bool:
    return bool(lattice.mix.min() > BLACK_EVENNESS * lattice.mix.max())


def mixed(mix: Array, planes: Array) -> Array:
    """Return the weighted sum of the planes, or one such sum for each row of `mix`."""
    return np.asarray(np.tensordot(mix, planes, 1))


class Descreening:
    """The separation of one scan into tone and dots.

    `scan` and `tone` are (channels, height, width). `screened` is 1 on print, and 0 on text and blank paper.
    """

    def __init__(self, scan: Array, lattices: Sequence[Lattice]) -> None:
        self.scan, self.lattices, self.period = scan, lattices, lattices[0].period
        self.cell = max(round(self.period), 2)
        self.tone = np.array(parallel_map(lambda plane: first_tone(plane, self.period), list(scan)))
        detail = scan - self.tone
        self.inks = parallel_map(lambda one: Dots(mixed(one.mix, detail), one.frequency), lattices)
        self.screened: Array = np.ones_like(scan[0])

    def layers(self) -> Array:
        """Return the scan less its tone where the page is screened, and zero elsewhere."""
        # Brightness and opponent colours: detail lies mostly in the first, and the inks' grain in all alike.
        colours = fft.dct(np.eye(len(self.scan), dtype=np.float32), norm="ortho", axis=0)
        # Text dilutes the first table of dots, which then seems to fit text too. The second is fitted without it.
        for _ in range(2):
            self._find_screened()
        guides: list[Array | None] = [None] * len(colours)
        for hops in GRAIN_HOPS:
            grain = GrainFilter([one.frequency for one in self.lattices], hops)
            planes = mixed(colours, self._without_dots())
            guides = [
                grain.apply(plane, grain.spectrum(plane, self.screened), guide)
                for plane, guide in zip(planes, guides, strict=True)
            ]
            self.tone = mixed(colours.T, np.array(guides))
        for lattice, ink in zip(self.lattices, self.inks, strict=True):
            if slow_orders(ink):
                waves = moire(mixed(lattice.mix, self.tone), self._ink_tone(lattice), ink, self.screened)
                self.tone -= lattice.mix[:, None, None] * waves
        return np.asarray(self.screened * (self.scan - self.tone))

    def _ink_tone(self, lattice: Lattice) -> Array:
        """Return the tone that sets an ink's dot size. Black darkens every channel, so it takes the lightest."""
        return np.asarray(self.tone.max(0) if is_black(lattice) else self.tone[lattice.mix.argmax()])

    def _local(self, values: Array, reach: float) -> Array:
        """Return sums over cells, smoothed over `reach` periods."""
        return smooth(pool(values, self.cell), reach * self.period / self.cell)

    def _find_screened(self) -> None:
        """Update `screened`, by comparing the dots' local contrast with the predicted one."""
        detail = self.scan - self.tone

        def contrast(index: int) -> Array:
            seen = mixed(self.lattices[index].mix, detail)
            pattern = self.inks[index].fitted(seen, self._ink_tone(self.lattices[index]), self.screened)
            return np.array([self._local(pattern * other, AREA_REACH) for other in (seen, pattern)])

        found, predicted = np.sum(parallel_map(contrast, range(len(self.inks))), 0)
        share = (found / (predicted + FAINT_DOTS * predicted.mean() + TINY) - UNSCREENED) / (SCREENED - UNSCREENED)
        self.screened = unpool(share, self.cell, self.screened.shape).clip(0, 1)

    def _without_dots(self) -> Array:
        """Return the scan less each ink's predicted dots, and less the beats between inks."""
        detail = self.scan - self.tone
        patterns = []
        for lattice, ink in zip(self.lattices, self.inks, strict=True):
            patterns.append(ink.fitted(mixed(lattice.mix, detail), self._ink_tone(lattice), self.screened))
            self._subtract(patterns[-1], detail, GAIN_REACH)
        # Inks multiply the light, so two that darken one channel beat with each other: the rosette.
        for (first, one), (second, other) in combinations(zip(self.lattices, patterns, strict=True), 2):
            if first.mix @ second.mix > LEAST_BEAT_OVERLAP:
                self._subtract(one * other, detail, BEAT_REACH)
        return np.asarray(detail + self.tone)

    def _subtract(self, pattern: Array, detail: Array, reach: float) -> None:
        """Subtract a pattern from `detail`, with a contrast for each place and channel, as other inks cover it."""
        power = self._local(pattern * pattern, reach)
        power += 1e-3 * power.mean() + TINY

        def subtract(plane: Array) -> None:
            plane -= pattern * unpool(self._local(pattern * plane, reach) / power, self.cell, pattern.shape)

        parallel_map(subtract, list(detail))
