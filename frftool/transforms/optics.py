"""The lens, free space and lens that make a transform optically (Sahin, Kutay and Ozaktas 1998, section 6)."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from frftool.arrays import Array
from frftool.errors import OptionError
from frftool.transforms.fast import as_order
from frftool.transforms.oblique import Angles, as_angles

MIN_SINE = 1e-6  # of the angle that an order turns by; at 0 the lenses would have to be infinitely strong


@dataclass(frozen=True, eq=False)
class OpticalSystem:
    """Symmetric 2 x 2 matrices over (x, y), whose eigenvectors are the axes of cylindrical parts.

    A lens of power P, in dioptres, multiplies by exp(-i pi r.P.r / wavelength). A `space` D, in metres, multiplies the
    spectrum by exp(-i pi wavelength f.D.f). The output is read on axes turned by `rotation` degrees from +x toward +y.
    """

    first_lens: Array
    space: Array
    second_lens: Array
    rotation: float


def optical_system(
    ax: float, ay: float | None = None, *, angles: Angles = (0, 0), wavelength: float, scale: float
) -> OpticalSystem:
    """Design the lens, free space and second lens that perform `frft2`, up to a constant phase.

    Parameters
    ----------
    ax, ay : float
        The orders along x and y, as for `frft2`. The default of `ay` is `ax`. Neither may be an even number.
    angles : (float, float), optional
        The angles of the nonseparable transform, in degrees.
    wavelength : float
        The light's wavelength, in metres.
    scale : float
        The length in metres of the transform's unit, which is sqrt(N) samples.

    Returns
    -------
    OpticalSystem
        Its `first_lens` and `second_lens`, in dioptres, and its `space`, in metres, are symmetric 2 x 2 matrices over
        (x, y). The output is read on axes turned by its `rotation`, in degrees from +x toward +y.

    References
    ----------
    Sahin, Kutay and Ozaktas (1998), "Nonseparable two-dimensional fractional Fourier transform", section 6.

    Examples
    --------
    The Fourier transform takes two equal lenses, one focal length apart.

    >>> import frftool
    >>> system = frftool.optical_system(1, wavelength=500e-9, scale=1e-3)
    >>> system.first_lens.diagonal().round(9), system.space.diagonal().round(9)
    (array([0.5, 0.5]), array([2., 2.]))
    """
    if not all(isinstance(length, Real) and 0 < length < math.inf for length in (wavelength, scale)):
        raise OptionError(
            f"the wavelength and the scale are positive lengths in metres, not {wavelength!r} and {scale!r}"
        )
    turns = np.array([as_order(ax), as_order(ax if ay is None else ay)])[:, None] * np.pi / 2
    if np.abs(np.sin(turns)).min() < MIN_SINE:
        raise OptionError("an even order is an image of the input, which no single stretch of free space makes")
    first, second = np.radians(as_angles(angles))
    axes = np.array([[np.cos(first), np.sin(first)], [-np.sin(second), np.cos(second)]])
    dual = np.linalg.inv(axes).T
    blocks = np.cos(turns) * axes, np.sin(turns) * dual, np.cos(turns) * dual
    # Free space is symmetric and the ray matrix's B is not, in general. Turning the output's axes makes it so.
    skew, trace = blocks[1][0, 1] - blocks[1][1, 0], blocks[1].trace()
    rotation = math.remainder(math.atan2(skew, trace), math.pi)
    turn = np.array([[np.cos(rotation), -np.sin(rotation)], [np.sin(rotation), np.cos(rotation)]])
    a, b, d = (turn @ block for block in blocks)
    inverse, unit = np.linalg.inv(b), scale**2 / wavelength
    return OpticalSystem(
        inverse @ (np.eye(2) - a) / unit, b * unit, (np.eye(2) - d) @ inverse / unit, math.degrees(rotation) + 0.0
    )
