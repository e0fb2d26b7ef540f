"""The pages of a long stack, kept on disk until an encoder that must see them all takes them one at a time."""

import pickle
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from tempfile import SpooledTemporaryFile
from typing import IO, Any

from frftool.files.raster import Raster

IN_MEMORY = 1 << 25  # bytes


class _Spool(Sequence[Raster]):
    """The first page stays in memory, so that a single picture is never copied."""

    def __init__(self, file: IO[bytes], rasters: Iterator[Raster]) -> None:
        self.file, self.first, self.places = file, next(rasters), [0]
        for raster in rasters:
            self.places.append(file.tell())
            pickle.dump(raster, file, pickle.HIGHEST_PROTOCOL)

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[one] for one in range(len(self))[index]]
        self.file.seek(self.places[index])
        return pickle.load(self.file) if index % len(self) else self.first


@contextmanager
def spooled(rasters: Iterable[Raster]) -> Iterator[Sequence[Raster]]:
    with SpooledTemporaryFile(IN_MEMORY) as file:
        yield _Spool(file, iter(rasters))
