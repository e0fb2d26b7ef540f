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
from frftool.files.codecs.tiff.exif import DESCRIPTION
from frftool.files.codecs.tiff.inventory import PICTURE, Ifd, inventory
from frftool.files.codecs.tiff.metadata import tag_bytes
from frftool.files.codecs.tiff.ome import with_new_names
from frftool.files.codecs.tiff.pages import as_stored, is_indexed, opened, packed_bits, rasters_of
from frftool.files.formats import OutputNames
from frftool.files.raster import Raster, upright

LOSSLESS_COMPRESSIONS = {
    *(COMPRESSION.NONE, COMPRESSION.LZW, COMPRESSION.ADOBE_DEFLATE, COMPRESSION.DEFLATE),
    *(COMPRESSION.PACKBITS, COMPRESSION.ZSTD, COMPRESSION.LZMA, COMPRESSION.LERC, COMPRESSION.PNG),
}
PREDICTED_COMPRESSIONS = LOSSLESS_COMPRESSIONS - {COMPRESSION.NONE, COMPRESSION.LERC, COMPRESSION.PNG}
STRIP_TAGS, TILE_TAGS = (273, 279), (324, 325)  # offsets and sizes
# Depth, compression, samples a pixel, rows a strip, planar, predictor, tile width and length, and number format.
STORAGE_TAGS = 258, 259, 277, 278, 284, 317, 322, 323, 339
# New samples make these false: fill order, fax options, JPEG tables, YCbCr, and last the two digests of a DNG file.
OUTDATED_TAGS = 266, 292, 293, 347, *range(512, 522), 529, 530, 531, 532, 50972, 51111
PHOTOMETRIC_TAG, COLOUR_MAP, GDAL_METADATA, LERC_PARAMETERS = 262, 320, 42112, 50674
GDAL_STATISTICS = re.compile(rb'\s*<Item name="STATISTICS_(?!VALID)[^<]*</Item>')


def rewrite(
    original: BinaryIO, handle: BinaryIO, pages: Iterator[Raster | None], name: str, names: OutputNames
) -> list[str]:
    shutil.copyfileobj(original, handle)
    with opened(original) as file:
        ifds = inventory(file)
        copy = _TiffCopy(Editor(handle, file.tiff), ifds)
        for ifd in (ifd for ifd in ifds if ifd.role == PICTURE):
            if ifd.planes > 1:
                copy.replace_planes(ifd, islice(pages, ifd.planes))
            elif any(layers := list(islice(pages, ifd.page.imagedepth))):
                olds = layers if all(layers) else map(upright, rasters_of(ifd))
                rasters = [raster for pair in zip(layers, olds, strict=True) if (raster := pair[0] or pair[1])]
                copy.replace(ifd, rasters)
                for level in ifd.levels:
                    copy.replace(level, [_reduced(rasters[0], level, ifd)])
        # Exhaust the pages, since their generator may have work to do after the last one.
        if list(pages):
            raise ValueError("there are more pages than the input has")
        copy.correct_references(names)
        for ifd in reversed(ifds):
            if changes := copy.changes[ifd]:
                copy.editor.retag(ifd.page.offset, ifd.pointer, changes)
        copy.editor.close()
    return copy.remarks


class _TiffCopy:
    """The copy being edited. Samples are replaced at once, and each directory's tag `changes` wait for the end."""

    def __init__(self, editor: Editor, ifds: Sequence[Ifd]) -> None:
        self.editor, self.ifds = editor, ifds
        self.changes: dict[Ifd, dict[int, Value]] = {ifd: {} for ifd in ifds}
        self.uses = Counter(offset for ifd in ifds for offset in ifd.page.dataoffsets)
        self.remarks: list[str] = []

    def replace_planes(self, ifd: Ifd, rasters: Iterator[Raster | None]) -> None:
        """Overwrite the changed planes of an ImageJ or MetaMorph stack that has a single directory."""
        page = ifd.page
        for plane, raster in enumerate(rasters):
            if raster:
                samples = _in_planes(as_stored(raster, page)[None], page)
                content = samples.astype(samples.dtype.newbyteorder(page.parent.byteorder)).tobytes()
                if len(content) != page.nbytes:
                    raise ValueError("its planes have a palette and no directories of their own")
                self.editor.overwrite(page.dataoffsets[0] + plane * page.nbytes, content)

    def replace(self, ifd: Ifd, rasters: Sequence[Raster]) -> None:
        """Replace a directory's samples with these rasters, one for each layer of its depth."""
        page, changes = ifd.page, self.changes[ifd]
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
            changes |= dict.fromkeys(code for code in (*STRIP_TAGS, *TILE_TAGS) if code in page.tags)
            changes |= dict(zip(TILE_TAGS if page.is_tiled else STRIP_TAGS, new, strict=True))
        changes |= storage | self._outdated(page) | self._converted(page, storage)
        if ifd.parent and page.parent.is_dng:
            self.changes[ifd.parent] |= {code: None for code in OUTDATED_TAGS[-2:] if code in ifd.parent.page.tags}

    def correct_references(self, names: OutputNames) -> None:
        """Make the file names in OME descriptions those of the outputs."""
        for ifd in self.ifds:
            description = (tag_bytes(ifd.page.tags.get(DESCRIPTION)) or b"").rstrip(b"\0")
            if description.rstrip().endswith(b"OME>"):
                corrected, unknown = with_new_names(description, names)
                self.changes[ifd] |= {DESCRIPTION: corrected} if corrected != description else {}
                if unknown:
                    more = f" and {len(unknown) - 1} more" * (len(unknown) > 1)
                    self.remarks.append(f"its OME data still refers to {unknown[0]}{more}, not restored with it")

    def _outdated(self, page: tifffile.TiffPage) -> dict[int, Value]:
        """Return the changes that drop the tags and statistics which new samples make false."""
        changes: dict[int, Value] = {code: None for code in OUTDATED_TAGS if code in page.tags}
        if GDAL_STATISTICS.search(items := tag_bytes(page.tags.get(GDAL_METADATA)) or b""):
            changes[GDAL_METADATA] = GDAL_STATISTICS.sub(b"", items.rstrip(b"\0"))
        return changes

    def _converted(self, page: tifffile.TiffPage, storage: dict[int, Value]) -> dict[int, Value]:
        """Return the tag changes for a page that could not keep its kind of samples, and note a warning."""
        if 259 in storage:
            kind = getattr(page.compression, "name", page.compression)
            self.remarks.append(f"changed pages were compressed without loss, in place of {kind}")
        if is_indexed(page):
            self.remarks.append("changed pages have full colour in place of a palette")
            return {PHOTOMETRIC_TAG: (PHOTOMETRIC.RGB,), COLOUR_MAP: None}
        if page.bitspersample == 1:
            self.remarks.append("changed black-and-white pages became 8-bit grey")
        if page.photometric == PHOTOMETRIC.YCBCR:
            is_colour = page.samplesperpixel >= 3
            self.remarks += ["changed pages are RGB in place of YCbCr"] * (259 not in storage and is_colour)
            return {PHOTOMETRIC_TAG: (PHOTOMETRIC.RGB if is_colour else PHOTOMETRIC.MINISBLACK,)}
        return {}


def _in_planes(volume: Array, page: tifffile.TiffPage) -> Array:
    """Reorder the axes from (depth, height, width, samples) to those that the page stores."""
    volume = volume if len(volume) > 1 else volume[0]
    if volume.shape[-1] == 1:
        return volume[..., 0]
    return np.moveaxis(volume, -1, 0) if page.shaped[0] > 1 else volume


def _encoded(volume: Array, page: tifffile.TiffPage) -> tuple[list[memoryview], dict[int, Value]]:
    """Return the strips or tiles that tifffile writes for a page like this, and the storage tags that differ."""
    bits, count = packed_bits(page), volume.shape[3]
    is_plain = page.compression in LOSSLESS_COMPRESSIONS and LERC_PARAMETERS not in page.tags
    # DNG allows Deflate only for floats.
    fallback = COMPRESSION.NONE if page.parent.is_dng else COMPRESSION.ADOBE_DEFLATE
    compression = page.compression if is_plain else fallback
    is_volume = page.imagedepth > 1
    options: dict[str, Any] = {
        "photometric": PHOTOMETRIC.MINISBLACK,
        "planarconfig": None if count == 1 else "separate" if page.shaped[0] > 1 else "contig",
        "volumetric": is_volume,
        "tile": (page.tiledepth, page.tilelength, page.tilewidth)[not is_volume :] if page.is_tiled else None,
        "rowsperstrip": None if page.is_tiled else page.rowsperstrip,
        "compression": None if bits else compression,
        "predictor": _predictor(page, volume.dtype) if is_plain and not bits else None,
    }
    buffer = io.BytesIO()
    tifffile.imwrite(
        buffer, _in_planes(volume, page), byteorder=page.parent.byteorder, bigtiff=True, metadata=None, **options
    )
    with opened(buffer) as file:
        new = file.pages.first
        storage = {code: _numbers(new, code) for code in STORAGE_TAGS}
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


def _predictor(page: tifffile.TiffPage, kind: np.dtype[Any]) -> int | None:
    """Return the page's predictor, or the one for this type of samples where tifffile cannot write the page's own."""
    if page.predictor == PREDICTOR.NONE or page.compression not in PREDICTED_COMPRESSIONS:
        return None
    is_for_floats = page.predictor in (PREDICTOR.FLOATINGPOINT, PREDICTOR.FLOATINGPOINTX2, PREDICTOR.FLOATINGPOINTX4)
    if kind.kind == "f":
        return page.predictor if is_for_floats else PREDICTOR.FLOATINGPOINT
    return PREDICTOR.HORIZONTAL if kind.kind in "iu" and kind.itemsize < 8 else None


def _packed(rows: Array, bits: int, compression: int) -> memoryview:
    """Pack rows to so many `bits` a sample and compress them. tifffile does only one or the other."""
    wide = np.unpackbits(rows.astype(rows.dtype.newbyteorder(">"))[..., None].view(np.uint8), axis=2)
    content = np.packbits(wide[..., -bits:].reshape(len(rows), -1), axis=1)
    is_plain = compression == COMPRESSION.NONE
    return memoryview(bytes(content if is_plain else tifffile.TIFF.COMPRESSORS[compression](content)))


def _numbers(page: tifffile.TiffPage, code: int) -> Value:
    """Return a storage tag's values, or None if they say no more than the tag's absence would."""
    values = tuple(map(int, np.atleast_1d(page.tags.valueof(code, ()))))
    if code == 278:
        return None if page.is_tiled or page.rowsperstrip >= page.imagelength else values
    is_default = set(values) <= {1} and code != 259
    return None if is_default or (code == 284 and page.samplesperpixel == 1) else values or (1,)


def _reduced(raster: Raster, level: Ifd, base: Ifd) -> Raster:
    """Return a pyramid level of the raster: the mean over each of the level's pixels, without the missing ones."""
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
