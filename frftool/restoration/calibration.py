"""Learning one filter from several pictures, and applying it to others."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from frftool.arrays import Array, size_in_words
from frftool.artefacts import remove_artefacts
from frftool.errors import FrftoolError
from frftool.filters.statistics import mean_squared_error
from frftool.progress import Progress
from frftool.restoration import methods
from frftool.restoration.request import DEFAULT_STAGES, Request
from frftool.result import LearnedFilter, Outcome, Step


def frame_shape(picture: Array) -> tuple[int, ...]:
    return np.atleast_3d(picture).shape


def apply_filter(learned: LearnedFilter, picture: Array, progress: Progress) -> Outcome:
    if frame_shape(picture) != learned.shape:
        raise FrftoolError(
            f"it is {size_in_words(picture.shape)}, but the filter is for {size_in_words(learned.shape)}"
        )
    outcome = Outcome(picture)
    for step in learned.steps:
        outcome = outcome.then(step.apply(outcome.image, progress))
    return replace(outcome, steps=learned.steps)


def from_pictures(pictures: Sequence[Array], request: Request, progress: Progress) -> tuple[Step, ...]:
    """The scenes fade in the mean and steady fringes do not. Drifting fringes, and a blur, show in one frame."""
    if request.knowledge.is_given:
        return methods.with_model(pictures[0], request, progress).steps
    mean = np.asarray(sum(pictures) / len(pictures))
    return methods.blind(mean, request, progress).steps or methods.blind(pictures[0], request, progress).steps


def from_pairs(pairs: Sequence[tuple[Array, Array]], request: Request, progress: Progress) -> tuple[Step, ...]:
    steps: tuple[Step, ...] = ()
    if request.is_free:
        found = remove_artefacts(pairs[0][0], request.controls, progress).steps
        fewer = [(step.apply(picture, progress).image, clean) for step in found for picture, clean in pairs]
        if fewer and sum(mean_squared_error(*pair) for pair in fewer) < sum(
            mean_squared_error(*pair) for pair in pairs
        ):
            steps, pairs = found, fewer
    bank = methods.designed_on(pairs, request, DEFAULT_STAGES if request.is_free else request.filter_count, progress)
    return (*steps, bank) if bank.stages else steps
