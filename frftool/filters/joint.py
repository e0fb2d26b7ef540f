"""Learns smooth complex gains from examples. Such gains could memorise them, so only held-out examples judge."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import scipy

from frftool.arrays import Array
from frftool.filters.bank import Arrangement
from frftool.filters.examples import Examples, SmoothFilter, mean_power
from frftool.filters.knots import fit_ratio, knot_power, spread
from frftool.filters.optimal import LEAST_MEASURABLE_SHARE
from frftool.filters.seams import seamless
from frftool.filters.statistics import WINDOW_SAMPLES, power
from frftool.transforms import Domain

# Odd, so that a knot sits on zero frequency.
KNOT_COUNTS = (3, 9, 17, 33, 65, 129, 257)
# Joint steps after each new filter. The later ones also refine the earlier filters, so few are needed each time.
JOINT_STEPS = 20
STEPS_BETWEEN_CHECKS = 4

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
    """The best filter to add to a bank in any domain, and the held-out error that it leaves."""

    def __init__(
        self, lesson: Lesson, filters: Sequence[SmoothFilter], arrangement: Arrangement, exact: Exact | None = None
    ) -> None:
        def source_and_excess(examples: Examples) -> tuple[Array, Array]:
            change = examples.run(filters, arrangement)[0]
            return seamless(examples.observed + (change if arrangement == "series" else 0)), examples.left(change)

        self._lesson, self._is_first, self._exact = lesson, not filters, exact
        self._taught, self._held_out = source_and_excess(lesson.taught), source_and_excess(lesson.held_out)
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


def refine(lesson: Lesson, filters: list[SmoothFilter], arrangement: Arrangement) -> tuple[list[SmoothFilter], float]:
    """Optimise all gains together. Returns those with the least held-out error on the way, and that error."""
    taught = lesson.taught
    change, taken = taught.run(filters, arrangement)
    first_error = mean_power(taught.left(change)) or 1.0
    # In these units every value bends the relative error about equally, whatever the power at its knot.
    units = np.sqrt(first_error * change.size / np.array([knot_power(power(c).sum(0), lesson.knots) for c in taken]))
    del change, taken

    def moved(point: Array) -> list[SmoothFilter]:
        moves = (point.view(np.complex128).reshape(units.shape) * units).astype(np.complex64)
        return [replace(smooth, values=smooth.values + move) for smooth, move in zip(filters, moves, strict=True)]

    def objective(point: Array) -> tuple[float, Array]:
        error, slopes = taught.gradient(moved(point), arrangement)
        return error / first_error, (np.array(slopes, np.complex128) * units / first_error).view(np.float64).ravel()

    best, steps = (filters, lesson.held_out.error(filters, arrangement)), 0

    def check(xk: Array) -> None:
        nonlocal best, steps
        steps += 1
        if steps % STEPS_BETWEEN_CHECKS == 0:
            trial = moved(xk)
            error = lesson.held_out.error(trial, arrangement)
            if not error < best[1]:
                raise StopIteration
            best = trial, error

    scipy.optimize.minimize(
        objective,
        np.zeros(2 * units.size),
        jac=True,
        method="L-BFGS-B",
        callback=check,
        options={"maxiter": JOINT_STEPS},
    )
    return best


def _moments(examples: Examples, source: Array, excess: Array, domain: Domain) -> tuple[Array, Array]:
    """Their ratio is the factor on the source's coefficients that best cancels the excess."""
    coefficients, share = examples.forward(source, domain), float(np.mean(examples.counted))
    return -(examples.forward(excess, domain) * coefficients.conj()).sum(0), power(coefficients).sum(0) * share
