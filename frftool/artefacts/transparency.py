"""Does a layer lie over the picture, or belong to it?

Interference runs on across the edges of objects, and what is under it knows nothing of it. An object's pattern leaves
edges that run along its lines and keep step with them, and it is strong where the picture is busy.
"""

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.artefacts.candidate import Measurements
from frftool.artefacts.content import detail_floor, neighbourhood_sum
from frftool.artefacts.patch import pool

CELL = 4  # samples a side
WINDOW = 1.5  # cells, as a sigma: one or two fringes on the level where they are measured
EDGE = 8.0  # squared slope over the typical one, from which it is an edge
TINY = 1e-12


def _slopes(planes: Array) -> Array:
    """As x + i y, at the middle of each four samples."""
    falling, rising = planes[:, 1:, 1:] - planes[:, :-1, :-1], planes[:, :-1, 1:] - planes[:, 1:, :-1]
    return np.asarray((falling - 1j * rising) * np.complex64(0.5 + 0.5j))


def _local(values: Array) -> Array:
    """The mean around each cell."""
    return np.asarray(ndimage.gaussian_filter(pool(values, CELL), WINDOW) / CELL**2)


def _energy(slopes: Array) -> Array:
    return np.asarray(np.sum(slopes.real**2 + slopes.imag**2, 0))


def transparency(layer: Array, residual: Array, inside: Array) -> Measurements:
    """The first two are (plane, row, column), and their sum was observed. `inside` marks the samples that count."""
    ours, theirs = _slopes(layer), _slopes(residual)
    floor = np.float32(detail_floor(residual[0]) ** 2)
    own, rest = _energy(ours), _energy(theirs)
    share = pool(inside[1:, 1:].astype(np.float32), CELL) / CELL**2
    power, busy = _local(own) + TINY, _local(rest) + floor
    logs = np.log(rest + floor)
    typical = _local(logs)
    weights = share * np.sqrt(power / busy) + TINY

    def mean(cells: Array, by: Array = weights) -> float:
        return float(np.sum(cells * by) / (np.sum(by) + TINY))

    before, after = (neighbourhood_sum(energy) + 9 * floor for energy in (_energy(ours + theirs), rest))
    smoothing = _local(np.log(before / after))
    direction, grain = _local(np.sum(ours * ours, 0)) / power, _local(np.sum(theirs * theirs, 0)) / busy
    wave = layer[np.argmax(layer.var((1, 2))), 1:, 1:]
    size = _local(wave * wave) + TINY
    in_step = (_local(logs * wave) - typical * _local(wave)) / np.sqrt(size)
    on_slopes = _local(logs * own) / power - typical
    edges = _local(np.asarray(rest > EDGE * np.exp(mean(typical)), np.float32))
    across = edges * (1 - (direction * grain.conj()).real.clip(0, 1)) * share
    spreads = [values - mean(values, share + 0.1) for values in (np.log(power + 1e-3 * mean(power)), np.log(busy))]
    together, *apart = (mean(spreads[i] * spreads[j], share + 0.1) for i, j in ((0, 1), (0, 0), (1, 1)))
    return {
        "smoothing": np.arcsinh(20 * mean(smoothing, share)),
        "smoothing where clear": np.arcsinh(20 * mean(smoothing)),
        "share made rougher": mean(smoothing < -0.02),
        "log clarity": mean(np.log(power) - typical),
        "log power over content": np.log(mean(power, share) / (mean(busy, share) + TINY) + TINY),
        "edginess": mean(np.log(busy) - typical),
        "opacity": np.arcsinh(
            3 * mean(_local(np.sum(ours * theirs.conj(), 0).real), share) / (mean(power, share) + TINY)
        ),
        "content runs parallel": mean((direction * grain.conj()).real),
        "content runs square": mean((direction**2 * grain.conj() ** 2).real),
        "content keeps step": mean(np.abs(in_step)),
        "content on the slopes": mean(on_slopes),
        "log edges crossed": np.log1p(across.sum()),
        "log power at edges": np.log((mean(power, across) + TINY) / (mean(power, share) + TINY)).clip(-5, 5),
        "follows busyness": together / (np.sqrt(apart[0] * apart[1]) + 1e-3),
        "unevenness": np.sqrt(mean((spreads[0] - mean(spreads[0])) ** 2, share)),
        "one direction locally": mean(np.abs(direction)),
        "turn": 1 - abs(np.sum(direction * weights)) / (np.sum(np.abs(direction) * weights) + TINY),
        "upright": mean((direction**2).real),
        "log busyness": mean(typical),
    }


def iridescence(layer: Array, inside: Array) -> float:
    """From 0, if the planes of a layer rise and fall together, to 1 for a quarter of a fringe between them."""
    slopes = _slopes(layer)
    middles = (layer[:, 1:, 1:] + layer[:, :-1, :-1] + layer[:, 1:, :-1] + layer[:, :-1, 1:]) / 4
    share = pool(inside[1:, 1:].astype(np.float32), CELL)
    pairs = [(i, j) for i in range(len(layer)) for j in range(i)]
    swirl = np.sqrt(sum(np.abs(_local(middles[i] * slopes[j] - middles[j] * slopes[i])) ** 2 for i, j in pairs))
    size = np.sqrt(_local(np.sum(middles**2, 0)) * _local(_energy(slopes)))
    return float(np.sum(swirl * share) / (np.sum(size * share) + TINY))
