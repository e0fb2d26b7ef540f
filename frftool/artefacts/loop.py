"""Blind removal: propose, judge, remove, verify."""

from collections.abc import Callable, Mapping, Sequence

from frftool.artefacts import fringes, halftone, stripes
from frftool.artefacts.bands import BandSearch
from frftool.artefacts.candidate import Candidate, Removal, Search
from frftool.artefacts.controls import NAMES, Controls
from frftool.artefacts.judge import judge
from frftool.artefacts.readout import AmplifierSearch, ScarSearch
from frftool.artefacts.rings import SliceRingSearch
from frftool.artefacts.suspects import SUSPICIOUS, worth_naming
from frftool.artefacts.verify import is_visible, verify
from frftool.pixels.working_copy import WorkingCopy
from frftool.progress import Progress, silent
from frftool.result import Suspect

# In the order of `NAMES`. Stripes of a special form go before the general fit, which would take a part of each.
SEARCHES: Mapping[str, Sequence[type[Search]]] = {
    "halftone": halftone.SEARCHES,
    "rings": [SliceRingSearch],
    "stripes": [ScarSearch, BandSearch, AmplifierSearch, *stripes.SEARCHES],
    "fringes": fringes.SEARCHES,
}


def run_loop(
    working: WorkingCopy,
    controls: Controls,
    progress: Progress = silent,
    judge: Callable[[Candidate, float], float] = judge,
    kinds: Mapping[str, Sequence[type[Search]]] = SEARCHES,
    earlier: Sequence[Removal] = (),
) -> tuple[list[Removal], list[Suspect]]:
    """Subtract the artefacts from the working copy. Returns them after any `earlier` ones, and what was left.

    A kept kind's artefacts are subtracted too, which closes them to later searches. They are marked `is_kept`.
    """
    removals, suspects = list(earlier), list[Suspect]()
    sought = [name for name in kinds if controls.wants(name) or controls.guards(name)]
    searches = [(name, search) for name in sought for search in kinds[name]]
    for number, (name, make_search) in enumerate(searches):
        kind, is_kept = "stripes" if name == "rings" else name, not controls.wants(name)
        is_named = not is_kept and bool(NAMES[name] & _open_words(controls, removals))
        if controls.remove and not (is_named or is_kept or kind in controls.remove):
            continue
        given = {"centre": controls.centre} if name == "rings" else {}
        search, first = make_search(working, removals, is_named, **given), len(removals)
        for tried, candidate in enumerate(search.propose()):
            progress(f"finding {kind}", (number + tried / (tried + 10)) / len(searches))
            if sum(bool(one.layers) and not one.is_kept for one in removals) >= controls.max_components:
                break
            threshold = controls.threshold(any(one.is_piece for one in removals))
            confidence = judge(candidate, threshold)
            if confidence >= threshold or candidate.is_forced:
                removal = candidate.remove()
                removal.kind, removal.confidence, removal.is_kept = kind, confidence, is_kept
                removal.is_unproved = bool(controls.remove) and confidence < controls.threshold(unasked=True)
                if not (controls.remove or any(one.kind == kind for one in removals) or is_visible(removal, working)):
                    removal.undo(working)
                if verify(removal, working):
                    removals.append(removal)
            elif confidence >= SUSPICIOUS and not is_kept:
                suspects.append(Suspect(kind, working.region_of(candidate.box), round(confidence, 3)))
        search.settle()
        # Settling refits this search's removals, so each must pass again as it now is.
        removals[first:] = [removal for removal in removals[first:] if verify(removal, working)]
    cleaned = [working.region_of(one.box) for one in removals if not one.is_kept]
    return removals, worth_naming(suspects, cleaned)


def _open_words(controls: Controls, removals: Sequence[Removal]) -> frozenset[str]:
    """The kinds that the user named, less those that a removal has fully answered."""
    return controls.remove.difference(*(one.answers for one in removals if not one.is_kept))
