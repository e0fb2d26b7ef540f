"""NPZ files of grids and filters. An entry's shape is checked before it is unpacked, and its values after."""

import math
import zipfile
from typing import BinaryIO

import numpy as np

from frftool.arrays import Array
from frftool.errors import FrftoolError
from frftool.files.codecs.npy import read_header

MAX_VALUES_PER_PIXEL = 64  # in one entry, which may hold several channels or patterns
MAX_TEXT_BYTES = 1 << 28


class Archive:
    """An NPZ file that may be damaged. Reading a bad entry raises a `ValueError`."""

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
        """Return an array of finite numbers, whose dtype is of one of these `kinds`.

        A None in `shape` stands for any length from 1 up.
        """
        array = self._entry(name, shape, kinds)
        if not np.isfinite(array).all():
            raise ValueError(f"{name} has values that are not finite")
        return array

    def _entry(self, name: str, shape: tuple[int | None, ...] | None, kinds: str) -> Array:
        if name not in self.names:
            raise ValueError(f"it lacks {name}")
        with self.zip.open(f"{name}.npy") as entry:
            found, _, kind = read_header(entry)
            fits = shape is None or (
                len(found) == len(shape)
                and all(n and wanted in (None, n) for n, wanted in zip(found, shape, strict=True))
            )
            if not fits or kind.kind not in kinds or kind.itemsize > MAX_TEXT_BYTES:
                raise ValueError(f"{name} has the wrong shape or type: {found}, {kind}")
            if math.prod(found) > MAX_VALUES_PER_PIXEL * self.max_pixels:
                raise FrftoolError(f"{name} claims {math.prod(found):,} values; see --max-pixels")
            entry.seek(0)
            return np.asarray(np.lib.format.read_array(entry, allow_pickle=False))
