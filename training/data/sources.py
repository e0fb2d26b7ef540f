"""Where the examples' scenes come from, and which of them are kept for testing."""

import zlib
from collections.abc import Sequence
from pathlib import Path

from training.data.drawings import DRAWINGS
from training.data.examples import EMPTY
from training.data.pictures import bundled, photographs

FOLDS = 6
PLAIN_SHARE = 0.06  # each of empty fields and of skies, which is where people notice fringes


def scene_sources(folders: Sequence[Path]) -> list[Path | str]:
    """A folder that is named twice is drawn from twice as often."""
    files = [*bundled(), *(path for folder in folders for path in photographs([folder]))]
    return [*files, *DRAWINGS, *DRAWINGS, *[EMPTY, "clouds"] * round(PLAIN_SHARE * len(files))]


def fold_of(source: Path | str, seed: int = 0) -> int:
    """All examples made from one photograph share a fold. Drawings are new each time, so they go by their seed."""
    return (zlib.crc32(source.name.encode()) if isinstance(source, Path) else seed) % FOLDS
