"""Blind removal: propose, judge, remove, verify."""

from collections.abc import Callable, Mapping, Sequence
from importlib import import_module

from frftool.artefacts.candidate import Candidate, Removal, Search
from frftool.artefacts.controls import KINDS, Controls
from frftool.artefacts.judge import judge
from frftool.artefacts.suspects import SUSPICIOUS, worth_naming
from frftool.artefacts.verify import is_visible, verify
from frftool.pixels.working_copy import WorkingCopy
from frftool.progress import Progress, silent
from frftool.result import Suspect

SEARCHES: Mapping[str, Sequence[type[Search]]] = {
    kind: import_module(f"frftool.artefacts.{kind}").SEARCHES for kind in reversed(KINDS)
}


def run_loop(
    working: WorkingCopy,
    controls: Controls,
    progress: Progress = silent,
    judge: Callable[[Candidate, float], float] = judge,
    kinds: Mapping[str, Sequence[type[Search]]] = SEARCHES,
    earlier: Sequence[Removal] = (),
) -> tuple[list[Removal], list[Suspect]]:
    """Subtract the artefacts from the working copy. Returns them after any `earlier` ones, and what was left."""
    removals, suspects = list(earlier), list[Suspect]()
    searches = [(kind, search) for kind, each in kinds.items() if controls.wants(kind) for search in each]
    for number, (kind, make_search) in enumerate(searches):
        search, first = make_search(working, removals, kind in controls.remove), len(removals)
        for tried, candidate in enumerate(search.propose()):
            progress(f"finding {kind}", (number + tried / (tried + 10)) / len(searches))
            if sum(bool(removal.layers) for removal in removals) >= controls.max_components:
                break
            threshold = controls.threshold(any(one.is_piece for one in removals))
            confidence = judge(candidate, threshold)
            if confidence >= threshold or candidate.is_forced:
                removal = candidate.remove()
                removal.kind, removal.confidence = kind, confidence
                if not (controls.remove or any(one.kind == kind for one in removals) or is_visible(removal, working)):
                    removal.undo(working)
                if verify(removal, working):
                    removals.append(removal)
            elif confidence >= SUSPICIOUS:
                suspects.append(Suspect(kind, working.region_of(candidate.box), round(confidence, 3)))
        search.settle()
        # Settling refits this search's removals, so each must pass again as it now is.
        removals[first:] = [removal for removal in removals[first:] if verify(removal, working)]
    return removals, worth_naming(suspects, [working.region_of(removal.box) for removal in removals])
