"""YCbCr pages, by sections 20 and 21 of TIFF 6. tifffile converts only what a JPEG decoder converts for it."""

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC, PLANARCONFIG, PREDICTOR

from frftool.arrays import Array
from frftool.errors import FrftoolError
from frftool.files.samples import BLOCK_SAMPLES, to_samples, to_values

JPEG_COMPRESSIONS = COMPRESSION.OJPEG, COMPRESSION.JPEG, COMPRESSION.JPEG_LOSSY, COMPRESSION.ALT_JPEG
JPEG_XR_COMPRESSIONS = COMPRESSION.JPEGXR, COMPRESSION.JPEGXR_NDPI
COEFFICIENTS, REFERENCE_BLACK_WHITE = 529, 532  # tags
LUMA_SHARES = 0.299, 0.587, 0.114  # of red, green and blue, where the page gives none
FULL_RANGE_OF_BYTES = [[0, 255], [128, 255], [128, 255]]


def is_ycbcr(page: tifffile.TiffPage) -> bool:
    """Whether the page's samples are still Y, Cb and Cr once they are decompressed."""
    is_one_stream = page.planarconfig == PLANARCONFIG.CONTIG and not page.extrasamples
    is_converted = is_one_stream and page.compression in (*JPEG_COMPRESSIONS, *JPEG_XR_COMPRESSIONS)
    return page.photometric == PHOTOMETRIC.YCBCR and page.samplesperpixel >= 3 and not is_converted


def to_rgb(samples: Array, page: tifffile.TiffPage) -> Array:
    """Convert the first three channels in place. The samples span the range of their type."""
    if samples.dtype.kind != "u":
        raise FrftoolError(f"YCbCr colours as {samples.dtype} are not supported")
    top = 2**page.bitspersample - 1
    black, white = _reference_codes(page, top).T
    gains = np.array([top, top // 2, top // 2]) / (white - black)
    red, green, blue = _fractions(page, COEFFICIENTS, 3) or LUMA_SHARES
    to_red, to_blue = np.array([1, 0, 2 - 2 * red]), np.array([1, 2 - 2 * blue, 0])
    matrix = np.array([to_red, (np.array([1, 0, 0]) - red * to_red - blue * to_blue) / green, to_blue])
    for block in np.array_split(samples[..., :3], min(-(-samples.size // BLOCK_SAMPLES), len(samples))):
        block[...], _ = to_samples((to_values(block, double=True) - black / top) * gains @ matrix.T, samples.dtype)
    return samples


def _fractions(page: tifffile.TiffPage, code: int, count: int) -> list[float]:
    """Return a tag's `count` numbers, or none if it is absent or malformed."""
    values = np.ravel(page.tags.valueof(code, ()))
    if len(values) == 2 * count and values[1::2].all():
        return list(values[::2] / values[1::2])
    return list(values) if len(values) == count else []


def _reference_codes(page: tifffile.TiffPage, top: int) -> Array:
    """Return each channel's codes for black and for white. For Cb and Cr, black is the code of no colour."""
    codes = np.reshape(_fractions(page, REFERENCE_BLACK_WHITE, 6), (-1, 2))
    # Some writers copy the default of RGB, which would leave no codes for green.
    if not len(codes) or codes.tolist() == FULL_RANGE_OF_BYTES or not codes[1:, 0].all() or not np.diff(codes).all():
        return np.array([[0, top], [top // 2 + 1, top], [top // 2 + 1, top]])
    # Others, tifffile among them, give the codes of 8 bits at any depth.
    return np.asarray(codes * ((top + 1) / 256 if top > 255 >= codes.max() else 1))


def read_subsampled(page: tifffile.TiffPage) -> Array:
    """Return the samples of a page with fewer colours than lumas, shaped as `page.shaped`, with each colour repeated.

    Such a page is stored in units: a rectangle of lumas, then its Cb and its Cr.
    """
    is_plain = page.compression not in tifffile.TIFF.IMAGE_COMPRESSIONS and page.predictor == PREDICTOR.NONE
    if not is_plain or (*page.shaped[:2], page.shaped[4]) != (1, 1, 3) or page.bitspersample not in (8, 16):
        raise FrftoolError("this layout of subsampled YCbCr is not supported; convert it to RGB, as with tiff2rgba")
    assert page.dtype is not None
    (across, down), kind = page.subsampling or (2, 2), page.dtype.newbyteorder(page.parent.byteorder)
    height, width = (page.tilelength, page.tilewidth) if page.is_tiled else (page.rowsperstrip, page.imagewidth)
    samples, unit = np.zeros(page.shaped[2:], page.dtype), across * down + 2
    corners = [(top, left) for top in range(0, len(samples), height) for left in range(0, page.imagewidth, width)]
    for (top, left), offset, size in zip(corners, page.dataoffsets, page.databytecounts, strict=True):
        part = samples[top : top + height, left : left + width]
        rows, columns = -(-len(part) // down), -(-width // across)
        page.parent.filehandle.seek(offset)
        content = page.parent.filehandle.read(size)
        if page.compression != COMPRESSION.NONE:
            room = -(-height // down) * columns * unit * kind.itemsize
            content = tifffile.TIFF.DECOMPRESSORS[page.compression](content, out=room)
        units = np.frombuffer(content, kind, rows * columns * unit).reshape(rows, columns, unit)
        luma = units[..., :-2].reshape(rows, columns, down, across).swapaxes(1, 2).reshape(rows * down, -1)
        part[...] = np.dstack([luma, units[..., -2:].repeat(down, 0).repeat(across, 1)])[: len(part), : part.shape[1]]
    return samples.reshape(page.shaped)
