"""From a hologram to the wave at its object."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from frftool.arrays import Array, as_picture, size_in_words
from frftool.errors import FrftoolError, named
from frftool.holograms import illumination, reconstruction, sideband
from frftool.holograms.optics import Optics
from frftool.holograms.phase import unwrapped
from frftool.planes import Axis, PlaneLayout, planes_of
from frftool.progress import Progress, part_of, silent

SMALLEST_HOLOGRAM = 32  # pixels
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
    sure : bool or None
        After a search, whether the focus is clear.
    warnings : tuple of str
        A line for each reason to doubt the distance, the amplitude or the phase.
    planes : tuple of Refocusing
        For a stack, the result of each plane. `wave` is then the stack of their waves, `warnings` are those of all, and
        the other attributes are the first plane's.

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
    sure: bool | None = None
    warnings: tuple[str, ...] = ()
    planes: tuple["Refocusing", ...] = field(default=(), repr=False)
    _layout: PlaneLayout | None = field(default=None, repr=False)

    @property
    def amplitude(self) -> Array:
        """The wave's magnitude."""
        return np.asarray(np.abs(self.wave))

    @cached_property
    def phase(self) -> Array:
        """The wave's unwrapped phase, in radians."""
        return self._layout.joined(one.phase for one in self.planes) if self._layout else unwrapped(self.wave)


def refocus(
    hologram: ArrayLike,
    *,
    axes: tuple[Axis, Axis] | None = None,
    channel_axis: Axis | None = None,
    wavelength: Length | None = None,
    pitch: Length | None = None,
    distance: Length | None = None,
    order: float | None = None,
    distance_range: tuple[Length, Length] | str | None = None,
    background: ArrayLike | None = None,
    off_axis: bool = False,
    carrier: tuple[float, float] | None = None,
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
    axes, channel_axis : optional
        As for `restore`. Each plane of a stack has its own focus, and takes the sideband of the one before.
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
    carrier : (float, float), optional
        Off axis, roughly the frequency (fx, fy) of the sideband to take, which sets the phase's sign. Pass the first
        result's `carrier` to keep that sign through a series. By default the sideband is the one that comes to a focus.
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
        If no focus is found, as in a picture that is no hologram. With the optics, the best one is returned.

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
    if (layout := planes_of(hologram, axes, channel_axis)) is not None and not layout.is_plain:
        alike = partial(refocus, wavelength=wavelength, pitch=pitch, distance=distance, order=order, off_axis=off_axis)
        alike = partial(alike, distance_range=distance_range, background=background, twin_removal=twin_removal)
        each, last = list[Refocusing](), None if layout.channel_axis is None else 2
        for index, one in enumerate(layout.split(np.asarray(hologram))):
            step = part_of(progress, index, layout.count, "plane")
            with named(f"plane {index + 1}" if index else ""):
                each.append(alike(one, channel_axis=last, carrier=each[-1].carrier if each else carrier, progress=step))
        doubts = tuple(dict.fromkeys(warning for one in each for warning in one.warnings))
        waves = layout.joined(one.wave for one in each)
        return replace(each[0], wave=waves, warnings=doubts, planes=tuple(each), _layout=layout)
    picture = as_picture(hologram)
    optics = Optics.of(wavelength, pitch, picture.shape[1])
    spread, bounds = optics.given(distance, order, distance_range)
    wanted = sideband.as_carrier(carrier, off_axis)
    if min(picture.shape[:2]) < SMALLEST_HOLOGRAM:
        size = size_in_words(picture.shape)
        raise FrftoolError(f"no focus found: it is {size}, and a hologram needs {SMALLEST_HOLOGRAM} a side")
    plane, empty = illumination.intensity(picture), _background(background, picture)
    progress("finding the focus", 0)
    method = reconstruction.off_axis if off_axis else reconstruction.in_line
    found = method(plane, empty, reconstruction.Settings(optics, spread, bounds, wanted, twin_removal, progress))
    where, warnings = (optics.order(found.spread), optics.distance(found.spread)), tuple(found.warnings)
    result = Refocusing(np.ascontiguousarray(found.wave), *where, carrier=found.carrier, warnings=warnings)
    if (scan := found.scan) is None:
        return result
    depths = tuple(Depth(optics.order(abs(one)), optics.distance(abs(one)), *place) for one, place in scan.foci)
    side = -1 if scan.foci[0][0] < 0 else 1
    curve = np.array([[optics.order(side * one) for one in scan.spreads], scan.scores]).T[::side]
    return replace(result, depths=depths, curve=curve, sure=scan.doubt is None)


def _background(background: ArrayLike | None, picture: Array) -> Array | None:
    if background is None:
        return None
    frame = as_picture(background)
    if frame.shape[:2] != picture.shape[:2]:
        raise FrftoolError(f"it is {size_in_words(picture.shape)}, but the background is {size_in_words(frame.shape)}")
    with named("its background cannot serve"):
        return illumination.intensity(frame)
