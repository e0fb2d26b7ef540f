"""Offers fringe systems with one smooth phase, round after round, and refits those that cross."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from math import prod

import numpy as np

from frftool.arrays import Array
from frftool.artefacts.candidate import Evidence, Removal
from frftool.artefacts.fringes.model.comb import Peaks, find_peaks
from frftool.artefacts.fringes.model.fitting import Fit
from frftool.artefacts.fringes.model.pattern import Pattern
from frftool.artefacts.fringes.tracks.measurements import measure_fit, measure_track
from frftool.artefacts.fringes.tracks.seeds import Seed, find_seeds, find_small_rings
from frftool.artefacts.fringes.tracks.system import BENT, Comb, System, fit_in_channel, refit_together
from frftool.artefacts.fringes.tracks.tracking import Track, first_sighting, follow, outline
from frftool.artefacts.fringes.tracks.whitened import Whitened
from frftool.pixels.boxes import Box
from frftool.pixels.working_copy import WorkingCopy

MOST_ROUNDS = 4
MOST_SEEDS = 14  # in a round
PATIENCE = 4  # tracks that may be refused in a round
MOST_COVER = 4.0  # frames' worth of fitted systems; so many crossing ones are quicker for the remover
WHOLE = 0.75  # share of the lit frame from which a track fills it
SLOW_TO_FIT = 400_000  # samples
WIDE = 0.55  # share of the lit frame from which a straight wave speaks for the spectrum's other peaks
MANY_PEAKS = 8  # from here on, peaks are fitted together and not followed one by one
MOST_PEAK_SEARCHES = 4  # each shows the peaks that the stronger ones hid
FAINTEST = 0.003  # RMS over the picture's range, and...
NEGLIGIBLE = 0.05  # ...share of the strongest system, under both of which a system is only another's error


def _is_for_the_remover(track: Track, pattern: Pattern, working: WorkingCopy) -> bool:
    """A bent piece of a large pattern is slow to fit, and the rest of that pattern needs the remover anyway."""
    samples = len(pattern.patch.y) * len(pattern.patch.x)
    is_piece = track.phase.prior_variance >= BENT and track.area < WHOLE * working.lit_area
    return is_piece and samples > SLOW_TO_FIT and not track.closed_fringes(working.shape)


@dataclass(eq=False)
class TrackCandidate:
    search: "TrackSearch"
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
        context = {"in a colour difference": search.mix.min() < 0, "log systems so far": np.log1p(len(search.systems))}
        view = search.whitened(self.sighting.patch.box)
        yield Evidence("fringe seed", measure_track(self.sighting, view) | context, final=False)
        self.track = track = follow(self.sighting, view, search.left_to_remover)
        if track is None or any(map(track.repeats, search.followed)):
            return
        measurements = measure_track(track, search.whitened(track.patch.box)) | context
        yield Evidence("fringe track", measurements, final=False)
        pattern = outline(track, working.shape, working.area)
        if _is_for_the_remover(track, pattern, working):
            search.left_to_remover.append(track)
            return
        known = working.trusted(*np.flatnonzero(search.mix))
        self.fit = Fit(pattern, working.mixed(search.mix), known)
        self.fit.step()
        if not search.is_negligible(self.fit.height):
            self.fit.sketch()
            self.proof = Evidence("fringe system", measurements | measure_fit(self.fit, track, working))
            yield self.proof

    def sketch(self) -> list[tuple[Array, Box, Array]]:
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

    search: "TrackSearch"
    comb: Comb
    proof: Evidence
    is_forced = False

    @property
    def box(self) -> Box:
        return self.search.working.whole

    def evidence(self) -> Iterator[Evidence]:
        yield self.proof

    def sketch(self) -> list[tuple[Array, Box, Array]]:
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


class TrackSearch:
    def __init__(self, working: WorkingCopy, removals: Sequence[Removal], forced: bool) -> None:
        self.working = working
        self.systems: list[System] = []
        self.unsettled: list[System] = []
        self.stale: list[System] = []
        self.followed: list[Track] = []
        self.left_to_remover: list[Track] = []  # they are the same fringes in every mix of channels
        self.comb: Comb | None = None
        self.straight: Evidence | None = None
        self.mix = self.mixes()[0]
        self.view: Whitened | None = None
        self.changed: list[Box] = []

    def mixes(self) -> list[Array]:
        """The lead channel, and its differences from the others. Those cancel most content, and hold what it lacks."""
        channels, lead = np.eye(len(self.working.channels)), self.working.lead
        return [channels[lead], *(np.delete(channels, lead, 0) - channels[lead])]

    def propose(self) -> Iterator[TrackCandidate | CombCandidate]:
        yield from self._rounds()
        yield from self._comb(1)
        yield from self._round(find_small_rings(self.whitened()))
        for mix in self.mixes()[1:]:
            self.settle_round()
            self.mix, self.view, self.followed = mix, None, []
            yield from self._rounds()

    def _rounds(self) -> Iterator[TrackCandidate | CombCandidate]:
        for _ in range(MOST_ROUNDS):
            if self._has_enough():
                return
            yield from self._round(find_seeds(self.whitened()))
            if not self.settle_round():
                return

    def _has_enough(self) -> bool:
        return sum(prod(system.box.shape) for system in self.systems) >= MOST_COVER * prod(self.working.shape)

    def _round(self, seeds: list[Seed]) -> Iterator[TrackCandidate | CombCandidate]:
        refused = 0
        for seed in seeds[:MOST_SEEDS]:
            if refused >= PATIENCE or self._has_enough():
                return
            if any(track.explains(seed) for track in self.followed + self.left_to_remover):
                continue
            sighting = first_sighting(seed, self.whitened(seed.box(self.working.shape)))
            if sighting is None:
                continue
            yield (candidate := TrackCandidate(self, sighting))
            if candidate.system and candidate.system.layers:
                self._keep(candidate.system)
                wide = candidate.system.track.area > WIDE * self.working.lit_area
                if self.mix.min() >= 0 and wide and candidate.system.track.is_straight:
                    self.straight = candidate.proof
                    yield from self._comb(MANY_PEAKS)
            elif candidate.track:
                refused += 1
            self.followed += [candidate.track] if candidate.track else []

    def _keep(self, system: System) -> None:
        self.changed += [layer.box for layer in system.layers]
        # What was refused with this system in the way gets another hearing.
        self.followed = [track for track in self.followed if not track.patch.box.overlaps(system.box)]
        self.left_to_remover = [track for track in self.left_to_remover if not track.patch.box.overlaps(system.box)]
        # What one fit left of a system, as in a colour that it missed, is no system of its own.
        twin = next((other for other in self.systems if system.track.shadows(other.track)), None)
        if twin:
            twin.absorb(system)
        else:
            self.systems.append(system)
        self.unsettled.append(twin or system)
        exact = [one for one in self.systems if one.fills_frame and not one.is_bent]
        if system in exact[1:]:
            # The first was fitted with this one in the way, and its error would pass for a third.
            refit_together(exact, self.working)

    def _comb(self, least: int) -> Iterator[CombCandidate]:
        if self.straight and not self.comb and len((peaks := self.peaks()).frequencies) >= least:
            self.comb = Comb(peaks=peaks)
            yield CombCandidate(self, self.comb, self.straight)
            self.view = None

    def peaks(self) -> Peaks:
        return find_peaks(self.working.mixed(self.mix), Whitened(self.working, self.mix).level(1))

    def whitened(self, box: Box | None = None) -> Whitened:
        """Up to date inside the box, or without one, everywhere."""
        if self.view is None or any(box is None or box.overlaps(other) for other in self.changed):
            self.view, self.changed = Whitened(self.working, self.mix), []
        return self.view

    def is_negligible(self, strength: float) -> bool:
        return strength < min(FAINTEST, NEGLIGIBLE * max((one.strength for one in self.systems), default=0))

    def settle_round(self) -> bool:
        """Give the new systems their detail, and refit those that had them in the way. Returns whether any stays."""
        new, self.unsettled = self.unsettled, []
        if new:
            self.view = None
            touched = [one for one in self.systems if any(one.box.overlaps(other.box) for other in new)]
            refit_together(touched, self.working)
            # Detail is costly, so the older systems wait for theirs until no more are coming.
            self.stale = [one for one in self.systems if one not in new and (one in touched or one in self.stale)]
            for system in sorted(dict.fromkeys(new), key=lambda system: -system.strength):
                system.finish(self.working)
            if self.comb and self.comb.layers:
                self.comb.refit(self.working)
            for system in [one for one in self.systems if self.is_negligible(one.strength)]:
                system.undo(self.working)
                self.systems.remove(system)
        return any(system.layers for system in new)

    def settle(self) -> None:
        self.settle_round()
        self.view = None
        for system in self.systems:
            for part in system.parts:
                if system in self.stale or self.working.clippings[part.channel]:
                    part.finish(self.working, inpainted=True)
        for system in self.systems:
            system.take_centre(self.working)
