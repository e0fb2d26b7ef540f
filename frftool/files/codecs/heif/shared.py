"""What HEIC and AVIF have in common: depths of 8 to 12 bits, colour codes, and parts that are not written again."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from frftool.arrays import Array
from frftool.errors import FrftoolError
from frftool.files.codecs.boxes import boxes_in
from frftool.files.raster import Raster
from frftool.files.samples import narrowed

DEEPEST = 12  # bits
# Primaries and transfer curves are numbered as in ITU-T H.273.
SRGB_CODES, UNSPECIFIED = (1, 13), 2


@dataclass(frozen=True)
class HeifExtras:
    """The depth that a page was stored with, and the `settings` that only its own encoder understands."""

    bits: int
    settings: Mapping[str, Any] = field(default_factory=dict)


def notable_codes(primaries: int, transfer: int) -> tuple[int, int] | None:
    """Return the colour codes, or None if they say only what every viewer assumes, which is sRGB."""
    is_plain = primaries in (SRGB_CODES[0], UNSPECIFIED) and transfer in (SRGB_CODES[1], UNSPECIFIED)
    return None if is_plain else (primaries, transfer)


def codes_to_write(page: Raster) -> tuple[int, int]:
    return page.metadata.colour_codes or ((UNSPECIFIED, UNSPECIFIED) if page.metadata.profile else SRGB_CODES)


def video_labels(content: bytes) -> tuple[str, ...]:
    """Name the moving part of a file, if it has one: a sequence, or the clip that a phone appends."""
    with suppress(FrftoolError):
        return ("video",) * any(kind in (b"moov", b"mpvd", b"sefd") for kind, _ in boxes_in(content))
    return ()


def to_store(page: Raster, name: str) -> tuple[Array, int, list[str]]:
    """Return the samples for the encoder of the format `name`, their depth, and the names of what is lost."""
    native, samples = page.metadata.native, page.samples
    samples = samples[..., 0] if samples.shape[2:] == (1,) else samples
    # Within one format nothing else warns of the parts that stay behind.
    losses = list(page.metadata.labels) if page.metadata.origin == name else []
    if samples.itemsize == 1:
        return np.ascontiguousarray(samples), 8, losses
    is_own_depth = isinstance(native, HeifExtras) and native.bits > 8
    bits = min(native.bits, DEEPEST) if is_own_depth else DEEPEST
    losses += [f"bit depth (it became {DEEPEST})"] * (not is_own_depth or native.bits > DEEPEST)
    return np.ascontiguousarray(narrowed(samples, 2**bits - 1)), bits, losses
