"""Fits the judge of stripes, and prints its rates on the pictures and captures that were held out."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.artefacts import DEFAULTS
from frftool.artefacts.candidate import Removal
from frftool.artefacts.stripes.search import StripeCandidate, StripeSearch
from frftool.artefacts.verify import verify
from frftool.pixels.noise import white_noise
from frftool.pixels.working_copy import WorkingCopy
from training.data.examples import Recipe, draw_recipes, visibility
from training.data.instruments import INSTRUMENTS
from training.data.pictures import picture_files
from training.data.striped import AXIAL, CAPTURED, CLEAN, CURTAINS, LIFTED, PATCHY, SMEARED, STRIPES, StripeRecipe
from training.job import Job
from training.judges.cases import Case, measured
from training.judges.committee import refit

SHARES = {
    STRIPES: 8,
    CURTAINS: 4.5,
    PATCHY: 0.8,
    LIFTED: 2.5,
    CAPTURED: 0.6,
    CLEAN: 10,
    SMEARED: 0.8,
    AXIAL: 2.5,
    "regular": 0.4,
    "screen": 0.3,
    "laser": 0.2,
    "film": 0.1,
    "dots": 0.2,
}
EXAMPLES = 3600
SIDES = 96, 128, 128, 128, 160, 160, 192, 192, 256, 256, 384, 512
COLOUR_SHARE = 0.05  # evidence comes from one channel, and each of the others costs a fit
LINED = "facade", "railings", "blinds", "text_page", "line_art", "tiles", "cloth"  # drawings that pass for stripes
LINED_SHARE, INSTRUMENT_SHARE = 0.015, 0.06  # of each, beside the other sources
SAME_DIRECTION = 2.0  # degrees; short stripes show their direction no better
# Shares of a layer that are true. From a half, taking it out lessens the error; just under that, it teaches nothing.
HELPS, HARMS = 0.5, 0.35
SHADING = 33  # pixels; slower errors are as hard to see as to find, so they do not count
FAINTEST, FAINTEST_IN_NOISE = 0.0007, 0.15  # RMS over the range and over the noise; nobody sees stripes under both


def _share_true(removal: Removal, working: WorkingCopy, truth: Array) -> float | None:
    """Of what was taken from the leading channel, or None if that is too faint to matter either way."""
    layer, channel = np.zeros(working.shape), working.channels[working.lead]
    for one in removal.layers:
        layer[one.box.slices] += one.pixels * (one.channel == working.lead)
    clean = (np.atleast_3d(truth[working.box.slices])[..., working.lead] - working.low) / working.scale
    stripes, layer = (one - ndimage.uniform_filter(one, SHADING) for one in (channel + layer - clean, layer))
    weights = visibility(clean) * (np.abs(clean - 0.5) < 1.5)
    true, claimed = np.average(layer * stripes, weights=weights), np.average(layer**2, weights=weights)
    faintest = min(FAINTEST, FAINTEST_IN_NOISE * 1.48 * np.median(np.abs(white_noise(channel))) or FAINTEST)
    return float(true / claimed) if claimed > faintest**2 else None


def _cases(recipe: StripeRecipe, candidate: StripeCandidate, truth: Array, directions: Sequence[float]) -> list[Case]:
    """True stripes are taken out as they come, so that later candidates are seen as a user's run sees them."""
    (evidence,), share = candidate.evidence(), 0.0
    if any(abs((candidate.shear.degrees - runs + 90) % 180 - 90) < SAME_DIRECTION for runs in directions):
        verify(removal := candidate.remove(), candidate.working)
        share = _share_true(removal, candidate.working, truth)
        if share is None or share < HELPS:
            removal.undo(candidate.working)
    elif recipe.fringes == CAPTURED:
        return []  # A capture may have faint stripes in other directions too.
    if share is None or HARMS <= share < HELPS:
        return []
    measurements = {name: float(value) for name, value in evidence.measurements.items()}
    return [Case(recipe, evidence.entry, measurements, True, share >= HELPS)]


def cases_of(recipe: StripeRecipe) -> list[Case]:
    (observed, truth), directions = recipe.example()
    working = WorkingCopy(observed, None)
    if not working.channels:
        return []
    candidates = StripeSearch(working, [], False).propose()
    return [case for candidate in candidates for case in _cases(recipe, candidate, truth, directions)]


def subject_group(recipe: StripeRecipe) -> str:
    if isinstance(recipe.subject, Path):
        return recipe.subject.parent.name
    return recipe.subject.replace("_", " ") if recipe.subject in INSTRUMENTS else "drawings"


def _group(recipe: StripeRecipe) -> str:
    if recipe.fringes in (LIFTED, CAPTURED):
        return f"{recipe.fringes}: {Path(recipe.source).stem}"
    if recipe.fringes in (STRIPES, CURTAINS, PATCHY):
        return f"simulated stripes: {subject_group(recipe)}"
    return {CLEAN: f"clean: {subject_group(recipe)}", SMEARED: SMEARED}.get(recipe.fringes, "fringes")


def print_rates(cases: Sequence[Case], confidences: Array) -> None:
    """A false alarm is a picture in which any wrong candidate is accepted. Patches are counted apart."""
    groups: dict[str, dict[Recipe, list[tuple[bool, bool]]]] = {}
    for case, confidence in zip(cases, confidences, strict=True):
        group = groups.setdefault("patches" if case.measurements["is a patch"] else _group(case.recipe), {})
        group.setdefault(case.recipe, []).append((case.is_artefact, confidence >= DEFAULTS.threshold()))
    print("\n| Examples | Number | Removal would help | Hits among those | False alarms |\n" + "| --- " * 5 + "|")
    for name, group in sorted(groups.items()):
        helped = [(True, True) in each for each in group.values() if any(is_artefact for is_artefact, _ in each)]
        alarms = np.mean([(False, True) in each for each in group.values()])
        print(
            f"| {name} | {len(group)} | {len(helped)} | {f'{np.mean(helped):.0%}' if helped else ''} | {alarms:.1%} |"
        )


def stripe_sources(job: Job) -> list[Path | str]:
    sources = job.sources()
    return [
        *sources,
        *LINED * round(LINED_SHARE * len(sources)),
        *[*INSTRUMENTS] * round(INSTRUMENT_SHARE * len(sources)),
    ]


def recipes_of(job: Job) -> list[StripeRecipe]:
    captures, rng, recipes = picture_files(job.folders["striped"]), np.random.default_rng(job.seed), []
    shares = {kind: share for kind, share in job.shares(SHARES).items() if captures or kind not in (LIFTED, CAPTURED)}
    for drawn in draw_recipes(stripe_sources(job), shares, job.amount or EXAMPLES, SIDES, job.seed):
        recipe = StripeRecipe(**vars(replace(drawn, colour=rng.random() < COLOUR_SHARE)))
        if recipe.fringes in (LIFTED, CAPTURED):
            recipe = replace(recipe, source=captures[rng.integers(len(captures))], background=recipe.source)
        # Small squares cannot hold a patch, and show too little of a capture.
        recipes.append(replace(recipe, side=max(recipe.side, 256)) if recipe.fringes in (PATCHY, CAPTURED) else recipe)
    return recipes


def train(job: Job) -> None:
    _, cases = measured(cases_of, recipes_of(job), job.work / job.model)
    print_rates(cases, refit(job, cases, STRIPES))
