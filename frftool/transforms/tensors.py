"""What lets the transforms take a tensor, which here means an array of PyTorch or JAX.

Both are reached through the array API standard. Neither is ever imported, and array-api-compat only once an argument
is neither a number nor a NumPy array.
"""

import math
from functools import cache
from typing import Any

import numpy as np

Signal = Any
"""A NumPy array or a tensor. The libraries share no type."""
Scalar = Any
"""A float, or a real tensor without axes, through which a gradient may flow."""
PLAIN_TYPES = float, int, np.ndarray, np.generic, list, tuple, type(None)

_namespaces: dict[type, Any] = {}  # by a tensor's type, since finding one takes as long as a short FFT


def is_tensor(value: object) -> bool:
    if isinstance(value, PLAIN_TYPES):
        return False
    if type(value) in _namespaces:
        return True
    from array_api_compat import is_jax_array, is_torch_array

    return bool(is_torch_array(value) or is_jax_array(value))


def namespace(value: object) -> Any:
    """Return the module of array functions for this value: its own library's for a tensor, and otherwise NumPy."""
    if not is_tensor(value):
        return np
    if type(value) not in _namespaces:
        from array_api_compat import array_namespace

        _namespaces[type(value)] = array_namespace(value)
    return _namespaces[type(value)]


def scalar_functions(value: Scalar) -> Any:
    """Return the module whose `sin` and `tan` take this value."""
    return namespace(value) if is_tensor(value) else math


def beside(values: Signal, model: object, dtype: Any = None) -> Signal:
    """Return the values as a tensor of the model's library and device, or as they are if the model is no tensor.

    Without a `dtype`, NumPy's values get the model's own.
    """
    if not is_tensor(model):
        return values
    tensor: Signal = model
    xp, dtype = namespace(tensor), tensor.dtype if dtype is None else dtype
    if is_tensor(values):
        return xp.astype(values, dtype, copy=False, device=_device(tensor))
    # The copy has no negative strides and can be written to, both of which PyTorch asks for.
    return xp.asarray(np.array(values), dtype=dtype, device=_device(tensor))


def widest(tensor: Signal, kind: str) -> Any:
    """Return the most precise "real" or "complex" type that the tensor's device offers.

    Apple's GPUs have no double precision, and JAX has none unless it is switched on.
    """
    xp = namespace(tensor)
    return xp.result_type(_widest_listed(xp, _device(tensor), kind))


@cache
def _widest_listed(xp: Any, device: Any, kind: str) -> Any:
    offered = xp.__array_namespace_info__().dtypes(kind=f"{kind} floating", device=device)
    return max(offered.values(), key=lambda dtype: xp.finfo(dtype).bits)


def complex_type(array: Signal) -> Any:
    """Return complex64 for an array of half or single precision, and complex128 for any other, where that exists."""
    if not is_tensor(array):
        return np.complex64 if array.dtype.char in "efF" else np.complex128
    xp = namespace(array)
    is_single = xp.isdtype(array.dtype, ("real floating", "complex floating")) and xp.finfo(array.dtype).bits <= 32
    return xp.complex64 if is_single else widest(array, "complex")


def known(condition: Scalar) -> bool | None:
    """Return the truth of a comparison, or None if it has no value yet, as under `jax.jit` and `vmap`."""
    try:
        return bool(condition)
    except (TypeError, RuntimeError):
        return None


def taken(array: Signal, indices: Signal, axis: int) -> Signal:
    """Return the samples at these places along `axis`."""
    if not is_tensor(array):
        return array.take(indices, axis)
    xp = namespace(array)
    return xp.take(array, beside(indices, array, xp.int32), axis=axis)


def swapped(array: Signal, one: int, other: int) -> Signal:
    """Return a view with two axes exchanged. `moveaxis` would do as well, but `torch.vmap` refuses it."""
    axes = list(range(array.ndim))
    axes[one], axes[other] = axes[other], axes[one]
    return namespace(array).permute_dims(array, tuple(axes))


def _device(tensor: Signal) -> Any:
    from array_api_compat import device

    return device(tensor)
