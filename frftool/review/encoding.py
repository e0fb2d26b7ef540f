"""Images as data URLs that fit a given number of characters, whatever they show."""

import base64
import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from PIL import Image

from frftool.arrays import Array

JPEG_QUALITIES = 92, 80, 65  # below the last, JPEG's blocks would pass for a pattern, so the image shrinks instead
SHRINK_FACTOR = 0.8  # of each side, for the next try
MIN_JPEG_SIDE = 16  # pixels; an image of this size is mostly header


def as_image(levels: Array) -> Image.Image:
    """An 8-bit image from levels of shape (H, W, 1 or 3), with black at 0 and white at 1."""
    samples = np.rint(255 * levels.clip(0, 1)).astype(np.uint8)
    return Image.fromarray(samples[..., 0] if samples.shape[2] == 1 else samples)


def lossless(image: Image.Image) -> bytes:
    """The image as a WebP file. More effort than this takes several times as long, to save a few percent."""
    return _encoded(image, "webp", lossless=True, method=1, quality=0)


def data_url(content: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def jpeg_urls(images: Sequence[Image.Image], side: int, budget: int) -> list[str]:
    """Data URLs for images of one size, at most `side` pixels a side and `budget` characters together.

    All are reduced and compressed alike, so that they can be compared.
    """
    while True:
        smaller = [_within(image, side) for image in images]
        side = max(smaller[0].size)
        for quality in JPEG_QUALITIES:
            urls = [data_url(_encoded(image, "jpeg", quality=quality, optimize=True), "jpeg") for image in smaller]
            if sum(map(len, urls)) <= budget or side <= MIN_JPEG_SIDE:
                return urls
        side = int(side * SHRINK_FACTOR)


def _within(image: Image.Image, side: int) -> Image.Image:
    scale = min(side / max(image.size), 1)
    width, height = (max(1, round(size * scale)) for size in image.size)
    return image.resize((width, height), Image.Resampling.LANCZOS)


def _encoded(image: Image.Image, kind: str, **options: Any) -> bytes:
    image.save(encoded := io.BytesIO(), kind, **options)
    return encoded.getvalue()
