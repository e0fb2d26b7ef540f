"""Dark subtraction: frames taken without light make a master for each exposure time, which shots and flats lose."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from frftool.arrays import Array, size_in_words
from frftool.calibration.capture import UNKNOWN, Capture, is_same_exposure
from frftool.calibration.components import first_count, pixel_median
from frftool.calibration.series import Series
from frftool.calibration.units import Scale, dark_factor
from frftool.errors import FrftoolError, named
from frftool.pixels.saturation import finite_sample
from frftool.progress import Progress
from frftool.result import Outcome, Stage

CLIP_DEVIATIONS = 6.0  # from a pixel's median, beyond which a value is a cosmic ray; noise never gets there
FRAMES_FOR_OWN_NOISE = 5  # the fewest from which a hot pixel's own, larger noise can be estimated
LEAK_SHARE = 0.2  # of the darks' level; a frame that lies this far from the others, and far out of the noise, saw light
NEGATIVE_SHARE = 0.9  # of a picture's values; noise around zero makes only half of them negative


@dataclass(frozen=True, eq=False)
class MasterDark:
    """The `level` at each pixel, of shape (H, W, C), after an `exposure` in seconds."""

    level: Array
    exposure: float | None = None


@dataclass(frozen=True, eq=False)
class Dark:
    """The step that subtracts a dark. Its `masters` are sorted by exposure, and share a unit with this `full_scale`."""

    masters: tuple[MasterDark, ...]
    full_scale: int | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.masters[0].level.shape

    @cached_property
    def scale(self) -> Scale:
        return Scale.of(self.masters[-1].level, self.full_scale)

    def _after(self, exposure: float | None) -> tuple[Array, list[str]]:
        """Return the level after this exposure, and a warning if the masters do not give it.

        The level is a bias plus a current that grows with time, so any two exposures give all others.
        """
        timed = [(one.exposure, one.level) for one in self.masters if one.exposure is not None]
        if exposure is None or not timed:
            doubt = "its exposure time is unknown and the darks have several; give --dark only those that match it"
            return self.masters[-1].level, [doubt] * (len(self.masters) > 1)
        if same := [level for time, level in timed if is_same_exposure(time, exposure)]:
            return same[0], []
        if len(timed) == 1:
            return timed[0][1], [
                f"its exposure is {exposure:g} s and the dark's {timed[0][0]:g} s, so the dark current is misjudged; "
                "give --dark frames of its own exposure, or add bias frames by which to scale these"
            ]
        above = next((index for index, (time, _) in enumerate(timed) if time > exposure), 0)
        # Outside the darks' range, the two that lie furthest apart amplify their noise least.
        (start, low), (end, high) = timed[above - 1 : above + 1] if above else (timed[0], timed[-1])
        return low + (high - low) * np.float32((exposure - start) / (end - start)), []

    def subtracted_from(self, pixels: Array, capture: Capture) -> Outcome:
        """Return the pixels less the dark, in their own unit."""
        if np.atleast_3d(pixels).shape != self.shape:
            raise FrftoolError(f"it is {size_in_words(pixels.shape)}, but the dark is {size_in_words(self.shape)}")
        level, warnings = self._after(capture.exposure)
        if (factor := dark_factor(self.scale, Scale.of(pixels, capture.full_scale))) != 1:
            level = np.multiply(level, factor, dtype=pixels.real.dtype)
        result = np.asarray(pixels - level.reshape(pixels.shape))
        sample = finite_sample(result.real)
        if capture.is_dark_subtracted:
            warnings.append("its header says that it has lost a bias or dark already, so --dark may take it off twice")
        elif np.count_nonzero(sample < 0) > NEGATIVE_SHARE * sample.size:
            warnings.append("the dark is brighter than it; check that --dark has its gain, offset and exposure")
        stage = Stage(0, 0, kind="dark", found={"level": float(level.mean())})
        return Outcome(result, (stage,), (self,), warnings=tuple(warnings))

    def apply(self, image: Array, progress: Progress) -> Outcome:
        return self.subtracted_from(image, UNKNOWN)

    def calibrate(self, image: Array, capture: Capture, mask: Array | None, progress: Progress) -> Outcome:
        return self.subtracted_from(image, capture)


def learn_dark(darks: Series, progress: Progress, shape: tuple[int, ...] | None) -> tuple[Dark, list[str]]:
    """Read each dark once, and return their step, with a remark for each that was left out."""
    means: dict[float | None, _ClippedMean] = {}
    unit = None
    for name, pixels, capture in darks.read(progress, "reading darks", shape):
        if pixels.dtype.kind == "c" or not np.isfinite(pixels).any():
            raise FrftoolError(f"{name}: a dark needs real, finite values")
        scale = Scale.of(pixels, capture.full_scale)
        unit = unit or scale
        with named(name):
            factor = dark_factor(scale, unit) if scale.full_scale != unit.full_scale else 1
        exposure = next((time for time in means if is_same_exposure(time, capture.exposure)), capture.exposure)
        mean = means.setdefault(exposure, _ClippedMean(unit.full_scale))
        mean.add(name, np.where(np.isfinite(pixels), pixels * factor, np.nan).astype(np.float32, copy=False))
    if unit is None:
        raise FrftoolError("there is no dark frame")
    masters = tuple(MasterDark(means[time].result(), time) for time in sorted(means, key=lambda time: time or 0))
    strays = (name for mean in means.values() for name in mean.strays)
    remarks = [f"{name}: it was left out of the darks, since its level is far from the others'" for name in strays]
    return Dark(masters, unit.full_scale), remarks


class _ClippedMean:
    """Each pixel's mean over frames, without the values that lie far from its median in the first few.

    `strays` names the frames that were left out as a whole.
    """

    def __init__(self, full_scale: int | None) -> None:
        self.full_scale, self.waiting, self.strays = full_scale, list[tuple[str, Array]](), list[str]()
        self.centre: Array | None = None
        self.limit: Array | float = np.inf
        self.most_offset, self.total, self.count = np.inf, np.zeros(()), np.zeros((), np.int32)

    def add(self, name: str, frame: Array) -> None:
        self.waiting.append((name, frame))
        if self.centre is not None or len(self.waiting) == first_count(frame.size):
            self._sum_waiting()

    def _set_limits(self, frames: Sequence[Array]) -> Array:
        """Set the limits from the first frames, and return the centre that they apply to."""
        # Two frames have no majority, but a cosmic ray is always the higher value.
        centre = pixel_median(frames) if len(frames) > 2 else np.fmin(frames[0], frames[-1])
        differences = [finite_sample(frame - centre) for frame in frames]
        offsets = np.array([_median(one) for one in differences])
        spread = np.concatenate([np.abs(one - offset) for one, offset in zip(differences, offsets, strict=True)])
        # The noise of a quiet sensor is under one count, and its steps of one are no outliers.
        is_whole = not (finite_sample(frames[0]) % 1).any()
        count = 1 / self.full_scale if self.full_scale else float(is_whole)
        noise = max(float(np.percentile(np.r_[spread, 0], 95)) / 1.96, count)
        self.limit = CLIP_DEVIATIONS * noise
        if len(frames) > 2:
            drift = CLIP_DEVIATIONS * max(noise, 1.48 * _median(np.abs(offsets)))
            self.most_offset = max(drift, LEAK_SHARE * abs(_median(finite_sample(centre))))
        if len(frames) >= FRAMES_FOR_OWN_NOISE:
            own = pixel_median([np.abs(one - centre - np.float32(by)) for one, by in zip(frames, offsets, strict=True)])
            self.limit = np.fmax(1.48 * CLIP_DEVIATIONS * own, np.float32(self.limit))
        return centre

    def _sum_waiting(self) -> None:
        if self.centre is None:
            self.centre = self._set_limits([frame for _, frame in self.waiting])
        while self.waiting:
            name, frame = self.waiting.pop(0)
            difference = frame - self.centre
            if abs(offset := _median(finite_sample(difference))) > self.most_offset:
                self.strays.append(name)
                continue
            # A bias that drifts moves the whole frame, and makes no pixel an outlier.
            is_kept = ~np.isnan(frame) & ~(np.abs(difference - offset) > self.limit)
            self.total, self.count = self.total + np.where(is_kept, frame, 0), self.count + is_kept

    def result(self) -> Array:
        """Return the mean. A pixel that is missing in all frames takes the median of the other pixels."""
        self._sum_waiting()
        assert self.centre is not None
        level = np.where(self.count > 0, self.total / np.maximum(self.count, 1), self.centre).astype(np.float32)
        if (is_missing := np.isnan(level)).any():
            level[is_missing] = np.median(level[~is_missing])
        return level


def _median(values: Array) -> float:
    return float(np.median(values)) if values.size else 0
