"""The short-time fractional transform: overlapping tiles of a real picture, each in a fractional domain of its own.

As in `Domain`, a tile is dechirped and given one FFT, which is its fractional transform but for the output chirp.
A real fringe is two conjugate chirps, so only the half of the domain that holds the focused one is kept.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from frftool.arrays import Array

PEAK_WIDTH = 0.6  # of a peak's frequency: the surroundings that count as its own chirp, and not as a crossing one


@dataclass(frozen=True)
class Tiling:
    """Square tiles of `size` samples, one every `hop`, which divides the size. Beyond the picture there are zeros."""

    shape: tuple[int, int]
    size: int
    hop: int

    @property
    def counts(self) -> tuple[int, int]:
        """Tile (i, j) is centred on sample (i hop, j hop)."""
        return -(-self.shape[0] // self.hop) + 1, -(-self.shape[1] // self.hop) + 1

    @cached_property
    def taper(self) -> Array:
        return np.sin(np.pi * (np.arange(self.size, dtype=np.float32) + 0.5) / self.size)

    @cached_property
    def window(self) -> Array:
        return np.outer(self.taper, self.taper)

    def cut(self, planes: Array, rows: slice) -> Array:
        """The windowed tiles in these rows of tiles, as (plane, row, column, y, x)."""
        half, top = self.size // 2, rows.start * self.hop - self.size // 2
        extent = (rows.stop - rows.start - 1) * self.hop + self.size, (self.counts[1] - 1) * self.hop + self.size
        padded = np.zeros((len(planes), *extent), np.float32)
        part = planes[:, max(top, 0) : top + extent[0]]
        padded[:, max(-top, 0) :, half:][:, : part.shape[1], : part.shape[2]] = part
        tiles = sliding_window_view(padded, (self.size, self.size), (1, 2))[:, :: self.hop, :: self.hop]
        return np.asarray(tiles * self.window)

    def add(self, tiles: Array, rows: slice, planes: Array) -> None:
        """Add tiles back into `planes`. Over all rows, this undoes `cut` exactly."""
        overlap, half = self.size // self.hop, self.size // 2
        count, down, across = tiles.shape[:3]
        blocks = (tiles * self.window).reshape(count, down, across, overlap, self.hop, overlap, self.hop)
        total = np.zeros((count, down + overlap - 1, self.hop, across + overlap - 1, self.hop), np.float32)
        for i, j in np.ndindex(overlap, overlap):
            total[:, i : i + down, :, j : j + across] += blocks[:, :, :, i, :, j].swapaxes(2, 3)
        top = rows.start * self.hop - half
        strip = total.reshape(count, (down + overlap - 1) * self.hop, -1)[:, max(-top, 0) :, half:]
        where = slice(max(top, 0), min(max(top, 0) + strip.shape[1], self.shape[0]))
        cover_y, cover_x = self._coverage
        planes[:, where] += strip[:, : where.stop - where.start, : self.shape[1]] / (cover_y[where, None] * cover_x)

    @cached_property
    def _coverage(self) -> list[Array]:
        """The sum of the squared windows over each row, and over each column."""
        combs = (np.arange(count * self.hop) % self.hop == 0 for count in self.counts)
        sums = (np.convolve(comb, self.taper**2)[self.size // 2 :] for comb in combs)
        return [total[:length].astype(np.float32) for total, length in zip(sums, self.shape, strict=True)]


def tile_frequencies(size: int) -> Array:
    """fx + i fy in cycles per sample, for each coefficient of a tile."""
    return np.asarray(fft.rfftfreq(size) + 1j * fft.fftfreq(size)[:, None], np.complex64)


@dataclass(frozen=True, eq=False)
class TileDomains:
    """A domain for each tile, with coefficients laid out as by `rfft2`. The default is order 1 for all.

    `curvature` is (row, column, [xx, xy, yy]) in cycles per sample squared: the tile's order along an axis of
    curvature c has cot(a pi / 2) = -c size. `carrier`, as fx + i fy, is the side on which the chirp has that sign.
    """

    size: int
    curvature: Array | None = None
    carrier: Array | None = None

    @classmethod
    def focusing(cls, tiles: Array) -> "TileDomains":
        """The domains that focus the strongest fringe of each tile, given as (row, column, y, x).

        A chirp's frequency grows in proportion to position, so its curvature is their covariance over the variance
        of position.
        """
        size = tiles.shape[-1]
        offsets, frequencies = _offsets(size), tile_frequencies(size)
        spectrum = fft.rfft2(tiles)
        power = spectrum.real**2 + spectrum.imag**2
        carrier = frequencies.ravel()[power.reshape(*power.shape[:2], -1).argmax(-1)][..., None, None]
        side = np.where((frequencies * carrier.conj()).real < 0, np.float32(-1), np.float32(1))
        detuning = frequencies * side - carrier
        near = np.exp(-((np.abs(detuning) / (PEAK_WIDTH * np.abs(carrier) + 1 / size)) ** 4))
        near[..., 0] /= 2
        energy = np.sum(near * power, (2, 3), keepdims=True) + 1e-30
        detuning -= np.sum(near * power * detuning, (2, 3), keepdims=True) / energy
        detuning *= near / energy
        along_x, along_y = (
            np.sum(detuning * (spectrum.conj() * fft.rfft2(tiles * position)).real, (2, 3))
            for position in (offsets, offsets[:, None])
        )
        variance = size**2 * (1 / 12 - 1 / (2 * np.pi**2))  # of position under the squared sine window
        curvature = np.stack([along_x.real, (along_x.imag + along_y.real) / 2, along_y.imag], -1) / variance
        return cls(size, curvature.astype(np.float32), carrier[..., 0, 0])

    def forward(self, tiles: Array) -> Array:
        if self.curvature is None:
            return fft.rfft2(tiles, norm="ortho")
        whole = fft.fft2(tiles * self._dechirp, norm="ortho", overwrite_x=True)
        half = self.size // 2 + 1
        mirror = -np.arange(self.size) % self.size
        return np.where(
            self._side[..., :half] > 0, whole[..., :half], whole[..., mirror[:, None], mirror[:half]].conj()
        )

    def inverse(self, coefficients: Array) -> Array:
        """Exact at order 1. At others, exact for whatever stays on one side of zero frequency over the tile."""
        if self.curvature is None:
            return fft.irfft2(coefficients, norm="ortho")
        mirror = -np.arange(self.size) % self.size
        whole = np.concatenate([coefficients, coefficients[..., mirror, -2:0:-1].conj()], -1)
        whole *= self._side
        return np.asarray((fft.ifft2(whole, norm="ortho", overwrite_x=True) * self._dechirp.conj()).real)

    @cached_property
    def _dechirp(self) -> Array:
        assert self.curvature is not None
        x = np.broadcast_to(_offsets(self.size), (self.size, self.size))
        phase = np.tensordot(self.curvature, np.float32(np.pi) * np.stack([x * x, 2 * x * x.T, x.T * x.T]), 1)
        chirp = np.empty(phase.shape, np.complex64)
        chirp.real, chirp.imag = np.cos(phase), -np.sin(phase)
        return chirp

    @cached_property
    def _side(self) -> Array:
        """2 on the carrier's side of the domain, 0 on the other, and 1 between; opposite bins always sum to 2."""
        assert self.carrier is not None
        bins = fft.fftfreq(self.size).astype(np.float32)
        bins[self.size // 2] = 0
        carrier = self.carrier[..., None, None]
        return np.asarray(1 + np.sign(carrier.real * bins + carrier.imag * bins[:, None]))


def _offsets(size: int) -> Array:
    return np.arange(size, dtype=np.float32) - np.float32((size - 1) / 2)
