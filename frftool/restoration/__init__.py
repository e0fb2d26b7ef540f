"""Picks the method from what the user knows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from frftool.arrays import Array, as_picture, size_in_words
from frftool.artefacts.controls import MAX_COMPONENTS, Controls, as_kinds, as_mask
from frftool.deblurring.knowledge import Knowledge
from frftool.degradations.psf import as_psf_grid
from frftool.errors import FrftoolError, OptionError
from frftool.filters import as_reference
from frftool.filters.statistics import mean_squared_error
from frftool.progress import Progress, silent
from frftool.restoration import calibration, methods
from frftool.restoration.request import Request, as_domain
from frftool.result import LearnedFilter, Restoration


def restore(
    image: ArrayLike,
    *,
    reference: ArrayLike | None = None,
    blur: str | None = None,
    psf: ArrayLike | None = None,
    noise: float | None = None,
    filter: LearnedFilter | None = None,
    order: float | tuple[float, float] | None = None,
    angles: tuple[float, float] | None = None,
    method: str = "auto",
    stages: int | None = None,
    strength: float = 1.0,
    sensitivity: float = 1.0,
    max_components: int = MAX_COMPONENTS,
    mask: ArrayLike | None = None,
    region: ArrayLike | None = None,
    remove: str | Sequence[str] | None = None,
    keep: str | Sequence[str] | None = None,
    progress: Progress = silent,
) -> Restoration:
    """Restore a picture of shape (H, W) or (H, W, C), real or complex. Pixels that are not finite stay as they are.

    With the picture alone, fringes are removed. `blur` (a SPEC string) or `psf`, and `noise` (a standard deviation),
    describe a degradation to undo as well. `reference` is a clean copy, used only for averaged statistics.
    `filter` is an earlier result's, applied without a search.

    `method` is "auto" for the best that can be done, "single" for one optimal multiplicative filter, "series" or
    "parallel" for `stages` of them, or "linear" for the general linear optimum. `order`, a number or (ax, ay), fixes
    the first filter's domain, on oblique axes if `angles` are given.
    A `strength` above 1 smooths more when deblurring, and one below 1 keeps more grain.
    A higher `sensitivity` accepts fringes on less evidence, up to `max_components` systems.
    `mask` (0 to 1) and `region` (x, y, width, height, or several of them) say where to look and act.
    `remove` names kinds of artefact, such as "fringes", that are there for sure: they go without proof, and no others.
    `keep` names kinds to leave alone.
    """
    picture = as_picture(image)
    request = _request(
        picture,
        reference is not None,
        blur=blur,
        psf=psf,
        noise=noise,
        order=order,
        angles=angles,
        method=method,
        stages=stages,
        strength=strength,
        sensitivity=sensitivity,
        max_components=max_components,
        mask=mask,
        region=region,
        remove=remove,
        keep=keep,
    )
    knowledge, controls = request.knowledge, request.controls
    clean = None if reference is None else as_reference(reference, picture)

    if filter is not None:
        if not isinstance(filter, LearnedFilter):
            raise OptionError(f"the filter is one that restore, learn_filter or load_filter gave, not {filter!r}")
        if not request.is_free or knowledge.is_given:
            raise OptionError("a saved filter already has its orders, method, blur and noise")
        if controls.remove or controls.keep:
            raise OptionError("a saved filter already says what to remove and what to keep")
        outcome, method = calibration.apply_filter(filter, picture, progress), filter.method
    elif clean is not None:
        outcome = methods.with_reference(picture, clean, request, progress)
    elif knowledge.is_given:
        outcome = methods.with_model(picture, request, progress)
    else:
        outcome = methods.blind(picture, request, progress)

    # The caller's own array must not come back as the result.
    restored = controls.confine(picture, outcome.image) if outcome.stages else picture.copy()
    learned = LearnedFilter(calibration.frame_shape(picture), method, outcome.steps)
    before, after = (None if clean is None else mean_squared_error(one, clean) for one in (picture, restored))
    mode = request.mode if filter is None else "filter"
    return Restoration(restored, outcome.stages, mode, method, learned, before, after, outcome.suspects)


def learn_filter(
    images: Sequence[ArrayLike],
    *,
    references: Sequence[ArrayLike] | None = None,
    progress: Progress = silent,
    **options: Any,
) -> LearnedFilter:
    """One filter from several pictures of one size, each with its clean copy if `references` are given.

    The `options` are those of `restore`.
    """
    pictures = [as_picture(image) for image in images]
    if not pictures or (references is not None and len(references) != len(pictures)):
        raise OptionError("a filter is learned from one or more pictures, each with its reference if any has one")
    if len(sizes := {size_in_words(picture.shape) for picture in pictures}) > 1:
        raise FrftoolError(f"one filter needs pictures of one size, not {' and '.join(sorted(sizes))}")
    if len(pictures) == 1:
        reference = None if references is None else references[0]
        return restore(pictures[0], reference=reference, progress=progress, **options).filter
    pictures = [np.reshape(picture, pictures[0].shape) for picture in pictures]
    request = _request(pictures[0], references is not None, **options)
    if references is None:
        steps = calibration.from_pictures(pictures, request, progress)
    else:
        pairs = [(picture, as_reference(clean, picture)) for picture, clean in zip(pictures, references, strict=True)]
        steps = calibration.from_pairs(pairs, request, progress)
    return LearnedFilter(calibration.frame_shape(pictures[0]), request.method, steps)


def _request(
    picture: Array,
    has_reference: bool,
    blur: str | None = None,
    psf: ArrayLike | None = None,
    noise: float | None = None,
    order: object = None,
    angles: object = None,
    method: str = "auto",
    stages: int | None = None,
    strength: float = 1.0,
    sensitivity: float = 1.0,
    max_components: int = MAX_COMPONENTS,
    mask: ArrayLike | None = None,
    region: ArrayLike | None = None,
    remove: str | Sequence[str] | None = None,
    keep: str | Sequence[str] | None = None,
) -> Request:
    knowledge = Knowledge(blur, None if psf is None else as_psf_grid(psf), noise, strength)
    controls = Controls(
        sensitivity, max_components, as_mask(mask, region, picture.shape), as_kinds(remove), as_kinds(keep)
    )
    return Request(method, as_domain(order, angles), stages, knowledge, controls, has_reference)
