"""First guesses at fringe systems: places where the whitened picture focuses in some fractional domain.

Dechirping and one FFT is a fractional Fourier transform but for its output chirp, so each search here is one over
orders. They differ in the window, and in how they narrow down the orders to try.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, sparse

from frftool.arrays import Array
from frftool.artefacts.fringes.model.surface import Surface
from frftool.artefacts.fringes.tracks.rings import RING_CYCLES, ring_centres
from frftool.artefacts.fringes.tracks.whitened import Whitened
from frftool.pixels.boxes import Box
from frftool.threads import parallel_map

# Scores are in standard deviations of white noise, whose largest over a whole search is about 5.5.
LEAST_SCORE = 7.0
WIDEST_WINDOW = 768  # samples; anything larger is searched in its middle, and as a whole at a coarser level
COSTLY_LEVEL = 400_000  # samples
LARGEST_SCANNED = 7_000_000  # samples; it takes about half a second for each million
TILE = 32  # samples; a bent fringe is nearly straight over this
MOST_TILES = 28  # along each side
LEAST_TILE_SHARE = 0.06  # of the frame, for a family of tiles to be worth following
LEAST_TILE_SCORE = 5.0
LEAST_FAMILY = 6  # tiles
SLOWEST = 0.05  # cycles per sample; a coarser level sees slower waves better


@dataclass(frozen=True)
class Seed:
    """A chirp seen within `radius` pixels of (y, x); `frequency` and `curvature` are at that point, x first."""

    y: float
    x: float
    radius: float
    frequency: Array
    curvature: Array
    score: float

    def box(self, shape: tuple[int, ...]) -> Box:
        return Box.around(np.array([self.y]), np.array([self.x]), self.radius, shape)

    @property
    def highest_frequency(self) -> float:
        return float(np.hypot(*self.frequency) + np.abs(self.curvature).sum(1).max() * self.radius)

    @property
    def phase(self) -> Surface:
        y, x = round(self.y), round(self.x)
        frequency = self.frequency + self.curvature @ [x - self.x, y - self.y]
        return Surface.chirp(Box(y - 1, y + 1, x - 1, x + 1), frequency, self.curvature)


def find_seeds(whitened: Whitened, below: float = np.inf) -> list[Seed]:
    """The seeds on levels whose step is `below` this, the best first. Of a large level, only the middle is searched."""
    searches = []
    for step in (step for step in whitened.steps if step < below):
        window, corner = whitened.middle(step, WIDEST_WINDOW)
        searches += [_frame_chirps(window, step, corner), _bent_waves(window, step, corner)]
        if whitened.size(step) <= COSTLY_LEVEL:
            searches.append(_rings(whitened.level(step), step))
    return _ranked(parallel_map(list, searches))


def find_small_rings(whitened: Whitened, below: float = np.inf) -> list[Seed]:
    """The rings on the large levels that `find_seeds` leaves out, since their scan costs more than all the rest."""
    steps = [step for step in whitened.steps if step < below and COSTLY_LEVEL < whitened.size(step) <= LARGEST_SCANNED]
    return _ranked([list(_rings(whitened.level(step), step)) for step in steps])


def _ranked(groups: list[list[Seed]]) -> list[Seed]:
    return sorted((seed for group in groups for seed in group), key=lambda seed: -seed.score)


def _peaks(power: Array, count: int, least: float, spacing: int) -> Iterator[tuple[int, int, float]]:
    """Row, column and height of the highest peaks, clearing each one's surroundings in `power` as it goes."""
    for _ in range(count):
        row, column = divmod(int(power.argmax()), power.shape[1])
        height = float(power[row, column])
        if height < least:
            return
        yield row, column, height
        rows, columns = (np.arange(i - spacing, i + spacing + 1) for i in (row, column))
        power[np.ix_(rows % power.shape[0], columns % power.shape[1])] = 0


def _spectral_peaks(field: Array, count: int, least: float, slowest: float) -> Iterator[tuple[Array, float]]:
    """Frequencies and scores of the strongest waves in a field of unit variance."""
    shape = [fft.next_fast_len(n * 5 // 4, real=True) for n in field.shape]
    real = not np.iscomplexobj(field)
    size = np.abs(fft.rfft2(field, shape) if real else fft.fft2(field, shape))
    fy, fx = fft.fftfreq(shape[0]), fft.fftfreq(shape[1])[: size.shape[1]]
    size[np.ix_(np.abs(fy) < slowest, np.abs(fx) < slowest)] = 0
    if real:
        size[shape[0] // 2 + 1 :, 0] = 0
    scale = np.sqrt(2 / field.size)
    for row, column, height in _peaks(size, count, least / scale, 4):
        yield np.array([fx[column], fy[row]]), height * scale


def _curvatures(window: Array) -> list[Array]:
    """Likely curvatures C: the product of a chirp and itself shifted by d is a plane wave of frequency C d."""
    found: list[tuple[float, Array]] = []
    for lag in min(window.shape) // 24, min(window.shape) // 9:
        lag = max(lag, 2)
        slowest = 2.5 / min(window.shape)
        still = [(np.zeros(2), 0.0)]
        along_x = [*_spectral_peaks(window[:, lag:] * window[:, :-lag], 3, LEAST_SCORE, slowest), *still]
        along_y = [*_spectral_peaks(window[lag:] * window[:-lag], 3, LEAST_SCORE, slowest), *still]
        for (first, first_score), (second, second_score), sign in product(along_x, along_y, (1, -1)):
            # Both products measure the cross term, so only a true pair agrees on it.
            cross = first[1], sign * second[0]
            if first_score + second_score and abs(cross[0] - cross[1]) < slowest:
                curvature = np.array([[first[0], np.mean(cross)], [np.mean(cross), sign * second[1]]]) / lag
                found.append((first_score + second_score, curvature))
    return [curvature for _, curvature in sorted(found, key=lambda pair: -pair[0])[:6]]


def _frame_chirps(window: Array, step: int, corner: tuple[int, int]) -> Iterator[Seed]:
    """Plane waves and chirps of any shape that fill the frame."""
    top, left = corner
    y, x = (np.arange(n, dtype=np.float32) - n // 2 for n in window.shape)
    middle = (top - y[0]) * step, (left - x[0]) * step
    for frequency, score in _spectral_peaks(window, 6, LEAST_SCORE, SLOWEST):
        if step == 1 or np.abs(frequency).max() < 0.25:
            yield Seed(*middle, max(window.shape) * step / 2, frequency / step, np.zeros((2, 2)), score)
    for curvature in _curvatures(window):
        (cxx, cxy), (_, cyy) = (np.pi * curvature).astype(np.float32)
        phase = cxx * x**2 + (2 * cxy * x + cyy * y[:, None]) * y[:, None]
        dechirped = window * np.cos(phase) - 1j * (window * np.sin(phase))
        for frequency, score in _spectral_peaks(dechirped, 1, LEAST_SCORE, 0):
            yield Seed(*middle, max(window.shape) * step / 2, frequency / step, curvature / step**2, score)


def _rings(level: Array, step: int) -> Iterator[Seed]:
    """Ring systems of any size whose centre is in the frame."""
    for row, column, rate, score in ring_centres(level, finest=step == 1):
        rate /= step**2
        yield Seed(row * step, column * step, np.sqrt(2 * RING_CYCLES / rate), np.zeros(2), rate * np.eye(2), score)


def _tile_waves(tiles: Array) -> tuple[Array, Array]:
    """The frequency, as fx + i fy, and the score of the clearest wave in each tile."""
    window = np.outer(*[np.hanning(TILE + 2)[1:-1] ** 0.5] * 2).astype(np.float32)
    size = TILE * 3 // 2
    scores = np.abs(fft.rfft2(tiles * window, (size, size))) * np.sqrt(2 / np.sum(window**2))
    frequencies = fft.rfftfreq(size) + 1j * fft.fftfreq(size)[:, None]
    scores[..., np.abs(frequencies) < 1.3 * SLOWEST] = 0
    flat = scores.reshape(*tiles.shape[:2], -1)
    return frequencies.ravel()[flat.argmax(-1)], flat.max(-1)


def _bent_waves(level: Array, step: int, corner: tuple[int, int]) -> Iterator[Seed]:
    """One seed for each large family of neighbouring tiles that show nearly the same wave."""
    if min(level.shape) < 2 * TILE:
        return
    hop = max(TILE // 2, int(np.sqrt(level.size) / MOST_TILES))
    frequency, score = _tile_waves(sliding_window_view(level, (TILE, TILE))[::hop, ::hop])
    index = np.arange(score.size).reshape(score.shape)
    first = np.concatenate([index[1:].ravel(), index[:, 1:].ravel()])
    second = np.concatenate([index[:-1].ravel(), index[:, :-1].ravel()])
    one, other = frequency.ravel()[first], frequency.ravel()[second]
    alike = np.minimum(np.abs(one - other), np.abs(one + other)) < 1.1 / TILE
    alike &= np.minimum(score.ravel()[first], score.ravel()[second]) > LEAST_TILE_SCORE
    links = sparse.coo_array((np.ones(alike.sum()), (first[alike], second[alike])), (score.size, score.size))
    family = sparse.csgraph.connected_components(links, directed=False)[1].reshape(score.shape)
    sizes = np.bincount(family.ravel())
    for label in np.argsort(-sizes)[:3]:
        if sizes[label] >= max(LEAST_FAMILY, LEAST_TILE_SHARE * level.size / hop**2):
            members = score * (family == label)
            merit = ndimage.uniform_filter(members, 3, mode="constant") * members
            place = divmod(int(merit.argmax()), score.shape[1])
            y, x = ((first + index * hop + TILE / 2) * step for first, index in zip(corner, place, strict=True))
            wave = np.array([frequency[place].real, frequency[place].imag]) / step
            yield Seed(y, x, TILE * step / 2, wave, np.zeros((2, 2)), float(np.linalg.norm(members)) / 2)
