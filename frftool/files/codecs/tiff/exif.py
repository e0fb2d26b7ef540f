"""EXIF data in a TIFF file, where it is tags and two further directories. tifffile writes no such directory."""

import struct
import warnings
from contextlib import suppress
from typing import Any, BinaryIO

from PIL import Image, TiffImagePlugin

TEXT_TAGS = 270, 271, 272, 305, 306, 315, 33432  # description, make, model, software, date, artist, copyright
DIRECTORIES = 34665, 34853  # the camera's settings, and GPS
INTEROPERABILITY = 40965
FAILURES = OSError, ValueError, TypeError, KeyError, SyntaxError, struct.error


def _as_stored(value: Any) -> Any:
    """Pillow reads text as Latin-1 and writes it as ASCII, so UTF-8 survives only as bytes."""
    return value.encode("latin-1", "replace") if isinstance(value, str) and not value.isascii() else value


def _parts(exif: Image.Exif) -> tuple[dict[int, bytes], dict[int, dict[int, Any]]]:
    texts = {tag: exif[tag].encode("latin-1", "replace") for tag in TEXT_TAGS if isinstance(exif.get(tag), str)}
    directories = {
        tag: {key: _as_stored(value) for key, value in exif.get_ifd(tag).items() if key != INTEROPERABILITY}
        for tag in DIRECTORIES
    }
    return texts, {tag: directory for tag, directory in directories.items() if directory}


def read_exif(handle: BinaryIO) -> bytes | None:
    """Of the first page. Software and description alone are not worth the name."""
    with suppress(*FAILURES), warnings.catch_warnings(action="ignore"):
        handle.seek(0)
        stored, exif = Image.Exif(), Image.Exif()
        stored.load_from_fp(handle)
        texts, directories = _parts(stored)
        texts.pop(270, None)
        exif.update(texts | directories)
        if set(exif) - {305}:
            return exif.tobytes().removeprefix(b"Exif\0\0")
    return None


def split_exif(content: bytes | None) -> tuple[dict[int, bytes], dict[int, dict[int, Any]]]:
    """The text tags and the directories, each by its tag."""
    with suppress(*FAILURES), warnings.catch_warnings(action="ignore"):
        exif = Image.Exif()
        exif.load(content or b"")
        return _parts(exif)
    return {}, {}


def append_directory(handle: BinaryIO, tag: int, directory: dict[int, Any], entry: int) -> None:
    """Add it to a little-endian classic TIFF, and turn the stand-in tag at the offset `entry` into its pointer."""
    written = TiffImagePlugin.ImageFileDirectory_v2(group=tag)
    for key, value in directory.items():
        written[key] = value
    offset = (handle.seek(0, 2) + 1) // 2 * 2
    handle.seek(offset)
    handle.write(written.tobytes(offset))
    handle.seek(entry)
    handle.write(struct.pack("<HHII", tag, 4, 1, offset))
