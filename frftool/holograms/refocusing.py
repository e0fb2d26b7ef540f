"""From a hologram to the wave at its object."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from frftool.arrays import Array, as_picture, size_in_words
from frftool.calibration.components import white_noise
from frftool.errors import FrftoolError
from frftool.holograms import focus, illumination, sideband
from frftool.holograms.optics import Optics
from frftool.holograms.phase import levelled, unwrapped
from frftool.holograms.twin import back_propagated, without_twin
from frftool.progress import Progress, silent

SMALLEST = 32  # pixels a side
CURVATURE = 16.0  # sigma in pixels of what is smooth in an off-axis background
Length = float | str


@dataclass(frozen=True)
class Depth:
    """A plane in which something is sharp, most of all at the pixel (`x`, `y`)."""

    order: float
    distance: float | None
    x: int
    y: int


@dataclass(frozen=True, eq=False)
class Refocusing:
    """The complex `wave` at the object, which is 1 where the field is empty. `distance` is in metres.

    After a search, `depths` lists every focus, the clearest first, and `curve` has rows of (order, score).
    `carrier` is the frequency (fx, fy) of an off-axis hologram's sideband, in cycles per pixel.
    """

    wave: Array
    order: float
    distance: float | None
    depths: tuple[Depth, ...] = ()
    carrier: tuple[float, float] | None = None
    curve: Array = field(default_factory=lambda: np.empty((0, 2)), repr=False)

    @property
    def amplitude(self) -> Array:
        return np.asarray(np.abs(self.wave))

    @cached_property
    def phase(self) -> Array:
        """Unwrapped, in radians."""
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
    """The wave at the object of a hologram of shape (H, W) or (H, W, C). Lengths are metres, or text such as "530nm".

    The focus is searched for, within `distance_range` if that is given, unless `distance` or `order` says where it is.
    `background` is a frame without the object. A picture that is no hologram raises `FrftoolError`.
    """
    picture = as_picture(hologram)
    optics = Optics.of(wavelength, pitch, picture.shape[1])
    (spread, bounds), fineness = optics.given(distance, order, distance_range), optics.fineness
    if min(picture.shape[:2]) < SMALLEST:
        raise FrftoolError(
            f"no focus found: it is {size_in_words(picture.shape)}, and a hologram needs {SMALLEST} a side"
        )
    plane, empty = illumination.intensity(picture), _background(background, picture)
    progress("finding the focus", 0)
    method = _off_axis if off_axis else _in_line
    wave, spread, search, carrier = method(plane, empty, _Request(spread, bounds, fineness, twin_removal, progress))
    wave = np.ascontiguousarray(wave)
    if search is None:
        return Refocusing(wave, optics.order(spread), optics.distance(spread), carrier=carrier)
    depths = tuple(Depth(optics.order(abs(one)), optics.distance(abs(one)), *place) for one, place in search.foci)
    side = -1 if search.foci[0][0] < 0 else 1
    curve = np.array([[optics.order(side * one) for one in search.spreads], search.scores]).T[::side]
    return Refocusing(wave, optics.order(spread), optics.distance(spread), depths, carrier, curve)


class _Request(NamedTuple):
    spread: float | None
    bounds: tuple[float, float] | None
    fineness: float
    twin_removal: bool
    progress: Progress


_Found = tuple[Array, float, focus.Search | None, sideband.Carrier | None]


def _in_line(plane: Array, empty: Array | None, request: _Request) -> _Found:
    plane = plane if empty is None else illumination.over_background(plane, empty)
    known, plane = ~np.isnan(plane), illumination.filled(plane)
    amplitude, spread, search = np.sqrt((plane / illumination.beam(plane)).clip(0)), request.spread, None
    if spread is None:
        if not (search := focus.in_line(amplitude, request.fineness, request.bounds)).foci:
            raise FrftoolError("no focus found; if it is a hologram, give its distance or order, or say it is off axis")
        spread = search.foci[0][0]
    if not (request.twin_removal and spread):
        return back_propagated(amplitude, spread, request.fineness), spread, search, None
    noise, holes = 1.48 * float(np.median(np.abs(white_noise(amplitude)))), None if known.all() else known
    return without_twin(amplitude, holes, spread, request.fineness, noise, request.progress), spread, search, None


def _off_axis(plane: Array, empty: Array | None, request: _Request) -> _Found:
    plane, fineness, search = illumination.filled(plane), request.fineness, None
    carrier = sideband.find_carrier(plane)
    waves = [sideband.demodulated(illumination.filled(one), carrier) for one in (plane, empty) if one is not None]
    if request.spread is None:
        if not (search := focus.off_axis(waves[0], fineness, request.bounds)).foci:
            raise FrftoolError("no focus found; if it is a hologram, give its distance or order")
        signed = search.foci[0][0]
    else:
        signed = focus.facing(waves[0], request.spread, fineness)
    if signed < 0:
        waves, carrier = [wave.conj() for wave in waves], (-carrier[0], -carrier[1])
    spread = abs(signed)
    if empty is not None:
        # The beams' curvature is on the sensor, and the speckle of the illumination is on the object.
        curvature = ndimage.gaussian_filter(waves[1], CURVATURE)
        waves = [back_propagated(levelled(sideband.over(wave, curvature)), spread, fineness) for wave in waves]
        return levelled(sideband.over(*waves)), spread, search, carrier
    if request.twin_removal and spread:
        return (
            levelled(without_twin(levelled(waves[0]), None, spread, fineness, 0, request.progress)),
            spread,
            search,
            carrier,
        )
    return levelled(back_propagated(levelled(waves[0]), spread, fineness)), spread, search, carrier


def _background(background: ArrayLike | None, picture: Array) -> Array | None:
    if background is None:
        return None
    frame = as_picture(background)
    if frame.shape[:2] != picture.shape[:2]:
        raise FrftoolError(f"it is {size_in_words(picture.shape)}, but the background is {size_in_words(frame.shape)}")
    try:
        return illumination.intensity(frame)
    except FrftoolError as error:
        raise FrftoolError(f"its background cannot serve: {error}") from None
