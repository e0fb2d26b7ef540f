"""Which of the refused candidates are worth telling the user about."""

from collections.abc import Sequence

from frftool.result import Region, Suspect

SUSPICIOUS = 0.25  # least confidence of a suspect; under it, four in five would be content
MOST_SUSPECTS = 3  # reported for one picture
SAME_PLACE_OVERLAP = 0.5  # share of a suspect's region inside another, from which they are one place


def _share_inside(region: Region, other: Region) -> float:
    """Return the share of the first region's area that lies in the other."""
    width, height = (min(region[i] + region[i + 2], other[i] + other[i + 2]) - max(region[i], other[i]) for i in (0, 1))
    return max(width, 0) * max(height, 0) / (region[2] * region[3])


def worth_naming(suspects: Sequence[Suspect], cleaned: Sequence[Region]) -> list[Suspect]:
    """Return the likeliest suspects first: one for each place, and none in the regions that were `cleaned`."""
    named: list[Suspect] = []
    for suspect in sorted(suspects, key=lambda suspect: -suspect.confidence):
        places = [*cleaned, *(other.region for other in named)]
        if all(_share_inside(suspect.region, place) < SAME_PLACE_OVERLAP for place in places):
            named.append(suspect)
    return named[:MOST_SUSPECTS]
