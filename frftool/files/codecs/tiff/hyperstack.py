"""Stacks whose description gives their pages axes: ImageJ's hyperstacks, OME-TIFF, and tifffile's shaped arrays.

The axes say which channel each page shows. They are also written into the new file that a stack becomes when its
sample type changes, as under a flat.
"""

import json
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import tifffile

from frftool.calibration.capture import UNKNOWN, Capture
from frftool.files.raster import Raster

IMAGEJ_EXTRAS = "Info", "Labels", "LUTs", "ROI", "Overlays", "Properties"  # display ranges are in the old unit
OME_PIXELS = re.compile(r"<(?:\w+:)?Pixels\b[^>]*>")
OME_FILE = re.compile(r"<((?:\w+:)?UUID)\b[^>]*>([^<]*)</\1>")
OME_TYPES = {"float32": "float", "float64": "double"}

Axes = list[tuple[str, int]]  # the letter and the length of each axis of the pages, slowest first


@dataclass(frozen=True, eq=False)
class Hyperstack:
    """The axes of each series of pages in a file, and the `settings` with which tifffile writes them again."""

    series: list[Axes]
    page_shape: tuple[int, ...]
    settings: dict[str, Any]

    # The names that `metadata_of` gives to what `write` keeps.
    labels = "description", "scale", "tag IJMetadata", "tag IJMetadataByteCounts"

    @classmethod
    def of(cls, first: tifffile.TiffPage, pages: int) -> "Hyperstack | None":
        """Read the first directory. Return None unless it describes exactly this many pages."""
        with suppress(ValueError, TypeError, KeyError, IndexError):
            series, description, tags = _described(first)
            if sum(math.prod(length for _, length in axes) for axes in series) == pages:
                scale = {"resolution": first.resolution, "resolutionunit": first.resolutionunit}
                return cls(series, first.shape, {"description": description, "extratags": list(tags), **scale})
        return None

    def captures(self) -> list[Capture]:
        """Return a capture for each page, which names its channel if the file has several."""
        channels = []
        for axes in self.series:
            letters, lengths = zip(("", 1), *axes, strict=True)
            channels += np.indices(lengths)[letters.index("C") if "C" in letters else 0].ravel().tolist()
        parts = tuple(f"channel {number + 1}" for number in range(max(channels) + 1))
        each = [Capture(part, parts) for part in parts] if len(parts) > 1 else [UNKNOWN]
        return [each[channel] for channel in channels]

    def describes(self, pages: Sequence[Raster]) -> bool:
        """Whether these pages still have the number and the shape that the description gives."""
        return len(pages) == len(self.captures()) and pages[0].samples.shape == self.page_shape

    def write(self, writer: tifffile.TiffWriter, pages: Sequence[Raster], settings: dict[str, Any]) -> None:
        """Write pages of one size and type in one block, as ImageJ needs them. `settings` are the first page's."""
        first, settings = pages[0].samples, settings | self.settings | {"extratags": settings["extratags"]}
        kind = OME_TYPES.get(first.dtype.name, first.dtype.name)

        def retyped(tag: re.Match[str]) -> str:
            rest = re.sub(r"""\s(?:Type|SignificantBits|BigEndian)=["'][^"']*["']""", "", tag[0])
            return rest.replace("Pixels", f'Pixels Type="{kind}" BigEndian="false"', 1)

        settings["description"] = OME_PIXELS.sub(retyped, settings["description"]).encode()
        settings["extratags"] = [*settings["extratags"], *self.settings["extratags"]]
        shape = len(pages), *first.shape
        writer.write((page.samples for page in pages), shape=shape, dtype=first.dtype, metadata=None, **settings)


def _described(first: tifffile.TiffPage) -> tuple[list[Axes], str, Sequence[Any]]:
    """Return the series, the description less what new samples make false, and ImageJ's own tags."""
    text = first.description
    if text.rstrip().endswith("OME>"):
        # Without the names of files, the planes are sought in the file itself, whatever it is called.
        return list(map(_ome_axes, OME_PIXELS.findall(text))), OME_FILE.sub("", text), ()
    if first.is_imagej:
        facts, keys = first.parent.imagej_metadata or {}, {"c": "channels", "z": "slices", "t": "frames"}
        axes = [(letter.upper(), int(facts.get(keys[letter], 1))) for letter in facts.get("order", "czt").lower()[::-1]]
        axes = axes if any(length > 1 for _, length in axes) else [("I", int(facts.get("images", 1)))]
        tags = tifffile.imagej_metadata_tag({key: facts[key] for key in IMAGEJ_EXTRAS if key in facts}, "<")
        return [axes], re.sub(r"(?m)^(?:min|max|cf|c\d|vunit)=.*\n?", "", text), tags
    facts = dict(json.loads(text))
    facts.pop("truncated", None)
    lengths = facts["shape"][: len(facts["shape"]) - len(first.shape)]
    if first.axes not in ("YX", "YXS"):
        raise ValueError("a new file has its samples last")
    return [list(zip(facts.get("axes", "Q" * len(lengths)), map(int, lengths), strict=False))], json.dumps(facts), ()


def _ome_axes(tag: str) -> Axes:
    facts = dict(re.findall(r"""(\w+)=["']([^"']*)""", tag))
    return [(letter, int(facts[f"Size{letter}"])) for letter in facts["DimensionOrder"][:1:-1]]
