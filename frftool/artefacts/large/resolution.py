"""How far a large picture may be reduced before its fringes are fitted. A scan is far finer than its rings."""

from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from frftool.artefacts.candidate import Removal
from frftool.artefacts.fringes.learned.estimate import Estimate
from frftool.artefacts.fringes.learned.pyramid import overview_step
from frftool.artefacts.fringes.learned.search import channel_groups
from frftool.artefacts.fringes.tracks.search import TrackCandidate, TrackSearch
from frftool.artefacts.fringes.tracks.seeds import Seed, find_seeds, find_small_rings
from frftool.artefacts.fringes.tracks.system import Comb, System
from frftool.artefacts.fringes.tracks.tracking import Track, first_sighting
from frftool.artefacts.fringes.tracks.whitened import Whitened
from frftool.artefacts.judge import probability
from frftool.pixels.pyramid import coarsest_step
from frftool.pixels.working_copy import WorkingCopy

WORTH_REDUCING = 4  # step; at less, looking for finer fringes first costs about what the reduction saves
# Cycles per sample. Reducing and enlarging leave 0.5% of a wave at the first and 10% at the second, and only an exact
# chirp over the whole frame is fitted more closely than that.
HIGHEST_EXACT, HIGHEST_BENT = 0.1, 0.22
UNLIKELY, LIKELY = 0.1, 0.6  # confidences between which more evidence is sought; a level too fine costs only time
MOST_SEEDS = 6  # that are too fine for the level, in each mix of channels


def is_worth_reducing(working: WorkingCopy) -> bool:
    return overview_step(working.shape) >= WORTH_REDUCING


def first_step(working: WorkingCopy) -> int:
    """That of the overview, unless the finer levels have likely seeds."""
    step, search = overview_step(working.shape), TrackSearch(working, [], False)
    for mix in search.mixes():
        search.mix, search.view = mix, (view := Whitened(working, mix))
        step = _step_for_seeds(find_seeds(view, below=step), search, step)
        if mix.min() >= 0:
            step = _step_for_seeds(find_small_rings(view, below=step), search, step)
    return step


def _step_for_seeds(seeds: Sequence[Seed], search: TrackSearch, step: int) -> int:
    for seed in [seed for seed in seeds if seed.highest_frequency * step > HIGHEST_BENT][:MOST_SEEDS]:
        if step > 1 and (sighting := first_sighting(seed, search.whitened())):
            candidate = TrackCandidate(search, sighting)
            chances = takewhile(lambda chance: chance > UNLIKELY, map(probability, candidate.evidence()))
            if any(chance > LIKELY for chance in chances):
                highest = _highest(candidate.track or sighting)
                step = min(step, coarsest_step(highest, HIGHEST_BENT, search.working.shape))
    return step


def needed_step(working: WorkingCopy, step: int, removals: Sequence[Removal]) -> int:
    """`step`, if the `removals` on that level have no system that it was too coarse for."""
    needed = step
    for removal in removals:
        if isinstance(removal, System):
            limit = HIGHEST_EXACT if removal.fills_frame and not removal.is_bent else HIGHEST_BENT
            needed = min(needed, coarsest_step(_highest(removal.track) / step, limit, working.shape))
        elif isinstance(removal, Comb):
            needed = 1
    return needed


def has_finer_fringes(working: WorkingCopy, step: int) -> bool:
    """Whether samples of the levels under `step` show the remover any."""
    return any(Estimate(working, channels).needed_step() < step for channels in channel_groups(working))


def _highest(track: Track) -> float:
    return float(np.percentile(track.frequencies(), 95))
