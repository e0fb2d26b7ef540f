"""Rules for a filter's loss (1 - gain), from a domain's coefficients of the picture and of its excess over the target.

A gain that may turn phases or amplify can copy the target onto any picture, above all when filters are chained.
Only `transfer` can do either, so it is kept for pictures that are shown to need it.
"""

import math
from collections.abc import Callable

import numpy as np

from frftool.arrays import Array
from frftool.filters.statistics import ONE_PAIR, Pool, power, window_size, window_sum
from frftool.transforms import Domain

Rule = Callable[[Array, Array, Domain, Pool], Array]

# Of the picture's mean power. Anything weaker in a domain is single-precision rounding, which must not be amplified.
POWER_FLOOR = 1e-8
# Power over the expected level that marks a focus; chance reaches it once in 5e8 samples.
FOCUS_CONTRAST = 20
# A focus between four samples leaves a sixth of its energy in each; this allows for several real chirps.
LEAST_FOCUS_SHARE = 0.01
# Power over the mean that bounds a focus's side lobes, clear of the level of its spread-out mirror image.
FOCUS_SKIRT = 3
# Length of the mean unit phasor in a window above which two spectra are related; chance reaches it once in 2e5.
LEAST_COHERENCE = 0.5
# Below this share of the error, a distortion is not worth the freedom of a complex gain.
LEAST_DISTORTED_SHARE = 0.01
# Share of the frame that a complex gain is averaged over: it can follow a blur that varies, but not a subject.
LEAST_WINDOW_SHARE = 1 / 3


def additive(observed: Array, excess: Array, domain: Domain, pool: Pool = ONE_PAIR) -> Array:
    """For added noise or interference: the gain is <|clean|^2> / <|observed|^2>, at most 1."""
    total, clean = power(observed), power(observed - excess)
    loss = pool.sum(np.subtract(total, clean, out=clean))
    np.maximum(loss, 0, out=loss)
    loss /= _expected(total, pool)
    return loss


def transfer(observed: Array, excess: Array, domain: Domain, pool: Pool = ONE_PAIR) -> Array:
    """For any linear degradation: the gain is <clean conj(observed)> / <|observed|^2>.

    Away from order 1 a picture's shading makes neighbouring coefficients alike, so that a small window holds but
    one independent sample and would copy the target's shading. The window widens to span part of the frame.
    """
    height, width = observed.shape[:2]
    sides = _least_side(domain.ay, height), _least_side(domain.ax, width)
    loss = pool.sum(excess * observed.conj(), sides)
    loss *= 1 / _expected(power(observed), pool, sides)
    return loss


def notch(observed: Array, excess: Array, domain: Domain, pool: Pool = ONE_PAIR) -> Array:
    """For a focus: like `additive`, but only at single samples that tower over both the target and the noise."""
    total, clean = pool.mean(power(observed)), pool.sum(power(observed - excess)) / pool.size(observed)
    stands_out = total > FOCUS_CONTRAST * np.maximum(clean, power(excess).mean())
    return np.asarray(1 - np.divide(clean, total, out=np.ones_like(total), where=stands_out))


def regression(observed: Array, excess: Array, domain: Domain, pool: Pool = ONE_PAIR) -> Array:
    """Inside a parallel branch, which holds a correction and not the picture: the best real gain from 0 to 2."""
    return np.asarray((pool.sum((excess * observed.conj()).real) / _expected(power(observed), pool)).clip(-1, 1))


def near_focus(excess: Array, pool: Pool = ONE_PAIR) -> Array | None:
    """Where the excess is gathered around a focus, or None if it has no focus."""
    error = pool.one(pool.mean(power(excess)))
    total = float(error.sum())
    if error.max() <= LEAST_FOCUS_SHARE * total:
        return None
    return pool.for_each(window_sum(error) > FOCUS_SKIRT * window_size(error) * total / error.size)


def fitting_rule(observed: Array, excess: Array) -> Rule:
    """`transfer` if the picture is a distorted copy of the target, such as a blurred one; otherwise `additive`.

    After a distortion both the picture and its excess follow the target's phases. Added noise does not follow them,
    and neither does an unrelated picture.
    """
    observed, excess = Domain(1, 1).forward(observed), Domain(1, 1).forward(excess)
    clean = np.sign(observed - excess).conj()
    least = LEAST_COHERENCE * window_size(clean)
    distorted = np.abs(window_sum(np.sign(observed) * clean)) > least
    distorted &= np.abs(window_sum(np.sign(excess) * clean)) > least
    error = power(excess)
    return transfer if error[distorted].sum() > LEAST_DISTORTED_SHARE * error.sum() else additive


def _least_side(order: float, size: int) -> int:
    """Return a complex gain's least window along an axis, from the share of it that a smooth picture spreads over."""
    return int(LEAST_WINDOW_SHARE * (1 / max(abs(math.tan(order * math.pi / 2)), 1)) * size)


def _expected(total: Array, pool: Pool, least_sides: tuple[int, int] = (1, 1)) -> Array:
    expected = pool.sum(total, least_sides)
    expected += max(POWER_FLOOR * float(total.mean()), float(np.finfo(total.dtype).tiny))
    return expected
