"""Rectangles cut from a picture."""

from collections.abc import Sequence

from frftool.arrays import Array
from frftool.result import Region


def centre_of(region: Sequence[int]) -> tuple[int, int]:
    x, y, width, height = region
    return x + width // 2, y + height // 2


def window_around(centre: tuple[int, int], side: int, shape: tuple[int, ...]) -> Region:
    """A square, moved and if need be trimmed to lie inside the picture."""
    width, height = min(side, shape[1]), min(side, shape[0])
    left = min(max(centre[0] - width // 2, 0), shape[1] - width)
    top = min(max(centre[1] - height // 2, 0), shape[0] - height)
    return int(left), int(top), int(width), int(height)


def cut(pixels: Array, window: Region) -> Array:
    left, top, width, height = window
    return pixels[top : top + height, left : left + width]
