"""Fits the judge of even bands, and prints its rates on pictures that it was not fitted to."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from frftool.arrays import Array
from frftool.artefacts import DEFAULTS
from frftool.artefacts.bands.search import BandSearch
from frftool.degradations.fields import Wander, log_uniform
from frftool.pixels.working_copy import WorkingCopy
from training.data.examples import Pair, Recipe, draw_recipes
from training.data.pictures import as_captured
from training.job import Job
from training.judges.cases import Case, measured
from training.judges.committee import refit

SHARES = {"lamp": 4, "grid": 3, "clean": 2.5, "slats": 1.2, "pickup": 0.8, "traces": 0.7}
SHARES |= {"rings": 1.5, "lines": 0.3, "regular": 0.3, "screen": 0.2}
# The scenes that resemble bands are few among the sources, so they are drawn again, always clean.
RESEMBLING = "blinds", "blinds", "facade", "railings", "text_page", "tiles", "cloth"
EXAMPLES = 3600
SIDES = 192, 256, 320
LEAST_GAIN = 2.0  # decibels that removing true bands must gain, for them to count as found
FAINT = -2.0  # log significance under which a poor fit of true bands may be one of chance
DIMMED = 0.45  # share of scenes with black around the subject, as in a radiograph or a dark room


def _turns(side: int, period: float, bend: float, rng: Generator) -> Array:
    """The phase of bands near the rows. With no bend they are level, and otherwise tilted and out of true."""
    x, y = np.arange(side, dtype=np.float32), np.arange(side, dtype=np.float32)[:, None]
    turns = y / period + rng.random() + 0 * x
    if not bend:
        return np.asarray(turns)
    tilt, perspective = rng.uniform(-0.2, 0.2), rng.normal(0, 0.03) * (y / side - 0.5) * (x - side / 2)
    wander = Wander.random(rng, side * rng.uniform(1, 3)).at(x, y)
    return np.asarray(turns + (tilt * x + perspective + bend * side * wander) / period)


def _square(turns: Array, duty: float, ramp: float) -> Array:
    """A wave from 0 to 1 that is high for a share `duty` of each turn, averaged over `ramp` turns of exposure."""

    def integral(upto: Array) -> Array:
        return np.asarray(np.floor(upto) * duty + np.minimum(upto % 1, duty))

    return (integral(turns + ramp / 2) - integral(turns - ramp / 2)) / ramp


def _under(scene: Array, gain: Array, rng: Generator) -> Array:
    """The scene times a gain about 1, whose depth may vary over the frame and fade toward white."""
    x = np.arange(len(scene), dtype=np.float32)
    depth = np.exp(
        rng.choice([0, rng.uniform(0.1, 0.5)], p=[0.35, 0.65]) * Wander.random(rng, 1.2 * len(x)).at(x, x[:, None])
    )
    change = ((gain / gain.mean() - 1) * depth).reshape(*gain.shape, *[1] * (scene.ndim - 2))
    black, shoulder = rng.choice([0, rng.uniform(0.5, 1)]) * scene.min(), rng.choice([0, rng.uniform(0.3, 1)])
    return np.asarray(scene + change * (scene - black) * (1 - shoulder * scene.clip(0, 1)))


def lamp(scene: Array, rng: Generator) -> Pair:
    """A pulsed or mains-driven lamp under a rolling shutter, or a photographed screen's flicker."""
    period, is_screen = log_uniform(rng, 10, len(scene) / 3.5), rng.random() < 0.5
    turns = _turns(len(scene), period, log_uniform(rng, 0.003, 0.03) if is_screen else 0, rng)
    wave = _square(turns, rng.uniform(0.15, 0.85), max(log_uniform(rng, 0.03, 0.4), 1 / period))
    wave = wave if rng.random() < 0.8 else np.abs(np.sin(np.pi * turns)) ** rng.uniform(1, 2)
    banded = _under(scene, 1 - log_uniform(rng, 0.08, 0.6) * wave, rng)
    if is_screen and rng.random() < 0.6:
        # The screen's own pixels show as a fine mesh, whose contrast the tone curve flattens in the bright bands.
        down, across = (np.cos(2 * np.pi * _turns(len(scene), rng.uniform(2.1, 4), 0.01, rng)) for _ in range(2))
        mesh = log_uniform(rng, 0.03, 0.3) * (down + across.T) * (1 + rng.uniform(-0.4, 0.4) * wave)
        mesh = mesh.reshape(*mesh.shape, *[1] * (scene.ndim - 2)) * banded * (1 - banded.clip(0, 1))
        return banded + mesh, scene + mesh
    return banded, scene


def grid(scene: Array, rng: Generator) -> Pair:
    """The strips of an anti-scatter grid, or their moiré with the detector, which any distortion bends."""
    period = log_uniform(rng, 2.4, 16)
    turns = _turns(len(scene), period, 0 if rng.random() < 0.15 else log_uniform(rng, 0.004, 0.035), rng)
    wave = _square(turns, rng.uniform(0.15, 0.5), min(max(rng.uniform(0.2, 0.6), 1.2 / period), 0.7))
    # Radiographs are smoother than photographs.
    scene = ndimage.gaussian_filter(scene, rng.choice([0, rng.uniform(0.7, 3)], p=[0.3, 0.7]), axes=(0, 1))
    return _under(scene, 1 - log_uniform(rng, 0.05, 0.4) * wave, rng), scene


def slats(scene: Array, rng: Generator) -> Array:
    """Even bars that hide what is behind them, or a slatted wall with things in front of it."""
    period = log_uniform(rng, 4, len(scene) / 4)
    turns = _turns(len(scene), period, rng.choice([0, log_uniform(rng, 0.001, 0.02)]), rng)
    turns += rng.choice([0, 0.02, 0.05]) * rng.normal(size=len(scene))[np.floor(turns).astype(int)]
    cover = _square(turns, rng.uniform(0.1, 0.7), rng.uniform(0.8, 2) / period)
    if rng.random() < 0.5:
        return np.asarray((scene.T + cover.T * (rng.random() * (1 - rng.random() * 0.3 * (turns.T % 1)) - scene.T)).T)
    grey = ndimage.gaussian_filter(np.atleast_3d(scene).mean(2), len(scene) / 30)
    wall = rng.uniform(0.3, 0.9) * (1 - rng.uniform(0.1, 0.7) * cover) * (1 - rng.uniform(0, 0.3) * (turns % 1))
    wall *= 1 + rng.uniform(0.01, 0.06) * rng.normal(size=len(scene))[np.floor(turns).astype(int)]
    return np.asarray(np.where((grey > np.percentile(grey, rng.uniform(50, 95))).T, scene.T, wall.T).T)


def pickup(scene: Array, rng: Generator) -> Array:
    """Added cosines, straight or chirped. They are fringes, which the phase model removes and can store."""
    side, pattern = len(scene), np.zeros(scene.shape[:2])
    for _ in range(rng.choice([1, 1, 2])):
        turns = _turns(side, log_uniform(rng, 2.5, 40), rng.choice([0, 1e-6, 1e-6]), rng)
        turns += rng.choice([0, 0, rng.normal(0, 0.08)]) * (turns - turns.mean()) ** 2 / np.ptp(turns)
        pattern += log_uniform(rng, 0.01, 0.25) * np.cos(2 * np.pi * turns)
    return np.asarray((scene.T + pattern.T).T)


def lines(scene: Array, rng: Generator) -> Array:
    """Uneven stripes, in which chance finds a period."""
    profile = ndimage.gaussian_filter1d(rng.standard_t(4, len(scene)), log_uniform(rng, 0.3, 5))
    return _under(scene, 1 + log_uniform(rng, 0.01, 0.1) / profile.std() * np.outer(profile, np.ones(len(scene))), rng)


def rings(scene: Array, rng: Generator) -> Array:
    """Broad rings that follow the light. On one side of their middle they look like bent bands."""
    side = len(scene)
    y, x = np.indices((side, side)) / side - rng.uniform(-0.1, 1.1, (2, 1, 1))
    turns = log_uniform(rng, 4, 40) * (x**2 + rng.uniform(0.5, 1.5) * y**2) + rng.random()
    scene = ndimage.gaussian_filter(scene, rng.choice([0, side / 10]), axes=(0, 1))
    return _under(scene, 1 + log_uniform(rng, 0.03, 0.2) * np.cos(2 * np.pi * turns), rng)


def traces(scene: Array, rng: Generator) -> Array:
    """A spectrograph's fibres or orders: evenly spaced lines on a dark field, each with a spectrum of its own."""
    side, period = len(scene), log_uniform(rng, 5, 30)
    turns = _turns(side, period, rng.choice([0, log_uniform(rng, 0.001, 0.02)]), rng)
    number = np.floor(turns - np.floor(turns.min())).astype(int)
    spectra = ndimage.gaussian_filter1d(rng.standard_normal((number.max() + 1, side)), log_uniform(rng, 1, 40))
    spectra *= rng.choice([0, log_uniform(rng, 0.03, 0.5)]) / spectra.std()
    heights = np.exp(spectra + rng.normal(0, log_uniform(rng, 0.15, 0.8), (len(spectra), 1)))[number, np.arange(side)]
    light = heights / heights.max() * np.exp(-0.5 * ((turns % 1 - 0.5) / rng.uniform(0.07, 0.2)) ** 2)
    light = rng.uniform(0.02, 0.25) + 0.7 * light + rng.normal(0, rng.choice([0, 0.01]), (side, 1))
    return np.asarray(np.broadcast_to(light.T, scene.T.shape).T)


BANDS = {"lamp": lamp, "grid": grid}
OTHERS = {"slats": slats, "pickup": pickup, "lines": lines, "rings": rings, "traces": traces}


def example(recipe: Recipe) -> Pair:
    if recipe.fringes not in (*BANDS, *OTHERS):
        return recipe.make()
    scene, rng = replace(recipe, fringes="clean").make()[0], np.random.default_rng([recipe.seed, 1])
    if rng.random() < DIMMED:
        x = np.arange(len(scene), dtype=np.float32)
        field = Wander.random(rng, len(scene) * rng.uniform(0.7, 2)).at(x, x[:, None])
        lit = ((field - np.percentile(field, rng.uniform(10, 45))) * log_uniform(rng, 1, 40)).clip(0, 1)
        scene = (scene.T * lit.T).T + rng.uniform(0.02, 0.15) * (1 - lit.T).T.reshape(
            *lit.shape, *[1] * (scene.ndim - 2)
        )
    pair = BANDS[recipe.fringes](scene, rng) if recipe.fringes in BANDS else (OTHERS[recipe.fringes](scene, rng), scene)
    return as_captured(pair if rng.random() < 0.7 else (pair[0].swapaxes(0, 1), pair[1].swapaxes(0, 1)), rng)


def cases_of(recipe: Recipe) -> list[Case]:
    observed, truth = example(recipe)
    working, cases = WorkingCopy(observed, None), []
    for candidate in BandSearch(working, [], False).propose() if working.channels else ():
        for entry, measurements, final in candidate.evidence():
            is_right = False
            if recipe.fringes in BANDS:
                true = np.atleast_3d(observed - truth)[working.box.slices][..., working.lead] / working.scale
                layer = candidate.layer(working.channels[working.lead], candidate.model)
                is_right = np.var(true - layer) < np.var(true) / 10 ** (LEAST_GAIN / 10)
            cases.append(Case(recipe, entry, measurements, final, bool(is_right)))
    return cases


def train(job: Job) -> None:
    amount = job.amount or EXAMPLES
    recipes = draw_recipes(job.sources(), job.shares(SHARES), amount * 3 // 4, SIDES, job.seed)
    resembling = [*RESEMBLING * 4, *job.material.lookalikes]
    recipes += [] if job.only else draw_recipes(resembling, {"clean": 1}, amount // 4, SIDES, job.seed + 1)
    recipes, cases = measured(cases_of, recipes, job.work / job.model)
    # A poor fit of true bands shows nothing about what bands look like, unless it is hard to see at all.
    cases = [
        one
        for one in cases
        if one.is_artefact or one.recipe.fringes not in BANDS or one.measurements["log significance"] < FAINT
    ]
    confidences = refit(job, cases, "bands")
    taken = {case.recipe for case, chance in zip(cases, confidences, strict=True) if chance >= DEFAULTS.threshold()}
    fitted = {case.recipe for case in cases if case.is_artefact}
    print("\n| Examples | Number | Fitted well | Taken for bands |\n| --- | --- | --- | --- |")
    for kind in sorted({recipe.fringes for recipe in recipes}):
        group = np.array([(recipe in fitted, recipe in taken) for recipe in recipes if recipe.fringes == kind])
        print(f"| {kind} | {len(group)} | {group[:, 0].mean():.1%} | {group[:, 1].mean():.1%} |")
