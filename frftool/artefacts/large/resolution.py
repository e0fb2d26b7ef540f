"""How far a large picture may be reduced before its fringes are fitted. A scan is far finer than its rings."""

from collections.abc import Sequence
from itertools import takewhile

from frftool.artefacts.fringes.learned.pyramid import overview_step
from frftool.artefacts.fringes.tracks.search import MixSearch, TrackCandidate, channel_mixes
from frftool.artefacts.fringes.tracks.seeds import Seed, find_seeds, find_small_rings
from frftool.artefacts.fringes.tracks.settling import Accepted
from frftool.artefacts.fringes.tracks.system import HIGHEST_BENT
from frftool.artefacts.fringes.tracks.tracking import first_sighting
from frftool.artefacts.judge import probability
from frftool.pixels.pyramid import coarsest_step
from frftool.pixels.working_copy import WorkingCopy

WORTH_REDUCING = 4  # step; at less, looking for finer fringes first costs about what the reduction saves
UNLIKELY, LIKELY = 0.1, 0.6  # confidences between which more evidence is sought; a level too fine costs only time
MOST_FINE_SEEDS = 6  # that are too fine for the level, in each mix of channels


def is_worth_reducing(working: WorkingCopy) -> bool:
    return overview_step(working.shape) >= WORTH_REDUCING


def first_step(working: WorkingCopy) -> int:
    """That of the overview, unless the finer levels have likely seeds."""
    step = overview_step(working.shape)
    for mix in channel_mixes(working):
        search = MixSearch(Accepted(working), mix, [])
        step = _step_for_seeds(find_seeds(search.whitened.current(), below=step), search, step)
        if mix.min() >= 0:
            step = _step_for_seeds(find_small_rings(search.whitened.current(), below=step), search, step)
    return step


def _step_for_seeds(seeds: Sequence[Seed], search: MixSearch, step: int) -> int:
    """`step`, or a finer one if a seed that is too fine for it is likely to be fringes."""
    for seed in [seed for seed in seeds if seed.highest_frequency * step > HIGHEST_BENT][:MOST_FINE_SEEDS]:
        if step > 1 and (sighting := first_sighting(seed, search.whitened.current())):
            candidate = TrackCandidate(search, sighting)
            chances = takewhile(lambda chance: chance > UNLIKELY, map(probability, candidate.evidence()))
            if any(chance > LIKELY for chance in chances):
                highest = (candidate.track or sighting).highest_frequency
                step = min(step, coarsest_step(highest, HIGHEST_BENT, search.working.shape))
    return step
