"""Degraded pictures with their clean copies, all from one instrument."""

from collections.abc import Sequence

import numpy as np

from frftool.arrays import Array, as_picture
from frftool.errors import FrftoolError
from frftool.filters.bank import Bank
from frftool.filters.examples import Examples
from frftool.filters.joint import Lesson
from frftool.filters.multiplicative import Filter
from frftool.filters.optimal import LEAST_MEASURABLE_SHARE, Pair, as_reference
from frftool.filters.rules import Rule
from frftool.filters.statistics import Pool, mean_squared_error, power, single_precision, variation, with_channels

# Clean pictures whose gradients correlate more than this show one scene, and count as one.
SAME_SCENE = 0.5
# About this many pixels of each picture are compared.
COMPARED_SAMPLES = 1 << 16
# Joint learning holds out one scene in this many. With fewer scenes, one block of pixels in as many is.
HELD_OUT_EVERY = 3
BLOCKS_ACROSS = 6
# Joint learning passes over its examples hundreds of times, so it takes no more planes than make up this many pixels.
MOST_JOINT_SAMPLES = 1 << 21


class References:
    """The pairs side by side as the channels of one picture, with one pair of each scene before any repeats."""

    def __init__(self, pairs: Sequence[tuple[Array, Array]]) -> None:
        if not pairs:
            raise FrftoolError("there is no pair of pictures to learn from")
        images = [with_channels(as_picture(image)) for image, _ in pairs]
        for image in images:
            if image.shape != images[0].shape:
                raise FrftoolError(f"the pictures to learn from differ in shape: {images[0].shape} and {image.shape}")
        targets = [as_reference(clean, image) for (_, clean), image in zip(pairs, images, strict=True)]
        self._scenes = _distinct_scenes(targets)
        order = self._scenes + [index for index in range(len(pairs)) if index not in self._scenes]
        self._images, self._targets = ([arrays[index] for index in order] for arrays in (images, targets))
        self.count = len(pairs)
        self._pool = Pool(len(pairs), len(self._scenes))

    def pair(self, bank: Bank | None = None, rule: Rule | None = None, least: float = LEAST_MEASURABLE_SHARE) -> Pair:
        """All pairs as one, after the bank if there is one. A filter must remove the share `least` of its error."""
        images = self._images if bank is None else [bank.apply(image) for image in self._images]
        return Pair(np.concatenate(images, 2), np.concatenate(self._targets, 2), rule, least, self._pool)

    def error(self, bank: Bank) -> float:
        pairs = list(zip(self._images, self._targets, strict=True))
        errors = [mean_squared_error(bank.apply(image), target) for image, target in pairs]
        return float(np.average(errors, weights=[_known(*pair).sum() for pair in pairs]))

    def offset(self) -> Array:
        """What each channel lacks on average."""
        pairs = list(zip(self._images, self._targets, strict=True))
        counts = sum(_known(*pair).sum((0, 1)) for pair in pairs)
        return np.asarray(-sum(_excess(*pair).sum((0, 1)) for pair in pairs) / np.maximum(counts, 1))

    def as_channel(self, link: Filter, pair: Pair) -> Filter:
        """The parallel channel that takes from the original pictures what `link` would take from those of `pair`."""
        original = variation(np.concatenate(self._images, 2))
        peak = float(np.abs(original).max()) or 1.0
        original, left = (link.domain.forward(single_precision(v / peak)) for v in (original, variation(pair.image)))
        cross, total = (self._pool.sum(array) for array in ((left * original.conj()).real, power(original)))
        share_left = np.divide(cross, total, out=np.zeros_like(total), where=total > 0).clip(0, 1)
        return Filter(link.domain, (link.gain - 1) * self._pool.one(share_left), link.offset)

    def lesson(self) -> Lesson:
        """Some scenes to learn from and others to judge on, or else parts of the same ones."""
        scenes = range(len(self._scenes))
        held_out = scenes[HELD_OUT_EVERY - 1 :: HELD_OUT_EVERY]
        peak = max(float(np.abs(variation(self._images[index])).max()) for index in scenes) or 1.0
        offset, (height, width, channels) = self.offset(), self._images[0].shape

        def examples(indices: Sequence[int], counted: Array | float = 1.0) -> Examples:
            # Another scene teaches more than another channel of the same one.
            places = [(index, channel) for channel in range(channels) for index in indices]
            observed, excess = [], []
            for index, channel in places[: max(1, MOST_JOINT_SAMPLES // (height * width))]:
                image, target = self._images[index][..., channel], self._targets[index][..., channel]
                observed.append(variation(image)[..., 0] / peak)
                excess.append(_excess(image + offset[channel], target) / peak)
            stack = single_precision(np.array(observed))
            return Examples(stack, np.array(excess, stack.dtype), counted)

        if not held_out:
            y, x = np.ogrid[:height, :width]
            hidden = ((y * BLOCKS_ACROSS // height + x * BLOCKS_ACROSS // width) % HELD_OUT_EVERY == 0).astype(
                np.float32
            )
            return Lesson.of(examples(scenes, 1 - hidden), examples(scenes, hidden))
        return Lesson.of(examples([index for index in scenes if index not in held_out]), examples(held_out))


def _known(image: Array, target: Array) -> Array:
    return np.asarray(np.isfinite(image) & np.isfinite(target))


def _excess(image: Array, target: Array) -> Array:
    excess = np.zeros(image.shape, np.result_type(image, np.float64))
    return np.asarray(np.subtract(image, target, out=excess, where=_known(image, target)))


def _distinct_scenes(targets: list[Array]) -> list[int]:
    """The first picture of each scene. Repeats average the noise, but not the subject, which a gain would then copy."""
    if len(targets) == 1:
        return [0]
    scenes: dict[int, Array] = {}
    for index, target in enumerate(targets):
        varying = variation(target)
        slopes = np.concatenate([np.diff(varying, axis=axis).ravel() for axis in (0, 1)])
        slopes = slopes[:: slopes.size // COMPARED_SAMPLES | 1]
        if slopes.any():
            slopes = slopes / np.abs(slopes).max()
            slopes /= np.linalg.norm(slopes)
            if all(abs(np.vdot(slopes, other)) < SAME_SCENE for other in scenes.values()):
                scenes[index] = slopes
    return list(scenes) or [0]
