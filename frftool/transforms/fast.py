"""The public transforms: their arguments, axes and padding. The fast algorithm itself is in `rotation`."""

import math
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from frftool.errors import FrftoolError, OptionError
from frftool.transforms.canonical import canonical
from frftool.transforms.discrete import discrete
from frftool.transforms.oblique import Angles, as_angles, from_oblique, to_oblique
from frftool.transforms.rotation import rotated
from frftool.transforms.tensors import Scalar, Signal, beside, complex_type, is_tensor, known, namespace, taken, widest


def frft(signal: Signal, order: Scalar, axis: int = -1, *, method: str = "fast", pad: bool = False) -> Signal:
    """Compute the unitary fractional Fourier transform along one axis.

    Parameters
    ----------
    signal : array_like or tensor
        Real or complex samples. Sample n of N lies at ``(n - N//2) / sqrt(N)``.
    order : float or tensor
        The transform turns phase space by ``order * pi / 2``. Order 0 is the identity, 1 the centred unitary DFT and 2
        the reflection. Orders repeat every 4.
    axis : int, optional
        The axis to transform.
    method : {"fast", "discrete"}, optional
        "fast" takes at most three FFTs, and its orders add only for a signal inside the circle inscribed in phase
        space. "discrete" is slower and takes up to 8192 samples, but its orders add exactly.
    pad : bool, optional
        First surround the signal with zeros, to twice its length.

    Returns
    -------
    ndarray or tensor
        The transform, in the signal's shape, or twice as long along `axis` with `pad`. Half and single precision give
        complex64, and anything else complex128. If the signal or the order is an array of PyTorch or JAX, so is the
        result, on the same device, and gradients reach both.

    Notes
    -----
    The definition is equation 14.1 in Ozaktas, Kutay and Candan, "Fractional Fourier Transform". The fast method is a
    variant of the decomposition into a chirp multiplication, a chirp convolution and a second multiplication. It does
    not resample, so it is unitary at every size. The discrete method is a variant of their section 14.12.

    Examples
    --------
    A chirp of rate c focuses to a point at the order whose angle has the cotangent -c.

    >>> import numpy as np
    >>> import frftool
    >>> x = (np.arange(64) - 32) / 8
    >>> focused = frftool.frft(np.exp(-1j * np.pi * x**2), 0.5)
    >>> int(np.abs(focused).argmax())
    32
    """
    return _rotated(_padded(_checked(signal, [axis], order), [axis] * pad), {axis: _order(order)}, method)


def ifrft(signal: Signal, order: Scalar, axis: int = -1, *, method: str = "fast", pad: bool = False) -> Signal:
    """Undo `frft` with the same arguments, exactly.

    Parameters
    ----------
    signal : array_like or tensor
        The transform.
    order : float or tensor
        The order that was given to `frft`.
    axis : int, optional
        The axis to transform.
    method : {"fast", "discrete"}, optional
        As given to `frft`.
    pad : bool, optional
        Trim off the padding that `frft` added.

    Returns
    -------
    ndarray or tensor
        The complex signal, in the same shape, or half as long along `axis` with `pad`.

    Examples
    --------
    >>> import frftool
    >>> frftool.ifrft(frftool.frft([1, 2, 3], 0.3), 0.3).real.round(9)
    array([1., 2., 3.])
    """
    return _trimmed(_rotated(_checked(signal, [axis], order), {axis: -_order(order)}, method), [axis] * pad)


def frft2(
    image: Signal,
    ax: Scalar,
    ay: Scalar | None = None,
    *,
    angles: Angles = (0, 0),
    method: str = "fast",
    pad: bool = False,
) -> Signal:
    """Compute the unitary fractional Fourier transform of a picture, with an order for each axis.

    Parameters
    ----------
    image : array_like or tensor, shape (H, W) or (H, W, C)
        Real or complex samples. Each channel is transformed separately.
    ax : float or tensor
        The order along x, which is axis 1.
    ay : float or tensor, optional
        The order along y, which is axis 0. The default is `ax`.
    angles : (float, float), optional
        (t1, t2) in degrees, for the nonseparable transform. The orders then act along ``u = x cos t1 + y sin t1`` and
        ``v = y cos t2 - x sin t2``, which must be at least 5 degrees from parallel.
    method : {"fast", "discrete"}, optional
        As for `frft`.
    pad : bool, optional
        First surround the picture with zeros, to twice its height and width.

    Returns
    -------
    ndarray or tensor
        The complex transform, in the picture's shape, or (2H, 2W, ...) with `pad`. Its type is as for `frft`.

    References
    ----------
    Sahin, Kutay and Ozaktas (1998), "Nonseparable two-dimensional fractional Fourier transform".

    Examples
    --------
    Order 1 is the centred DFT, which gathers a flat picture in its middle sample.

    >>> import numpy as np
    >>> import frftool
    >>> np.abs(frftool.frft2(np.ones((3, 3)), 1)).round(9)
    array([[0., 0., 0.],
           [0., 3., 0.],
           [0., 0., 0.]])
    """
    orders, array = {1: _order(ax), 0: _order(ax if ay is None else ay)}, _checked(image, [1, 0], ax, ay)
    return _rotated(to_oblique(_padded(array, [1, 0] * pad), as_angles(angles)), orders, method)


def ifrft2(
    image: Signal,
    ax: Scalar,
    ay: Scalar | None = None,
    *,
    angles: Angles = (0, 0),
    method: str = "fast",
    pad: bool = False,
) -> Signal:
    """Undo `frft2` with the same arguments, exactly.

    Parameters
    ----------
    image : array_like or tensor, shape (H, W) or (H, W, C)
        The transform.
    ax, ay : float or tensor
        The orders along x and y that were given to `frft2`. The default of `ay` is `ax`.
    angles : (float, float), optional
        As given to `frft2`, in degrees.
    method : {"fast", "discrete"}, optional
        As given to `frft2`.
    pad : bool, optional
        Trim off the padding that `frft2` added.

    Returns
    -------
    ndarray or tensor
        The complex picture, in the same shape, or (H/2, W/2, ...) with `pad`.

    Examples
    --------
    >>> import numpy as np
    >>> import frftool
    >>> transform = frftool.frft2(np.eye(8), 0.3, 0.7, angles=(10, 20))
    >>> np.allclose(frftool.ifrft2(transform, 0.3, 0.7, angles=(10, 20)), np.eye(8))
    True
    """
    orders, array = {1: -_order(ax), 0: -_order(ax if ay is None else ay)}, _checked(image, [1, 0], ax, ay)
    return _trimmed(from_oblique(_rotated(array, orders, method), as_angles(angles)), [1, 0] * pad)


def lct(signal: Signal, abcd: ArrayLike, axis: int = -1) -> Signal:
    """Compute the unitary linear canonical transform along one axis.

    Parameters
    ----------
    signal : array_like or tensor
        Real or complex samples, at the positions that `frft` gives them.
    abcd : array_like, shape (2, 2) or (4,)
        The real matrix [[A, B], [C, D]], whose determinant must be 1. B may be 0.
    axis : int, optional
        The axis to transform.

    Returns
    -------
    ndarray or tensor
        The complex transform, in the signal's shape.

    Notes
    -----
    The kernel is ``exp(i pi (D u^2 - 2 u x + A x^2) / B) / sqrt(i B)``. See section 14.8 of Ozaktas, Kutay and Candan,
    "Fractional Fourier Transform".

    Examples
    --------
    A quarter turn is the Fourier transform, up to a constant phase.

    >>> import numpy as np
    >>> import frftool
    >>> np.abs(frftool.lct(np.ones(4), [[0, 1], [-1, 0]])).round(9)
    array([0., 0., 2., 0.])
    """
    array = _checked(signal, [axis])
    return canonical(array.shape[axis], abcd).apply(array, axis)


def ilct(signal: Signal, abcd: ArrayLike, axis: int = -1) -> Signal:
    """Undo `lct` with the same arguments, exactly.

    Parameters
    ----------
    signal : array_like or tensor
        The transform.
    abcd : array_like, shape (2, 2) or (4,)
        The matrix that was given to `lct`.
    axis : int, optional
        The axis to transform.

    Returns
    -------
    ndarray or tensor
        The complex signal, in the same shape.

    Examples
    --------
    >>> import frftool
    >>> abcd = [[1, 0.5], [0, 1]]
    >>> frftool.ilct(frftool.lct([1, 2, 3], abcd), abcd).real.round(9)
    array([1., 2., 3.])
    """
    array = _checked(signal, [axis])
    return canonical(array.shape[axis], abcd).inverse().apply(array, axis)


def lct2(image: Signal, abcd: ArrayLike) -> Signal:
    """Compute the linear canonical transform of a picture: `lct` with one matrix along both x and y.

    Parameters
    ----------
    image : array_like or tensor, shape (H, W) or (H, W, C)
        Real or complex samples. Each channel is transformed separately.
    abcd : array_like, shape (2, 2) or (4,)
        The real matrix [[A, B], [C, D]], whose determinant must be 1.

    Returns
    -------
    ndarray or tensor
        The complex transform, in the picture's shape.

    Examples
    --------
    A thin lens changes only the phase.

    >>> import numpy as np
    >>> import frftool
    >>> np.allclose(np.abs(frftool.lct2(np.eye(4), [[1, 0], [-0.5, 1]])), np.eye(4))
    True
    """
    return lct(lct(image, abcd, 1), abcd, 0)


def ilct2(image: Signal, abcd: ArrayLike) -> Signal:
    """Undo `lct2` with the same matrix, exactly.

    Parameters
    ----------
    image : array_like or tensor, shape (H, W) or (H, W, C)
        The transform.
    abcd : array_like, shape (2, 2) or (4,)
        The matrix that was given to `lct2`.

    Returns
    -------
    ndarray or tensor
        The complex picture, in the same shape.

    Examples
    --------
    >>> import numpy as np
    >>> import frftool
    >>> abcd = [[1, 0.5], [0, 1]]
    >>> np.allclose(frftool.ilct2(frftool.lct2(np.eye(4), abcd), abcd), np.eye(4))
    True
    """
    return ilct(ilct(image, abcd, 1), abcd, 0)


def fractional_convolve(first: Signal, second: Signal, order: Scalar, axis: int = -1) -> Signal:
    """Convolve two signals in a fractional Fourier domain.

    Parameters
    ----------
    first, second : array_like or tensor
        Real or complex signals of one shape.
    order : float or tensor
        The order of the domain. Order 0 gives the ordinary convolution.
    axis : int, optional
        The axis to convolve along.

    Returns
    -------
    ndarray or tensor
        The complex signal whose transform of this order is the convolution of the two signals' transforms. That
        convolution is circular about sample N//2, and scaled as an integral, by the sample spacing 1 / sqrt(N).

    References
    ----------
    Ozaktas, Kutay and Candan, "Fractional Fourier Transform", equation 14.105.

    Examples
    --------
    An impulse of unit area in the middle sample leaves the other signal as it is.

    >>> import frftool
    >>> frftool.fractional_convolve([1, 2, 3, 4], [0, 0, 2, 0], 0).real.round(9)
    array([1., 2., 3., 4.])
    """
    if np.shape(first) != np.shape(second):
        raise FrftoolError(f"a convolution needs signals of one shape, not {np.shape(first)} and {np.shape(second)}")
    signals = (_checked(signal, [axis], first, second) for signal in (first, second))
    one, other = (frft(frft(signal, order, axis), 1, axis) for signal in signals)
    return ifrft(ifrft(one * other, 1, axis), order, axis)


def as_order(order: object) -> float:
    """Return an order as a float, or raise an `OptionError` if it is not a finite real number."""
    if isinstance(order, np.ndarray) and order.ndim == 0:
        order = order.item()
    if not isinstance(order, Real) or not math.isfinite(order):
        raise OptionError(f"an order is a finite real number, not {order!r}")
    return float(order)


def _order(order: Scalar) -> Scalar:
    """Return an order as a float, or as a real tensor without axes, or raise an `OptionError`."""
    if not is_tensor(order):
        return as_order(order)
    xp = namespace(order)
    if math.prod(order.shape) != 1 or xp.isdtype(order.dtype, "complex floating"):
        raise OptionError(f"an order is one real number, not {order.dtype} of shape {tuple(order.shape)}")
    # A chirp's phase runs to thousands of radians, so it is computed in more precision than the signal may have.
    order = xp.astype(xp.reshape(order, ()), widest(order, "real"))
    if known(xp.isfinite(order)) is False:
        raise OptionError(f"an order is a finite real number, not {order.item()}")
    return order


def _checked(data: Signal, axes: list[int], *others: object) -> Signal:
    """Return the data as an array of numbers, or raise if it has no samples along one of the `axes`.

    If one of the `others` among the call's arguments is a tensor, the array is a tensor of that library.
    """
    array, tensors = data, [one for one in (data, *others) if is_tensor(one)]
    if any(namespace(one) is not namespace(tensors[0]) for one in tensors):
        raise OptionError("arrays of PyTorch and of JAX cannot be mixed in one call")
    if not is_tensor(data):
        array = np.asarray(data)
        if array.dtype.kind not in "buifc":
            raise FrftoolError(f"only numbers can be transformed, not {array.dtype}")
        if tensors:
            is_single = complex_type(array) is np.complex64
            dtype = namespace(tensors[0]).complex64 if is_single else widest(tensors[0], "complex")
            array = beside(array.astype(complex_type(array)), tensors[0], dtype)
    for axis in axes:
        if not isinstance(axis, Integral) or not -array.ndim <= axis < array.ndim or array.shape[axis] == 0:
            raise FrftoolError(f"an array of shape {tuple(array.shape)} has nothing to transform along axis {axis}")
    return array


def _rotated(array: Signal, orders: dict[int, Scalar], method: str) -> Signal:
    """Transform the array along each axis that is a key of `orders`, by that axis's order."""
    if method not in ("fast", "discrete"):
        raise OptionError(f"the method is fast or discrete, not {method!r}")
    for done, (axis, order) in enumerate(orders.items()):
        order = order - 4 * namespace(order).round(order / 4) if is_tensor(order) else math.remainder(order, 4)
        array = (
            discrete(array, order, axis) if method == "discrete" else rotated(array, order, axis, overwrite=done > 0)
        )
    return array


def _padded(array: Signal, axes: list[int]) -> Signal:
    xp = namespace(array)
    for axis in axes:
        size = array.shape[axis]
        before, after = (xp.zeros_like(taken(array, np.arange(count), axis)) for count in (size - size // 2, size // 2))
        array = xp.concat([before, array, after], axis=axis)
    return array


def _trimmed(array: Signal, axes: list[int]) -> Signal:
    if any(array.shape[axis] % 2 for axis in axes):
        raise FrftoolError(f"a padded transform has even sizes, not the shape {tuple(array.shape)}")
    for axis in axes:
        size = array.shape[axis]
        array = taken(array, size // 2 - size // 4 + np.arange(size // 2), axis)
    return array
