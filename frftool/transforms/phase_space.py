"""Ways to look at a signal: views of a complex array, and distributions over position and frequency together."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from frftool.arrays import Array
from frftool.errors import FrftoolError, OptionError
from frftool.transforms.fast import frft
from frftool.transforms.plan import centred_dft

MAX_RESULT_SIZE = 1 << 25
VIEWS = "magnitude", "log", "phase"
# The log view shows five decades, as a photograph's spectrum spans from its mean down to its grain.
LOG_RANGE = 1e5


def view(array: ArrayLike, kind: str) -> Array:
    """Turn a complex array, such as a transform, into a picture.

    Parameters
    ----------
    array : array_like
        Values of any shape. Those that are not finite are shown like zeros.
    kind : {"magnitude", "log", "phase"}
        What runs from 0 to 1: the magnitude up to its peak, the five decades below that peak, or the phase from -pi to
        pi.

    Returns
    -------
    ndarray
        Real values in 0..1, in the array's shape.

    Examples
    --------
    >>> import frftool
    >>> frftool.view([1, 2j, -4], "magnitude")
    array([0.25, 0.5 , 1.  ])
    """
    if kind not in VIEWS:
        raise OptionError(f"a view is one of {', '.join(VIEWS)}, not {kind!r}")
    values = np.asarray(array)
    values = np.where(np.isfinite(values), values, 0.0)
    if kind == "phase":
        return np.asarray(np.clip(np.angle(values) / (2 * np.pi) + 0.5, 0, 1))
    magnitude = np.abs(values)
    magnitude /= magnitude.max(initial=0) or 1
    if kind == "log":
        magnitude = np.minimum(np.log1p(LOG_RANGE * magnitude) / float(np.log1p(LOG_RANGE)), 1)
    return np.asarray(magnitude)


def wigner(signal: ArrayLike, step: int = 1) -> Array:
    """Compute the Wigner distribution of a signal, which shows which frequencies occur where.

    Parameters
    ----------
    signal : array_like, shape (N,)
        Finite real or complex samples, at the positions that `frft` gives them.
    step : int, optional
        Keep only every so many positions, for a long signal.

    Returns
    -------
    ndarray, shape (N, ceil(N / step))
        The real distribution W[frequency, position]. Index n on either full axis stands for ``(n - N//2) / sqrt(N)``.

    References
    ----------
    Ozaktas, Kutay and Candan, "Fractional Fourier Transform", sections 14.3 and 14.7.

    Examples
    --------
    A tone of 3 cycles lies 3 rows from the middle one.

    >>> import numpy as np
    >>> import frftool
    >>> tone = np.exp(2j * np.pi * 3 * np.arange(16) / 16)
    >>> int(frftool.wigner(tone)[:, 8].argmax())
    11
    """
    fine, size = _oversampled(signal, step)
    centres, lags = 2 * np.arange(0, size, step), np.arange(size)[:, None]
    # Lags a whole length apart fall on the same frequencies.
    products = _products(fine, centres, lags) + _products(fine, centres, lags - size)
    return np.asarray(fft.fftshift(fft.fft(products, axis=0).real, 0) / np.sqrt(size))


def ambiguity(signal: ArrayLike, step: int = 1) -> Array:
    """Compute the ambiguity function of a signal: its correlation with itself, shifted in position and frequency.

    Parameters
    ----------
    signal : array_like, shape (N,)
        Finite real or complex samples, at the positions that `frft` gives them.
    step : int, optional
        Keep only every so many lags, for a long signal.

    Returns
    -------
    ndarray, shape (N, ceil(N / step))
        The complex A[shift, lag], the integral of ``f(x + lag/2) conj(f(x - lag/2)) exp(-2 pi i shift x)`` over x.
        Index n on either full axis stands for ``(n - N//2) / sqrt(N)``.

    References
    ----------
    Ozaktas, Kutay and Candan, "Fractional Fourier Transform", sections 14.3 and 14.7.

    Examples
    --------
    With no shift and no lag, it is the signal's energy.

    >>> import numpy as np
    >>> import frftool
    >>> round(float(frftool.ambiguity(np.ones(16))[8, 8].real), 9)
    4.0
    """
    fine, size = _oversampled(signal, step)
    products = _products(fine, 2 * np.arange(size)[:, None], np.arange(0, size, step) - size // 2)
    return centred_dft(size).apply(products, 0)


def order_representation(signal: ArrayLike, orders: ArrayLike) -> Array:
    """Compute the rectangular time-order representation: a signal's transforms, one row for each order.

    Parameters
    ----------
    signal : array_like, shape (N,)
        Finite real or complex samples, at the positions that `frft` gives them.
    orders : array_like, shape (M,)
        The orders of the transforms.

    Returns
    -------
    ndarray, shape (M, N)
        The complex T[order, position].

    References
    ----------
    Ozaktas, Kutay and Candan, "Fractional Fourier Transform", section 14.7.

    Examples
    --------
    >>> import numpy as np
    >>> import frftool
    >>> np.abs(frftool.order_representation(np.ones(4), [0, 1])).round(9)
    array([[1., 1., 1., 1.],
           [0., 0., 2., 0.]])
    """
    wanted = np.ravel(orders)
    if not wanted.size:
        raise OptionError("an order representation needs at least one order")
    line = _line(signal, len(wanted))
    return np.stack([frft(line, order) for order in wanted])


def polar_representation(signal: ArrayLike, angles: int = 360) -> Array:
    """Compute the polar time-order representation, in which order a lies along the angle a pi / 2.

    Parameters
    ----------
    signal : array_like, shape (N,)
        Finite real or complex samples, at the positions that `frft` gives them.
    angles : int, optional
        The number of angles, evenly spaced around the circle from 0.

    Returns
    -------
    ndarray, shape (angles, N - N//2)
        The complex T[angle, radius]. Index n on the second axis stands for the radius ``n / sqrt(N)``.

    References
    ----------
    Ozaktas, Kutay and Candan, "Fractional Fourier Transform", section 14.7.

    Examples
    --------
    >>> import numpy as np
    >>> import frftool
    >>> frftool.polar_representation(np.ones(16), angles=12).shape
    (12, 8)
    """
    if not isinstance(angles, Integral) or not 0 < angles <= MAX_RESULT_SIZE:
        raise OptionError(f"the number of angles is a whole number from 1 up, not {angles!r}")
    whole = order_representation(signal, np.arange(angles) * 4 / angles)
    return whole[:, whole.shape[1] // 2 :]


def _line(signal: ArrayLike, rows: int) -> Array:
    """Return the signal as one line of finite numbers. Raise if it is not, or if so many `rows` of it are too large."""
    line = np.asarray(signal)
    if line.ndim != 1 or not line.size or line.dtype.kind not in "buifc":
        raise FrftoolError(f"a signal is one line of numbers, not {line.dtype} {line.shape}")
    if not np.isfinite(line).all():
        raise FrftoolError("the signal has NaN or infinite values, which would spread over the whole result")
    if rows * line.size > MAX_RESULT_SIZE:
        raise FrftoolError(f"the result would have more than {MAX_RESULT_SIZE:,} values")
    return line


def _oversampled(signal: ArrayLike, step: int) -> tuple[Array, int]:
    """Return the signal at every half sample, which keeps the products from aliasing, and its original length."""
    if not isinstance(step, Integral) or step < 1:
        raise OptionError(f"the step is a whole number from 1 up, not {step!r}")
    line = _line(signal, np.size(signal) // step).astype(complex)
    shift = np.exp(1j * np.pi * fft.fftfreq(len(line)))
    if len(line) % 2 == 0:
        shift[len(line) // 2] = 0
    return np.column_stack([line, fft.ifft(fft.fft(line) * shift)]).ravel(), len(line)


def _products(fine: Array, centres: Array, lags: Array) -> Array:
    """Return f(centre + lag) conj f(centre - lag), in half samples, with zeros beyond the signal's ends."""
    padded, margin = np.pad(fine, len(fine)), len(fine)
    return np.asarray(padded[margin + centres + lags] * padded[margin + centres - lags].conj())
