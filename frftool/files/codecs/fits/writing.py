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
from frftool.files.codecs.fits.images import TYPES, Unit, as_stored, opened, physical
from frftool.files.formats import FITS_GZIP, FITS_TILED, Names
from frftool.files.raster import Raster

BLOCK, CARD = 2880, 80  # bytes
LOSSLESS = "RICE_1", "GZIP_1", "GZIP_2", "PLIO_1", "NOCOMPRESS"  # for integers
GZIP_LEVEL = 4  # noisy samples gain little from more, which takes several times as long
SCALING = "BSCALE", "BZERO", "BLANK"


@contextmanager
def _packed(handle: BinaryIO, name: str) -> Iterator[BinaryIO]:
    """A handle that can seek, even if the file is to be gzipped."""
    if name != FITS_GZIP.name:
        yield handle
        return
    with tempfile.TemporaryFile() as plain:
        yield cast(BinaryIO, plain)
        plain.seek(0)
        with gzip.GzipFile("", "wb", GZIP_LEVEL, handle, mtime=0) as packed:
            shutil.copyfileobj(plain, packed)


def rewrite(original: BinaryIO, handle: BinaryIO, pages: Iterator[Raster | None], name: str, names: Names) -> list[str]:
    remarks: list[str] = []
    with opened(original) as (source, units), _packed(handle, name) as copy:
        for one in units:
            own = islice(pages, one.pages if one.is_picture else 0)
            if one.is_compressed or (one.is_picture and name == FITS_TILED.name):
                if any(rasters := list(own)) or not one.is_compressed:
                    copy.write(_compressed(one, source, rasters, remarks))
                    continue
            elif one.is_picture:
                _refill(one, source, own, copy)
                continue
            _copy(source, copy, one.start, one.end - one.start)
        # FITS allows any records after the last unit.
        source.seek(units[-1].end)
        shutil.copyfileobj(source, copy)
        if list(pages):
            raise ValueError("there are more pages than the input has")
    return remarks


def _copy(source: BinaryIO, copy: BinaryIO, start: int, size: int) -> None:
    source.seek(start)
    while size > 0 and (content := source.read(min(size, 1 << 20))):
        size -= copy.write(content)


def _header_for(one: Unit, first: Raster | None) -> Any:
    """The unit's own, unless the pages have become floats."""
    header = one.unit.header
    usual = physical(np.zeros(1, np.dtype(TYPES[header["BITPIX"]]).newbyteorder("=")), header).dtype
    if first is None or first.samples.dtype == usual:
        return header
    header = header.copy()
    header["BITPIX"] = -8 * first.samples.itemsize
    for key in SCALING:
        header.remove(key, ignore_missing=True)
    return header


def _refill(one: Unit, source: BinaryIO, rasters: Iterator[Raster | None], copy: BinaryIO) -> None:
    """The header keeps every byte, but for the cards that the new planes make false."""
    first, start = next(rasters), copy.tell()
    header, is_changed = _header_for(one, first), False
    source.seek(one.start)
    copy.write(cards := source.read(one.data - one.start))
    extremes = []
    for raster, old in zip(chain([first], rasters), one.stored(source), strict=True):
        planes, is_changed = old if raster is None else as_stored(raster, header), is_changed or raster is not None
        copy.write(planes.astype(TYPES[header["BITPIX"]]).tobytes())
        extremes += _extremes(planes, header)
    if not is_changed:
        _copy(source, copy, one.start + copy.tell() - start, one.end - one.start - copy.tell() + start)
        return
    copy.write(bytes(-(copy.tell() - start) % BLOCK))
    end, values = copy.tell(), dict[str, Any]()
    if header is not one.unit.header:
        values |= {"BITPIX": header["BITPIX"], **dict.fromkeys(SCALING)}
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
    if "DATAMIN" not in header and "DATAMAX" not in header:
        return []
    values = physical(planes[np.isfinite(planes) & (planes != header.get("BLANK", np.nan))], header)
    return [values.min().item(), values.max().item()] if values.size else []


def _with_values(cards: bytes, values: dict[str, Any]) -> bytes:
    """Cards that are there take their new value, or become blank for None."""
    lines = [cards[start : start + CARD] for start in range(0, len(cards), CARD)]
    for index, line in enumerate(lines):
        if (key := line[:8].decode("latin-1").strip()) in values and line[8:9] == b"=":
            comment = line.partition(b" /")[2].decode("ascii", "ignore").strip()
            # A checksum's comment has the time at which it was made.
            with warnings.catch_warnings(action="ignore"):
                card = fits.Card(key, values[key], "" if key.endswith("SUM") else comment)
                lines[index] = b" " * CARD if values[key] is None else card.image.encode()[:CARD]
    return b"".join(lines)


def _checksum(pieces: Iterable[bytes], total: int = 0) -> int:
    """The ones' complement sum of their 32-bit words."""
    total += sum(int(np.frombuffer(piece, ">u4").sum(dtype=np.uint64)) for piece in pieces)
    return total and (total - 1) % 0xFFFFFFFF + 1


def _as_letters(checksum: int) -> str:
    """The FITS standard's appendix J: each byte is spread over four letters or digits, and all move on by one place."""
    columns = []
    for byte in checksum.to_bytes(4, "big"):
        codes = [48 + byte // 4 + byte % 4, *[48 + byte // 4] * 3]
        for pair in 0, 2:
            while not all(chr(code).isalnum() for code in codes[pair : pair + 2]):
                codes[pair], codes[pair + 1] = codes[pair] + 1, codes[pair + 1] - 1
        columns.append(codes)
    return bytes(np.roll(np.array(columns, np.uint8).T.ravel(), 1)).decode()


def _compressed(one: Unit, source: BinaryIO, rasters: Sequence[Raster | None], remarks: list[str]) -> bytes:
    """As a tile-compressed extension, after an empty primary unit if it was that itself."""
    header = _header_for(one, rasters[0]).copy()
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
    buffer = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):
        # astropy drops the scaling of data that it is handed, and puts the name in capitals.
        unit.header.update({key: header[key] for key in (*SCALING, "EXTNAME") if key in header})
        for key in "CHECKSUM", "DATASUM":
            unit.header.remove(key, ignore_missing=True)
        fits.HDUList([fits.PrimaryHDU(), unit]).writeto(buffer, output_verify="ignore", checksum="CHECKSUM" in header)
    return buffer.getvalue()[BLOCK if one.start else 0 :]


def _tiled(stored: Array, header: Any = None, kind: str | None = None, tile: Any = None) -> Any:
    """Floats are not quantised, which only gzip allows."""
    if stored.dtype.kind == "f" or stored.itemsize == 8:
        kind = kind if kind in ("GZIP_1", "NOCOMPRESS") else "GZIP_2"
    elif kind not in LOSSLESS or (kind == "PLIO_1" and stored.min() < 0):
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
    """Channels become planes, and pages of one kind a cube."""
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
    """Missing pixels need floats, for lack of a free value."""
    samples = (
        page.samples if page.missing is None or not page.missing.any() else np.where(page.missing, np.nan, page.samples)
    )
    return np.moveaxis(samples, 2, 0) if samples.ndim == 3 else samples
