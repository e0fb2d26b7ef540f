"""PBM, PGM and PPM. They are parsed here, since Pillow narrows 16-bit colour to 8 bits."""

import re
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from frftool.errors import FrftoolError
from frftool.files.budget import Budget
from frftool.files.raster import Metadata, Raster
from frftool.files.samples import narrowed, stretched

HEADER_NUMBER = rb"(?:\s|#[^\r\n]*+)++(\d+)"
HEADER = re.compile(rb"P(?:([14])" + 2 * HEADER_NUMBER + rb"|([2356])" + 3 * HEADER_NUMBER + rb")\s")
MAX_HEADER_BYTES = 1 << 16


def decode(handle: BinaryIO, budget: Budget) -> list[Raster]:
    pages: list[Raster] = []
    start = 0
    # Binary files may follow each other in one stream.
    while header := HEADER.match(handle.read(MAX_HEADER_BYTES)):
        kind, width, height, top = [*(int(field) for field in header.groups() if field is not None), 1][:4]
        shape = (height, width, 3) if kind in (3, 6) else (height, width)
        budget.admit(*shape)
        if not 0 < top < 65536:
            raise FrftoolError(f"its largest value is {top}, not one from 1 to 65535")
        handle.seek(start + header.end())
        stored = np.dtype(">u2" if top > 255 else "u1")
        if kind == 4:
            bits = np.frombuffer(handle.read(height * -(-width // 8)), np.uint8).reshape(height, -1)
            values = np.unpackbits(bits, axis=1)[:, :width]
        elif kind > 4:
            values = np.frombuffer(handle.read(int(np.prod(shape)) * stored.itemsize), stored)
        else:
            text = re.sub(rb"#[^\r\n]*", b"", handle.read())
            values = np.array(re.findall(rb"\d" if kind == 1 else rb"\d+", text)).astype(np.int64)
        samples = values.reshape(shape).clip(0, top).astype(stored.newbyteorder("="))
        comments = re.findall(rb"#[^\r\n]*", header[0])
        origin = "PPM" if kind in (3, 6) else "PGM"
        metadata = Metadata(origin=origin, native=(top, comments), labels=("comments",) * bool(comments))
        pages.append(Raster(stretched(1 - samples if kind in (1, 4) else samples, top), metadata=metadata))
        start = handle.tell()
    return pages


def encode(handle: BinaryIO, pages: Sequence[Raster], name: str) -> list[str]:
    samples = np.atleast_3d(pages[0].samples)
    height, width, channels = samples.shape
    metadata, full = pages[0].metadata, np.iinfo(samples.dtype).max
    top, comments = metadata.native_to("PGM") or metadata.native_to("PPM") or (full, [])
    top = top if top > 1 and (top > 255) == (full > 255) else full
    lines = [b"P5" if channels == 1 else b"P6", *comments, b"%d %d" % (width, height), b"%d\n" % top]
    handle.write(b"\n".join(lines))
    handle.write(narrowed(samples, top).astype(samples.dtype.newbyteorder(">")).tobytes())
    return []
