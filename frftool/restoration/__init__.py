"""The public `restore` and `learn_filter`, which pick the method from what the user knows.

`request` checks the options. `methods` restores one picture: blind, against a reference, or from a blur model.
`learning` makes one filter from several pictures, and applies a filter. `restore` confines the `Outcome` of either to
the mask, and returns it as a `Restoration`. `stacks` does so for each plane of a stack. `grids` maps the error over the
orders.
"""

from collections.abc import Iterable, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from frftool.arrays import Array
from frftool.artefacts.controls import MAX_COMPONENTS
from frftool.calibration.capture import UNKNOWN, Capture
from frftool.calibration.flats import MODES
from frftool.calibration.masters import learn_masters
from frftool.calibration.series import Frame, Series, as_frame, as_series
from frftool.calibration.units import full_scale_of
from frftool.errors import OptionError
from frftool.filters.optimal import as_reference
from frftool.filters.statistics import mean_squared_error
from frftool.planes import Axis, PlaneLayout, labelled_like, planes_of
from frftool.progress import Progress, silent
from frftool.restoration import learning, methods
from frftool.restoration.request import Options, Request
from frftool.restoration.stacks import restore_planes
from frftool.result import LearnedFilter, Outcome, Restoration

Frames = ArrayLike | Iterable[ArrayLike] | Series
DOUBT = "its shape {shape} was taken for a picture with channels; give axes for a stack, or else channel_axis"


def restore(
    image: ArrayLike | Frame,
    *,
    axes: tuple[Axis, Axis] | None = None,
    channel_axis: Axis | None = None,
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
    centre: tuple[float, float] | None = None,
    flats: Frames | None = None,
    dark: Frames | LearnedFilter | None = None,
    flat_mode: str | None = None,
    progress: Progress = silent,
) -> Restoration:
    """Remove fringes, stripes and halftone from a picture, and undo any blur and noise that are described.

    With the picture alone, artefacts are found and subtracted. `blur`, `psf` and `noise` add deblurring and denoising.
    `reference`, `order`, `circuit` and the methods "single", "series" and "parallel" use optimal multiplicative filters
    in fractional Fourier domains [1]_. `flats` correct the illumination instead, by a variant of [2]_.

    Parameters
    ----------
    image : array_like, shape (H, W) or (H, W, C), or a stack
        Real or complex. Unsigned integers are scaled to 0..1. Pixels that are not finite stay as they are.
    axes : (int, int), optional
        The axes of a stack's rows and columns, such as (0, 2) for the sinograms of (angle, row, column). All others
        count planes, each of which is restored by itself. An xarray's axes may be given by name. A shape that can only
        be (planes, H, W) needs no axes.
    channel_axis : int, optional
        The axis of the colours, if `axes` are given or it is not the last.
    reference : array_like, optional
        A clean copy of the same shape, which is used only for averaged statistics.
    blur : str, optional
        The blur to undo, with lengths in pixels, such as "motion:length=9,angle=30". See docs/blur.md.
    psf : array_like, shape (h, w), (h, w, 3) or (rows, columns, h, w), optional
        The blur as a point spread function, one for each colour, or a grid of them over the frame. A flat background
        under it is taken off.
    noise : float, optional
        The noise's standard deviation, on the scale of the scaled picture. With a blur it is estimated by default.
    filter : LearnedFilter, optional
        A filter from an earlier result, `learn_filter` or `load_filter`, to apply without a search.
    order : float or (float, float), optional
        The order, or the orders (ax, ay), of the first filter's domain.
    angles : (float, float), optional
        The angles in degrees of that domain's axes, if they are oblique.
    method : {"auto", "single", "series", "parallel", "linear"}
        "auto" does the best that it can. "single" is one optimal filter, "series" and "parallel" join several, and
        "linear" is the general linear optimum for a blur and noise.
    stages : int, optional
        The number of filters in series or in parallel, by default 3.
    circuit : str, optional
        Filters in series (*) and in parallel (+), such as "(f+f)*f", in place of a method.
    strength : float
        In deblurring and denoising, above 1 smooths more, and below 1 keeps more grain.
    sensitivity : float
        Above 1, artefacts are removed on less evidence.
    max_components : int
        The most fringe systems and other artefacts to remove.
    mask : array_like, shape (H, W), optional
        From 0 to 1: where to look, and how fully to act. With flats, it marks the subject instead.
    region : (x, y, width, height) or a sequence of them, optional
        Rectangles in pixels, which act as a mask does.
    remove : str or sequence of str, optional
        Kinds that are known to be there: "fringes", "stripes" or "halftone". They are removed without proof, and
        other kinds are left. "moire", "rings", "banding" and "print" are understood too.
    keep : str or sequence of str, optional
        Kinds to leave alone.
    centre : (x, y), optional
        In pixels, the centre of the rings in a tomographic slice. By default it is sought near the middle.
    flats : array_like or iterable of array_like, optional
        One or more frames without the subject. The illumination is fitted as a combination of them.
    dark : array_like or iterable of array_like, optional
        One or more frames without light. Their mean, less cosmic rays, is first subtracted from the picture and the
        flats. Floats may hold counts beside a picture of integers, and a flat with a mean of 1 keeps its level.
    flat_mode : {"divide", "shading", "density", "subtract"}, optional
        "divide", the default, gives the transmission, and "density" minus its natural logarithm. "shading" divides by
        the flat over its own mean, which keeps the picture's units. "subtract" is for light that adds.
    progress : callable, optional
        Called as `progress(task, done)`, with the present task's name and the share of it that is done.

    Returns
    -------
    Restoration
        The restored picture, the stages that made it, and a filter that would do the same to other pictures.

    Raises
    ------
    FrftoolError
        If an input cannot be processed. The subclass `OptionError` means that the options make no sense for any input.

    References
    ----------
    .. [1] Kutay, Ozaktas, Arikan and Onural (1997), "Optimal filtering in fractional Fourier domains".
    .. [2] Van Nieuwenhove et al. (2015), "Dynamic intensity normalization using eigen flat fields in X-ray imaging".

    Examples
    --------
    >>> import numpy as np, frftool
    >>> clean = np.outer(np.hanning(32), np.hanning(32))
    >>> noisy = frftool.degrade(clean, noise=0.1)
    >>> result = frftool.restore(noisy, reference=clean, method="single", order=1)
    >>> result.mode, result.mse_after < result.mse_before / 2
    ('reference', True)
    """
    options = Options(
        blur=blur,
        psf=psf,
        noise=noise,
        order=order,
        angles=angles,
        method=method,
        stages=stages,
        circuit=circuit,
        strength=strength,
        sensitivity=sensitivity,
        max_components=max_components,
        mask=mask,
        region=region,
        remove=remove,
        keep=keep,
        centre=centre,
    )
    planes = None if isinstance(image, Frame) else planes_of(image, axes, channel_axis)
    if planes is None or planes.is_plain:
        result = _restore_picture(image, options, filter, flats, dark, flat_mode, reference, progress)
    else:
        result = _restore_stack(np.asarray(image), planes, options, filter, flats, dark, flat_mode, reference, progress)
    doubts = (DOUBT.format(shape=planes.shape),) if planes and planes.doubt else ()
    return replace(result, image=labelled_like(image, result.image), warnings=(*doubts, *result.warnings))


def _restore_stack(
    stack: Array,
    planes: PlaneLayout,
    options: Options,
    filter: LearnedFilter | None,
    flats: Frames | None,
    dark: Frames | LearnedFilter | None,
    flat_mode: str | None,
    reference: ArrayLike | None,
    progress: Progress,
) -> Restoration:
    """Restore each plane. Flats and darks are learned once, and correct the frames first if the planes cut across."""
    capture, has_filter = Capture(full_scale=full_scale_of(stack.dtype)), filter is not None
    masters = _masters(flats, dark, flat_mode, capture, None, planes.picture_shape, progress)
    if masters is not None and planes.cuts_across(masters.shape):
        frames = _restore_stack(stack, planes.frames, Options(), masters, None, None, None, None, progress)
        result = _restore_stack(frames.image, planes, options, filter, None, None, None, reference, progress)
        stages, warnings = frames.stages + result.stages, frames.warnings + result.warnings
        return replace(result, stages=stages, warnings=warnings, error_scale=frames.error_scale, _input=stack)
    _check_frames(Request.of(planes.picture_shape, reference is not None, options), has_filter, flats, dark, flat_mode)
    filter, masters = (filter, masters) if flats is None else (masters, None)
    restore_plane = partial(_restore_picture, options=options, filter=filter, flats=None, dark=masters, flat_mode=None)
    return restore_planes(restore_plane, stack, planes, reference, progress)


def _restore_picture(
    image: ArrayLike | Frame,
    options: Options,
    filter: LearnedFilter | None,
    flats: Frames | None,
    dark: Frames | LearnedFilter | None,
    flat_mode: str | None,
    reference: ArrayLike | None,
    progress: Progress,
) -> Restoration:
    _, picture, capture = as_frame(image)
    request = Request.of(picture.shape, reference is not None, options)
    blur_model, controls, method = request.blur_model, request.controls, request.method
    clean = None if reference is None else as_reference(reference, picture)

    _check_frames(request, filter is not None, flats, dark, flat_mode)
    shape, mode = learning.frame_shape(picture), request.mode if filter is None else "filter"
    masters = _masters(flats, dark, flat_mode, capture, shape, picture.shape, progress)
    if flats is not None:
        filter, masters = masters, None
    start = (
        Outcome(picture) if masters is None else learning.apply_filter(masters, picture, controls, progress, capture)
    )

    if filter is not None:
        if not isinstance(filter, LearnedFilter):
            raise OptionError(f"the filter is one that restore, learn_filter or load_filter gave, not {filter!r}")
        if not request.is_free or blur_model.is_given:
            raise OptionError("a saved filter already has its orders, method, blur and noise")
        if controls.remove or controls.keep or controls.centre:
            raise OptionError("a saved filter already says what to remove and what to keep")
        outcome, method = learning.apply_filter(filter, picture, controls, progress, capture), filter.method
    elif clean is not None:
        outcome = methods.with_reference(start.image, clean, request, progress)
    elif blur_model.is_given:
        outcome = methods.with_model(start.image, request, progress)
    else:
        outcome = methods.blind(start.image, request, progress)

    outcome = start.then(outcome)
    if outcome.flat_fielded:
        restored, mode = outcome.image, "flats"
    else:
        # The caller's own array must not come back as the result.
        restored = controls.confine(picture, outcome.image) if outcome.stages else picture.copy()
    taught = filter or masters
    learned = LearnedFilter(shape, method, outcome.steps, taught.remarks if taught else ())
    before, after = (None if clean is None else mean_squared_error(one, clean) for one in (picture, restored))
    given = picture if isinstance(image, Frame) else image
    facts = outcome.suspects, outcome.warnings, outcome.error_scale
    return Restoration(restored, outcome.stages, mode, method, learned, before, after, *facts, given)


def learn_filter(
    images: Iterable[ArrayLike] | Series = (),
    *,
    references: Sequence[ArrayLike] | None = None,
    flats: Frames | None = None,
    dark: Frames | LearnedFilter | None = None,
    flat_mode: str | None = None,
    progress: Progress = silent,
    **options: Any,
) -> LearnedFilter:
    """Learn one filter from flats, from what several pictures share, or from pictures with their clean copies.

    Flats, and pictures without references, are read one at a time, so they may come from a generator.

    Parameters
    ----------
    images : iterable of array_like, each of shape (H, W) or (H, W, C)
        Pictures of one size from one instrument. With `flats` they may be left out, and only their size is used.
    references : sequence of array_like, optional
        A clean copy of each picture.
    flats, dark, flat_mode, progress : optional
        As for `restore`.
    **options
        Any other keywords of `restore`, except `reference` and `filter`.

    Returns
    -------
    LearnedFilter
        To pass as `restore(image, filter=...)`, for pictures of the same size.

    Examples
    --------
    >>> import numpy as np, frftool
    >>> beam = np.linspace(0.4, 0.8, 256).reshape(16, 16)
    >>> learned = frftool.learn_filter(flats=[beam])
    >>> bool(np.allclose(frftool.restore(beam, filter=learned).image, 1))
    True
    """
    series = as_series(images, "picture")
    if "reference" in options or "filter" in options:
        raise TypeError("learn_filter takes references, and neither a reference nor a filter")
    if "image" in options:
        raise TypeError("learn_filter takes images, which is a list of pictures, and no image")
    if unknown := [name for name in options if name not in {one.name for one in fields(Options)}]:
        raise TypeError(f"got an unexpected keyword argument {unknown[0]!r}")
    given = Options(**options)
    # The mask and the region are checked later, when the pictures' size is known.
    unmasked = Request.of((1, 1), references is not None, replace(given, mask=None, region=None))
    _check_frames(unmasked, False, flats, dark, flat_mode)
    first = None if flats is None else next(series.read(silent, ""), None)
    shape, capture = (first.pixels.shape, first.capture) if first else (None, UNKNOWN)
    masters = _masters(flats, dark, flat_mode, capture, shape, shape or (), progress)
    if flats is not None and masters is not None:
        return masters
    if references is None:
        return learning.from_series(series, masters, given, progress)
    pictures = [learning.as_given(frame.pixels) for frame in series.read(silent, "")]
    if not pictures or len(references) != len(pictures):
        raise OptionError("a filter is learned from one or more pictures, each with its reference if any has one")
    if len(pictures) == 1:
        return restore(pictures[0], reference=references[0], progress=progress, **options).filter
    request = Request.of(pictures[0].shape, True, given)
    pairs = [(picture, as_reference(clean, picture)) for picture, clean in zip(pictures, references, strict=True)]
    steps = learning.from_pairs(pairs, request, progress)
    return LearnedFilter(learning.frame_shape(pictures[0]), request.method, steps)


def _masters(
    flats: Frames | None,
    dark: Frames | LearnedFilter | None,
    mode: str | None,
    capture: Capture,
    shape: tuple[int, ...] | None,
    like: tuple[int, ...],
    progress: Progress,
) -> LearnedFilter | None:
    """Learn the filter of the flats and the dark, if there are any. An array of the shape `like` is one frame.

    A batch combines its darks once, and passes their filter as the `dark`.
    """
    if isinstance(dark, LearnedFilter):
        if flats is not None:
            raise OptionError("beside flats, the dark is one or more frames")
        return dark
    if flats is None and dark is None:
        return None
    darks = None if dark is None else as_series(dark, "dark", like)
    return learn_masters(
        None if flats is None else as_series(flats, "flat", like), darks, mode, capture, shape, progress
    )


def _check_frames(request: Request, has_filter: bool, flats: object, dark: object, flat_mode: str | None) -> None:
    """Refuse flats, a dark or a flat mode that conflict with the other options."""
    if flat_mode is not None and (flats is None or flat_mode not in MODES):
        raise OptionError(f"the flat mode goes with flats, and is one of {', '.join(MODES)}")
    if (has_filter or request.has_reference) and not (flats is None and dark is None):
        raise OptionError("flats and a dark go with neither a saved filter nor a reference")
    controls = request.controls
    has_kinds = controls.remove or controls.keep or controls.centre
    if flats is not None and (request.blur_model.is_given or not request.is_free or has_kinds):
        raise OptionError(
            "flats say all that is to be removed, so they take no blur, noise, order, method, kinds or centre"
        )
