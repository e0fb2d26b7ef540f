"""Batches for the remover. Each example is a pyramid, of which one crop is taken on every level.

The crops have one size and lie inside each other, so that coarse levels have their whole context and cost as much
as the finest.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from frftool.arrays import Array
from frftool.artefacts.fringes.learned.edgeless import halved_without_edges
from frftool.artefacts.fringes.learned.pyramid import as_planes, halved, level_count, lost_detail
from frftool.pixels.bad_pixels import RANGE_TAIL_PERCENT
from frftool.pixels.pyramid import pool
from frftool.pixels.working_copy import MOST_OVERSHOOT
from training.data.examples import Pair, visibility
from training.data.mixture import Material, made
from training.data.real import ALIASED, CAPTURED, LIFTED, PHOTOGRAPHED, SHOWN
from training.data.skies import CLEAN_SKY, FRINGED_SKY

CROP = 96  # samples a side: six hops of the tiles
# Real screens are what the remover alone can clean, so they lead. The simulated kinds keep it from fitting one camera.
SIMULATED = {"film": 12, "contours": 9, "screen": 6, "laser": 5, "dust": 1, "regular": 1, "crossed": 1}
CLEAN = {"clean": 20, "clean_noise": 3, SHOWN: 8, ALIASED: 4, CLEAN_SKY: 0.5}
SMALL_SHARES = SIMULATED | CLEAN | {PHOTOGRAPHED: 26, LIFTED: 10, CAPTURED: 2, FRINGED_SKY: 1.5}
LARGE_SHARES = {kind: share / 4 for kind, share in SMALL_SHARES.items()} | {PHOTOGRAPHED: 44, "clean": 9, SHOWN: 8}
EVERYWHERE = 0.15  # weight of an error whatever hides it, against 1 for the mean visibility
RECENT = 160  # steps whose examples are drawn from; making one costs as much as learning from it


class Level(NamedTuple):
    """`layer` is the truth about the fringes, and `weight` that of an error at each sample."""

    picture: Array
    edgeless: Array
    lost_detail: Array
    layer: Array
    weight: Array


def pyramid_of(pair: Pair) -> list[Level]:
    """From the finest level, in the units of a working copy."""
    observed, truth = pair
    low, high = np.percentile(observed[::3, ::3], [RANGE_TAIL_PERCENT, 100 - RANGE_TAIL_PERCENT]).tolist()
    scale = max(high - low, 1e-3)
    observed, truth = (((one - low) / scale).clip(-MOST_OVERSHOOT, 1 + MOST_OVERSHOOT) for one in pair)
    picture, layer = (as_planes(np.moveaxis(np.atleast_3d(one), 2, 0)) for one in (observed, observed - truth))
    weight = visibility(truth)
    weight = np.asarray(weight / weight.mean() + (EVERYWHERE if layer.any() else 1), np.float32)
    lost, levels = np.zeros((2, len(weight) // 2, len(weight) // 2), np.float32), []
    edgeless = picture
    for _ in range(level_count(weight.shape)):
        levels.append(Level(picture, edgeless, lost, layer.astype(np.float16), weight[None]))
        picture, edgeless, lost = halved(picture), halved_without_edges(edgeless), lost_detail(picture)
        layer, weight = halved(layer), pool(weight, 2) / 4
    return levels


class Crops(NamedTuple):
    """One level of a batch. `corners` are the crops' places within those of the coarser level."""

    picture: Tensor
    edgeless: Tensor
    lost_detail: Tensor
    layer: Tensor
    weight: Tensor
    corners: list[list[int]]
    is_moire: Tensor  # for each example, 1 if its fringes are those of a real screen


def _nested_crops(levels: list[Level], rng: Generator) -> list[tuple[Level, list[int]]]:
    """From the coarsest level. Of two random places, the one with more fringes to see is taken."""
    crops, corner, size = [], np.zeros(2, int), len(levels[-1].weight[0]) // 2
    transposed, red_for_blue = rng.random(2) < (0.5, 0.3)

    def cut(planes: Array, corner: Array, size: int) -> Array:
        return planes[:, corner[0] : corner[0] + size, corner[1] : corner[1] + size].astype(np.float32)

    for level in reversed(levels):
        room, size = 2 * size, min(2 * size, CROP)
        places = 4 * rng.integers((room - size) // 4 + 1, size=(2, 2))
        seen = [np.sum(cut(level.layer, at, size) ** 2 * cut(level.weight, at, size)) for at in 2 * corner + places]
        place = places[np.argmax(seen)]
        corner = 2 * corner + place
        picture, edgeless, layer = (cut(one, corner, size) for one in (level.picture, level.edgeless, level.layer))
        for planes in (picture, edgeless, layer) if red_for_blue else ():
            planes[2] *= -1
        crop = Level(
            picture, edgeless, cut(level.lost_detail, corner // 2, size // 2), layer, cut(level.weight, corner, size)
        )
        if transposed:
            crop, place = Level(*(one.swapaxes(1, 2) for one in crop)), place[::-1]
        crops.append((crop, (place // 2).tolist()))
    return crops


@dataclass(frozen=True)
class Batches:
    """Of `count` examples of one size, with a new example every so many steps.

    A batch depends on the seed and the step alone, so a resumed fit goes on as it would have.
    """

    material: Material
    shares: Mapping[str, float]
    side: int
    count: int
    renewal: int
    seed: int
    recent: int = RECENT
    kept: dict[int, tuple[list[Level], bool]] = field(default_factory=dict)

    def _example(self, index: int) -> tuple[list[Level], bool]:
        if index not in self.kept:
            rng = np.random.default_rng([self.seed, self.side, index])
            recipe = self.material.draw(self.shares, self.side, rng)
            self.kept[index] = pyramid_of(made(recipe)), recipe.fringes in (PHOTOGRAPHED, LIFTED)
            for old in [old for old in self.kept if old < index - self.recent // self.renewal - 1]:
                del self.kept[old]
        return self.kept[index]

    def __call__(self, step: int) -> list[Crops]:
        """From the coarsest level."""
        rng = np.random.default_rng([self.seed, step, self.side, 0])
        indices = (step + rng.integers(self.recent, size=self.count)) // self.renewal
        pyramids, is_moire = zip(*map(self._example, indices.tolist()), strict=True)
        batch = []
        for level in zip(*(_nested_crops(pyramid, rng) for pyramid in pyramids), strict=True):
            crops, corners = zip(*level, strict=True)
            planes = (torch.from_numpy(np.ascontiguousarray(np.stack(each))) for each in zip(*crops, strict=True))
            batch.append(Crops(*planes, list(corners), torch.tensor(is_moire).float()))
        return batch
