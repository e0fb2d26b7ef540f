"""A restoration in the page's sentences. The terminal's summary describes a stage in the same words."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from frftool.result import Restoration, Stage

# Under this confidence a removal is doubtful: more than one such removal in seven is expected to be a mistake.
TRUSTED_CONFIDENCE = 0.85
MOST_LEFT = 0.5  # share of a pattern's height that may be measured again in a result which is not doubtful
FRINGE_SHAPES = "rings", "saddle", "line chirp", "plane wave", "periodic pattern", "curved fringes", "irregular fringes"
KINDS_WITHOUT_DOMAIN = "deblur", "denoise", "dark", "flats", "shared pattern"  # of stages
# By the restoration's mode. With a reference it is plainly the error.
ERROR_NAMES = {"model": "predicted error", "blind": "estimated error", "filter": "error when learned"}
STRIPE_DIRECTIONS = {0: "along the rows", 90: "down the columns"}  # by degrees
STRIPE_FORMS = {
    "rings": "running around that centre",
    "bands": "in even bands {way}",
    "scars": "{count} scan-line scar{s} {way}",
    "amplifiers": "offsets between {count} amplifiers",
}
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


def printable(text: str) -> str:
    """The text on one line, with control characters and undecodable bytes spelt out."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def describe_stage(stage: Stage, result: Restoration) -> str:
    """The stage's kind and what was measured of it, with commas between them."""
    found = stage.found
    facts = [stage.kind]
    if blur := found.get("blur"):
        facts.append(blur + {None: "", True: " (found)", False: " (a guess)"}[found.get("sure")])
    if stage.kind == "flats":
        return _flats(found)
    if frames := found.get("frames"):
        facts.append(f"learned from {frames} frames")
    if (level := found.get("level")) is not None:
        facts.append(f"mean level {level:.3g}")
    if (noise := found.get("noise")) is not None:
        facts.append(f"noise {noise:.3g}")
    if (centre := found.get("centre")) is not None:
        facts.append(f"centre at x={centre[0]:.0f} y={centre[1]:.0f}")
    if stage.kind == "stripes":
        facts += _stripes(found)
    elif screens := found.get("screens"):
        facts += map(_screen, screens)
    elif (direction := found.get("direction")) is not None:
        facts.append(f"varying along {direction:.0f} degrees")
    if (spacing := found.get("spacing")) is not None and "screens" not in found:
        ends = dict.fromkeys(f"{period:.1f}" for period in spacing)
        facts.append(f"spacing {' to '.join(ends)} px")
    if (strength := found.get("strength")) is not None:
        facts.append(f"strength {strength:.3g} RMS")
    if (share := found.get("error_removed")) is not None:
        facts.append(f"removing {share:.1%} of the {ERROR_NAMES.get(result.mode, 'error')}")
    if (region := found.get("region")) and region[2:] != [*result.image.shape[1::-1]]:
        facts.append(f"in the region {','.join(map(str, region))}")
    return ", ".join(facts)


def _flats(found: Mapping[str, Any]) -> str:
    counts = (f"{found[key]} {key if found[key] > 1 else key[:-1]}" for key in ("components", "flats"))
    words = f"{found['flat_mode']}, by {' of '.join(counts)}"
    if not found["empty"]:
        return words
    sizes = f"residual {found['residual']:.3g} beside noise {found['noise']:.3g}"
    return f"{words}; in the empty {found['empty']:.0%} of the frame, {sizes}"


def _stripes(found: Mapping[str, Any]) -> list[str]:
    runs, count, dead = found.get("runs"), found.get("count"), found.get("dead_lines")
    way = "" if runs is None else STRIPE_DIRECTIONS.get(runs, f"at {runs:.1f} degrees")
    if form := found.get("form"):
        return [STRIPE_FORMS.get(form, "{form} {way}").format(form=form, way=way, count=count, s="s" * (count != 1))]
    facts = [f"running {way}"] if way else []
    if found.get("length"):
        facts.append(f"about {found['length']:.0f} px long")
    if found.get("gain"):
        facts.append(f"gain varying by {found['gain']:.1%}")
    if dead:
        facts.append(f"{dead} dead line{'s' if dead > 1 else ''} filled in")
    return facts


def _screen(screen: Mapping[str, Any]) -> str:
    name = f"{screen['ink']} screen" if screen["ink"] else "screen"
    ruling = screen.get("lines_per_inch")
    size = f"{ruling:.0f} lines per inch" if ruling else f"period {screen['period']:.2f} px"
    return f"{name} of {size} at {screen['angle']:.1f} degrees"


def percent(confidence: float) -> str:
    """The confidence in percent, rounded down so that it never claims certainty."""
    return f"{int(100 * confidence)}%"


def _everyday_name(kind: str) -> str:
    return EVERYDAY_NAMES.get(kind, kind)


def artefact_of(stage: Stage) -> str | None:
    """The kind, as --remove names it, of the pattern that the stage removed, or None if it removed none.

    Fringes are named by their shape. A pattern of a kind that is not known here is taken for a form of stripes.
    """
    if stage.kind in FRINGE_SHAPES:
        return "fringes"
    if stage.kind in (*KINDS_WITHOUT_DOMAIN, "filter"):
        return None
    return "halftone" if stage.kind == "halftone" else "stripes"


def _is_mostly_left(stage: Stage) -> bool:
    return bool((stage.found.get("left") or 0) > MOST_LEFT)


def _is_unsure(stage: Stage) -> bool:
    return bool(stage.found.get("confidence", 1) < TRUSTED_CONFIDENCE)


def describe_removal(stage: Stage, result: Restoration) -> str:
    """One sentence for the page's list of what was removed."""
    words = (
        _everyday_name(stage.kind)
        + ", " * (stage.kind == "flats")
        + describe_stage(stage, result).removeprefix(stage.kind)
    )
    confidence = f"; confidence {percent(stage.found['confidence'])}" if "confidence" in stage.found else ""
    left = "" if stage.found.get("left") is None else f"; {stage.found['left']:.0%} of it is left"
    return f"{words[0].upper()}{words[1:]}{confidence}{left}."


def describe_doubts(result: Restoration) -> list[str]:
    """A sentence for each suspect that was left, one for patterns that mostly stayed, and one for unsure removals."""
    left = [
        f"Perhaps {_everyday_name(suspect.kind)} in the region {','.join(map(str, suspect.region))}, left alone "
        f"at a confidence of {percent(suspect.confidence)}."
        for suspect in result.suspects
    ]
    if stayed := _listed([stage.kind for stage in result.stages if _is_mostly_left(stage)]):
        left.append(f"Removed {stayed} only in part: over {MOST_LEFT:.0%} of the pattern's height is still there.")
    if not (unsure := list(filter(_is_unsure, result.stages))):
        return left
    names, least = _listed([stage.kind for stage in unsure]), min(stage.found["confidence"] for stage in unsure)
    return [*left, f"Removed {names} at a confidence as low as {percent(least)}. Check the removed layer."]


def headline(results: Sequence[Restoration]) -> str:
    """What was removed from a file's pages and what may be left, in one line."""
    stages = [stage for result in results for stage in result.stages]
    removed = _listed([stage.kind for stage in stages])
    suspected = _listed([suspect.kind for result in results for suspect in result.suspects])
    words = f"Removed {removed}" if removed else "Nothing was removed" if suspected else "Nothing was found to remove"
    if removed and len(results) > 1:
        words += f" from {sum(result.changed for result in results)} of {len(results)} pages"
    if any(map(_is_unsure, stages)):
        words += ", not all with confidence" if len(stages) > 1 else ", with low confidence"
    if any(map(_is_mostly_left, stages)):
        words += "; much is left"
    return f"{words}; may still have {suspected}" if suspected else words


def _listed(kinds: Sequence[str]) -> str:
    """The everyday names of these kinds, each once, as "a, b and c"."""
    names = list(dict.fromkeys(map(_everyday_name, kinds)))
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)
