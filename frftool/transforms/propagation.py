"""Light in free space, for waves that travel as exp(+ikz), less the plane wave's own phase.

A distance z is given as its `spread`, wavelength z / pitch^2, in square pixels: a point's first Fresnel zone has the
radius sqrt(spread). Fresnel propagation is the fractional transform of the order whose tangent is spread / N, with a
scale and a chirp that bring it back to the same pixels. That leaves its middle factor, a chirp convolution.
"""

import math

import numpy as np
from scipy import fft

from frftool.arrays import Array
from frftool.threads import thread_count
from frftool.transforms.plan import Plan

MAX_PARAXIAL_ERROR = 0.01  # radians by which Fresnel's phase may be off, in the corner of the spectrum


def order_of(spread: float, size: int) -> float:
    """Return the fractional order that equals propagation by `spread`, on `size` samples."""
    return 2 / math.pi * math.atan(spread / size)


def spread_of(order: float, size: int) -> float:
    """Undo `order_of`."""
    return size * math.tan(order * math.pi / 2)


def delay(squares: Array, fineness: float) -> Array:
    """Return the angular spectrum's phase lag, in turns for each unit of spread.

    `squares` are squared frequencies, in cycles per pixel, and `fineness` is wavelength / pitch.
    """
    return np.asarray(squares / (1 + np.sqrt((1 - fineness**2 * squares).clip(0))))


def phasor(turns: Array, kind: type[np.complexfloating] = np.complex64) -> Array:
    """Return exp(2 pi i turns). Whole turns are dropped first, so that single precision is enough for the rest."""
    result = np.empty(turns.shape, kind)
    angles = (turns - np.rint(turns)).astype(result.real.dtype)
    angles *= 2 * np.pi
    np.cos(angles, out=result.real)
    np.sin(angles, out=result.imag)
    return result


class Propagator:
    """Propagates a wave of this `shape` by `spread`. `fineness` is wavelength / pitch.

    The frame is periodic, so pad the wave first. Narrow angles use Fresnel's approximation, which is separable. Wide
    angles use the angular spectrum, without its evanescent waves.
    """

    def __init__(
        self, shape: tuple[int, ...], spread: float, fineness: float = 0, kind: type[np.complexfloating] = np.complex64
    ) -> None:
        self.plans: list[Plan] = []
        if math.pi * abs(spread) * fineness**2 / 16 < MAX_PARAXIAL_ERROR:
            self.plans = [Plan((None, phasor(-spread / 2 * fft.fftfreq(n) ** 2, kind), None), (-1, 1)) for n in shape]
            return
        down, across = (fft.rfftfreq(n) ** 2 for n in shape)
        squares = down[:, None] + across
        quarter = phasor(-spread * delay(squares, fineness), kind) * (fineness**2 * squares < 1)
        rows, columns = (np.minimum(np.arange(n), n - np.arange(n)) for n in shape)
        self.response = quarter.take(columns, 1).take(rows, 0)
        self.conjugate: Array | None = None

    def apply(self, wave: Array, *, overwrite: bool = False) -> Array:
        if self.plans:
            return self.plans[0].apply(self.plans[1].apply(wave, 1, overwrite=overwrite), 0, overwrite=True)
        return _filtered(wave, self.response, overwrite)

    def adjoint(self, wave: Array, *, overwrite: bool = False) -> Array:
        """Propagate the wave back."""
        if self.plans:
            down, across = (plan.inverse() for plan in self.plans)
            return down.apply(across.apply(wave, 1, overwrite=overwrite), 0, overwrite=True)
        self.conjugate = self.response.conj() if self.conjugate is None else self.conjugate
        return _filtered(wave, self.conjugate, overwrite)


def _filtered(wave: Array, response: Array, overwrite: bool) -> Array:
    spectrum = fft.fft2(wave, overwrite_x=overwrite, workers=thread_count())
    spectrum *= response
    return np.asarray(fft.ifft2(spectrum, overwrite_x=True, workers=thread_count()))
