"""From a hologram to the wave at its object."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from frftool.arrays import Array, as_picture, size_in_words
from frftool.errors import FrftoolError, named
from frftool.holograms import focus, illumination, sideband
from frftool.holograms.optics import Optics
from frftool.holograms.phase import levelled, unwrapped
from frftool.holograms.twin import back_propagated, without_twin
from frftool.pixels.noise import white_noise
from frftool.progress import Progress, silent

SMALLEST_HOLOGRAM = 32  # pixels
CURVATURE_SIGMA = 16.0  # pixels of smoothing, which leave only the beams' curvature of an off-axis background
Length = float | str


@dataclass(frozen=True)
class Depth:
    """A plane in which part of a hologram's object is sharp.

    Attributes
    ----------
    order : float
        The fractional order, from 0 to 1, that brings the plane into focus.
    distance : float or None
        Its distance from the sensor in metres, if the wavelength and the pitch were given.
    x, y : int
        The pixel at which the focus shows best.

    Examples
    --------
    >>> import numpy as np, frftool
    >>> depth = frftool.Depth(order=0.3, distance=None, x=20, y=12)  # as in `Refocusing.depths`
    >>> frftool.refocus(np.ones((32, 32)), order=depth.order, twin_removal=False).wave.shape
    (32, 32)
    """

    order: float
    distance: float | None
    x: int
    y: int


@dataclass(frozen=True, eq=False)
class Refocusing:
    """The wave at a hologram's object, and where it is in focus.

    Attributes
    ----------
    wave : ndarray of complex, shape (H, W)
        It is 1 where the field is empty. `amplitude` and `phase` are derived from it.
    order : float
        The fractional order of the focus.
    distance : float or None
        The object's distance from the sensor in metres, if the wavelength and the pitch were given.
    depths : tuple of Depth
        After a search, every focus that was found, the clearest first.
    carrier : (float, float) or None
        The frequency (fx, fy) of an off-axis hologram's sideband, in cycles per pixel.
    curve : ndarray, shape (N, 2)
        After a search, rows of (order, focus score).

    Examples
    --------
    >>> import numpy as np, frftool
    >>> result = frftool.refocus(np.ones((32, 32)), order=0.3, twin_removal=False)
    >>> bool(np.allclose(result.amplitude, 1, atol=1e-3)), result.distance
    (True, None)
    """

    wave: Array
    order: float
    distance: float | None
    depths: tuple[Depth, ...] = ()
    carrier: tuple[float, float] | None = None
    curve: Array = field(default_factory=lambda: np.empty((0, 2)), repr=False)

    @property
    def amplitude(self) -> Array:
        """The wave's magnitude."""
        return np.asarray(np.abs(self.wave))

    @cached_property
    def phase(self) -> Array:
        """The wave's unwrapped phase, in radians."""
        return unwrapped(self.wave)


def refocus(
    hologram: ArrayLike,
    *,
    wavelength: Length | None = None,
    pitch: Length | None = None,
    distance: Length | None = None,
    order: float | None = None,
    distance_range: tuple[Length, Length] | str | None = None,
    background: ArrayLike | None = None,
    off_axis: bool = False,
    twin_removal: bool = True,
    progress: Progress = silent,
) -> Refocusing:
    """Find the focus of a hologram, and reconstruct the complex wave at its object.

    The wave is propagated back by the Fresnel transform, or at wide angles by the angular spectrum. An in-line twin
    image is removed by a variant of FISTA (Beck and Teboulle 2009) with a total-variation prior. An off-axis hologram
    is demodulated by a variant of the Fourier method of Takeda, Ina and Kobayashi (1982). See docs/holograms.md.

    Parameters
    ----------
    hologram : array_like, shape (H, W) or (H, W, C)
        The recorded intensity, at least 32 pixels a side. Channels are merged.
    wavelength, pitch : float or str, optional
        The light's wavelength and the pixels' spacing, in metres or as text such as "530nm". Give both or neither.
    distance : float or str, optional
        From the object to the sensor, in the same units. It needs the wavelength and the pitch.
    order : float, optional
        The focus as a fractional order from 0 to 1, which needs no optics.
    distance_range : (length, length) or str, optional
        The nearest and the farthest distance of the search, which runs unless `distance` or `order` is given.
    background : array_like, optional
        A frame of the same size without the object.
    off_axis : bool
        Whether the reference beam is tilted.
    twin_removal : bool
        If False, the wave is only propagated back.
    progress : callable, optional
        As for `restore`.

    Returns
    -------
    Refocusing
        The wave, its order and distance, and any other foci.

    Raises
    ------
    FrftoolError
        If no focus is found, as in a picture that is no hologram.

    Examples
    --------
    >>> import numpy as np, frftool
    >>> slide = np.ones((48, 48))
    >>> slide[22:26, 22:26] = 0.2
    >>> hologram = frftool.degrade(slide, hologram="order=0.5")
    >>> amplitude = frftool.refocus(hologram, order=0.5, twin_removal=False).amplitude
    >>> bool(amplitude[22:26, 22:26].mean() < 0.7)
    True
    """
    picture = as_picture(hologram)
    optics = Optics.of(wavelength, pitch, picture.shape[1])
    (spread, bounds), fineness = optics.given(distance, order, distance_range), optics.fineness
    if min(picture.shape[:2]) < SMALLEST_HOLOGRAM:
        size = size_in_words(picture.shape)
        raise FrftoolError(f"no focus found: it is {size}, and a hologram needs {SMALLEST_HOLOGRAM} a side")
    plane, empty = illumination.intensity(picture), _background(background, picture)
    progress("finding the focus", 0)
    method = _off_axis if off_axis else _in_line
    wave, spread, scan, carrier = method(plane, empty, _Settings(spread, bounds, fineness, twin_removal, progress))
    wave = np.ascontiguousarray(wave)
    if scan is None:
        return Refocusing(wave, optics.order(spread), optics.distance(spread), carrier=carrier)
    depths = tuple(Depth(optics.order(abs(one)), optics.distance(abs(one)), *place) for one, place in scan.foci)
    side = -1 if scan.foci[0][0] < 0 else 1
    curve = np.array([[optics.order(side * one) for one in scan.spreads], scan.scores]).T[::side]
    return Refocusing(wave, optics.order(spread), optics.distance(spread), depths, carrier, curve)


class _Settings(NamedTuple):
    """The `spread` to focus at, or None to search for it within `bounds`, and the other options of `refocus`."""

    spread: float | None
    bounds: tuple[float, float] | None
    fineness: float
    twin_removal: bool
    progress: Progress


_Reconstruction = tuple[Array, float, focus.FocusScan | None, sideband.Carrier | None]
"""The wave at the object, its spread, the scan if the focus was searched for, and the carrier if there is one."""


def _in_line(plane: Array, empty: Array | None, settings: _Settings) -> _Reconstruction:
    plane = plane if empty is None else illumination.over_background(plane, empty)
    known, plane = ~np.isnan(plane), illumination.filled(plane)
    amplitude, spread, scan = np.sqrt((plane / illumination.beam(plane)).clip(0)), settings.spread, None
    if spread is None:
        if not (scan := focus.in_line(amplitude, settings.fineness, settings.bounds)).foci:
            raise FrftoolError("no focus found; if it is a hologram, give its distance or order, or say it is off axis")
        spread = scan.foci[0][0]
    if not (settings.twin_removal and spread):
        return back_propagated(amplitude, spread, settings.fineness), spread, scan, None
    noise, holes = 1.48 * float(np.median(np.abs(white_noise(amplitude)))), None if known.all() else known
    return without_twin(amplitude, holes, spread, settings.fineness, noise, settings.progress), spread, scan, None


def _off_axis(plane: Array, empty: Array | None, settings: _Settings) -> _Reconstruction:
    plane, fineness, scan = illumination.filled(plane), settings.fineness, None
    carrier = sideband.find_carrier(plane)
    waves = [sideband.demodulated(illumination.filled(one), carrier) for one in (plane, empty) if one is not None]
    if settings.spread is None:
        if not (scan := focus.off_axis(waves[0], fineness, settings.bounds)).foci:
            raise FrftoolError("no focus found; if it is a hologram, give its distance or order")
        signed = scan.foci[0][0]
    else:
        signed = focus.facing(waves[0], settings.spread, fineness)
    if signed < 0:
        waves, carrier = [wave.conj() for wave in waves], (-carrier[0], -carrier[1])
    spread = abs(signed)
    if empty is not None:
        # The beams' curvature is on the sensor, and the speckle of the illumination is on the object.
        curvature = ndimage.gaussian_filter(waves[1], CURVATURE_SIGMA)
        waves = [back_propagated(levelled(sideband.over(wave, curvature)), spread, fineness) for wave in waves]
        return levelled(sideband.over(*waves)), spread, scan, carrier
    if settings.twin_removal and spread:
        wave = without_twin(levelled(waves[0]), None, spread, fineness, 0, settings.progress)
    else:
        wave = back_propagated(levelled(waves[0]), spread, fineness)
    return levelled(wave), spread, scan, carrier


def _background(background: ArrayLike | None, picture: Array) -> Array | None:
    if background is None:
        return None
    frame = as_picture(background)
    if frame.shape[:2] != picture.shape[:2]:
        raise FrftoolError(f"it is {size_in_words(picture.shape)}, but the background is {size_in_words(frame.shape)}")
    with named("its background cannot serve"):
        return illumination.intensity(frame)
