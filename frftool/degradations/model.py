"""What is known or assumed about a degraded picture: its blur, its noise, and the spectrum of the original."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from frftool.arrays import Array
from frftool.degradations.blur import Blur
from frftool.degradations.lenses import parse_blur
from frftool.degradations.psf import psf_blur
from frftool.errors import OptionError


@dataclass(frozen=True)
class Spectrum:
    """A picture's power per sample at each frequency: level / (knee^2 + sin(pi fx)^2 + sin(pi fy)^2)^(slope / 2).

    Its mean over all frequencies is the picture's variance.
    """

    level: float
    slope: float
    knee: float

    def __call__(self, fy: Array, fx: Array) -> Array:
        """Frequencies are in cycles per pixel."""
        squared = self.knee**2 + np.sin(np.pi * fy) ** 2 + np.sin(np.pi * fx) ** 2
        return np.asarray(self.level * squared ** (-self.slope / 2))


@dataclass(frozen=True, eq=False)
class Model:
    """observed = blur(picture) + white noise of this standard deviation; every channel has the same statistics."""

    blur: Blur
    noise: float
    spectrum: Spectrum


def make_blur(blur: str | None, psf: ArrayLike | None, shape: tuple[int, ...]) -> Blur:
    """Build the blur that a SPEC or a point spread function describes. With neither, it is the identity."""
    if blur is not None and psf is not None:
        raise OptionError("blur and psf both set the blur; give one of them")
    if blur is not None:
        return parse_blur(blur).blur(shape)
    return psf_blur([[1]] if psf is None else psf, shape)
