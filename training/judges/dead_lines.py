"""Fits the judge of lone dead lines, and prints its rates on pictures that it was not fitted to."""

from dataclasses import replace

import numpy as np

from frftool.arrays import Array
from frftool.artefacts import DEFAULTS
from frftool.artefacts.stripes.lone import DeadLineSearch
from frftool.pixels.working_copy import WorkingCopy
from training.data.examples import Recipe, draw_recipes
from training.job import Job
from training.judges.cases import Case, measured
from training.judges.committee import refit

SHARES = {"dead": 3, "collage": 1.5, "grid": 1.5, "clean": 1}
EXAMPLES = 900
SIDES = 96, 128, 192


def example(recipe: Recipe) -> Array:
    """The lines go in last, since a stuck line has no noise."""
    picture, rng = replace(recipe, fringes="clean").make()[0].copy(), np.random.default_rng([recipe.seed, 1])
    height, width = picture.shape[:2]
    ink, thickness = rng.choice([0, 1, rng.random()]), int(rng.integers(1, 4))
    if recipe.fringes == "dead":
        for lines in [picture, picture.swapaxes(0, 1)][: 1 + (rng.random() < 0.15)]:
            for at in rng.integers(1, lines.shape[1] - 3, rng.choice([1, 1, 2, 3, 5, 12])):
                lines[:, at : at + rng.choice([1, 1, 1, 1, 2, 3])] = rng.choice([0, 0, 1, 1, rng.random()])
    elif recipe.fringes == "collage":
        count = int(rng.integers(2, 5))
        for at in np.arange(1, count) * width // count if rng.random() < 0.6 else rng.integers(8, width - 8, count - 1):
            picture[:, at:] = np.roll(picture[::-1, at:], rng.integers(height), 0)
            picture[:, at : at + thickness] = ink
    elif recipe.fringes == "grid":
        pitch = rng.uniform(8, width / 2.5)
        for lines in [picture, picture.swapaxes(0, 1)][: 1 + (rng.random() < 0.8)]:
            for at in np.arange(pitch * rng.choice([1, rng.random()]), lines.shape[1], pitch).astype(int):
                lines[:, at : at + thickness] = ink
    return picture


def cases_of(recipe: Recipe) -> list[Case]:
    working = WorkingCopy(example(recipe), None)
    return [
        Case(recipe, entry, measurements, final, recipe.fringes == "dead")
        for candidate in (DeadLineSearch(working, [], False).propose() if working.channels else ())
        for entry, measurements, final in candidate.evidence()
    ]


def train(job: Job) -> None:
    recipes = draw_recipes(job.sources(), job.shares(SHARES), job.amount or EXAMPLES, SIDES, job.seed)
    recipes, cases = measured(cases_of, recipes, job.work / job.model)
    confidences = refit(job, cases, "stripes")
    taken = {case.recipe for case, chance in zip(cases, confidences, strict=True) if chance >= DEFAULTS.threshold()}
    print("\n| Examples | Number | Filled in |\n| --- | --- | --- |")
    for kind in sorted({recipe.fringes for recipe in recipes}):
        group = [recipe in taken for recipe in recipes if recipe.fringes == kind]
        print(f"| {kind} | {len(group)} | {np.mean(group):.1%} |")
