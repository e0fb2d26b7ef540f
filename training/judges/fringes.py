"""What the judges of fringes share: the loop with the truth in the judge's place, and the table of their rates."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from frftool.arrays import Array
from frftool.artefacts import DEFAULTS, Controls
from frftool.artefacts.candidate import Evidence, Search
from frftool.artefacts.fringes.learned.search import MoireCandidate
from frftool.artefacts.fringes.local.search import FilterCandidate
from frftool.artefacts.fringes.tracks.search import CombCandidate, TrackCandidate
from frftool.artefacts.judge import HOPELESS, probability
from frftool.artefacts.loop import run_loop
from frftool.errors import FrftoolError
from frftool.pixels.boxes import Box
from frftool.pixels.working_copy import WorkingCopy
from training.data.examples import Pair, Recipe, visibility
from training.judges.cases import Case

GENUINE = 0.6  # share of a layer that must be true; under a half, taking it out adds error
MOST_REMOVALS = 6  # more would take long, and teach little
FAINTEST = 0.0015  # RMS over the picture's range, under which nobody sees a layer
BANDS = 0, 0.05, 0.25, 0.5, 0.75, 0.95, 1


def _is_hopeless(evidence: Evidence) -> bool:
    """By the judge that is being replaced, with room to spare, so that the time goes to the hard cases."""
    try:
        return probability(evidence) < HOPELESS / 16
    except FrftoolError:
        # The measurements have changed, so that judge has no opinion.
        return False


def cases_of(recipe: Recipe, pair: Pair, search: type[Search]) -> list[Case]:
    """Those of every candidate that the search offers in the recipe's example."""
    observed, truth = pair
    working = WorkingCopy(observed, None)
    truths = (np.moveaxis(np.atleast_3d(truth[working.box.slices]), -1, 0) - working.low) / (working.scale or 1)
    weights = visibility((truth - working.low) / (working.scale or 1))[working.box.slices]
    cases: list[Case] = []

    def is_artefact(sketch: list[tuple[Array, Box, Array]]) -> bool:
        true, claimed, area = 0.0, 0.0, 1e-9
        for mix, box, layer in sketch:
            left: Array = working.mixed(mix, 1, box.slices) - np.tensordot(mix, truths[: len(mix), *box.slices], 1)
            weighted = layer * weights[box.slices]
            true, claimed = true + np.vdot(weighted, left), claimed + np.vdot(weighted, layer)
            area += np.sum(weights[box.slices][np.abs(layer) > 0.1 * layer.std()])
        return bool(true >= GENUINE * claimed and claimed / area > FAINTEST**2)

    def oracle(candidate: TrackCandidate | CombCandidate | MoireCandidate | FilterCandidate, _: float) -> float:
        gathered = []
        for evidence in candidate.evidence():
            gathered.append(evidence)
            if not evidence.final and _is_hopeless(evidence):
                break
        sketch = candidate.sketch() if gathered[-1].final else None
        if sketch == []:
            # It borrows the evidence of one that was accepted.
            return 1.0
        verdict = sketch is not None and not recipe.is_clean and is_artefact(sketch)
        for entry, values, final in gathered:
            cases.append(Case(recipe, entry, {name: float(value) for name, value in values.items()}, final, verdict))
        return float(verdict)

    if working.channels:
        run_loop(working, Controls(max_components=MOST_REMOVALS), judge=oracle, kinds={"fringes": [search]})
    return cases


def print_rates(cases: Sequence[Case], confidences: Array, recipes: Sequence[Recipe]) -> None:
    final, labels = (np.array(column) for column in zip(*((c.final, c.is_artefact) for c in cases), strict=True))
    print("\n| Confidence | Candidates | Artefacts among them |\n| --- | --- | --- |")
    for band in range(len(BANDS) - 1):
        if (chosen := final & (np.digitize(confidences, BANDS[1:-1]) == band)).any():
            print(f"| {BANDS[band]:.0%} to {BANDS[band + 1]:.0%} | {chosen.sum()} | {labels[chosen].mean():.1%} |")
    if (early := confidences[~final & labels]).size:
        print(f"\nArtefacts rejected early: {np.mean(early < HOPELESS * DEFAULTS.threshold()):.1%}")
    accepted = [case for case, p in zip(cases, confidences, strict=True) if case.final and p >= DEFAULTS.threshold()]
    hits, alarms = {case.recipe for case in accepted if case.is_artefact}, {case.recipe for case in accepted}
    print("\n| Examples | Number | Found in colour | Found in grey |\n| --- | --- | --- | --- |")
    groups: dict[str, list[Recipe]] = {}
    for recipe in recipes:
        origin = recipe.source.parent.name if isinstance(recipe.source, Path) else "drawn"
        groups.setdefault(
            f"{recipe.fringes}, {origin} (false alarms)" if recipe.is_clean else recipe.fringes, []
        ).append(recipe)
    for name, group in sorted(groups.items()):
        found = alarms if group[0].is_clean else hits
        verdicts = ([one in found for one in group if one.colour == wanted] for wanted in (True, False))
        print(
            f"| {name} | {len(group)} |", " | ".join(f"{np.mean(each):.1%}" if each else "" for each in verdicts), "|"
        )
