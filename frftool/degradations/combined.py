"""Blur, patterns and noise in one call."""

import math
from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from frftool.arrays import Array, as_picture
from frftool.degradations.chirps import line_chirp, ring_chirp
from frftool.degradations.film import Film
from frftool.degradations.hologram import Hologram
from frftool.degradations.laser import Laser
from frftool.degradations.model import make_blur
from frftool.degradations.noise import check_sigma, energy, unit_noise
from frftool.degradations.press import Press
from frftool.degradations.screen import Screen
from frftool.degradations.spec import LARGEST_VALUE
from frftool.degradations.stripes import Striping
from frftool.errors import OptionError

LEAST_PRESENT = 1e-4  # share of a kernel on pixels that are there; below it the mean is rounding


def degrade(
    image: ArrayLike,
    *,
    chirps: str | Sequence[str] = (),
    rings: str | Sequence[str] = (),
    film: str | None = None,
    screen: str | None = None,
    laser: str | None = None,
    halftone: str | None = None,
    stripes: str | None = None,
    hologram: str | None = None,
    blur: str | None = None,
    psf: ArrayLike | None = None,
    noise: float | None = None,
    snr: float | None = None,
    seed: int = 0,
) -> Array:
    """Blur a picture, add patterns, then add Gaussian noise. Nothing is clipped, and missing pixels stay.

    `chirps`, `rings` and `blur` take the SPEC strings of `frftool degrade`, such as "radius=40,amplitude=0.1" and
    "motion:start=2,end=22". `psf` is a point spread function (h, w) or a grid of them (rows, columns, h, w).
    `noise` is a standard deviation; `snr` is the input's energy over the noise's.

    `film`, `screen` and `laser` take SPEC strings too, and simulate Newton's rings in a scan, moiré in a photograph of
    a display, and fringes in laser light. So do `halftone`, for a scan of print, and `stripes`, for a sensor's lines or
    the shadows in a beam. An empty string gives the defaults. Their shapes follow `seed`.
    `hologram` records the picture as the object of one.
    """
    _check_noise(noise, snr, seed)
    original = as_picture(image)
    missing = ~np.isfinite(original)
    picture = np.where(missing, 0, original) if missing.any() else original

    operator = make_blur(blur, psf, picture.shape)
    result = operator.apply(picture)
    if missing.any():
        # Each mean is over the pixels that are there.
        present = operator.apply((~missing).astype(result.real.dtype))
        np.divide(result, present, out=result, where=present > LEAST_PRESENT)

    # Each has a stream of its own, so that adding one changes neither the others nor the noise.
    for_film, for_screen, for_laser, for_press, for_stripes = np.random.default_rng(seed).spawn(5)
    if hologram is not None:
        result = Hologram.parse(hologram, picture.shape).apply(_filled(result, missing))
    if halftone is not None:
        result = Press.parse(halftone).apply(_filled(result, missing), for_press)
    if film is not None:
        result = Film.parse(film, picture.shape).apply(result, for_film)
    if screen is not None:
        result = Screen.parse(screen).apply(_filled(result, missing), for_screen)
    if laser is not None:
        result = Laser.parse(laser).apply(result, for_laser)
    if stripes is not None:
        result = Striping.parse(stripes).apply(result, for_stripes)

    for draw, specs in (line_chirp, chirps), (ring_chirp, rings):
        for spec in [specs] if isinstance(specs, str) else specs:
            layer = draw(spec, picture)
            if layer.dtype.kind == "c":
                result = result.astype(np.result_type(result, np.complex64), copy=False)
            result += layer if result.ndim == 2 else layer[..., None]

    if noise or snr:
        grain = unit_noise(picture, seed)
        grain *= math.sqrt(energy(picture) / snr / energy(grain)) if snr else noise
        result += grain
    result[missing] = original[missing]
    return result


def _filled(picture: Array, missing: Array) -> Array:
    """Missing pixels take their nearest neighbour's value, in place, so that a lens or a mosaic spreads no black."""
    for plane, holes in zip(np.atleast_3d(picture).T, np.atleast_3d(missing).T, strict=True):
        if holes.any() and not holes.all():
            nearest = ndimage.distance_transform_edt(holes, return_distances=False, return_indices=True)
            plane[:] = plane[tuple(np.asarray(nearest))]
    return picture


def _check_noise(noise: float | None, snr: float | None, seed: int) -> None:
    if noise is not None and snr is not None:
        raise OptionError("noise and snr both set the noise; give one of them")
    check_sigma(noise)
    if snr is not None and not (isinstance(snr, Real) and float(snr) >= 1 / LARGEST_VALUE):
        raise OptionError(f"snr is a positive ratio of energies, not {snr!r}")
    if not isinstance(seed, Integral) or int(seed) < 0:
        raise OptionError(f"the seed is a whole number from 0 up, not {seed!r}")
