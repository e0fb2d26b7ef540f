"""Learns smooth complex gains from examples. Such gains could memorise them, so only held-out examples judge."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import scipy

from frftool.arrays import Array
from frftool.filters.circuit import Circuit, Wiring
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
LEAST_STAGE_SHARE = 0.005  # of the held-out error; a filter that removes less (0.02 dB) is not worth its time

Exact = Callable[[Domain], Callable[[tuple[int, ...]], Array] | None]
"""For a domain, the closed form of the optimal gain less one as a function of shape, if there is one."""


@dataclass(frozen=True, eq=False)
class Lesson:
    """Examples to learn from, others to be judged on, and the knots along (y, x) that they can support."""

    taught: Examples
    held_out: Examples
    knots: tuple[int, int]

    @classmethod
    def of(cls, taught: Examples, held_out: Examples) -> "Lesson":
        """With the knots that serve a filter in the Fourier domain best."""
        (cross, total), (test_cross, test_total) = (
            _moments(examples, seamless(examples.observed), examples.excess * examples.counted, Domain(1, 1))
            for examples in (taught, held_out)
        )

        def added_error(knots: tuple[int, int]) -> float:
            factor = spread(fit_ratio(cross, total, knots), taught.shape)
            return float((power(factor) * test_total - 2 * (factor.conj() * test_cross).real).sum(dtype=np.float64))

        along_y, along_x = ([n for n in KNOT_COUNTS if n <= max(size + 1, KNOT_COUNTS[0])] for size in taught.shape)
        most = max(taught.observed.size * float(np.mean(taught.counted)) / WINDOW_SAMPLES, KNOT_COUNTS[0] ** 2)
        return cls(
            taught, held_out, min(((y, x) for y, x in product(along_y, along_x) if y * x <= most), key=added_error)
        )


class NextFilter:
    """The best filter for a circuit's opening in any domain, and the held-out error that it leaves."""

    def __init__(self, lesson: Lesson, circuit: Circuit[SmoothFilter], place: int, exact: Exact | None = None) -> None:
        self._lesson, self._is_first, self._exact = lesson, not circuit.filters, exact
        self._taught, self._held_out = (
            (seamless(circuit.feed(place, examples.observed, examples.through)[0]), examples.left(circuit))
            for examples in (lesson.taught, lesson.held_out)
        )
        self.shape, self.is_real = (*lesson.taught.shape, len(lesson.taught.observed)), lesson.taught.is_real
        self.error_before = mean_power(self._held_out[1])
        self.is_settled = not self.error_before

    def foci(self) -> list[Domain]:
        """A blur has none."""
        return []

    def errors(self, orders_x: Iterable[float], ay: float) -> list[float]:
        return [self.error(Domain(ax, ay)) for ax in orders_x]

    def error(self, domain: Domain) -> float:
        return self.learn(domain)[1]

    def learn(self, domain: Domain) -> tuple[SmoothFilter | None, float]:
        """No filter if it would not help."""
        if self.is_settled:
            return None, self.error_before
        lesson = self._lesson
        if self._exact and (exact := self._exact(domain)):
            outcome = self._judge(SmoothFilter(domain, np.zeros(lesson.knots, np.complex64), exact))
            # A closed form knows nothing of the borders, which ruin it when there is next to no noise.
            if outcome[0]:
                return outcome
        return self._judge(
            SmoothFilter(domain, fit_ratio(*_moments(lesson.taught, *self._taught, domain), lesson.knots))
        )

    def _judge(self, smooth: SmoothFilter) -> tuple[SmoothFilter | None, float]:
        examples, (source, excess) = self._lesson.held_out, self._held_out
        change = examples.inverse(
            examples.forward(source, smooth.domain) * smooth.factor(examples.shape), smooth.domain
        )
        change *= examples.counted
        if not self._is_first:
            # The real part halves a correction, and chance inflates it. The first gain stays as equation 14.102 has it.
            step = -float((change.conj() * excess).real.mean(dtype=np.float64)) / (mean_power(change) or 1)
            smooth, change = replace(smooth, values=max(step, 0) * smooth.values), max(step, 0) * change
        error = mean_power(excess + change)
        return (
            (smooth, error) if error < (1 - LEAST_MEASURABLE_SHARE) * self.error_before else (None, self.error_before)
        )


def smooth_circuits(
    opening: Lesson, lesson: Lesson, plan: Wiring, domain: Domain | None, exact: Exact | None, progress: Progress
) -> Iterator[tuple[Circuit[SmoothFilter], float]]:
    """Ever larger circuits with their held-out errors. After each new filter, all gains are optimised together.

    The first is that of the handbook's equation 14.102, from the `opening` lesson, and in `domain` if that is given.
    """
    circuit = Circuit[SmoothFilter](plan)
    trial = NextFilter(opening, circuit, 0, exact)
    first, error = trial.learn(domain or best_refined(trial, progress))
    if first is None:
        return
    yield (circuit := circuit.including(0, first)), error
    openings = circuit.openings()
    while openings:
        trial = NextFilter(lesson, circuit, place := openings.pop(0))
        if added := trial.learn(best_refined(trial, progress))[0]:
            progress("Optimising filters", place / len(plan.places))
            larger, error = _refined(lesson, circuit.including(place, added))
            if error < (1 - LEAST_STAGE_SHARE) * trial.error_before:
                circuit, openings = larger, larger.openings()
                yield circuit, error


def _refined(lesson: Lesson, circuit: Circuit[SmoothFilter]) -> tuple[Circuit[SmoothFilter], float]:
    """The gains with the least held-out error on the way, and that error."""
    taught, taken = lesson.taught, list[Array]()
    first_error = mean_power(taught.left(circuit, taken)) or 1.0
    # In these units every value bends the relative error about equally, whatever the power at its knot.
    units = np.sqrt(
        first_error * taught.excess.size / np.array([knot_power(power(c).sum(0), lesson.knots) for c in taken])
    )
    taken.clear()

    def moved(point: Array) -> Circuit[SmoothFilter]:
        moves = zip(circuit.filters.items(), point.view(np.complex128).reshape(units.shape) * units, strict=True)
        filters = {at: replace(one, values=one.values + move.astype(np.complex64)) for (at, one), move in moves}
        return Circuit(circuit.plan, filters)

    def objective(point: Array) -> tuple[float, Array]:
        error, slopes = taught.gradient(moved(point))
        return error / first_error, (np.array(slopes, np.complex128) * units / first_error).view(np.float64).ravel()

    best, steps = (circuit, mean_power(lesson.held_out.left(circuit))), 0

    def check(xk: Array) -> None:
        nonlocal best, steps
        steps += 1
        if steps % STEPS_BETWEEN_CHECKS == 0:
            trial = moved(xk)
            error = mean_power(lesson.held_out.left(trial))
            if not error < best[1]:
                raise StopIteration
            best = trial, error

    start = np.zeros(2 * units.size)
    scipy.optimize.minimize(
        objective, start, jac=True, method="L-BFGS-B", callback=check, options={"maxiter": JOINT_STEPS}
    )
    return best


def _moments(examples: Examples, source: Array, excess: Array, domain: Domain) -> tuple[Array, Array]:
    """Their ratio is the factor on the source's coefficients that best cancels the excess."""
    coefficients, share = examples.forward(source, domain), float(np.mean(examples.counted))
    return -(examples.forward(excess, domain) * coefficients.conj()).sum(0), power(coefficients).sum(0) * share
