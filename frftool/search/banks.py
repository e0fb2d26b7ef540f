"""Designs filters in series or in parallel, from a model of the degradation or from degraded and clean pairs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import get_args

import numpy as np

from frftool.arrays import Array
from frftool.degradations.model import Model
from frftool.errors import OptionError
from frftool.filters import Filter, Pair, rules
from frftool.filters.bank import Arrangement, Bank
from frftool.filters.chain import LEAST_LINK_SHARE, LEAST_NOTCH_SHARE, SMALLEST_SHARE_LEFT
from frftool.filters.examples import as_bank, mean_power
from frftool.filters.joint import Lesson
from frftool.filters.references import References
from frftool.filters.simulation import LESSON_SAMPLES, Simulation
from frftool.progress import Progress, silent
from frftool.search.choice import best_link, best_single
from frftool.search.growth import first_filter, longer_banks
from frftool.transforms import Domain

# Several gains have more freedom to fit chance than one, so they learn from more pixels.
JOINT_SAMPLES = 2 * LESSON_SAMPLES


@dataclass(frozen=True, eq=False)
class Design:
    """`errors[m]` is the mean squared error of the best bank that was found with m filters; it never rises.

    The last is that of `bank`. Where gains were optimised together, its first m filters are not that smaller bank.
    """

    bank: Bank
    errors: tuple[float, ...]


def bank_from_model(
    model: Model,
    *,
    arrangement: Arrangement,
    stages: int,
    domain: Domain | None = None,
    progress: Progress = silent,
    is_real: bool = True,
) -> Design:
    """Up to `stages` filters, the first in `domain` if that is given, with their predicted errors.

    Several filters rely on the real part being taken, so complex pictures need `is_real=False`.
    """
    _check(arrangement, stages)
    simulation = Simulation(model, is_real)
    lesson = simulation.lesson()
    first, error = first_filter(lesson, domain, simulation.exact, progress)
    filters, errors = [], [mean_power(lesson.held_out.excess)]
    if first is not None:
        filters, errors = [first], [*errors, error]
    if first is not None and stages > 1:
        lesson = Lesson(simulation.draw(JOINT_SAMPLES), lesson.held_out, lesson.knots)
        for longer, error in longer_banks(lesson, first, arrangement, stages, progress):
            filters, errors = longer, [*errors, error]
    bank = as_bank(filters, arrangement, model.blur.shape, np.zeros(1))
    return Design(bank, tuple(error * simulation.scale**2 for error in errors))


def bank_from_pairs(
    pairs: Sequence[tuple[Array, Array]],
    *,
    arrangement: Arrangement,
    stages: int,
    domain: Domain | None = None,
    progress: Progress = silent,
) -> Design:
    """Up to `stages` filters, the first in `domain` if given, with their errors on the (degraded, clean) pairs."""
    _check(arrangement, stages)
    references = References(pairs)
    pair = references.pair()
    empty = Design(Bank(arrangement, ()), (pair.error_before,))

    def extend(design: Design, banks: Iterator[Bank]) -> Design:
        for bank in banks:
            error = references.error(bank)
            if error >= design.errors[-1]:
                break
            design = Design(bank, (*design.errors, error))
        return design

    if pair.is_settled:
        return empty
    opening = domain or best_single(pair.sample(), progress)
    first = pair.learn(opening)
    if first is None:
        return empty
    single = extend(empty, iter([Bank(arrangement, (first,))]))
    if stages == 1 or not single.bank.filters:
        return single
    designs = [extend(single, _chained(references, pair, single.bank, stages, progress))]
    if pair.rule is rules.transfer and (lesson := references.lesson()) is not None:
        smooth, _ = first_filter(lesson, opening, None, progress)
        if smooth is not None:
            grown = longer_banks(lesson, smooth, arrangement, stages, progress)
            banks = (as_bank(filters, arrangement, pair.shape, references.offset()) for filters, _ in grown)
            designs.append(extend(single, banks))
    return min(designs, key=lambda design: design.errors[-1])


def _chained(references: References, first: Pair, bank: Bank, stages: int, progress: Progress) -> Iterator[Bank]:
    """Ever longer banks. Each new filter only attenuates what the others left, so none can paint the reference."""
    while len(bank.filters) < stages:
        pair = references.pair(bank, rules.additive, LEAST_LINK_SHARE)
        if pair.error_before <= SMALLEST_SHARE_LEFT * first.error_before:
            return
        added = _next_link(pair, progress)
        if added is None:
            return
        if bank.arrangement == "parallel":
            added = references.as_channel(added, pair)
        bank = Bank(bank.arrangement, (*bank.filters, added))
        yield bank


def _next_link(pair: Pair, progress: Progress) -> Filter | None:
    """A notch if there is a focus, since that costs the picture next to nothing; otherwise a broad filter."""
    if pair.is_settled:
        return None
    notches = pair.under(rules.notch, LEAST_NOTCH_SHARE)
    return notches.learn(min(pair.foci(), key=notches.error)) or pair.learn(best_link(pair.sample(), progress))


def _check(arrangement: str, stages: int) -> None:
    if arrangement not in get_args(Arrangement):
        raise OptionError(f"the arrangement is series or parallel, not {arrangement!r}")
    if isinstance(stages, bool) or not isinstance(stages, Integral) or stages < 1:
        raise OptionError(f"the number of stages is a whole number from 1, not {stages!r}")
