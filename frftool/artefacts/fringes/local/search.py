"""Offers the regions where the local filter finds fringes, and takes them out there."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.artefacts.candidate import Evidence, Removal
from frftool.artefacts.fringes.local.bands import CENTRE
from frftool.artefacts.fringes.local.detail import QUARTERS, clearest_places, probe, shows_fringes
from frftool.artefacts.fringes.local.opinion import emptiness, is_confirmed, ramp
from frftool.artefacts.fringes.local.overview import FilterOverview
from frftool.artefacts.fringes.local.survey import JUDGED_PASSES, LEAST_CELLS, LIKELY, FilterSurvey
from frftool.artefacts.judge import log_odds, probability
from frftool.pixels.boxes import Box
from frftool.pixels.pyramid import enlarge
from frftool.pixels.working_copy import WorkingCopy
from frftool.result import Stage
from frftool.threads import parallel_map

MARGIN = 0.3  # of a region's side: fringes fade on beyond where they stand out
SPARED, FULLY = 0.38, 0.78  # chances of fringes between which a cell goes from staying as it is to being filtered
# No clean example's region reaches the second, so above it the remover's opinion would only cost time.
DOUBTFUL, SURE = 0.35, 0.9  # confidences between which a region is worth that opinion
ALONE_LIKELY, ALONE_SURE = 0.7, 1.7  # log odds between which the user's word makes an unconfirmed cell count
FAMILIAR = 0.35  # share of an empty field's pattern that the remover confirms, from which the rest is no fringes
REPEATS = 2  # of the later passes over an empty field, for fringes that the gains hardly know
CORE = 0.8  # least chance of the cells of a refused region that are offered again
LEAST_MARGIN = 3  # cells
PRESENT = 0.1  # share of the signal-to-noise ratio from which a level counts toward the spacing that is reported


@dataclass(eq=False, kw_only=True)
class Filtered(Removal):
    """What the local filter took from one group of channels, and the fringes' `periods` in pixels."""

    periods: list[float]
    weights: Array  # how fully, in each cell
    snr: Array  # of its finest fringes, likewise

    @property
    def is_piece(self) -> bool:
        return True

    def absorb(self, other: Self) -> None:
        super().absorb(other)
        self.periods += other.periods
        self.weights = self.weights + other.weights
        self.snr = self.snr + other.snr

    def describe(self, working: WorkingCopy) -> Stage:
        """Each tile has orders of its own, near those of the Fourier domain."""
        spacing = [round(float(period), 2) for period in (min(self.periods), max(self.periods))]
        unknown = dict.fromkeys(["centre", "direction", "harmonics", "frequency", "curvature"])
        return Stage(1.0, 1.0, kind="irregular fringes", found=unknown | {"spacing": spacing})


@dataclass(eq=False)
class FilterCandidate:
    """Some cells of an overview. With a `probe`, the evidence comes from that sample of the finest level."""

    overview: FilterOverview
    region: Array
    modelled: Sequence[Removal]
    probe: FilterSurvey | None = None
    removal: Filtered | None = None
    is_forced = False

    @property
    def box(self) -> Box:
        return self.overview.box_of(self.region | (self.weights > 0.5))

    @cached_property
    def weights(self) -> Array:
        margin = max(MARGIN * np.sqrt(self.region.sum()), LEAST_MARGIN)
        distance = ndimage.distance_transform_edt(~self.region)
        taper = np.sin(np.pi / 2 * np.clip(2 - 2 * distance / margin, 0, 1)) ** 2
        return np.asarray(taper if self.probe else taper * ramp(self.overview.survey.chance, SPARED, FULLY), np.float32)

    def evidence(self) -> Iterator[Evidence]:
        overview, box = self.overview, self.overview.box_of(self.region)
        survey, region = overview.survey, self.region
        if self.probe:
            survey, region = self.probe, np.any(self.probe.regions(), 0)
        measurements = survey.measure(region)
        under = [removal for removal in self.modelled if removal.box.overlaps(box)]
        context = {
            "share already filtered": overview.covered.mean(),
            "log systems modelled here": np.log1p(len(under)),
            "log strength modelled here": np.log(max((one.strength for one in under), default=0) + 1e-3),
            "log strength in steps": min(
                measurements["log strength"] - np.log(overview.working.quantum * overview.stretch + 1e-6), 3
            ),
        }
        first = Evidence("filtered region", measurements | context)
        # The remover was not taught what an earlier removal leaves, so it has no opinion of that.
        if self.probe or self.is_forced or under or not DOUBTFUL <= probability(first) < SURE:
            yield first
            return
        second = overview.opinion.measure(survey.layers(), np.maximum(self.weights - overview.covered, 0))
        second |= {name: measurements[name] for name in ("in colour", "log strength")}
        weighed = Evidence("confirmed region", second | {"log odds by the filter": float(log_odds(*first[:2]))})
        yield weighed._replace(final=False)
        # The first judge has seen far more examples, so only a layer that the remover does not find can lose by this.
        yield max(first, weighed, key=probability) if is_confirmed(second) else weighed

    def sketch(self) -> list[tuple[Array, Box, Array]]:
        overview, working = self.overview, self.overview.working
        share = overview.spread(np.maximum(self.weights - overview.covered, 0), overview.step) / overview.stretch
        layers = (enlarge(layer * share, overview.step, working.shape) for layer in overview.survey.layers())
        mixes = np.eye(len(working.channels))[overview.channels]
        return [(mix, working.whole, layer) for mix, layer in zip(mixes, layers, strict=True)]

    def finish_passes(self) -> None:
        self.overview.survey.local.run()

    def remove(self) -> Removal:
        overview = self.overview
        weights, shares = np.maximum(self.weights - overview.covered, 0), overview.survey.level_shares(self.region)
        periods = overview.step / CENTRE * 2.0 ** np.flatnonzero(shares > PRESENT)
        ends = [periods.min() / np.sqrt(2), periods.max() * np.sqrt(2)]
        removal = Filtered(weights=weights, snr=overview.snr(weights), periods=ends)
        if weights.any():
            self.finish_passes()
            finest = overview.step << int(shares.argmax())
            removal.layers = overview.subtract(overview.layers(weights), overview.step, weights, finest)
        if self.probe and (detail := overview.detail(weights, surely=True)):
            removal.layers += overview.subtract(*detail, weights)
            removal.periods = [1 / CENTRE / 2, overview.step / CENTRE]
        self.removal = removal
        return removal


class MarkedCandidate(FilterCandidate):
    """All that the user marked. It needs no proof, but each cell is filtered only as far as that is safe.

    Fringes that the remover confirms are taken where they are likely. If there are few, the user must mean fringes
    that neither method knows. Whatever varies over an empty field is then taken for them, and a subject is spared.
    """

    is_forced = True

    @cached_property
    def confirmed(self) -> Array:
        survey = self.overview.survey
        return self.overview.opinion.confirmed(survey.layers(), survey.odds + survey.prior)

    @cached_property
    def empty_field(self) -> Array:
        overview, snr = self.overview, self.overview.survey.snr.max(0)
        empty = emptiness(overview.planes(overview.step), snr.shape)
        is_known = np.sum(snr * self.confirmed) > FAMILIAR * np.sum(snr * np.maximum(self.confirmed, empty))
        return empty * (not is_known and not any(one.kind == "fringes" for one in self.modelled))

    @cached_property
    def weights(self) -> Array:
        likely = ramp(self.overview.survey.odds + self.overview.survey.prior, ALONE_LIKELY, ALONE_SURE)
        return np.asarray(np.max([self.confirmed, likely, self.empty_field], 0))

    def finish_passes(self) -> None:
        super().finish_passes()
        for _ in range(REPEATS * (self.empty_field.mean() > 0.5)):
            self.overview.survey.local.rerun(JUDGED_PASSES)


class LocalSearch:
    def __init__(self, working: WorkingCopy, removals: Sequence[Removal], forced: bool) -> None:
        self.working, self.modelled, self.forced = working, list(removals), forced
        self.overview: FilterOverview | None = None
        self.taken: list[Filtered] = []

    def propose(self) -> Iterator[FilterCandidate]:
        indices = list(range(len(self.working.channels)))
        is_colour = len(indices) == 3
        for channels in [indices] if is_colour else [[index] for index in indices]:
            self.overview = overview = FilterOverview(self.working, channels, self.forced)
            overview.expect_fringes_in([one.box for one in self.modelled if one.is_piece])
            everywhere = np.ones(overview.covered.shape, bool)
            for region in [] if self.forced else overview.survey.regions():
                if (rest := region & (overview.covered < 0.9)).any():
                    yield from self._offer(candidate := FilterCandidate(overview, rest, self.modelled))
                    if candidate.removal is None:
                        yield from self._core(overview, rest)
            if self.forced:
                yield from self._offer(MarkedCandidate(overview, everywhere, self.modelled))
            elif self.taken and (rest := (overview.covered < 0.5) & (overview.survey.chance > LIKELY)).any():
                # Fringes that are too faint or too scattered to make a region may still be there.
                yield from self._offer(FilterCandidate(overview, rest, self.modelled))
            elif overview.step > 1 and not self.taken:
                sample = probe(overview.planes(1), overview.known(1), QUARTERS)
                if sample.regions():
                    yield FilterCandidate(overview, everywhere, self.modelled, probe=sample)
            self.settle()

    def _core(self, overview: FilterOverview, region: Array) -> Iterator[FilterCandidate]:
        """Around a fitted piece all cells are likelier, so its remains may have run together with content."""
        chance = overview.survey.chance
        core = region & (chance > max(CORE, np.median(chance[region])))
        if any(one.is_piece for one in self.modelled) and core.sum() >= LEAST_CELLS:
            yield from self._offer(FilterCandidate(overview, core, self.modelled))

    def _offer(self, candidate: FilterCandidate) -> Iterator[FilterCandidate]:
        yield candidate
        if (removal := candidate.removal) and removal.layers:
            candidate.overview.covered += removal.weights
            if near := next((other for other in self.taken if other.box.overlaps(removal.box)), None):
                near.absorb(removal)
            else:
                self.taken.append(removal)

    def settle(self) -> None:
        if self.overview and self.taken and (detail := self.overview.detail(self.overview.covered)):
            for removal in self.taken:
                removal.layers += self.overview.subtract(*detail, removal.weights)
                removal.periods.append(detail[1] / CENTRE / 2)
        self.overview, self.taken = None, []


def restart_if_finer(working: WorkingCopy, reduced: WorkingCopy, removals: Sequence[Removal]) -> bool:
    """Whether levels finer than the `reduced` copy show fringes. If so, the filter's removals from that are undone."""
    filtered = [removal for removal in removals if isinstance(removal, Filtered)]
    places = clearest_places(np.sum([one.snr for one in filtered], 0)) if filtered else QUARTERS
    channels = range(3) if len(working.channels) == 3 else [working.lead]
    steps = [1 << octave for octave in range(reduced.step.bit_length() - 1)]
    levels = {step: [working.level(index, step) for index in channels] for step in steps}

    def probed(step: int) -> bool:
        known = None if working.known is None else working.known[::step, ::step]
        return shows_fringes(levels[step], known, places, likely_only=True)

    is_finer = any(parallel_map(probed, steps))
    for removal in filtered if is_finer else ():
        removal.undo(reduced)
    return is_finer
