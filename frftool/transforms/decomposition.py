"""A matrix as a sum of filters in fractional domains (handbook section 14.11)."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from frftool.arrays import Array
from frftool.errors import FrftoolError, OptionError
from frftool.transforms.fast import frft

LONGEST_SIDE = 32  # the solution takes time as its sixth power, and grows ill-conditioned
MOST_ORDERS = 4 * LONGEST_SIDE
RANK_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Decomposition:
    """`matrix` is the sum over k of F^-a diag(gains[k]) F^a, with a = orders[k]."""

    orders: Array
    gains: Array
    matrix: Array


def decompose(matrix: ArrayLike, *, orders: ArrayLike | None = None, keep: int | None = None) -> Decomposition:
    """The least-squares gains, and the smallest such. `keep` prunes to so many domains, chosen one at a time.

    For a longer side N the default is 2N orders. The handbook's N are too few, since every domain holds the identity.
    """
    target = np.asarray(matrix)
    if target.ndim != 2 or target.dtype.kind not in "buifc" or not target.size or not np.isfinite(target).all():
        raise FrftoolError("a matrix has two axes and finite numbers")
    if (side := max(target.shape)) > LONGEST_SIDE:
        raise FrftoolError(f"the decomposition takes matrices of up to {LONGEST_SIDE} a side, not {side}")
    wanted = np.arange(1, 2 * side + 1) / side - 1 if orders is None else np.ravel(orders)
    if not 0 < len(wanted) <= MOST_ORDERS or not (keep is None or (isinstance(keep, Integral) and keep > 0)):
        raise OptionError(f"a decomposition has from 1 to {MOST_ORDERS} orders, and keeps at least one")
    terms = np.array([_terms(target.shape, order) for order in wanted])
    chosen = list(range(len(wanted))) if keep is None else []
    gains, fitted = _fit(terms[chosen], target) if chosen else (np.empty(0), np.zeros(target.shape))
    while keep is not None and len(chosen) < min(keep, len(wanted)):
        # The terms of one domain are orthonormal, so this is what each domain could remove alone.
        shares = np.linalg.norm(terms.conj() @ (target - fitted).ravel(), axis=1)
        shares[chosen] = -1
        chosen = sorted([*chosen, int(shares.argmax())])
        gains, fitted = _fit(terms[chosen], target)
    return Decomposition(wanted[chosen], gains, fitted)


def _terms(shape: tuple[int, ...], order: float) -> Array:
    """One flattened matrix for each gain of the domain."""
    left, right = (frft(np.eye(size), -order, 0)[:, : min(shape)] for size in shape)
    return np.asarray(np.einsum("il,jl->lij", left, right.conj()).reshape(min(shape), -1))


def _fit(terms: Array, target: Array) -> tuple[Array, Array]:
    design = terms.reshape(-1, target.size).T
    gains = linalg.lstsq(design, target.ravel().astype(complex), cond=RANK_TOLERANCE)[0]
    return gains.reshape(terms.shape[:2]), (design @ gains).reshape(target.shape)
