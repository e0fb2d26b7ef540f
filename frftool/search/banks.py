"""Designs filters in series or in parallel, from a model of the degradation or from degraded and clean pairs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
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
from frftool.filters.focus import aligned, strongest_plane
from frftool.filters.joint import Lesson
from frftool.filters.references import References
from frftool.filters.simulation import LESSON_SAMPLES, Simulation
from frftool.progress import Progress, silent
from frftool.search.choice import best_link, best_refined, best_single
from frftool.search.growth import first_filter, longer_banks
from frftool.transforms import Domain

# Several gains have more freedom to fit chance than one, so they learn from more pixels.
JOINT_SAMPLES = 2 * LESSON_SAMPLES


@dataclass(frozen=True, eq=False)
class Design:
    """`errors[m]` is the mean squared error of the best bank that was found with up to m filters; it never rises.

    The last is that of `bank`. Its first m filters were chosen to work with the rest, so may do worse alone.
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
    best, errors = Bank(arrangement, ()), [pair.error_before]
    for bank in () if pair.is_settled else _candidates(references, pair, best, stages, domain, progress):
        count, error = len(bank.filters), references.error(bank)
        errors += errors[-1:] * (count + 1 - len(errors))
        if error < errors[-1]:
            best = bank
        errors[count:] = [min(error, other) for other in errors[count:]]
    return Design(best, tuple(errors[: len(best.filters) + 1]))


def _candidates(
    references: References, pair: Pair, empty: Bank, stages: int, domain: Domain | None, progress: Progress
) -> Iterator[Bank]:
    """Banks of up to `stages` filters, grown in three ways."""
    search = best_single if references.count == 1 else best_refined
    opening = domain or search(pair.sample(), progress)
    is_blurred = pair.rule is rules.transfer
    if first := pair.learn(opening):
        single = replace(empty, filters=(first,))
        yield from _chained(references, single, stages, not is_blurred, progress)
    if stages == 1:
        return
    # The best single filter may give up much of the picture to weaken several chirps, where notches would spare it.
    if notch := _notch(pair, domain):
        yield from _chained(references, replace(empty, filters=(notch,)), stages, True, progress)
    if is_blurred:
        lesson = references.lesson()
        if smooth := first_filter(lesson, opening, None, progress)[0]:
            for filters, _ in longer_banks(lesson, smooth, empty.arrangement, stages, progress):
                yield as_bank(filters, empty.arrangement, pair.shape, references.offset())


def _chained(references: References, bank: Bank, stages: int, broad: bool, progress: Progress) -> Iterator[Bank]:
    """The bank and ever longer ones. Each new filter only attenuates, so none can paint the reference.

    After a blur, a `broad` one would learn nothing but where the reference's subject lies.
    """
    yield bank
    floor = SMALLEST_SHARE_LEFT * references.error(replace(bank, filters=()))
    while len(bank.filters) < stages:
        pair = references.pair(bank, rules.additive, LEAST_LINK_SHARE)
        if pair.is_settled or pair.error_before <= floor:
            return
        added = _notch(pair, None) or (pair.learn(best_link(pair.sample(), progress)) if broad else None)
        if added is None:
            return
        if bank.arrangement == "parallel":
            added = references.as_channel(added, pair)
        bank = replace(bank, filters=(*bank.filters, added))
        yield bank


def _notch(pair: Pair, domain: Domain | None) -> Filter | None:
    notches = pair.under(rules.notch, LEAST_NOTCH_SHARE)
    foci = pair.foci() if domain is None else [aligned(strongest_plane(pair.excess), domain)]
    return notches.learn(min(foci, key=notches.error))


def _check(arrangement: str, stages: int) -> None:
    if arrangement not in get_args(Arrangement):
        raise OptionError(f"the arrangement is series or parallel, not {arrangement!r}")
    if isinstance(stages, bool) or not isinstance(stages, Integral) or stages < 1:
        raise OptionError(f"the number of stages is a whole number from 1, not {stages!r}")
