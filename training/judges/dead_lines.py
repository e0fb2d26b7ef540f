"""Fits the judges of stuck and of faulty lines, and prints their rates on pictures that they were not fitted to."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from frftool.arrays import Array
from frftool.artefacts import DEFAULTS
from frftool.artefacts.stripes.lone import FAULTY_LINES, DeadLineSearch, FaultyLineSearch
from frftool.degradations.fields import log_uniform
from frftool.pixels.working_copy import WorkingCopy
from training.data.examples import draw_recipes
from training.data.pictures import as_captured
from training.data.striped import CLEAN, SMEARED, StripeRecipe
from training.job import Job
from training.judges.cases import Case, measured
from training.judges.committee import refit
from training.judges.stripes import stripe_sources, subject_group

SHARES = {"dead": 1.5, "faulty": 2.5, "collage": 1, "grid": 1, "figure": 0.8, "mast": 0.4, "bleed": 0.5}
SHARES |= {SMEARED: 1.2, CLEAN: 3.5}
EXAMPLES = 2700
SIDES = 96, 128, 192, 256
CLEAN_SIDES = 128, 256, 384, 512  # few clean pictures have a line to measure, and large ones have the most


def _with_fault(line: Array, picture: Array, rng: Generator) -> Array:
    """A line's values as a failing detector element gives them."""
    noise, span = np.median(np.abs(np.diff(picture, axis=0))) + 1e-4, np.ptp(np.percentile(picture, [1, 99])) + 1e-3
    size = rng.choice([-1, 1]) * (
        min(noise * log_uniform(rng, 3, 60), span) if rng.random() < 0.8 else span * log_uniform(rng, 0.3, 10)
    )
    level, form = (line - line.mean()) / span, rng.integers(6)
    wrong = [
        line + size,
        line * (1 + np.clip(size / (np.abs(line).mean() + 1e-3), -0.9, 1)),
        line + size * (rng.normal(0, 3) * level + rng.normal(0, 3) * level**2 + rng.normal(0, 0.5)),
        line + size * ndimage.gaussian_filter1d(rng.standard_normal(line.shape), rng.choice([0.1, 0.1, 1]), 0),
        line.mean() + size + rng.uniform(0, 0.2) * (line - line.mean()) + rng.normal(0, noise, line.shape),
        line * log_uniform(rng, 0.01, 0.3),
    ][form]
    if rng.random() < 0.35:
        length = rng.uniform(0.2, 0.8) * len(line)
        start = rng.uniform(-0.5 * length, len(line) - 0.5 * length)
        is_sound = (np.arange(len(line)) - start) // length != 0
        wrong[is_sound] = line[is_sound]
    return np.asarray(wrong)


def _drawn_on(picture: Array, kind: str, rng: Generator) -> None:
    height, width = picture.shape[:2]
    ink, thickness = rng.choice([0, 1, rng.random()]), int(rng.integers(1, 4))
    if kind == "collage":
        count = int(rng.integers(2, 5))
        for at in np.arange(1, count) * width // count if rng.random() < 0.6 else rng.integers(8, width - 8, count - 1):
            picture[:, at:] = np.roll(picture[::-1, at:], rng.integers(height), 0)
            picture[:, at : at + thickness] = ink
    elif kind == "grid":
        pitch, cover = rng.uniform(8, width / 2.5), rng.choice([1, 1, rng.uniform(0.2, 0.8)])
        for lines in [picture, picture.swapaxes(0, 1)][: 1 + (rng.random() < 0.8)]:
            for at in np.arange(pitch * rng.choice([1, rng.random()]), lines.shape[1], pitch).astype(int):
                lines[:, at : at + thickness] += cover * (ink - lines[:, at : at + thickness])
    elif kind == "mast":
        horizon, at = int(height * rng.uniform(0.4, 0.9)), rng.integers(8, width - 8)
        picture[:horizon] = picture[:horizon] * 0.05 + rng.uniform(0.2, 0.8) + rng.normal(0, 0.003, (horizon, width))
        picture[int(horizon * rng.uniform(0.1, 0.6)) : horizon, at : at + thickness] += rng.normal(0, 0.2)
    elif kind == "figure":
        # A box around a detail, a scale bar, or the rule above a microscope's data bar.
        (top, left), (bottom, right) = (rng.uniform(*ends, 2) * width for ends in ((0.03, 0.4), (0.6, 0.97)))
        rows, columns = slice(int(top), int(bottom)), slice(int(left), int(right))
        if (form := rng.integers(3)) == 0:
            inside = picture[rows, columns][thickness:-thickness, thickness:-thickness].copy()
            picture[rows, columns] = ink
            picture[rows, columns][thickness:-thickness, thickness:-thickness] = inside
        elif form == 1:
            picture[rows.stop : rows.stop + thickness, columns] = ink
        else:
            picture[rows.stop :] = ink < 0.5
            picture[rows.stop : rows.stop + thickness] = ink


def _with_bleeding_star(picture: Array, rng: Generator) -> Array:
    """A saturated star's charge runs along its columns. The trail is as sharp as a fault, but holds its light."""
    (y, x), span = np.indices(picture.shape), np.ptp(picture) + 1e-3
    row, column = rng.uniform(0.15, 0.85, 2) * picture.shape
    full, radius = picture.min() + span * log_uniform(rng, 1, 100), log_uniform(rng, 1.5, 7)
    star = (full - picture.min()) * (2 / (1 + ((y - row) ** 2 + (x - column) ** 2) / radius**2)) ** rng.uniform(1.5, 4)
    reach = rng.uniform(0.1, 0.4) * len(picture) * (np.abs(x - column) < rng.uniform(0.5, 1.6))
    is_trail = np.abs(y - row - rng.uniform(-0.6, 0.6) * reach) < reach
    return np.asarray(np.where(is_trail, full, np.minimum(picture + star, full)))


def example(recipe: StripeRecipe) -> tuple[Array, Array]:
    """The picture, and the mask of its columns that have failed. They go in last, since a stuck line has no noise."""
    scene = recipe if recipe.fringes == SMEARED else replace(recipe, fringes=CLEAN)
    picture, rng = scene.make()[0].copy(), np.random.default_rng([recipe.seed, 1])
    failed, is_rounded = np.zeros(picture.shape[1], bool), np.allclose(picture * 255, np.rint(picture * 255), atol=1e-3)
    if recipe.fringes in ("dead", "faulty"):
        for at in rng.integers(1, picture.shape[1] - 3, rng.choice([1, 1, 2, 3, 5, 12])):
            run, value = slice(at, at + rng.choice([1, 1, 1, 1, 2, 3])), rng.choice([0, 0, 1, 1, rng.random()])
            picture[:, run] = value if recipe.fringes == "dead" else _with_fault(picture[:, run], picture, rng)
            failed[run] = True
    elif recipe.fringes == "bleed":
        picture, is_rounded = _with_bleeding_star(picture, rng), False
    elif recipe.fringes not in (CLEAN, SMEARED):
        _drawn_on(picture, recipe.fringes, rng)
        picture = as_captured((picture, picture), rng)[0] if rng.random() < 0.3 else picture
        # Figures are seldom drawn on an instrument's own values.
        is_rounded = is_rounded or (picture.max() <= 1 and rng.random() < 0.8)
    return np.rint(picture.clip(0, 1) * 255) / 255 if is_rounded else picture, failed


def cases_of(recipe: StripeRecipe) -> list[Case]:
    picture, failed = example(recipe)
    working, cases = WorkingCopy(picture, None), list[Case]()
    if not working.channels:
        return cases
    for stuck in DeadLineSearch(working, [], False).propose():
        is_true = recipe.fringes == "dead" and not stuck.shear.across
        cases += [Case(recipe, *evidence, is_true) for evidence in stuck.evidence() if is_true or not failed.any()]
    for faulty in FaultyLineSearch(working, [], False).propose():
        # A few lines of each picture are enough, or those with many would outweigh the rest.
        for _, fault in faulty.faults[:6]:
            is_true = not faulty.shear.across and bool(failed[working.box.left :][fault.columns].any())
            cases.append(Case(recipe, FAULTY_LINES, fault.measurements, True, is_true))
    return cases


def recipes_of(job: Job) -> list[StripeRecipe]:
    rng = np.random.default_rng(job.seed)
    drawn = draw_recipes(stripe_sources(job), job.shares(SHARES), job.amount or EXAMPLES, SIDES, job.seed)
    sides = [
        int(rng.choice(CLEAN_SIDES))
        if one.fringes in (CLEAN, SMEARED) and not isinstance(one.source, str)
        else one.side
        for one in drawn
    ]
    return [StripeRecipe(**vars(replace(one, side=side, colour=False))) for one, side in zip(drawn, sides, strict=True)]


def train(job: Job) -> None:
    recipes, cases = measured(cases_of, recipes_of(job), job.work / job.model)
    confidences = refit(job, cases, "stripes")
    taken = {case.recipe for case, chance in zip(cases, confidences, strict=True) if chance >= DEFAULTS.threshold()}
    groups: dict[str, list[bool]] = {}
    for recipe in recipes:
        name = f"clean: {subject_group(recipe)}" if recipe.fringes == CLEAN else recipe.fringes
        groups.setdefault(name, []).append(recipe in taken)
    print("\n| Examples | Number | Mended |\n| --- | --- | --- |")
    for name, group in sorted(groups.items()):
        print(f"| {name} | {len(group)} | {np.mean(group):.1%} |")
