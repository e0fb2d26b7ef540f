"""The picture formats and what each can hold. A new one is a row here and a module in `codecs`."""

import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, NamedTuple, Protocol, cast

from frftool.errors import OptionError

if TYPE_CHECKING:
    from frftool.files.budget import Budget
    from frftool.files.raster import Raster

SIGNATURE_BYTES = 1024  # enough for gzip's header, a file name and the first of what it packs
DEVELOP_FIRST = "it is camera raw, which cannot be written back; develop it first, to TIFF or linear DNG"


class Names(NamedTuple):
    """For files that refer to each other: the output's `own` name, and the new names of those beside the input."""

    own: str | None
    others: Callable[[str], str | None]


class Codec(Protocol):
    def decode(self, handle: BinaryIO, budget: "Budget") -> Iterable["Raster"]: ...

    def encode(self, handle: BinaryIO, pages: Sequence["Raster"], name: str) -> list[str]:
        """Returns the names of what did not fit after all."""

    def rewrite(
        self, original: BinaryIO, handle: BinaryIO, pages: Iterator["Raster | None"], name: str, names: Names
    ) -> list[str]:
        """Only for formats that hold `parts`: a copy of the original with these pages, where None is an unchanged one.

        Returns warnings.
        """


@dataclass(frozen=True)
class Format:
    """`sample_types` lists what can be stored, the fallback last; `channels` is None for any number.

    `holds` names what else fits: alpha, CMYK, pages, ragged (pages of different sizes), missing (pixels), fields of
    `Metadata`, parts (a file is rewritten and not made anew) and retyping (even with another sample type).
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
    "TIFF",
    "tiff",
    (".tif", ".tiff"),
    _TIFF_STARTS,
    ("float16", *_NUMBERS),
    f"alpha CMYK pages ragged parts iptc {_TAGS}",
    None,
)
DNG = replace(TIFF, name="DNG", suffixes=(".dng",), signatures=())
JPEG = Format(
    "JPEG",
    "jpeg",
    (".jpg", ".jpeg"),
    (b"\xff\xd8\xff",),
    _BYTES,
    f"CMYK iptc {_TAGS}",
    is_lossy=True,
    longest_side=65500,
)
JP2 = Format("JPEG 2000", "jpeg2000", (".jp2",), (b"\0\0\0\x0cjP  \r\n\x87\n",), _WORDS, f"alpha iptc {_TAGS}", None)
J2K = Format("JPEG 2000 codestream", "jpeg2000", (".j2k", ".j2c"), (b"\xff\x4f\xff\x51",), _WORDS, "", None)
WEBP = Format("WebP", "everyday", (".webp",), (b"RIFF",), _BYTES, "alpha pages profile exif xmp", longest_side=16383)
GIF = Format(
    "GIF", "everyday", (".gif",), (b"GIF87a", b"GIF89a"), _BYTES, "alpha pages", is_lossy=True, longest_side=65535
)
BMP = Format("BMP", "everyday", (".bmp",), (b"BM",), _BYTES, "resolution")
PGM = Format("PGM", "netpbm", (".pgm",), (b"P1", b"P2", b"P4", b"P5"), _WORDS, channels=(1,))
PPM = Format("PPM", "netpbm", (".ppm", ".pnm"), (b"P3", b"P6"), _WORDS)
FITS = Format(
    "FITS", "fits", (".fits", ".fit", ".fts"), (b"SIMPLE  =",), _NUMBERS, "pages ragged missing parts retyping", None
)
FITS_GZIP = replace(FITS, name="gzipped FITS", suffixes=(".fits.gz", ".fit.gz", ".fts.gz"), signatures=())
FITS_TILED = replace(FITS, name="tile-compressed FITS", suffixes=(".fits.fz", ".fit.fz", ".fz"), signatures=())
NPY = Format("NPY", "npy", (".npy",), (b"\x93NUMPY",), ("complex64", "complex128", "float32", "float64"), "pages", None)

FORMATS = PNG, TIFF, DNG, JPEG, JP2, J2K, WEBP, GIF, BMP, PGM, PPM, FITS, FITS_GZIP, FITS_TILED, NPY
# Most of these are TIFF inside, with a preview where the picture would be.
RAW_SUFFIXES = ".3fr .arw .cr2 .cr3 .crw .erf .iiq .kdc .mos .mrw .nef .nrw .orf .pef .raf .rw2 .rwl .sr2 .srw .x3f"
RAW_STARTS = b"IIRO", b"IIRS", b"MMOR", b"IIU\0", b"FUJIFILMCCD-RAW", b"FOVb", b"\0MRM", b"II\x1a\0\0\0HEAPCCDR"


def format_of_content(start: bytes) -> Format | None:
    if start.startswith(b"\x1f\x8b"):
        with suppress(zlib.error):
            return FITS_GZIP if zlib.decompressobj(31).decompress(start, 16).startswith(FITS.signatures) else None
    found = next((known for known in FORMATS if start.startswith(known.signatures)), None)
    # These signatures are short enough to start other files too.
    is_other = {WEBP: start[8:12] != b"WEBP", BMP: any(start[6:10])}
    if found in (PGM, PPM):
        return found if start[2:3].isspace() else None
    return None if found is None or is_other.get(found) else found


def is_camera_raw(path: Path, start: bytes) -> bool:
    is_canon = start[4:12] == b"ftypcrx " or (start.startswith(_TIFF_STARTS) and start[8:11] == b"CR\2")
    is_named = path.suffix.lower() in RAW_SUFFIXES.split() and format_of_content(start) in (TIFF, None)
    return is_canon or is_named or start.startswith(RAW_STARTS)


def format_of_suffix(path: Path) -> Format | None:
    return next((known for known in FORMATS if path.name.lower().endswith(known.suffixes)), None)


def format_of_name(path: Path) -> Format:
    if found := format_of_suffix(path):
        return found
    raise OptionError(
        f"{path}: a picture's name must end in one of {', '.join(known.suffixes[0] for known in FORMATS)}"
    )


def split_name(path: Path) -> tuple[str, str]:
    """The stem and the suffix, which has two parts in a name like `m13.fits.gz`."""
    doubled = (suffix for known in (FITS_GZIP, FITS_TILED) for suffix in known.suffixes)
    length = next((len(suffix) for suffix in doubled if path.name.lower().endswith(suffix)), len(path.suffix))
    return path.name[: len(path.name) - length], path.name[len(path.name) - length :]


def is_picture(path: Path) -> bool:
    """Whether a file in a folder is one, by its name or else its content. Camera raw counts, so that it is named."""
    with suppress(OSError):
        if not path.is_file() or format_of_suffix(path):
            return path.is_file()
        with path.open("rb") as handle:
            start = handle.read(SIGNATURE_BYTES)
        return format_of_content(start) is not None or is_camera_raw(path, start)
    return False
