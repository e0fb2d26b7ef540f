"""What a codec reads and writes: one page's samples in their stored type, and what is known about them."""

from dataclasses import dataclass, field
from typing import Any

from frftool.arrays import Array


@dataclass(frozen=True)
class Metadata:
    """`exif` starts with its byte order. `native` is what only the format named `origin` can hold, called `label`."""

    profile: bytes | None = None
    resolution: tuple[float, float] | None = None  # dots per inch along x and y
    exif: bytes | None = None
    xmp: bytes | None = None
    origin: str = ""
    native: Any = None
    label: str = ""

    def native_to(self, name: str) -> Any:
        return self.native if self.origin == name else None


@dataclass(frozen=True)
class Raster:
    """`samples` is (H, W) or (H, W, C), with any alpha last. CMYK counts the ink. `orientation` is EXIF's."""

    samples: Array
    has_alpha: bool = False
    is_cmyk: bool = False
    metadata: Metadata = field(default_factory=Metadata)
    orientation: int = 1
    missing: Array | None = None
