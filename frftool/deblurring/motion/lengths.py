"""The lengths of a motion blur, by maximum likelihood on short stretches of lines along its direction.

A sharp line is taken as Gaussian with a power-law spectrum. Each stretch has its own contrast, so that a few strong
edges or stripes cannot outvote the rest.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import scipy
from scipy import fft, linalg, ndimage, special

from frftool.arrays import Array
from frftool.degradations.lenses import direction, frame_share
from frftool.errors import FrftoolError

LONGEST_MOTION = 64  # pixels, and at most a quarter of the frame
SHORTEST_LINE = 24  # pixels that the frame must extend along the motion
PATCH_SIZE = 64  # pixels in a stretch or a tile's side, which show blurs up to half as long; doubled if needed
MOST_STATIONS = 8  # places along the motion at which stretches are taken
MOST_STRETCHES = 384  # stretches side by side at each of those places
SPECTRAL_SLOPES = 1.5, 2.5, 3.5  # of the sharp lines' spectra, from texture to soft edges
CONTRASTS = 10.0 ** np.arange(-1.5, 5, 0.5)  # variance at a quarter of a cycle per pixel, over the noise's
RIVAL_GAP = 0.2  # share of its length by which another motion must differ to be a rival
LENGTH_GUESSES = 10  # from the rough table, whose likelihood is then computed exactly
DECISIVE_GAIN = 0.15  # log likelihood per stretch; wrong answers on photographs led by up to 0.09


@dataclass(frozen=True)
class Lengths:
    """A motion's lengths in pixels, at the start and at the end of the frame."""

    start: float
    end: float
    lead: float  # log likelihood per stretch over the best rival

    @property
    def sure(self) -> bool:
        return self.lead > DECISIVE_GAIN


@dataclass(frozen=True)
class _Station:
    """Stretches in units of the noise, as rows, whose pixels lie at `shares` of the way across the frame."""

    lines: Array
    shares: Array


def _stations(plane: Array, angle: float, stretch: int) -> list[_Station]:
    cos, sin = direction(angle)
    height, width = plane.shape
    reach, breadth = abs(cos) * (width - 1) + abs(sin) * (height - 1), abs(sin) * (width - 1) + abs(cos) * (height - 1)
    across = np.unique(np.rint(np.linspace(0, breadth, MOST_STRETCHES)))[:, None] - breadth / 2
    firsts = np.rint(np.linspace(0, reach - stretch + 1, min(int(1.7 * reach / stretch) + 1, MOST_STATIONS)))
    stations = []
    for first in firsts:
        along = first + np.arange(stretch) - reach / 2
        y, x = (height - 1) / 2 + along * sin + across * cos, (width - 1) / 2 + along * cos - across * sin
        inside = ((y > -0.01) & (y < height - 0.99) & (x > -0.01) & (x < width - 0.99)).all(1)
        if inside.any():
            y, x = y[inside], x[inside]
            box = tuple(slice(max(int(at.min()) - 4, 0), int(at.max()) + 5) for at in (y, x))
            lines = ndimage.map_coordinates(plane[box], [y - box[0].start, x - box[1].start], order=3, mode="mirror")
            stations.append(_Station(lines, frame_share(plane.shape, angle)(y[0], x[0])))
    return stations


@cache
def _scene_root(size: int, slope: float) -> Array:
    """A square root of the covariance of a sharp line."""
    basis = fft.dct(np.eye(size), norm="ortho", axis=0)
    frequencies = np.sin(np.pi * np.maximum(np.arange(size), 0.5) / (2 * size)) * np.sqrt(2)
    return np.asarray(basis.T * frequencies ** (-slope / 2))


def _modes(lengths: Array, slope: float) -> tuple[Array, Array]:
    """The variances and directions of the independent parts of a blurred stretch, less its mean."""
    size, behind = len(lengths), 16 * int(lengths.max() // 16 + 1)
    lag = np.arange(size)[:, None] + behind - np.arange(size + behind + 16)
    matrix = np.clip(lengths[:, None] - lag, 0, 1) * (lag >= 0) / lengths[:, None]
    root = matrix @ _scene_root(lag.shape[1], slope)
    root -= root.mean(0)
    variances, directions = linalg.eigh(root @ root.T, driver="evd")
    return np.maximum(variances[1:], 0), directions[:, 1:].astype(np.float32)


def _likelihood(lines: Array, modes: list[tuple[Array, Array]]) -> float:
    """Return the stretches' log likelihood, each summed over the possible spectral slopes and contrasts."""
    terms = []
    for variances, directions in modes:
        expected = (1 + variances[:, None] * CONTRASTS).astype(np.float32)
        terms.append((lines @ directions) ** 2 @ (1 / expected) + np.log(expected).sum(0))
    return float(special.logsumexp(-np.hstack(terms) / 2, axis=1).sum(dtype=float))


def _cost(stations: list[_Station], start: float, end: float, longest: float) -> float:
    """Minus the log likelihood per stretch."""
    total = 0.0
    for station in stations:
        lengths = np.clip(start + (end - start) * station.shares, 1, longest)
        total += _likelihood(station.lines, [_modes(lengths, slope) for slope in SPECTRAL_SLOPES])
    return -total / sum(len(station.lines) for station in stations)


def line_gain(plane: Array, angle: float, start: float, end: float, stretch: int) -> float:
    """The log likelihood per stretch of this blur over none, for a plane in units of its noise."""
    stations = _stations(plane, angle, stretch)
    return _cost(stations, 1, 1, 1) - _cost(stations, start, end, max(start, end, 1)) if stations else 0


def refined_lengths(plane: Array, angle: float, start: float, end: float, stretch: int) -> tuple[float, float]:
    """Return the likeliest lengths near these, for a plane in units of its noise. Equal ones stay equal."""
    if not (stations := _stations(plane, angle, stretch)):
        return start, end
    ways, longest = np.ones((1, 2)) if start == end else np.eye(2), 2 * max(start, end)

    def lengths(units: Array) -> tuple[float, float]:
        first, last = np.maximum(units @ ways + (start, end), 1).tolist()
        return first, last

    def cost(units: Array) -> float:
        return _cost(stations, *lengths(units), longest)

    return lengths(simplex_search(cost, np.zeros(len(ways)), size=0.5, tolerance=0.08, calls=12 * len(ways)).x)


def find_lengths(plane: Array, sigma: float, angle: float) -> Lengths:
    """Estimate the lengths of a motion at `angle` degrees, in a plane with white noise of deviation `sigma`."""
    cos, sin = direction(angle)
    extent = int(min(n / abs(part) for n, part in zip(plane.shape, (sin, cos), strict=True) if part))
    if extent < SHORTEST_LINE:
        raise FrftoolError("it is too small to show the blur's lengths; give motion:start=S,end=E")
    room = extent if 0 in (cos, sin) else extent // 2
    found = _search(plane / sigma, angle, min(PATCH_SIZE, room), min(extent / 4, PATCH_SIZE / 2))
    if room >= 2 * PATCH_SIZE and (not found.sure or max(found.start, found.end) > PATCH_SIZE / 3):
        other = _search(plane / sigma, angle, 2 * PATCH_SIZE, min(extent / 4, LONGEST_MOTION))
        return other if other.sure or other.lead > found.lead else found
    return found


def simplex_search(cost: Callable[[Array], float], start: Array, size: float, tolerance: float, calls: int) -> Any:
    """Minimise by Nelder-Mead, until the simplex shrinks from `size` to `tolerance` or the `calls` run out."""
    simplex = start + size * np.eye(len(start) + 1, len(start), -1)
    options: Any = {"initial_simplex": simplex, "xatol": tolerance, "fatol": np.inf, "maxfev": calls}
    return scipy.optimize.minimize(cost, start, method="Nelder-Mead", options=options)


def _search(plane: Array, angle: float, stretch: int, longest: float) -> Lengths:
    """Return the likeliest lengths up to `longest`, from a table of uniform lengths and then a local search."""
    stations = _stations(plane, angle, stretch)
    candidates = np.arange(1, longest + 0.1, 0.5)
    table = np.empty((len(stations), len(candidates)))
    for index, length in enumerate(candidates):
        modes = [_modes(np.full(stretch, length), slope) for slope in SPECTRAL_SLOPES]
        table[:, index] = [_likelihood(station.lines, modes) for station in stations]
    pairs = np.stack(np.meshgrid(candidates, candidates, indexing="ij"), axis=-1)
    rough = np.zeros(pairs.shape[:2])
    for station, row in zip(stations, table, strict=True):
        rough += np.interp(pairs @ [1 - station.shares.mean(), station.shares.mean()], candidates, row)

    def cost(pair: Array) -> float:
        return _cost(stations, pair[0], pair[1], 2 * longest)

    # The table takes each stretch's length as constant, so its best few answers are judged again exactly.
    guesses: list[Array] = []
    while len(guesses) < LENGTH_GUESSES and np.isfinite(rough).any():
        guesses.append(pairs.reshape(-1, 2)[rough.argmax()])
        rough[~_differ(pairs, guesses[-1])] = -np.inf
    costs = np.array([cost(guess) for guess in guesses])
    fitted = simplex_search(cost, guesses[costs.argmin()], size=0.7, tolerance=0.05, calls=40)
    start, end = np.maximum(fitted.x, 1).round(2).tolist()
    lead = float(costs[_differ(np.array(guesses), fitted.x)].min(initial=np.inf) - fitted.fun)
    if cost(np.ones(2)) - fitted.fun < DECISIVE_GAIN:
        # With nothing to show for a blur, undoing one could only do harm.
        return Lengths(1, 1, lead if max(start, end) < 2 else 0)
    return Lengths(start, end, lead if max(start, end) < 1.1 * longest else 0)


def _differ(pairs: Array, pair: Array) -> Array:
    return np.asarray(np.abs(pairs - pair).max(-1) > max(RIVAL_GAP * pair.max(), 1.5))
