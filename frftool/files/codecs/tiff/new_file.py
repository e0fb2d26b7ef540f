"""A new TIFF file, for pictures that came from another format."""

from collections.abc import Sequence
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from frftool.files.codecs.tiff.exif import DESCRIPTION, SOFTWARE, append_directory, split_exif
from frftool.files.codecs.tiff.hyperstack import Hyperstack
from frftool.files.codecs.tiff.metadata import IPTC_TAG, XMP_TAG
from frftool.files.raster import Raster

MAX_CLASSIC_BYTES = 2**32 - 2**26  # of samples; more need BigTIFF


def encode(handle: BinaryIO, pages: Sequence[Raster], name: str) -> list[str]:
    is_big = sum(page.samples.nbytes for page in pages) > MAX_CLASSIC_BYTES
    texts, directories = split_exif(pages[0].metadata.exif)
    losses, directories = (["EXIF data"] * bool(directories), {}) if is_big else ([], directories)
    settings = [_settings(page) for page in pages]
    settings[0] |= {"software": texts.pop(SOFTWARE, False), "description": texts.pop(DESCRIPTION, None)}
    # Each directory gets a placeholder tag, one below its own code, so that it sorts into the right place.
    settings[0]["extratags"] += [
        *((tag, "s", 0, text, True) for tag, text in texts.items()),
        *((tag - 1, "I", 1, 0, True) for tag in directories),
    ]
    with tifffile.TiffWriter(handle, bigtiff=is_big, byteorder="<") as writer:
        if isinstance(stack := pages[0].metadata.native, Hyperstack) and stack.describes(pages):
            stack.write(writer, pages, settings[0])
        else:
            for page, options in zip(pages, settings, strict=True):
                samples = page.samples[..., 0] if page.samples.shape[2:] == (1,) else page.samples
                writer.write(samples, metadata=None, **options)
    if directories:
        handle.seek(0)
        with tifffile.TiffFile(handle) as file:
            entries = {tag: file.pages.first.tags[tag - 1].offset for tag in directories}
        for tag, directory in directories.items():
            append_directory(handle, tag, directory, entries[tag])
    return losses


def _settings(page: Raster) -> dict[str, Any]:
    """Return the arguments with which tifffile writes this page."""
    metadata, channels = page.metadata, np.atleast_3d(page.samples).shape[2] - page.has_alpha
    colours = 4 if page.model == "CMYK" else 3 if channels in (3, 4) else 1
    blocks = (XMP_TAG, "B", metadata.xmp), (IPTC_TAG, 7, metadata.iptc)
    return {
        "photometric": {1: PHOTOMETRIC.MINISBLACK, 3: PHOTOMETRIC.RGB, 4: PHOTOMETRIC.SEPARATED}[colours],
        "planarconfig": "contig" if channels + page.has_alpha > 1 else None,
        "extrasamples": [EXTRASAMPLE.UNSPECIFIED] * (channels - colours) + [EXTRASAMPLE.UNASSALPHA] * page.has_alpha,
        "software": False,
        "iccprofile": metadata.profile,
        "resolution": metadata.resolution,
        "resolutionunit": "inch" if metadata.resolution else "none",
        "extratags": [(tag, kind, len(block), block, True) for tag, kind, block in blocks if block],
    }
