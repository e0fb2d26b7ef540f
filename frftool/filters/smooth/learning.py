"""Learns smooth complex gains. They could memorise their examples, so their error is measured on held-out ones."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy

from frftool.arrays import Array
from frftool.filters.circuit import Circuit, Wiring, grown
from frftool.filters.optimal import LEAST_MEASURABLE_SHARE
from frftool.filters.search.valleys import best_refined
from frftool.filters.single import seamless
from frftool.filters.smooth.examples import Examples, mean_power
from frftool.filters.smooth.gains import SmoothFilter, fit_ratio, knot_power, spread
from frftool.filters.statistics import WINDOW_SAMPLES, power
from frftool.progress import Progress
from frftool.transforms import Domain

# Odd, so that a knot sits on zero frequency.
KNOT_COUNTS = (3, 9, 17, 33, 65, 129, 257)
# Joint steps after each new filter. The later ones also refine the earlier filters, so few are needed each time.
JOINT_STEPS = 20
STEPS_BETWEEN_CHECKS = 4
LEAST_STAGE_SHARE = 0.005  # of the error; a filter that removes less (0.02 dB) is not worth its time

Exact = Callable[[Domain], Callable[[tuple[int, ...]], Array] | None]
"""For a domain, the closed form of the optimal gain less one as a function of shape, if there is one."""


@dataclass(frozen=True, eq=False)
class Split:
    """Training examples, held-out examples, and the numbers of knots along (y, x) that they can support."""

    training: Examples
    held_out: Examples
    knots: tuple[int, int]

    @classmethod
    def of(cls, training: Examples, held_out: Examples) -> "Split":
        """Choose the numbers of knots that give a filter in the Fourier domain the least held-out error."""
        (cross, total), (test_cross, test_total) = (
            _moments(examples, seamless(examples.observed), examples.excess * examples.counted, Domain(1, 1))
            for examples in (training, held_out)
        )

        def added_error(knots: tuple[int, int]) -> float:
            factor = spread(fit_ratio(cross, total, knots), training.shape)
            return float((power(factor) * test_total - 2 * (factor.conj() * test_cross).real).sum(dtype=np.float64))

        along_y, along_x = ([n for n in KNOT_COUNTS if n <= max(size + 1, KNOT_COUNTS[0])] for size in training.shape)
        most = max(training.observed.size * float(np.mean(training.counted)) / WINDOW_SAMPLES, KNOT_COUNTS[0] ** 2)
        supported = [(y, x) for y, x in product(along_y, along_x) if y * x <= most]
        return cls(training, held_out, min(supported, key=added_error))


class NextFilter:
    """The best filter for a circuit's opening in any domain, and the held-out error that it leaves."""

    def __init__(self, split: Split, circuit: Circuit[SmoothFilter], place: int, exact: Exact | None = None) -> None:
        self._split, self._is_first, self._exact = split, not circuit.filters, exact
        self._training, self._held_out = (
            (seamless(circuit.feed(place, examples.observed, examples.through)[0]), examples.left(circuit))
            for examples in (split.training, split.held_out)
        )
        self.shape, self.is_real = (*split.training.shape, len(split.training.observed)), split.training.is_real
        self.error_before = mean_power(self._held_out[1])
        self.is_settled = not self.error_before

    def foci(self) -> list[Domain]:
        """Return no domains, since a blur has no focus."""
        return []

    def errors(self, orders_x: Iterable[float], ay: float) -> list[float]:
        return [self.error(Domain(ax, ay)) for ax in orders_x]

    def error(self, domain: Domain) -> float:
        return self.learn(domain)[1]

    def learn(self, domain: Domain) -> tuple[SmoothFilter | None, float]:
        """Return the best filter in the domain, or None if it would not help, and the held-out error after it."""
        if self.is_settled:
            return None, self.error_before
        split = self._split
        if self._exact and (exact := self._exact(domain)):
            outcome = self._judge(SmoothFilter(domain, np.zeros(split.knots, np.complex64), exact))
            # A closed form knows nothing of the borders, which ruin it when there is next to no noise.
            if outcome[0]:
                return outcome
        values = fit_ratio(*_moments(split.training, *self._training, domain), split.knots)
        return self._judge(SmoothFilter(domain, values))

    def _judge(self, smooth: SmoothFilter) -> tuple[SmoothFilter | None, float]:
        examples, (source, excess) = self._split.held_out, self._held_out
        change = examples.forward(source, smooth.domain) * smooth.factor(examples.shape)
        change = examples.inverse(change, smooth.domain)
        change *= examples.counted
        if not self._is_first:
            # The real part halves a correction, and chance inflates it. The first gain stays as equation 14.102 has it.
            step = -float((change.conj() * excess).real.mean(dtype=np.float64)) / (mean_power(change) or 1)
            smooth, change = replace(smooth, values=max(step, 0) * smooth.values), max(step, 0) * change
        error = mean_power(excess + change)
        helps = error < (1 - LEAST_MEASURABLE_SHARE) * self.error_before
        return (smooth, error) if helps else (None, self.error_before)


class SmoothFit(NamedTuple):
    """A circuit of smooth gains. `history` holds it and each smaller one that it grew from, with the held-out error."""

    history: tuple[tuple[Circuit[SmoothFilter], float], ...]

    @property
    def circuit(self) -> Circuit[SmoothFilter]:
        return self.history[-1][0]

    @property
    def error(self) -> float:
        return self.history[-1][1]


def smooth_circuits(
    opening: Split, split: Split, plan: Wiring, domain: Domain | None, exact: Exact | None, progress: Progress
) -> Iterator[SmoothFit]:
    """Fit the plan's parts. After each new filter, all gains are optimised together.

    The first is that of the handbook's equation 14.102, learned on `opening`, and in `domain` if that is given.
    """

    def add(fit: SmoothFit, wiring: Wiring) -> SmoothFit | None:
        circuit, place = Circuit(wiring, fit.circuit.filters), len(fit.history)
        trial = NextFilter(split, circuit, place)
        if (added := trial.learn(best_refined(trial, progress))[0]) is None:
            return None
        progress("Optimising filters", place / len(plan.places))
        larger = SmoothFit((*fit.history, _refined(split, circuit.including(place, added))))
        return larger if larger.error < (1 - LEAST_STAGE_SHARE) * trial.error_before else None

    empty = Circuit[SmoothFilter](Wiring(place=0))
    trial = NextFilter(opening, empty, 0, exact)
    first, error = trial.learn(domain or best_refined(trial, progress))
    if first is not None:
        yield from grown(plan, SmoothFit(((empty.including(0, first), error),)), add, lambda fit: fit.error)


def _refined(split: Split, circuit: Circuit[SmoothFilter]) -> tuple[Circuit[SmoothFilter], float]:
    """Optimise all gains together by L-BFGS, stopping early. Return the best circuit and its held-out error."""
    training, taken = split.training, list[Array]()
    first_error = mean_power(training.left(circuit, taken)) or 1.0
    # In these units every value bends the relative error about equally, whatever the power at its knot.
    powers = np.array([knot_power(power(one).sum(0), split.knots) for one in taken])
    units = np.sqrt(first_error * training.excess.size / powers)
    taken.clear()

    def moved(point: Array) -> Circuit[SmoothFilter]:
        moves = zip(circuit.filters.items(), point.view(np.complex128).reshape(units.shape) * units, strict=True)
        filters = {at: replace(one, values=one.values + move.astype(np.complex64)) for (at, one), move in moves}
        return Circuit(circuit.plan, filters)

    def objective(point: Array) -> tuple[float, Array]:
        error, slopes = training.gradient(moved(point))
        return error / first_error, (np.array(slopes, np.complex128) * units / first_error).view(np.float64).ravel()

    best, steps = (circuit, mean_power(split.held_out.left(circuit))), 0

    def check(xk: Array) -> None:
        nonlocal best, steps
        steps += 1
        if steps % STEPS_BETWEEN_CHECKS == 0:
            trial = moved(xk)
            error = mean_power(split.held_out.left(trial))
            if not error < best[1]:
                raise StopIteration
            best = trial, error

    start = np.zeros(2 * units.size)
    scipy.optimize.minimize(
        objective, start, jac=True, method="L-BFGS-B", callback=check, options={"maxiter": JOINT_STEPS}
    )
    return best


def _moments(examples: Examples, source: Array, excess: Array, domain: Domain) -> tuple[Array, Array]:
    """Return the cross power and the power, whose ratio is the factor on the source that best cancels the excess."""
    coefficients, share = examples.forward(source, domain), float(np.mean(examples.counted))
    return -(examples.forward(excess, domain) * coefficients.conj()).sum(0), power(coefficients).sum(0) * share
