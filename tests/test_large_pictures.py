"""A large picture's fringes are fitted on a pyramid level. The sizes here are small, and so is the overview."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data, transform

import frftool
from frftool.artefacts.fringes.learned import pyramid
from frftool.pixels.cells import smooth
from frftool.pixels.content import laplacian
from frftool.pixels.pyramid import halve, pool
from frftool.pixels.working_copy import WorkingCopy

SHAPE = 790, 901
SCENE = frftool.degrade(0.2 + 0.6 * transform.resize(data.astronaut()[..., 1], SHAPE, order=3), noise=0.01)
Y, X = np.indices(SHAPE)
BROAD = np.cos(np.pi * 3e-5 * ((X - 500) ** 2 + (Y - 330) ** 2))


@pytest.fixture(autouse=True)
def steps(monkeypatch):
    """The levels that were tried."""
    tried, reduced = [], WorkingCopy.reduced
    monkeypatch.setattr(pyramid, "OVERVIEW", 50_000)
    monkeypatch.setattr(WorkingCopy, "reduced", lambda self, step: tried.append(step) or reduced(self, step))
    return tried


def gain(observed, restored, clean=SCENE):
    return 10 * np.log10(np.mean((observed - clean) ** 2) / np.mean((restored - clean) ** 2))


def test_broad_rings_are_fitted_on_a_coarse_level_and_reported_in_full_size(steps, monkeypatch):
    observed = np.pad(SCENE + 0.06 * BROAD, ((13, 0), (22, 5)))
    result = frftool.restore(observed)
    assert steps == [4]
    assert gain(*(one[13:, 22:-5] for one in (observed, result.image))) > 20
    assert not result.image[:13].any()
    monkeypatch.setattr(pyramid, "OVERVIEW", 1e6)
    ours, theirs = result.stages[0], frftool.restore(observed).stages[0]
    assert_allclose(ours.found["centre"], [522, 343], atol=3)
    assert_allclose([ours.ax, ours.ay], [theirs.ax, theirs.ay], atol=1e-3)
    for key, tolerance in {"frequency": 1e-4, "curvature": 1e-6, "region": 4, "strength": 0.003}.items():
        assert_allclose(ours.found[key], theirs.found[key], atol=tolerance)


def test_fringes_that_follow_the_light_leave_no_seam_at_an_edge(steps):
    scene = frftool.degrade(np.where(X + Y // 3 > 700, 0.2, 0.8), noise=0.02)
    observed, edge = scene * (1 + 0.1 * BROAD), np.abs(X + Y // 3 - 700) < 4
    assert gain(observed[edge], frftool.restore(observed).image[edge], scene[edge]) > 15
    assert steps[-1] > 1


def test_fine_rings_keep_the_full_size(steps):
    observed = frftool.degrade(SCENE, rings="radius=40,amplitude=0.06")
    assert gain(observed, frftool.restore(observed).image) > 25
    assert not steps


def test_a_saved_filter_and_a_region_are_in_full_size(steps, tmp_path):
    observed = SCENE + 0.06 * BROAD
    result = frftool.restore(observed, region=(31, 17, 860, 760))
    assert steps == [4]
    assert_array_equal(result.image[:17], observed[:17])
    frftool.save_filter(tmp_path / "rings.npz", result.filter)
    other, inside = SCENE[::-1], np.s_[17:777, 31:891]
    again = frftool.restore(other + 0.04 * BROAD, filter=frftool.load_filter(tmp_path / "rings.npz"))
    assert gain((other + 0.04 * BROAD)[inside], again.image[inside], other[inside]) > 15


def test_a_clean_large_picture_stays():
    assert not frftool.restore(SCENE).changed


@pytest.mark.parametrize("shape", [(1, 1), (2, 7), (9, 4), (37, 64), (300, 1101)])
def test_the_quick_filters_equal_scipys(shape):
    plane, taps = np.random.default_rng(0).random(shape, np.float32), np.array([-1, 0, 9, 16, 9, 0, -1]) / 32
    assert_allclose(halve(plane), ndimage.correlate(plane, np.outer(taps, taps), mode="mirror")[::2, ::2], atol=1e-6)
    assert_allclose(laplacian(plane), ndimage.laplace(plane), atol=1e-6)
    assert_allclose(smooth(plane, 1.7), ndimage.gaussian_filter(plane, 1.7, mode="constant", truncate=3), atol=1e-6)
    for size in 2, 5:
        assert_allclose(pool(plane, size), transform.downscale_local_mean(plane, size) * size**2, rtol=1e-5)


def test_coarse_systems_stay_when_the_local_filter_goes_finer(steps, monkeypatch):
    observed = SCENE + 0.06 * BROAD
    expected = frftool.restore(observed)
    monkeypatch.setattr("frftool.artefacts.fringes.local.search.shows_fringes", lambda *_, **__: True)
    result = frftool.restore(observed)
    assert steps == [4, 4]
    assert result.stages == expected.stages
    assert_array_equal(result.image, expected.image)
