"""The mixture of examples that the remover and its judge learn from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator

from frftool.degradations.fields import Wander, log_uniform
from training.data.drawings import DRAWINGS
from training.data.examples import EMPTY, Pair, Recipe
from training.data.real import ALIASED, CAPTURED, LIFTED, PHOTOGRAPHED, SHOWN, RealRecipe, UnfilteredRecipe
from training.data.skies import CLEAN_SKY, FRINGED_SKY, SkyRecipe

# Where the scenes come from: photographs, those of look-alikes, drawings, and empty fields.
UNDER_FRINGES, WHEN_CLEAN = (0.8, 0.07, 0.09, 0.04), (0.33, 0.45, 0.2, 0.02)
COLOUR_SHARES = {
    PHOTOGRAPHED: 0.93,
    SHOWN: 0.93,
    ALIASED: 0.93,
    LIFTED: 0.85,
    "screen": 0.85,
    "laser": 0.2,
    CAPTURED: 0.2,
    "dust": 0.3,
    "clean": 0.85,
}
COLOUR_SHARE = 0.75  # of the other kinds
MARKED_SHARE, VISIBLE_SHARE = 0.14, 0.8
PATCHY_SHARE = 0.1  # of the examples have their fringes in patches, as a screen in a room or a fit's remains do


@dataclass(frozen=True)
class Material:
    """Clean `scenes`; clean `lookalikes`, which resemble fringes; prepared `pairs`; and `captures` of fringes alone.

    `shown` are the files of what the pairs' screens showed.
    """

    scenes: Sequence[Path]
    lookalikes: Sequence[Path] = ()
    pairs: Sequence[Path] = ()
    captures: Sequence[Path] = ()
    shown: Sequence[Path] = ()

    def draw(self, shares: Mapping[str, float], side: int, rng: Generator) -> Recipe:
        """Of a kind chosen by its share, among those that there is material for."""
        real = {PHOTOGRAPHED: self.pairs, LIFTED: self.pairs, CAPTURED: self.captures, SHOWN: self.shown}
        shares = {kind: share for kind, share in shares.items() if real.get(kind, True)}
        kind = str(rng.choice(list(shares), p=np.divide([*shares.values()], sum(shares.values()))))
        groups = self.scenes, self.lookalikes or self.scenes, list(DRAWINGS), [EMPTY]
        group = groups[rng.choice(len(groups), p=WHEN_CLEAN if kind == "clean" else UNDER_FRINGES)]
        source, colour = group[rng.integers(len(group))], rng.random() < COLOUR_SHARES.get(kind, COLOUR_SHARE)
        rest = kind, colour, side, int(rng.integers(1 << 32)), rng.random() < MARKED_SHARE, rng.random() < VISIBLE_SHARE
        if kind in (FRINGED_SKY, CLEAN_SKY):
            return SkyRecipe(EMPTY, *rest)
        if kind in (SHOWN, ALIASED):
            files = self.shown if kind == SHOWN else [one for one in self.scenes if one not in self.shown]
            return UnfilteredRecipe(files[rng.integers(len(files))], *rest)
        if kind not in real:
            return Recipe(source, *rest)
        capture = real[kind][rng.integers(len(real[kind]))]
        return RealRecipe(capture if kind == PHOTOGRAPHED else source, *rest, capture)


def made(recipe: Recipe) -> Pair:
    """The recipe's example, at times with its fringes in patches only."""
    (observed, truth), rng = recipe.make(), np.random.default_rng([recipe.seed, 2])
    if rng.random() < PATCHY_SHARE:
        y, x = (np.arange(n, dtype=np.float32) for n in truth.shape[:2])
        field = Wander.random(rng, recipe.side * log_uniform(rng, 0.5, 2)).at(x, y[:, None])
        share = (0.5 + (field + 0.2) * log_uniform(rng, 1, 20)).clip(0, 1)
        observed = truth + (observed - truth) * (share if truth.ndim == 2 else share[..., None])
    return observed, truth
