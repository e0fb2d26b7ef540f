"""Smooth surfaces over a box, for phases and envelopes, which bend only as far as the evidence supports.

A surface is a polynomial plus a Gaussian process in a cosine basis. The marginal likelihood sets the process's
variance, and at zero the surface is the polynomial alone: an exact chirp, or a constant envelope.
"""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy import linalg

from frftool.arrays import Array
from frftool.pixels.boxes import Box

COSINES = 16  # per axis, which is about six bends across the box
OVERHANG = 1.25  # the cosines' span over the box's, so that they force no flat border
TERMS = COSINES + 2  # x and x^2 follow the cosines, whose first is the constant
KNEE = 3  # cosines up to this one are about equally likely
POLYNOMIAL_DEVIATION = 10.0  # all but free, yet finite so that the equations stay well conditioned
NEGLIGIBLE_TERM = 0.01  # radians of deviation
PRIOR_VARIANCES = 10.0 ** np.arange(-7, 5.5, 1)  # variances of the process to choose from


@dataclass(frozen=True)
class Prior:
    """What is expected of a surface before it is fitted."""

    quadratic: bool  # else the polynomial is a constant
    decay: float  # of the cosines' deviation with their wavenumber


ENVELOPE = Prior(False, 1.5)
PHASE = Prior(True, 2.25)


def _basis(coordinates: Array, start: int, stop: int) -> Array:
    return _kept_basis(coordinates.astype(float, copy=False).tobytes(), start, stop)


@lru_cache(maxsize=64)
def _kept_basis(coordinates: bytes, start: int, stop: int) -> Array:
    unit = (2 * np.frombuffer(coordinates) - start - stop) / (stop - start)
    cosines = np.vander(np.exp(0.5j * np.pi * (unit / OVERHANG + 1)), COSINES, increasing=True).real
    return np.column_stack([cosines, unit, unit**2])


@dataclass(frozen=True)
class Surface:
    """`prior_variance` is that of the Gaussian process that it was fitted with, and 0 for a polynomial."""

    box: Box
    coefficients: Array
    prior_variance: float = 0.0

    @classmethod
    def zero(cls, box: Box) -> "Surface":
        return cls(box, np.zeros((TERMS, TERMS)))

    @classmethod
    def chirp(cls, box: Box, frequency: Array, curvature: Array) -> "Surface":
        """The phase 2 pi f.r + pi r.C.r, with r = (x, y) in pixels from the middle of the box."""
        half_y, half_x = np.array(box.shape) / 2
        terms = np.zeros((TERMS, TERMS))
        terms[0, -2], terms[-2, 0] = 2 * frequency[0] * half_x, 2 * frequency[1] * half_y
        terms[0, -1], terms[-1, 0] = curvature[0, 0] * half_x**2, curvature[1, 1] * half_y**2
        terms[-2, -2] = 2 * curvature[0, 1] * half_x * half_y
        return cls(box, np.pi * terms)

    def bases(self, y: Array, x: Array) -> tuple[Array, Array]:
        return _basis(y, self.box.top, self.box.bottom), _basis(x, self.box.left, self.box.right)

    def __call__(self, y: Array, x: Array, dtype: type = np.float64) -> Array:
        rows, columns = self.bases(y, x)
        return np.asarray((rows @ self.coefficients).astype(dtype) @ columns.T.astype(dtype))

    def frequencies(self, y: Array, x: Array) -> tuple[Array, Array]:
        """Of a phase, in cycles per pixel along x and along y."""
        (rows, columns), ahead, behind = self.bases(y, x), self.bases(y + 0.5, x + 0.5), self.bases(y - 0.5, x - 0.5)
        cycles = self.coefficients / (2 * np.pi)
        return rows @ cycles @ (ahead[1] - behind[1]).T, (ahead[0] - behind[0]) @ cycles @ columns.T

    def scaled(self, factor: float, offset: float = 0.0) -> "Surface":
        coefficients = self.coefficients * factor
        coefficients[0, 0] += offset
        return Surface(self.box, coefficients, self.prior_variance)

    def __add__(self, other: "Surface") -> "Surface":
        return Surface(self.box, self.coefficients + other.coefficients, max(self.prior_variance, other.prior_variance))


@cache
def _terms(prior: Prior) -> tuple[Array, int, Array]:
    """The terms in use (the polynomial's first), the polynomial's length, and the others' deviations."""
    index = np.arange(TERMS**2).reshape(TERMS, TERMS)
    quadratic = [index[0, -2], index[-2, 0], index[0, -1], index[-1, 0], index[-2, -2]]
    polynomial = [0, *quadratic] if prior.quadratic else [0]
    wavenumber = np.hypot(*np.indices((COSINES, COSINES))).ravel()[1:]
    # The corner beyond this circle is too unlikely to matter, and would double the cost of a fit.
    kept = wavenumber < COSINES - 0.5
    deviations = (1 + (wavenumber[kept] / KNEE) ** 2) ** -prior.decay
    return np.concatenate([polynomial, index[:COSINES, :COSINES].ravel()[1:][kept]]), len(polynomial), deviations


def likely_surfaces(prior: Prior, variance: float, polynomial_deviation: float) -> Array:
    """Coefficients whose sum, with standard normal factors, is a draw from the prior. Tiny terms are left out."""
    used, fixed, deviations = _terms(prior)
    scale = np.concatenate([np.full(fixed, polynomial_deviation), deviations * np.sqrt(variance)])
    return np.asarray((np.eye(TERMS**2)[used] * scale[:, None])[scale > NEGLIGIBLE_TERM].reshape(-1, TERMS, TERMS))


@cache
def _pairings(prior: Prior) -> Array:
    """For each two terms, the flat index of their product among (pairs along y) x (pairs along x)."""
    row, column = np.divmod(_terms(prior)[0], TERMS)
    return np.asarray((row[:, None] * TERMS + row) * TERMS**2 + column[:, None] * TERMS + column)


def fit_surface(
    box: Box,
    y: Array,
    x: Array,
    values: Array,
    weights: Array,
    *,
    prior: Prior,
    penalty: float,
    start: float = 0.0,
    ceiling: float = np.inf,
) -> Surface:
    """The most probable surface through gridded values whose variances are 1 / weights.

    Leaving the polynomial must raise the log likelihood by `penalty`. The search for the process's
    variance begins at `start` and stays under `ceiling`.
    """
    used, fixed, deviations = _terms(prior)
    rows, columns = Surface.zero(box).bases(y, x)
    pairs_y, pairs_x = ((b[:, :, None] * b[:, None, :]).reshape(len(b), -1) for b in (rows, columns))
    normal = (pairs_y.T @ weights @ pairs_x).take(_pairings(prior))

    def project(grid: Array) -> Array:
        return np.asarray((rows.T @ (weights * grid) @ columns).ravel()[used])

    # The polynomial comes off first: it may be thousands of radians, the rest a thousandth of one.
    coefficients = np.zeros(TERMS**2)
    coefficients[used[:fixed]] = np.linalg.lstsq(normal[:fixed, :fixed], project(values)[:fixed], rcond=1e-12)[0]
    target = project(values - rows @ coefficients.reshape(TERMS, TERMS) @ columns.T)

    @cache
    def solve(rung: int) -> tuple[float, Array]:
        scale = np.full(fixed, POLYNOMIAL_DEVIATION)
        if rung >= 0:
            scale = np.concatenate([scale, deviations * np.sqrt(PRIOR_VARIANCES[rung])])
        count = len(scale)
        system = normal[:count, :count] * scale * scale[:, None]
        system[np.diag_indices(count)] += 1 + 1e-13 * system.diagonal()
        factor = linalg.cho_factor(system.T, lower=True, overwrite_a=True, check_finite=False)
        solution = scale * linalg.cho_solve(factor, scale * target[:count], check_finite=False)
        return float(solution @ target[:count] / 2 - np.log(factor[0].diagonal()).sum()), solution

    rungs = int(np.searchsorted(PRIOR_VARIANCES, 1.01 * ceiling))
    rung = max(min(int(np.searchsorted(PRIOR_VARIANCES, 0.99 * start or 1e-2)), rungs - 1), 0)
    for direction in 1, -1:
        while 0 <= rung + direction < rungs and solve(rung + direction)[0] > solve(rung)[0] + 0.5:
            rung += direction
    if solve(rung)[0] < solve(-1)[0] + penalty:
        rung = -1
    _, solution = solve(rung)
    coefficients[used[: len(solution)]] += solution
    return Surface(box, coefficients.reshape(TERMS, TERMS), float(PRIOR_VARIANCES[rung]) if rung >= 0 else 0.0)
