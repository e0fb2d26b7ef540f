"""Fits the judge of halftone screens, and prints its rates on pictures that it was not fitted to."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from frftool.arrays import Array
from frftool.artefacts import DEFAULTS
from frftool.artefacts.halftone.search import HalftoneSearch
from frftool.degradations.fields import Wander, log_uniform, turned
from frftool.degradations.press import Press
from frftool.pixels.working_copy import WorkingCopy
from training.data.drawings import text_page
from training.data.examples import Recipe, draw_recipes
from training.data.pictures import as_captured
from training.job import Job
from training.judges.cases import Case, measured
from training.judges.committee import refit

# Few other pictures have a square lattice at all, so those that do are drawn most.
SHARES = {
    "print": 2.6,
    "page": 0.6,
    "coarse": 1.5,
    "clean": 3,
    "mesh": 1.5,
    "screen": 1,
    "periodic": 0.8,
    "crossed": 0.3,
    "square chirps": 1.5,
    "regular": 0.3,
    "noise": 2,
    "board": 0.6,
}
PRINTS = "print", "page", "coarse"
EXAMPLES = 4000
SIDES = 160, 192, 256
RAW = 0.7  # share of noise frames and drawn boards that never went through a camera
SHARPENED = 0.3  # share of scanners that apply an unsharp mask


def printed(scene: Array, rng: Generator, kind: str) -> Array:
    press = Press.random(rng, scene.shape)
    if kind == "coarse":
        # Newsprint at a screen's resolution shows only an alias, which magnifies every cockle of the paper.
        period = log_uniform(rng, 0.75, 1.7)
        blur, stretch = rng.uniform(0.12, 0.33) * period, log_uniform(rng, 0.05, 0.6)
        press = replace(press, period=period, blur=blur, stretch=stretch, grain=log_uniform(rng, 0.02, 0.15))
    # Without the user's word, a screen of lines is left to the search for plane waves.
    scan = replace(press, dot="round" if press.dot == "line" else press.dot).apply(scene, rng)
    if kind == "page":
        page = text_page(rng, (len(scene), scene.shape[1]))
        scan = np.concatenate([scan, page if scene.ndim == 3 else page.mean(2)], axis=int(rng.integers(2)))
    if rng.random() < SHARPENED:
        scan = scan + rng.uniform(0.3, 2) * (scan - ndimage.gaussian_filter(scan, rng.uniform(0.7, 2), axes=(0, 1)))
    ink, paper = rng.uniform(0, 0.2), rng.uniform(0.75, 1.03)
    return np.asarray(ink + (paper - ink) * scan.clip(0, 1) ** log_uniform(rng, 0.55, 1.3))


def meshed(scene: Array, rng: Generator) -> Array:
    """A square lattice that is no screen: a weave, a grille or a wall of windows, or two crossed plane waves."""
    y, x = np.indices(scene.shape[:2], dtype=np.float32)
    period, is_thing = log_uniform(rng, 3, 24), rng.random() < 0.7
    if is_thing:
        bend, scale = log_uniform(rng, 0.1, 3), 1 + rng.normal(0, 0.03) * (x + y) / len(x)
        x, y = (
            at * scale + bend * Wander.random(rng, len(at) * rng.uniform(0.5, 2)).at(x[0], y[:, :1]) for at in (x, y)
        )
    u, v = turned(x, y, rng.choice([rng.normal(0, 0.02), np.pi / 4, rng.uniform(0, 2)], p=[0.5, 0.15, 0.35]))
    first, second = np.cos(2 * np.pi * u / period), np.cos(2 * np.pi * v / period * rng.normal(1, 0.015 * is_thing))
    if not is_thing:
        return np.asarray((scene.T + log_uniform(rng, 0.01, 0.2) * (first + rng.uniform(0.4, 1) * second).T).T)
    wires = np.maximum(first, second) if rng.random() < 0.7 else (first + second) / 2
    cover = ndimage.gaussian_filter((3 * (wires - rng.uniform(0, 0.9)) + 0.5).clip(0, 1), rng.uniform(0.3, 1))
    shade = rng.random() if rng.random() < 0.5 else scene.T * rng.uniform(0, 0.6)
    return np.asarray((scene.T + rng.uniform(0.3, 1) * cover.T * (shade - scene.T)).T)


def square_chirps(scene: Array, rng: Generator) -> Array:
    """Two chirps at about a right angle, which may dwarf the scene. Where they alias, some tiles show a lattice."""
    y, x = np.indices(scene.shape[:2], dtype=np.float32) - len(scene) / 2
    angle, rate, pattern = rng.uniform(0, 7), log_uniform(rng, 0.1, 2.5), np.zeros(scene.shape[:2])
    for turn in 0, np.pi / 2 + rng.normal(0, 0.2):
        along = turned(x, y, angle + turn)[0] + rng.uniform(-1, 1) * len(scene)
        pattern += np.cos(np.pi * rate * rng.uniform(0.8, 1.25) / len(scene) * along**2 + rng.uniform(0, 7))
    pattern = (pattern + 2) * log_uniform(rng, 0.05, 2)
    return np.asarray((scene.T + pattern.T).T / (1 + pattern.max()))


def noisy(scene: Array, rng: Generator) -> Array:
    """A small frame of little but noise, as a dark or a flat is. With few tiles to average, chance makes a lattice."""
    part = scene[: rng.integers(24, 150), : rng.integers(24, 150)]
    noise = ndimage.gaussian_filter(rng.standard_normal(part.shape), rng.choice([0, 0, 0.5, 0.8]), axes=(0, 1))
    return np.asarray(0.5 + log_uniform(rng, 0.005, 1) * (part - part.mean()) + 0.08 * noise)


def board(scene: Array, rng: Generator) -> Array:
    """A calibration target or a drawn pattern. Its squares or dots have one size, so they carry no picture."""
    y, x = np.indices(scene.shape[:2], dtype=np.float32) + 0.5
    period = rng.choice([2 * rng.integers(2, 36), log_uniform(rng, 4, 72)])
    first, second = (np.sin(2 * np.pi * at / period) for at in turned(x, y, rng.choice([0, 0, rng.uniform(0, 2)])))
    shapes = first * second > 0 if rng.random() < 0.6 else first + second > rng.uniform(0, 1.5)
    shapes = ndimage.gaussian_filter(shapes.astype(np.float32), rng.choice([0, rng.uniform(0.3, 1.2)]))
    return np.asarray(((0.8 + rng.choice([0, 0.15]) * scene).T * shapes.T).T + 0.03)


LOOKALIKES = {"mesh": meshed, "square chirps": square_chirps, "noise": noisy, "board": board}


def example(recipe: Recipe) -> Array:
    if recipe.fringes not in (*PRINTS, *LOOKALIKES):
        return recipe.make()[0]
    scene, rng = replace(recipe, fringes="clean").make()[0], np.random.default_rng([recipe.seed, 1])
    lookalike = LOOKALIKES.get(recipe.fringes)
    made = lookalike(scene, rng) if lookalike else printed(scene, rng, recipe.fringes)
    return made if recipe.fringes in ("noise", "board") and rng.random() < RAW else as_captured((made, made), rng)[0]


def cases_of(recipe: Recipe) -> list[Case]:
    working = WorkingCopy(example(recipe), None)
    candidates = HalftoneSearch(working, [], False).propose() if working.channels else ()
    return [
        Case(recipe, entry, measurements, final, recipe.fringes in PRINTS)
        for candidate in candidates
        for entry, measurements, final in candidate.evidence()
    ]


def train(job: Job) -> None:
    recipes = draw_recipes(job.sources(), job.shares(SHARES), job.amount or EXAMPLES, SIDES, job.seed)
    recipes, cases = measured(cases_of, recipes, job.work / job.model)
    confidences = refit(job, cases, "halftone")
    offered = {case.recipe: confidence for case, confidence in zip(cases, confidences, strict=True)}
    print("\n| Examples | Number | With a lattice | Taken for a screen |\n| --- | --- | --- | --- |")
    for kind in sorted({recipe.fringes for recipe in recipes}):
        group = np.array([offered.get(recipe, -1) for recipe in recipes if recipe.fringes == kind])
        print(f"| {kind} | {len(group)} | {np.mean(group >= 0):.1%} | {np.mean(group >= DEFAULTS.threshold()):.1%} |")
