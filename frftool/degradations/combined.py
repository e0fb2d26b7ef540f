"""Blur, patterns and noise in one call."""

import math
from collections.abc import Sequence
from functools import partial
from numbers import Integral, Real
from typing import cast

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
from frftool.planes import Axis, is_labelled, labelled_like, planes_of

LEAST_PRESENT = 1e-4  # share of a kernel on pixels that are not missing; below it their mean is rounding error


def degrade(
    image: ArrayLike,
    *,
    axes: tuple[Axis, Axis] | None = None,
    channel_axis: Axis | None = None,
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
    """Blur a picture, add patterns, and then add Gaussian noise.

    Patterns and blurs are set by SPEC strings of the form "key=value,...", whose keys `frftool degrade --help` lists.
    For a pattern, the empty string gives the defaults.

    Parameters
    ----------
    image : array_like, shape (H, W) or (H, W, C)
        Unsigned integers are scaled to 0..1. Other numbers keep their scale.
    axes, channel_axis : optional
        As for `restore`. The planes of a stack get the seeds that count up from `seed`.
    chirps, rings : str or sequence of str, optional
        Straight fringes and rings to add, such as "radius=40,amplitude=0.1".
    film, screen, laser : str, optional
        Newton's rings in a scan of film, moiré in a photograph of a display, and fringes in laser light.
    halftone : str, optional
        A scan of the picture as a halftone print.
    stripes : str, optional
        A sensor's lines, or the shadows in a beam.
    hologram : str, optional
        A hologram with the picture as its object.
    blur : str, optional
        A motion, Gaussian or defocus blur with sizes in pixels, such as "motion:start=2,end=22".
    psf : array_like, shape (h, w), (h, w, 3) or (rows, columns, h, w), optional
        A point spread function, or a grid of them across the frame, in place of `blur`.
    noise : float, optional
        The noise's standard deviation, in the units of the scaled picture.
    snr : float, optional
        The input's energy over the noise's, as a plain ratio, in place of `noise`.
    seed : int, optional
        Picks the noise and the simulators' random shapes.

    Returns
    -------
    ndarray
        A new float array of the image's shape, which is complex if the image or a chirp is. Nothing is clipped, and
        pixels that were not finite keep their values.

    Raises
    ------
    OptionError
        If a SPEC or a number is invalid, or two options set the same thing.

    Examples
    --------
    >>> import numpy as np
    >>> from frftool import degrade
    >>> degrade(np.full((1, 4), 0.5), chirps="period=4,x=0,amplitude=0.1").round(2)
    array([[0.6, 0.5, 0.4, 0.5]])
    >>> degrade([[1.0, 3.0, 5.0, 5.0]], blur="motion:length=2").round(2)
    array([[1., 2., 4., 5.]])
    """
    _check_noise(noise, snr, seed)
    planes = planes_of(image, axes, channel_axis)
    if planes is not None and (not planes.is_plain or is_labelled(image)):
        alike = partial(degrade, chirps=chirps, rings=rings, film=film, screen=screen, laser=laser, halftone=halftone)
        alike = partial(alike, stripes=stripes, hologram=hologram, blur=blur, psf=psf, noise=noise, snr=snr)
        last = None if planes.channel_axis is None else 2
        pictures = enumerate(planes.split(np.asarray(image)))
        stack = planes.joined(alike(plane, channel_axis=last, seed=seed + index) for index, plane in pictures)
        return cast(Array, labelled_like(image, stack))
    original = as_picture(image)
    missing = ~np.isfinite(original)
    picture = np.where(missing, 0, original) if missing.any() else original

    operator = make_blur(blur, psf, picture.shape)
    result = operator.apply(picture)
    if missing.any():
        # Normalised convolution: each mean is over the pixels that are not missing.
        present = operator.apply((~missing).astype(result.real.dtype))
        np.divide(result, present, out=result, where=present > LEAST_PRESENT)

    # Each simulator has a random stream of its own, so that adding one changes neither the others nor the noise.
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
    """Give missing pixels their nearest neighbour's value, in place, so that a lens or a mosaic spreads no black."""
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
