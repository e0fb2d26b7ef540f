"""Picks the method from what the user knows."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from frftool.arrays import Array, as_picture
from frftool.errors import OptionError
from frftool.filters import Pair, as_reference
from frftool.filters.chain import LEAST_LINK_SHARE, Chain
from frftool.filters.statistics import mean_squared_error
from frftool.fringes import remove_fringes
from frftool.fringes.controls import MAX_COMPONENTS, Controls, as_mask
from frftool.progress import Progress, silent
from frftool.result import Outcome, Restoration, Stage
from frftool.search.choice import best_link, best_single
from frftool.search.estimate import estimated_pair
from frftool.transforms import Domain
from frftool.transforms.fast import as_order

METHODS = ("auto", "single")


def restore(
    image: ArrayLike,
    *,
    reference: ArrayLike | None = None,
    order: float | tuple[float, float] | None = None,
    method: str = "auto",
    sensitivity: float = 1.0,
    max_components: int = MAX_COMPONENTS,
    mask: ArrayLike | None = None,
    region: ArrayLike | None = None,
    progress: Progress = silent,
) -> Restoration:
    """Restore a picture of shape (H, W) or (H, W, C), real or complex. Pixels that are not finite stay as they are.

    `reference` is a clean copy, used only for averaged statistics; without one the picture alone is used.
    `order`, a number or (ax, ay), fixes the domain; without one it is searched for.
    `method` is "single" for one optimal multiplicative filter, or "auto" for the best that can be done.
    A higher `sensitivity` accepts fringes on less evidence, up to `max_components` systems.
    `mask` (0 to 1) and `region` (x, y, width, height, or several of them) say where to look and act.
    """
    if method not in METHODS:
        raise OptionError(f"the method is one of {', '.join(METHODS)}, not {method!r}")
    domain = None if order is None else _as_domain(order)
    picture = as_picture(image)
    clean = None if reference is None else as_reference(reference, picture)
    controls = Controls(sensitivity, max_components, as_mask(mask, region, picture.shape))

    if method == "single" or domain is not None:
        pair = estimated_pair(picture, domain, progress, controls) if clean is None else Pair(picture, clean)
        restored, stages = _in_one_domain(pair, domain, method, progress)
        restored = controls.confine(picture, restored)
    elif clean is None:
        restored, stages = remove_fringes(picture, controls, progress)
    else:
        restored, stages = _best_chain(picture, clean, controls, progress)
        restored = controls.confine(picture, restored)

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


def _in_one_domain(pair: Pair, domain: Domain | None, method: str, progress: Progress) -> Outcome:
    chosen, chain = domain or best_single(pair, progress), Chain(pair)
    if method == "auto":
        chain.add_notches(chosen)
    chain.add_broad_links(lambda _: chosen, most=1)
    return _outcome(chain)


def _best_chain(picture: Array, clean: Array, controls: Controls, progress: Progress) -> Outcome:
    """A chain of filters, after blind fringe removal if the end result is better for it."""
    pair = Pair(picture, clean)
    if pair.is_settled:
        return picture, ()
    outcomes = [_in_any_domains(pair, progress)]
    defringed, fringes = remove_fringes(picture, controls, progress)
    if fringes and mean_squared_error(defringed, clean) < pair.error_before:
        image, filters = _in_any_domains(Pair(defringed, clean, pair.rule, LEAST_LINK_SHARE), progress)
        outcomes.append((image, (*fringes, *filters)))
    return min(outcomes, key=lambda outcome: mean_squared_error(outcome[0], clean))


def _in_any_domains(pair: Pair, progress: Progress) -> Outcome:
    chain = Chain(pair)
    chain.add_notches()
    chain.add_broad_links(partial(best_link, progress=progress))
    return _outcome(chain)


def _outcome(chain: Chain) -> Outcome:
    return chain.image, tuple(
        Stage(link.filter.domain.ax, link.filter.domain.ay, found={"error_removed": link.share_removed})
        for link in chain.links
    )
