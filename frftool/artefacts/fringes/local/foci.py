"""The coefficients that stand out in their tile's domain, each with the measurements that set its gain.

A fringe is a compact peak that runs on into the next tiles, ahead as well as sideways. An edge is a ray through the
origin that runs on only sideways, and an object's pattern has harmonics. Most measurements are logarithms of power
over the floor, which is the typical power in the tile at the same distance from zero frequency.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from frftool.arrays import Array
from frftool.artefacts.fringes.local.bands import Level
from frftool.artefacts.fringes.local.network import Network
from frftool.transforms.tiles import tile_frequencies

STANDS_OUT = 6.0  # power over the floor, which noise reaches in one coefficient of thirty
PILOT_STANDS_OUT = 0.15  # the same for the estimate so far, which has little noise
LEAST_SHARE = 0.05  # of a frequency that a level must hold, for it to be filtered there
LEAST_POWER = 1e-8  # power, in a picture of unit range; far under the rounding to 8 bits
RING_WIDTH = 0.13  # as a sigma, of the ring's radius
SIDE_STEP = 2.5  # bins from a coefficient to those that lie clear of its peak
PEAK_OVER_MEAN = 16  # puts a tile's mean power on the scale of a peak's
BATCH = 12_000  # places
HALO = 2  # steps of half a tile that the measurements reach


@dataclass(frozen=True, eq=False)
class Layout:
    """For each coefficient of a tile, flattened: where its neighbours are, and what the floor is made of."""

    frequency: Array
    neighbours: Array  # inner, outer, second and third harmonic, and the two sides along the ring
    to_rings: Array
    from_rings: Array


@cache
def layout(size: int) -> Layout:
    bins = tile_frequencies(size).ravel() * size
    radius = np.abs(bins)
    unit = bins / np.maximum(radius, 1)

    def index(target: Array) -> Array:
        fx, fy = (np.rint(part).astype(int) % size for part in (target.real, target.imag))
        mirrored = fx > size // 2
        return np.asarray(np.where(mirrored, -fy % size, fy) * (size // 2 + 1) + np.where(mirrored, size - fx, fx))

    step = unit * np.minimum(SIDE_STEP, 0.6 * radius)
    turn = np.exp(1j * np.minimum(SIDE_STEP / np.maximum(radius, 1), 1))
    neighbours = np.stack(
        [index(f) for f in (bins - step, bins + SIDE_STEP * unit, 2 * bins, 3 * bins, bins * turn, bins / turn)]
    )
    knots = np.geomspace(1, 0.6 * size, 12)
    to_rings = np.exp(-0.5 * ((radius[:, None] - knots) / np.maximum(RING_WIDTH * knots, 0.6)) ** 2)
    from_rings = np.stack([np.interp(radius, knots, row) for row in np.eye(len(knots))])
    return Layout(
        bins / size, neighbours, (to_rings / to_rings.sum(0)).astype(np.float32), from_rings.astype(np.float32)
    )


def _power(coefficients: Array) -> Array:
    power = np.abs(coefficients)
    power *= power
    power += LEAST_POWER
    return np.asarray(power)


def _floor(power: Array, size: int) -> tuple[Array, Array]:
    """The geometric mean, which peaks hardly move, over each ring and at each coefficient."""
    rings = np.log(power).reshape(-1, power.shape[-1]) @ layout(size).to_rings
    return rings.reshape(*power.shape[:-1], -1), (np.exp(rings) @ layout(size).from_rings).reshape(power.shape)


def content_colours(residual: Array) -> Array:
    """For each tile, how much of the first plane the content puts into each other one. Peaks get no larger vote."""
    lead = residual[0] / (_power(residual[0]) + 1e-6)
    return np.asarray(np.vecdot(lead, residual[1:]).real / (np.vecdot(lead, residual[0]).real + 1e-6))[..., None]


@dataclass(frozen=True, eq=False)
class Foci:
    """`places` index the flattened (row, column, coefficient). The rest have a column for each place."""

    places: Array
    residual: Array
    pilot: Array
    measure: Callable[[Array], Array]

    @property
    def measurements(self) -> Array:
        return self.measure(self.places)

    def gains(self, network: Network) -> Array:
        """A few places at a time, whose hundred measurements then stay in cache."""
        batches = np.array_split(self.places, len(self.places) // BATCH + 1)
        return np.concatenate([network(self.measure(places)) for places in batches], 1)


def find_foci(
    residual: Array, pilot: Array | None, context: Array, level: Level, size: int, stride: int, rows: slice
) -> Foci:
    """`residual` and `pilot`, the estimate so far, are (plane, row, column, coefficient); only `rows` are searched.

    `context` has further measurements for each tile, and `stride` tiles make half a tile's width.
    """
    planes, down, across, count = residual.shape
    where = layout(size)
    power = _power(residual if pilot is None else residual + pilot)
    left = power if pilot is None else _power(residual)
    rings, floor = _floor(left, size)
    outermost = np.ascontiguousarray(rings[..., -1])
    chosen = (power[:, rows] > STANDS_OUT * floor[:, rows]).any(0)
    if pilot is not None:
        expected = _power(pilot)
        tile_means = expected.mean(-1)
        chosen |= (expected[:, rows] > PILOT_STANDS_OUT * floor[:, rows] + 2 * LEAST_POWER).any(0)
    chosen &= level.share(np.abs(where.frequency)) > LEAST_SHARE
    places = np.flatnonzero(chosen) + rows.start * across * count

    def measure(places: Array) -> Array:
        tile, coefficient = np.divmod(places, count)
        row, column = np.divmod(tile, across)
        frequency = where.frequency[coefficient]
        radius = np.abs(frequency)

        def at(values: Array, indices: Array = places) -> Array:
            return values.reshape(len(values), -1).take(indices, 1)

        def moved(direction: Array) -> Array:
            dy, dx = (np.rint(part * stride).astype(np.intp) for part in (direction.imag, direction.real))
            return np.asarray(
                ((row + dy).clip(0, down - 1) * across + (column + dx).clip(0, across - 1)) * count + coefficient
            )

        ahead = frequency / np.maximum(np.abs(frequency.real), np.abs(frequency.imag))
        moves = [moved(ahead * factor) for factor in (1, -1, 1j, -1j, HALO, -HALO, HALO * 1j, -HALO * 1j)]
        inner, outer, second, third, one_side, other_side = (
            at(power, tile * count + n[coefficient]) for n in where.neighbours
        )
        near = [at(power, move) for move in moves]
        powers = [at(power), inner, outer, second, third, one_side + other_side]
        powers += [np.minimum(*near[:2]), np.maximum(*near[:2]), np.minimum(*near[2:4]), np.maximum(*near[2:4])]
        powers += [near[4] + near[5], near[6] + near[7]]
        here = at(residual)
        guess = np.zeros_like(here) if pilot is None else at(pilot)
        own_floor = at(floor)
        if pilot is not None:
            around = [at(expected, move) for move in moves]
            estimates = [at(expected), around[0] + around[1], around[2] + around[3], np.sum(around[4:], 0)]
            estimates.append(at(tile_means, tile) * PEAK_OVER_MEAN)
            powers += [at(left), *(estimate + 1e-3 * own_floor for estimate in estimates)]
        log_floor = np.log(own_floor)
        columns = [np.log(one) - log_floor for one in powers]
        columns += [log_floor, at(outermost, tile) - log_floor, at(context, tile)]
        columns.append(
            np.stack([np.log(radius), np.cos(4 * np.angle(frequency)), np.full_like(radius, level.index == 0)])
        )
        if planes > 1:
            # Fringes differ in phase from colour to colour, and an object's pattern does not.
            units = (here + guess) / np.sqrt(powers[0])
            products = units * units[[1, 2, 0]].conj()
            columns += [products.real, np.abs(products.imag)]
        return np.concatenate(columns, dtype=np.float32)

    left_there = residual.reshape(planes, -1).take(places, 1)
    estimate = np.zeros_like(left_there) if pilot is None else pilot.reshape(planes, -1).take(places, 1)
    return Foci(places, left_there, estimate, measure)
