"""What a picture is inside the engine: a float or complex array of shape (H, W) or (H, W, C)."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from frftool.errors import FrftoolError

Array = NDArray[Any]


def as_picture(image: ArrayLike) -> Array:
    """Return an image as floats or complex numbers, or raise if it is no picture.

    Unsigned integers are scaled to 0..1, and other numbers keep their scale. Float input is not copied.
    """
    if isinstance(image, str | os.PathLike):
        name = os.fspath(image)
        raise FrftoolError(f"{name}: a picture is an array, not a file's name; read it with frftool.read({name!r})")
    array = np.asarray(image)
    if array.dtype.kind not in "buifc":
        raise FrftoolError(f"a picture holds numbers, not {array.dtype}")
    if array.ndim not in (2, 3) or array.size == 0:
        raise FrftoolError(f"a picture has the shape (H, W) or (H, W, C), not {array.shape}")
    if array.dtype.kind == "u":
        return np.asarray(array / np.iinfo(array.dtype).max)
    if array.dtype.kind == "c":
        return array.astype(np.complex64 if array.itemsize == 8 else np.complex128, copy=False)
    return array.astype(np.float32 if array.dtype.kind == "f" and array.itemsize <= 4 else np.float64, copy=False)


def size_in_words(shape: tuple[int, ...]) -> str:
    """Describe a picture's shape for a message, as in "640 x 480 grey"."""
    height, width, channels = (*shape, 1)[:3]
    return f"{width} x {height} " + ("grey" if channels == 1 else f"with {channels} channels")
