"""Learns a picture's masters: a dark and a flat field, or one of each for every channel or chip of its file."""

import pickle
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import islice
from typing import IO

from frftool.arrays import Array
from frftool.calibration.capture import UNKNOWN, Capture
from frftool.calibration.dark import Dark, learn_dark
from frftool.calibration.flats import FlatField, learn_flats
from frftool.calibration.series import Frame, Series
from frftool.errors import FrftoolError
from frftool.progress import Progress
from frftool.result import LearnedFilter, Outcome

OPTIONS = {"flat": "--flats", "dark": "--dark"}


@dataclass(frozen=True, eq=False)
class ByPart:
    """The step that gives each channel or chip its own master. The `steps` are named by their parts."""

    steps: Mapping[str, Dark | FlatField]

    @property
    def shape(self) -> tuple[int, ...]:
        """The first part's shape. Chips may differ in size, so each step checks its own."""
        return next(iter(self.steps.values())).shape

    def step_for(self, capture: Capture) -> Dark | FlatField:
        """Return the step of the part's name, or the one in its place if the files share no name but a number."""
        if capture.part in self.steps:
            return self.steps[capture.part]
        if len(capture.parts) == len(self.steps) and self.steps.keys().isdisjoint(capture.parts):
            return list(self.steps.values())[capture.parts.index(capture.part)]
        own = f"its {capture.part} has no master" if capture.part else "it does not say which channel or chip it is"
        raise FrftoolError(f"{own}; the flats or darks are for {', '.join(self.steps)}")

    def apply(self, image: Array, progress: Progress) -> Outcome:
        return self.calibrate(image, UNKNOWN, None, progress)

    def calibrate(self, image: Array, capture: Capture, mask: Array | None, progress: Progress) -> Outcome:
        return replace(self.step_for(capture).calibrate(image, capture, mask, progress), steps=(self,))


def learn_masters(
    flats: Series | None,
    darks: Series | None,
    mode: str | None,
    like: Capture,
    shape: tuple[int, ...] | None,
    progress: Progress,
) -> LearnedFilter:
    """Return the filter of these flats, darks or both, for pictures of this `shape` and with the parts of `like`."""
    steps: dict[str, Dark | FlatField] = {}
    shape, remarks = shape if len(like.parts) < 2 else None, list[str]()
    with ExitStack() as files:
        for part, series in _by_part(darks, like, "dark", files, remarks).items() if darks else ():
            steps[part], found = learn_dark(series, progress, shape if part in ("", like.part) else None)
            remarks += found
        if flats:
            groups, levels, steps = _by_part(flats, like, "flat", files, remarks), ByPart(steps), {}
            # Flats that all parts share still lose each part's own dark.
            parts = tuple(levels.steps if "" in groups and darks else groups)
            for part in parts:
                dark = (
                    levels.step_for(Capture(part, parts)) if darks and "" not in levels.steps else levels.steps.get("")
                )
                assert not isinstance(dark, FlatField)
                own_shape = shape if part in ("", like.part) else None
                series = groups.get(part, flats)
                steps[part], found = learn_flats(series, dark, mode or "divide", progress, own_shape, like.full_scale)
                remarks += found
    step = steps.get("") or ByPart(steps)
    return LearnedFilter(step.shape, "auto", (step,), tuple(dict.fromkeys(remarks)))


def _by_part(series: Series, like: Capture, noun: str, files: ExitStack, remarks: list[str]) -> dict[str, Series]:
    """Sort frames by their channel or chip, or return all under "" if they do not have the picture's parts."""
    first = None if isinstance(series.frames, Iterator) else next(iter(series.frames), None)
    if first is None or max(len(like.parts), len(first.capture.parts)) < 2:
        return {"": series}
    ours, theirs = like.parts, first.capture.parts
    kind = (ours if len(ours) > 1 else theirs)[0].split()[0]
    # A chip has a name of its own, so one file may hold some of another's. A channel has only a number.
    is_named = kind != "channel" and ours and theirs and (set(ours) <= set(theirs) or set(theirs) <= set(ours))
    if is_named or len(ours) == len(theirs):
        return _spooled(iter(series.frames), files.enter_context(tempfile.TemporaryFile()))
    if len(theirs) < 2 and len(few := list(islice(series.frames, len(ours) + 1))) == len(ours):
        remarks.append(f"{first.name}: the {noun}s name no {kind}, so each serves one of the {len(ours)}, in order")
        return {part: Series([frame]) for part, frame in zip(ours, few, strict=True)}
    # The channels of a microscope mostly share a camera, and so a dark.
    if noun == "flat" or kind != "channel":
        remarks.append(
            f"{first.name}: it has {len(theirs) or 1} where the picture has {len(ours) or 1} {kind}s, so all "
            f"{noun}s make one master; if the {kind}s differ, give {OPTIONS[noun]} files with the picture's {kind}s"
        )
    return {"": series}


def _spooled(frames: Iterator[Frame], file: IO[bytes]) -> dict[str, Series]:
    """Sort frames by part in one pass. They wait on disk, so that a mosaic of many chips need not fit in memory."""
    places: dict[str, list[int]] = {}
    for frame in frames:
        if not frame.capture.part:
            raise FrftoolError(f"{frame.name}: it does not say which channel or chip it is, as the other frames do")
        places.setdefault(frame.capture.part, []).append(file.tell())
        pickle.dump(frame, file, pickle.HIGHEST_PROTOCOL)
    return {part: Series(_loaded(file, starts), len(starts)) for part, starts in places.items()}


def _loaded(file: IO[bytes], starts: list[int]) -> Iterator[Frame]:
    for start in starts:
        file.seek(start)
        yield pickle.load(file)
