"""The systems that have been accepted in one picture. Those that cross disturb each other's fits, and are refitted."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import prod

from frftool.artefacts.fringes.tracks.system import Comb, System
from frftool.pixels.working_copy import WorkingCopy

MOST_COVER = 4.0  # frames' worth of fitted systems; so many crossing ones are quicker for the remover
# A system is another's error if it is under both this RMS over the picture's range and this share of the strongest.
NEGLIGIBLE_STRENGTH, NEGLIGIBLE_SHARE = 0.003, 0.05
MOST_PASSES = 7
SETTLED = 0.0002  # RMS change of a layer, over the picture's range, that no longer disturbs the others
BENT_SETTLED = 0.1  # the same as a share of a bent system's strength, since that is never fitted so closely


def _refit_together(systems: Sequence[System], working: WorkingCopy) -> None:
    """Refit the systems that cross another, roughly and in turn, until they settle."""
    crossed = [one for one in systems if any(one is not other and one.box.overlaps(other.box) for other in systems)]
    parts = [part for system in crossed for part in system.parts]
    settled = {part: max(SETTLED, BENT_SETTLED * part.strength * one.is_bent) for one in crossed for part in one.parts}
    for turn in range(MOST_PASSES):
        moves = [part.resketch(working, not turn and part.pattern.is_elaborate) * part.strength for part in parts]
        moved = [part for part, move in zip(parts, moves, strict=True) if move > settled[part]]
        parts = [p for p in parts if any(o.channel == p.channel and o.box.overlaps(p.box) for o in moved)]


@dataclass(eq=False)
class Accepted:
    """Of the `systems`, the `new` ones have no fine detail yet, and the `stale` ones lost theirs in a refit."""

    working: WorkingCopy
    systems: list[System] = field(default_factory=list)
    new: list[System] = field(default_factory=list)
    stale: list[System] = field(default_factory=list)
    comb: Comb | None = None

    @property
    def is_full(self) -> bool:
        return sum(prod(system.box.shape) for system in self.systems) >= MOST_COVER * prod(self.working.shape)

    def is_negligible(self, strength: float) -> bool:
        strongest = max((one.strength for one in self.systems), default=0)
        return strength < min(NEGLIGIBLE_STRENGTH, NEGLIGIBLE_SHARE * strongest)

    def add(self, system: System) -> None:
        # What one fit left of a system, as in a colour that it missed, is no system of its own.
        twin = next((other for other in self.systems if system.track.follows(other.track)), None)
        if twin:
            twin.absorb(system)
        else:
            self.systems.append(system)
        self.new.append(twin or system)
        exact = [one for one in self.systems if one.fills_frame and not one.is_bent]
        if system in exact[1:]:
            # The first was fitted with this one in the way, and its error would pass for a third.
            _refit_together(exact, self.working)

    def settle_new(self) -> bool:
        """Give the new systems their detail, and refit those that had them in the way. Returns whether any stays."""
        new, self.new = self.new, []
        if new:
            touched = [one for one in self.systems if any(one.box.overlaps(other.box) for other in new)]
            _refit_together(touched, self.working)
            # Detail is costly, so the older systems wait for theirs until no more are coming.
            self.stale = [one for one in self.systems if one not in new and (one in touched or one in self.stale)]
            for system in sorted(dict.fromkeys(new), key=lambda system: -system.strength):
                for part in system.parts:
                    part.finish(self.working)
            if self.comb and self.comb.layers:
                self.comb.refit(self.working)
            for system in [one for one in self.systems if self.is_negligible(one.strength)]:
                system.undo(self.working)
                self.systems.remove(system)
        return any(system.layers for system in new)

    def finish(self) -> None:
        """Once no more systems are coming: give all their detail, and take the spots in the middle of rings."""
        self.settle_new()
        for system in self.systems:
            for part in system.parts:
                if system in self.stale or self.working.clippings[part.channel]:
                    part.finish(self.working, inpainted=True)
        for system in self.systems:
            system.take_centre(self.working)
