"""The broad spot in the middle of a ring system.

The phase stands still there, so nothing tells the spot from shading but its place. Where the picture around it is far
plainer than the spot, the surroundings are carried across, and the smooth difference is the spot.
"""

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.artefacts.candidate import Layer
from frftool.artefacts.fringes.model.geometry import ring_centre
from frftool.artefacts.fringes.model.pattern import Pattern
from frftool.pixels.boxes import Box
from frftool.pixels.colours import from_opponents, to_opponents
from frftool.pixels.content import Content, detail_floor
from frftool.pixels.pyramid import enlarge, shrink
from frftool.pixels.working_copy import WorkingCopy

# Fringes from the middle to the spot's rim, tried in turn. The first is for middles too lopsided for the fit.
SPANS = 4.5, 1.6
SURROUND = 1.6  # radii
RIM = 0.15  # of the radius, over which the spot fades out
LEAST_RADIUS = 40  # samples, on the level where the spot is measured
SMOOTHING = 0.05  # radii, as a sigma; finer detail is the picture's, unless it goes all round
PROFILE_KNOTS = 48  # knots of the profile from the middle to the rim
FADED_IN = 4.0, 9.0  # the spot's power over that of the shading around it, between which it is taken in part
LARGEST_MULTIPLE = 1.5  # of the clearest plane's spot, in another plane
PLAIN = 0.08  # of the fringes' amplitude; over rougher shading, the surroundings say too little about the middle
HIGHEST_SPOT = 2.0  # of that amplitude, which is their whole swing; anything higher is an object


def central_spot(pattern: Pattern, span: float, amplitude: float, working: WorkingCopy) -> list[Layer]:
    """The layers that the spot of these rings has left in the working copy, if any."""
    box, phase = pattern.patch.box, pattern.phase
    centre = ring_centre(phase, box)
    if centre is None:
        return []
    middle = phase(*np.array(centre)[:, None])
    y, x = pattern.patch.cell_y, pattern.patch.cell_x
    rows, columns = np.nonzero(np.abs(phase(y, x) - middle) < 2 * np.pi * span * SURROUND**2)
    if not len(rows):
        return []
    step = 1 << max(int(np.log2(np.sqrt(len(rows) / np.pi) * pattern.patch.pitch / SURROUND / LEAST_RADIUS)), 0)
    near = Box.around(y[rows], x[columns], 0, working.shape)
    y, x = np.arange(near.top, near.bottom, step), np.arange(near.left, near.right, step)
    radius = np.sqrt(np.abs(phase(y, x) - middle) / (2 * np.pi * span))
    # Beyond its fringes a phase may fall again, so only the basin around the middle counts, and it must be closed.
    basins, _ = ndimage.label(radius < 1)
    inside = basins == basins[np.abs(y - centre[0]).argmin(), np.abs(x - centre[1]).argmin()]
    if inside[[0, -1]].any() or inside[:, [0, -1]].any():
        return []
    around = (radius >= 1) & (radius < SURROUND)
    radius[~inside & ~around] = SURROUND
    if working.known is not None:
        around &= working.known[near.slices][::step, ::step]
    if around.sum() < max(inside.sum() / 2, PROFILE_KNOTS) or inside.sum() < PROFILE_KNOTS:
        return []
    planes = to_opponents(np.stack([shrink(channel[near.slices], step) for channel in working.channels]))
    spots = np.stack([_spot(plane, radius, around, amplitude * np.sqrt(len(planes))) for plane in planes])
    if not spots.any():
        return []
    # Where the content hides the spot in one plane, it still has the shape that it shows in another.
    clearest = spots[spots.var((1, 2)).argmax()]
    spots = np.stack(
        [spot if spot.any() else _multiple(plane, clearest) for plane, spot in zip(planes, spots, strict=True)]
    )
    return [
        Layer(index, near, enlarge(spot, step, near.shape), step) for index, spot in enumerate(from_opponents(spots))
    ]


def _spot(plane: Array, radius: Array, around: Array, amplitude: float) -> Array:
    """One plane's smooth excess over the shading `around` the spot, or zeros if that is in doubt."""
    inside = radius < 1
    excess = plane - _shading(plane, around)
    knots = (np.arange(PROFILE_KNOTS) + 0.5) / PROFILE_KNOTS
    ring = np.minimum(radius * PROFILE_KNOTS, PROFILE_KNOTS).astype(int)
    present = np.unique(ring[inside])
    profile = np.interp(radius, knots[present], ndimage.median(excess, ring, present)) * inside
    sigma = SMOOTHING * np.sqrt(inside.sum() / np.pi)
    spot = profile + ndimage.gaussian_filter(excess - profile, sigma)
    ratio = (np.mean(spot[inside] ** 2) + 1e-12) / (np.mean(spot[around] ** 2) + 1e-12)
    gain = (1 - 1 / ratio) * np.clip((ratio - FADED_IN[0]) / (FADED_IN[1] - FADED_IN[0]), 0, 1)
    gain *= (
        np.std(spot[around]) < PLAIN * amplitude and np.percentile(np.abs(spot[inside]), 99) < HIGHEST_SPOT * amplitude
    )
    return np.asarray(gain * spot * np.sin(np.pi / 2 * np.clip((1 - radius) / RIM, 0, 1)) ** 2, np.float32)


def _multiple(plane: Array, spot: Array) -> Array:
    """The multiple of another plane's spot that best fits this plane."""
    content = Content(plane, None, detail_floor(plane))
    amount = np.vdot(content.gradient, spot) / (np.vdot(content.gradient_of(spot), spot) + 1e-12)
    return np.asarray(spot * np.clip(amount, -LARGEST_MULTIPLE, LARGEST_MULTIPLE))


def _shading(plane: Array, where: Array) -> Array:
    """The quadratic surface that fits these samples best."""
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in plane.shape), indexing="ij")
    design = np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], -1)
    return np.asarray(design @ np.linalg.lstsq(design[where], plane[where])[0])
