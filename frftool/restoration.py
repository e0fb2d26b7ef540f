"""Picks the method from what the user knows."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from frftool.arrays import Array, as_picture
from frftool.errors import OptionError
from frftool.filters import Pair, as_reference, blind_pair
from frftool.filters.chain import learn_chain
from frftool.filters.statistics import mean_squared_error
from frftool.fringes import remove_fringes
from frftool.progress import Progress, silent
from frftool.result import Restoration, Stage
from frftool.search.choice import best_link, best_shift, best_single
from frftool.transforms import Domain
from frftool.transforms.fast import as_order

METHODS = ("auto", "single")
# Bounds the time. A chain nearly always ends earlier, at the first link that does not help.
MOST_LINKS = 12

Outcome = tuple[Array, tuple[Stage, ...]]


def restore(
    image: ArrayLike,
    *,
    reference: ArrayLike | None = None,
    order: float | tuple[float, float] | None = None,
    method: str = "auto",
    progress: Progress = silent,
) -> Restoration:
    """Restore a picture of shape (H, W) or (H, W, C), real or complex. Pixels that are not finite stay as they are.

    `reference` is a clean copy, used only for averaged statistics; without one the picture alone is used.
    `order`, a number or (ax, ay), fixes the domain; without one it is searched for.
    `method` is "single" for one optimal multiplicative filter, or "auto" for the best that can be done.
    """
    if method not in METHODS:
        raise OptionError(f"the method is one of {', '.join(METHODS)}, not {method!r}")
    domain = None if order is None else _as_domain(order)
    picture = as_picture(image)
    clean = None if reference is None else as_reference(reference, picture)

    if method == "single" or domain is not None:
        pair = blind_pair(picture, domain) if clean is None else Pair(picture, clean)
        restored, stages = _filtered(pair, partial(_one_domain, domain=domain, method=method, progress=progress), 1)
    elif clean is None:
        restored, stages = remove_fringes(picture, progress=progress)
    else:
        restored, stages = _best_chain(picture, clean, progress)

    if not stages:
        # The caller's own array must not come back as the result.
        restored = picture.copy()
    if clean is None:
        return Restoration(restored, stages, "blind", method)
    errors = mean_squared_error(picture, clean), mean_squared_error(restored, clean)
    return Restoration(restored, stages, "reference", method, *errors)


def _as_domain(order: object) -> Domain:
    orders = list(order) if np.iterable(order) and not isinstance(order, str | bytes) else [order, order]
    if len(orders) != 2:
        raise OptionError(f"the order is one number or the pair (ax, ay), not {len(orders)} numbers")
    return Domain(as_order(orders[0]), as_order(orders[1]))


def _one_domain(pair: Pair, domain: Domain | None, method: str, progress: Progress) -> Domain:
    if domain is None:
        return best_single(pair, progress)
    return domain if method == "single" else best_shift(pair, domain)


def _filtered(pair: Pair, choose: Callable[[Pair], Domain], most_links: int) -> Outcome:
    image, links = learn_chain(pair, choose, most_links)
    return image, tuple(
        Stage(link.filter.domain.ax, link.filter.domain.ay, found={"error_removed": link.share_removed})
        for link in links
    )


def _best_chain(picture: Array, clean: Array, progress: Progress) -> Outcome:
    """A chain of filters, after blind fringe removal if the end result is better for it."""
    pair, choose = Pair(picture, clean), partial(best_link, progress=progress)
    if pair.is_settled:
        return picture, ()
    outcomes = [_filtered(pair, choose, MOST_LINKS)]
    defringed, fringes = remove_fringes(picture, progress=progress)
    if fringes and mean_squared_error(defringed, clean) < pair.error_before:
        image, filters = _filtered(Pair(defringed, clean), choose, MOST_LINKS)
        outcomes.append((image, (*fringes, *filters)))
    return min(outcomes, key=lambda outcome: mean_squared_error(outcome[0], clean))
