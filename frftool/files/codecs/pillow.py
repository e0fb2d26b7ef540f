"""WebP, GIF, BMP, and the pixels of JPEG and animated PNG. Pillow reads them, since imageio hides their modes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import imageio.v3 as iio
import numpy as np
from PIL import Image

from frftool.files.budget import Budget
from frftool.files.codecs.claims import gif_canvases
from frftool.files.exif import exif_orientation
from frftool.files.formats import GIF
from frftool.files.raster import EXIF_PREFIX, Metadata, Raster

# The budget takes the place of Pillow's limit, which is below a medium-format scan.
Image.MAX_IMAGE_PIXELS = None

ENCODER_SETTINGS: dict[str, dict[str, Any]] = {
    # With full-resolution colour, this keeps the coding error near one level in 255.
    "JPEG": {"quality": 95, "subsampling": 0},
    "BMP": {"dpi": (0, 0)},
    "WebP": {"lossless": True, "exact": True},
}


@dataclass(frozen=True)
class AnimationFrame:
    """A frame's timing and comment, which carry over between formats.

    `chunks` are an animated PNG's metadata. `is_still` marks its default image, which is shown in place of the
    animation and is no part of it.
    """

    duration: float = 100  # milliseconds
    loop: int | None = 0
    comment: bytes | None = None
    is_still: bool = False
    chunks: Any = None


def decode(handle: BinaryIO, budget: Budget) -> list[Raster]:
    handle.seek(0)
    if (start := handle.read(6)).startswith(GIF.signatures):
        # Pillow takes a frame's memory before it tells its size. This is a copy of the budget, which counts below.
        trial = replace(budget, is_cumulative=True)
        for width, height in gif_canvases(start + handle.read()):
            trial.admit(height, width, 3)
    with Image.open(handle, formats=["JPEG", "WEBP", "GIF", "BMP", "PNG"]) as image:
        # The further frames of a camera's JPEG are previews.
        count = 1 if image.format in ("JPEG", "MPO") else getattr(image, "n_frames", 1)
        budget.admit(image.height, image.width, len(image.getbands()), count)
        pages = []
        for index in range(count):
            image.seek(index)
            pages.append(_page(image))
        # Palettes, GIF and WebP store grey as colour.
        is_indexed = image.mode == "P" or image.format in ("GIF", "WEBP")
    if is_indexed and all(page.samples.shape[2:] == (3,) and not np.ptp(page.samples, axis=2).any() for page in pages):
        # A colour profile would not suit a grey picture.
        return [page if page.metadata.profile else replace(page, samples=page.samples[..., 0]) for page in pages]
    return pages


def _page(image: Image.Image) -> Raster:
    mode = "CMYK" if image.mode == "CMYK" else "L" if image.mode in ("1", "L", "LA") else "RGB"
    has_alpha = image.has_transparency_data
    samples, info = np.asarray(image.convert(mode + "A" * has_alpha)), image.info
    exif = bytes(info.get("exif", b"")).removeprefix(EXIF_PREFIX) or None
    # Pillow makes up 72 dpi for a JPEG that has EXIF data and no resolution.
    is_stated = info.get("jfif_unit") in (1, 2) or not exif or 282 in image.getexif()
    x, y = map(float, info.get("dpi", (0, 0)) if is_stated else (0, 0))
    xmp, comment = info.get("xmp"), info.get("comment") if image.format == "GIF" else None
    is_still = bool(info.get("default_image")) and image.tell() == 0
    metadata = Metadata(
        info.get("icc_profile") or None,
        (x, y) if x > 0 and y > 0 else None,
        exif,
        xmp.encode() if isinstance(xmp, str) else xmp,
        origin={"WEBP": "WebP"}.get(str(image.format), str(image.format)),
        native=AnimationFrame(info.get("duration", AnimationFrame.duration), info.get("loop"), comment, is_still),
        labels=("comment",) * bool(comment),
    )
    return Raster(samples, has_alpha, "CMYK" if mode == "CMYK" else "plain", metadata, exif_orientation(exif))


def encode(handle: BinaryIO, pages: Sequence[Raster], name: str) -> list[str]:
    first, settings = pages[0].metadata, dict(ENCODER_SETTINGS.get(name, {}))
    natives = (page.metadata.native for page in pages)
    frames = [native if isinstance(native, AnimationFrame) else AnimationFrame() for native in natives]
    tags = {
        "icc_profile": first.profile,
        "dpi": first.resolution,
        "exif": first.exif and EXIF_PREFIX + first.exif,
        "xmp": first.xmp,
        "comment": name == "GIF" and frames[0].comment,
    }
    settings |= {key: value for key, value in tags.items() if value}
    if len(pages) > 1:
        has_still = name == "PNG" and frames[0].is_still
        settings |= {"duration": [frame.duration for frame in frames[has_still:]], "save_all": True}
        settings |= {"default_image": True} if has_still else {}
        settings |= {} if frames[0].loop is None else {"loop": frames[0].loop}
    file: Any
    with iio.imopen(handle, "w", plugin="pillow", extension=f".{name.lower()}") as file:
        for page in pages:
            samples = page.samples[..., 0] if page.samples.shape[2:] == (1,) else page.samples
            file.write(samples, mode="CMYK" if page.model == "CMYK" else None, is_batch=False, **settings)
            settings = {}
    return ["colours under transparent pixels"] * any(_loses_hidden_colours(page, name, len(pages)) for page in pages)


def _loses_hidden_colours(page: Raster, name: str, count: int) -> bool:
    """Whether a page's fully transparent pixels change. GIF has one colour for them, and animated WebP none."""
    if not page.has_alpha or not (name == "GIF" or (name == "WebP" and count > 1)):
        return False
    hidden = page.samples[page.samples[..., -1] == 0]
    return bool((hidden != (hidden[:1] if name == "GIF" else 0)).any())
