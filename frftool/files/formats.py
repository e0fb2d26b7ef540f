"""The picture formats and what each can hold. A new one is a row here and a module in `codecs`."""

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import BinaryIO, Protocol, cast

from frftool.arrays import Array
from frftool.errors import OptionError


@dataclass(frozen=True)
class Raster:
    """A file's samples in their stored type, (H, W) or (H, W, C). Alpha, if any, is the last channel."""

    samples: Array
    has_alpha: bool = False


class Codec(Protocol):
    def decode(self, handle: BinaryIO) -> Raster: ...

    def encode(self, handle: BinaryIO, raster: Raster) -> None: ...


@dataclass(frozen=True)
class Format:
    """`sample_types` lists what can be stored, the most capable last; `channels` is None for any number."""

    name: str
    suffixes: tuple[str, ...]
    signatures: tuple[bytes, ...]
    sample_types: tuple[str, ...]
    channels: tuple[int, ...] | None = None
    holds_alpha: bool = False
    is_lossy: bool = False

    @property
    def codec(self) -> Codec:
        # Loaded on first use, since the image libraries take longer to import than a small picture takes to read.
        return cast(Codec, import_module(f"frftool.files.codecs.{self.name.lower()}"))


_TIFF_TYPES = ("uint8", "uint16", "uint32", "int8", "int16", "int32", "float32", "float64")

PNG = Format("PNG", (".png",), (b"\x89PNG\r\n\x1a\n",), ("uint8", "uint16"), channels=(1, 3), holds_alpha=True)
TIFF = Format("TIFF", (".tif", ".tiff"), (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), _TIFF_TYPES, holds_alpha=True)
JPEG = Format("JPEG", (".jpg", ".jpeg"), (b"\xff\xd8\xff",), ("uint8",), channels=(1, 3), is_lossy=True)
NPY = Format("NPY", (".npy",), (b"\x93NUMPY",), ("float32", "float64", "complex64", "complex128"))

FORMATS = (PNG, TIFF, JPEG, NPY)
SIGNATURE_BYTES = max(len(signature) for known in FORMATS for signature in known.signatures)


def format_of_content(start: bytes) -> Format | None:
    return next((known for known in FORMATS if start.startswith(known.signatures)), None)


def format_of_name(path: Path) -> Format:
    for known in FORMATS:
        if path.suffix.lower() in known.suffixes:
            return known
    suffixes = ", ".join(suffix for known in FORMATS for suffix in known.suffixes)
    raise OptionError(f"{path}: a picture's name must end in one of {suffixes}")


def is_picture(path: Path) -> bool:
    return path.is_file() and any(path.suffix.lower() in known.suffixes for known in FORMATS)
