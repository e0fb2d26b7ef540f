"""Octave bands of a picture without its edges. All filtering and resampling is done on cosine transforms."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from frftool.arrays import Array
from frftool.artefacts.fringes.edges import split_slopes
from frftool.artefacts.fringes.learned.pyramid import SMALLEST_SIDE
from frftool.threads import parallel_map, thread_count

CENTRE = 0.17  # cycles per sample at the middle of each level's band, which spans an octave either way


def to_cosines(planes: Array) -> Array:
    """The cosine transform, scaled so that cropping it resamples the picture."""
    return fft.dctn(planes, axes=(1, 2), norm="forward", workers=thread_count())


def from_cosines(cosines: Array) -> Array:
    return fft.idctn(cosines, axes=(1, 2), norm="forward", workers=thread_count())


@dataclass(frozen=True)
class Level:
    """One octave of the pyramid. The finest also holds all above its band."""

    index: int
    shape: tuple[int, int]

    @cached_property
    def _frequencies(self) -> tuple[Array, Array]:
        rows, columns = (np.arange(n, dtype=np.float32) / (2 * n) for n in self.shape)
        return rows[:, None], columns

    @cached_property
    def slope(self) -> Array:
        """What a gradient does to each cosine's size. It makes a photograph's spectrum about flat."""
        size = 2 * np.hypot(*(np.sin(np.pi * f) for f in self._frequencies))
        size[0, 0] = 1e-6
        return np.asarray(size)

    @cached_property
    def synthesis(self) -> Array:
        """Takes the level's band of a whitened picture, and undoes the whitening."""
        return np.asarray(self.share(np.hypot(*self._frequencies)) / self.slope)

    def share(self, frequency: Array) -> Array:
        """How much of each frequency belongs to this level. Over all levels the shares sum to 1."""
        octaves = np.log2(np.maximum(frequency, 1e-3) / np.float32(CENTRE)).clip(-1, 1 if self.index else 0)
        return np.asarray(0.5 + 0.5 * np.cos(np.pi * octaves))

    def crop(self, cosines: Array) -> Array:
        """A finer level's cosines at this one. They fade out above the band, since a cut would ring."""
        if not self.index:
            return cosines
        rows, columns = (np.sin(np.pi / 2 * ((0.5 - f) / (0.5 - 2 * CENTRE)).clip(0, 1)) for f in self._frequencies)
        return np.asarray(cosines[:, : self.shape[0], : self.shape[1]] * (rows * columns))

    def whitened(self, cosines: Array) -> Array:
        return from_cosines(self.crop(cosines) * self.slope)


def levels_of(shape: tuple[int, int]) -> list[Level]:
    levels = [Level(0, shape)]
    while min(shape) >= SMALLEST_SIDE << len(levels):
        rows, columns = (fft.next_fast_len(-(-n >> len(levels)), real=True) for n in shape)
        levels.append(Level(len(levels), (rows, columns)))
    return levels


def edge_free_bands(planes: Array, known: Array | None, levels: list[Level]) -> Iterator[tuple[Array, Array]]:
    """For each level from the finest: the whitened planes without their edges, and the share of each sample kept.

    An edge is spread over all frequencies, but is narrow in the gradient. It is cut out there, at the finest level
    that shows it, and the gradient is integrated again.
    """
    for level, coarser in zip(levels, [*levels[1:], None], strict=True):
        parts = parallel_map(lambda plane, known=known: _without_edges(plane, known), list(planes))  # type: ignore[misc]
        laplacian, kept = (np.stack(part) for part in zip(*parts, strict=True))
        cosines = to_cosines(laplacian) / level.slope
        cosines[:, 0, 0] = 0
        yield from_cosines(cosines), kept
        if coarser:
            planes, known = from_cosines(coarser.crop(cosines / level.slope)), None


def _without_edges(plane: Array, known: Array | None) -> tuple[Array, Array]:
    """Minus the divergence of the gradient that is kept, and the share kept."""
    slopes, shares = split_slopes(plane, known)
    laplacian, kept = np.zeros(plane.shape, np.float32), shares[0] + shares[1]
    for axis, (slope, share) in enumerate(zip(slopes, shares, strict=True)):
        laplacian -= np.diff(slope * share, axis=axis, prepend=np.float32(0))
    return laplacian, kept / 2 if known is None else kept * known / 2
