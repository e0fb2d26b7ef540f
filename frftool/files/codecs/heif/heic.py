"""HEIC through pillow-heif, without Pillow, which would narrow it to 8 bits."""

from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO

import numpy as np

from frftool.errors import FrftoolError
from frftool.files.budget import Budget
from frftool.files.codecs.heif.shared import HeifExtras, codes_to_write, notable_codes, to_store, video_labels
from frftool.files.formats import HEIC
from frftool.files.raster import EXIF_PREFIX, Metadata, Raster, marked_upright
from frftool.files.samples import stretched, unpremultiplied

try:
    import pillow_heif
except ImportError:
    raise FrftoolError("HEIC needs pillow-heif: pip install 'frftool[heic]'") from None

# What pillow-heif reports of a picture and can write again.
CARRIED = (
    *("primary", "thumbnails", "metadata", "pixel_aspect_ratio", "content_light_level"),
    *("mastering_display_colour_volume", "ambient_viewing_environment", "nominal_diffuse_white_luminance"),
)
# The encoder is exact only if it is given red, green and blue as they are, at full resolution.
LOSSLESS, IDENTITY_MATRIX, GREY_MATRIX = {"quality": -1, "chroma": 444}, 0, 6


def decode(handle: BinaryIO, budget: Budget) -> Iterator[Raster]:
    content = handle.read()
    file = pillow_heif.open_heif(content, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    for image in file:
        budget.admit(image.size[1], image.size[0], len(image.mode.partition(";")[0]))
    video = video_labels(content)
    for image in file:
        samples, info = np.array(image), dict[str, Any](image.info)
        samples = stretched(samples, 2 ** info["bit_depth"] - 1) if samples.itemsize > 1 else samples
        if image.premultiplied_alpha:
            samples[..., :-1] = unpremultiplied(samples[..., :-1], samples[..., -1:])
        # libheif has turned the picture as the container says. In this format EXIF's orientation only repeats that.
        yield marked_upright(Raster(samples, image.has_alpha, metadata=_metadata(info, video)))


def _metadata(info: dict[str, Any], video: tuple[str, ...]) -> Metadata:
    profile = info.get("icc_profile") or None
    codes = None if profile else info.get("nclx_profile")
    labels = ["depth map"] * bool(info.get("depth_images")) + ["gain map or mattes"] * bool(info.get("aux"))
    return Metadata(
        profile,
        exif=(info.get("exif") or b"").removeprefix(EXIF_PREFIX) or None,
        xmp=info.get("xmp"),
        origin=HEIC.name,
        native=HeifExtras(info["bit_depth"], {key: info[key] for key in CARRIED if key in info}),
        labels=(*labels, *video),
        colour_codes=notable_codes(codes["color_primaries"], codes["transfer_characteristics"]) if codes else None,
    )


def encode(handle: BinaryIO, pages: Sequence[Raster], name: str) -> list[str]:
    file, losses = pillow_heif.HeifFile(), []
    for page in pages:
        (samples, bits, lost), metadata = to_store(page, name), page.metadata
        mode = ("L", "LA", "RGB", "RGBA")[np.atleast_3d(samples).shape[2] - 1]
        content = samples.astype(samples.dtype.newbyteorder("<")).tobytes()
        image = file.add_frombytes(mode + f";{bits}" * (bits > 8), (samples.shape[1], len(samples)), content)
        primaries, transfer = codes_to_write(page)
        tags = {"icc_profile": metadata.profile, "exif": metadata.exif and EXIF_PREFIX + metadata.exif}
        image.info |= (metadata.native_to(name) or HeifExtras(bits)).settings
        image.info |= {key: value for key, value in (tags | {"xmp": metadata.xmp}).items() if value}
        image.info |= {
            "color_primaries": primaries,
            "transfer_characteristics": transfer,
            "matrix_coefficients": IDENTITY_MATRIX if mode.startswith("RGB") else GREY_MATRIX,
            "full_range_flag": 1,
        }
        losses += lost
    # Slower presets make a lossless file hardly any smaller.
    file.save(handle, **LOSSLESS, enc_params={"preset": "ultrafast"})
    return losses
