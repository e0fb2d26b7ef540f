"""A picture as the solvers want it: single-precision planes of zero mean and unit spread, with no holes."""

import numpy as np
from scipy import fft

from frftool.arrays import Array
from frftool.filters.statistics import variation


class Planes:
    """A picture's normalised `planes`, and a mask of its `known` pixels, which is None if all are known.

    Colour becomes brightness and two differences, which are far smoother. The change is orthonormal, so white noise
    stays white. A complex channel gives two planes.
    """

    def __init__(self, picture: Array) -> None:
        self.picture = picture
        finite = np.isfinite(np.atleast_3d(picture))
        self.known = None if finite.all() else np.asarray(finite.all(2))
        self._centred = centred = variation(picture)
        stack = np.moveaxis(centred, 2, 0)
        self._is_complex, self._is_colour = centred.dtype.kind == "c", len(stack) == 3
        if self._is_colour:
            stack = fft.dct(stack, axis=0, norm="ortho")
        parts = [*stack.real, *stack.imag] if self._is_complex else list(stack)
        peak = float(np.abs(stack).max())
        self.scale = peak and peak * max(float((part / peak).std()) for part in parts)
        """One unit of the planes, in the picture's units. It is zero for a flat picture."""
        self.planes = [(part / (self.scale or 1)).astype(np.float32) for part in parts]
        self.noise_unit = self.scale * (np.sqrt(2) if self._is_complex else 1)

    def assemble(self, planes: list[Array]) -> Array:
        """The picture that has these planes. Missing pixels stay as they are."""
        stack = np.stack(planes)
        if self._is_complex:
            stack = stack[: len(stack) // 2] + 1j * stack[len(stack) // 2 :]
        if self._is_colour:
            stack = fft.idct(stack, axis=0, norm="ortho", overwrite_x=True)
        result: Array = np.atleast_3d(self.picture) - self._centred
        result += np.moveaxis(stack, 0, 2).astype(result.dtype, copy=False) * self.scale
        return result.reshape(self.picture.shape)
