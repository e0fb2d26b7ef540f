"""What a codec reads and writes: one page's samples in their stored type, its metadata, and its orientation."""

import re
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from frftool.arrays import Array
from frftool.calibration.capture import UNKNOWN, Capture, Rescaling
from frftool.files.exif import exif_orientation, turned_exif

ColourModel = Literal["plain", "CMYK", "Lab"]

INCHES_PER_METRE = 1 / 0.0254
EXIF_PREFIX = b"Exif\0\0"
# The axes to flip for each EXIF orientation. From 5 on, the page is transposed first.
FLIPS = {2: (1,), 3: (0, 1), 4: (0,), 5: (), 6: (1,), 7: (0, 1), 8: (0,)}
XMP_NUMBER = rb"""((?:%s)(?:=["']|>))"""  # what comes before a property's value, as an attribute or an element


@dataclass(frozen=True)
class Metadata:
    """What a file says about a page. `profile` is an ICC profile, and `exif` comes without `EXIF_PREFIX`.

    `origin` names the format that was read, and `native` is whatever only that format can hold, in any form.
    `labels` name that and the file's other parts, for the warning that a change of format gets. `colour_codes`
    number the primaries and the transfer curve as ITU-T H.273 does, which HDR pictures use in place of a profile.
    `capture` is how the page was taken, and `rescaling` what flats have done to it, which its error planes follow.
    """

    profile: bytes | None = None
    resolution: tuple[float, float] | None = None  # dots per inch along x and y
    exif: bytes | None = None
    xmp: bytes | None = None
    iptc: bytes | None = None
    origin: str = ""
    native: Any = None
    labels: tuple[str, ...] = ()
    capture: Capture = UNKNOWN
    rescaling: Rescaling | None = None
    colour_codes: tuple[int, int] | None = None

    def native_to(self, name: str) -> Any:
        """Return `native` if it came from the format with this name, or else None."""
        return self.native if self.origin == name else None


@dataclass(frozen=True)
class Raster:
    """One page as stored. `samples` is (H, W) or (H, W, C), with any alpha last.

    Plain samples are light, CMYK samples are ink, and Lab has a and b around the middle of the range. `orientation` is
    EXIF's code, from 1 to 8. `missing` marks the samples that have no value. The `spare` last channels before the alpha
    are not colours: a scanner's infrared, or a saved selection.
    """

    samples: Array
    has_alpha: bool = False
    model: ColourModel = "plain"
    metadata: Metadata = field(default_factory=Metadata)
    orientation: int = 1
    missing: Array | None = None
    spare: int = 0


def upright(raster: Raster) -> Raster:
    """Return the page turned as a viewer shows it, with metadata that says so."""
    return _turned(raster, raster.orientation, 1)


def marked_upright(raster: Raster) -> Raster:
    """Return a page that its decoder has turned already, with metadata that no longer asks for that turn."""
    turn = exif_orientation(raster.metadata.exif)
    if turn not in FLIPS and not re.search(XMP_NUMBER % b"tiff:Orientation" + b"[2-8]", raster.metadata.xmp or b""):
        return raster
    return replace(raster, metadata=_turned_metadata(raster.metadata, turn, 1, raster.samples.shape))


def turned_back(raster: Raster, orientation: int) -> Raster:
    """Undo `upright`: return the page as a file with this orientation stores it."""
    return _turned(raster, {6: 8, 8: 6}.get(orientation, orientation), orientation)


def _turned(raster: Raster, turn: int, orientation: int) -> Raster:
    """Return the page turned as the EXIF code `turn` asks, and marked as having `orientation`."""
    if turn not in FLIPS:
        return raster

    def turned(array: Array) -> Array:
        return np.ascontiguousarray(np.flip(array.swapaxes(0, 1) if turn >= 5 else array, FLIPS[turn]))

    samples, missing = turned(raster.samples), None if raster.missing is None else turned(raster.missing)
    metadata = _turned_metadata(raster.metadata, turn, orientation, samples.shape)
    return replace(raster, samples=samples, metadata=metadata, orientation=orientation, missing=missing)


def _turned_metadata(metadata: Metadata, turn: int, orientation: int, shape: tuple[int, ...]) -> Metadata:
    """Return the metadata of a page that was turned by the code `turn`, and now has this orientation and shape."""
    numbers = {
        b"tiff:Orientation": orientation,
        b"tiff:ImageLength|exif:PixelYDimension": shape[0],
        b"tiff:ImageWidth|exif:PixelXDimension": shape[1],
    }
    xmp = metadata.xmp
    for names, value in numbers.items():
        xmp = xmp and re.sub(XMP_NUMBER % names + rb"\d+", rb"\g<1>%d" % value, xmp)
    exif = metadata.exif and turned_exif(metadata.exif, orientation, shape, is_transposed=turn >= 5)
    resolution = metadata.resolution[::-1] if metadata.resolution and turn >= 5 else metadata.resolution
    return replace(metadata, exif=exif, xmp=xmp, resolution=resolution)
