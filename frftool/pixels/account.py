"""One account of which of a picture's pixels count, for every method that fits something to it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.pixels.bad_pixels import Spikes
from frftool.pixels.border import inside_border
from frftool.pixels.boxes import Box
from frftool.pixels.colours import real_planes
from frftool.pixels.markers import no_data, padding
from frftool.pixels.pyramid import pool
from frftool.pixels.saturation import saturated


def fill_unknown(channel: Array, known: Array) -> Array:
    """Give unknown pixels the mean of the nearest block that has known ones, in place, so that they make no edges."""
    size = max(2, max(channel.shape) // 512)
    counts = pool(known.astype(np.float32), size)
    means = pool(np.where(known, channel, 0), size) / np.maximum(counts, 1)
    nearest = ndimage.distance_transform_edt(counts == 0, return_distances=False, return_indices=True)
    rows, columns = np.nonzero(~known)
    channel[rows, columns] = means[tuple(nearest)][rows // size, columns // size]
    return channel


@dataclass(frozen=True, eq=False)
class PixelAccount:
    """Which pixels of an (H, W) or (H, W, C) picture hold no measurement, or one that must not steer a fit.

    A method works on `filled()`, weights its fit by `counted`, and returns `put_back(result)`. All masks are (H, W).

    Attributes
    ----------
    planes : list of ndarray
        Views of the picture's real channels. Equal channels count as one.
    measured : ndarray of bool
        The pixels that are `within` the area of interest, are finite, and hold no marker in any channel.
    markers : list of ndarray or None
        For each plane, the mask of its no-data values, padding and gaps between modules, if it has any.
    spikes : list of Spikes or None
        For each plane, its hot and dead pixels and cosmic rays, if it has any.
    """

    image: Array
    planes: list[Array]
    measured: Array
    markers: list[Array | None]
    spikes: list[Spikes | None]

    @classmethod
    def of(cls, image: Array, within: Array | None = None) -> "PixelAccount":
        """Examine a real or complex picture, or only the pixels `within` a mask."""
        planes = real_planes(image)
        # Every 64th row is compared first, which settles most colour pictures quickly.
        if all(np.array_equal(planes[0][::n], plane[::n], equal_nan=True) for n in (64, 1) for plane in planes[1:]):
            planes = planes[:1]
        finite = np.ones(image.shape[:2], bool) if within is None else within.copy()
        for plane in planes:
            finite &= np.isfinite(plane)
        markers = [no_data(plane, finite) for plane in planes]
        measured = finite
        for marker in markers:
            measured = measured if marker is None else measured & ~marker
        if (padded := padding(planes, measured)) is not None:
            markers, measured = [padded if one is None else one | padded for one in markers], measured & ~padded
        return cls(image, planes, measured, markers, [Spikes.find(plane, measured) for plane in planes])

    @cached_property
    def hot(self) -> Array:
        """The hot and dead pixels and cosmic rays of any channel."""
        hot = np.zeros(self.measured.shape, bool)
        for spikes in filter(None, self.spikes):
            hot[spikes.where] = True
        return hot

    @cached_property
    def saturated(self) -> Array:
        """The pixels at the sensor's full scale in any channel. Their true values are at least as high."""
        usable = self.measured & ~self.hot
        if np.iscomplexobj(self.image) or not usable.any():
            return np.zeros_like(usable)
        return np.asarray(np.any([saturated(np.where(usable, plane, np.nan)) for plane in self.planes], 0))

    @cached_property
    def frame(self) -> Box:
        """The picture inside a film's border or a mount. The border is measured too, so a method may change it."""
        plane = self.planes[len(self.planes) // 2]
        return inside_border(plane if self.measured.all() else np.where(self.measured, plane, np.nan))

    @property
    def counted(self) -> Array:
        """The pixels that may steer a fit: measured, inside the `frame`, and neither hot nor saturated."""
        counted = np.zeros_like(self.measured)
        counted[self.frame.slices] = (self.measured & ~self.hot & ~self.saturated)[self.frame.slices]
        return counted

    def filled(self) -> Array:
        """Return a float picture with hot and unmeasured pixels filled in. If there are none, it is the picture."""
        if self.measured.all() and not any(self.spikes):
            return self.image
        image = self.image.astype(np.result_type(self.image, np.float32))
        for index, plane in enumerate(real_planes(image)):
            if spikes := self.spikes[index % len(self.spikes)]:
                plane[spikes.where] = spikes.surroundings
            if not self.measured.all():
                fill_unknown(plane, self.measured)
        return image

    def put_back(self, result: Array) -> Array:
        """Return `result` with the picture's own values at its hot and unmeasured pixels."""
        kept = self.hot | ~self.measured
        return np.where(kept if result.ndim == 2 else kept[..., None], self.image, result) if kept.any() else result
