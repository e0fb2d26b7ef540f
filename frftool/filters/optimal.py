"""The multiplicative filter of least mean squared error, with expectations taken over neighbours in the domain.

The filter is that of Kutay, Ozaktas, Arikan and Onural (1997), "Optimal filtering in fractional Fourier domains".
"""

from collections.abc import Iterable
from copy import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from frftool.arrays import Array, as_picture
from frftool.errors import FrftoolError
from frftool.filters.gains import Rule, additive, fitting_rule, near_focus, notch, regression, transfer
from frftool.filters.search.foci import aligned, find_foci, strongest_plane
from frftool.filters.single import Filter, without_seams
from frftool.filters.statistics import ONE_PAIR, Pool, can_average, inner, power, single_precision, variation
from frftool.transforms import Domain
from frftool.transforms.domain import axis_plan

# The real part halves what was removed from one of a real chirp's two foci; doubling it removes the other too.
LARGEST_REAL_BOOST = 2.0
# A smaller share of the error is within the rounding of its sum.
LEAST_MEASURABLE_SHARE = 1e-5
# A search tries hundreds of domains, so of many pairs it takes only those that make up this many samples.
MOST_SEARCHED_SAMPLES = 1 << 18


class _Trial(NamedTuple):
    """The error left by taking the share `boost * loss` of each coefficient away."""

    error: float
    domain: Domain
    loss: Array
    boost: float


class Pair:
    """A picture and what it should be, from which the optimal filter in any domain and its error follow.

    Without a `rule` for the gain, the one that fits the degradation is taken.
    A filter that removes less than `least_share` of the error counts as no filter at all.
    With a `pool` of several pairs, their channels lie side by side and one filter is learned for all of them.
    """

    def __init__(
        self,
        image: Array,
        target: Array,
        rule: Rule | None = None,
        least_share: float = LEAST_MEASURABLE_SHARE,
        pool: Pool = ONE_PAIR,
    ) -> None:
        self.image, self.target, self.least_share = image, target, least_share
        self.shape: tuple[int, ...] = image.shape
        self.pool = pool
        self.is_real = image.dtype.kind != "c"
        known = np.atleast_3d(np.isfinite(image) & np.isfinite(target))
        self._known = None if known.all() else known
        counts = known.sum((0, 1))
        excess = np.zeros(known.shape, np.result_type(image, np.float64))
        np.subtract(np.atleast_3d(image), np.atleast_3d(target), out=excess, where=known)
        self._bias: Array = pool.mean(excess.sum((0, 1))) / np.maximum(pool.mean(counts), 1 / pool.pairs)
        self._count = max(int(counts.sum()), 1)
        self.error_before = float(power(excess).sum()) / self._count
        np.subtract(excess, self._bias, out=excess, where=known)
        observed = variation(image)
        self.is_settled = not (can_average(image) and observed.any() and self.error_before)
        """Whether it is plain that no filter will change the picture."""
        self.scale = float(max(np.abs(observed).max(), np.abs(excess).max())) or 1.0
        self._varying, self.excess = (single_precision(array / self.scale) for array in (observed, excess))
        self.rule = rule or (additive if self.is_settled else fitting_rule(self._varying, self.excess))
        self._observed = self._source()

    def under(self, rule: Rule, least_share: float) -> "Pair":
        """Return the same pictures with another rule for the gain."""
        other = copy(self)
        other.rule, other.least_share = rule, least_share
        other._observed = other._source()
        return other

    def of(self, image: Array) -> "Pair":
        """Return a pair of another picture and the same target."""
        return Pair(image, self.target, self.rule, self.least_share, self.pool)

    def within(self, branch: Array, least_share: float) -> "Pair":
        """Return the pair for a filter that acts only on this `branch`, while the error stays that of the whole."""
        return Pair(branch, branch - (self.image - self.target), regression, least_share, self.pool)

    @property
    def offset(self) -> Array:
        """The constant to add to each channel, so that its mean is the target's."""
        return -self.pool.one(self._bias)

    def through(self, one: Filter, image: Array, carries: bool) -> Array:
        """Apply a filter to an image that holds all the pairs side by side."""
        gain, offset = (part if part.shape[-1] == 1 else self.pool.for_each(part) for part in (one.gain, one.offset))
        return Filter(one.domain, gain, offset).apply(image, carries)

    def as_branch(self, one: Filter, source: Array) -> Filter:
        """Convert a filter in series to the parallel branch, fed with `source`, that has the same effect."""
        fed, left = (one.domain.forward(single_precision(v)) for v in (variation(source) / self.scale, self._varying))
        cross, total = (self.pool.sum(array) for array in ((left * fed.conj()).real, power(fed)))
        share_left = np.divide(cross, total, out=np.zeros_like(total), where=total > 0).clip(0, 1)
        return Filter(one.domain, (one.gain - 1) * self.pool.one(share_left), one.offset)

    def sample(self) -> "Pair":
        """Return the first few pairs, which are enough to choose a domain by."""
        pool = self.pool
        pairs = max(1, MOST_SEARCHED_SAMPLES * pool.pairs // self.image.size)
        if pairs >= pool.pairs:
            return self
        some = np.s_[..., : pairs * self.shape[2] // pool.pairs]
        smaller = Pool(pairs, min(pairs, pool.scenes))
        return Pair(self.image[some], self.target[some], self.rule, self.least_share, smaller)

    def foci(self) -> list[Domain]:
        return find_foci(strongest_plane(self.excess))

    def errors(self, orders_x: Iterable[float], ay: float) -> list[float]:
        """The error left in each domain of one row of the grid, which shares its pass over the columns."""
        if self.is_settled:
            return [self.error_before for _ in orders_x]
        columns = self._along_y(Domain(0, ay))
        return [self._fit(Domain(ax, ay), columns).error for ax in orders_x]

    def error(self, domain: Domain) -> float:
        return self.error_before if self.is_settled else self._fit(domain, self._along_y(domain)).error

    def learn(self, domain: Domain) -> Filter | None:
        """The optimal filter in the domain, or None if it would not help."""
        if self.is_settled:
            return None
        error, domain, loss, boost = self._fit(domain, self._along_y(domain))
        if error >= self.error_before:
            return None
        precision = np.result_type(self.image.real, np.complex64 if self.rule is transfer else loss)
        return Filter(domain, 1 - boost * self.pool.one(loss).astype(precision), self.offset)

    def _source(self) -> Array:
        """Return what the gain multiplies. The transfer rule's complex gain acts only on the periodic component."""
        return without_seams(self._varying) if self.rule is transfer else self._varying

    def _along_y(self, domain: Domain) -> tuple[Array, Array]:
        plan = axis_plan(self.excess.shape[0], domain.upright.ay, domain.shift_y)
        return plan.apply(domain.straightened(self._observed), 0), plan.apply(domain.straightened(self.excess), 0)

    def _fit(self, domain: Domain, columns: tuple[Array, Array]) -> _Trial:
        plan = axis_plan(self.excess.shape[1], domain.upright.ax, domain.shift_x)
        observed, excess = (plan.apply(array, 1) for array in columns)
        losses = [self.rule(observed, excess, domain, self.pool)]
        if self.rule is transfer:
            losses.append(additive(observed, excess, domain, self.pool))
        near = None if self.rule in (notch, regression) else near_focus(excess, self.pool)
        # A real chirp's mirror image is spread over the domain. Removing only the focus, doubled, takes out both.
        if near is not None and self.is_real:
            losses.append(losses[-1] * near)
        trials = [self._try(domain, observed, loss) for loss in losses]
        if near is not None:
            trials.append(self._fit_notch(domain))
        return min(trials, key=lambda trial: trial.error)

    def _fit_notch(self, domain: Domain) -> _Trial:
        """Try a notch, with the domain shifted so that the focus falls on one sample and costs only that one."""
        domain = aligned(strongest_plane(self.excess), domain)
        observed = domain.forward(self._observed)
        return self._try(domain, observed, notch(observed, domain.forward(self.excess), domain, self.pool))

    def _try(self, domain: Domain, observed: Array, loss: Array) -> _Trial:
        removed = domain.inverse(observed * loss, overwrite=True)
        if self._known is not None:
            removed *= self._known
        boost = 1.0
        if self.is_real:
            removed = np.ascontiguousarray(removed.real)
            boost = min(max(inner(removed, self.excess) / (inner(removed, removed) or 1), 0), LARGEST_REAL_BOOST)
            removed *= boost
        removed -= self.excess
        error = inner(removed, removed) * self.scale**2 / self._count
        helps = error < (1 - self.least_share) * self.error_before
        return _Trial(error if helps else self.error_before, domain, loss, boost)


def as_reference(reference: ArrayLike, image: Array) -> Array:
    """The reference as a picture, once it is known to fit the image."""
    clean = as_picture(reference)
    if np.atleast_3d(clean).shape != np.atleast_3d(image).shape:
        raise FrftoolError(f"the reference has the shape {clean.shape}, but the picture has {image.shape}")
    if clean.dtype.kind == "c" and image.dtype.kind != "c":
        raise FrftoolError("the reference is complex, but the picture is real")
    if not (np.isfinite(clean).reshape(image.shape) & np.isfinite(image)).any():
        raise FrftoolError("the picture and the reference have no finite pixel in common")
    return clean.reshape(image.shape)
