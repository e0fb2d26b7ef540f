"""The picture formats, what each can hold, and how a file's format is recognised.

To add a format, describe it with a `Format` below, list that in `FORMATS`, and write a module in `codecs` with the
`decode` and `encode` of `Codec`. `codecs/netpbm.py` is a short one to copy. Then add its row to docs/formats.md.
"""

import os
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, NamedTuple, Protocol, cast

from frftool.errors import OptionError
from frftool.files.access import FileError
from frftool.files.unreadable import Unreadable, unreadable_kind

if TYPE_CHECKING:
    from frftool.files.budget import Budget
    from frftool.files.raster import Raster

SIGNATURE_BYTES = 1024  # read to tell the format; enough for a gzip header with a name, and the start of its content
DEVELOP_FIRST = "it is camera raw, which cannot be written back; develop it first, to TIFF or linear DNG, "
DEVELOP_FIRST += "as with darktable or: dcraw -4 -T FILE"


class OutputNames(NamedTuple):
    """The names that files take on output, for formats whose files refer to each other.

    `own` is this output's name, or None on standard output. `others` maps the name of a file beside the input to the
    name of its output, or to None if it has no output.
    """

    own: str | None
    others: Callable[[str], str | None]


class Codec(Protocol):
    """The functions of a module in `codecs`. `name` is the `Format`'s, since a module may serve several formats."""

    def decode(self, handle: BinaryIO, budget: "Budget") -> Iterable["Raster"]:
        """Return or yield the pages. Call `budget.admit` with each one's size before decoding it."""

    def encode(self, handle: BinaryIO, pages: Sequence["Raster"], name: str) -> list[str]:
        """Write the pages as a new file, and return the names of whatever did not fit in it."""

    def rewrite(
        self, original: BinaryIO, handle: BinaryIO, pages: Iterator["Raster | None"], name: str, names: OutputNames
    ) -> list[str]:
        """Write a copy of `original` with these pages, where None is an unchanged page, and return the warnings.

        Only formats that hold "parts" need this function.
        """


@dataclass(frozen=True)
class Format:
    """A picture format, and what its files can hold.

    Attributes
    ----------
    name
        The format's name in messages.
    module
        The name of its module in `codecs`.
    suffixes, signatures
        How the name of such a file ends, and the bytes with which its content begins.
    sample_types
        The dtypes that it stores. The last is the fallback for all others.
    holds
        What else fits, as words: "alpha", "CMYK", "pages", "ragged" (pages of different sizes), "missing" (pixels
        without a value), and the fields of `Metadata`. With "parts" a file holds more than pictures, so it is rewritten
        and not made anew. With "retyping" that works even when the sample type changes. A "volume" is an array with
        any axes, which has a module in `volumes`. A "container" has only that module, and none in `codecs`.
    channels
        The numbers of channels that it stores, or None for any number.
    is_lossy
        Whether encoding changes the values.
    longest_side
        The largest width or height, in pixels.
    brands
        In place of signatures: one of these is named in the `ftyp` box with which the file begins.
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
    brands: tuple[bytes, ...] = ()

    def can_hold(self, feature: str) -> bool:
        return feature in self.holds.split()

    @property
    def codec(self) -> Codec:
        # Loaded on first use, since the image libraries take longer to import than a small picture takes to read.
        return cast(Codec, import_module(f"frftool.files.codecs.{self.module}"))


_BYTES, _WORDS = ("uint8",), ("uint8", "uint16")
_NUMBERS = (*_WORDS, "uint32", "uint64", "int8", "int16", "int32", "int64", "float32", "float64")
_TAGS = "profile resolution exif xmp"

PNG = Format("PNG", "png", (".png",), (b"\x89PNG\r\n\x1a\n",), _WORDS, f"alpha pages colour_codes {_TAGS}")
TIFF = Format(
    "TIFF",
    "tiff",
    (".tif", ".tiff"),
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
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
WEBP = Format("WebP", "pillow", (".webp",), (b"RIFF",), _BYTES, "alpha pages profile exif xmp", longest_side=16383)
GIF = Format(
    "GIF", "pillow", (".gif",), (b"GIF87a", b"GIF89a"), _BYTES, "alpha pages", is_lossy=True, longest_side=65535
)
AVIF = Format(
    "AVIF",
    "heif.avif",
    (".avif",),
    (),
    _WORDS,
    "alpha profile colour_codes exif xmp",
    longest_side=16384,
    brands=(b"avif", b"avis"),
)
HEIC = replace(
    AVIF,
    name="HEIC",
    module="heif.heic",
    suffixes=(".heic", ".heif", ".hif"),
    holds=f"pages ragged {AVIF.holds}",
    brands=(b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"mif1", b"msf1"),
)
BMP = Format("BMP", "pillow", (".bmp",), (b"BM",), _BYTES, "resolution")
PGM = Format("PGM", "netpbm", (".pgm",), (b"P1", b"P2", b"P4", b"P5"), _WORDS, channels=(1,))
PPM = Format("PPM", "netpbm", (".ppm", ".pnm"), (b"P3", b"P6"), _WORDS)
FITS = Format(
    "FITS", "fits", (".fits", ".fit", ".fts"), (b"SIMPLE  =",), _NUMBERS, "pages ragged missing parts retyping", None
)
FITS_GZIP = replace(FITS, name="gzipped FITS", suffixes=(".fits.gz", ".fit.gz", ".fts.gz"), signatures=())
FITS_TILED = replace(FITS, name="tile-compressed FITS", suffixes=(".fits.fz", ".fit.fz", ".fz"), signatures=())
_COMPLEX = "complex64", "complex128"
NPY = Format("NPY", "npy", (".npy",), (b"\x93NUMPY",), (*_COMPLEX, "float32", "float64"), "pages volume", None)
HDF5 = Format(
    "HDF5",
    "hdf5",
    (".h5", ".hdf5", ".hdf", ".nxs", ".nx", ".nexus"),
    (b"\x89HDF\r\n\x1a\n",),
    (*_COMPLEX, "float16", *_NUMBERS),
    "pages volume container",
    None,
)
ZARR = replace(HDF5, name="Zarr", module="zarr", suffixes=(".zarr",), signatures=())
# Other kinds of file have these suffixes too, so in a folder only the content tells.
MRC_SHARED_SUFFIXES = ".rec", ".st", ".ali", ".map", ".ccp4"
MRC = Format(
    "MRC",
    "mrc",
    (".mrc", ".mrcs", *MRC_SHARED_SUFFIXES),
    (),
    ("int8", "int16", "uint16", "float16", "complex64", "float32"),
    HDF5.holds,
    (1,),
)

FORMATS: tuple[Format, ...] = PNG, TIFF, DNG, JPEG, JP2, J2K, WEBP, AVIF, HEIC, GIF, BMP, PGM, PPM
FORMATS += FITS, FITS_GZIP, FITS_TILED, NPY, HDF5, ZARR, MRC
MRC_MARK, MRC_MARK_OFFSET = b"MAP", 208
HDF5_USER_BLOCK = 512  # bytes; the least that may come before the signature
ZARR_METADATA = "zarr.json", ".zarray", ".zgroup"
DATASET_MARK = "::"  # between a file's name and that of a dataset in it
# Most camera raw files are TIFF inside, with a preview where the picture would be, so only their names give them away.
RAW_SUFFIXES = ".3fr .arw .cr2 .cr3 .crw .erf .iiq .kdc .mos .mrw .nef .nrw .orf .pef .raf .rw2 .rwl .sr2 .srw .x3f"
RAW_SIGNATURES = b"IIRO", b"IIRS", b"MMOR", b"IIU\0", b"FUJIFILMCCD-RAW", b"FOVb", b"\0MRM", b"II\x1a\0\0\0HEAPCCDR"


def format_of_content(start: bytes) -> Format | None:
    """Return the format of a file that begins with `start`, or None if it is unknown."""
    if start.startswith(b"\x1f\x8b"):
        with suppress(zlib.error):
            return FITS_GZIP if zlib.decompressobj(31).decompress(start, 16).startswith(FITS.signatures) else None
    if start[4:8] == b"ftyp":
        brands = {start[place : place + 4] for place in range(8, min(int.from_bytes(start[:4]), len(start)), 4)}
        return next((known for known in FORMATS if brands.intersection(known.brands)), None)
    found = next((known for known in FORMATS if start.startswith(known.signatures)), None)
    # The signatures of WebP, BMP and Netpbm are so short that other files begin with them too.
    is_other = {WEBP: start[8:12] != b"WEBP", BMP: any(start[6:10])}
    is_other |= dict.fromkeys([PGM, PPM], not start[2:3].isspace())
    if found is not None and not is_other.get(found):
        return found
    if start.startswith(HDF5.signatures, HDF5_USER_BLOCK):
        return HDF5
    return MRC if start.startswith(MRC_MARK, MRC_MARK_OFFSET) and b"\0" in start[:16] else None


def format_of_input(path: str | Path, start: bytes) -> Format:
    """Return the format of an input that begins with `start`, or raise a `FileError` that says why it has none."""
    if is_camera_raw(Path(path), start):
        raise FileError(f"{path}: {DEVELOP_FIRST}")
    found, kind = format_of_content(start), unreadable_kind(Path(path), start)
    # Some instruments' formats are HDF5 or MRC inside, with rules of their own that a copy would break.
    if found and not (kind and found.can_hold("container")):
        return found
    if start and kind:
        raise FileError(f"{path}: {kind.reason}")
    # Old MRC files have no mark, and HDF5's may lie far inside.
    if start and (named := format_of_suffix(Path(path))) in (HDF5, MRC):
        return named
    names = ", ".join(known.name for known in FORMATS if known.signatures or known.brands or known in (ZARR, MRC))
    raise FileError(f"{path}: it is in none of the formats {names}" if start else f"{path}: it is empty")


def is_zarr(path: str | Path) -> bool:
    """Whether this is the folder of a Zarr array or group, which counts as one file."""
    return path != "-" and any(os.path.isfile(Path(path, name)) for name in ZARR_METADATA)  # noqa: PTH113


def split_dataset(path: str | Path) -> tuple[str | Path, str | None]:
    """Return the file and the dataset that a name such as `scan.h5::/exchange/data_white` stands for."""
    file, mark, dataset = os.fspath(path).partition(DATASET_MARK)
    return (Path(file), dataset) if mark and not os.path.lexists(path) else (path, None)


def is_camera_raw(path: Path, start: bytes) -> bool:
    is_canon = start[4:12] == b"ftypcrx " or (start.startswith(TIFF.signatures) and start[8:11] == b"CR\2")
    is_named = path.suffix.lower() in RAW_SUFFIXES.split() and format_of_content(start) in (TIFF, None)
    return is_canon or is_named or start.startswith(RAW_SIGNATURES)


def format_of_suffix(path: Path) -> Format | None:
    """Return the format that the end of a file's name stands for, or None."""
    return next((known for known in FORMATS if path.name.lower().endswith(known.suffixes)), None)


def format_of_name(path: Path) -> Format:
    """Return the format that an output's name stands for, or raise an `OptionError`."""
    if found := format_of_suffix(path):
        return found
    suffixes = ", ".join(known.suffixes[0] for known in FORMATS)
    raise OptionError(f"{path}: a picture's name must end in one of {suffixes}")


def split_name(path: Path) -> tuple[str, str]:
    """Return the stem and the suffix, which has two parts in a name like `m13.fits.gz`."""
    doubled = (suffix for known in (FITS_GZIP, FITS_TILED) for suffix in known.suffixes)
    length = next((len(suffix) for suffix in doubled if path.name.lower().endswith(suffix)), len(path.suffix))
    return path.name[: len(path.name) - length], path.name[len(path.name) - length :]


def is_picture(path: Path) -> bool:
    """Whether a file is a picture for a batch to read, by its name or else its content.

    Camera raw counts as one, and so does a picture's link that leads nowhere, so that the batch reports them.
    """
    if is_zarr(path):
        return True
    if format_of_suffix(path) and not path.name.lower().endswith(MRC_SHARED_SUFFIXES):
        return os.path.isfile(path) or not os.path.exists(path)  # noqa: PTH110, PTH113 - these never raise
    start = _start_of(path)
    if start is None or (found := format_of_content(start)) is None:
        return start is not None and is_camera_raw(path, start)
    return not (found.can_hold("container") and unreadable_kind(path, start))


def skipped_kind(path: Path) -> Unreadable | None:
    """Return the kind of a file that fails `is_picture`, if it holds pictures all the same."""
    start = _start_of(path)
    return None if start is None else unreadable_kind(path, start)


def _start_of(path: Path) -> bytes | None:
    """Return the first bytes of an ordinary file, which are none if it cannot be read. Anything else gives None."""
    if not os.path.isfile(path):  # noqa: PTH113 - this never raises
        return None
    with suppress(OSError), path.open("rb") as handle:
        return handle.read(SIGNATURE_BYTES)
    return b""
