"""The TIFF tags that other formats can take, and the names of those that they cannot."""

from collections.abc import Sequence

import tifffile
from tifffile import PHOTOMETRIC

from frftool.files.codecs.tiff.exif import DESCRIPTION, DIRECTORIES, SOFTWARE, TEXT_TAGS
from frftool.files.formats import DNG, TIFF
from frftool.files.raster import Metadata

XMP_TAG, IPTC_TAG, PROFILE_TAG = 700, 33723, 34675
UNITS_PER_INCH = {2: 1.0, 3: 2.54}  # by ResolutionUnit
# These tags only say how the samples are stored, so another format loses nothing with them.
LAYOUT_TAGS = {
    *(254, 255, 256, 257, 258, 259, 262, 263, 266, 273, 274, 277, 278, 279, 280, 281, 282, 283, 284, 292, 293, 296),
    *(297, 317, 320, 322, 323, 324, 325, 330, 332, 338, 339, 340, 341, 347, 512, 513, 514, 529, 530, 531, 532),
    *(32997, 32998),
}
# What a warning calls the tags that another format cannot hold.
LABELS = {
    "description": (DESCRIPTION,),
    "georeferencing": (33550, 33922, 34264, 34735, 34736, 34737, 50844),
    "no-data value": (42113,),
    "Photoshop resources": (34377, 37724),
    "DNG colour data (the picture is not developed)": range(50706, 52554),
}


def tag_bytes(tag: tifffile.TiffTag | None) -> bytes | None:
    """Return a tag's value as the file's own bytes, whatever type it claims."""
    if tag is None:
        return None
    tag.parent.filehandle.seek(tag.valueoffset)
    return tag.parent.filehandle.read(tag.valuebytecount) or None


def metadata_of(page: tifffile.TiffPage, first: tifffile.TiffPage, other_parts: Sequence[str]) -> Metadata:
    """Return a page's metadata. In a DNG file, the `first` directory describes the picture below it."""
    described = first if first.is_dng else page
    x, y = described.resolution if "XResolution" in described.tags else (0, 0)
    per_inch, is_known = UNITS_PER_INCH.get(described.resolutionunit), x > 0 and y > 0
    taken = {*LAYOUT_TAGS, XMP_TAG, IPTC_TAG, PROFILE_TAG, SOFTWARE}
    taken |= {*TEXT_TAGS, *DIRECTORIES} if described is first else set()
    # tifffile's own description is only the array's shape.
    is_shape = (page.shaped_description or "").count(":") == 1
    taken = taken | {DESCRIPTION} if is_shape else taken - {DESCRIPTION}
    labels = [_label(tag, first.is_dng) for one in {page, described} for tag in one.tags if tag.code not in taken]
    labels += ["scale"] * (is_known and not per_inch and (x, y) != (1, 1))
    labels += ["lookup table"] * (page.photometric == PHOTOMETRIC.PALETTE and page.parent.is_imagej)
    labels += ["meaning as bands"] * (page.photometric == PHOTOMETRIC.MINISBLACK and page.samplesperpixel > 2)
    xmp = tag_bytes(described.tags.get(XMP_TAG))
    return Metadata(
        tag_bytes(page.tags.get(PROFILE_TAG)),
        (x * per_inch, y * per_inch) if is_known and per_inch else None,
        xmp=xmp and xmp.rstrip(b"\0"),
        iptc=tag_bytes(described.tags.get(IPTC_TAG)),
        origin=(DNG if first.is_dng else TIFF).name,
        labels=(*other_parts, *sorted(set(labels))),
    )


def _label(tag: tifffile.TiffTag, is_dng: bool) -> str:
    names = (name for name, codes in LABELS.items() if tag.code in codes and (is_dng or not isinstance(codes, range)))
    return next(names, f"tag {tag.name}")
