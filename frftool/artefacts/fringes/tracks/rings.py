"""A windowed fractional transform around every pixel: how well the picture focuses there, as the centre of rings."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import product

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.threads import parallel_map

LEAST_SCORE = 7.5  # standard deviations of white noise
RING_CYCLES = 5  # fringes in the template: enough to tell rings from a round object, few enough to fit bent ones
RATES = 0.0025 * 4 ** (np.arange(15) / 10)  # cycles per sample^2; ten are one pyramid level's worth
GROUP = 5  # rates that share a tile's FFT
BLOCK = 8  # samples a side, of which only the best is kept
SPACING = 5  # blocks a side in which there is one centre at most


def _reach(rate: float) -> int:
    return int(np.sqrt(2 * (RING_CYCLES + 1) / rate))


def _template(rate: float, offsets: Array) -> Array:
    """A ring system without its middle, where any blob would match."""
    cycles = rate * (offsets**2 + offsets[:, None] ** 2) / 2
    window = np.clip(cycles, 0, 1) * np.clip((RING_CYCLES + 1 - cycles) / 2, 0, 1)
    return np.asarray(window * np.exp(-2j * np.pi * cycles) * np.sqrt(2 / np.sum(window**2)), np.complex64)


@lru_cache(maxsize=32)
def _response(rate: float, size: int) -> Array:
    offsets = np.arange(-_reach(rate), _reach(rate) + 1)
    placed = np.zeros((size, size), np.complex64)
    placed[np.ix_(offsets, offsets)] = _template(rate, offsets)
    return fft.fft2(placed, overwrite_x=True)


def _block_maxima(level: Array, rates: Array) -> tuple[Array, Array]:
    """For each block, the best score at these rates, and where in the block it lies."""
    margin = _reach(rates[0])
    size = 384 if margin > 40 and max(level.shape) > 256 - 2 * margin else 256
    core = (size - 2 * margin) // BLOCK * BLOCK
    scores = np.zeros([-(-n // core) * core // BLOCK for n in level.shape], np.float32)
    places = np.zeros(scores.shape, np.uint8)

    def scan(corner: tuple[int, ...]) -> None:
        top, left = corner
        tile = np.zeros((size, size), np.float32)
        part = level[max(top - margin, 0) : top + core + margin, max(left - margin, 0) : left + core + margin]
        tile[max(margin - top, 0) :, max(margin - left, 0) :][: len(part), : part.shape[1]] = part
        spectrum, best = fft.fft2(tile), np.zeros((core, core), np.float32)
        inside = best[: len(level) - top, : level.shape[1] - left]
        for rate in rates.tolist():
            rows = fft.ifft(spectrum * _response(rate, size), axis=0, overwrite_x=True)[margin:][: len(inside)]
            response = fft.ifft(rows, overwrite_x=True)[:, margin:][:, : inside.shape[1]]
            np.maximum(inside, np.abs(response), out=inside)
        blocks = best.reshape(core // BLOCK, BLOCK, -1, BLOCK).swapaxes(1, 2).reshape(core // BLOCK, -1, BLOCK**2)
        where = np.s_[top // BLOCK : (top + core) // BLOCK, left // BLOCK : (left + core) // BLOCK]
        places[where], scores[where] = blocks.argmax(2), blocks.max(2)

    parallel_map(scan, list(product(*(range(0, n, core) for n in level.shape))))
    used = np.s_[: -(-len(level) // BLOCK), : -(-level.shape[1] // BLOCK)]
    return scores[used], places[used]


def ring_centres(level: Array, *, finest: bool) -> Iterator[tuple[int, int, float, float]]:
    """Row, column, rate and score of the best. Only the `finest` level can show the highest rates."""
    groups = RATES.reshape(-1, GROUP)[: 3 if finest else 2]
    scores, places = (
        np.stack(arrays) for arrays in zip(*(_block_maxima(level, rates) for rates in groups), strict=True)
    )
    best = scores.max(0)
    rows, columns = np.nonzero((best == ndimage.maximum_filter(best, SPACING)) & (best >= LEAST_SCORE))
    for index in np.argsort(-best[rows, columns])[: 6 + level.size // 100_000]:
        block = rows[index], columns[index]
        group = int(scores[:, *block].argmax())
        row, column = (
            int(BLOCK * at + within) for at, within in zip(block, divmod(places[group][block], BLOCK), strict=True)
        )
        offsets = np.arange(-_reach(groups[group][0]), _reach(groups[group][0]) + 1)
        y, x = row + offsets, column + offsets
        around = level[np.ix_(y % len(level), x % level.shape[1])] * np.outer(
            (y >= 0) & (y < len(level)), (x >= 0) & (x < level.shape[1])
        )
        rate = max(groups[group].tolist(), key=lambda rate: abs(np.sum(around * _centred(rate, len(offsets)))))
        yield row, column, rate, float(best[block])


@lru_cache(maxsize=len(RATES))
def _centred(rate: float, size: int) -> Array:
    return _template(rate, np.arange(size) - size // 2)
