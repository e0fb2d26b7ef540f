"""What a restoration returns: the picture, the stages that made it, and what it learned."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol, cast

import numpy as np
from numpy.typing import ArrayLike

from frftool.arrays import Array, as_picture
from frftool.planes import labelled_like
from frftool.progress import Progress

Region = tuple[int, int, int, int]  # x, y, width and height in pixels


@dataclass(frozen=True)
class Stage:
    """One step of a restoration, and the fractional domain that it worked in.

    Attributes
    ----------
    ax, ay : float
        The domain's orders along x and y. Both are 0 for a step that works on the pixels themselves.
    theta1, theta2 : float
        The angles of the domain's axes in degrees, which are 0 unless the axes are oblique.
    kind : str
        "filter" for a multiplicative filter, "deblur", "denoise", "dark", "flats", "shared pattern", or the shape of
        a removed artefact.
    found : mapping
        What the step measured, as numbers, strings and lists that JSON can hold. See docs/commands.md.

    Examples
    --------
    >>> import numpy as np, frftool
    >>> stage = frftool.restore(np.ones((8, 8)), dark=np.full((8, 8), 0.25)).stages[0]
    >>> stage.kind, stage.found
    ('dark', {'level': 0.25})
    """

    ax: float
    ay: float
    theta1: float = 0.0
    theta2: float = 0.0
    kind: str = "filter"
    found: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Suspect:
    """A possible artefact that was left in. `restore(image, remove=kind, region=region)` would take it out.

    Attributes
    ----------
    kind : str
        The kind of artefact, as `remove` names it.
    region : (int, int, int, int)
        The x, y, width and height of its bounding box, in pixels.
    confidence : float
        The estimated probability, from 0 to 1, that it is an artefact.

    Examples
    --------
    >>> import frftool
    >>> suspect = frftool.Suspect("stripes", (0, 0, 64, 48), 0.6)
    >>> dict(remove=suspect.kind, region=suspect.region)
    {'remove': 'stripes', 'region': (0, 0, 64, 48)}
    """

    kind: str
    region: Region
    confidence: float


@dataclass(frozen=True, eq=False)
class Outcome:
    """A processed picture, the `stages` that made it, and the `steps` that would do the same to another picture.

    With no stages, `image` may be the input array itself. If `flat_fielded`, the whole frame was corrected by flats,
    perhaps to another unit, so it must not be blended with the input. `error_scale` and `warnings` are as in
    `Restoration`.
    """

    image: Array
    stages: tuple[Stage, ...] = ()
    steps: tuple["Step", ...] = ()
    suspects: tuple[Suspect, ...] = ()
    flat_fielded: bool = False
    error_scale: Array | None = None
    warnings: tuple[str, ...] = ()

    def then(self, later: "Outcome") -> "Outcome":
        """Join this outcome to a `later` one that started from its picture."""
        joined = self.stages + later.stages, self.steps + later.steps, self.suspects + later.suspects
        scale = self.error_scale if later.error_scale is None else later.error_scale
        warnings = self.warnings + later.warnings
        return Outcome(later.image, *joined, self.flat_fielded or later.flat_fielded, scale, warnings)


class Step(Protocol):
    """A learned correction, which can be applied to another picture without a search."""

    def apply(self, image: Array, progress: Progress) -> Outcome: ...


@dataclass(frozen=True, eq=False)
class LearnedFilter:
    """What a restoration learned, to pass as `restore(image, filter=...)` or to `save_filter`.

    Attributes
    ----------
    shape : (int, int, int)
        The height, width and number of channels of the pictures that the filter serves.
    method : str
        The method that it was learned with.
    steps : tuple
        The corrections, in order. Their types are internal.
    remarks : tuple of str
        What the user should know about the learning, such as a flat that was left out.

    Examples
    --------
    >>> import numpy as np, frftool
    >>> frftool.learn_filter(flats=[np.full((8, 12), 0.5)])
    LearnedFilter(shape=(8, 12, 1), method='auto', remarks=())
    """

    shape: tuple[int, ...]
    method: str
    steps: tuple[Step, ...] = field(repr=False)
    remarks: tuple[str, ...] = ()


@dataclass(frozen=True)
class Restoration:
    """A restored picture, and how it was made.

    Attributes
    ----------
    image : ndarray
        A new array of the input's shape, with unclipped floats. It is complex if the input is, and an
        xarray with the same labels if the input is one.
    stages : tuple of Stage
        The steps that were taken, in order.
    mode : {"blind", "model", "reference", "filter", "flats"}
        What the restoration went by.
    method : str
        The method that was asked for, or "circuit".
    filter : LearnedFilter
        What was learned, for other pictures of this size.
    mse_before, mse_after : float or None
        The mean squared errors against the reference, if one was given.
    suspects : tuple of Suspect
        Possible artefacts that were left in.
    warnings : tuple of str
        Reasons to doubt the result, each a line that names the cause and the command's option for it.
    error_scale : ndarray or None
        If flats divided the picture, the factor on each value's standard error. A variance takes its square.
    planes : tuple of Restoration
        For a stack, the result of each plane. `stages`, `suspects` and `warnings` are then those of all the planes, and
        `filter` is the first one's.
    removed : ndarray
        The input minus `image`, and 0 where either is not finite. It is computed when first asked for, from the
        caller's own array, so ask before changing that.

    Examples
    --------
    >>> import numpy as np, frftool
    >>> result = frftool.restore(np.ones((8, 8)))
    >>> result.mode, result.changed, result.image.shape
    ('blind', False, (8, 8))
    """

    image: Array
    stages: tuple[Stage, ...]
    mode: str
    method: str
    filter: LearnedFilter
    mse_before: float | None = None
    mse_after: float | None = None
    suspects: tuple[Suspect, ...] = ()
    warnings: tuple[str, ...] = ()
    error_scale: Array | None = field(default=None, repr=False)
    _input: ArrayLike | None = field(default=None, repr=False, compare=False)
    planes: tuple["Restoration", ...] = field(default=(), repr=False)

    @cached_property
    def removed(self) -> Array:
        after = np.asarray(self.image)
        # A picture has two or three axes, and a stack any number.
        before = after if self._input is None else as_picture(np.reshape(np.asarray(self._input), (len(after), -1)))
        before = before.reshape(after.shape)
        is_known = np.isfinite(before) & np.isfinite(after)
        return cast(
            Array, labelled_like(self.image, np.subtract(before, after, out=np.zeros_like(after), where=is_known))
        )

    @property
    def changed(self) -> bool:
        """Whether any step was taken."""
        return bool(self.stages)
