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
TILES = 120, 160, 200, 240, 280, 320, 400, 480  # samples a side; powers of two would collide in the cache
BLOCK = 8  # samples a side, of which only the best is kept
SPACING = 5  # blocks a side in which there is one centre at most


def _reach(rate: float) -> int:
    return int(np.sqrt(2 * (RING_CYCLES + 1) / rate))


def _template(rate: float, offsets: Array) -> Array:
    """A ring system without its middle, where any blob would match."""
    cycles = rate * (offsets**2 + offsets[:, None] ** 2) / 2
    window = np.clip(cycles, 0, 1) * np.clip((RING_CYCLES + 1 - cycles) / 2, 0, 1)
    return np.asarray(window * np.exp(-2j * np.pi * cycles) * np.sqrt(2 / np.sum(window**2)), np.complex64)


@lru_cache(maxsize=64)
def _response(rate: float, shape: tuple[int, int]) -> Array:
    offsets = np.arange(-_reach(rate), _reach(rate) + 1)
    placed = np.zeros(shape, np.complex64)
    placed[np.ix_(offsets, offsets)] = _template(rate, offsets)
    return fft.fft2(placed, overwrite_x=True)


def _tiling(length: int, margin: int) -> tuple[int, int]:
    """The cheapest size of a tile along one axis, and its core. A lone tile's two margins are the same zeros."""

    def core(size: int) -> int:
        return -(-length // BLOCK) * BLOCK if length + margin + BLOCK <= size else (size - 2 * margin) // BLOCK * BLOCK

    size = min((size for size in TILES if size > 2 * margin + BLOCK), key=lambda size: -(-length // core(size)) * size)
    return size, core(size)


def _block_maxima(level: Array, rates: Array) -> tuple[Array, Array]:
    """For each block, the best score at these rates, and where in the block it lies."""
    margin = _reach(rates[0])
    (height, down), (width, across) = (_tiling(n, margin) for n in level.shape)
    scores = np.zeros(
        [-(-n // core) * core // BLOCK for n, core in zip(level.shape, (down, across), strict=True)], "f4"
    )
    places = np.zeros(scores.shape, np.uint8)

    def scan(corner: tuple[int, ...]) -> None:
        top, left = corner
        tile = np.zeros((height, width), np.float32)
        part = level[max(top - margin, 0) : top + down + margin, max(left - margin, 0) : left + across + margin]
        tile[max(margin - top, 0) :, max(margin - left, 0) :][: len(part), : part.shape[1]] = part
        spectrum, best = fft.fft2(tile), np.zeros((down, across), np.float32)
        inside = best[: len(level) - top, : level.shape[1] - left]
        for rate in rates.tolist():
            # Rows are the quicker to transform, so they go first and only the columns that count follow.
            rows = fft.ifft(spectrum * _response(rate, (height, width)), overwrite_x=True)
            response = fft.ifft(rows[:, margin:][:, : inside.shape[1]], axis=0, overwrite_x=True)
            np.maximum(inside, np.abs(response[margin:][: len(inside)]), out=inside)
        blocks = best.reshape(down // BLOCK, BLOCK, -1, BLOCK).swapaxes(1, 2).reshape(down // BLOCK, -1, BLOCK**2)
        where = np.s_[top // BLOCK : (top + down) // BLOCK, left // BLOCK : (left + across) // BLOCK]
        places[where], scores[where] = blocks.argmax(2), blocks.max(2)

    parallel_map(scan, list(product(range(0, len(level), down), range(0, level.shape[1], across))))
    used = np.s_[: -(-len(level) // BLOCK), : -(-level.shape[1] // BLOCK)]
    return scores[used], places[used]


def ring_centres(level: Array, *, finest: bool) -> Iterator[tuple[int, int, float, float]]:
    """The row, column, chirp rate and score of the likeliest centres. Only the `finest` level shows the top rates."""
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
