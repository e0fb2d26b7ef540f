"""Makes striped and unstriped examples, fits the judge of stripes, and prints its rates on held-out pictures."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from frftool.arrays import Array
from frftool.artefacts import DEFAULTS
from frftool.artefacts.candidate import Removal
from frftool.artefacts.stripes.search import StripeSearch
from frftool.artefacts.verify import verify
from frftool.degradations.fields import Wander, log_uniform, turned
from frftool.degradations.screen import LUMA
from frftool.degradations.stripes import Striping
from frftool.pixels.working_copy import WorkingCopy
from training.data.examples import FRINGES, Pair, Recipe, draw_recipes, visibility
from training.data.pictures import as_captured
from training.job import Job
from training.judges.cases import Case, measured
from training.judges.committee import refit

STRIPES, CURTAINS, AXIAL, CLEAN = "stripes", "curtains", "axial fringes", "clean"
SHARES = {
    STRIPES: 10,
    CURTAINS: 4,
    CLEAN: 7,
    AXIAL: 3.5,
    "regular": 0.4,
    "screen": 0.4,
    "laser": 0.3,
    "film": 0.2,
    "dots": 0.2,
}
EXAMPLES = 1800
SIDES = 128, 128, 160, 192, 192, 256, 256, 320, 384, 512
COLOUR_SHARE = 0.12  # evidence comes from one channel, and each of the others costs a fit
LINED = "facade", "railings", "blinds", "text_page", "line_art", "tiles", "cloth"  # drawings that pass for stripes
LINED_SHARE = 0.02  # of each, beside the other sources
DEEP_SHARE = 0.3  # of the examples have 16 bits, as instruments' pictures do
SAME_DIRECTION = 2.0  # degrees; short stripes show their direction no better
# Shares of a layer that are true. From a half, taking it out lessens the error; just under that, it teaches nothing.
HELPS, HARMS = 0.5, 0.35
SHADING = 33  # pixels; slower errors are as hard to see as to find, so they do not count
FAINTEST = 0.0007  # RMS over the picture's range, under which nobody sees stripes
PLAIN_TO_SEE = 0.01  # RMS that divides the rates


def axial_fringes(scene: Array, rng: Generator) -> Pair:
    """Straight chirps and waves, mostly along an axis. They focus on a line too, but the fringe search fits them."""
    (height, width), pattern = scene.shape[:2], np.zeros(scene.shape[:2])
    x, y = np.arange(width) - rng.uniform(-0.3, 1.3) * width, np.arange(height)[:, None] - rng.uniform(0, 1) * height
    for _ in range(1 + (rng.random() < 0.3)):
        u = turned(x, y, np.pi / 2 * rng.integers(2) if rng.random() < 0.7 else rng.uniform(0, 7))[0]
        is_wave = rng.random() < 0.4
        phase = 2 * np.pi * u / log_uniform(rng, 2.2, 40) if is_wave else log_uniform(rng, 0.15, 6) / width * u**2
        if rng.random() < 0.25:
            phase = phase + log_uniform(rng, 0.1, 2) * Wander.random(rng, width).at(x, y)
        phase, overtone = phase + rng.uniform(0, 7), rng.uniform(0, 0.5) * (rng.random() < 0.3)
        pattern += sum(overtone**k * np.cos((k + 1) * phase) for k in range(3))
    pattern = (pattern - pattern.min()) * log_uniform(rng, 0.01, 1.5)
    exposure = 1 / (1 + pattern.max())
    return (scene.T + pattern.T).T * exposure, (scene + pattern.mean()) * exposure


@dataclass(frozen=True)
class StripeRecipe(Recipe):
    """`fringes` is any of `SHARES`."""

    @property
    def striping(self) -> Striping | None:
        rng = np.random.default_rng([self.seed, 1])
        if self.fringes != CURTAINS:
            return Striping.random(rng, (self.side, self.side)) if self.fringes == STRIPES else None
        # Behind an ion beam they are a little off an axis, and far stronger behind some grains than elsewhere.
        return Striping(
            shadows=rng.random() < 0.6,
            angle=90 * int(rng.integers(2)) + rng.normal(0, 4),
            offset=0,
            gain=log_uniform(rng, 0.025, 0.2),
            width=log_uniform(rng, 0.5, 1.5),
            tails=rng.uniform(0, 1),
            length=self.side * log_uniform(rng, 0.25, 3),
            uneven=rng.uniform(0, 1),
        )

    def make(self) -> Pair:
        rng = np.random.default_rng(self.seed)
        scene = self._scene(rng)
        scene = scene if self.colour else scene @ LUMA
        if rng.random() < 0.5:
            scene = rng.uniform(0.03, 0.2) + rng.uniform(0.55, 0.8) * scene
        if rng.random() < 0.15:
            # Thermal cameras and microscopes resolve less than their sensors could.
            scene = ndimage.gaussian_filter(scene, log_uniform(rng, 0.6, 2.5), axes=(0, 1))
        if striping := self.striping:
            pair = striping.apply(scene, rng), scene
            if rng.random() < 0.2:
                # A tone curve, such as a thermal camera's equalisation, comes after the sensor.
                knots, tones = np.linspace(0, 1, 6), np.r_[0, np.cumsum(np.exp(rng.normal(0, 0.7, 5)))]
                pair = np.interp(pair[0], knots, tones / tones[-1]), np.interp(scene, knots, tones / tones[-1])
        else:
            pair = (axial_fringes if self.fringes == AXIAL else FRINGES[self.fringes])(scene, rng)
        if rng.random() > DEEP_SHARE:
            return as_captured(pair, rng)
        noise = log_uniform(rng, 0.0005, 0.06) * rng.standard_normal(scene.shape)
        observed, truth = (np.rint((one + noise).clip(0, 1) * 65535).astype(np.float32) / 65535 for one in pair)
        return observed, truth


def _runs_with(striping: Striping | None, degrees: float) -> bool:
    if striping is None:
        return False
    turn = 90 if striping.crossed else 180
    return abs((degrees - striping.angle + turn / 2) % turn - turn / 2) < SAME_DIRECTION


def _share_true(removal: Removal, working: WorkingCopy, truth: Array) -> float | None:
    """Of what was taken from the leading channel, or None if that is too faint to matter either way."""
    layer = sum((one.pixels for one in removal.layers if one.channel == working.lead), np.zeros(working.shape))
    clean = np.atleast_3d(truth[working.box.slices])[..., working.lead]
    stripes = working.channels[working.lead] + layer - (clean - working.low) / working.scale
    stripes, layer = (one - ndimage.uniform_filter(one, SHADING) for one in (stripes, layer))
    weights = visibility(clean)
    true, claimed = np.average(layer * stripes, weights=weights), np.average(layer**2, weights=weights)
    return float(true / claimed) if claimed > FAINTEST**2 else None


def cases_of(recipe: StripeRecipe) -> list[Case]:
    """True stripes are taken out as they come, so that later directions are seen as a user's run sees them."""
    observed, truth = recipe.make()
    working, cases = WorkingCopy(observed, None), list[Case]()
    for candidate in StripeSearch(working, [], False).propose() if working.channels else ():
        gathered, share = list(candidate.evidence()), 0.0
        if gathered and gathered[-1].final and _runs_with(recipe.striping, candidate.shear.degrees):
            verify(removal := candidate.remove(), working)
            share = _share_true(removal, working, truth)
            if share is None or share < HELPS:
                removal.undo(working)
        if share is None or HARMS <= share < HELPS:
            continue
        for entry, values, final in gathered:
            measurements = {name: float(value) for name, value in values.items()}
            cases.append(Case(recipe, entry, measurements, final, share >= HELPS))
    return cases


def _group(recipe: StripeRecipe) -> str:
    if striping := recipe.striping:
        form = "shadows" if striping.shadows else "lines"
        is_plain = np.hypot(striping.offset, striping.gain / 2) > PLAIN_TO_SEE or striping.dead > 0
        return f"striped: {form}, {'plain to see' if is_plain else 'faint'}"
    if recipe.fringes != CLEAN:
        return recipe.fringes if recipe.fringes == AXIAL else "other fringes"
    return f"clean: {recipe.source.parent.name if isinstance(recipe.source, Path) else 'drawings'}"


def print_rates(cases: Sequence[Case], confidences: Array) -> None:
    """A false alarm is a picture in which any wrong candidate is accepted."""
    accepted = [case for case, p in zip(cases, confidences, strict=True) if case.final and p >= DEFAULTS.threshold()]
    hits, alarms = ({case.recipe for case in accepted if case.is_artefact == wanted} for wanted in (True, False))
    removable = {case.recipe for case in cases if case.is_artefact}
    groups: dict[str, set[Recipe]] = {}
    for case in cases:
        groups.setdefault(_group(case.recipe), set()).add(case.recipe)
    print("\n| Examples | Number | Removal would help | Hits among those | False alarms |\n" + "| --- " * 5 + "|")
    for name, group in sorted(groups.items()):
        helped = len(group & removable)
        found = f"{len(group & hits) / helped:.1%}" if helped else ""
        print(f"| {name} | {len(group)} | {helped} | {found} | {len(group & alarms) / len(group):.1%} |")


def train(job: Job) -> None:
    sources = job.sources()
    sources += LINED * round(LINED_SHARE * len(sources))
    rng = np.random.default_rng(job.seed)
    recipes = [
        StripeRecipe(**vars(replace(recipe, colour=rng.random() < COLOUR_SHARE)))
        for recipe in draw_recipes(sources, job.shares(SHARES), job.amount or EXAMPLES, SIDES, job.seed)
    ]
    _, cases = measured(cases_of, recipes, job.work / job.model)
    print_rates(cases, refit(job, cases, STRIPES))
