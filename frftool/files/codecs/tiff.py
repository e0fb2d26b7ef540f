"""TIFF through tifffile, which gives the stored numbers and leaves their meaning to us."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import COMPRESSION, DATATYPE, EXTRASAMPLE, FILETYPE, PHOTOMETRIC

from frftool.arrays import Array
from frftool.errors import FrftoolError
from frftool.files.budget import Budget
from frftool.files.codecs.tiff_exif import TEXT_TAGS, append_directory, read_exif, split_exif
from frftool.files.raster import Metadata, Raster
from frftool.files.samples import narrowed, stretched, to_samples, to_values

LOSSLESS = COMPRESSION.LZW, COMPRESSION.ADOBE_DEFLATE, COMPRESSION.DEFLATE, COMPRESSION.PACKBITS, COMPRESSION.ZSTD
DECODED_TO_RGB = COMPRESSION.JPEG, COMPRESSION.OJPEG
PER_INCH = {2: 1.0, 3: 2.54}
LARGEST_CLASSIC = 2**32 - 2**26  # bytes of pixels
XMP_TAG = 700


@dataclass(frozen=True)
class _Native:
    """ImageJ and OME keep a stack's layout and scale in the description, with a resolution that has no unit."""

    description: str = ""
    compression: int | None = None
    unitless: tuple[float, float] | None = None
    tags: tuple[Any, ...] = ()
    lookup: Array | None = None  # ImageJ's colours for display; the samples are measurements
    bits: int | None = None  # if they do not fill their type


def decode(handle: BinaryIO, budget: Budget) -> list[Raster]:
    with tifffile.TiffFile(handle) as file:
        pages: list[tifffile.TiffPage] = []
        for frame in file.pages:
            page = frame.aspage()
            if not pages or not page.subfiletype & (FILETYPE.REDUCEDIMAGE | FILETYPE.MASK):
                budget.admit(page.imagelength, page.imagewidth, page.samplesperpixel, page.imagedepth)
                pages.append(page)
        handle.seek(file.pages.next_page_offset or 0)
        if pages and any(handle.read(file.tiff.offsetsize)):
            raise FrftoolError(f"it is cut short or damaged after page {len(file.pages)}")
        pages = [page for page in pages if not page.subfiletype & FILETYPE.REDUCEDIMAGE] or pages
        stacks = [page.asarray(squeeze=False) for page in pages]
        if len(pages) == 1 and (count := int((file.imagej_metadata or {}).get("images", 1))) > 1:
            # ImageJ gives a huge stack a single directory.
            budget.admit(pages[0].imagelength, pages[0].imagewidth, pages[0].samplesperpixel, count - 1)
            stacks = [file.series[0].asarray().reshape(1, -1, *stacks[0].shape[2:])]
        rasters = [raster for page, stack in zip(pages, stacks, strict=True) for raster in _rasters(page, stack)]
    if rasters:
        rasters[0] = replace(rasters[0], metadata=replace(rasters[0].metadata, exif=read_exif(handle)))
    return rasters


def _rasters(page: tifffile.TiffPage, stack: Array) -> Iterator[Raster]:
    """`stack` has the axes (separate samples, depth, height, width, contiguous samples)."""
    last = page.extrasamples[-1] if page.extrasamples else EXTRASAMPLE.UNSPECIFIED
    has_alpha = last != EXTRASAMPLE.UNSPECIFIED and page.samplesperpixel > 1
    orientation, metadata = int(page.tags.valueof("Orientation", 1)), _metadata(page, len(stack) > 1)
    for layer in np.moveaxis(stack, 0, -1):
        samples = _as_brightness(layer.reshape(*layer.shape[:2], -1), page, has_alpha)
        if last == EXTRASAMPLE.ASSOCALPHA and has_alpha:
            _undo_premultiplying(samples)
        is_cmyk = page.photometric == PHOTOMETRIC.SEPARATED and samples.shape[2] - has_alpha == 4
        yield Raster(samples[..., 0] if samples.shape[2] == 1 else samples, has_alpha, is_cmyk, metadata, orientation)
        metadata = replace(metadata, native=replace(metadata.native, description=""))


def _metadata(page: tifffile.TiffPage, is_planar: bool) -> Metadata:
    x, y = page.resolution if "XResolution" in page.tags else (0, 0)
    per_inch, is_known = PER_INCH.get(page.resolutionunit), x > 0 and y > 0
    # tifffile's own description is an array shape, which a new layout would contradict.
    is_stale = page.is_shaped and (is_planar or page.photometric == PHOTOMETRIC.PALETTE or "Orientation" in page.tags)
    compression = page.compression if page.compression in LOSSLESS else None
    unitless, bits = (x, y) if is_known and not per_inch else None, page.bitspersample
    is_packed = (
        page.dtype is not None
        and page.dtype.kind == "u"
        and bits in range(9, 16)
        and page.photometric != PHOTOMETRIC.PALETTE
    )
    lookup = page.colormap if _has_lookup(page) else None
    native = _Native(
        "" if is_stale else page.description,
        None if is_packed else compression,
        unitless,
        _own_tags(page),
        lookup,
        bits if is_packed else None,
    )
    xmp = page.tags.valueof(XMP_TAG)
    xmp = xmp.encode() if isinstance(xmp, str) else xmp if isinstance(xmp, bytes) else None
    label = "description" if page.description and not page.is_shaped else ""
    resolution = (x * per_inch, y * per_inch) if is_known and per_inch else None
    return Metadata(page.iccprofile, resolution, None, xmp, "TIFF", native, label)


def _has_lookup(page: tifffile.TiffPage) -> bool:
    return bool(page.parent.is_imagej and page.photometric == PHOTOMETRIC.PALETTE)


def _own_tags(page: tifffile.TiffPage) -> tuple[Any, ...]:
    """Text tags that EXIF does not carry, and ImageJ's labels."""
    texts = [tag for tag in page.tags if tag.dtype == DATATYPE.ASCII and isinstance(tag.value, str)]
    tags = [(tag.code, "s", 0, tag.value.encode(), True) for tag in texts if tag.code not in (*TEXT_TAGS, XMP_TAG)]
    labels = page.tags.valueof("IJMetadata")
    return (*tags, *(tifffile.imagej_metadata_tag(labels, "<") if isinstance(labels, dict) else ()))


def _as_brightness(samples: Array, page: tifffile.TiffPage, has_alpha: bool) -> Array:
    """Grey, RGB or inks that span their type's range."""
    model, bits = page.photometric, page.bitspersample
    if _has_lookup(page):
        return samples
    if model == PHOTOMETRIC.PALETTE and page.colormap is not None:
        colours = page.colormap.T[samples[..., 0].astype(np.intp)]
        # Some writers store 8-bit colours as they are, and most repeat each byte.
        if page.colormap.max() < 256 or not (page.colormap % 257).any():
            colours = colours.astype(np.uint8)
        alpha = [to_samples(to_values(samples[..., -1]), colours.dtype)[0]] if has_alpha else []
        return np.dstack([colours, *alpha])
    if samples.dtype.kind in "bu" and isinstance(bits, int):
        samples = stretched(samples.view(np.uint8) if samples.dtype.kind == "b" else samples, 2**bits - 1)
    if model == PHOTOMETRIC.MINISWHITE:
        samples[..., 0] = 1 - samples[..., 0] if samples.dtype.kind == "f" else ~samples[..., 0]
    elif model == PHOTOMETRIC.YCBCR and page.compression not in DECODED_TO_RGB and samples.dtype == np.uint8:
        from PIL import Image

        planes = [Image.fromarray(np.ascontiguousarray(samples[..., index])) for index in range(3)]
        samples[..., :3] = np.asarray(Image.merge("YCbCr", planes).convert("RGB"))
    elif model not in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB, PHOTOMETRIC.SEPARATED, PHOTOMETRIC.YCBCR):
        raise FrftoolError(f"TIFF with the colour model {getattr(model, 'name', model)} is not supported")
    return samples


def _undo_premultiplying(samples: Array) -> None:
    values = to_values(samples)
    colour, alpha = values[..., :-1], values[..., -1:]
    np.divide(colour, alpha, out=colour, where=alpha > 0)
    samples[..., :-1], _ = to_samples(colour, samples.dtype)


def encode(handle: BinaryIO, pages: Sequence[Raster], name: str) -> None:
    is_big = sum(page.samples.nbytes for page in pages) > LARGEST_CLASSIC
    texts, directories = split_exif(pages[0].metadata.exif)
    directories = {} if is_big else directories
    settings = [_settings(page) for page in pages]
    software, description = texts.pop(305, False), texts.pop(270, "")
    first: dict[str, Any] = settings[0] | {
        "software": software,
        "description": settings[0]["description"] or description.encode() or None,
    }
    # The stand-ins sort where the directories' own tags will.
    first["extratags"] = [
        *first["extratags"],
        *((tag, "s", 0, text.encode(), True) for tag, text in texts.items()),
        *((tag - 1, "I", 1, 0, True) for tag in directories),
    ]
    # ImageJ reads a stack as one block.
    is_block = first["compression"] is None and len({(page.samples.shape, page.samples.dtype) for page in pages}) == 1
    is_block &= not first["bitspersample"] and (first["description"] or b"").startswith(b"ImageJ")
    with tifffile.TiffWriter(handle, bigtiff=is_big, byteorder="<") as writer:
        for page, options in zip(pages, [first, *settings[1:]], strict=True):
            samples = page.samples[..., 0] if page.samples.shape[2:] == (1,) else page.samples
            samples = narrowed(samples, 2 ** options["bitspersample"] - 1) if options["bitspersample"] else samples
            writer.write(samples, contiguous=is_block, metadata=None, **options)
    if directories:
        handle.seek(0)
        with tifffile.TiffFile(handle) as file:
            entries = {tag: file.pages.first.tags[tag - 1].offset for tag in directories}
        for tag, directory in directories.items():
            append_directory(handle, tag, directory, entries[tag])


def _settings(page: Raster) -> dict[str, Any]:
    metadata, channels = page.metadata, np.atleast_3d(page.samples).shape[2]
    native = metadata.native_to("TIFF") or _Native()
    colours = 4 if page.is_cmyk else 3 if channels - page.has_alpha in (3, 4) else 1
    extras = [EXTRASAMPLE.UNSPECIFIED] * (channels - colours - page.has_alpha) + [
        EXTRASAMPLE.UNASSALPHA
    ] * page.has_alpha
    grey = PHOTOMETRIC.MINISBLACK if native.lookup is None else PHOTOMETRIC.PALETTE
    xmp = [(XMP_TAG, "B", len(metadata.xmp), metadata.xmp, True)] if metadata.xmp else []
    return {
        "photometric": {1: grey, 3: PHOTOMETRIC.RGB, 4: PHOTOMETRIC.SEPARATED}[colours],
        "colormap": native.lookup,
        "bitspersample": native.bits,
        "planarconfig": "contig" if channels > 1 else None,
        "extrasamples": extras,
        "compression": native.compression,
        "description": native.description.encode() or None,
        "software": False,
        "iccprofile": metadata.profile,
        "resolution": metadata.resolution or native.unitless,
        "resolutionunit": "inch" if metadata.resolution else "none",
        "extratags": [*xmp, *native.tags],
    }
