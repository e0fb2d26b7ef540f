"""The searches for stuck and for faulty lines. A collage's gutters, a drawn grid and a taut wire resemble them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.artefacts.candidate import Evidence, Layer, Removal
from frftool.artefacts.judge import log_odds
from frftool.artefacts.stripes.lines.faults import Fault, find_faults, mended, with_spikes
from frftool.artefacts.stripes.lines.stuck import dead_lines, filled
from frftool.artefacts.stripes.search import StripeRemoval
from frftool.artefacts.stripes.shear import Shear
from frftool.pixels.boxes import Box
from frftool.pixels.content import LEAST_DIFFERENCE
from frftool.pixels.working_copy import WorkingCopy

FAULTY_LINES = "faulty lines"  # the judge's entry
SPARED_LOG_ODDS = 2.0  # that a line needs among stripes, since their fit has already left it to the subject


def _break_at(plane: Array, run: slice) -> float:
    """Return the log ratio of the picture's change across these columns to its change over as many beside them."""
    left, right = run.start - 1, run.stop
    span = right - left
    pairs = np.array([[left, right], [left - span, left], [right, right + span]]).clip(0, plane.shape[1] - 1)
    across, *beside = np.abs(plane[:, pairs[:, 0]] - plane[:, pairs[:, 1]]).mean(0) + LEAST_DIFFERENCE
    return float(np.log(across / max(beside)))


@dataclass(eq=False)
class DeadLineCandidate:
    """The dead lines along one axis. `dead` masks them in the lead channel."""

    working: WorkingCopy
    box: Box
    shear: Shear
    dead: Array
    is_forced: bool

    def evidence(self) -> Iterator[Evidence]:
        working = self.working
        plane = self.shear.turned(working.channels[working.lead])
        runs = [run for (run,) in ndimage.find_objects(ndimage.label(self.dead)[0])]
        gaps = np.diff([0, *(run.start for run in runs), len(self.dead)])
        levels = (
            self.shear.turned(working.original(working.lead))[len(plane) // 2, self.dead] - working.low
        ) / working.scale
        inner = gaps[1:-1] if len(runs) > 2 else gaps
        measurements = {
            "log break in the picture": float(np.median([_break_at(plane, run) for run in runs])),
            "log lines": np.log(len(runs)),
            "width": self.dead.sum() / len(runs),
            "log unevenness of spacing": np.log(inner.std() / inner.mean() + 0.01),
            "log lines across them": np.log1p(dead_lines(working, working.lead, Shear(not self.shear.across)).sum()),
            "log spread of their values": np.log(np.ptp(levels) + 0.01),
            "distance from mid grey": float(np.abs(levels.clip(0, 1) - 0.5).min()),
            "share of flat picture": float(np.mean(np.diff(plane[::4], axis=1) == 0)),
        }
        yield Evidence("dead lines", measurements)

    def remove(self) -> Removal:
        working, turned = self.working, self.shear.turned
        removal = StripeRemoval(shear=self.shear, length=len(turned(working.channels[0])), dead=int(self.dead.sum()))
        for index, channel in enumerate(working.channels):
            dead = self.dead & dead_lines(working, index, self.shear)
            layer, where = np.zeros_like(channel), np.zeros(channel.shape, bool)
            turned(layer)[:, dead], turned(where)[:, dead] = turned(channel)[:, dead] - filled(turned(channel), dead), 1
            where = where if working.mask is None else where & (working.mask > 0)
            removal.layers.append(Layer(index, self.box, layer, 1, filled=where))
            working.subtract(index, self.box, layer)
        return removal


class DeadLineSearch:
    """Proposes the dead lines of each axis along which no stripes have been removed."""

    def __init__(self, working: WorkingCopy, removals: Sequence[Removal], forced: bool) -> None:
        self.working, self.forced = working, forced
        self.done = [one.shear for one in removals if isinstance(one, StripeRemoval)]

    def propose(self) -> Iterator[DeadLineCandidate]:
        for shear in Shear(False), Shear(True):
            if shear not in self.done and (dead := dead_lines(self.working, self.working.lead, shear)).any():
                yield DeadLineCandidate(self.working, self.working.whole, shear, dead, self.forced)

    def settle(self) -> None:
        """Do nothing, since each line is filled from its neighbours alone."""


def _log_odds(faults: Sequence[tuple[int, Fault]]) -> Array:
    each = [fault.measurements for _, fault in faults]
    return log_odds(FAULTY_LINES, {name: [one[name] for one in each] for name in each[0]})


@dataclass(eq=False)
class FaultyLineCandidate:
    """The faulty lines along one axis, each with its channel. The likeliest speaks for all that are likely."""

    working: WorkingCopy
    box: Box
    shear: Shear
    faults: list[tuple[int, Fault]]
    is_forced: bool = False

    def evidence(self) -> Iterator[Evidence]:
        yield Evidence(FAULTY_LINES, self.faults[_log_odds(self.faults).argmax()][1].measurements)

    def remove(self) -> Removal:
        working, turned, odds = self.working, self.shear.turned, _log_odds(self.faults)
        faults = [one for one, own in zip(self.faults, odds, strict=True) if own >= min(odds.max(), 0)]
        lines = {x for _, fault in faults for x in range(fault.columns.start, fault.columns.stop)}
        removal = StripeRemoval(shear=self.shear, length=len(turned(working.channels[0])), dead=len(lines))
        for index in sorted({index for index, _ in faults}):
            channel, plane = working.channels[index], with_spikes(working, index)
            layer, where = np.zeros_like(channel), np.zeros(channel.shape, bool)
            for fault in (fault for own, fault in faults if own == index):
                values, place = mended(turned(plane), fault), np.s_[:, fault.columns]
                turned(where)[place] = values != turned(plane)[place]
                turned(layer)[place] = (turned(channel)[place] - values) * turned(where)[place]
            where = where if working.known is None else where & working.known
            removal.layers.append(Layer(index, self.box, layer, 1, filled=where))
            working.subtract(index, self.box, layer)
        return removal


class FaultyLineSearch:
    """Proposes the lines of each axis that still stand out, in any channel, once stripes and stuck lines are gone."""

    def __init__(self, working: WorkingCopy, removals: Sequence[Removal], forced: bool) -> None:
        self.working = working
        self.fitted = {one.shear.across for one in removals if isinstance(one, StripeRemoval) and one.is_fitted}

    def _faults(self, shear: Shear) -> list[tuple[int, Fault]]:
        working, faults = self.working, []
        for index in range(len(working.channels)):
            if found := find_faults(shear.turned(with_spikes(working, index)), working.quantum):
                # Stuck lines have had their own trial.
                stuck = dead_lines(working, index, shear)
                faults += [(index, fault) for fault in found if not stuck[fault.columns].any()]
        return faults

    def propose(self) -> Iterator[FaultyLineCandidate]:
        shears = Shear(False), Shear(True)
        each = [self._faults(shear) for shear in shears]
        for shear, faults, others in zip(shears, each, each[::-1], strict=True):
            for _, fault in faults:
                fault.measurements["log lines across them"] = np.log1p(len(others) / len(self.working.channels))
            if faults and shear.across in self.fitted:
                faults[:] = compress(list(faults), _log_odds(faults) > SPARED_LOG_ODDS)
            if faults:
                yield FaultyLineCandidate(self.working, self.working.whole, shear, faults)

    def settle(self) -> None:
        """Do nothing, since each line is mended from its neighbours alone."""
