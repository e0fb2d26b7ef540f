"""The picture formats and what each can hold. A new one is a row here and a module in `codecs`."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, Protocol, cast

from frftool.errors import OptionError

if TYPE_CHECKING:
    from frftool.files.budget import Budget
    from frftool.files.raster import Raster


class Codec(Protocol):
    def decode(self, handle: BinaryIO, budget: "Budget") -> list["Raster"]: ...

    def encode(self, handle: BinaryIO, pages: Sequence["Raster"], name: str) -> None: ...


@dataclass(frozen=True)
class Format:
    """`sample_types` lists what can be stored, the fallback last; `channels` is None for any number.

    `holds` names what else fits: alpha, cmyk, pages, ragged (pages of different sizes), and fields of `Metadata`.
    """

    name: str
    module: str
    suffixes: tuple[str, ...]
    signatures: tuple[bytes, ...]
    sample_types: tuple[str, ...]
    holds: str = ""
    channels: tuple[int, ...] | None = (1, 3)
    is_lossy: bool = False
    longest_side: int = 2**31 - 1

    def can_hold(self, feature: str) -> bool:
        return feature in self.holds.split()

    @property
    def codec(self) -> Codec:
        # Loaded on first use, since the image libraries take longer to import than a small picture takes to read.
        return cast(Codec, import_module(f"frftool.files.codecs.{self.module}"))


_BYTES, _WORDS = ("uint8",), ("uint8", "uint16")
_NUMBERS = (*_WORDS, "uint32", "uint64", "int8", "int16", "int32", "int64", "float32", "float64")
_TAGS = "profile resolution exif xmp"
_TIFF_STARTS = b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"

PNG = Format("PNG", "png", (".png",), (b"\x89PNG\r\n\x1a\n",), _WORDS, f"alpha pages {_TAGS}")
TIFF = Format(
    "TIFF", "tiff", (".tif", ".tiff"), _TIFF_STARTS, ("float16", *_NUMBERS), f"alpha cmyk pages ragged {_TAGS}", None
)
JPEG = Format(
    "JPEG",
    "everyday",
    (".jpg", ".jpeg"),
    (b"\xff\xd8\xff",),
    _BYTES,
    f"cmyk {_TAGS}",
    is_lossy=True,
    longest_side=65500,
)
WEBP = Format("WebP", "everyday", (".webp",), (b"RIFF",), _BYTES, "alpha pages profile exif xmp", longest_side=16383)
GIF = Format(
    "GIF", "everyday", (".gif",), (b"GIF87a", b"GIF89a"), _BYTES, "alpha pages", is_lossy=True, longest_side=65535
)
BMP = Format("BMP", "everyday", (".bmp",), (b"BM",), _BYTES, "resolution")
PGM = Format("PGM", "netpbm", (".pgm",), (b"P1", b"P2", b"P4", b"P5"), _WORDS, channels=(1,))
PPM = Format("PPM", "netpbm", (".ppm", ".pnm"), (b"P3", b"P6"), _WORDS)
FITS = Format("FITS", "fits", (".fits", ".fit", ".fts"), (b"SIMPLE  =",), _NUMBERS, "pages ragged missing", None)
NPY = Format("NPY", "npy", (".npy",), (b"\x93NUMPY",), ("complex64", "complex128", "float32", "float64"), "pages", None)

FORMATS = PNG, TIFF, JPEG, WEBP, GIF, BMP, PGM, PPM, FITS, NPY
SIGNATURE_BYTES = 12


def format_of_content(start: bytes) -> Format | None:
    found = next((known for known in FORMATS if start.startswith(known.signatures)), None)
    # These signatures are short enough to start other files too.
    is_other = {WEBP: start[8:] != b"WEBP", BMP: any(start[6:10])}
    if found in (PGM, PPM):
        return found if start[2:3].isspace() else None
    return None if found is None or is_other.get(found) else found


def format_of_suffix(path: Path) -> Format | None:
    return next((known for known in FORMATS if path.suffix.lower() in known.suffixes), None)


def format_of_name(path: Path) -> Format:
    if found := format_of_suffix(path):
        return found
    raise OptionError(
        f"{path}: a picture's name must end in one of {', '.join(known.suffixes[0] for known in FORMATS)}"
    )


def is_picture(path: Path) -> bool:
    """Whether a file in a folder is one, by its name or else its content."""
    with suppress(OSError):
        if not path.is_file() or format_of_suffix(path):
            return path.is_file()
        with path.open("rb") as handle:
            return format_of_content(handle.read(SIGNATURE_BYTES)) is not None
    return False
