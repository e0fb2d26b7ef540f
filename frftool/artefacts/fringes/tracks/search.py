"""Offers fringe systems with one smooth phase, round after round, in one mix of channels after another."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from frftool.arrays import Array
from frftool.artefacts.candidate import Evidence, Measurements, Removal
from frftool.artefacts.fringes.learned.search import has_moire
from frftool.artefacts.fringes.model.comb import Peaks, find_peaks
from frftool.artefacts.fringes.model.fitting import Fit
from frftool.artefacts.fringes.model.pattern import Pattern
from frftool.artefacts.fringes.tracks.measurements import measure_fit, measure_track
from frftool.artefacts.fringes.tracks.seeds import Seed, find_seeds, find_small_rings
from frftool.artefacts.fringes.tracks.settling import Accepted
from frftool.artefacts.fringes.tracks.system import BENT, Comb, System, fit_in_channel
from frftool.artefacts.fringes.tracks.tracking import Track, first_sighting, follow, outline
from frftool.artefacts.fringes.tracks.whitened import Whitened, WhitenedCache
from frftool.artefacts.fringes.tracks.winding import wind
from frftool.artefacts.judge import probability
from frftool.pixels.boxes import Box
from frftool.pixels.working_copy import WorkingCopy

MOST_ROUNDS = 4
MOST_SEEDS = 14  # in a round
PATIENCE = 4  # tracks that may be refused in a round
WHOLE = 0.75  # share of the lit frame from which a track fills it
SLOW_TO_FIT = 400_000  # samples
WORTH_WINDING = 0.4  # confidence from which a piece is worth following over the whole frame
WIDE = 0.55  # share of the lit frame from which a straight wave speaks for the spectrum's other peaks
MANY_PEAKS = 8  # from here on, peaks are fitted together and not followed one by one
MOST_PEAK_SEARCHES = 4  # each shows the peaks that the stronger ones hid


def _is_for_the_local_filter(track: Track, pattern: Pattern, working: WorkingCopy) -> bool:
    """A bent piece of a large pattern is slow to fit, and the rest of that pattern needs the local filter anyway."""
    samples = len(pattern.patch.y) * len(pattern.patch.x)
    is_piece = track.phase.prior_variance >= BENT and track.area < WHOLE * working.lit_area
    return is_piece and samples > SLOW_TO_FIT and not track.closed_fringes(working.shape)


@dataclass(eq=False)
class TrackCandidate:
    """A `sighting` of fringes. As its evidence is asked for, it is grown into a `track` and given a rough `fit`."""

    search: "MixSearch"
    sighting: Track
    track: Track | None = None
    fit: Fit = field(init=False)
    proof: Evidence = field(init=False)
    system: System | None = None
    is_forced = False

    @property
    def box(self) -> Box:
        track = self.track or self.sighting
        return Box.around(*track.points(), 3 * track.patch.pitch, self.search.working.shape)

    def evidence(self) -> Iterator[Evidence]:
        search, working = self.search, self.search.working
        context = {
            "in a colour difference": search.mix.min() < 0,
            "log systems so far": np.log1p(len(search.accepted.systems)),
        }
        view = search.whitened.current(self.sighting.patch.box)
        yield Evidence("fringe seed", measure_track(self.sighting, view) | context, final=False)
        self.track = track = follow(self.sighting, view, search.left_to_filter)
        if track is None or any(map(track.repeats, search.followed)):
            return
        measurements = measure_track(track, search.whitened.current(track.patch.box)) | context
        yield Evidence("fringe track", measurements, final=False)
        pattern = outline(track, working.shape, working.area)
        if _is_for_the_local_filter(track, pattern, working):
            search.left_to_filter.append(track)
            return
        if proof := self._fit(track, pattern, measurements):
            self.proof = proof
            if search.may_wind(track, proof) and (wound := wind(track, search.whitened.current())):
                measurements = measure_track(wound, search.whitened.current()) | context
                self.proof = self._fit(wound, outline(wound, working.shape, working.area), measurements) or proof
            yield self.proof

    def _fit(self, track: Track, pattern: Pattern, measurements: Measurements) -> Evidence | None:
        """Make this the candidate's track and fit, unless they come to nothing. Returns their final evidence."""
        search, working = self.search, self.search.working
        fit = Fit(pattern, working.mixed(search.mix), working.trusted(*np.flatnonzero(search.mix)))
        fit.step()
        if search.accepted.is_negligible(fit.height):
            return None
        fit.sketch()
        self.track, self.fit = track, fit
        return Evidence("fringe system", measurements | measure_fit(fit, track, working))

    def sketch(self) -> list[tuple[Array, Box, Array]]:
        """After the final evidence: a rough layer for each mix of channels, by which training labels examples."""
        return [(self.search.mix, self.fit.patch.box, self.fit.layer())]

    def remove(self) -> Removal:
        assert self.track is not None
        working, mix, lead = self.search.working, self.search.mix, self.fit.pattern
        self.system = system = System(track=self.track, fills_frame=self.track.area >= WHOLE * working.lit_area)
        if mix.min() >= 0:
            system.take(working, int(mix.argmax()), self.fit)
        del self.fit
        for index in range(len(mix)):
            if (mix.min() < 0 or not mix[index]) and (fit := fit_in_channel(self.track, lead, working, index)):
                system.take(working, index, fit)
        return system


@dataclass(eq=False)
class CombCandidate:
    """Once one straight wave has proved to be interference, the spectrum's other sharp peaks share its evidence."""

    search: "MixSearch"
    comb: Comb
    proof: Evidence
    is_forced = False

    @property
    def box(self) -> Box:
        return self.search.working.whole

    def evidence(self) -> Iterator[Evidence]:
        yield self.proof

    def sketch(self) -> list[tuple[Array, Box, Array]]:
        """Nothing, since it is not judged by evidence of its own."""
        return []

    def remove(self) -> Removal:
        self.comb.refit(self.search.working)
        for _ in range(MOST_PEAK_SEARCHES):
            more = self.search.peaks()
            if len(more.frequencies) < MANY_PEAKS:
                break
            self.comb.peaks |= more
            self.comb.refit(self.search.working)
        return self.comb


def channel_mixes(working: WorkingCopy) -> list[Array]:
    """The lead channel, and its differences from the others. Those cancel most content, and hold what it lacks."""
    channels, lead = np.eye(len(working.channels)), working.lead
    return [channels[lead], *(np.delete(channels, lead, 0) - channels[lead])]


class MixSearch:
    """The search in one mix of channels.

    `followed` are the tracks that it has tried, and `left_to_filter` those of any mix that are not worth fitting.
    """

    def __init__(self, accepted: Accepted, mix: Array, left_to_filter: list[Track]) -> None:
        self.accepted, self.working, self.mix = accepted, accepted.working, mix
        self.whitened = WhitenedCache(accepted.working, mix)
        self.followed: list[Track] = []
        self.left_to_filter = left_to_filter
        self.proof_of_waves: Evidence | None = None

    def rounds(self) -> Iterator[TrackCandidate | CombCandidate]:
        """Each round's removals show the fainter systems that they hid."""
        for _ in range(MOST_ROUNDS):
            if self.accepted.is_full:
                return
            yield from self.round(find_seeds(self.whitened.current()))
            self.whitened.note_changes([self.working.whole] * bool(self.accepted.new))
            if not self.accepted.settle_new():
                return

    def round(self, seeds: list[Seed]) -> Iterator[TrackCandidate | CombCandidate]:
        refused = 0
        for seed in seeds[:MOST_SEEDS]:
            if refused >= PATIENCE or self.accepted.is_full:
                return
            if any(track.explains(seed) for track in self.followed + self.left_to_filter):
                continue
            sighting = first_sighting(seed, self.whitened.current(seed.box(self.working.shape)))
            if sighting is None:
                continue
            yield (candidate := TrackCandidate(self, sighting))
            if (system := candidate.system) and system.layers:
                self._keep(system)
                if (
                    self.mix.min() >= 0
                    and system.track.area > WIDE * self.working.lit_area
                    and system.track.is_straight
                ):
                    self.proof_of_waves = candidate.proof
                    yield from self.comb(MANY_PEAKS)
            elif candidate.track:
                refused += 1
            self.followed += [candidate.track] if candidate.track else []

    def may_wind(self, track: Track, proof: Evidence) -> bool:
        """Whether this is a likely piece of a pattern, in a picture that has no other system yet."""
        is_piece = self.mix.min() >= 0 and track.area < WIDE * self.working.lit_area
        return is_piece and not self.accepted.systems and probability(proof) > WORTH_WINDING

    def _keep(self, system: System) -> None:
        self.whitened.note_changes(layer.box for layer in system.layers)
        # What was refused with this system in the way gets another hearing.
        for tracks in self.followed, self.left_to_filter:
            tracks[:] = [track for track in tracks if not track.patch.box.overlaps(system.box)]
        self.accepted.add(system)

    def comb(self, least: int) -> Iterator[CombCandidate]:
        """Offers the spectrum's sharp peaks if there are so many, and one straight wave has proved true."""
        if self.proof_of_waves and not self.accepted.comb and len((peaks := self.peaks()).frequencies) >= least:
            self.accepted.comb = Comb(peaks=peaks)
            yield CombCandidate(self, self.accepted.comb, self.proof_of_waves)
            self.whitened.note_changes([self.working.whole])

    def peaks(self) -> Peaks:
        return find_peaks(self.working.mixed(self.mix), Whitened(self.working, self.mix).level(1))


class TrackSearch:
    def __init__(self, working: WorkingCopy, removals: Sequence[Removal], forced: bool) -> None:
        self.accepted, self.is_needed = Accepted(working), not has_moire(removals)

    def propose(self) -> Iterator[TrackCandidate | CombCandidate]:
        if not self.is_needed:
            return
        left_to_filter: list[Track] = []
        for mix in channel_mixes(self.accepted.working):
            self.accepted.settle_new()
            search = MixSearch(self.accepted, mix, left_to_filter)
            yield from search.rounds()
            if mix.min() >= 0:
                yield from search.comb(1)
                yield from search.round(find_small_rings(search.whitened.current()))

    def settle(self) -> None:
        self.accepted.finish()
