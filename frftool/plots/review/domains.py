"""A stage's focused domain, from a part of the picture that is quick to transform."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter

from frftool.arrays import Array
from frftool.plots.focus import domain_shades, focus_position
from frftool.plots.review.encoding import as_image, fitted
from frftool.plots.review.tones import Tones
from frftool.plots.review.windows import centre_of, cut, window_around
from frftool.result import Region, Stage

PART_SIDE = 1280  # a tenth of a second, and enough fringes for a clear focus
SHOWN_SIDE = 256  # blocks; with more, a focus would be too small to see
SHADING = 25  # pixels; broader shapes are mostly the scene, which would outshine the focus
# From night blue through red to cream. It grows lighter all the way, so that it reads without colour too.
RAMP = np.array([[8, 10, 28], [58, 28, 108], [176, 54, 106], [246, 140, 72], [255, 250, 214]]) / 255


def domain_view(pixels: Array, tones: Tones, stage: Stage, budget: int) -> dict[str, Any]:
    """`focus` is where the pattern should gather, in shares of the image's width and height."""
    height, width = pixels.shape[:2]
    region = stage.found.get("region") or (0, 0, width, height)
    part = window_around(centre_of(region), min(max(region[2:]), PART_SIDE), pixels.shape)
    local = stage_within(stage, part, pixels.shape)
    plane = _plane(cut(pixels, part), tones)
    if stage.kind:
        plane = _without_scene(plane, stage)
    shades = domain_shades(plane, local, SHOWN_SIDE)
    shades = (shades - shades.min()) / (np.ptp(shades) or 1)
    colours = np.dstack([np.interp(shades, np.linspace(0, 1, len(RAMP)), channel) for channel in RAMP.T])
    position = focus_position(local)
    return {
        "image": fitted([as_image(colours)], SHOWN_SIDE, budget)[0],
        "kind": stage.kind,
        "orders": f"{stage.ax:.3f}, {stage.ay:.3f}",
        "focus": position and [round(float(frequency) + 0.5, 4) for frequency in position],
        "part": None if part[2:] == (width, height) else part,
    }


def stage_within(stage: Stage, part: Region, shape: tuple[int, ...]) -> Stage:
    """The same domain for a part of the picture: orders depend on the size, and a chirp's frequency on the place."""
    left, top, width, height = part

    def order(whole: float, share: float) -> float:
        return math.atan2(math.sin(whole * math.pi / 2), share * math.cos(whole * math.pi / 2)) * 2 / math.pi

    found = dict(stage.found)
    if found.get("curvature") is not None and found.get("frequency") is not None:
        cxx, cxy, cyy = found["curvature"]
        dx, dy = left + width // 2 - shape[1] // 2, top + height // 2 - shape[0] // 2
        found["frequency"] = [found["frequency"][0] + cxx * dx + cxy * dy, found["frequency"][1] + cxy * dx + cyy * dy]
    return replace(stage, ax=order(stage.ax, width / shape[1]), ay=order(stage.ay, height / shape[0]), found=found)


def _without_scene(plane: Array, stage: Stage) -> Array:
    """Without shading that is broader than the pattern's typical period, and faded toward the edges."""
    period = math.sqrt(math.prod(stage.found.get("spacing") or ()))
    detail = plane - uniform_filter(plane, max(SHADING, round(period)))
    return np.asarray(detail * np.outer(*(np.hanning(size + 2)[1:-1] for size in plane.shape)))


def _plane(pixels: Array, tones: Tones) -> Array:
    """Complex values keep their phase, since that is where their chirps are."""
    if pixels.dtype.kind == "c":
        return np.asarray(np.nan_to_num(np.atleast_3d(pixels).mean(2) / tones.span, posinf=0, neginf=0))
    return np.asarray(tones.levels(pixels).clip(-1, 2).mean(2))
