"""A picture as the solvers want it: single-precision planes of zero mean and unit spread, with no holes."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from frftool.arrays import Array
from frftool.degradations.blur import Blur
from frftool.filters.statistics import variation
from frftool.pixels.mosaic import is_mosaic
from frftool.pixels.pyramid import pool

# A mosaic's two greens differ by less than this share of its deviation, averaged over blocks of this side.
SAME_GREEN, GREEN_BLOCK = 0.03, 8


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

    @property
    def floor(self) -> float | None:
        """The plane's value for no light, if the picture is one channel of light, which is never negative."""
        if len(self.planes) > 1 or not self.scale or (self.picture < 0).any():
            return None
        means = (np.atleast_3d(self.picture) - self._centred).ravel()
        return -float(means[np.isfinite(means).argmax()]) / self.scale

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


@dataclass(frozen=True, eq=False)
class Part:
    """Values of a picture that have one `blur` and show one scene. `where` indexes them in the (H, W, C) picture.

    A colour of a raw mosaic is a whole plane that is NaN but at its own sites. `dense` is then one lattice of them.
    """

    picture: Array
    blur: Blur
    where: Array | tuple[slice, ...]
    dense: Array | None = None


def parts_of(image: Array, blur: Blur) -> list[Part]:
    """Cut a picture into the colours of a mosaic, or into channels if each has its own blur, or leave it whole."""
    image = np.atleast_3d(image)
    if blur.channels:
        return [Part(image[..., c : c + 1], one, np.s_[:, :, c : c + 1]) for c, one in enumerate(blur.channels)]
    if not is_mosaic(image):
        return [Part(image, blur, np.s_[:, :, :])]
    parts = []
    for sites in _colours(image):
        where = np.zeros(image.shape, bool)
        for y, x in sites:
            where[y::2, x::2] = True
        parts.append(Part(np.where(where, image, np.nan), blur, where, image[sites[0][0] :: 2, sites[0][1] :: 2]))
    return parts


def _colours(mosaic: Array) -> list[list[tuple[int, int]]]:
    """Return each colour's sites (y, x) in a mosaic's cell. Two on a diagonal are one green if they look alike."""
    plane, gaps = mosaic[..., 0], []
    for x in 0, 1:
        # Each site is compared with the mean of the four of the other kind around it, in which slopes cancel.
        corners = plane[::2, x::2]
        around = (corners[1:, 1:] + corners[1:, :-1] + corners[:-1, 1:] + corners[:-1, :-1]) / 4
        differences = plane[1::2, x + 1 :: 2][: len(around), : around.shape[1]] - around
        blocks = pool(np.nan_to_num(differences, posinf=0, neginf=0), GREEN_BLOCK) / GREEN_BLOCK**2
        gaps.append(np.sqrt(np.mean(blocks**2)))
    x = int(np.argmin(gaps))
    if gaps[x] > SAME_GREEN * np.std(plane[np.isfinite(plane)]):
        return [[(y, x)] for y in (0, 1) for x in (0, 1)]
    return [[(0, x), (1, 1 - x)], [(0, 1 - x)], [(1, x)]]
