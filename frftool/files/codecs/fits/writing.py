"""FITS files: a copy of the input with new planes, or a new one."""

import gzip
import io
import shutil
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from typing import Any, BinaryIO, cast

import numpy as np
from astropy.io import fits

from frftool.arrays import Array
from frftool.files.codecs.fits.error_planes import ErrorPlanes
from frftool.files.codecs.fits.images import BITPIX_TYPES, Hdu, as_stored, opened, physical
from frftool.files.codecs.fits.unpacking import CARD_BYTES, RECORD_BYTES
from frftool.files.formats import FITS_GZIP, FITS_TILED, OutputNames
from frftool.files.raster import Raster

LOSSLESS_FOR_INTEGERS = "RICE_1", "GZIP_1", "GZIP_2", "PLIO_1", "NOCOMPRESS"
GZIP_LEVEL = 4  # higher levels take several times as long, and gain little on noisy samples
SPOOL_MEMORY = 1 << 24  # bytes of the flats' factors beyond which they wait in a temporary file
SCALING_KEYS = "BSCALE", "BZERO", "BLANK"


@contextmanager
def _packed(handle: BinaryIO, name: str) -> Iterator[BinaryIO]:
    """Yield a handle that can seek, whose content is gzipped into `handle` if the format `name` asks for that."""
    if name != FITS_GZIP.name:
        yield handle
        return
    with tempfile.TemporaryFile() as plain:
        yield cast(BinaryIO, plain)
        plain.seek(0)
        with gzip.GzipFile("", "wb", GZIP_LEVEL, handle, mtime=0) as packed:
            shutil.copyfileobj(plain, packed)


def rewrite(
    original: BinaryIO, handle: BinaryIO, pages: Iterator[Raster | None], name: str, names: OutputNames
) -> list[str]:
    remarks: list[str] = []
    with (
        opened(original) as (source, units),
        _packed(handle, name) as copy,
        tempfile.SpooledTemporaryFile(SPOOL_MEMORY) as factors,
    ):
        errors = ErrorPlanes(units, factors)
        for one in units:
            is_error = errors.is_due(one)
            own: Iterator[Raster | None] = errors.noting(one, islice(pages, one.pages if one.is_picture else 0))
            own = errors.rescaled(one, source) if is_error else own
            if one.is_compressed or (one.is_picture and name == FITS_TILED.name):
                if any(rasters := list(own)) or not one.is_compressed:
                    copy.write(_compressed(one, source, rasters, errors, remarks))
                    continue
            elif one.is_picture or is_error:
                _rewrite_planes(one, source, own, errors, copy)
                continue
            _copy(source, copy, one.start, one.end - one.start)
        # FITS allows any records after the last unit.
        source.seek(units[-1].end)
        shutil.copyfileobj(source, copy)
        if list(pages):
            raise ValueError("there are more pages than the input has")
    return remarks + errors.remarks()


def _copy(source: BinaryIO, copy: BinaryIO, start: int, size: int) -> None:
    source.seek(start)
    while size > 0 and (content := source.read(min(size, 1 << 20))):
        size -= copy.write(content)


def _header_for(one: Hdu, first: Raster | None) -> Any:
    """Return the HDU's own header, or a copy without scaling if its pages have become floats."""
    header = one.unit.header
    usual = physical(np.zeros(1, np.dtype(BITPIX_TYPES[header["BITPIX"]]).newbyteorder("=")), header).dtype
    if first is None or first.samples.dtype == usual:
        return header
    header = header.copy()
    header["BITPIX"] = -8 * first.samples.itemsize
    for key in SCALING_KEYS:
        header.remove(key, ignore_missing=True)
    return header


def _rewrite_planes(
    one: Hdu, source: BinaryIO, rasters: Iterator[Raster | None], errors: ErrorPlanes, copy: BinaryIO
) -> None:
    """Write an uncompressed HDU with new planes. Only the cards that they make false change in its header."""
    first, start = next(rasters), copy.tell()
    header, is_changed = _header_for(one, first), False
    source.seek(one.start)
    copy.write(cards := source.read(one.data - one.start))
    extremes = []
    for raster, old in zip(chain([first], rasters), one.stored(source), strict=True):
        planes, is_changed = old if raster is None else as_stored(raster, header), is_changed or raster is not None
        copy.write(planes.astype(BITPIX_TYPES[header["BITPIX"]]).tobytes())
        extremes += _extremes(planes, header)
    if not is_changed:
        _copy(source, copy, one.start + copy.tell() - start, one.end - one.start - copy.tell() + start)
        return
    copy.write(bytes(-(copy.tell() - start) % RECORD_BYTES))
    end, values = copy.tell(), dict[str, Any]()
    if header is not one.unit.header:
        values |= {"BITPIX": header["BITPIX"], **dict.fromkeys(SCALING_KEYS)}
    if errors.has_lost_unit(one):
        values["BUNIT"] = None
    if extremes:
        values |= {"DATAMIN": min(extremes), "DATAMAX": max(extremes)}
    if "CHECKSUM" in header or "DATASUM" in header:
        copy.seek(start + len(cards))
        total = _checksum(iter(lambda: copy.read(1 << 20), b""))
        values |= {"DATASUM": str(total), "CHECKSUM": "0" * 16}
        values["CHECKSUM"] = _as_letters(~_checksum([_with_values(cards, values)], total) & 0xFFFFFFFF)
    copy.seek(start)
    copy.write(_with_values(cards, values))
    copy.seek(end)


def _extremes(planes: Array, header: Any) -> list[float]:
    """Return the least and the greatest value for DATAMIN and DATAMAX, or nothing if the header has neither."""
    if "DATAMIN" not in header and "DATAMAX" not in header:
        return []
    values = physical(planes[np.isfinite(planes) & (planes != header.get("BLANK", np.nan))], header)
    return [values.min().item(), values.max().item()] if values.size else []


def _with_values(cards: bytes, values: dict[str, Any]) -> bytes:
    """Return the header with new values in the cards that it already has. None blanks a card."""
    lines = [cards[start : start + CARD_BYTES] for start in range(0, len(cards), CARD_BYTES)]
    for index, line in enumerate(lines):
        if (key := line[:8].decode("latin-1").strip()) in values and line[8:9] == b"=":
            comment = line.partition(b" /")[2].decode("ascii", "ignore").strip()
            # A checksum's comment is dropped, since it gives the time at which the old one was made.
            with warnings.catch_warnings(action="ignore"):
                card = fits.Card(key, values[key], "" if key.endswith("SUM") else comment)
                lines[index] = b" " * CARD_BYTES if values[key] is None else card.image.encode()[:CARD_BYTES]
    return b"".join(lines)


def _checksum(pieces: Iterable[bytes], total: int = 0) -> int:
    """Return the ones' complement sum of the pieces' 32-bit words, added to `total`."""
    total += sum(int(np.frombuffer(piece, ">u4").sum(dtype=np.uint64)) for piece in pieces)
    return total and (total - 1) % 0xFFFFFFFF + 1


def _as_letters(checksum: int) -> str:
    """Encode a checksum as 16 letters and digits, by appendix J of the FITS standard.

    Each byte is spread over four characters, and the string is then rotated by one place.
    """
    columns = []
    for byte in checksum.to_bytes(4, "big"):
        codes = [48 + byte // 4 + byte % 4, *[48 + byte // 4] * 3]
        for pair in 0, 2:
            while not all(chr(code).isalnum() for code in codes[pair : pair + 2]):
                codes[pair], codes[pair + 1] = codes[pair] + 1, codes[pair + 1] - 1
        columns.append(codes)
    return bytes(np.roll(np.array(columns, np.uint8).T.ravel(), 1)).decode()


def _compressed(
    one: Hdu, source: BinaryIO, rasters: Sequence[Raster | None], errors: ErrorPlanes, remarks: list[str]
) -> bytes:
    """Return the HDU as a tile-compressed extension. A primary HDU leaves an empty one in its place."""
    header = _header_for(one, rasters[0]).copy()
    if errors.has_lost_unit(one):
        header.remove("BUNIT", ignore_missing=True)
    pairs = zip(rasters, one.stored(source), strict=True)
    stored = np.reshape([old if new is None else as_stored(new, header) for new, old in pairs], one.unit.shape)
    if extremes := _extremes(stored, header):
        header.update(
            {key: value for key, value in zip(("DATAMIN", "DATAMAX"), extremes, strict=True) if key in header}
        )
    old = one.unit.compression_type if one.is_compressed else None
    unit = _tiled(stored, header, old, one.unit.tile_shape if one.is_compressed else None)
    if old not in (None, unit.compression_type):
        remarks.append(f"changed images were compressed without loss, as {unit.compression_type} in place of {old}")
    # astropy shows a compressed image's own header, but the checksums are in that of the table which holds it.
    source.seek(one.start)
    cards, buffer = source.read(one.data - one.start), io.BytesIO()
    keys = {cards[start : start + 8].strip() for start in range(0, len(cards), CARD_BYTES)}
    sums = b"CHECKSUM" in keys or (b"DATASUM" in keys and "datasum")
    with warnings.catch_warnings(action="ignore"):
        # astropy drops the scaling of data that it is handed, and puts the name in capitals.
        unit.header.update({key: header[key] for key in (*SCALING_KEYS, "EXTNAME") if key in header})
        for key in "CHECKSUM", "DATASUM":
            unit.header.remove(key, ignore_missing=True)
        fits.HDUList([fits.PrimaryHDU(), unit]).writeto(buffer, output_verify="ignore", checksum=sums)
    return buffer.getvalue()[RECORD_BYTES if one.start else 0 :]


def _tiled(stored: Array, header: Any = None, kind: str | None = None, tile: Any = None) -> Any:
    """Return a losslessly compressed HDU. Floats are not quantised, which only the gzip algorithms allow."""
    if stored.dtype.kind == "f" or stored.itemsize == 8:
        kind = kind if kind in ("GZIP_1", "NOCOMPRESS") else "GZIP_2"
    elif kind not in LOSSLESS_FOR_INTEGERS or (kind == "PLIO_1" and stored.min() < 0):
        kind = "RICE_1"
    with warnings.catch_warnings(action="ignore"):
        return fits.CompImageHDU(
            stored,
            header,
            header and header.get("EXTNAME"),
            compression_type=kind,
            tile_shape=tile,
            quantize_level=0,
            do_not_scale_image_data=True,
        )


def encode(handle: BinaryIO, pages: Sequence[Raster], name: str) -> list[str]:
    """Write a new file, in which channels become planes, and pages of one shape and type become a cube."""
    planes = [_planes(page) for page in pages]
    is_cube = len(pages) > 1 and len({(array.shape, array.dtype) for array in planes}) == 1
    units: list[Any] = [fits.PrimaryHDU()] if name == FITS_TILED.name else []
    for array, page in zip([np.stack(planes)] if is_cube else planes, pages, strict=False):
        header = fits.Header()
        if array.shape[-3:-2] == (3,):
            header["CTYPE3"] = "RGB" if page.samples.shape[2:] == (3,) else "FRAME"
        kind = _tiled if name == FITS_TILED.name else fits.ImageHDU if units else fits.PrimaryHDU
        units.append(kind(array, header))
    with _packed(handle, name) as plain:
        fits.HDUList(units).writeto(buffer := io.BytesIO())
        plain.write(buffer.getbuffer())
    return []


def _planes(page: Raster) -> Array:
    """Return the samples with channels first. Missing pixels make them floats, since no integer is free for BLANK."""
    samples = page.samples
    if page.missing is not None and page.missing.any():
        samples = np.where(page.missing, np.nan, samples)
    return np.moveaxis(samples, 2, 0) if samples.ndim == 3 else samples
