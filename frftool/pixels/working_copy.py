"""The picture in the form that artefacts are fitted to: real single-precision channels of unit range, with no holes."""

from collections.abc import Iterable, Sequence
from copy import copy
from functools import cached_property

import numpy as np

from frftool.arrays import Array
from frftool.pixels.account import PixelAccount, fill_unknown
from frftool.pixels.bad_pixels import RANGE_SAMPLES, sample_stride, value_range
from frftool.pixels.boxes import Box, strips
from frftool.pixels.clipping import Clipping
from frftool.pixels.colours import real_planes
from frftool.pixels.pyramid import SMALLEST_LEVEL, halve
from frftool.result import Region
from frftool.threads import parallel_map

MIDDLE_CHANNEL_BIAS = 3  # another channel must vary this many times as much as the middle one, to be the lead channel
DARK_SHARE = 0.06  # of the brightest level; below it there is no light to carry a fringe
STRETCH_BELOW = 0.4  # share of the range; if removal leaves less, `stretch` scales what is left to unit range
LEAST_STRETCHED_RANGE = 0.02  # share of the range; less is the noise of an empty field
MOST_OVERSHOOT = 8  # ranges beyond 0..1 at which values are cut off, so that a hot pixel cannot dominate
LEAST_INSIDE_MARGINS = 0.5  # share of a side; blank margins that leave less belong to the scene


def _inside_margins(image: Array) -> Box:
    """Return the box that is left without the rows and columns of one value that frame the picture."""

    def blank_lines(lines: Array) -> int:
        return next((i for i, line in enumerate(lines) if ((line != lines[0, 0]) & ~np.isnan(line)).any()), 0)

    (height, width), columns = image.shape[:2], image.swapaxes(0, 1)
    top, bottom, left, right = map(blank_lines, (image, image[::-1], columns, columns[::-1]))
    box = Box(top, height - bottom, left, width - right)
    return box if min(np.divide(box.shape, (height, width))) >= LEAST_INSIDE_MARGINS else Box(0, height, 0, width)


class WorkingCopy:
    """The part of `image` inside its blank margins or the bounds of `mask`, or with `whole` all of it.

    Artefacts are subtracted from `channels` as they are found, and `without` makes the result.

    Attributes
    ----------
    box : Box
        The copy's place in `image`.
    channels : list of ndarray
        Each is (value - `low`) / `scale`, with bad and missing pixels filled in. A flat picture has none, and a
        picture whose channels are all equal is `grey` and has one.
    account : PixelAccount
        Which pixels of the box count. Markers and hot pixels come out as they went in.
    known : ndarray of bool, or None
        The pixels that are finite, inside the mask, and hold no marker. None stands for all. `area` is their number.
    frame : Box
        The part of the copy inside a film's border, or all of it. It alone sets the range.
    quantum : float
        The usual step between the picture's values, in the units of `channels`.
    step : int
        Pixels of the picture to one of the copy, which is 1 unless it is `reduced`.
    """

    def __init__(self, image: Array, mask: Array | None, *, whole: bool = False) -> None:
        self.image = image
        self.box = Box(0, len(image), 0, image.shape[1]) if whole else _inside_margins(image)
        self.step = 1
        self._levels: dict[tuple[int, int], Array] = {}
        self._stretch: np.float32 | None = None
        if mask is not None and mask.any():
            rows, columns = np.flatnonzero(mask.any(1)), np.flatnonzero(mask.any(0))
            # A narrow region needs some room around it, though nothing there is known.
            margin = max(SMALLEST_LEVEL - 1 - min(int(np.ptp(rows)), int(np.ptp(columns))), 0)
            self.box = Box.around(rows, columns, margin, image.shape)
        self.mask = None if mask is None else mask[self.box.slices]
        self.shape = self.box.shape
        self.account = account = PixelAccount.of(image[self.box.slices], None if self.mask is None else self.mask > 0)
        self.grey, self.frame, known = len(account.planes) == 1, account.frame, account.measured
        parts = [one.despiked(part) if one else part for one, part in zip(account.spikes, account.planes, strict=True)]
        self.area = int(np.count_nonzero(known))
        self.known = None if self.area == known.size else known

        inside, stride = self.frame.slices, sample_stride(known[self.frame.slices])
        samples = np.concatenate(
            [part[inside][::stride, ::stride][known[inside][::stride, ::stride]] for part in parts]
        )
        low, high = value_range(samples.astype(float)) if samples.size else (0, 0)
        self.low, self.scale = float(low), float(high - low)
        self.channels: list[Array] = []
        self.clippings: list[Clipping | None] = []
        if not 0 < self.scale < np.inf:
            return
        self.dark = float(DARK_SHARE * high - low) / self.scale if low >= 0 else -np.inf
        self.quantum = float(np.median(np.diff(np.unique(samples)))) / self.scale
        for part in parts:
            channel = self._in_range(part)
            self.channels.append(channel if self.known is None else fill_unknown(channel, known))
        self.extremes = limits = min(c.min() for c in self.channels), max(c.max() for c in self.channels)
        ends = [(end - self.low) / self.scale for end in (0, 1)]
        self.clippings = [Clipping.find(channel, limits, self.quantum, ends) for channel in self.channels]

    def _in_range(self, part: Array) -> Array:
        channel = np.empty(part.shape, np.float32)

        def convert(rows: slice) -> None:
            with np.errstate(over="ignore"):
                channel[rows] = np.clip((part[rows] - self.low) / self.scale, -MOST_OVERSHOOT, 1 + MOST_OVERSHOOT)

        parallel_map(convert, strips(part.shape))
        return channel

    def reduced(self, step: int) -> "WorkingCopy":
        """Return a copy at one pyramid level. Its `image` is a placeholder that only has the right shape."""
        other, every = copy(self), np.s_[::step, ::step]
        other.channels = [self.level(index, step).copy() for index in range(len(self.channels))]
        other.shape, other.step, other._levels, other._stretch = other.channels[0].shape, step, {}, None
        other.box, other.image = other.whole, np.broadcast_to(self.image.flat[0], other.shape)
        other.frame = Box(*(-(-bound // step) for bound in self.frame))
        other.mask, other.known = (None if one is None else one[every] for one in (self.mask, self.known))
        other.area, other.lit_area = max(self.area // step**2, 1), self.lit_area / step**2
        places = [None if one is None else one.where[every] for one in self.clippings]
        other.clippings = [
            None if where is None or not where.any() else Clipping(where, channel[where])
            for where, channel in zip(places, other.channels, strict=True)
        ]
        return other

    @property
    def whole(self) -> Box:
        """The box that covers the copy, in the copy's own coordinates."""
        return Box(0, self.shape[0], 0, self.shape[1])

    @cached_property
    def lead(self) -> int:
        """The index of the channel to search: the middle one, best exposed in most cameras, unless nearly empty."""
        spreads = np.array([channel[::8, ::8].std() for channel in self.channels])
        spreads[len(spreads) // 2] *= MIDDLE_CHANNEL_BIAS
        return int(spreads.argmax())

    @cached_property
    def lit_area(self) -> float:
        """The number of pixels that are bright enough to show a fringe, but at least half of `area`."""
        stride = max(1, max(self.shape) // 200)
        lit = np.max([channel[::stride, ::stride] for channel in self.channels], axis=0) > self.dark
        if self.known is not None:
            lit = lit[self.known[::stride, ::stride]]
        return self.area * max(float(lit.mean()) if lit.size else 1, 0.5)

    def stretch(self) -> np.float32:
        """Return the factor that restores unit range, if artefacts that made up most of the range are gone.

        The fitted models tell content from fringes partly by amplitude, so faint content would pass for fringes.
        """
        if self._stretch is None:
            stride = max(1, int(np.sqrt(np.prod(self.shape) / RANGE_SAMPLES))) | 1
            samples = np.array([channel[::stride, ::stride] for channel in self.channels])
            left = np.ptp(value_range(samples))
            self._stretch = np.float32(1 / max(left, LEAST_STRETCHED_RANGE) if left < STRETCH_BELOW else 1)
        return self._stretch

    def region_of(self, box: Box) -> Region:
        """Convert a box of the copy to (x, y, width, height) in the picture."""
        return box.left + self.box.left, box.top + self.box.top, box.shape[1], box.shape[0]

    def trusted(self, *indices: int) -> Array | None:
        """Return the mask of pixels that are known and, in these channels, not clipped. None stands for all."""
        trusted = self.known
        for clipping in filter(None, (self.clippings[index] for index in indices)):
            trusted = ~clipping.where if trusted is None else trusted & ~clipping.where
        return trusted

    def level(self, index: int, step: int) -> Array:
        """Return the pyramid level that keeps every `step`-th pixel of a channel as it is now."""
        if step == 1:
            return self.channels[index]
        if (index, step) not in self._levels:
            self._levels[index, step] = halve(self.level(index, step // 2))
        return self._levels[index, step]

    def mixed(self, mix: Array, step: int = 1, where: tuple[slice, slice] = np.s_[:, :]) -> Array:
        """Return the channel at which `mix` is 1, less the one at which it is -1, if there is one."""
        plane = self.level(int(mix.argmax()), step)[where]
        return plane if mix.min() >= 0 else plane - self.level(int(mix.argmin()), step)[where]

    def subtract(self, index: int, box: Box, layer: Array) -> None:
        self.channels[index][box.slices] -= layer
        self.refresh(index)

    def refresh(self, index: int) -> None:
        """Drop what was cached about a channel that has changed, and inpaint its clipped pixels again."""
        self._levels = {key: level for key, level in self._levels.items() if key[0] != index}
        self._stretch = None
        if clipping := self.clippings[index]:
            clipping.inpaint(self.channels[index])

    def original(self, index: int) -> Array:
        """Return a view of a channel of `image`, with its own scale and its bad pixels."""
        return real_planes(self.image[self.box.slices])[index]

    def without(self, layers: Iterable[tuple[int, Box, Array]], filled: Sequence[tuple[int, Array]] = ()) -> Array:
        """Return the original picture less these layers, each given with its channel and box.

        Other pixels keep every bit. `filled` marks pixels of a channel that take the copy's value, whatever they were.
        The copy is unusable afterwards, since its channels are freed to make room for the result.
        """
        totals = self._totals(layers)
        values = [self.channels[channel][where] * self.scale + self.low for channel, where in filled]
        self.channels, self._levels = [], {}
        result = self.image.copy()
        parts = real_planes(result[self.box.slices])
        for index, total in enumerate(totals):
            total = total.astype(parts[0].dtype, copy=False)
            total *= self.scale if self.mask is None else self.scale * (self.mask > 0)
            for part in parts if self.grey else parts[index : index + 1]:
                part -= total
                for (channel, where), value in zip(filled, values, strict=True):
                    if channel == index:
                        part[where] = value
        return result

    def _totals(self, layers: Iterable[tuple[int, Box, Array]]) -> list[Array]:
        """Return the sum of the layers in each channel, corrected at clipped pixels and zero at bad ones."""
        totals = [np.zeros(self.shape, np.float32) for _ in self.channels]
        for index, box, layer in layers:
            totals[index][box.slices] += layer
        for index, (total, channel, clipping) in enumerate(zip(totals, self.channels, self.clippings, strict=True)):
            if clipping is not None:
                removed = clipping.observed - channel[clipping.where]
                total[clipping.where] = np.where(total[clipping.where] == 0, 0, removed)
            if (markers := self.account.markers[index]) is not None:
                total[markers] = 0
            if spikes := self.account.spikes[index]:
                total[spikes.where] = 0
        return totals
