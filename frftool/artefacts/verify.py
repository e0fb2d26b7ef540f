"""Never worse: a removal that makes the picture rougher, or leaves its range, is cut back there or undone."""

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.artefacts.candidate import Layer, Removal
from frftool.pixels.boxes import strips, with_halo
from frftool.pixels.content import detail_floor, roughness
from frftool.pixels.noise import white_noise
from frftool.pixels.pyramid import interpolate, pool, shrink
from frftool.pixels.working_copy import WorkingCopy
from frftool.threads import parallel_map

CELL = 8  # samples a side: about one fringe
# Rises in log variance between which a layer fades out. Content that happens to cancel a true fringe gives less.
TOLERATED, INTOLERABLE = 0.4, 0.9
VISIBLE_HEIGHT, VISIBLE_STEPS = 0.004, 1.2  # least height of a layer, in the picture's range and in steps of its values
COARSEST_QUANTUM = 0.1  # of the range; a picture with fewer levels was thresholded
VISIBLE_IN_NOISE = 0.5  # standard deviations of the noise at which stripes show, whatever stars have made of the range
OVERSHOOT = 0.25  # of the picture's range; a fringe may have darkened its brightest spot by this much


def verify(removal: Removal, working: WorkingCopy) -> bool:
    """Cut a removal back where it does harm, or undo it if it does no good. Returns whether any of it stays."""
    if removal.is_verified and sum(_cut_back(layer, working) for layer in removal.layers) <= 0 and not removal.fills:
        removal.undo(working)
    return bool(removal.layers)


def is_visible(removal: Removal, working: WorkingCopy) -> bool:
    """Whether a removal is worth changing a picture for. Sensors and JPEG leave faint patterns in most of them."""
    peak = max((np.percentile(np.abs(layer.pixels[::5, ::7]), 99.5) for layer in removal.layers), default=0)
    least = VISIBLE_HEIGHT
    if removal.kind == "stripes":
        noise = 1.48 * np.median(np.abs(white_noise(working.channels[working.lead])))
        least = min(least, VISIBLE_IN_NOISE * noise) or least
    # Dots survive thresholding. Any other pattern in such a picture is its type or its drawing.
    quantum = min(working.quantum, COARSEST_QUANTUM) if removal.kind == "halftone" else working.quantum
    least = max(least, VISIBLE_STEPS * quantum)
    return removal.fills or not removal.is_verified or bool(peak > least)


def _cut_back(layer: Layer, working: WorkingCopy) -> float:
    """Give back the parts of a layer that do harm. Returns the roughness that the rest takes away, in all."""
    picture = working.channels[layer.channel][layer.box.slices]
    while layer.step > 1 and min(picture.shape) < CELL * layer.step:
        layer.step //= 2
    smoothing = _smoothing(layer, picture, working.known)
    share = ((ndimage.gaussian_filter(smoothing, 1) + INTOLERABLE) / (INTOLERABLE - TOLERATED)).clip(0, 1)
    low, high = working.extremes[0] - OVERSHOOT, working.extremes[1] + OVERSHOOT
    if share.min() < 1 or picture.min() < low or picture.max() > high:
        rows, columns = ((np.arange(n) + 0.5) / (CELL * layer.step) - 0.5 for n in picture.shape)
        returned = layer.pixels * interpolate(1 - share, rows, columns).clip(0, 1)
        returned += np.where(layer.pixels == 0, 0, (picture + returned).clip(low, high) - (picture + returned))
        layer.pixels = layer.pixels - returned
        working.subtract(layer.channel, layer.box, -returned)
    return float(np.sum(smoothing * share)) * layer.step**2


def _smoothing(layer: Layer, picture: Array, known: Array | None) -> Array:
    """For each cell, the drop in log variance that taking out the layer has caused."""
    after = shrink(picture, layer.step)
    before, floor = after + shrink(layer.pixels, layer.step), detail_floor(after)
    if known is not None:
        known = known[layer.box.slices][:: layer.step, :: layer.step]

    def drop(rows: slice) -> Array:
        around, inner = with_halo(rows)
        old, new = (roughness(one[around], None if known is None else known[around], floor) for one in (before, after))
        return pool((old - new)[inner], CELL) / CELL**2

    return np.concatenate(parallel_map(drop, strips(after.shape, CELL)))
