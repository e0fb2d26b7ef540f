"""The remover's estimate, measured in each cell of a grid, and the regions where it looks like fringes."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from frftool.arrays import Array
from frftool.artefacts.candidate import Measurements
from frftool.artefacts.fringes.learned.estimate import Estimate
from frftool.artefacts.fringes.learned.pyramid import NOISE_FLOOR, overview_step
from frftool.pixels.colours import to_opponents
from frftool.pixels.content import TINY
from frftool.pixels.pyramid import pool

CELL = 8  # samples a side, on the level of the first look
WINDOW = 1.0  # cells, as a sigma
# Most of the network's examples have fringes, so where it cannot tell, its chance is about two thirds.
LIKELY = 0.75  # chance of fringes from which a cell can belong to a region...
VISIBLE = 0.002  # ...if the estimate has this RMS there, over the picture's range
# The examples' screens have over 0.95, and simulated film up to 0.65. A real screen that falls short has fringes as
# regular as film's, which the other searches take.
MOIRE = 0.8  # mean chance that the fringes are moiré
LEAST_CELLS = 10
MOST_REGIONS = 5


def _cell_means(values: Array, size: int) -> Array:
    counts = np.outer(*(np.bincount(np.arange(n) // size) for n in values.shape))
    return np.asarray(ndimage.gaussian_filter(pool(values, size) / counts, WINDOW), np.float32)


def _squared_slope(plane: Array) -> Array:
    squares = np.zeros_like(plane)
    squares[1:] = np.diff(plane, axis=0) ** 2
    squares[:, 1:] += np.diff(plane, axis=1) ** 2
    return squares


@dataclass(frozen=True, eq=False)
class Survey:
    """Maps of square cells, `pitch` pixels a side. Powers are in the picture's range, as means over channels."""

    pitch: int
    log_odds: Array  # the network's, that there are fringes
    moire_odds: Array  # the same, that any fringes are moiré
    power: Array  # of the estimate
    colour_power: Array  # the part of it that is no brightness
    slope_power: Array  # of the estimate's gradient
    busyness: Array  # the same of the picture without it

    @classmethod
    def of(cls, estimate: Estimate, layers: Array) -> "Survey":
        working, pitch = estimate.working, CELL * overview_step(estimate.working.shape)
        size, unit = pitch // estimate.step, estimate.stretch**2 / len(layers)
        left = (working.level(index, estimate.step) - one for index, one in zip(estimate.channels, layers, strict=True))
        powers = [unit * _cell_means(plane * plane, size) for plane in to_opponents(layers)]
        slopes, busyness = (
            unit * np.sum([_cell_means(_squared_slope(one), size) for one in each], 0) for each in (layers, left)
        )
        log_odds, moire_odds = (_cell_means(one, size // 4) for one in estimate.log_odds())
        if working.known is not None:
            known = _cell_means(working.known[:: estimate.step, :: estimate.step].astype(np.float32), size)
            powers = [power * known for power in powers]
        total = np.sum(powers, 0)
        return cls(pitch, log_odds, moire_odds, total, total - powers[0], slopes, busyness)

    @property
    def chance(self) -> Array:
        return np.asarray(special.expit(self.log_odds))

    @property
    def snr(self) -> Array:
        """How plainly the estimate shows beside the picture's detail: 0 for not at all, about 1 where it dominates."""
        return np.asarray(np.log1p(self.power / (self.busyness + 4 * NOISE_FLOOR**2)) + TINY)

    @property
    def likely(self) -> Array:
        return np.asarray((self.chance > LIKELY) & (self.power > VISIBLE**2))

    @property
    def moire_chance(self) -> float:
        """That the fringes that are plainest to see are a screen's moiré, or NaN if none are likely."""
        weights = self.snr * self.likely
        return float(np.average(special.expit(self.moire_odds), weights=weights)) if weights.any() else np.nan

    @property
    def shows_moire(self) -> bool:
        return self.moire_chance > MOIRE

    def regions(self) -> list[Array]:
        """Masks of cells, the clearest first. Likely cells that are a few apart belong together."""
        labels, count = ndimage.label(ndimage.binary_dilation(self.likely, iterations=2))
        labels *= self.likely
        sizes, merits = (np.bincount(labels.ravel(), by, count + 1)[1:] for by in (None, self.snr.ravel()))
        merits *= sizes >= LEAST_CELLS
        return [labels == index + 1 for index in np.argsort(-merits)[:MOST_REGIONS] if merits[index] > 0]

    def measure(self, region: Array) -> Measurements:
        snr = self.snr
        weights = np.sqrt(snr) * region

        def mean(cells: Array, by: Array = weights) -> float:
            return float(np.sum(cells * by) / by.sum())

        power, strength = mean(self.power, region) + TINY, np.sqrt(self.power)
        return {
            "log odds of its cells": mean(self.log_odds),
            "log odds of its strongest cells": mean(self.log_odds, self.power * region + TINY),
            "log odds of its best cells": np.percentile(self.log_odds[region], 95),
            "log odds of all cells": mean(self.log_odds, np.sqrt(snr)),
            "log odds of the whole estimate": mean(self.log_odds, strength + TINY),
            "log odds of moiré": mean(self.moire_odds),
            "log odds of moiré in its strongest cells": mean(self.moire_odds, self.power * region + TINY),
            "log weight of its cells": np.log(np.sum(weights * self.chance**2) + 0.01),
            "log share of the frame": np.log(region.mean()),
            "log share of the estimate": np.log(np.sum(strength * region) / strength.sum()),
            "log cells": np.log(region.sum()),
            "log strength": np.log(power) / 2,
            "log clarity": mean(np.log(snr + 1e-3), region),
            "log busyness": mean(np.log(self.busyness + NOISE_FLOOR**2)),
            "log fineness": np.log(mean(self.slope_power, region) / power + 1e-3),
            "share in colour": mean(self.colour_power, region) / power,
        }
