"""Which of the refused candidates are worth telling the user about."""

from collections.abc import Sequence

from frftool.result import Region, Suspect

SUSPICIOUS = 0.25  # confidence; under it, four hints in five would be about content
MOST_NAMED = 3
SAME_PLACE = 0.5  # share of a suspect's region that lies in another


def _share_inside(region: Region, other: Region) -> float:
    width, height = (
        max(min(region[i] + region[i + 2], other[i] + other[i + 2]) - max(region[i], other[i]), 0) for i in (0, 1)
    )
    return width * height / (region[2] * region[3])


def worth_naming(suspects: Sequence[Suspect], cleaned: Sequence[Region]) -> list[Suspect]:
    """The likeliest first, one for each place, and none where something was removed after all."""
    named: list[Suspect] = []
    for suspect in sorted(suspects, key=lambda suspect: -suspect.confidence):
        places = [*cleaned, *(other.region for other in named)]
        if all(_share_inside(suspect.region, place) < SAME_PLACE for place in places):
            named.append(suspect)
    return named[:MOST_NAMED]
