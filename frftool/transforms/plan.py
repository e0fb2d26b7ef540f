"""A unitary operator along one axis, written as multiplications with FFTs between them."""

from dataclasses import dataclass
from math import prod, sqrt

import numpy as np
import scipy.fft

from frftool.arrays import Array
from frftool.threads import parallel_map
from frftool.transforms.tensors import Scalar, Signal, beside, complex_type, is_tensor, namespace, swapped

# A block goes through every step while it sits in one core's second-level cache.
BLOCK_BYTES = 1 << 19
# Starting a thread costs about as much as transforming a block, so each task gets several.
BLOCKS_PER_TASK = 8


def coordinates(size: int) -> Array:
    """Return the positions of the samples, in the transform's unit of sqrt(size) samples."""
    return np.asarray((np.arange(size) - size // 2) / np.sqrt(size))


def chirp(size: int, rate: Scalar) -> Signal:
    """Return samples of exp(i pi rate x^2), as a tensor if the rate is one."""
    return namespace(rate).exp(1j * np.pi * rate / size * beside((np.arange(size) - size // 2) ** 2, rate))


def centring(size: int) -> tuple[Array, Array]:
    """Return the factors before and after an FFT that make it the centred DFT, without moving any sample."""
    index, centre = np.arange(size), size // 2
    # Whole turns are dropped in integers, which keeps the phases exact at any size.
    before, after = (np.exp(2j * np.pi / size * (centre * n % size)) for n in (index, index - centre))
    return before, after


@dataclass(frozen=True, eq=False)
class Plan:
    """Multiply by `factors[0]`, then for each of `signs` take a unitary FFT and multiply by the next factor.

    A sign is that of the FFT's exponent: -1 forward, +1 backward. A factor of None is 1. The factors are
    tensors where they depend on one.
    """

    factors: tuple[Signal | None, ...] = (None,)
    signs: tuple[int, ...] = ()

    def then(self, other: "Plan") -> "Plan":
        """This plan followed by another, with the two factors that meet merged into one."""
        last, first = self.factors[-1], other.factors[0]
        joint = first if last is None else last if first is None else beside(last, first) * beside(first, last)
        return Plan((*self.factors[:-1], joint, *other.factors[1:]), self.signs + other.signs)

    def inverse(self) -> "Plan":
        factors = tuple(None if factor is None else factor.conj() for factor in reversed(self.factors))
        return Plan(factors, tuple(-sign for sign in reversed(self.signs)))

    def apply(self, array: Array, axis: int, *, overwrite: bool = False) -> Array:
        """Run along `axis`. With `overwrite`, a contiguous complex array is reused for the result.

        A tensor gives a tensor, and is never overwritten.
        """
        return self._on_tensor(array, axis) if is_tensor(array) else self._in_blocks(array, axis, overwrite)

    def _on_tensor(self, tensor: Signal, axis: int) -> Signal:
        """Take each step on the whole tensor and out of place, so that its library can differentiate it."""
        xp, dtype = namespace(tensor), complex_type(tensor)
        if 0 in tensor.shape:
            # PyTorch's FFT refuses an empty batch.
            return xp.astype(tensor, dtype)
        lines = swapped(xp.astype(tensor, dtype, copy=not self.signs), axis, -1)
        # The FFTs are unscaled, and their scale joins the next factor, which saves a pass over the tensor for each.
        scale = 1.0
        for sign, factor in zip((0, *self.signs), self.factors, strict=True):
            if sign:
                lines = xp.fft.fft(lines, norm="backward") if sign < 0 else xp.fft.ifft(lines, norm="forward")
                scale /= sqrt(lines.shape[-1])
            if factor is not None:
                lines, scale = lines * beside(factor * scale, lines), 1.0
        return swapped(lines if scale == 1 else lines * scale, -1, axis)

    def _in_blocks(self, array: Array, axis: int, overwrite: bool) -> Array:
        dtype = complex_type(array)
        reuse = overwrite and array.dtype == dtype and array.flags.c_contiguous
        result = array if reuse else np.empty(array.shape, dtype)
        axis %= array.ndim
        outer, size, inner = prod(array.shape[:axis]), array.shape[axis], prod(array.shape[axis + 1 :])
        source, target = array.reshape(outer, size, inner), result.reshape(outer, size, inner)
        first, *rest = (None if factor is None else factor.astype(dtype)[:, None] for factor in self.factors)

        lines = max(4, BLOCK_BYTES // (size * result.itemsize))
        across = max(1, min(inner, lines))
        down = lines // across
        blocks = [
            np.s_[top : top + down, :, left : left + across]
            for top in range(0, outer, down)
            for left in range(0, inner, across)
        ]

        def run(start: int) -> None:
            for where in blocks[start : start + BLOCKS_PER_TASK]:
                # Whole rows are contiguous in the result already; strips of columns need a compact copy.
                block = target[where] if across == inner else np.empty(target[where].shape, dtype)
                if first is None:
                    block[...] = source[where]
                else:
                    np.multiply(source[where], first, out=block)
                for sign, factor in zip(self.signs, rest, strict=True):
                    fft = scipy.fft.fft if sign < 0 else scipy.fft.ifft
                    block = fft(block, axis=1, norm="ortho", overwrite_x=True)
                    if factor is not None:
                        np.multiply(block, factor, out=block)
                if not np.may_share_memory(block, target):
                    target[where] = block

        parallel_map(run, range(0, len(blocks), BLOCKS_PER_TASK))
        return result


def centred_dft(size: int) -> Plan:
    return Plan(centring(size), (-1,))


def convolution(response: Signal) -> Plan:
    """Return the plan of a circular convolution, given its centred frequency response.

    A convolution commutes with shifts, so its FFTs need no centring.
    """
    return Plan((None, namespace(response).fft.ifftshift(response), None), (-1, 1))
