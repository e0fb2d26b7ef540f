"""Grows a bank of smooth complex gains: a new filter in the best domain, then all gains again together."""

from collections.abc import Iterator

from frftool.filters.bank import Arrangement
from frftool.filters.examples import SmoothFilter
from frftool.filters.joint import Exact, Lesson, NextFilter, refine
from frftool.progress import Progress
from frftool.search.choice import best_refined
from frftool.transforms import Domain

# Of the held-out error. A filter that removes less (0.02 dB) is not worth its time.
LEAST_STAGE_SHARE = 0.005


def first_filter(
    lesson: Lesson, domain: Domain | None, exact: Exact | None, progress: Progress
) -> tuple[SmoothFilter | None, float]:
    """The filter of equation 14.102 and its held-out error, in the best domain unless one is given."""
    trial = NextFilter(lesson, [], "series", exact)
    return trial.learn(domain or best_refined(trial, progress))


def longer_banks(
    lesson: Lesson, first: SmoothFilter, arrangement: Arrangement, stages: int, progress: Progress
) -> Iterator[tuple[list[SmoothFilter], float]]:
    """The banks of 2 to `stages` filters with their held-out errors, for as long as those fall."""
    filters = [first]
    while len(filters) < stages:
        trial = NextFilter(lesson, filters, arrangement)
        added, _ = trial.learn(best_refined(trial, progress))
        if added is None:
            return
        progress("Optimising filters", len(filters) / stages)
        filters, error = refine(lesson, [*filters, added], arrangement)
        progress("Optimising filters", len(filters) / stages)
        if error > (1 - LEAST_STAGE_SHARE) * trial.error_before:
            return
        yield filters, error
