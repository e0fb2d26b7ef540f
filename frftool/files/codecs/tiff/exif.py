"""EXIF data in a TIFF file, which holds it as text tags and two further directories. tifffile cannot write those."""

import struct
import warnings
from contextlib import suppress
from typing import Any, BinaryIO

from PIL import Image, TiffImagePlugin

from frftool.files.raster import EXIF_PREFIX

DESCRIPTION, SOFTWARE = 270, 305
TEXT_TAGS = DESCRIPTION, 271, 272, SOFTWARE, 306, 315, 33432  # with make, model, date, artist and copyright
DIRECTORIES = 34665, 34853  # the camera's settings, and GPS
INTEROPERABILITY = 40965
PARSING_ERRORS = OSError, ValueError, TypeError, KeyError, SyntaxError, struct.error


def _as_stored(value: Any) -> Any:
    """Return non-ASCII text as bytes. Pillow reads text as Latin-1 and writes ASCII, which would destroy UTF-8."""
    return value.encode("latin-1", "replace") if isinstance(value, str) and not value.isascii() else value


def _texts_and_directories(exif: Image.Exif) -> tuple[dict[int, bytes], dict[int, dict[int, Any]]]:
    texts = {tag: exif[tag].encode("latin-1", "replace") for tag in TEXT_TAGS if isinstance(exif.get(tag), str)}
    directories = {
        tag: {key: _as_stored(value) for key, value in exif.get_ifd(tag).items() if key != INTEROPERABILITY}
        for tag in DIRECTORIES
    }
    return texts, {tag: directory for tag, directory in directories.items() if directory}


def read_exif(handle: BinaryIO) -> bytes | None:
    """Return the first page's EXIF data, or None if it has no more than a description and the software's name."""
    with suppress(*PARSING_ERRORS), warnings.catch_warnings(action="ignore"):
        handle.seek(0)
        stored, exif = Image.Exif(), Image.Exif()
        stored.load_from_fp(handle)
        texts, directories = _texts_and_directories(stored)
        texts.pop(DESCRIPTION, None)
        exif.update(texts | directories)
        if set(exif) - {SOFTWARE}:
            return exif.tobytes().removeprefix(EXIF_PREFIX)
    return None


def split_exif(content: bytes | None) -> tuple[dict[int, bytes], dict[int, dict[int, Any]]]:
    """Return the text tags and the directories of EXIF data, each by its tag's code."""
    with suppress(*PARSING_ERRORS), warnings.catch_warnings(action="ignore"):
        exif = Image.Exif()
        exif.load(content or b"")
        return _texts_and_directories(exif)
    return {}, {}


def append_directory(handle: BinaryIO, tag: int, directory: dict[int, Any], entry: int) -> None:
    """Append a directory to a little-endian classic TIFF.

    The placeholder tag at the offset `entry` becomes the pointer to it.
    """
    written = TiffImagePlugin.ImageFileDirectory_v2(group=tag)
    for key, value in directory.items():
        written[key] = value
    offset = (handle.seek(0, 2) + 1) // 2 * 2
    handle.seek(offset)
    handle.write(written.tobytes(offset))
    handle.seek(entry)
    handle.write(struct.pack("<HHII", tag, 4, 1, offset))
