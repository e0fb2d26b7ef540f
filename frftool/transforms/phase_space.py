"""Pictures of one signal in space and frequency together (handbook sections 14.3 and 14.7)."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from frftool.arrays import Array
from frftool.errors import FrftoolError, OptionError
from frftool.transforms.fast import frft
from frftool.transforms.plan import centred_dft

MOST_VALUES = 1 << 25  # in one result


def wigner(signal: ArrayLike, step: int = 1) -> Array:
    """W[frequency, position], real, with both on the transform's samples. `step` skips positions of a long signal."""
    fine, size = _doubled(signal, step)
    centres, lags = 2 * np.arange(0, size, step), np.arange(size)[:, None]
    # Lags a whole length apart fall on the same frequencies.
    products = _products(fine, centres, lags) + _products(fine, centres, lags - size)
    return np.asarray(fft.fftshift(fft.fft(products, axis=0).real, 0) / np.sqrt(size))


def ambiguity(signal: ArrayLike, step: int = 1) -> Array:
    """A[frequency shift, lag] = integral of f(x + lag/2) conj f(x - lag/2) exp(-2 pi i shift x). `step` skips lags."""
    fine, size = _doubled(signal, step)
    products = _products(fine, 2 * np.arange(size)[:, None], np.arange(0, size, step) - size // 2)
    return centred_dft(size).apply(products, 0)


def order_representation(signal: ArrayLike, orders: ArrayLike) -> Array:
    """T[order, position]: the rectangular representation, which is the transforms one below the other."""
    wanted = np.ravel(orders)
    if not wanted.size:
        raise OptionError("an order representation needs at least one order")
    line = _line(signal, len(wanted))
    return np.stack([frft(line, order) for order in wanted])


def polar_representation(signal: ArrayLike, angles: int = 360) -> Array:
    """T[angle, radius], at so many angles around the circle. The transform of order a lies along the angle a pi / 2."""
    if not isinstance(angles, Integral) or not 0 < angles <= MOST_VALUES:
        raise OptionError(f"the number of angles is a whole number from 1 up, not {angles!r}")
    whole = order_representation(signal, np.arange(angles) * 4 / angles)
    return whole[:, whole.shape[1] // 2 :]


def _line(signal: ArrayLike, rows: int) -> Array:
    line = np.asarray(signal)
    if line.ndim != 1 or not line.size or line.dtype.kind not in "buifc":
        raise FrftoolError(f"a signal is one line of numbers, not {line.dtype} {line.shape}")
    if not np.isfinite(line).all():
        raise FrftoolError("the signal has NaN or infinite values, which would spread over the whole result")
    if rows * line.size > MOST_VALUES:
        raise FrftoolError(f"the result would have more than {MOST_VALUES:,} values")
    return line


def _doubled(signal: ArrayLike, step: int) -> tuple[Array, int]:
    """The signal at every half sample, which keeps the products from aliasing, and its own length."""
    if not isinstance(step, Integral) or step < 1:
        raise OptionError(f"the step is a whole number from 1 up, not {step!r}")
    line = _line(signal, np.size(signal) // step).astype(complex)
    shift = np.exp(1j * np.pi * fft.fftfreq(len(line)))
    if len(line) % 2 == 0:
        shift[len(line) // 2] = 0
    return np.column_stack([line, fft.ifft(fft.fft(line) * shift)]).ravel(), len(line)


def _products(fine: Array, centres: Array, lags: Array) -> Array:
    padded, margin = np.pad(fine, len(fine)), len(fine)
    return np.asarray(padded[margin + centres + lags] * padded[margin + centres - lags].conj())
