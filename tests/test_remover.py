"""The learned remover: its inputs against closed forms, its blocks and probes, and what it must leave alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data, transform

import frftool
from frftool.artefacts import Controls
from frftool.artefacts.fringes.learned import estimate, pyramid
from frftool.artefacts.fringes.learned.edges import halved_without_edges
from frftool.artefacts.fringes.learned.search import MoireSearch
from frftool.artefacts.loop import run_loop
from frftool.pixels.working_copy import WorkingCopy
from frftool.threads import limit_threads

SKY = 0.15 + 0.7 * data.rocket()[:224, 60:316] / 255
CONTOURS = frftool.degrade(SKY, film="form=contours,contrast=0.08")
Y, X = np.indices((128, 128), np.float32)


def removed(picture, **controls):
    """What the remover alone takes, and the stages that it would report."""
    working = WorkingCopy(picture, None)
    removals, _ = run_loop(working, Controls(**controls), kinds={"fringes": [MoireSearch]})
    stages = [removal.describe(working) for removal in removals]
    layers = [(one.channel, one.box, one.pixels) for removal in removals for one in removal.layers]
    return picture - working.without(layers), stages


def forced(picture):
    return removed(picture, remove=frozenset(["fringes"]))[0]


def test_an_edge_is_cut_out_and_a_wave_that_crosses_it_stays():
    wave, step = 0.02 * np.cos(0.25 * X + 0.2 * Y), np.float32(0.5) * (np.hypot(X - 60, Y - 70) < 40)
    (plane,) = halved_without_edges((wave + step)[None])
    assert np.std(plane - wave[::2, ::2]) < 0.02 * step.std()
    assert_allclose(halved_without_edges(wave[None])[0, 2:-2, 2:-2], wave[4:-4:2, 4:-4:2], atol=1e-3)


def test_a_grey_picture_is_a_colour_one_with_equal_channels():
    grey = np.float32(SKY[..., 1])
    assert_allclose(pyramid.as_planes([grey]), pyramid.as_planes([grey] * 3), atol=1e-6)
    assert_allclose(pyramid.as_channels(pyramid.as_planes([grey]), 1)[0], grey, atol=1e-6)


def test_flux_and_colour_balance_stay():
    layer, (stage,) = removed(CONTOURS)
    assert np.std(layer - (CONTOURS - SKY)) < 0.6 * np.std(CONTOURS - SKY)
    assert np.abs(layer.mean((0, 1))).max() < 2e-4
    assert stage.kind == "irregular fringes"


def test_the_spacing_that_is_reported_holds_the_fringes_period():
    moire = 0.03 * np.cos((2 * np.pi / 11 * X + 3 * np.sin(Y / 25))[..., None] + [0, 2, 4])
    finest, coarsest = removed(SKY[:128, :128] + moire)[1][0].found["spacing"]
    assert 4 <= finest <= 11 <= coarsest <= 32


def test_the_scale_and_offset_of_the_values_do_not_matter():
    assert_allclose(forced(3000 * CONTOURS - 500) / 3000, forced(CONTOURS), atol=1e-3)


def test_blocks_leave_no_seam_and_threads_change_nothing(monkeypatch):
    whole = forced(CONTOURS)
    monkeypatch.setattr(estimate, "BLOCK", 128)
    pieces = forced(CONTOURS)
    assert np.abs(pieces - whole).max() < 1 / 255
    try:
        limit_threads(1)
        assert_array_equal(forced(CONTOURS), pieces)
    finally:
        limit_threads(None)


@pytest.mark.parametrize("shape", [(24, 24), (25, 47), (39, 250), (81, 33), (97, 131)])
def test_any_size_goes_through(shape):
    observed, clean = (one[: shape[0], : shape[1]] for one in (CONTOURS, SKY))
    assert np.std(observed - forced(observed) - clean) <= 1.02 * np.std(observed - clean)


def test_fine_levels_are_run_only_if_samples_of_them_show_fringes(monkeypatch):
    monkeypatch.setattr(pyramid, "OVERVIEW", 20_000)
    scene = frftool.degrade(transform.resize(SKY, (401, 459), order=3), noise=0.004)
    grid = 0.03 * np.cos((2.3 * np.arange(459) + 0.4 * np.arange(401)[:, None])[..., None] + [0, 2, 4])
    plain, screen = (estimate.Estimate(WorkingCopy(one, None)) for one in (scene, scene + grid))
    assert (plain.step, plain.needed_step(), screen.step, screen.needed_step()) == (4, 4, 4, 1)
    assert np.std(removed(scene + grid)[0] - grid) < 0.3 * grid.std()


@pytest.mark.parametrize("photo", [data.astronaut, data.chelsea, data.coffee, data.rocket, data.immunohistochemistry])
def test_the_users_word_does_not_make_it_eat_a_clean_picture(photo):
    assert np.sqrt(np.mean(forced(photo()[:190, 100:330] / 255) ** 2)) < 10 ** (-42 / 20)


def test_film_grain_stays():
    grain = 0.04 * ndimage.gaussian_filter(np.random.default_rng(0).standard_normal(SKY.shape), (0.7, 0.7, 0.5))
    assert abs(np.vdot(removed(CONTOURS + grain)[0], grain) / np.vdot(grain, grain)) < 0.08
