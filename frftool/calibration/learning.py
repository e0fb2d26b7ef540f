"""Learns the pattern that a series of frames shares, and removes it from any frame."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from frftool.arrays import Array
from frftool.calibration.components import capacity, one_thread
from frftool.calibration.drift import adapted_pattern
from frftool.calibration.scene import is_one_scene
from frftool.calibration.shared import Plane, SlopeMean, agreement, denoised_pattern, halves, reweighted
from frftool.errors import OptionError
from frftool.pixels.boxes import Box, central
from frftool.pixels.pyramid import SMALLEST_LEVEL
from frftool.progress import Progress
from frftool.result import Outcome, Stage
from frftool.threads import parallel_map

FEWEST_FRAMES = 4  # with fewer, each scene would leave a ghost in the others
GAIN_TRIAL_SIDE = 256  # pixels of the central crop on which a gain is told from an offset
HALVES_AGREEMENT = 0.15  # correlation of the two halves' slopes; scenes without a shared pattern have under 0.05
TOO_FEW = f"it takes {FEWEST_FRAMES} frames to learn a free-form pattern"
ONE_SCENE = "the frames show one scene, so what they share was left; flats would tell a pattern from it"


@dataclass(frozen=True, eq=False)
class Sample:
    """As many frames of a series as memory allows: every `stride`-th of all `count`. `mean` is the mean of all."""

    frames: list[Array]
    stride: int
    count: int
    mean: Array

    @classmethod
    def of(cls, series: Iterable[Array]) -> "Sample":
        frames, stride, count, total = list[Array](), 1, 0, np.zeros(())
        for frame in series:
            if count % stride == 0 and len(frames) == capacity(2 * frame.size) // 2 * 2:
                frames, stride = frames[::2], 2 * stride
            if count % stride == 0:
                frames.append(frame)
            count, total = count + 1, total + frame
        if not count:
            raise OptionError("a filter is learned from one or more pictures, or from flats")
        return cls(frames, stride, count, (total / count).astype(frames[0].dtype))


@dataclass(frozen=True, eq=False)
class SharedPattern:
    """The step that removes a `pattern` of shape (H, W, C), learned from `count` frames.

    If `is_gain`, the pattern is the logarithm of a factor on the light. Otherwise it adds to the light.
    """

    pattern: Array
    is_gain: bool
    count: int

    def apply(self, image: Array, progress: Progress) -> Outcome:
        progress("following the shared pattern", 0)
        result, strengths = np.atleast_3d(image.copy()), []
        for index in range(result.shape[2] * (image.dtype.kind != "c")):
            channel = result[..., index]
            plane = Plane.of(channel, self.is_gain)
            with one_thread():
                layer = adapted_pattern(np.ascontiguousarray(self.pattern[..., index]), plane)
            if layer is not None:
                layer = layer if plane.known is None else layer * plane.known
                removed = np.nan_to_num(-channel * np.expm1(-layer) if self.is_gain else layer, posinf=0, neginf=0)
                channel -= removed
                strengths.append(float(removed.std()))
        if not strengths:
            return Outcome(image, (), (self,))
        found = {"frames": self.count, "multiplies": self.is_gain, "strength": max(strengths)}
        return Outcome(result.reshape(image.shape), (Stage(0, 0, kind="shared pattern", found=found),), (self,))


def learn_shared(
    sample: Sequence[Array], count: int, others: Callable[[], Iterable[Array]], progress: Progress
) -> tuple[SharedPattern | None, list[str]]:
    """Return the frames' shared pattern, or None if there is none, and remarks for the user.

    `sample` holds some of the `count` frames, each of shape (H, W, C). `others` yields the rest, or nothing if the
    series cannot be read again. The middle channel goes first, and decides whether there is a pattern.
    """
    height, width, channels = sample[0].shape
    if len(sample) < 2 or sample[0].dtype.kind == "c" or min(height, width) < SMALLEST_LEVEL:
        return None, []
    with one_thread():
        is_gain, lead = _is_gain(sample), channels // 2
        parts = {}
        for done, index in enumerate(sorted(range(channels), key=lambda index: index != lead)):
            progress("learning the shared pattern", done / channels)
            planes = [Plane.of(frame[..., index], is_gain) for frame in sample]
            one, other = halves(planes)
            pattern = (one + other) / 2
            if index == lead and agreement(one, other) < HALVES_AGREEMENT:
                return None, []
            pattern = reweighted(planes, pattern)
            if index == lead and is_one_scene(planes, pattern):
                return None, [ONE_SCENE]
            if len(sample) < FEWEST_FRAMES:
                return None, [f"{TOO_FEW}, and there are {len(sample)}"]
            parts[index] = SlopeMean(pattern, planes), one, other
        used = len(sample)
        for frame in others() if count > used else ():
            parallel_map(lambda index: parts[index][0].add(Plane.of(frame[..., index], is_gain)), range(channels))  # noqa: B023
            used += 1
        in_order = (parts[index] for index in range(channels))
        layers = [denoised_pattern(mean.solved(), one, other, len(sample) / used) for mean, one, other in in_order]
    return SharedPattern(np.dstack(layers).astype(np.float32), is_gain, used), []


def _is_gain(sample: Sequence[Array]) -> bool:
    """Whether the pattern multiplies the light, in which case the halves agree better on a logarithmic scale."""
    middle = central(Box(0, len(sample[0]), 0, sample[0].shape[1]), GAIN_TRIAL_SIDE).slices
    parts = [frame[(*middle, frame.shape[2] // 2)] for frame in sample[:12]]
    if np.mean([part < 0 for part in parts]) > 0.01:
        return False
    # Sorted by brightness, one half is dim and the other bright, so that they differ if the scale is wrong.
    parts.sort(key=lambda part: float(np.nan_to_num(part).mean()))
    half, scores = len(parts) // 2, []
    for is_gain in False, True:
        planes = [Plane.of(part, is_gain) for pair in zip(parts[:half], parts[half:], strict=False) for part in pair]
        scores.append(agreement(*halves(planes)))
    return scores[1] > scores[0]
