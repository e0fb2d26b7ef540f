"""A stage's focused domain, from a part of the picture that is quick to transform."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter

from frftool.arrays import Array
from frftool.plots.focus import domain_shades, focus_position
from frftool.result import Region, Stage
from frftool.review.encoding import as_image, jpeg_urls
from frftool.review.preview import centre_of, crop, window_around
from frftool.review.tones import Tones

TRANSFORMED_SIDE = 1280  # pixels; that takes a tenth of a second, and holds enough fringes for a clear focus
DOMAIN_IMAGE_SIDE = 256  # pixels; with more, a focus would be too small to see
SHADING_WIDTH = 25  # pixels; broader shapes are mostly the scene, which would outshine the focus
# From night blue through red to cream. It grows lighter all the way, so that it reads without colour too.
COLOUR_MAP = np.array([[8, 10, 28], [58, 28, 108], [176, 54, 106], [246, 140, 72], [255, 250, 214]]) / 255


def domain_view(pixels: Array, tones: Tones, stage: Stage, budget: int) -> dict[str, Any]:
    """The image of a stage's domain, in at most `budget` characters, and what its caption needs.

    `focus` is where the pattern should gather, in shares of the image's width and height. `part` is the region that was
    transformed, or None for the whole picture.
    """
    height, width = pixels.shape[:2]
    region = stage.found.get("region") or (0, 0, width, height)
    part = window_around(centre_of(region), min(max(region[2:]), TRANSFORMED_SIDE), pixels.shape)
    local = _stage_within(stage, part, pixels.shape)
    plane = _grey(crop(pixels, part), tones)
    if stage.kind:
        plane = _high_passed(plane, stage)
    shades = domain_shades(plane, local, DOMAIN_IMAGE_SIDE)
    shades = (shades - shades.min()) / (np.ptp(shades) or 1)
    colours = np.dstack([np.interp(shades, np.linspace(0, 1, len(channel)), channel) for channel in COLOUR_MAP.T])
    position = focus_position(local)
    return {
        "image": jpeg_urls([as_image(colours)], DOMAIN_IMAGE_SIDE, budget)[0],
        "kind": stage.kind,
        "orders": f"{stage.ax:.3f}, {stage.ay:.3f}",
        "focus": position and [round(float(frequency) + 0.5, 4) for frequency in position],
        "part": None if part[2:] == (width, height) else part,
    }


def _stage_within(stage: Stage, part: Region, shape: tuple[int, ...]) -> Stage:
    """The stage as seen in a part of the picture. Orders depend on the size, and frequencies on the place."""
    left, top, width, height = part

    def order(whole: float, share: float) -> float:
        return math.atan2(math.sin(whole * math.pi / 2), share * math.cos(whole * math.pi / 2)) * 2 / math.pi

    found = dict(stage.found)
    if found.get("curvature") is not None and found.get("frequency") is not None:
        cxx, cxy, cyy = found["curvature"]
        dx, dy = left + width // 2 - shape[1] // 2, top + height // 2 - shape[0] // 2
        found["frequency"] = [found["frequency"][0] + cxx * dx + cxy * dy, found["frequency"][1] + cxy * dx + cyy * dy]
    return replace(stage, ax=order(stage.ax, width / shape[1]), ay=order(stage.ay, height / shape[0]), found=found)


def _high_passed(plane: Array, stage: Stage) -> Array:
    """The plane less any shading broader than the pattern's typical period, under a Hann window."""
    period = math.sqrt(math.prod(stage.found.get("spacing") or ()))
    detail = plane - uniform_filter(plane, max(SHADING_WIDTH, round(period)))
    return np.asarray(detail * np.outer(*(np.hanning(size + 2)[1:-1] for size in plane.shape)))


def _grey(pixels: Array, tones: Tones) -> Array:
    """The mean of the channels. Complex values keep their phase, since that is where their chirps are."""
    if pixels.dtype.kind == "c":
        return np.asarray(np.nan_to_num(np.atleast_3d(pixels).mean(2) / tones.span, posinf=0, neginf=0))
    return np.asarray(tones.levels(pixels).clip(-1, 2).mean(2))
