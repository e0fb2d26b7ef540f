"""Images as data URLs that fit a given number of characters, whatever they show."""

import base64
import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from PIL import Image

from frftool.arrays import Array

QUALITIES = 92, 80, 65  # below the last, JPEG's blocks would pass for a pattern, so the image shrinks instead
SHRINK = 0.8  # of each side, for the next try
SMALLEST_SIDE = 16  # an image of this size is mostly header
EFFORT = {"method": 1, "quality": 30}  # of lossless WebP; more takes several times as long to save a few percent


def as_image(levels: Array) -> Image.Image:
    """From (H, W, 1 or 3) with black at 0 and white at 1."""
    samples = np.rint(255 * levels.clip(0, 1)).astype(np.uint8)
    return Image.fromarray(samples[..., 0] if samples.shape[2] == 1 else samples)


def lossless(image: Image.Image) -> str:
    return _data_url(image, "webp", lossless=True, **EFFORT)


def fitted(images: Sequence[Image.Image], side: int, budget: int) -> list[str]:
    """Images of one size, all reduced and compressed alike so that they can be compared, within `budget` together."""
    while True:
        smaller = [_within(image, side) for image in images]
        side = max(smaller[0].size)
        for quality in QUALITIES:
            urls = [_data_url(image, "jpeg", quality=quality, optimize=True) for image in smaller]
            if sum(map(len, urls)) <= budget or side <= SMALLEST_SIDE:
                return urls
        side = int(side * SHRINK)


def _within(image: Image.Image, side: int) -> Image.Image:
    scale = min(side / max(image.size), 1)
    width, height = (max(1, round(size * scale)) for size in image.size)
    return image.resize((width, height), Image.Resampling.LANCZOS)


def _data_url(image: Image.Image, kind: str, **options: Any) -> str:
    image.save(encoded := io.BytesIO(), kind, **options)
    return f"data:image/{kind};base64,{base64.b64encode(encoded.getvalue()).decode()}"
