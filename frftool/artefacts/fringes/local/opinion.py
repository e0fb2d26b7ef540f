"""Second opinions on the local filter's estimate. It takes any regular pattern, be it fringes, shutters or a grille."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.artefacts.candidate import Measurements
from frftool.artefacts.fringes.learned.estimate import Estimate
from frftool.artefacts.fringes.local.survey import resampled
from frftool.pixels.content import TINY
from frftool.pixels.working_copy import WorkingCopy

WINDOW = 3.0  # cells, as a sigma: a few fringes
# The remover finds a sixth or more of a true layer, and a few hundredths of a regular subject.
UNCONFIRMED, CONFIRMED = 0.05, 0.2
DOUBTED, BELIEVED = -1.0, 0.5  # sums of the two methods' log odds, between which a confirmed cell comes to count
# Grain varies with brightness, but far less than the detail at a star does.
EMPTY, BUSY = 4.0, 8.0  # a cell's fine detail over the median
ISOTROPIC, ORIENTED = 0.28, 0.36  # mean coherence of the slopes; that of noise and grain stays under the first
UNRULED, RULED = 0.4, 0.55  # the same in a single cell, where chance alone makes it vary more
FIELD = 8.0  # cells, as a sigma, over which the coherence is averaged


def ramp(values: Array, low: float, high: float) -> Array:
    """From 0 at `low` to 1 at `high`."""
    return np.asarray(np.clip((values - low) / (high - low), 0, 1), np.float32)


@dataclass(frozen=True, eq=False)
class Opinion:
    """The learned remover's `layers` on the level of its first look, and its `log_odds` of fringes in each cell."""

    layers: Array
    log_odds: Array

    @classmethod
    def of(cls, working: WorkingCopy, channels: Sequence[int], grid: tuple[int, ...]) -> "Opinion":
        estimate = Estimate(working, channels)
        log_odds = resampled(ndimage.gaussian_filter(estimate.log_odds()[0], 2), grid)
        return cls(estimate.layers() * estimate.stretch, log_odds)

    def _products(self, layers: Array) -> tuple[Array, Array]:
        """In each cell, those of the filter's `layers` with the remover's and with themselves."""
        shared, own = (resampled(np.sum(layers * other, 0), self.log_odds.shape) for other in (self.layers, layers))
        return shared, own.clip(0)

    def measure(self, layers: Array, weights: Array) -> Measurements:
        """Of the filter's `layers`, in the cells that have these weights."""
        shared, own = (cells * weights for cells in self._products(layers))
        return {
            "log share confirmed": np.log(max(shared.sum() / (own.sum() + TINY), 0) + UNCONFIRMED / 2),
            "log odds by the remover": np.sum(self.log_odds * np.sqrt(own)) / (np.sqrt(own).sum() + TINY),
        }

    def confirmed(self, layers: Array, log_odds: Array) -> Array:
        """From 0 to 1: how far both methods see the same fringes in each cell. The `log_odds` are the filter's."""
        shared, own = (ndimage.gaussian_filter(cells, WINDOW) for cells in self._products(layers))
        is_shared = ramp(shared / (own + TINY), UNCONFIRMED, CONFIRMED)
        return np.asarray(is_shared * ramp(log_odds + self.log_odds, DOUBTED, BELIEVED))


def is_confirmed(measurements: Measurements) -> bool:
    """Whether by these, from `Opinion.measure`, the share that the remover finds is nearer to that of true fringes."""
    return bool(measurements["log share confirmed"] > np.log(UNCONFIRMED * CONFIRMED) / 2)


def emptiness(planes: Sequence[Array], grid: tuple[int, ...]) -> Array:
    """From 0 to 1: how far each cell's fine detail is noise or grain alone, so that it has no subject to lose."""
    down, across = np.gradient(np.asarray(planes), axis=(1, 2))
    vertical, horizontal, mixed = (
        resampled(np.sum(product, 0), grid) for product in (down * down, across * across, down * across)
    )
    detail = ndimage.gaussian_filter(vertical + horizontal, 1).clip(0) + TINY
    excess = ndimage.maximum_filter(detail, 3) / np.median(detail)
    oriented, oblique, total = (ndimage.gaussian_filter(one, 2) for one in (vertical - horizontal, 2 * mixed, detail))
    coherence = np.hypot(oriented, oblique) / total
    is_grain = ramp(ndimage.gaussian_filter(coherence, FIELD), ORIENTED, ISOTROPIC) * ramp(coherence, RULED, UNRULED)
    return np.asarray(ramp(excess, BUSY, EMPTY) * is_grain)
