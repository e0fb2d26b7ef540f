"""The scale of brightness on which stripes are an offset: the plain one, or for a gain the logarithm.

A picture's zero is unknown, since cameras add a pedestal and users subtract one. So the logarithm is tried above
several zeros, and taken if the stripes' profile then explains the slopes markedly better.
"""

from dataclasses import dataclass

import numpy as np

from frftool.arrays import Array
from frftool.artefacts.stripes.model.slopes import median_profile
from frftool.pixels.bad_pixels import value_range
from frftool.pixels.content import detail_floor

PEDESTALS = 0.4, 0.1, 0.025, 0.006  # of the range, by which zero may lie under the darkest value
TRIED_ROWS, TRIED_COLUMNS = 48, 512
LEAST_SCORE = 4.0  # standard errors by which the logarithm must explain the slopes better
LEAST_DROP = 0.01  # in the mean log variance of the slopes that it must bring


@dataclass(frozen=True)
class Tone:
    """Maps the values from `low` to `high` onto 0..1, by their logarithm above a `pedestal`, or with none plainly."""

    low: float = 0
    high: float = 1
    pedestal: float = 0

    @classmethod
    def of(cls, plane: Array, known: Array | None) -> "Tone":
        """Choose the scale for the upright stripes of a plane."""
        left = max(plane.shape[1] - TRIED_COLUMNS, 0) // 2
        tried = np.s_[:: max(len(plane) // TRIED_ROWS, 1), left : left + TRIED_COLUMNS]
        part, seen = plane[tried], None if known is None else known[tried]
        values = part if seen is None else part[seen]
        if not values.size or not np.ptp(ends := value_range(values)):
            return cls()
        floor = detail_floor(plane[:, left : left + TRIED_COLUMNS].T)
        tones = [cls(), *(cls(float(ends[0]), float(ends[1]), pedestal) for pedestal in PEDESTALS)]
        costs = np.array([tone._costs(part, seen, floor) for tone in tones])
        drops = costs[0] - costs[best := int(costs.sum(1).argmin())]
        return tones[best] if drops.mean() > max(LEAST_SCORE * drops.std() / len(drops) ** 0.5, LEAST_DROP) else cls()

    def _costs(self, plane: Array, known: Array | None, floor: float) -> Array:
        """Return for each group of columns the mean log variance of the slopes that the stripes do not explain."""
        toned = self.forward(plane)
        left = (np.diff(toned, axis=1) - median_profile(toned, known)) * self._stretch(plane[:, 1:] + plane[:, :-1])
        valid = np.ones(left.shape, bool) if known is None else known[:, 1:] & known[:, :-1]
        # The subject's own slope changes little from column to column, and would hide the difference.
        bends = np.diff(left * valid, axis=1, append=0) ** 2
        costs = (np.log(bends + np.roll(bends, 1, 1) + 2 * floor**2) * valid).mean(0)
        return np.asarray(np.add.reduceat(costs, np.arange(0, len(costs), 4)) / 4)

    @property
    def log_range(self) -> float:
        """The natural logarithm of the brightest level over the darkest, which is 0 on the plain scale."""
        return float(np.log1p(1 / self.pedestal)) if self.pedestal else 0

    def _level(self, values: Array) -> Array:
        return np.asarray(1 + (values - self.low) / np.float32((self.high - self.low) * self.pedestal))

    def _stretch(self, sums: Array) -> Array | float:
        """Return the change of value for a unit on this scale, midway between two values that have these sums."""
        if not self.pedestal:
            return 1.0
        return np.maximum(self._level(sums / 2), 1) * ((self.high - self.low) * self.pedestal * self.log_range)

    def forward(self, plane: Array) -> Array:
        """Return the plane on this scale, which continues straight under `low`."""
        if not self.pedestal:
            return plane
        level = self._level(plane)
        return np.asarray((np.log(np.maximum(level, 1)) + np.minimum(level - 1, 0)) / np.float32(self.log_range))

    def layer(self, plane: Array, stripes: Array) -> Array:
        """Return what must be taken from `plane` to take `stripes` from it on this scale."""
        if not self.pedestal:
            return stripes
        logs = (self.forward(plane) - stripes) * np.float32(self.log_range)
        change = self._level(plane) - np.exp(np.maximum(logs, 0)) - np.minimum(logs, 0)
        return np.asarray(change * np.float32((self.high - self.low) * self.pedestal))
