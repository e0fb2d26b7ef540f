"""What holds for every kind of artefact: units, orientation and the values of marked pixels do not matter."""

from functools import cache

import numpy as np
import pytest
from scipy import ndimage

import frftool
from frftool.pixels.working_copy import WorkingCopy

Y, X = np.indices((96, 112))
RADIUS = np.hypot(X - 56, Y - 48)
MARKED, MARKERS = X + Y < 20, (-9999, 0, 1e20)


def faulty_lines(clean, rng):
    return clean + np.isin(X, [30, 71]) * (0.1 + rng.normal(0, 0.03, X.shape))


def scars(clean, rng):
    scarred = clean.copy()
    for row in range(8, 90, 9):
        start = rng.integers(10, 50)
        scarred[row, start : start + 40] += 0.15
    return scarred


# Each kind's word for `remove`, and how it damages a picture.
KINDS = {
    "fringes": ("fringes", lambda clean, rng: clean + 0.06 * np.cos(0.012 * ((X - 60) ** 2 + (Y - 45) ** 2))),
    "halftone": ("halftone", lambda clean, rng: 0.2 + 0.7 * frftool.degrade(clean, halftone="period=5")),
    "offsets": ("stripes", lambda clean, rng: clean + rng.normal(0, 0.02, X.shape[1])),
    "gains": ("stripes", lambda clean, rng: clean * rng.normal(1, 0.05, X.shape[1])),
    "dead lines": ("stripes", lambda clean, rng: np.where(np.isin(X, [30, 71]), 0.9, clean)),
    "faulty lines": ("stripes", faulty_lines),
    "slice rings": ("stripes", lambda clean, rng: clean + np.interp(RADIUS, range(80), rng.normal(0, 0.02, 80))),
    "bands": ("stripes", lambda clean, rng: clean * ndimage.uniform_filter1d(1 - 0.2 * (Y % 13 < 5), 2, 0)),
    "scars": ("stripes", scars),
    "amplifiers": ("stripes", lambda clean, rng: clean + 0.06 * (X >= 56) - 0.04 * (Y >= 48)),
}


@cache
def example(kind):
    """Return a damaged picture, and what is removed from it."""
    rng = np.random.default_rng(0)
    scene = ndimage.gaussian_filter(rng.normal(size=X.shape), 9)
    observed = KINDS[kind][1](0.45 + 0.3 * scene / np.ptp(scene) + rng.normal(0, 0.004, X.shape), rng)
    layer = removed(kind, observed)
    assert np.abs(layer).max() > 0.01
    return observed, layer


def removed(kind, picture):
    return picture - frftool.restore(picture, remove=KINDS[kind][0]).image


def draws(kind):
    return np.random.default_rng(list(kind.encode()))


def misfit(layer, expected):
    return np.linalg.norm(layer - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize("kind", KINDS)
def test_scaling_offsetting_and_turning_a_picture_do_the_same_to_the_result(kind):
    rng, (observed, layer) = draws(kind), example(kind)
    scale, offset, turns = 10 ** rng.uniform(-6, 6), rng.uniform(-20, 20), rng.integers(1, 4)
    changed = removed(kind, np.rot90(scale * (observed + offset), turns))
    assert misfit(np.rot90(changed, -turns) / scale, layer) < 0.15


@pytest.mark.parametrize("kind", KINDS)
def test_marked_pixels_stay_and_hide_nothing(kind):
    observed, layer = example(kind)
    changed = removed(kind, np.where(MARKED, draws(kind).choice(MARKERS), observed))
    assert not changed[MARKED].any()
    assert misfit(changed[~MARKED], layer[~MARKED]) < 0.25


@pytest.mark.parametrize("kind", KINDS)
def test_no_search_sees_what_value_a_marker_has(kind):
    first, *others = (WorkingCopy(np.where(MARKED, value, example(kind)[0]), None) for value in (np.nan, *MARKERS))
    for other in others:
        assert np.array_equal(other.known, first.known)
        assert np.array_equal(other.channels, first.channels)
