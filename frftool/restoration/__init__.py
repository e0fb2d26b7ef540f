"""Picks the method from what the user knows."""

from collections.abc import Iterable, Sequence
from functools import partial
from inspect import signature
from typing import Any

from numpy.typing import ArrayLike

from frftool.arrays import as_picture
from frftool.artefacts.controls import MAX_COMPONENTS
from frftool.calibration.flats import MODES, FlatField
from frftool.calibration.series import Dark, Series, as_series
from frftool.errors import OptionError
from frftool.filters.optimal import as_reference
from frftool.filters.statistics import mean_squared_error
from frftool.progress import Progress, silent
from frftool.restoration import learning, methods
from frftool.restoration.request import Request
from frftool.result import LearnedFilter, Outcome, Restoration

Frames = ArrayLike | Iterable[ArrayLike] | Series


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
    circuit: str | None = None,
    strength: float = 1.0,
    sensitivity: float = 1.0,
    max_components: int = MAX_COMPONENTS,
    mask: ArrayLike | None = None,
    region: ArrayLike | None = None,
    remove: str | Sequence[str] | None = None,
    keep: str | Sequence[str] | None = None,
    flats: Frames | None = None,
    dark: Frames | None = None,
    flat_mode: str | None = None,
    progress: Progress = silent,
) -> Restoration:
    """Restore a picture of shape (H, W) or (H, W, C), real or complex. Pixels that are not finite stay as they are.

    With the picture alone, fringes are removed. `blur` (a SPEC string) or `psf`, and `noise` (a standard deviation),
    describe a degradation to undo as well. `reference` is a clean copy, used only for averaged statistics.
    `filter` is an earlier result's, applied without a search.

    `method` is "auto" for the best that can be done, "single" for one optimal multiplicative filter, "series" or
    "parallel" for `stages` of them, or "linear" for the general linear optimum. `circuit` mixes them, as in "(f+f)*f".
    `order`, a number or (ax, ay), fixes the first filter's domain, on oblique axes if `angles` are given.
    A `strength` above 1 smooths more when deblurring, and one below 1 keeps more grain.
    A higher `sensitivity` accepts fringes on less evidence, up to `max_components` systems.
    `mask` (0 to 1) and `region` (x, y, width, height, or several of them) say where to look and act.
    `remove` names kinds of artefact, such as "fringes", that are there for sure: they go without proof, and no others.
    `keep` names kinds to leave alone.

    `flats` are frames without the subject, which `mask` or `region` may mark. The picture is fitted as a combination of
    them, and `flat_mode` is "divide" for its transmission, "density" for minus the logarithm of that, or "subtract".
    `dark`, one frame or several, is first taken off the picture and the flats.
    """
    arguments = dict(locals())
    picture = as_picture(image)
    request = Request.of(picture.shape, reference is not None, arguments)
    blur_model, controls, method = request.blur_model, request.controls, request.method
    clean = None if reference is None else as_reference(reference, picture)

    _check_frames(request, filter is not None, flats, dark, flat_mode)
    shape, mode = learning.frame_shape(picture), request.mode if filter is None else "filter"
    level = None if dark is None else Dark.of(as_series(dark, "dark", picture.shape), progress, shape)
    if flats is not None:
        series = as_series(flats, "flat", picture.shape)
        filter, level = learning.from_flats(series, level, flat_mode or "divide", progress, shape), None
    start = Outcome(picture) if level is None else level.apply(picture, progress)

    if filter is not None:
        if not isinstance(filter, LearnedFilter):
            raise OptionError(f"the filter is one that restore, learn_filter or load_filter gave, not {filter!r}")
        if not request.is_free or blur_model.is_given:
            raise OptionError("a saved filter already has its orders, method, blur and noise")
        if controls.remove or controls.keep:
            raise OptionError("a saved filter already says what to remove and what to keep")
        outcome, method = learning.apply_filter(filter, picture, controls, progress), filter.method
    elif clean is not None:
        outcome = methods.with_reference(start.image, clean, request, progress)
    elif blur_model.is_given:
        outcome = methods.with_model(start.image, request, progress)
    else:
        outcome = methods.blind(start.image, request, progress)

    # The caller's own array must not come back as the result.
    outcome = start.then(outcome)
    if any(isinstance(step, FlatField) for step in outcome.steps):
        restored, mode = outcome.image, "flats"
    else:
        restored = controls.confine(picture, outcome.image) if outcome.stages else picture.copy()
    learned = LearnedFilter(shape, method, outcome.steps, filter.remarks if filter else ())
    before, after = (None if clean is None else mean_squared_error(one, clean) for one in (picture, restored))
    return Restoration(restored, outcome.stages, mode, method, learned, before, after, outcome.suspects)


def learn_filter(
    images: Iterable[ArrayLike] | Series = (),
    *,
    references: Sequence[ArrayLike] | None = None,
    flats: Frames | None = None,
    dark: Frames | None = None,
    flat_mode: str | None = None,
    progress: Progress = silent,
    **options: Any,
) -> LearnedFilter:
    """One filter from `flats`, or from pictures of one size, each with its clean copy if `references` are given.

    Flats, and pictures without references, are read one at a time, so they may come from a generator. The `options`
    are those of `restore`.
    """
    shape: tuple[int, ...] | None = None
    series = as_series(images, "picture")
    if "reference" in options or "filter" in options:
        raise TypeError("learn_filter takes references, and neither a reference nor a filter")
    arguments = signature(restore).bind_partial(**options)
    arguments.apply_defaults()
    request_for = partial(Request.of, has_reference=references is not None, options=arguments.arguments)
    unmasked = request_for((1, 1), options=arguments.arguments | {"mask": None, "region": None})
    _check_frames(unmasked, False, flats, dark, flat_mode)
    if flats is not None:
        shape = next((frame.pixels.shape for frame in series.read(silent, "")), None)
    level = None if dark is None else Dark.of(as_series(dark, "dark", shape or ()), progress, shape)
    if flats is not None:
        return learning.from_flats(as_series(flats, "flat", shape or ()), level, flat_mode or "divide", progress, shape)
    if references is None:
        return learning.from_series(series, level, request_for, progress)
    pictures = [learning.as_given(frame.pixels) for frame in series.read(silent, "")]
    if not pictures or len(references) != len(pictures):
        raise OptionError("a filter is learned from one or more pictures, each with its reference if any has one")
    if len(pictures) == 1:
        return restore(pictures[0], reference=references[0], progress=progress, **options).filter
    request = request_for(pictures[0].shape)
    pairs = [(picture, as_reference(clean, picture)) for picture, clean in zip(pictures, references, strict=True)]
    steps = learning.from_pairs(pairs, request, progress)
    return LearnedFilter(learning.frame_shape(pictures[0]), request.method, steps)


def _check_frames(request: Request, has_filter: bool, flats: object, dark: object, flat_mode: str | None) -> None:
    if flat_mode is not None and (flats is None or flat_mode not in MODES):
        raise OptionError(f"the flat mode goes with flats, and is one of {', '.join(MODES)}")
    if (has_filter or request.has_reference) and not (flats is None and dark is None):
        raise OptionError("flats and a dark go with neither a saved filter nor a reference")
    controls = request.controls
    if flats is not None and (request.blur_model.is_given or not request.is_free or controls.remove or controls.keep):
        raise OptionError("flats say all that is to be removed, so they take no blur, noise, order, method or kinds")
