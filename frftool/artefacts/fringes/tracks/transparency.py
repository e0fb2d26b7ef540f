"""Does a layer lie over the picture, or belong to it?

Interference runs on across the edges of objects, and what is under it knows nothing of it. An object's pattern leaves
edges that run along its lines and keep step with them, and it is strong where the picture is busy.
"""

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.artefacts.candidate import Measurements
from frftool.pixels.content import TINY, detail_floor, neighbourhood_sum
from frftool.pixels.pyramid import pool

CELL = 4  # samples a side
WINDOW = 1.5  # cells, as a sigma: one or two fringes on the level where they are measured
EDGE = 8.0  # squared slope over the typical one, from which it is an edge
ROUGHER = 0.02  # rise in log variance that is more than chance


def _slopes(planes: Array) -> Array:
    """The gradient as x + i y, at the middle of each four samples."""
    falling, rising = planes[:, 1:, 1:] - planes[:, :-1, :-1], planes[:, :-1, 1:] - planes[:, 1:, :-1]
    return np.asarray((falling - 1j * rising) * np.complex64(0.5 + 0.5j))


def local_mean(values: Array) -> Array:
    """The mean around each cell."""
    return np.asarray(ndimage.gaussian_filter(pool(values, CELL), WINDOW) / CELL**2)


def _energy(slopes: Array) -> Array:
    return np.asarray(np.sum(slopes.real**2 + slopes.imag**2, 0))


class Overlay:
    """A layer and what is left without it, both (plane, row, column), as maps of cells. Their sum was observed."""

    def __init__(self, layer: Array, residual: Array) -> None:
        self.layer = layer
        self.ours, self.theirs = _slopes(layer), _slopes(residual)
        self.floor = np.float32(detail_floor(residual[0]) ** 2)
        self.own, self.rest = _energy(self.ours), _energy(self.theirs)
        self.power, self.busy = local_mean(self.own) + TINY, local_mean(self.rest) + self.floor
        self.logs = np.log(self.rest + self.floor)
        self.typical = local_mean(self.logs)
        self.direction = local_mean(np.sum(self.ours * self.ours, 0)) / self.power
        self.grain = local_mean(np.sum(self.theirs * self.theirs, 0)) / self.busy
        self.opacity = local_mean(np.sum(self.ours * self.theirs.conj(), 0).real) / self.power
        before, after = (
            neighbourhood_sum(one) + 9 * self.floor for one in (_energy(self.ours + self.theirs), self.rest)
        )
        self.smoothing = local_mean(np.log(before / after))

    def maps(self) -> dict[str, Array]:
        wave = self.layer[np.argmax(self.layer.var((1, 2))), 1:, 1:]
        in_step = (local_mean(self.logs * wave) - self.typical * local_mean(wave)) / np.sqrt(
            local_mean(wave * wave) + TINY
        )
        return {
            "share made rougher": self.smoothing < -ROUGHER,
            "log clarity": np.log(self.power) - self.typical,
            "edginess": np.log(self.busy) - self.typical,
            "content runs parallel": (self.direction * self.grain.conj()).real,
            "content runs square": (self.direction**2 * self.grain.conj() ** 2).real,
            "content keeps step": np.abs(in_step),
            "content on the slopes": local_mean(self.logs * self.own) / self.power - self.typical,
            "one direction locally": np.abs(self.direction),
            "upright": (self.direction**2).real,
            "log busyness": self.typical,
        }


def _share(inside: Array) -> Array:
    return np.asarray(pool(inside[1:, 1:].astype(np.float32), CELL) / CELL**2)


def transparency(layer: Array, residual: Array, inside: Array) -> Measurements:
    """An `Overlay` summed up over the samples that `inside` marks."""
    overlay, share = Overlay(layer, residual), _share(inside)
    power, busy, direction = overlay.power, overlay.busy, overlay.direction
    weights = share * np.sqrt(power / busy) + TINY

    def mean(cells: Array, by: Array = weights) -> float:
        return float(np.sum(cells * by) / (np.sum(by) + TINY))

    edges = local_mean(np.asarray(overlay.rest > EDGE * np.exp(mean(overlay.typical)), np.float32))
    across = edges * (1 - (direction * overlay.grain.conj()).real.clip(0, 1)) * share
    spreads = [values - mean(values, share + 0.1) for values in (np.log(power + 1e-3 * mean(power)), np.log(busy))]
    together, *apart = (mean(spreads[i] * spreads[j], share + 0.1) for i, j in ((0, 1), (0, 0), (1, 1)))
    return {name: mean(cells) for name, cells in overlay.maps().items()} | {
        "smoothing": np.arcsinh(20 * mean(overlay.smoothing, share)),
        "smoothing where clear": np.arcsinh(20 * mean(overlay.smoothing)),
        "log power over content": np.log(mean(power, share) / (mean(busy, share) + TINY) + TINY),
        "opacity": np.arcsinh(3 * mean(overlay.opacity, power * share)),
        "log edges crossed": np.log1p(across.sum()),
        "log power at edges": np.log((mean(power, across) + TINY) / (mean(power, share) + TINY)).clip(-5, 5),
        "follows busyness": together / (np.sqrt(apart[0] * apart[1]) + 1e-3),
        "unevenness": np.sqrt(mean((spreads[0] - mean(spreads[0])) ** 2, share)),
        "turn": 1 - abs(np.sum(direction * weights)) / (np.sum(np.abs(direction) * weights) + TINY),
    }


def iridescence(layer: Array) -> Array:
    """For each cell: from 0, if the planes rise and fall together, to 1 for a quarter of a fringe between them."""
    slopes = _slopes(layer)
    middles = (layer[:, 1:, 1:] + layer[:, :-1, :-1] + layer[:, 1:, :-1] + layer[:, :-1, 1:]) / 4
    pairs = [(i, j) for i in range(len(layer)) for j in range(i)]
    swirl = np.sqrt(sum(np.abs(local_mean(middles[i] * slopes[j] - middles[j] * slopes[i])) ** 2 for i, j in pairs))
    return np.asarray(swirl / (np.sqrt(local_mean(np.sum(middles**2, 0)) * local_mean(_energy(slopes))) + TINY))
