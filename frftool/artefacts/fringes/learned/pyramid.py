"""A picture as the remover's network takes it: ever smaller copies in opponent colours, from the finest."""

from collections.abc import Sequence

import numpy as np

from frftool.arrays import Array
from frftool.pixels.colours import from_opponents, to_opponents
from frftool.pixels.pyramid import SMALLEST_LEVEL, halve, pool

SMALLEST_SIDE = 20  # samples; a smaller level holds under three fringes
OVERVIEW = 600_000  # samples; the first look at a larger picture ends on a level of at most this size
NOISE_FLOOR = 0.002  # of the picture's range: half a step of an 8-bit file


def as_planes(channels: Sequence[Array] | Array) -> Array:
    """Three opponent planes. One channel counts as a grey picture, whose two colour planes are empty."""
    if len(channels) == 3:
        return to_opponents(np.asarray(channels, np.float32))
    planes = np.zeros((3, *channels[0].shape), np.float32)
    planes[0] = channels[0] * np.sqrt(3, dtype=np.float32)
    return planes


def as_channels(planes: Array, count: int) -> Array:
    """Undoes `as_planes` of so many channels."""
    return from_opponents(planes) if count == 3 else planes[:1] / np.sqrt(3, dtype=np.float32)


def overview_step(shape: tuple[int, ...]) -> int:
    step = 1
    while np.prod(shape) > OVERVIEW * step**2 and min(shape) >= 2 * SMALLEST_LEVEL * step:
        step *= 2
    return step


def level_count(shape: tuple[int, ...]) -> int:
    return max(int(min(shape) // SMALLEST_SIDE).bit_length(), 1)


def halved(planes: Array) -> Array:
    return np.stack([halve(plane) for plane in planes])


def lost_detail(finer: Array) -> Array:
    """How much detail, in brightness and in colour, the next level loses of these planes, at half that level's size.

    It tells a sharp edge or a screen's grid from what only looks the same when reduced. The values are positive,
    since zero stands for a level that has no finer one.
    """
    finer = np.pad(finer, [(0, 0), *((0, -n % 4) for n in finer.shape[1:])], mode="reflect")
    energies = [pool((plane[:, ::2] - plane[:, 1::2])[::2] ** 2, 2) for plane in finer]
    for energy, plane in zip(energies, finer, strict=True):
        energy += pool((plane[::2] - plane[1::2])[:, 1::2] ** 2, 2)
    both = np.stack([energies[0], energies[1] + energies[2]])
    return np.asarray(0.5 + np.log1p(both / np.float32(8 * NOISE_FLOOR**2)) / 4, np.float32)
