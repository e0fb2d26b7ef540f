"""The blind search: find a system, weigh the evidence, subtract it, and look again."""

import numpy as np

from frftool.arrays import Array
from frftool.artefacts.fringes.model.comb import Peaks, find_peaks
from frftool.artefacts.fringes.model.fitting import Fit, outline
from frftool.artefacts.fringes.model.geometry import nearest_chirp
from frftool.artefacts.fringes.model.pattern import Pattern
from frftool.artefacts.fringes.model.system import System, fit_in_channel, is_iridescent
from frftool.artefacts.fringes.tracks import evidence
from frftool.artefacts.fringes.tracks.seeds import Seed, find_seeds
from frftool.artefacts.fringes.tracks.tracking import WINDING, Track, extend, follow
from frftool.artefacts.fringes.tracks.whitened import Whitened
from frftool.artefacts.patch import Box
from frftool.artefacts.working_copy import WorkingCopy
from frftool.progress import Progress

MOST_ROUNDS = 5
PATIENCE = 10  # seeds that may come to nothing in one round
TANGLED = 100.0  # a phase with this much freedom may have slipped a fringe, so it waits for a better track
FILLING = 0.8  # of the lit frame
MOST_TILES = 6
MOST_WINDINGS = 3
WORTH_WINDING = 200.0  # merit of a track; chance gives about half
MANY_PEAKS = 8  # from here on, peaks are fitted together and not followed one by one
NEGLIGIBLE = 0.05  # of the strongest system
MOST_PASSES = 7
SETTLED = 0.0002  # RMS change of a layer, over the picture's range, that no longer disturbs the others


class Finder:
    def __init__(self, working: WorkingCopy, sensitivity: float, most: int, progress: Progress) -> None:
        self.working, self.most, self.progress = working, most, progress
        self.threshold = -2 * float(np.log2(sensitivity))
        self.lit_area = evidence.lit_area(working)
        self.systems: list[System] = []
        self.comb: tuple[System, Peaks] | None = None
        self.straight_margin: float | None = None
        self.lead = int(np.argmax([self._merit(index) for index in range(len(working.channels))]))
        self.mix = np.eye(len(working.channels))[self.lead]
        self.view: Whitened | None = None
        self.changed: list[Box] = []
        self.rejected: list[Track] = []

    def _merit(self, index: int) -> float:
        """The middle channel is the best exposed in most cameras, unless it is nearly empty."""
        channels = self.working.channels
        return float(channels[index][::8, ::8].std()) * (3 if index == len(channels) // 2 else 1)

    def run(self) -> list[System]:
        unit = np.eye(len(self.working.channels))
        # Differences between channels cancel most content, and hold whatever the lead channel lacks.
        mixes = [unit[self.lead], *(row - unit[self.lead] for row in np.delete(unit, self.lead, 0))]
        for index, self.mix in enumerate(mixes):
            self.rejected = []
            for attempt in range(MOST_ROUNDS):
                self.progress("finding fringes", (index + attempt / (attempt + 1)) / len(mixes))
                if len(self.systems) >= self.most or not self._round():
                    break
            if index == 0 and self.straight_margin is not None:
                self._take_peaks(1)
        self.view = None
        for part in (part for system in self.systems for part in system.parts if self.working.clippings[part.channel]):
            part.refit(self.working, inpainted=True)
        for system in self.systems:
            system.sweep(self.working)
        self.progress("finding fringes", 1)
        return self.systems

    def _plane(self) -> Array:
        terms = [(int(weight), self.working.channels[index]) for index, weight in enumerate(self.mix) if weight]
        return terms[0][1] if len(terms) == 1 else np.asarray(sum(weight * channel for weight, channel in terms))

    def _whitened(self, box: Box | None = None) -> Whitened:
        """Up to date inside the box; without one, made anew."""
        if self.view is None or box is None or any(box.overlaps(other) for other in self.changed):
            self.view = None
            self.view, self.changed = Whitened(self._plane(), self.working.known), []
        return self.view

    def _round(self) -> bool:
        """Returns whether anything was removed."""
        before = list(self.systems)
        followed = list(self.rejected)
        tiles: list[Seed] = []
        for seeds in find_seeds(self._whitened()):
            tiles += [seed for seed in seeds if seed.local]
            if self._try([seed for seed in seeds if not seed.local], followed):
                break
        else:
            if not any(system.track and self._fills_frame(system.track) for system in self.systems):
                self._wind(tiles, [track for track in followed if track.is_coarse])
        new = [system for system in self.systems if system not in before]
        if new:
            self.view = None
            self._settle(new)
        return any(system in self.systems for system in new)

    def _fills_frame(self, track: Track) -> bool:
        """Such regular fringes come from flat or evenly curved glass, which makes no winding ones."""
        return track.area > FILLING * self.lit_area and track.phase.freedom < TANGLED

    def _try(self, seeds: list[Seed], followed: list[Track]) -> bool:
        """Follow and judge seeds, adding their tracks to `followed`. Returns whether any was taken."""
        waiting: list[Track] = []
        taken: list[Track] = []
        misses = 0
        for seed in seeds:
            if misses >= PATIENCE or len(self.systems) >= self.most:
                break
            if any(track.explains(seed) for track in followed):
                continue
            track = follow(seed, self._whitened(seed.box(self.working.shape)))
            if track is None or any(track.repeats(other) for other in followed if other not in waiting):
                misses += track is not None
            elif track.phase.freedom >= TANGLED:
                waiting.append(track)
                misses += 1
            elif self._judge(track):
                taken.append(track)
            else:
                self.rejected.append(track)
                misses += 1
            followed += [track] if track else []
        for track in sorted(waiting, key=lambda track: -track.merit):
            if len(self.systems) < self.most and not any(map(track.repeats, taken)) and self._judge(track):
                taken.append(track)
        return bool(taken)

    def _wind(self, seeds: list[Seed], stalled: list[Track]) -> None:
        """Look for fringes that wind like contour lines, from single tiles and from where other tracks stalled."""
        view = self._whitened(self.working.whole)
        starts = stalled + [track for seed in seeds[:MOST_TILES] if (track := follow(seed, view))]
        tracks: list[Track] = []
        for start in sorted(starts, key=lambda track: -track.merit):
            if len(tracks) == MOST_WINDINGS or start.merit < WORTH_WINDING:
                break
            if not any(map(start.shadows, tracks)) and (track := extend(start, view, WINDING)):
                tracks.append(track)
        for track in sorted(tracks, key=lambda track: -track.merit):
            if track.is_coarse and self._judge(track, winding=True):
                return

    def _judge(self, track: Track, winding: bool = False) -> bool:
        """Subtract the tracked system if the evidence is for it."""
        working = self.working
        shape = evidence.Shape.of(track, self._whitened(track.patch.box), self.lit_area)
        if (shape.as_winding if winding else shape.margin) < self.threshold:
            return False
        fit = Fit(
            outline(track, working.shape, working.area), self._plane(), working.trusted(*np.flatnonzero(self.mix))
        )
        fit.step()
        if evidence.hopeless(fit, working.quantum, self.threshold) or self._is_negligible(fit.height):
            return False
        fit.sketch()
        single = np.count_nonzero(self.mix) == 1
        iridescent = not single and is_iridescent(track, working)
        effect = evidence.Effect.of(fit, track)
        if winding:
            margin = evidence.winding_margin(shape, effect, working.quantum)
        else:
            margin = evidence.margin(shape, effect, working.quantum, iridescent, single)
        if margin < self.threshold:
            return False

        self.view = self.view if fit.patch.box.shape != working.shape else None
        system = System(margin, track)
        if single:
            system.take(working, self.lead, fit)
        lead = fit.pattern
        del fit
        for index in range(len(working.channels)):
            if not (single and index == self.lead) and (other := fit_in_channel(track, lead, working, index)):
                system.take(working, index, other)
        if not system.parts:
            return False
        # What one fit left of a system, as in a colour that it missed, is no system of its own.
        twin = next((other for other in self.systems if other.track and track.shadows(other.track)), None)
        if twin:
            system.parts = twin.parts + system.parts
            system.margin, system.track = twin.margin, twin.track
        self.systems = [system if other is twin else other for other in self.systems] + [system] * (not twin)
        self.changed += [part.box for part in system.parts]
        self.rejected = [other for other in self.rejected if not other.patch.box.overlaps(lead.patch.box)]
        if single and shape.share > evidence.WIDE and _is_straight(track):
            self.straight_margin = max(margin, self.straight_margin or margin)
            self._take_peaks(MANY_PEAKS)
        return True

    def _take_peaks(self, least: int) -> None:
        """Once one straight wave has proved to be interference, the spectrum's other sharp peaks are taken as such."""
        for _ in range(MOST_ROUNDS):
            if self.comb is None and len(self.systems) >= self.most:
                return
            peaks = find_peaks(self._plane(), self._whitened(self.working.whole).level(1))
            if len(peaks.frequencies) < least:
                return
            if self.comb is None:
                self.comb = System(self.straight_margin or 0), peaks
                self.systems.append(self.comb[0])
            else:
                self.comb = self.comb[0], self.comb[1] | peaks
            self.comb[0].take_comb(self.working, self.comb[1])
            self.view, least = None, MANY_PEAKS

    def _is_negligible(self, strength: float) -> bool:
        return strength < min(evidence.FAINTEST, NEGLIGIBLE * max((one.strength for one in self.systems), default=0))

    def _drop_faint(self) -> None:
        """Refitting can show a system to have been no more than the error of another."""
        for system in list(self.systems):
            if self._is_negligible(system.strength):
                system.give_back(self.working)
                self.systems.remove(system)

    def _settle(self, new: list[System]) -> None:
        """Give the new systems their detail, and refit those that were fitted with the new ones in the way."""
        touched = [system for system in self.systems if any(system.overlaps(other) for other in new)]
        crossed = [s for s in touched if any(s is not other and s.overlaps(other) for other in touched)]
        parts = [part for system in crossed for part in system.parts if isinstance(part.model, Pattern)]
        for _ in range(MOST_PASSES):
            moves = [part.refit(self.working, rough=True) * part.strength for part in parts]
            moved = [part for part, move in zip(parts, moves, strict=True) if move > SETTLED]
            parts = [p for p in parts if any(o.channel == p.channel and o.box.overlaps(p.box) for o in moved)]
        for system in sorted(touched, key=lambda system: -system.strength):
            for part in system.parts:
                part.refit(self.working)
        self._drop_faint()


def _is_straight(track: Track) -> bool:
    """Whether the wave's peak in the spectrum is a few bins wide at most."""
    patch = track.patch
    _, curvature, bend = nearest_chirp(track.phase, patch.cell_y, patch.cell_x, track.seen * 1.0, (0, 0))
    return bool(np.abs(curvature).max() * np.prod(patch.box.shape) < 4 and bend < 1.5)
