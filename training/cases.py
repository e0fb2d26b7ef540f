"""Runs the loop on an example with the truth in the judge's place, and records every candidate's evidence."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.artefacts import Controls
from frftool.artefacts.candidate import Candidate, Evidence
from frftool.artefacts.fringes.local.filtering import LocalFilter
from frftool.artefacts.fringes.local.survey import Survey, resampled
from frftool.artefacts.fringes.tracks.search import TrackSearch
from frftool.artefacts.judge import HOPELESS, probability
from frftool.artefacts.loop import SEARCHES, run_loop
from frftool.artefacts.working_copy import WorkingCopy
from frftool.threads import limit_threads
from training.examples import Recipe, visibility

GENUINE = 0.6  # share of a layer that must be true; under a half, taking it out adds error
CELL_SAMPLING = 3.5  # one or two hundred cells of a picture; neighbours say much the same
MOST_REMOVALS = 6  # more would take long, and teach little
FAINTEST = 0.0015  # RMS over the picture's range, under which nobody sees a layer


@dataclass(frozen=True)
class Case:
    recipe: Recipe
    entry: str
    measurements: Mapping[str, float]
    final: bool
    is_artefact: bool


def _is_hopeless(evidence: Evidence) -> bool:
    """By the judge that is being replaced, with room to spare, so that the time goes to the hard cases."""
    try:
        return probability(evidence) < HOPELESS / 16
    except (KeyError, FileNotFoundError):
        return False


def cell_cases_of(recipe: Recipe) -> list[Case]:
    """Some cells of the local filter's survey, the clearer ones more often."""
    limit_threads(1)
    observed, truth = recipe.make()
    working = WorkingCopy(observed, None)
    if not working.channels:
        return []
    survey = Survey.of(LocalFilter(working.channels, None))
    layers, grid = survey.layers(), survey.clarity.shape[1:]
    fringes = np.moveaxis(np.atleast_3d((observed - truth)[working.box.slices]), -1, 0)[: len(layers)] / working.scale
    true, claimed = (
        ndimage.gaussian_filter(resampled(np.pad(np.sum(layers * one, 0), survey.local.padding), grid), 1.5).ravel()
        for one in (fringes, layers)
    )
    chance = np.sqrt(np.log1p(survey.clarity.max(0).ravel().astype(float))) + 0.03
    drawn = np.random.default_rng(recipe.seed).random(len(chance)) < chance / chance.sum() ** 0.5 * CELL_SAMPLING
    rows = np.array([cells.ravel()[drawn] for cells in survey.maps.values()]).T.tolist()
    return [
        Case(recipe, survey.entry, dict(zip(survey.maps, row, strict=True)), False, bool(verdict))
        for row, verdict in zip(rows, (true > np.abs(claimed) / 2)[drawn], strict=True)
    ]


def cases_of(recipe: Recipe, with_tracks: bool = True) -> list[Case]:
    """Tracks take most of the time, and give several cases each. The other kinds need more examples than they do."""
    limit_threads(1)
    observed, truth = recipe.make()
    working = WorkingCopy(observed, None)
    truths = (np.moveaxis(np.atleast_3d(truth[working.box.slices]), -1, 0) - working.low) / (working.scale or 1)
    weights = visibility(truth)[working.box.slices]
    cases: list[Case] = []

    def is_artefact(candidate: Candidate) -> bool:
        true, claimed, area = 0.0, 0.0, 1e-9
        for mix, box, layer in candidate.sketch():
            left: Array = working.mixed(mix, 1, box.slices) - np.tensordot(mix, truths[: len(mix), *box.slices], 1)
            weighted = layer * weights[box.slices]
            true, claimed = true + np.vdot(weighted, left), claimed + np.vdot(weighted, layer)
            area += np.sum(weights[box.slices][np.abs(layer) > 0.1 * layer.std()])
        return bool(true >= GENUINE * claimed and claimed / area > FAINTEST**2)

    def oracle(candidate: Candidate, _: float) -> float:
        gathered = []
        for evidence in candidate.evidence():
            gathered.append(evidence)
            if not evidence.final and _is_hopeless(evidence):
                break
        if gathered[-1].final and not candidate.sketch():
            # It borrows the evidence of one that was accepted.
            return 1.0
        verdict = gathered[-1].final and recipe.fringes != "clean" and is_artefact(candidate)
        for entry, values, final in gathered:
            cases.append(Case(recipe, entry, {name: float(value) for name, value in values.items()}, final, verdict))
        return float(verdict)

    if working.channels:
        kinds = {"fringes": [one for one in SEARCHES["fringes"] if with_tracks or one is not TrackSearch]}
        run_loop(working, Controls(max_components=MOST_REMOVALS), judge=oracle, kinds=kinds)
    return cases
