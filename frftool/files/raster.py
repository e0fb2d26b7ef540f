"""What a codec reads and writes: one page's samples in their stored type, and what is known about them."""

from dataclasses import dataclass, field
from typing import Any, Literal

from frftool.arrays import Array

ColourModel = Literal["plain", "CMYK", "Lab"]


@dataclass(frozen=True)
class Metadata:
    """`exif` starts with its byte order.

    `native` is what only the format named `origin` can hold. `labels` name it, and the file's other parts, for the
    warning that a change of format gets.
    """

    profile: bytes | None = None
    resolution: tuple[float, float] | None = None  # dots per inch along x and y
    exif: bytes | None = None
    xmp: bytes | None = None
    iptc: bytes | None = None
    origin: str = ""
    native: Any = None
    labels: tuple[str, ...] = ()

    def native_to(self, name: str) -> Any:
        return self.native if self.origin == name else None


@dataclass(frozen=True)
class Raster:
    """`samples` is (H, W) or (H, W, C), with any alpha last. `orientation` is EXIF's.

    Plain samples are light. CMYK counts the ink, and Lab has a and b around the middle of the range.
    The `spare` last channels before the alpha are no colours: a scanner's infrared, or a saved selection.
    """

    samples: Array
    has_alpha: bool = False
    model: ColourModel = "plain"
    metadata: Metadata = field(default_factory=Metadata)
    orientation: int = 1
    missing: Array | None = None
    spare: int = 0
