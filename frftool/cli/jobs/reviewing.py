"""What the review page needs of one file, gathered while its pages are restored."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from frftool.cli.wording import WITHOUT_DOMAIN, appearance, percent
from frftool.files import Picture
from frftool.plots.review.views import picture_views
from frftool.result import Restoration, Stage

SURE = 0.85  # confidence; under it, more than one such removal in seven is expected to be a mistake
EVERYDAY_NAMES = {
    "saddle": "curved fringes",
    "line chirp": "straight fringes",
    "plane wave": "straight fringes",
    "periodic pattern": "a regular pattern",
    "shared pattern": "the pattern that the frames share",
    "halftone": "a halftone screen",
    "deblur": "blur",
    "denoise": "noise",
    "dark": "the dark level",
    "flats": "what the flats show",
    "filter": "what the filter stops",
}


@dataclass
class Reviewer:
    """Of a stack, the first page among those that most need a look is drawn."""

    picture: dict[str, Any] = field(default_factory=dict)
    urgency: int = -1

    def see(self, number: int, picture: Picture, result: Restoration) -> None:
        urgency = 2 if _reasons(result) else int(result.changed)
        if urgency > self.urgency:
            focused = [stage for stage in result.stages if stage.kind not in WITHOUT_DOMAIN]
            suspects = [
                {"kind": one.kind, "region": list(map(int, one.region)), "confidence": percent(one.confidence)}
                for one in result.suspects
            ]
            facts = {"page": number, "suffix": picture.format.suffixes[0], "suspects": suspects}
            self.urgency, self.picture = urgency, picture_views(picture, result, focused) | facts

    def review(self, results: Sequence[Restoration]) -> dict[str, Any]:
        findings, reasons = list[str](), list[str]()
        for number, result in enumerate(results, 1):
            page = f"Page {number}: " if len(results) > 1 else ""
            findings += [page + _finding(stage, result) for stage in result.stages]
            reasons += [page + reason for reason in _reasons(result)]
        is_changed = any(result.changed for result in results)
        picture = self.picture | {"pages": len(results), "isChanged": is_changed}
        return {"headline": _headline(results), "findings": findings, "reasons": reasons, "picture": picture}


def _name(kind: str) -> str:
    return EVERYDAY_NAMES.get(kind, kind)


def _is_unsure(stage: Stage) -> bool:
    return bool(stage.found.get("confidence", 1) < SURE)


def _finding(stage: Stage, result: Restoration) -> str:
    words = _name(stage.kind) + ", " * (stage.kind == "flats") + appearance(stage, result).removeprefix(stage.kind)
    confidence = f"; confidence {percent(stage.found['confidence'])}" if "confidence" in stage.found else ""
    return f"{words[0].upper()}{words[1:]}{confidence}."


def _reasons(result: Restoration) -> list[str]:
    left = [
        f"Perhaps {_name(suspect.kind)} in the region {','.join(map(str, suspect.region))}, left alone "
        f"at a confidence of {percent(suspect.confidence)}."
        for suspect in result.suspects
    ]
    if not (unsure := list(filter(_is_unsure, result.stages))):
        return left
    names, least = _listed([stage.kind for stage in unsure]), min(stage.found["confidence"] for stage in unsure)
    return [*left, f"Removed {names} at a confidence as low as {percent(least)}. Check the removed layer."]


def _headline(results: Sequence[Restoration]) -> str:
    stages = [stage for result in results for stage in result.stages]
    removed = _listed([stage.kind for stage in stages])
    suspected = _listed([suspect.kind for result in results for suspect in result.suspects])
    words = f"Removed {removed}" if removed else "Nothing was removed" if suspected else "Nothing was found to remove"
    if removed and len(results) > 1:
        words += f" from {sum(result.changed for result in results)} of {len(results)} pages"
    if any(map(_is_unsure, stages)):
        words += ", not all with confidence" if len(stages) > 1 else ", with low confidence"
    return f"{words}; may still have {suspected}" if suspected else words


def _listed(kinds: Sequence[str]) -> str:
    names = list(dict.fromkeys(map(_name, kinds)))
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)
