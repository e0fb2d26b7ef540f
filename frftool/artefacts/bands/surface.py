"""Smooth fields over the frame, as Legendre series that are fitted to values in cells."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from frftool.arrays import Array
from frftool.pixels.content import TINY

DEGREE = 7  # enough for the bend of a moiré, and too little to follow a subject
ORDERS = np.add.outer(np.arange(DEGREE + 1), np.arange(DEGREE + 1)).ravel()  # each term's total degree
TERM_COST = 10.0  # in chi-square, that a term must repay; the cells' errors are far from independent
CELLS_PER_TERM = 6
RIDGE = 3e-4  # of all the cells' weight, which holds a curved field still where there is nothing to go by


def surface(terms: Array, rows: Array, columns: Array) -> Array:
    """Evaluate a series at these rows and columns, which run from -1 to 1 over the frame."""
    down, across = (legendre.legvander(at, DEGREE) for at in (rows, columns))
    return np.asarray(down @ terms.reshape(DEGREE + 1, -1) @ across.T)


@dataclass(frozen=True, eq=False)
class CellGrid:
    """Blocks of samples. `starts` holds their first rows and columns, and `places` the samples' own, from -1 to 1."""

    starts: tuple[Array, Array]
    places: tuple[Array, Array]

    def sums(self, values: Array) -> Array:
        return np.add.reduceat(np.add.reduceat(values, self.starts[0], 0), self.starts[1], 1)

    @cached_property
    def basis(self) -> Array:
        """The terms at each cell's middle, as (row, column, term)."""
        pairs = zip(self.starts, self.places, strict=True)
        middles = (np.add.reduceat(at, starts) / np.diff(starts, append=len(at)) for starts, at in pairs)
        down, across = (legendre.legvander(at, DEGREE) for at in middles)
        return np.asarray((down[:, None, :, None] * across[:, None]).reshape(len(down), len(across), -1))

    @cached_property
    def step_basis(self) -> Array:
        """The terms' changes from each cell to the one below it, and then to the one beside it."""
        return np.concatenate(
            [np.diff(one, axis=0).reshape(-1, len(ORDERS)) for one in (self.basis, self.basis.swapaxes(0, 1))]
        )

    def fitted(self, values: Array, weights: Array, least: int, most: int = DEGREE) -> Array:
        """Return the series of the lowest degree from `least` that the cells' values call for."""
        basis, values, weights = self.basis.reshape(values.size, -1), values.ravel(), weights.ravel()
        degrees = [n for n in range(least + 1, most + 1) if CELLS_PER_TERM * np.sum(n >= ORDERS) <= values.size]
        degrees = [least, *degrees[::-2][::-1]]
        misfit = (values - basis @ solved(basis, values, weights, degrees[-1])) ** 2 * weights
        usual = np.median(misfit[weights > 0.1 * weights.mean()]) / 0.455 + TINY if weights.any() else 1
        weights = weights / (usual + misfit / 9)
        fits = [solved(basis, values, weights, degree) for degree in degrees]
        return min(fits, key=lambda one: (values - basis @ one) ** 2 @ weights + TERM_COST * np.count_nonzero(one))


def solved(basis: Array, values: Array, weights: Array, degree: int) -> Array:
    """Return the weighted least-squares series up to this degree."""
    used, terms = degree >= ORDERS, np.zeros(len(ORDERS))
    weighted = basis[:, used].T * weights
    normal = weighted @ basis[:, used]
    ridge = RIDGE * np.mean(np.diag(normal)) * ((ORDERS[used] > 1) + 1e-6) + TINY
    terms[used] = np.linalg.solve(normal + np.diag(ridge), weighted @ values)
    return terms
