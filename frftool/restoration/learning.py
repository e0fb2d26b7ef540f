"""Learning one filter from several pictures, and applying it to others."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from frftool.arrays import Array, size_in_words
from frftool.artefacts import Controls, remove_artefacts
from frftool.artefacts.removing import SearchAgain
from frftool.calibration.flats import FlatField, learn_flats
from frftool.calibration.learning import Sample, learn_shared
from frftool.calibration.series import Dark, Series
from frftool.errors import FrftoolError, named
from frftool.filters.references import pooled
from frftool.filters.statistics import mean_squared_error
from frftool.progress import Progress, silent
from frftool.restoration import methods
from frftool.restoration.request import Request
from frftool.result import LearnedFilter, Outcome, Step


def frame_shape(picture: Array) -> tuple[int, ...]:
    return np.atleast_3d(picture).shape


def apply_filter(learned: LearnedFilter, picture: Array, controls: Controls, progress: Progress) -> Outcome:
    if frame_shape(picture) != learned.shape:
        raise FrftoolError(
            f"it is {size_in_words(picture.shape)}, but the filter is for {size_in_words(learned.shape)}"
        )
    outcome = Outcome(picture)
    for step in learned.steps:
        if isinstance(step, FlatField):
            outcome = outcome.then(step.apply(outcome.image, progress, controls.mask))
        else:
            outcome = outcome.then(step.apply(outcome.image, progress))
    return replace(outcome, steps=learned.steps)


def from_flats(
    flats: Series, dark: Dark | None, mode: str, progress: Progress, shape: tuple[int, ...] | None
) -> LearnedFilter:
    field, remarks = learn_flats(flats, dark, mode, progress, shape)
    return LearnedFilter((*field.beams[0].unit.shape, len(field.beams)), "auto", (field,), tuple(remarks))


def from_series(
    series: Series, dark: Dark | None, request_for: Callable[[tuple[int, ...]], Request], progress: Progress
) -> LearnedFilter:
    """Regular fringes are fitted by their model, which is the more exact. What else the frames share is free-form."""

    def frames(task: str) -> Iterator[Array]:
        for name, pixels in series.read(progress, task, dark.level.shape if dark else None):
            with named(name):
                lit = pixels if dark is None else dark.taken_off(pixels)
            yield lit

    sample = Sample.of(frames("reading the frames"))
    first = as_given(sample.frames[0])
    request, remarks = request_for(first.shape), list[str]()
    if request.blur_model.is_given:
        steps = methods.with_model(first, request, progress).steps
    else:
        # The scenes fade in the mean and steady fringes do not. Drifting fringes show in one frame.
        steps = methods.blind(as_given(sample.mean), request, progress).steps if sample.count > 1 else ()
        steps = steps or methods.blind(first, request, progress).steps
    if (
        request.mode == "blind"
        and request.is_free
        and request.controls.wants("fringes")
        and request.controls.max_components
    ):
        stored = tuple(step for step in steps if not isinstance(step, SearchAgain))

        def others() -> Iterator[Array]:
            rest = () if isinstance(series.frames, Iterator) else frames("learning the shared pattern")
            return (_without(stored, frame) for index, frame in enumerate(rest) if index % sample.stride)

        sample.frames[:] = (_without(stored, frame) for frame in sample.frames)
        shared, remarks = learn_shared(sample.frames, sample.count, others, progress)
        if shared is not None:
            steps = (*stored, shared, *(step for step in steps if step not in stored))
    return LearnedFilter(frame_shape(first), request.method, (dark, *steps) if dark else steps, tuple(remarks))


def as_given(frame: Array) -> Array:
    return frame[..., 0] if frame.shape[2] == 1 else frame


def _without(steps: Sequence[Step], frame: Array) -> Array:
    for step in steps:
        frame = np.atleast_3d(step.apply(as_given(frame), silent).image)
    return frame


def from_pairs(pairs: Sequence[tuple[Array, Array]], request: Request, progress: Progress) -> tuple[Step, ...]:
    steps: tuple[Step, ...] = ()
    if request.is_free:
        found = remove_artefacts(pairs[0][0], request.controls, progress).steps
        fewer = [(step.apply(picture, progress).image, clean) for step in found for picture, clean in pairs]
        if fewer and sum(mean_squared_error(*pair) for pair in fewer) < sum(
            mean_squared_error(*pair) for pair in pairs
        ):
            steps, pairs = found, fewer
    step = methods.designed_on(pooled(pairs), request, progress)
    return (*steps, step) if step.stages else steps
