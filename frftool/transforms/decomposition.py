"""A matrix as a sum of filters in fractional domains (handbook section 14.11)."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from frftool.arrays import Array
from frftool.errors import FrftoolError, OptionError
from frftool.transforms.fast import frft

MAX_MATRIX_SIDE = 32  # the solution takes time as its sixth power, and grows ill-conditioned
MAX_ORDERS = 4 * MAX_MATRIX_SIDE
RANK_TOLERANCE = 1e-12  # singular values below this share of the largest count as zero


@dataclass(frozen=True, eq=False)
class Decomposition:
    """A matrix as a sum of filters. `matrix` is the sum over k of F^-a diag(gains[k]) F^a, with a = orders[k]."""

    orders: Array
    gains: Array
    matrix: Array


def decompose(matrix: ArrayLike, *, orders: ArrayLike | None = None, keep: int | None = None) -> Decomposition:
    """Write a matrix as a sum of multiplicative filters in fractional Fourier domains.

    Parameters
    ----------
    matrix : array_like, shape (M, N)
        Finite real or complex numbers, up to 32 a side.
    orders : array_like, optional
        The orders of the domains, up to 128 of them. The default is 2L orders evenly spaced up to 1, from just above
        -1, where L is the longer side.
    keep : int, optional
        Use only so many of the domains. They are chosen one at a time, each to explain the most of what is left.

    Returns
    -------
    Decomposition
        Its `orders`, of shape (K,), are those of the domains used. Its `gains`, of shape (K, min(M, N)), are the
        smallest that fit best in least squares. Its `matrix` is their sum, which shows how close the fit is.

    Notes
    -----
    This is a variant of section 14.11 in Ozaktas, Kutay and Candan, "Fractional Fourier Transform". Their L orders are
    too few to span all matrices, since every domain holds the identity.

    Examples
    --------
    A diagonal matrix is one filter, at order 0.

    >>> import numpy as np
    >>> import frftool
    >>> found = frftool.decompose(np.diag([1, 2, 3, 4]), keep=1)
    >>> found.orders, found.gains.real.round(9)
    (array([0.]), array([[1., 2., 3., 4.]]))
    """
    target = np.asarray(matrix)
    if target.ndim != 2 or target.dtype.kind not in "buifc" or not target.size or not np.isfinite(target).all():
        raise FrftoolError("a matrix has two axes and finite numbers")
    if (side := max(target.shape)) > MAX_MATRIX_SIDE:
        raise FrftoolError(f"the decomposition takes matrices of up to {MAX_MATRIX_SIDE} a side, not {side}")
    wanted = np.arange(1, 2 * side + 1) / side - 1 if orders is None else np.ravel(orders)
    if not 0 < len(wanted) <= MAX_ORDERS or not (keep is None or (isinstance(keep, Integral) and keep > 0)):
        raise OptionError(f"a decomposition has from 1 to {MAX_ORDERS} orders, and keeps at least one")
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
    """Return one flattened matrix for each gain of the domain: the filter that has only that gain, as 1."""
    left, right = (frft(np.eye(size), -order, 0)[:, : min(shape)] for size in shape)
    return np.asarray(np.einsum("il,jl->lij", left, right.conj()).reshape(min(shape), -1))


def _fit(terms: Array, target: Array) -> tuple[Array, Array]:
    """Return the least-squares gains of the terms, and the matrix that they add up to."""
    design = terms.reshape(-1, target.size).T
    gains = linalg.lstsq(design, target.ravel().astype(complex), cond=RANK_TOLERANCE)[0]
    return gains.reshape(terms.shape[:2]), (design @ gains).reshape(target.shape)
