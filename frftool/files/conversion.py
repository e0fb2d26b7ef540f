"""From the engine's values to the samples of a format, with a tally of what is lost on the way."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from frftool.arrays import Array
from frftool.files.formats import GIF, MRC, NPY, Format
from frftool.files.picture import Picture
from frftool.files.raster import Metadata, Raster
from frftool.files.samples import rgb_to_lab, to_samples, to_values

# What a warning calls each field of `Metadata`.
TAG_NAMES = {
    "profile": "colour profile",
    "resolution": "resolution",
    "exif": "EXIF data",
    "xmp": "XMP data",
    "iptc": "IPTC data",
    "colour_codes": "HDR or wide-gamut colour space",
}
# Nearly every restoration pushes a few highlights a little past white. Clipping is worth a warning from this share of
# the values on, or when one lay this share of the range outside it, as a star does that is cut down.
NOTABLE_CLIPPED_SHARE, NOTABLE_OVERSHOOT = 0.001, 0.25


@dataclass
class Conversion:
    """Makes rasters for one output file, and collects what they lose.

    `losses` names what the `target` format cannot hold. `values` counts the samples so far, and `clipped` those that
    did not fit a type of `bits` bits. `overshoot` is how far the worst of them lay outside, as a share of the range.
    """

    target: Format
    losses: list[str] = field(default_factory=list)
    values: int = 0
    clipped: int = 0
    bits: int = 0
    overshoot: float = 0

    def as_read(self, page: Picture) -> Raster:
        """Return the page in the sample type and colour model that it was read in, for rewriting its own file."""
        pixels = page.pixels
        if page.model != "plain":
            pixels = 1 - pixels if page.model == "CMYK" else rgb_to_lab(pixels, np.iinfo(page.sample_type).max)
        samples = self._samples(pixels, page.sample_type)
        # Without NaN a broadcast mask will do. A real one would take half as much memory as a 16-bit scan.
        missing = np.isnan(pixels) if np.isnan(pixels.max()) else np.broadcast_to(False, pixels.shape)
        if page.alpha is not None:
            samples, missing = np.dstack([samples, page.alpha]), np.dstack([missing, np.zeros_like(page.alpha, bool)])
        return Raster(samples, page.alpha is not None, page.model, page.metadata, missing=missing)

    def converted(self, page: Picture) -> Raster:
        """Return the page as a raster for a new file of the target format."""
        target, losses = self.target, self.losses
        page, sample_type = self._in_target_colours(page), self.stored_type(page)
        is_scaled = page.sample_type.kind == "u"
        missing = np.isnan(page.pixels) if sample_type.kind in "iu" else None
        if missing is not None and missing.any() and not target.can_hold("missing"):
            losses.append("missing pixels (they became 0)")
        metadata = self._metadata(page.metadata)
        samples = self._samples(1 - page.pixels if page.model == "CMYK" else page.pixels, sample_type)
        if target is not NPY and sample_type.kind != "f" and sample_type.itemsize < page.sample_type.itemsize:
            losses.append("bit depth")
        if target is MRC and page.source and page.sample_type.name not in target.sample_types:
            losses.append(f"{page.sample_type.name} (it became {sample_type.name}{', from 0 to 1' * is_scaled})")
        if target is GIF and samples.shape[2:] == (3,) and len(np.unique(samples @ [1 << 16, 1 << 8, 1])) > 256:
            losses.append("colours beyond 256")
        if target is GIF and page.alpha is not None and (to_values(page.alpha) % 1).any():
            losses.append("partial transparency")
        has_alpha = page.alpha is not None and target.can_hold("alpha")
        if page.alpha is not None and has_alpha:
            alpha = page.alpha if page.alpha.dtype == sample_type else to_samples(to_values(page.alpha), sample_type)[0]
            samples = np.dstack([samples, alpha])
        elif page.alpha is not None:
            losses.append("transparency")
        return Raster(samples, has_alpha, page.model, metadata, missing=missing if target.can_hold("missing") else None)

    @property
    def is_clipping_notable(self) -> bool:
        return self.clipped > NOTABLE_CLIPPED_SHARE * self.values or self.overshoot > NOTABLE_OVERSHOOT

    def warnings(self) -> list[str]:
        warnings = []
        if self.is_clipping_notable:
            percent = 100 * self.clipped / self.values
            share = f"{percent:.2g}" if percent < 10 else int(percent)
            warnings.append(f"{share}% of the values were clipped to fit {self.bits} bits; .npy keeps all")
        if self.losses:
            warnings.append(f"{self.target.name} cannot hold the input's {', '.join(dict.fromkeys(self.losses))}")
        return warnings

    def _samples(self, pixels: Array, sample_type: np.dtype[Any]) -> Array:
        samples, clipped = to_samples(pixels, sample_type)
        self.values, self.clipped = self.values + pixels.size, self.clipped + clipped
        if clipped:
            low, high = (0, 1) if sample_type.kind == "u" else (np.iinfo(sample_type).min, np.iinfo(sample_type).max)
            beyond = max(float(np.nanmax(pixels)) - high, low - float(np.nanmin(pixels)))
            self.bits, self.overshoot = 8 * sample_type.itemsize, max(self.overshoot, beyond / (high - low))
        return samples

    def _in_target_colours(self, page: Picture) -> Picture:
        """Return the page with only the channels and the colour model that the target format has."""
        if page.spare and self.target.channels is not None:
            self.losses.append("further channels, such as infrared")
            page = replace(page, pixels=page.pixels[..., : -page.spare], spare=0)
        if page.model == "plain" or self.target.can_hold(page.model):
            return page
        self.losses.append(
            {"CMYK": "CMYK inks (they became plain RGB)", "Lab": "Lab colours (they became sRGB)"}[page.model]
        )
        pixels = page.pixels
        if page.model == "CMYK":
            pixels = np.dstack([pixels[..., :3] * pixels[..., 3:4], pixels[..., 4:]])
        return replace(page, pixels=pixels, model="plain", metadata=replace(page.metadata, profile=None))

    def _metadata(self, metadata: Metadata) -> Metadata:
        """Return the metadata without the fields that the target format cannot hold."""
        dropped: dict[str, Any] = {
            tag: None for tag in TAG_NAMES if getattr(metadata, tag) and not self.target.can_hold(tag)
        }
        self.losses += [TAG_NAMES[tag] for tag in dropped]
        if metadata.origin != self.target.name or self.target.can_hold("parts") or self.target.can_hold("container"):
            kept = getattr(metadata.native_to(self.target.name), "labels", ())
            self.losses += [label for label in metadata.labels if label not in kept]
        return replace(metadata, **dropped)

    def stored_type(self, page: Picture) -> np.dtype[Any]:
        """Return the page's own sample type if the target format has it, or else the format's fallback."""
        if self.target is NPY:
            return page.pixels.dtype
        if page.pixels.dtype.kind == "c":
            return page.pixels.dtype if page.pixels.dtype.name in self.target.sample_types else np.dtype(np.complex64)
        own = "uint8" if page.sample_type.kind == "b" else page.sample_type.name
        return np.dtype(own if own in self.target.sample_types else self.target.sample_types[-1])
