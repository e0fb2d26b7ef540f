"""The local filter's first estimate, measured in each cell of a grid, and the regions where it looks like fringes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage, special

from frftool.arrays import Array
from frftool.artefacts.candidate import Measurements
from frftool.artefacts.fringes.local.bands import Level, from_cosines, to_cosines
from frftool.artefacts.fringes.local.filtering import LocalFilter
from frftool.artefacts.fringes.tracks.transparency import CELL, Overlay, iridescence, local_mean, transparency
from frftool.artefacts.judge import log_odds
from frftool.pixels.boxes import Box, central
from frftool.pixels.content import TINY
from frftool.pixels.pyramid import interpolate

JUDGED_PASSES = 2  # the later passes make the estimate more exact, and hardly more telling
CELLS = 56  # along the mean side
NOISE_FLOOR = 0.002  # of the picture's range; fringes over a perfectly smooth ground are no clearer than over this
SURROUNDINGS = 4  # cells, as a sigma
UNSEEN = 0.01  # signal-to-noise ratio under which a level is not worth measuring
VISIBLE = 0.05  # signal-to-noise ratio from which a cell can belong to a region...
LIKELY = 0.6  # ...if it has this chance of showing fringes
LEAST_CELLS = 10
MOST_REGIONS = 5
MEASURED_SIDE = 448  # samples
# What a region shows and its single cells cannot.
SUMMED = "smoothing", "log edges crossed", "log power at edges", "follows busyness", "unevenness", "turn", "upright"


def resampled(cells: Array, shape: tuple[int, ...]) -> Array:
    """A map over the picture, on another grid over it."""
    if (factor := len(cells) // shape[0]) > 1:
        cells = ndimage.uniform_filter(cells.astype(np.result_type(cells, np.float32)), factor)
    rows, columns = ((np.arange(n) + 0.5) * m / n - 0.5 for n, m in zip(shape, cells.shape, strict=True))
    return interpolate(cells, rows, columns)


@dataclass(frozen=True, eq=False)
class FilterSurvey:
    """`snr` is, for each level and cell, the estimate's power over that of the picture without it."""

    local: LocalFilter
    snr: Array
    estimate: Array  # its cosines, which later passes of the filter do not change
    earlier: Array  # the same a pass before
    left: Array  # the cosines of the picture without it
    prior: Array | float = 0.0  # added to each cell's log odds, for what is known from elsewhere

    @classmethod
    def of(cls, local: LocalFilter) -> "FilterSurvey":
        local.run(JUDGED_PASSES - 1)
        earlier = local.cosines
        local.run(JUDGED_PASSES)
        size = local.planes.shape[1:]
        grid = tuple(max(round(n * min(CELLS / np.sqrt(np.prod(size)), 1 / CELL)), 1) for n in size)
        maps = []
        for band in local.bands():
            assert band.pilot is not None
            ours, theirs = (
                np.array([local_mean(one * one) for one in planes]) for planes in (band.pilot, band.residual)
            )
            maps.append(resampled(np.sum(ours / (theirs + NOISE_FLOOR**2), 0), grid).clip(0))
        return cls(local, np.stack(maps), local.cosines, earlier, to_cosines(local.planes) - local.cosines)

    def layers(self) -> Array:
        return self.local.as_channels(self.estimate)

    def _on(self, level: Level) -> list[Array]:
        """The estimate and the picture without it."""
        return [from_cosines(level.crop(cosines)) for cosines in (self.estimate, self.left)]

    def _level_maps(self, level: Level) -> dict[str, Array]:
        layer, residual = self._on(level)
        overlay, wave = Overlay(layer, residual), level.whitened(self.estimate)
        powers = np.array([local_mean(plane[1:, 1:] ** 2) for plane in wave]) + TINY
        before = local_mean(np.sum(level.whitened(self.earlier)[:, 1:, 1:] ** 2, 0)) + TINY
        maps = overlay.maps() | {
            "direction": overlay.direction,
            "smoothing": np.arcsinh(20 * overlay.smoothing),
            "opacity": np.arcsinh(3 * overlay.opacity).clip(-5, 5),
            "log power": np.log(overlay.power + 1e-8),
            "growth from pass to pass": np.log(powers.sum(0) / before).clip(-4, 4),
        }
        if len(layer) == 3:
            maps |= {
                "iridescence": iridescence(wave),
                "log green-magenta share": np.log(powers[1] / powers.sum(0) + 1e-3),
                "log red-blue share": np.log(powers[2] / powers.sum(0) + 1e-3),
            }
        return maps

    @cached_property
    def maps(self) -> dict[str, Array]:
        """Each cell's measurements, mostly from the level where its estimate is clearest, and those around it."""
        grid, totals = self.snr.shape[1:], {"log level": np.zeros(self.snr.shape[1:], np.float32)}
        wanted = (self.snr.max((1, 2)) > UNSEEN) | (np.arange(len(self.snr)) == len(self.snr) - 1)
        shares = (self.snr**2 + TINY) * wanted[:, None, None]
        shares /= shares.sum(0)
        for level in (level for level in self.local.levels if wanted[level.index]):
            totals["log level"] += shares[level.index] * np.log1p(level.index)
            for name, cells in self._level_maps(level).items():
                totals[name] = totals.get(name, 0) + shares[level.index] * resampled(cells, grid)
        clearest = self.snr.max(0)
        weights = np.sqrt(np.log1p(clearest)) + 0.01

        def around(cells: Array) -> Array:
            return np.asarray(
                np.divide(*(ndimage.gaussian_filter(one, SURROUNDINGS) for one in (cells * weights, weights)))
            )

        direction = totals.pop("direction")
        totals["log clarity without edges"] = np.log(clearest + 1e-3)
        wider = {f"{name}, around": around(cells) for name, cells in totals.items()}
        return (
            totals
            | wider
            | {
                "turn, around": 1 - np.abs(around(direction)) / (around(np.abs(direction)) + 1e-6),
                "log extent, around": np.log(ndimage.gaussian_filter(weights, SURROUNDINGS)),
                "log extent, overall": np.full(grid, np.log(weights.mean())),
            }
        )

    @property
    def entry(self) -> str:
        return "fringe cell in colour" if len(self.estimate) == 3 else "fringe cell in grey"

    @cached_property
    def odds(self) -> Array:
        """For each cell, the logarithm of the odds that its estimate is fringes."""
        return np.asarray(ndimage.gaussian_filter(log_odds(self.entry, self.maps), 1))

    @property
    def chance(self) -> Array:
        return np.asarray(special.expit(self.odds + self.prior))

    def regions(self) -> list[Array]:
        """Masks of cells, the clearest first."""
        clearest = self.snr.max(0)
        visible = ndimage.gaussian_filter(np.minimum(clearest, 4 * VISIBLE), 1) > VISIBLE
        labels, count = ndimage.label(visible & (self.chance > LIKELY))
        sizes = np.bincount(labels.ravel(), minlength=count + 1)[1:]
        merits = np.bincount(labels.ravel(), np.log1p(clearest).ravel(), count + 1)[1:] * (sizes >= LEAST_CELLS)
        return [labels == index + 1 for index in np.argsort(-merits)[:MOST_REGIONS] if merits[index] > 0]

    def level_shares(self, region: Array) -> Array:
        shares = np.sum(np.log1p(self.snr[:, region]) ** 2, 1) + TINY
        return np.asarray(shares / shares.sum())

    def measure(self, region: Array) -> Measurements:
        shares, clearest = self.level_shares(region), self.snr.max(0)
        level = self.local.levels[int(shares.argmax())]
        inside = resampled(region, level.shape) > 0.4
        inside |= not inside.any()
        y, x = np.nonzero(inside)
        where = central(Box.around(y, x, 2 * CELL, level.shape), MEASURED_SIDE).slices
        (layer, residual), inside = (planes[:, *where] for planes in self._on(level)), inside[where]
        weights = np.log1p(clearest) * region + TINY

        def mean(cells: Array | float) -> float:
            return float(np.sum(cells * weights) / weights.sum())

        overall = transparency(layer, residual, inside)
        return {name: overall[name] for name in SUMMED} | {
            "log odds of its cells": mean(self.odds),
            "log odds of its best cells": np.percentile(self.odds[region], 90),
            "log odds of all cells": np.average(self.odds, weights=np.log1p(clearest) + TINY),
            "log weight of its cells": np.log(np.sum(weights * self.chance) + 0.01),
            "in colour": len(layer) == 3,
            "iridescence": mean(self.maps.get("iridescence", 0.0)),
            "log strength": np.log(np.sqrt(np.sum(layer**2 * inside) / (len(layer) * inside.sum() + 1)) + 1e-5),
            "log share of the frame": np.log(region.mean()),
            "log samples": np.log1p(inside.sum()),
            "log clarity": mean(np.log(clearest + 0.01)),
            "on the finest level": shares[0],
            "on one level": shares.max(),
        }
