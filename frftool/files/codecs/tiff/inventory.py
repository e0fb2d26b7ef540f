"""The parts of a TIFF file, and the role of each. Whatever is no picture is carried over as it is."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import tifffile
from tifffile import COMPRESSION, FILETYPE, PHOTOMETRIC

from frftool.errors import FrftoolError
from frftool.files.codecs.companions import is_companion
from frftool.files.formats import DEVELOP_FIRST

PICTURE, LEVEL, PREVIEW, MASK, UNKNOWN = "picture", "reduced levels", "preview", "mask or infrared page", "other pages"
MODELS = {
    *(PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB, PHOTOMETRIC.PALETTE, PHOTOMETRIC.SEPARATED),
    *(PHOTOMETRIC.YCBCR, PHOTOMETRIC.CIELAB, PHOTOMETRIC.ICCLAB, PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW),
}
RAW_COMPRESSIONS = 32767, 32769, 32770, 34713, 65535  # Sony's, Epson's, Samsung's, Nikon's and Pentax's
METAMORPH_PLANES = 33629  # a tag with one value for each
DEEPEST = 4  # directories within directories
LEVEL_SLACK = 2  # pixels by which rounding may change a reduced level's proportions


@dataclass(eq=False)
class Part:
    """One directory. `pointer` is where the file holds its offset.

    MetaMorph and ImageJ lay further `planes` behind a directory's own, with no directory for them.
    """

    page: tifffile.TiffPage
    pointer: int
    parent: "Part | None" = None
    role: str = PICTURE
    planes: int = 1
    levels: list["Part"] = field(default_factory=list)


def inventory(file: tifffile.TiffFile) -> list[Part]:
    """In the file's order. Raises for a file that is cut short, or is camera raw."""
    parts = list(_chain(file, file.tiff.offsetsize, None, set(), 0))
    if any(_is_raw(part.page, parts[0].page) for part in parts):
        raise FrftoolError(DEVELOP_FIRST)
    for part in parts:
        part.role = _role(part.page)
    if parts and not any(part.role == PICTURE for part in parts):
        if not (readable := [part for part in parts if part.page.photometric in MODELS]):
            model = parts[0].page.photometric
            raise FrftoolError(f"TIFF with the colour model {getattr(model, 'name', model)} is not supported")
        max(readable, key=lambda part: part.page.size).role = PICTURE
    if _ends_in_infrared(parts):
        parts[-1].role = MASK
    _find_levels(parts)
    for part in parts:
        part.planes = _planes(part.page, sum(one.role == PICTURE for one in parts[:2]) == 1 and part is parts[0])
    return parts


def _chain(file: tifffile.TiffFile, pointer: int, parent: Part | None, seen: set[int], depth: int) -> Iterator[Part]:
    """The directories that follow one another from this pointer, each with those below it."""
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
        yield (part := Part(tifffile.TiffPage(file, index=len(seen) - 1), pointer, parent))
        if (below := part.page.tags.get("SubIFDs")) and depth < DEEPEST and below.valuebytecount:
            size = below.valuebytecount // below.count
            for index in range(below.count if size == layout.offsetsize else 0):
                yield from _chain(file, below.valueoffset + index * size, part, seen, depth + 1)
        pointer, count = following, count + 1


def _is_raw(page: tifffile.TiffPage, first: tifffile.TiffPage) -> bool:
    """A mosaic that an instrument stored as plain TIFF is a picture like any other."""
    is_cameras = first.is_dng or page is not first or "Make" in first.tags
    return (page.photometric == PHOTOMETRIC.CFA and is_cameras) or page.compression in RAW_COMPRESSIONS


def _role(page: tifffile.TiffPage) -> str:
    name = page.tags.valueof("PageName")
    if page.subfiletype & FILETYPE.MASK or page.photometric == PHOTOMETRIC.MASK:
        return MASK
    if page.subfiletype & FILETYPE.REDUCEDIMAGE:
        return PREVIEW
    if page.subfiletype & ~FILETYPE.PAGE or page.photometric not in MODELS or not page.size or not page.dataoffsets:
        return UNKNOWN
    return MASK if isinstance(name, str) and is_companion(name) else PICTURE


def _ends_in_infrared(parts: Sequence[Part]) -> bool:
    """Film scanners write colour, a preview and then infrared, which not all of them mark."""
    if [part.role for part in parts] != [PICTURE, PREVIEW, PICTURE]:
        return False
    colour, last = parts[0].page, parts[-1].page
    return bool(colour.samplesperpixel == 3 and last.shape == (colour.imagelength, colour.imagewidth))


def _find_levels(parts: Sequence[Part]) -> None:
    """A pyramid's levels stand in for the picture, so they must follow it. A lone preview is the maker's rendering."""
    run: list[Part] = []
    sizes: dict[tuple[int, ...], list[Part]] = {}

    def settle() -> None:
        for alike in sizes.values():
            # Either each picture of a run has its own level of this size, or they all belong to the last one.
            for base, level in zip(run if len(alike) == len(run) else run[-1:], alike, strict=False):
                if _is_reduction(level.page, base.page) and (level.page.is_tiled or len(sizes) > 1):
                    base.levels.append(level)

    for part in parts:
        if part.role == PREVIEW and part.parent:
            if part.parent.role == PICTURE and _is_reduction(part.page, part.parent.page):
                part.parent.levels.append(part)
        elif part.role == PREVIEW:
            sizes.setdefault(part.page.shape, []).append(part)
        elif part.role == PICTURE:
            if sizes:
                settle()
                run, sizes = [], {}
            run.append(part)
    settle()
    for level in (level for part in parts for level in part.levels):
        level.role = LEVEL


def _is_reduction(level: tifffile.TiffPage, base: tifffile.TiffPage) -> bool:
    def kind(page: tifffile.TiffPage) -> tuple[object, ...]:
        is_rgb = page.photometric == PHOTOMETRIC.YCBCR or page.compression == COMPRESSION.APERIO_JP2000_YCBC
        return page.dtype, page.samplesperpixel, page.imagedepth, PHOTOMETRIC.RGB if is_rgb else page.photometric

    factor = level.imagewidth / base.imagewidth
    is_proportional = abs(level.imagelength - factor * base.imagelength) <= LEVEL_SLACK * max(
        base.imagelength / base.imagewidth, 1
    )
    return kind(level) == kind(base) and base.imagedepth == 1 and 0 < factor < 1 and bool(is_proportional)


def _planes(page: tifffile.TiffPage, is_alone: bool) -> int:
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
