"""Learning one filter from several pictures, and applying it to others."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import starmap

import numpy as np

from frftool.arrays import Array, size_in_words
from frftool.artefacts import DEFAULTS, Controls, remove_artefacts
from frftool.artefacts.removing import SearchAgain
from frftool.calibration.capture import UNKNOWN, Capture
from frftool.calibration.dark import Dark
from frftool.calibration.flats import FlatField
from frftool.calibration.learning import Sample, learn_shared
from frftool.calibration.masters import ByPart
from frftool.calibration.series import Series
from frftool.errors import FrftoolError, named
from frftool.filters.references import pooled
from frftool.filters.statistics import mean_squared_error
from frftool.progress import Progress, silent
from frftool.restoration import methods
from frftool.restoration.request import Options, Request
from frftool.result import LearnedFilter, Outcome, Step


def frame_shape(picture: Array) -> tuple[int, ...]:
    return np.atleast_3d(picture).shape


def apply_filter(
    learned: LearnedFilter, picture: Array, controls: Controls, progress: Progress, capture: Capture = UNKNOWN
) -> Outcome:
    if frame_shape(picture) != learned.shape and not all(isinstance(step, ByPart) for step in learned.steps or [None]):
        sizes = size_in_words(picture.shape), size_in_words(learned.shape)
        raise FrftoolError(f"it is {sizes[0]}, but the filter is for {sizes[1]}")
    outcome = Outcome(picture)
    for step in learned.steps:
        # Only calibration is told where the subject is. For other steps the mask just confines the result.
        if isinstance(step, Dark | FlatField | ByPart):
            outcome = outcome.then(step.calibrate(outcome.image, capture, controls.mask, progress))
        else:
            outcome = outcome.then(step.apply(outcome.image, progress))
    return replace(outcome, steps=learned.steps)


def from_series(series: Series, dark: LearnedFilter | None, options: Options, progress: Progress) -> LearnedFilter:
    """Learn a filter from pictures without references.

    Regular fringes are fitted by their phase model, which is more exact. Whatever else the frames share is then learned
    as a free-form pattern.
    """

    def frames(task: str) -> Iterator[Array]:
        for name, pixels, capture in series.read(progress, task, dark.shape if dark else None):
            with named(name):
                lit = pixels if dark is None else apply_filter(dark, pixels, DEFAULTS, silent, capture).image
            yield lit

    sample = Sample.of(frames("reading the frames"))
    first = as_given(sample.frames[0])
    request, remarks = Request.of(first.shape, False, options), list[str]()
    if request.blur_model.is_given:
        steps = methods.with_model(first, request, progress).steps
    else:
        # The scenes fade in the mean and steady fringes do not. Drifting fringes show in one frame.
        steps = methods.blind(as_given(sample.mean), request, progress).steps if sample.count > 1 else ()
        steps = steps or methods.blind(first, request, progress).steps
    controls = request.controls
    if request.mode == "blind" and request.is_free and controls.wants("fringes") and controls.max_components:
        stored = tuple(step for step in steps if not isinstance(step, SearchAgain))

        def others() -> Iterator[Array]:
            rest = () if isinstance(series.frames, Iterator) else frames("learning the shared pattern")
            return (_without(stored, frame) for index, frame in enumerate(rest) if index % sample.stride)

        sample.frames[:] = (_without(stored, frame) for frame in sample.frames)
        shared, remarks = learn_shared(sample.frames, sample.count, others, progress)
        if shared is not None:
            steps = (*stored, shared, *(step for step in steps if step not in stored))
    if dark is not None:
        steps, remarks = (*dark.steps, *steps), [*dark.remarks, *remarks]
    return LearnedFilter(frame_shape(first), request.method, steps, tuple(remarks))


def as_given(frame: Array) -> Array:
    """Return an (H, W, C) frame as (H, W) if it has one channel."""
    return frame[..., 0] if frame.shape[2] == 1 else frame


def _without(steps: Sequence[Step], frame: Array) -> Array:
    """Return the frame, as (H, W, C), after these steps have been applied to it."""
    for step in steps:
        frame = np.atleast_3d(step.apply(as_given(frame), silent).image)
    return frame


def from_pairs(pairs: Sequence[tuple[Array, Array]], request: Request, progress: Progress) -> tuple[Step, ...]:
    """Learn from (degraded, clean) pairs: the first picture's artefacts if their removal helps, and then filters."""
    steps: tuple[Step, ...] = ()
    if request.is_free:
        found = remove_artefacts(pairs[0][0], request.controls, progress).steps
        cleaned = [(step.apply(picture, progress).image, clean) for step in found for picture, clean in pairs]
        if cleaned and sum(starmap(mean_squared_error, cleaned)) < sum(starmap(mean_squared_error, pairs)):
            steps, pairs = found, cleaned
    step = methods.designed_on(pooled(pairs), request, progress)
    return (*steps, step) if step.stages else steps
