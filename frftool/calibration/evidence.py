"""Decides whether a shot shows empty field, by which its light may be measured in place of the flats'.

The fit takes the brightest common level of a shot for its empty field. That may be a photograph's sky or the flat top
of a sample, and setting it to 1 would make every transmission wrong. So the field must be a plateau, with nothing
broad above it, at a level and in a colour that the lamp can have drifted to.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from frftool.calibration.beam import LEAST_DRIFT, LEAST_EMPTY_SHARE, SEGMENTATION_CELLS, FittedBeam
from frftool.pixels.pyramid import pool

FINE_SIGMA, BROAD_SIGMA = 1.5, 4.0  # cells of smoothing; the bright and dark fringes at an edge cancel in the second
PLATEAU_NOISES = 3.0  # half the plateau's height, in standard deviations of the smoothed noise
# How many times denser the values lie in the plateau than just below it. A ramp has 1, and the top of a cylinder 2.7.
PLATEAU_DENSITY = 3.5
MOST_BRIGHTER_SHARE = 0.05  # of the frame; a subject that only absorbs leaves nothing broad above the empty field
DRIFT_MARGIN = 1.5  # on the flats' own range of levels, since a few flats do not show all of it
MOST_USUAL_DRIFT = 0.25  # flats whose levels differ by more had other exposures, which says nothing of the lamp
LEAST_LAMP_SHARE = 0.55  # of the flats' light; a slab, a holder or a bath takes about half more often than a lamp fades
MOST_TINT = 0.05  # by which a fading lamp's colours may differ; a field with a stronger colour is a backdrop
NOTABLE_DRIFT = 0.1  # from which the user is told that the level was changed

NO_FIELD = (
    "no empty field was found, so the light is taken to be as bright as in the flats; "
    "--mask marks the subject, and --flat-mode shading keeps the picture's units"
)
COVERED_FIELD = (
    "its background is dimmer than the flats, and is taken for a sample that fills the frame; "
    "if it is empty field, mark the subject with --mask or --region"
)
CHANGED_LIGHT = (
    "its empty field is not as bright as the flats, and was set to 1; "
    "if the sample covers that too, mark the whole frame with --region"
)


@dataclass(frozen=True)
class Verdict:
    """Whether the field `is_empty`, and what the user should know about that."""

    is_empty: bool
    warning: str = ""


def judge_field(fits: Sequence[FittedBeam], drift: float | None) -> Verdict:
    """Judge the field that the fits of all channels have found.

    `drift` is the share by which the flats' own levels vary, or None if the shot's level cannot be compared with them.
    """
    if np.all([fit.empty for fit in fits], 0).mean() < LEAST_EMPTY_SHARE * np.mean(fits[0].weights > 0):
        return Verdict(False, NO_FIELD)
    levels = np.array([fit.level for fit in fits])
    change = float(np.abs(np.log(levels)).max())
    if drift is not None and change <= LEAST_DRIFT:
        return Verdict(True)
    fields = [_Field.of(fit) for fit in fits]
    if not all(field.is_plateau for field in fields):
        return Verdict(False, NO_FIELD)
    if drift is not None and change <= min(DRIFT_MARGIN * drift, MOST_USUAL_DRIFT):
        return Verdict(True)
    if any(field.has_brighter for field in fields):
        return Verdict(False, NO_FIELD)
    if drift is None:
        return Verdict(True)
    # No sample lets more than all the light through, so a field above 1 proves that the light has changed.
    if levels.max() <= 1 + LEAST_DRIFT:
        is_grey, has_subject = levels.max() / levels.min() <= 1 + MOST_TINT, any(one.has_darker for one in fields)
        if not (is_grey and has_subject and levels.min() >= LEAST_LAMP_SHARE):
            return Verdict(False, COVERED_FIELD)
    return Verdict(True, CHANGED_LIGHT if change > NOTABLE_DRIFT else "")


@dataclass(frozen=True)
class _Field:
    """The shape of one channel around its field: whether that is a plateau, and what lies above and below it."""

    is_plateau: bool
    has_brighter: bool
    has_darker: bool

    @classmethod
    def of(cls, fit: FittedBeam) -> "_Field":
        cell = max(min(fit.residual.shape) // SEGMENTATION_CELLS, 1)
        sums, counts = pool(fit.residual * fit.weights, cell), pool(fit.weights, cell)
        lit = counts > counts.mean() / 10
        fine, broad = (
            (ndimage.gaussian_filter(sums, sigma) / (ndimage.gaussian_filter(counts, sigma) + 1e-20))[lit]
            for sigma in (FINE_SIGMA, BROAD_SIGMA)
        )
        if not (is_empty := pool(fit.empty.astype(np.float32), cell)[lit] > 0).any():
            return cls(False, False, False)
        noise = 2 * float(np.median(np.abs(fine - broad)[is_empty]))
        height = max(PLATEAU_NOISES * noise, min(fit.drift, 2 * LEAST_DRIFT) / 2)
        within, below = np.abs(fine) <= height, (fine < -height) & (fine >= -3 * height)
        above, under = fine[fine > 2 * height], fine[fine < -2 * height]
        has_brighter = np.mean(broad > 3 * height) > MOST_BRIGHTER_SHARE or above.sum() > -2 * under.sum()
        return cls(bool(within.sum() >= PLATEAU_DENSITY * below.sum()), bool(has_brighter), bool(under.size))
