"""Offers the regions where the remover finds a screen's moiré, and subtracts its estimate there.

Other fringes are left to the phase model and the local filter, which take them more exactly. On moiré the phase model
is ten times as slow as the remover, and the pieces that it fits spoil the remover's estimate of the rest.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.artefacts.candidate import Evidence, Layer, Removal
from frftool.artefacts.controls import DEFAULTS
from frftool.artefacts.fringes.learned.estimate import Estimate
from frftool.artefacts.fringes.learned.pyramid import overview_step
from frftool.artefacts.fringes.learned.survey import LEAST_CELLS, MOIRE, Survey
from frftool.artefacts.judge import probability
from frftool.pixels.boxes import Box
from frftool.pixels.pyramid import SMALLEST_LEVEL, enlarge, halve, interpolate
from frftool.pixels.working_copy import WorkingCopy
from frftool.result import Stage

# The full size is three quarters of the work. Real screens reach 0.9, and four clean pictures in five stay under this.
WORTH_A_LOOK = 0.5  # chance of moiré at the likeliest place, at half the size
MARGIN = 0.5  # of a region's side: fringes fade on beyond where they are likely
LEAST_MARGIN = 4  # cells
SPARED, FULLY = 0.3, 0.6  # chances of fringes between which a cell goes from staying as it is to being restored
PRESENT = 0.1  # share of a layer's power from which an octave counts toward the spacing that is reported


@dataclass(eq=False, kw_only=True)
class Moire(Removal):
    """What the remover took from a picture. `octaves` are the coarsest levels that hold its fringes."""

    octaves: list[int]
    weights: Array  # how fully, in each cell

    @property
    def is_piece(self) -> bool:
        return True

    def absorb(self, other: Self) -> None:
        super().absorb(other)
        self.octaves += other.octaves
        self.weights = self.weights + other.weights

    def describe(self, working: WorkingCopy) -> Stage:
        """The remover's tiles are filtered in the Fourier domain, and such fringes have no one centre or curvature."""
        unknown = dict.fromkeys(["centre", "direction", "harmonics", "frequency", "curvature"])
        spacing = [2.0 * min(self.octaves), 4.0 * max(self.octaves)]
        return Stage(1.0, 1.0, kind="irregular fringes", found=unknown | {"spacing": spacing})


def has_moire(removals: Sequence[Removal]) -> bool:
    """Whether the remover has restored the picture, so that the phase model has nothing to add."""
    return any(isinstance(removal, Moire) for removal in removals)


def _octave_shares(plane: Array) -> Array:
    """Of its power, what each halving loses, and last what the smallest level keeps."""
    powers = [np.mean(plane * plane)]
    while min(plane.shape) >= SMALLEST_LEVEL:
        plane = halve(plane)
        powers.append(np.mean(plane * plane))
    return np.asarray(-np.diff([*powers, 0]) / (powers[0] + 1e-30))


class Findings:
    """An estimate on the finest level that it needs, and its survey. `covered` is how fully each cell is restored."""

    def __init__(self, estimate: Estimate) -> None:
        estimate.descend(overview_step(estimate.working.shape))
        estimate.descend(estimate.needed_step())
        self.working, self.step, self.stretch = estimate.working, estimate.step, estimate.stretch
        self.layers = estimate.layers()
        self.survey = Survey.of(estimate, self.layers)
        self.covered = np.zeros_like(self.survey.power)

    def box_of(self, cells: Array) -> Box:
        rows, columns = np.flatnonzero(cells.any(1)), np.flatnonzero(cells.any(0))
        return Box.around(rows, columns, 0, cells.shape).enlarged(self.survey.pitch, self.working.shape)

    def weighted_layers(self, weights: Array) -> tuple[Box, list[Array]]:
        """The estimate times these weights of the cells, on its level and inside their box.

        Each has a mean of zero, so that the picture keeps its flux and its colour balance.
        """
        box, step = self.box_of(weights > 0), self.step
        where = tuple(slice(ends.start // step, -(-ends.stop // step)) for ends in box.slices)
        places = ((np.arange(ends.start, ends.stop) * step + 0.5) / self.survey.pitch - 0.5 for ends in where)
        share = interpolate(weights, *places).clip(0, 1)
        if self.working.known is not None:
            share *= self.working.known[::step, ::step][where]
        layers = [layer[where] * share for layer in self.layers]
        for layer in layers:
            layer -= share * np.float32(layer.sum(dtype=float) / (share.sum(dtype=float) + 1e-9))
        return box, layers

    def subtract(self, removal: Moire) -> None:
        """Take the estimate from the working copy as far as the removal's weights say, and add it to its layers."""
        box, layers = self.weighted_layers(removal.weights)
        for index, layer in enumerate(layers):
            shares = _octave_shares(layer)
            octaves = (self.step << np.flatnonzero(shares >= min(PRESENT, shares.max()))).tolist()
            # The second look takes too little to count toward the spacing.
            removal.octaves += octaves * (len(removal.layers) < len(layers))
            # A level shows a fringe best when it is an octave finer than the one that the fringe ends on.
            taken = Layer(index, box, enlarge(layer, self.step, box.shape), max(octaves[0] // 2, self.step))
            self.working.subtract(index, box, taken.pixels)
            removal.layers.append(taken)

    def look_again(self) -> None:
        """Estimate what is left, on the next coarser level. Harmonics and broad bands show once the rest has gone."""
        self.layers = np.empty(0)  # They are as large as the picture, and have been subtracted.
        estimate = Estimate(self.working, range(len(self.working.channels)), finest=2 * self.step)
        estimate.descend(2 * self.step)
        self.step, self.layers = estimate.step, estimate.layers()


@dataclass(eq=False)
class MoireCandidate:
    """Some cells of a survey."""

    findings: Findings
    region: Array
    removal: Moire | None = None
    is_forced = False

    @property
    def box(self) -> Box:
        return self.findings.box_of(ndimage.binary_dilation(self.region, iterations=LEAST_MARGIN // 2))

    @cached_property
    def weights(self) -> Array:
        """How fully the estimate is subtracted in each cell, beyond what earlier regions took."""
        margin = max(MARGIN * np.sqrt(self.region.sum()), LEAST_MARGIN)
        taper = np.sin(np.pi / 2 * np.clip(2 - 2 * ndimage.distance_transform_edt(~self.region) / margin, 0, 1)) ** 2
        chance = ndimage.gaussian_filter(self.findings.survey.chance, 1.5)
        weights = taper * np.clip((chance - SPARED) / (FULLY - SPARED), 0, 1)
        return np.asarray(np.maximum(weights - self.findings.covered, 0), np.float32)

    def evidence(self) -> Iterator[Evidence]:
        findings = self.findings
        measurements, step = findings.survey.measure(self.region), findings.working.quantum * findings.stretch
        in_steps = min(measurements["log strength"] - np.log(step + 1e-6), 3)
        yield Evidence("fringe region", measurements | {"log strength in steps": in_steps})

    def sketch(self) -> list[tuple[Array, Box, Array]]:
        """After the final evidence: a rough layer for each mix of channels, by which training labels examples."""
        findings = self.findings
        box, layers = findings.weighted_layers(self.weights)
        mixes = np.eye(len(layers))
        return [(mix, box, enlarge(layer, findings.step, box.shape)) for mix, layer in zip(mixes, layers, strict=True)]

    def remove(self) -> Removal:
        self.removal = Moire(octaves=[], weights=self.weights)
        if self.weights.any():
            self.findings.subtract(self.removal)
        return self.removal


def _is_worth_a_closer_look(estimate: Estimate) -> bool:
    # The level of half the size is told what detail it has lost, so it knows of a fine grid too.
    if estimate.step == 2 and estimate.peak_moire_chance() < WORTH_A_LOOK:
        return False
    # A large picture's finer levels take long, and are not run for fringes that already show as another kind.
    is_large = overview_step(estimate.working.shape) > 1
    return not (is_large and Survey.of(estimate, estimate.layers()).moire_chance < MOIRE)


class MoireSearch:
    def __init__(self, working: WorkingCopy, removals: Sequence[Removal], forced: bool) -> None:
        self.working, self.forced = working, forced

    def propose(self) -> Iterator[MoireCandidate]:
        # A grey picture is seldom a photograph of a screen, so only the user's word makes one worth the look.
        if len(self.working.channels) not in ((1, 3) if self.forced else (3,)):
            return
        estimate = Estimate(self.working, range(len(self.working.channels)), finest=2)
        if not (self.forced or _is_worth_a_closer_look(estimate)):
            return
        findings, taken = Findings(estimate), list[Moire]()
        del estimate  # It is as large as the picture.
        if not findings.survey.shows_moire:
            return
        for region in findings.survey.regions():
            yield from self._offer(findings, region, taken)
        if taken:
            # Fringes that are too scattered to make a region may still be there.
            yield from self._offer(findings, findings.survey.likely, taken)
            findings.look_again()
            for removal in taken:
                findings.subtract(removal)

    def _offer(self, findings: Findings, cells: Array, taken: list[Moire]) -> Iterator[MoireCandidate]:
        """Those of the cells that are not yet restored. A removal that overlaps one of the `taken` joins it."""
        candidate = MoireCandidate(findings, cells & (findings.covered < 0.9))
        # The remover takes noise and texture along with moiré, so the user's word does not lower the proof it needs.
        if candidate.region.sum() >= LEAST_CELLS and (
            not self.forced or probability(next(candidate.evidence())) >= DEFAULTS.threshold()
        ):
            yield candidate
        if (removal := candidate.removal) and removal.layers:
            findings.covered += candidate.weights
            if near := next((other for other in taken if other.box.overlaps(removal.box)), None):
                near.absorb(removal)
            else:
                taken.append(removal)

    def settle(self) -> None:
        """The remover has seen all its fringes at once, so there is nothing to refit."""
