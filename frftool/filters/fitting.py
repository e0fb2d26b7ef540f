"""Fits a circuit greedily, a filter at a time, each in the best domain for the error that is left.

A notch removes a sharp focus. A broad filter has a gain over the whole domain.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from frftool.filters import gains
from frftool.filters.circuit import Circuit, Wiring
from frftool.filters.optimal import Pair
from frftool.filters.references import split_of
from frftool.filters.search.foci import aligned, strongest_plane
from frftool.filters.search.valleys import best_coarse, best_refined, best_single
from frftool.filters.single import Filter
from frftool.filters.smooth.examples import as_filters, mean_power
from frftool.filters.smooth.learning import LEAST_STAGE_SHARE, smooth_circuits
from frftool.filters.smooth.simulation import SPLIT_SAMPLES, Simulation
from frftool.filters.statistics import WINDOW_SAMPLES
from frftool.progress import Progress
from frftool.transforms import Domain

# Share of the error that a filter after the first must remove. Chance removes 1/WINDOW_SAMPLES, and the best of a
# search is luckier still.
LEAST_LATER_SHARE = 4 / WINDOW_SAMPLES
SMALLEST_SHARE_LEFT = 1e-10  # what is left 100 dB below the first error is rounding
MOST_NOTCHES, MOST_BROAD_FILTERS = 12, 6  # they bound the time; an open series nearly always ends earlier
JOINT_SAMPLES = 2 * SPLIT_SAMPLES  # several gains have more freedom to fit chance than one


@dataclass(frozen=True, eq=False)
class Design:
    """A fitted circuit. `errors[m]` is the mean squared error with its first m filters."""

    circuit: Circuit[Filter]
    errors: tuple[float, ...]


class Growth:
    """A circuit being fitted. `start` is the original pair, and `pair` holds the circuit's output so far."""

    def __init__(self, pair: Pair, plan: Wiring, progress: Progress) -> None:
        self.start, self.pair, self.progress = pair, pair, progress
        self.design = Design(Circuit(plan), (pair.error_before,))

    def add(self, rule: gains.Rule, least: float, choose: Callable[[Pair], Domain], place: int | None = None) -> bool:
        """Add a filter in the domain that `choose` picks. Return False if it removes under `least` of the error."""
        circuit, pair, apply = self.design.circuit, self.pair, self.start.through
        place = next(iter(circuit.openings()), None) if place is None else place
        if place is None or pair.is_settled or pair.error_before <= SMALLEST_SHARE_LEFT * self.start.error_before:
            return False
        wiring = circuit.plan.only([*circuit.filters, place])
        is_last = wiring.joint == "f" or (wiring.joint == "*" and wiring.parts[-1].place == place)
        source, carries = (pair.image, True) if is_last else circuit.feed(place, self.start.image, apply)
        trial = pair.under(rule, least) if is_last or not carries else pair.within(source, LEAST_LATER_SHARE)
        if (learned := trial.learn(choose(trial))) is None:
            return False
        circuit = circuit.including(place, learned if carries else pair.as_branch(learned, source))
        self.pair = pair.of(apply(learned, source, True) if is_last else circuit.run(self.start.image, apply))
        self.design = Design(circuit, (*self.design.errors, self.pair.error_before))
        return True

    def add_notch(self, domain: Domain | None = None, place: int | None = None) -> bool:
        """Add a notch at a focus of `domain`, or by default of any domain.

        A notch touches a few samples and gains nothing by chance, so it is kept for far less than a broad filter.
        """

        def choose(pair: Pair) -> Domain:
            foci = pair.foci() if domain is None else [aligned(strongest_plane(pair.excess), domain)]
            return min(foci, key=pair.error)

        return self.add(gains.notch, LEAST_STAGE_SHARE, choose, place)

    def add_broad(self, domain: Domain | None = None, place: int | None = None) -> bool:
        """Add a broad filter. Only the first may turn phases, since several that do could copy the reference."""
        rule, least = self.start.rule, self.start.least_share
        if self.design.circuit.filters:
            rule, least = gains.additive, max(least, LEAST_LATER_SHARE)
        return self.add(rule, least, lambda pair: domain or best_coarse(pair.sample(), self.progress), place)

    def completed(self, broad: bool) -> Iterator[Design]:
        """Yield the present design, and again after each notch, or `broad` filter, that can be added."""
        yield self.design
        adders = [self.add_notch, self.add_broad] if broad else [self.add_notch]
        while any(add(None, at) for at in self.design.circuit.openings() for add in adders):
            yield self.design


def open_series(pair: Pair, domain: Domain | None, progress: Progress) -> Design:
    """Fit a series of notches and then broad filters for as long as they help, all in `domain` if that is given."""
    growth = Growth(pair, Wiring.parse("*".join("f" * (MOST_NOTCHES + MOST_BROAD_FILTERS))), progress)
    for add, most in (growth.add_notch, MOST_NOTCHES), (growth.add_broad, 1 if domain else MOST_BROAD_FILTERS):
        all(add(domain) for _ in range(most))
    return growth.design


def from_pair(pair: Pair, plan: Wiring, domain: Domain | None, progress: Progress) -> Design:
    """Fit `plan` to a pair, with the first filter in `domain` if that is given.

    The best of three starts is kept: a broad filter, a notch, and for a blur smooth gains that are fitted together.
    """
    broad, notched, is_blurred = Growth(pair, plan, progress), Growth(pair, plan, progress), pair.rule is gains.transfer
    designs = [broad.design]
    if pair.is_settled:
        return broad.design
    opening = domain or (best_single if pair.pool.pairs == 1 else best_refined)(pair.sample(), progress)
    # After a blur, a further broad filter would learn nothing but where the reference's subject lies.
    designs += broad.completed(not is_blurred) if broad.add_broad(opening) else ()
    # The best single filter may give up much of the picture to weaken several chirps, where notches would spare it.
    designs += notched.completed(True) if plan.parts and notched.add_notch(domain) else ()
    if is_blurred and plan.parts:
        split, errors = split_of(pair), [pair.error_before]
        for smooth, _ in smooth_circuits(split, split, plan, opening, None, progress):
            circuit = as_filters(smooth, pair.shape, pair.offset)
            errors.append(pair.of(circuit.run(pair.image, pair.through)).error_before)
            designs += [Design(circuit, tuple(errors))] * (len(circuit.filters) > 1)
    best = min(designs, key=lambda design: design.errors[-1])
    return replace(best, errors=tuple(np.minimum.accumulate(best.errors).tolist()))


def from_model(simulation: Simulation, plan: Wiring, domain: Domain | None, progress: Progress) -> Design:
    """Fit `plan` with smooth gains to simulated examples. The design's errors are predictions."""
    split, shape = simulation.split(), simulation.model.blur.shape
    longer = replace(split, training=simulation.draw(JOINT_SAMPLES)) if plan.parts else split
    grown = list(smooth_circuits(split, longer, plan, domain, simulation.exact, progress))
    errors = [mean_power(split.held_out.excess), *(error for _, error in grown)]
    circuit = as_filters(grown[-1][0] if grown else Circuit(plan), shape, np.zeros(1))
    return Design(circuit, tuple(error * simulation.scale**2 for error in errors))
