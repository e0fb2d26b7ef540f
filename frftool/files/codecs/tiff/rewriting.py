"""A copy of a TIFF file in which only the changed samples are new, each page in its own layout."""

import io
import re
import shutil
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC, PREDICTOR

from frftool.arrays import Array
from frftool.files.codecs.tiff.editor import Editor, Value
from frftool.files.codecs.tiff.inventory import PICTURE, Part, inventory
from frftool.files.codecs.tiff.metadata import tag_bytes
from frftool.files.codecs.tiff.ome import with_new_names
from frftool.files.codecs.tiff.pages import as_stored, is_indexed, opened, packed_bits, rasters_of
from frftool.files.formats import Names
from frftool.files.orientation import upright
from frftool.files.raster import Raster

LOSSLESS = {
    *(COMPRESSION.NONE, COMPRESSION.LZW, COMPRESSION.ADOBE_DEFLATE, COMPRESSION.DEFLATE),
    *(COMPRESSION.PACKBITS, COMPRESSION.ZSTD, COMPRESSION.LZMA, COMPRESSION.LERC, COMPRESSION.PNG),
}
STRIPS, TILES = (273, 279), (324, 325)  # offsets and sizes
# Depth, compression, samples a pixel, rows a strip, planar, predictor, tile width and length, and number format.
STORAGE = 258, 259, 277, 278, 284, 317, 322, 323, 339
# Fill order, fax options, JPEG tables and YCbCr, and the digests of a DNG file's samples.
OUTDATED = 266, 292, 293, 347, *range(512, 522), 529, 530, 531, 532, 50972, 51111
PHOTOMETRIC_TAG, DESCRIPTION, COLOUR_MAP, GDAL_METADATA, LERC_PARAMETERS = 262, 270, 320, 42112, 50674
STATISTICS = re.compile(rb'\s*<Item name="STATISTICS_(?!VALID)[^<]*</Item>')


def rewrite(original: BinaryIO, handle: BinaryIO, pages: Iterator[Raster | None], name: str, names: Names) -> list[str]:
    shutil.copyfileobj(original, handle)
    with opened(original) as file:
        parts = inventory(file)
        copy = _Copy(Editor(handle, file.tiff), parts)
        for part in (part for part in parts if part.role == PICTURE):
            if part.planes > 1:
                copy.replace_planes(part, islice(pages, part.planes))
            elif any(layers := list(islice(pages, part.page.imagedepth))):
                olds = layers if all(layers) else map(upright, rasters_of(part))
                rasters = [raster for pair in zip(layers, olds, strict=True) if (raster := pair[0] or pair[1])]
                copy.replace(part, rasters)
                for level in part.levels:
                    copy.replace(level, [_reduced(rasters[0], level, part)])
        # Whatever makes the pages may have more to do after the last.
        if list(pages):
            raise ValueError("there are more pages than the input has")
        copy.correct_references(names)
        for part in reversed(parts):
            if changes := copy.changes[part]:
                copy.editor.retag(part.page.offset, part.pointer, changes)
        copy.editor.close()
    return copy.remarks


class _Copy:
    def __init__(self, editor: Editor, parts: Sequence[Part]) -> None:
        self.editor, self.parts = editor, parts
        self.changes: dict[Part, dict[int, Value]] = {part: {} for part in parts}
        self.uses = Counter(offset for part in parts for offset in part.page.dataoffsets)
        self.remarks: list[str] = []

    def replace_planes(self, part: Part, rasters: Iterator[Raster | None]) -> None:
        page = part.page
        for plane, raster in enumerate(rasters):
            if raster:
                samples = _in_planes(as_stored(raster, page)[None], page)
                content = samples.astype(samples.dtype.newbyteorder(page.parent.byteorder)).tobytes()
                if len(content) != page.nbytes:
                    raise ValueError("its planes have a palette and no directories of their own")
                self.editor.overwrite(page.dataoffsets[0] + plane * page.nbytes, content)

    def replace(self, part: Part, rasters: Sequence[Raster]) -> None:
        page, changes = part.page, self.changes[part]
        layers = [as_stored(raster, page) for raster in rasters]
        segments, storage = _encoded(layers[0][None] if len(layers) == 1 else np.stack(layers), page)
        old = list(zip(page.dataoffsets, page.databytecounts, strict=False))
        own = [(offset, size) for offset, size in old if offset and size and self.uses[offset] == 1]
        # ImageJ and others expect uncompressed planes where they were, in one block.
        if [size for _, size in own] == list(map(len, segments)) and len(own) == len(old):
            for (offset, _), segment in zip(own, segments, strict=True):
                self.editor.overwrite(offset, segment)
        else:
            self.editor.release(own)
            new = tuple(map(self.editor.store, segments)), tuple(map(len, segments))
            changes |= dict.fromkeys(code for code in (*STRIPS, *TILES) if code in page.tags)
            changes |= dict(zip(TILES if page.is_tiled else STRIPS, new, strict=True))
        changes |= storage | self._outdated(page) | self._converted(page, storage)
        if part.parent and page.parent.is_dng:
            self.changes[part.parent] |= {code: None for code in OUTDATED[-2:] if code in part.parent.page.tags}

    def correct_references(self, names: Names) -> None:
        for part in self.parts:
            description = (tag_bytes(part.page.tags.get(DESCRIPTION)) or b"").rstrip(b"\0")
            if description.rstrip().endswith(b"OME>"):
                corrected, unknown = with_new_names(description, names)
                self.changes[part] |= {DESCRIPTION: corrected} if corrected != description else {}
                if unknown:
                    more = f" and {len(unknown) - 1} more" * (len(unknown) > 1)
                    self.remarks.append(f"its OME data still refers to {unknown[0]}{more}, not restored with it")

    def _outdated(self, page: tifffile.TiffPage) -> dict[int, Value]:
        changes: dict[int, Value] = {code: None for code in OUTDATED if code in page.tags}
        if STATISTICS.search(items := tag_bytes(page.tags.get(GDAL_METADATA)) or b""):
            changes[GDAL_METADATA] = STATISTICS.sub(b"", items.rstrip(b"\0"))
        return changes

    def _converted(self, page: tifffile.TiffPage, storage: dict[int, Value]) -> dict[int, Value]:
        """The tags of a page that could not keep its kind of samples."""
        if 259 in storage:
            kind = getattr(page.compression, "name", page.compression)
            self.remarks.append(f"changed pages were compressed without loss, in place of {kind}")
        if is_indexed(page):
            self.remarks.append("changed pages have full colour in place of a palette")
            return {PHOTOMETRIC_TAG: (PHOTOMETRIC.RGB,), COLOUR_MAP: None}
        if page.bitspersample == 1:
            self.remarks.append("changed black-and-white pages became 8-bit grey")
        return {PHOTOMETRIC_TAG: (PHOTOMETRIC.RGB,)} if page.photometric == PHOTOMETRIC.YCBCR else {}


def _in_planes(volume: Array, page: tifffile.TiffPage) -> Array:
    """From (depth, height, width, samples) to the page's order."""
    volume = volume if len(volume) > 1 else volume[0]
    if volume.shape[-1] == 1:
        return volume[..., 0]
    return np.moveaxis(volume, -1, 0) if page.shaped[0] > 1 else volume


def _encoded(volume: Array, page: tifffile.TiffPage) -> tuple[list[memoryview], dict[int, Value]]:
    """The strips or tiles, as tifffile writes them for a page like this one, and the storage tags that differ."""
    bits, count = packed_bits(page), volume.shape[3]
    is_plain = page.compression in LOSSLESS and LERC_PARAMETERS not in page.tags
    # DNG allows Deflate only for floats.
    compression = (
        page.compression if is_plain else COMPRESSION.NONE if page.parent.is_dng else COMPRESSION.ADOBE_DEFLATE
    )
    is_predicted = is_plain and page.predictor != PREDICTOR.NONE and compression != COMPRESSION.NONE and not bits
    is_volume = page.imagedepth > 1
    options: dict[str, Any] = {
        "photometric": PHOTOMETRIC.MINISBLACK,
        "planarconfig": None if count == 1 else "separate" if page.shaped[0] > 1 else "contig",
        "volumetric": is_volume,
        "tile": (page.tiledepth, page.tilelength, page.tilewidth)[not is_volume :] if page.is_tiled else None,
        "rowsperstrip": None if page.is_tiled else page.rowsperstrip,
        "compression": None if bits else compression,
        "predictor": page.predictor if is_predicted else None,
    }
    buffer = io.BytesIO()
    tifffile.imwrite(
        buffer, _in_planes(volume, page), byteorder=page.parent.byteorder, bigtiff=True, metadata=None, **options
    )
    with opened(buffer) as file:
        new = file.pages.first
        storage = {code: _numbers(new, code) for code in STORAGE}
        content = buffer.getbuffer()
        segments = [
            content[start : start + size] for start, size in zip(new.dataoffsets, new.databytecounts, strict=True)
        ]
    if bits:
        row = (page.tilewidth or page.imagewidth) * page.shaped[4]
        stored = volume.dtype.newbyteorder(page.parent.byteorder)
        segments = [_packed(np.frombuffer(one, stored).reshape(-1, row), bits, compression) for one in segments]
        storage |= {258: (bits,) * count, 259: (compression,)}
    return segments, {code: value for code, value in storage.items() if value != _numbers(page, code)}


def _packed(rows: Array, bits: int, compression: int) -> memoryview:
    """tifffile packs samples only where it does not compress them."""
    wide = np.unpackbits(rows.astype(rows.dtype.newbyteorder(">"))[..., None].view(np.uint8), axis=2)
    content = np.packbits(wide[..., -bits:].reshape(len(rows), -1), axis=1)
    return memoryview(
        bytes(content if compression == COMPRESSION.NONE else tifffile.TIFF.COMPRESSORS[compression](content))
    )


def _numbers(page: tifffile.TiffPage, code: int) -> Value:
    """A storage tag's values, or None where they say no more than its absence would."""
    values = tuple(map(int, np.atleast_1d(page.tags.valueof(code, ()))))
    if code == 278:
        return None if page.is_tiled or page.rowsperstrip >= page.imagelength else values
    is_default = set(values) <= {1} and code != 259
    return None if is_default or (code == 284 and page.samplesperpixel == 1) else values or (1,)


def _reduced(raster: Raster, level: Part, base: Part) -> Raster:
    """The mean over each of the level's pixels, without the missing ones."""
    shape = [level.page.imagelength, level.page.imagewidth]
    if raster.samples.shape[:2] != (base.page.imagelength, base.page.imagewidth):
        shape.reverse()
    known = np.ones(raster.samples.shape, bool) if raster.missing is None else ~raster.missing

    def sums(array: Array) -> Array:
        for axis, count in enumerate(shape):
            array = np.add.reduceat(array, np.arange(count) * array.shape[axis] // count, axis, float)
        return array

    counts = sums(known)
    with np.errstate(invalid="ignore"):
        means = sums(np.where(known, raster.samples, 0)) / counts
    means = means if raster.samples.dtype.kind in "fc" else np.rint(np.nan_to_num(means))
    return replace(raster, samples=means.astype(raster.samples.dtype), missing=counts == 0)
