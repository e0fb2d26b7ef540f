"""Reading the clean copy that --reference names."""

from pathlib import Path

from frftool.arrays import Array
from frftool.errors import FrftoolError
from frftool.files import read_picture


def read_reference(path: Path | None, pixels: Array) -> Array | None:
    if path is None:
        return None
    clean = read_picture(path).pixels
    if _size(clean) != _size(pixels):
        raise FrftoolError(f"it is {_size(pixels)}, but the reference {path} is {_size(clean)}")
    return clean


def _size(pixels: Array) -> str:
    height, width, channels = (*pixels.shape, 1)[:3]
    return f"{width} x {height} " + ("grey" if channels == 1 else f"with {channels} channels")
