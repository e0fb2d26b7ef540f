"""NPZ files of grids and filters. An entry's shape is checked before it is unpacked, and its values after."""

import math
import zipfile
from typing import BinaryIO

import numpy as np

from frftool.arrays import Array
from frftool.errors import FrftoolError

LAYERS = 64  # an entry may hold so many numbers for each pixel allowed, as channels or as patterns
LONGEST_TEXT = 1 << 28  # bytes


class Archive:
    def __init__(self, handle: BinaryIO, max_pixels: int) -> None:
        self.zip, self.max_pixels = zipfile.ZipFile(handle), max_pixels
        self.names = {name.removesuffix(".npy") for name in self.zip.namelist()}

    @property
    def version(self) -> int:
        if (version := int(self.numbers("format_version", (), "iu"))) < 1:
            raise ValueError(f"there is no format version {version}")
        return version

    def text(self, name: str) -> str:
        return str(self._entry(name, (), "U"))

    def numbers(self, name: str, shape: tuple[int | None, ...] | None = None, kinds: str = "biufc") -> Array:
        """They are finite, and have this shape, where None is any length from 1 up."""
        array = self._entry(name, shape, kinds)
        if not np.isfinite(array).all():
            raise ValueError(f"{name} has values that are not finite")
        return array

    def _entry(self, name: str, shape: tuple[int | None, ...] | None, kinds: str) -> Array:
        if name not in self.names:
            raise ValueError(f"it lacks {name}")
        with self.zip.open(f"{name}.npy") as entry:
            is_first_version = np.lib.format.read_magic(entry) == (1, 0)
            read = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
            found, _, kind = read(entry)
            fits = shape is None or (
                len(found) == len(shape)
                and all(n and wanted in (None, n) for n, wanted in zip(found, shape, strict=True))
            )
            if not fits or kind.kind not in kinds or kind.itemsize > LONGEST_TEXT:
                raise ValueError(f"{name} has the wrong shape or type: {found}, {kind}")
            if math.prod(found) > LAYERS * self.max_pixels:
                raise FrftoolError(f"{name} claims {math.prod(found):,} values; see --max-pixels")
            entry.seek(0)
            return np.asarray(np.lib.format.read_array(entry, allow_pickle=False))
