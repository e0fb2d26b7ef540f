"""The directories of a TIFF file, and the role of each. Whatever is not a picture is carried over as it is."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import tifffile
from tifffile import COMPRESSION, FILETYPE, PHOTOMETRIC, PREDICTOR

from frftool.errors import FrftoolError
from frftool.files.codecs.companions import is_companion
from frftool.files.formats import DEVELOP_FIRST

# The roles of a directory, named as a warning names them.
PICTURE, LEVEL, PREVIEW, MASK, UNKNOWN = "picture", "reduced levels", "preview", "mask or infrared page", "other pages"
COLOUR_MODELS = {
    *(PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB, PHOTOMETRIC.PALETTE, PHOTOMETRIC.SEPARATED),
    *(PHOTOMETRIC.YCBCR, PHOTOMETRIC.CIELAB, PHOTOMETRIC.ICCLAB, PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW),
}
RAW_COMPRESSIONS = 32767, 32769, 32770, 34713, 65535  # Sony's, Epson's, Samsung's, Nikon's and Pentax's
METAMORPH_PLANES = 33629  # a tag with one value for each plane
MAX_NESTING = 4  # levels of sub-directories that are followed
LEVEL_SLACK = 2  # pixels by which rounding may change a reduced level's proportions


@dataclass(eq=False)
class Ifd:
    """One image file directory. `pointer` is the place in the file that holds its offset.

    MetaMorph and ImageJ store further `planes` behind a directory's own, with no directories for them. `levels` are
    the reduced copies of the picture in a pyramid.
    """

    page: tifffile.TiffPage
    pointer: int
    parent: "Ifd | None" = None
    role: str = PICTURE
    planes: int = 1
    levels: list["Ifd"] = field(default_factory=list)


def inventory(file: tifffile.TiffFile) -> list[Ifd]:
    """Return the directories in the file's order. Raise if the file is cut short, or is camera raw."""
    ifds = list(_chain(file, file.tiff.offsetsize, None, set(), 0))
    if any(_is_raw(ifd.page, ifds[0].page) for ifd in ifds):
        raise FrftoolError(DEVELOP_FIRST)
    for ifd in ifds:
        ifd.role = _role(ifd.page)
    if ifds and not any(ifd.role == PICTURE for ifd in ifds):
        if not (readable := [ifd for ifd in ifds if ifd.page.photometric in COLOUR_MODELS]):
            model = ifds[0].page.photometric
            raise FrftoolError(f"TIFF with the colour model {getattr(model, 'name', model)} is not supported")
        max(readable, key=lambda ifd: ifd.page.size).role = PICTURE
    if _ends_in_infrared(ifds):
        ifds[-1].role = MASK
    _find_levels(ifds)
    for ifd in ifds:
        ifd.planes = _planes(ifd.page, sum(one.role == PICTURE for one in ifds[:2]) == 1 and ifd is ifds[0])
    return ifds


def _chain(file: tifffile.TiffFile, pointer: int, parent: Ifd | None, seen: set[int], depth: int) -> Iterator[Ifd]:
    """Yield the directories that follow one another from this pointer, each before its sub-directories."""
    handle, layout, count = file.filehandle, file.tiff, 0

    def number(place: int, size: int) -> int:
        handle.seek(place)
        return int.from_bytes(handle.read(size), "little" if layout.byteorder == "<" else "big")

    while (offset := number(pointer, layout.offsetsize)) and offset not in seen:
        seen.add(offset)
        following = offset + layout.tagnosize + layout.tagsize * number(min(offset, handle.size), layout.tagnosize)
        if following > handle.size:
            if parent:
                return
            raise FrftoolError(f"it is cut short or damaged after page {count}")
        handle.seek(offset)
        yield (ifd := Ifd(_page(file, len(seen) - 1), pointer, parent))
        if (below := ifd.page.tags.get("SubIFDs")) and depth < MAX_NESTING and below.valuebytecount:
            size = below.valuebytecount // below.count
            for index in range(below.count if size == layout.offsetsize else 0):
                yield from _chain(file, below.valueoffset + index * size, ifd, seen, depth + 1)
        pointer, count = following, count + 1


def _page(file: tifffile.TiffFile, index: int) -> tifffile.TiffPage:
    """Read the directory at the file's position, and disregard a Predictor tag that its writer did not apply.

    libtiff applies none without compression or with PackBits, yet copies the tag. Only tifffile does so with PackBits.
    """
    page = tifffile.TiffPage(file, index=index)
    is_tifffiles = file.pages.first.software.startswith("tifffile") or file.pages.first.is_shaped
    if page.compression == COMPRESSION.NONE or (page.compression == COMPRESSION.PACKBITS and not is_tifffiles):
        page.predictor = PREDICTOR.NONE
    return page


def _is_raw(page: tifffile.TiffPage, first: tifffile.TiffPage) -> bool:
    """Whether a page is camera raw. A Bayer mosaic that an instrument stored as plain TIFF is an ordinary picture."""
    is_from_camera = first.is_dng or page is not first or "Make" in first.tags
    return (page.photometric == PHOTOMETRIC.CFA and is_from_camera) or page.compression in RAW_COMPRESSIONS


def _role(page: tifffile.TiffPage) -> str:
    name = page.tags.valueof("PageName")
    if page.subfiletype & FILETYPE.MASK or page.photometric == PHOTOMETRIC.MASK:
        return MASK
    if page.subfiletype & FILETYPE.REDUCEDIMAGE:
        return PREVIEW
    if (
        page.subfiletype & ~FILETYPE.PAGE
        or page.photometric not in COLOUR_MODELS
        or not page.size
        or not page.dataoffsets
    ):
        return UNKNOWN
    return MASK if isinstance(name, str) and is_companion(name) else PICTURE


def _ends_in_infrared(ifds: Sequence[Ifd]) -> bool:
    """Whether the pages are a film scanner's colour, preview and infrared, which not all scanners mark."""
    if [ifd.role for ifd in ifds] != [PICTURE, PREVIEW, PICTURE]:
        return False
    colour, last = ifds[0].page, ifds[-1].page
    return bool(colour.samplesperpixel == 3 and last.shape == (colour.imagelength, colour.imagewidth))


def _find_levels(ifds: Sequence[Ifd]) -> None:
    """Give each picture the `levels` of its pyramid, which must be made again when the picture changes.

    A lone preview is not a level: it is the maker's own rendering, and stays.
    """
    run: list[Ifd] = []
    sizes: dict[tuple[int, ...], list[Ifd]] = {}

    def settle() -> None:
        for alike in sizes.values():
            # Either each picture of a run has its own level of this size, or they all belong to the last one.
            for base, level in zip(run if len(alike) == len(run) else run[-1:], alike, strict=False):
                if _is_reduction(level.page, base.page) and (level.page.is_tiled or len(sizes) > 1):
                    base.levels.append(level)

    for ifd in ifds:
        if ifd.role == PREVIEW and ifd.parent:
            if ifd.parent.role == PICTURE and _is_reduction(ifd.page, ifd.parent.page):
                ifd.parent.levels.append(ifd)
        elif ifd.role == PREVIEW:
            sizes.setdefault(ifd.page.shape, []).append(ifd)
        elif ifd.role == PICTURE:
            if sizes:
                settle()
                run, sizes = [], {}
            run.append(ifd)
    settle()
    for level in (level for ifd in ifds for level in ifd.levels):
        level.role = LEVEL


def _is_reduction(level: tifffile.TiffPage, base: tifffile.TiffPage) -> bool:
    """Whether `level` is a smaller page with the proportions and the kind of samples of `base`."""

    def kind(page: tifffile.TiffPage) -> tuple[object, ...]:
        is_rgb = page.photometric == PHOTOMETRIC.YCBCR or page.compression == COMPRESSION.APERIO_JP2000_YCBC
        return page.dtype, page.samplesperpixel, page.imagedepth, PHOTOMETRIC.RGB if is_rgb else page.photometric

    factor = level.imagewidth / base.imagewidth
    slack = LEVEL_SLACK * max(base.imagelength / base.imagewidth, 1)
    is_proportional = abs(level.imagelength - factor * base.imagelength) <= slack
    return kind(level) == kind(base) and base.imagedepth == 1 and 0 < factor < 1 and bool(is_proportional)


def _planes(page: tifffile.TiffPage, is_alone: bool) -> int:
    """Count the planes that share this directory. `is_alone` says that it is first, and no picture follows it."""
    count = 1
    if is_alone and METAMORPH_PLANES in page.tags:
        count = page.tags[METAMORPH_PLANES].count
    elif is_alone and page.is_imagej:
        count = int((page.parent.imagej_metadata or {}).get("images", 1))
    elif (description := page.shaped_description or "").startswith("{") and '"truncated": true' in description:
        count = math.prod(json.loads(description)["shape"]) // page.size
    if count > 1 and not (page.is_final and page.imagedepth == 1):
        raise FrftoolError(f"its {count} planes have one directory and are compressed, which is not supported")
    if count > 1 and page.dataoffsets[0] + count * page.nbytes > page.parent.filehandle.size:
        raise FrftoolError(f"it is cut short of its {count} planes")
    return max(count, 1)
