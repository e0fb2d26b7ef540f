"""Fits a circuit greedily, a filter at a time, each in the best domain for the error that is left.

A notch removes a sharp focus. A broad filter has a gain over the whole domain. Either may lie on oblique axes.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from frftool.filters import gains
from frftool.filters.circuit import Circuit, Wiring, grown
from frftool.filters.optimal import Pair
from frftool.filters.references import split_of
from frftool.filters.search.angles import best_turned
from frftool.filters.search.foci import aligned, strongest_plane
from frftool.filters.search.oblique_foci import oblique_foci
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
ONE_FILTER = Wiring(place=0)


@dataclass(frozen=True, eq=False)
class Design:
    """A fitted circuit. `errors[m]` is the mean squared error with its first m filters."""

    circuit: Circuit[Filter]
    errors: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Growth:
    """A circuit being fitted. `start` is the original pair, and `pair` holds the circuit's output so far.

    Each method that adds a filter takes the layout that has it as its last, and returns None if it would not help.
    """

    start: Pair
    pair: Pair
    design: Design
    progress: Progress

    @classmethod
    def of(cls, pair: Pair, progress: Progress) -> "Growth":
        return cls(pair, pair, Design(Circuit(ONE_FILTER), (pair.error_before,)), progress)

    def with_notch(self, wiring: Wiring, domain: Domain | None = None) -> "Growth | None":
        """Add a notch at a focus of `domain`, or by default of any domain.

        A notch touches a few samples and gains nothing by chance, so it is kept for far less than a broad filter.
        """

        def choose(pair: Pair) -> Domain:
            plane = strongest_plane(pair.excess)
            foci = [*pair.foci(), *oblique_foci(plane)] if domain is None else [aligned(plane, domain)]
            return min(foci, key=pair.error)

        return self._with(wiring, gains.notch, LEAST_STAGE_SHARE, choose)

    def with_broad(self, wiring: Wiring, domain: Domain | None = None) -> "Growth | None":
        """Add a broad filter. Only the first may turn phases, since several that do could copy the reference."""
        rule, least = self.start.rule, self.start.least_share
        if self.design.circuit.filters:
            rule, least = gains.additive, max(least, LEAST_LATER_SHARE)

        def choose(pair: Pair) -> Domain:
            return domain or _turned(sample := pair.sample(), best_coarse(sample, self.progress))

        return self._with(wiring, rule, least, choose)

    def _with(
        self, wiring: Wiring, rule: gains.Rule, least: float, choose: Callable[[Pair], Domain]
    ) -> "Growth | None":
        """Add a filter in the domain that `choose` picks, if it removes the share `least` of the error."""
        circuit, pair, apply = Circuit(wiring, self.design.circuit.filters), self.pair, self.start.through
        if pair.is_settled or pair.error_before <= SMALLEST_SHARE_LEFT * self.start.error_before:
            return None
        place = len(circuit.filters)
        is_last = wiring.joint == "f" or (wiring.joint == "*" and wiring.parts[-1].place == place)
        source, carries = (pair.image, True) if is_last else circuit.feed(place, self.start.image, apply)
        trial = pair.under(rule, least) if is_last or not carries else pair.within(source, LEAST_LATER_SHARE)
        if (learned := trial.learn(choose(trial))) is None:
            return None
        circuit = circuit.including(place, learned if carries else pair.as_branch(learned, source))
        after = pair.of(apply(learned, source, True) if is_last else circuit.run(self.start.image, apply))
        return replace(self, pair=after, design=Design(circuit, (*self.design.errors, after.error_before)))

    def designs(self, plan: Wiring, broad: bool) -> Iterator[Design]:
        """Grow this circuit of one filter into each part of the plan, by notches or else by `broad` filters."""

        def add(growth: Growth, wiring: Wiring) -> Growth | None:
            return growth.with_notch(wiring) or (growth.with_broad(wiring) if broad else None)

        return (growth.design for growth in grown(plan, self, add, lambda growth: growth.pair.error_before))


def open_series(pair: Pair, domain: Domain | None, progress: Progress) -> Design:
    """Fit a series of notches and then broad filters for as long as they help, all in `domain` if that is given."""
    growth = Growth.of(pair, progress)
    for add, most in (Growth.with_notch, MOST_NOTCHES), (Growth.with_broad, 1 if domain else MOST_BROAD_FILTERS):
        for _ in range(most):
            if (longer := add(growth, Wiring.parse("*".join("f" * len(growth.design.errors))), domain)) is None:
                break
            growth = longer
    return growth.design


def from_pair(pair: Pair, plan: Wiring, domain: Domain | None, progress: Progress) -> Design:
    """Fit `plan` to a pair, with the first filter in `domain` if that is given. Return the best of its parts."""
    best = min(_designs(pair, plan, domain, progress), key=lambda design: design.errors[-1])
    return replace(best, errors=tuple(np.minimum.accumulate(best.errors).tolist()))


def _designs(pair: Pair, plan: Wiring, domain: Domain | None, progress: Progress) -> Iterator[Design]:
    """Yield the fits from each start: the single filter, an oblique one, a notch, and for a blur smooth gains."""
    empty, is_blurred = Growth.of(pair, progress), pair.rule is gains.transfer
    yield empty.design
    if pair.is_settled:
        return
    sample = pair.sample()
    opening = domain or (best_single if pair.pool.pairs == 1 else best_refined)(sample, progress)
    # A lone filter is the papers' separable one, whose errors the grid shows.
    for first in dict.fromkeys([opening, _turned(sample, opening) if plan.parts and not domain else opening]):
        if broad := empty.with_broad(ONE_FILTER, first):
            # After a blur, a further broad filter would learn nothing but where the reference's subject lies.
            yield from broad.designs(plan, not is_blurred)
    # The best single filter may give up much of the picture to weaken several chirps, where notches would spare it.
    if plan.parts and (notched := empty.with_notch(ONE_FILTER, domain)):
        yield from notched.designs(plan, True)
    if is_blurred and plan.parts:
        split, errors = split_of(pair), dict[Wiring, float]()
        for fit in smooth_circuits(split, split, plan, opening, None, progress):
            circuit = as_filters(fit.circuit, pair.shape, pair.offset)
            errors[circuit.plan] = pair.of(circuit.run(pair.image, pair.through)).error_before
            if len(circuit.filters) > 1:
                yield Design(circuit, (pair.error_before, *(errors[smaller.plan] for smaller, _ in fit.history)))


def _turned(pair: Pair, upright: Domain) -> Domain:
    return best_turned(pair, upright, oblique_foci(strongest_plane(pair.excess)))


def from_model(simulation: Simulation, plan: Wiring, domain: Domain | None, progress: Progress) -> Design:
    """Fit `plan` with smooth gains to simulated examples, and return the best of its parts. Errors are predictions."""
    split, shape = simulation.split(), simulation.model.blur.shape
    longer = replace(split, training=simulation.draw(JOINT_SAMPLES)) if plan.parts else split
    fits = smooth_circuits(split, longer, plan, domain, simulation.exact, progress)
    best = min(fits, key=lambda fit: fit.error, default=None)
    errors = [mean_power(split.held_out.excess), *(error for _, error in (best.history if best else ()))]
    circuit = as_filters(best.circuit if best else Circuit(plan), shape, np.zeros(1))
    return Design(circuit, tuple(error * simulation.scale**2 for error in errors))
