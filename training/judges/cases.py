"""A case is one candidate's evidence beside the truth. Measuring them is slow, so they are kept as they come."""

import pickle
import zlib
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from frftool.threads import limit_threads
from training.data.examples import Recipe

KEPT_TOGETHER = 50  # examples in one file


@dataclass(frozen=True)
class Case:
    recipe: Recipe
    entry: str
    measurements: Mapping[str, float]
    final: bool
    is_artefact: bool


def _use_one_core() -> None:
    limit_threads(1)
    threadpool_limits(1)


def measured(
    measure: Callable[[Recipe], list[Case]], recipes: Sequence[Recipe], kept: Path
) -> tuple[list[Recipe], list[Case]]:
    """All the recipes and cases in the folder, once those of these recipes that it lacks have been added."""
    kept.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(initializer=_use_one_core) as pool:
        for first in tqdm(range(0, len(recipes), KEPT_TOGETHER), kept.name, disable=None):
            some = recipes[first : first + KEPT_TOGETHER]
            if not (file := kept / f"{zlib.crc32(repr(some).encode()):08x}.pickle").exists():
                cases = [case for each in pool.map(measure, some) for case in each]
                (unfinished := file.with_suffix(".partial")).write_bytes(pickle.dumps((some, cases)))
                unfinished.replace(file)
    parts = [pickle.loads(file.read_bytes()) for file in sorted(kept.glob("*.pickle"))]
    return [one for some, _ in parts for one in some], [case for _, cases in parts for case in cases]
