"""A blur that may vary across the frame: each pixel is a weighted sum of a few convolutions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from itertools import product

import numpy as np
from scipy import fft

from frftool.arrays import Array
from frftool.pixels.colours import real_planes
from frftool.threads import parallel_map

FFT_SIDE = 256  # samples in one tile, unless the kernel needs more: it fits in cache and meets few kernels
CACHED_KERNELS = 128  # the same number of their spectra is cached

Blend = Callable[[Array, Array], dict[int, Array]]
"""Maps a column of y and a row of x to the weights of the kernels that act there, by index."""


@dataclass(frozen=True)
class _Tile:
    """A rectangle of the frame, the part of the scene that it sees, and the weights of its kernels by index."""

    pixels: tuple[slice, slice]
    scene: tuple[slice, slice]
    weights: dict[int, Array]

    @cached_property
    def _single(self) -> dict[int, Array]:
        return {index: weight.astype(np.float32) for index, weight in self.weights.items()}

    def weights_for(self, part: Array) -> dict[int, Array]:
        return self._single if part.dtype == np.float32 else self.weights


class Blur:
    """A linear map on the first two axes of pictures of one `shape`.

    The frame is a crop of a scene that is wider by `margins`, as ((top, bottom), (left, right)). `look` blurs a scene
    into a frame. `apply` blurs a frame, whose edge pixels stand in for the scene beyond it. `kernel(index)` is the
    image of a point that lies the top margin above its last row, and the left margin before its last column.

    If the colours are blurred differently, `channels` holds the blur of each, and `kernel` is their mean. Arrays with
    that many channels are then blurred channel by channel, and others by the mean.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        margins: tuple[tuple[int, int], tuple[int, int]],
        kernel: Callable[[int], Array],
        blend: Blend,
        channels: tuple["Blur", ...] = (),
    ) -> None:
        self.shape, self.margins, self.kernel = (shape[0], shape[1]), margins, lru_cache(CACHED_KERNELS)(kernel)
        self._blend, self.channels = blend, channels
        self._extra = [sum(pair) for pair in margins]
        self.scene_shape = shape[0] + self._extra[0], shape[1] + self._extra[1]
        self.frame = tuple(slice(pair[0], pair[0] + n) for pair, n in zip(margins, shape, strict=False))
        self._axes = [axis for axis in (0, 1) if self._extra[axis]]
        self._tile_shape = [
            fft.next_fast_len(n if n < 1.3 * FFT_SIDE else min(max(FFT_SIDE, 3 * extra), n), real=True)
            for extra, n in zip(self._extra, self.scene_shape, strict=True)
        ]
        self._sizes = [self._tile_shape[axis] for axis in self._axes]
        spans = [
            [slice(start, min(start + size - extra, n)) for start in range(0, n, size - extra)]
            for size, extra, n in zip(self._tile_shape, self._extra, self.shape, strict=True)
        ]
        self._tiles = [self._tile(rows, columns) for rows, columns in product(*spans)]
        self._spectrum = lru_cache(CACHED_KERNELS)(self._make_spectrum)

    def _tile(self, rows: slice, columns: slice) -> _Tile:
        scene = slice(rows.start, rows.stop + self._extra[0]), slice(columns.start, columns.stop + self._extra[1])
        y, x = np.ogrid[rows, columns]
        return _Tile((rows, columns), scene, {k: weight for k, weight in self._blend(y, x).items() if weight.any()})

    def _make_spectrum(self, index: int, precision: np.dtype[np.floating]) -> Array:
        return fft.rfftn(self.kernel(index).astype(precision), self._sizes, self._axes)

    @property
    def is_identity(self) -> bool:
        return not self._axes

    @cached_property
    def is_uniform(self) -> bool:
        """Whether the blur is a plain convolution."""
        first = {index: weight.flat[0] for index, weight in self._tiles[0].weights.items()}
        return all(
            tile.weights.keys() == first.keys() and all((w == first[k]).all() for k, w in tile.weights.items())
            for tile in self._tiles
        )

    @property
    def line_axis(self) -> int | None:
        """The axis along which the blur both acts and varies, or None unless there is just one."""
        if len(self._axes) != 1:
            return None
        (axis,) = self._axes
        return axis if all(w.shape[1 - axis] == 1 for tile in self._tiles for w in tile.weights.values()) else None

    def typical_kernels(self, count: int = 7) -> list[Array]:
        """Return the kernels at points spread evenly over the frame. A uniform blur has one."""
        if self.is_uniform:
            return [self.kernel_at(0, 0)]
        shares = (np.arange(count) + 0.5) / count
        # Stepping y by two keeps the points off the diagonal, along which a blur might be constant.
        rows = shares[2 * np.arange(count) % count]
        places = zip(rows * self.shape[0], shares * self.shape[1], strict=True)
        return [self.kernel_at(int(y), int(x)) for y, x in places]

    def kernel_at(self, y: int, x: int) -> Array:
        tile = next(t for t in self._tiles if y < t.pixels[0].stop and x < t.pixels[1].stop)
        at = y - tile.pixels[0].start, x - tile.pixels[1].start
        return np.asarray(sum(w[at[0] % len(w), at[1] % w.shape[1]] * self.kernel(k) for k, w in tile.weights.items()))

    def part(self, top: int, left: int, shape: tuple[int, int]) -> "Blur":
        """Return the blur of a rectangle of the frame."""
        channels = tuple(one.part(top, left, shape) for one in self.channels)
        return Blur(shape, self.margins, self.kernel, lambda y, x: self._blend(y + top, x + left), channels)

    def extend(self, image: Array) -> Array:
        """Return the scene that continues a frame by repeating its edge pixels."""
        return np.pad(image, [*self.margins, *[(0, 0)] * (image.ndim - 2)], mode="edge")

    def apply(self, image: Array) -> Array:
        return self.look(self.extend(image))

    def adjoint(self, image: Array) -> Array:
        scene = self.look_adjoint(image)
        for axis, (before, after) in enumerate(self.margins):
            lines = np.moveaxis(scene, axis, 0)
            last = len(lines) - after - 1
            lines[before] += lines[:before].sum(0)
            lines[last] += lines[last + 1 :].sum(0)
        return np.ascontiguousarray(scene[self.frame])

    def look(self, scene: Array) -> Array:
        if self.is_identity:
            return scene.copy()
        if scene.shape[2:] == (len(self.channels),):
            return np.dstack([one.look(scene[..., index]) for index, one in enumerate(self.channels)])
        frame = np.zeros(self.shape + scene.shape[2:], scene.dtype)
        for source, target in zip(real_planes(scene), real_planes(frame), strict=True):
            for tile, part in self._over_tiles(self._look_tile, source):
                target[tile.pixels] = part
        return frame

    def look_adjoint(self, frame: Array) -> Array:
        if self.is_identity:
            return frame.copy()
        if frame.shape[2:] == (len(self.channels),):
            return np.dstack([one.look_adjoint(frame[..., index]) for index, one in enumerate(self.channels)])
        scene = np.zeros(self.scene_shape + frame.shape[2:], frame.dtype)
        for source, target in zip(real_planes(frame), real_planes(scene), strict=True):
            for tile, part in self._over_tiles(self._adjoint_tile, source):
                target[tile.scene] += part
        return scene

    def _over_tiles(self, work: Callable[[_Tile, Array], Array], plane: Array) -> Iterator[tuple[_Tile, Array]]:
        return zip(self._tiles, parallel_map(lambda tile: work(tile, plane), self._tiles), strict=True)

    def _valid(self, shape: tuple[int, ...]) -> tuple[slice, ...]:
        return tuple(slice(extra, extra + n) for extra, n in zip(self._extra, shape, strict=True))

    def _look_tile(self, tile: _Tile, scene: Array) -> Array:
        part = scene[tile.scene]
        total = np.zeros_like(part, shape=np.subtract(part.shape, self._extra))
        spectrum = fft.rfftn(part, self._sizes, self._axes)
        for index, weight in tile.weights_for(part).items():
            filtered = spectrum * self._spectrum(index, part.dtype)
            blurred = fft.irfftn(filtered, self._sizes, self._axes, overwrite_x=True)
            total += blurred[self._valid(total.shape)] * weight
        return total

    def _adjoint_tile(self, tile: _Tile, frame: Array) -> Array:
        part = frame[tile.pixels]
        scene_shape = np.add(part.shape, self._extra)
        padded = np.zeros_like(part, shape=self._tile_shape)

        def term(index: int) -> Array:
            np.multiply(part, tile.weights_for(part)[index], out=padded[self._valid(part.shape)])
            return np.asarray(fft.rfftn(padded, axes=self._axes) * self._spectrum(index, part.dtype).conj())

        total = reduce(np.add, map(term, tile.weights))
        return fft.irfftn(total, self._sizes, self._axes)[: scene_shape[0], : scene_shape[1]]
