"""The ways to restore one picture, by what is known of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

from frftool.arrays import Array
from frftool.artefacts import remove_artefacts
from frftool.deblurring.planes import Planes
from frftool.filters import Pair
from frftool.filters.bank import Bank
from frftool.filters.chain import LEAST_LINK_SHARE, Chain
from frftool.filters.statistics import can_average, mean_squared_error
from frftool.progress import Progress
from frftool.restoration.request import Request
from frftool.result import Outcome, Stage
from frftool.search.banks import Design, bank_from_model, bank_from_pairs
from frftool.search.choice import best_link, best_single
from frftool.search.estimate import estimated_pair


@dataclass(frozen=True, eq=False)
class BankStep:
    bank: Bank
    stages: tuple[Stage, ...]

    @classmethod
    def of(cls, bank: Bank, shares: Sequence[float], facts: Mapping[str, object] | None = None) -> "BankStep":
        """`shares` are of the error before each filter, as removed by it."""
        stages = (
            Stage(
                one.domain.ax,
                one.domain.ay,
                one.domain.theta1,
                one.domain.theta2,
                found={"error_removed": share, **(facts or {})},
            )
            for one, share in zip(bank.filters, shares, strict=True)
        )
        return cls(bank, tuple(stages))

    @classmethod
    def designed(cls, design: Design, facts: Mapping[str, object] | None = None) -> "BankStep":
        return cls.of(design.bank, [1 - after / before for before, after in pairwise(design.errors)], facts)

    def apply(self, image: Array, progress: Progress) -> Outcome:
        return Outcome(self.bank.apply(image), self.stages, (self,)) if self.stages else Outcome(image)


def blind(picture: Array, request: Request, progress: Progress) -> Outcome:
    if request.is_free:
        return remove_artefacts(picture, request.controls, progress)
    return _filtered(estimated_pair(picture, request.domain, progress, request.controls), request, progress)


def with_reference(picture: Array, clean: Array, request: Request, progress: Progress) -> Outcome:
    """If free, a chain of filters, after blind fringe removal if the end result is better for it."""
    pair = Pair(picture, clean)
    if not request.is_free:
        return _filtered(pair, request, progress)
    if pair.is_settled:
        return Outcome(picture)
    outcomes = [_in_any_domains(pair, progress)]
    fringes = remove_artefacts(picture, request.controls, progress)
    if fringes.stages and mean_squared_error(fringes.image, clean) < pair.error_before:
        outcomes.append(
            fringes.then(_in_any_domains(Pair(fringes.image, clean, pair.rule, LEAST_LINK_SHARE), progress))
        )
    best = min(outcomes, key=lambda outcome: mean_squared_error(outcome.image, clean))
    return replace(best, suspects=fringes.suspects)


def with_model(picture: Array, request: Request, progress: Progress) -> Outcome:
    """If free, fringes go first: no blur or noise explains them, and deblurring would amplify them."""
    if request.is_free or request.method == "linear":
        start = remove_artefacts(picture, request.controls, progress) if request.is_free else Outcome(picture)
        return start.then(replace(request.knowledge, linear=not request.is_free).apply(start.image, progress))
    planes = Planes(picture)
    knowledge = request.knowledge.completed(planes, progress)
    model = knowledge.model(planes)
    if model is None or not can_average(picture):
        return Outcome(picture)
    design = bank_from_model(
        model,
        arrangement=request.arrangement,
        stages=request.filter_count,
        domain=request.domain,
        progress=progress,
        is_real=picture.dtype.kind != "c",
    )
    return BankStep.designed(design, knowledge.facts(model.noise / knowledge.strength)).apply(picture, progress)


def designed_on(pairs: Sequence[tuple[Array, Array]], request: Request, count: int, progress: Progress) -> BankStep:
    arrangement, domain = request.arrangement, request.domain
    return BankStep.designed(
        bank_from_pairs(pairs, arrangement=arrangement, stages=count, domain=domain, progress=progress)
    )


def _filtered(pair: Pair, request: Request, progress: Progress) -> Outcome:
    if request.is_bank:
        return designed_on([(pair.image, pair.target)], request, request.filter_count, progress).apply(
            pair.image, progress
        )
    chosen, chain = request.domain or best_single(pair, progress), Chain(pair)
    if request.method == "auto":
        chain.add_notches(chosen)
    chain.add_broad_links(lambda _: chosen, most=1)
    return _outcome(chain)


def _in_any_domains(pair: Pair, progress: Progress) -> Outcome:
    chain = Chain(pair)
    chain.add_notches()
    chain.add_broad_links(partial(best_link, progress=progress))
    return _outcome(chain)


def _outcome(chain: Chain) -> Outcome:
    bank = Bank("series", tuple(link.filter for link in chain.links))
    step = BankStep.of(bank, [link.share_removed for link in chain.links])
    return Outcome(chain.image, step.stages, (step,) if chain.links else ())
