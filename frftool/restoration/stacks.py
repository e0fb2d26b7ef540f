"""Restores each plane of a stack, and joins the results."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from frftool.arrays import Array
from frftool.errors import FrftoolError, named
from frftool.planes import PlaneLayout
from frftool.progress import Progress, part_of
from frftool.result import Restoration


def restore_planes(
    restore: Callable[..., Restoration],
    image: ArrayLike,
    planes: PlaneLayout,
    reference: ArrayLike | None,
    progress: Progress,
) -> Restoration:
    """Call `restore` on each plane, with its part of the `reference`. A reference of one picture serves them all."""
    array, results = np.asarray(image), list[Restoration]()
    cleans: Iterator[Any] = repeat(reference)
    if reference is not None and np.shape(reference) != planes.picture_shape:
        if np.shape(reference) != planes.shape:
            raise FrftoolError(f"the stack has the shape {planes.shape}, but the reference {np.shape(reference)}")
        cleans = planes.split(np.asarray(reference))

    def pictures() -> Iterator[Array]:
        for index, (plane, clean) in enumerate(zip(planes.split(array), cleans, strict=False)):
            with named(f"plane {index + 1}" if index else ""):
                result = restore(plane, reference=clean, progress=part_of(progress, index, planes.count, "plane"))
            # The picture is let go, since the joined array will hold it.
            results.append(replace(result, image=np.empty(0)))
            yield result.image

    joined = planes.joined(pictures())
    each = tuple(replace(result, image=view) for result, view in zip(results, planes.split(joined), strict=True))
    first, scales = each[0], [result.error_scale for result in each if result.error_scale is not None]
    errors = [
        None if first.mse_before is None else np.mean([getattr(one, key) for one in each]).item()
        for key in ("mse_before", "mse_after")
    ]
    return Restoration(
        joined,
        tuple(stage for result in each for stage in result.stages),
        first.mode,
        first.method,
        first.filter,
        errors[0],
        errors[1],
        tuple(suspect for result in each for suspect in result.suspects),
        tuple(dict.fromkeys(warning for result in each for warning in result.warnings)),
        planes.joined(scales) if len(scales) == len(each) else None,
        array,
        each,
    )
