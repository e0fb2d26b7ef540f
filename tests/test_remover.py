"""The learned remover: its inputs against closed forms, its blocks and probes, and what it must leave alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, special
from screens import photographed
from skimage import data

import frftool
from frftool.artefacts import Controls
from frftool.artefacts.fringes.learned import estimate, pyramid, search, survey
from frftool.artefacts.fringes.learned.edgeless import halved_without_edges
from frftool.artefacts.fringes.learned.search import MoireSearch
from frftool.artefacts.fringes.tracks.search import TrackSearch
from frftool.artefacts.loop import run_loop
from frftool.pixels.working_copy import WorkingCopy
from frftool.threads import limit_threads

SKY = 0.25 + 0.7 * data.rocket()[:144, 60:252] / 255
MOIRE, SHOWN = photographed(SKY, magnification=1.0, turn=0.02, blur=0.3)
CONTOURS = frftool.degrade(SKY, film="form=contours,contrast=0.08")
Y, X = np.indices((128, 128), np.float32)


@pytest.fixture
def taken_for_a_screen(monkeypatch):
    """The network tells real photographs of screens from simulated ones, which are all that the tests have."""
    monkeypatch.setattr(survey, "MOIRE", 0)
    monkeypatch.setattr(search, "WORTH_A_LOOK", 0)


def removed(picture, searches=(MoireSearch,)):
    """What the remover alone takes if its judge agrees, and the stages that it would report."""
    working = WorkingCopy(picture, None)
    removals, _ = run_loop(working, Controls(), judge=lambda *_: 1.0, kinds={"fringes": searches})
    stages = [removal.describe(working) for removal in removals]
    layers = [(one.channel, one.box, one.pixels) for removal in removals for one in removal.layers]
    return picture - working.without(layers), stages


def estimated(picture):
    first_look = estimate.Estimate(working := WorkingCopy(picture, None), range(3))
    return np.moveaxis(first_look.layers(), 0, 2) * working.scale


def test_an_edge_is_cut_out_and_a_wave_that_crosses_it_stays():
    wave, step = 0.02 * np.cos(0.25 * X + 0.2 * Y), np.float32(0.5) * (np.hypot(X - 60, Y - 70) < 40)
    (plane,) = halved_without_edges((wave + step)[None])
    assert np.std(plane - wave[::2, ::2]) < 0.02 * step.std()
    assert_allclose(halved_without_edges(wave[None])[0, 2:-2, 2:-2], wave[4:-4:2, 4:-4:2], atol=1e-3)


def test_a_grey_picture_is_a_colour_one_with_equal_channels():
    grey = np.float32(SKY[..., 1])
    assert_allclose(pyramid.as_planes([grey]), pyramid.as_planes([grey] * 3), atol=1e-6)
    assert_allclose(pyramid.as_channels(pyramid.as_planes([grey]), 1)[0], grey, atol=1e-6)


def test_flux_and_colour_balance_stay(taken_for_a_screen):
    layer, (stage,) = removed(MOIRE)
    assert np.std(MOIRE - layer - SHOWN) < 0.65 * np.std(MOIRE - SHOWN)
    assert np.abs(layer.mean((0, 1))).max() < 2e-4
    assert stage.kind == "irregular fringes"


def test_the_phase_model_is_not_run_after_the_remover(taken_for_a_screen, monkeypatch):
    monkeypatch.setattr("frftool.artefacts.fringes.tracks.search.channel_mixes", None)
    assert len(removed(MOIRE, [MoireSearch, TrackSearch])[1]) == 1


def test_a_picture_that_shows_no_moire_at_half_the_size_is_spared_the_full_size(monkeypatch):
    monkeypatch.setattr(search, "Findings", None)
    assert not removed(data.coffee()[::3, ::3] / 255)[1]


def test_the_users_word_does_not_lower_the_proof_that_the_remover_needs(taken_for_a_screen, monkeypatch):
    monkeypatch.setattr(search, "probability", lambda _: 0.6)
    offers = [list(MoireSearch(WorkingCopy(MOIRE, None), [], forced).propose()) for forced in (False, True)]
    assert offers[0] and not offers[1]


def test_a_grid_that_the_camera_resolves_goes_too():
    observed, shown = photographed(SKY[:96, :128], magnification=2.8, turn=0.2, blur=0.6)
    assert np.std(frftool.restore(observed).image - shown) < 0.5 * np.std(observed - shown)


@pytest.mark.parametrize("damage", [{"film": "form=contours,contrast=0.08"}, {"rings": "radius=30,amplitude=0.06"}])
def test_other_fringes_are_left_to_the_methods_that_take_them_more_exactly(damage):
    assert not removed(frftool.degrade(SKY, **damage))[1]


def test_rings_on_a_grainy_negative_are_left_to_the_phase_model():
    grain = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 0.03, (128, 128, 3)), (0.6, 0.6, 0))
    film = [0.55, 0.22, 0.1] * (SKY[:128, :128] / 0.25) ** -0.6 * (1 + grain)
    squares = ((X - 70) ** 2 + 1.3 * (Y - 60) ** 2)[..., None]
    assert not removed(film * (1 + 0.05 * np.exp(-squares / 4000) * np.cos(squares / [150, 130, 110])))[1]


def test_the_spacing_that_is_reported_holds_the_fringes_period(taken_for_a_screen):
    moire = 0.03 * np.cos((2 * np.pi / 11 * X + 3 * np.sin(Y / 25))[..., None] + [0, 2, 4])
    finest, coarsest = removed(SKY[:128, :128] + moire)[1][0].found["spacing"]
    assert 4 <= finest <= 11 <= coarsest <= 32


def test_the_scale_and_offset_of_the_values_do_not_matter():
    assert_allclose(estimated(3000 * MOIRE - 500) / 3000, estimated(MOIRE), atol=1e-3)


def test_blocks_leave_no_seam_and_threads_change_nothing(monkeypatch):
    whole = estimated(MOIRE)
    monkeypatch.setattr(estimate, "BLOCK", 96)
    pieces = estimated(MOIRE)
    assert np.abs(pieces - whole).max() < 1 / 255
    try:
        limit_threads(1)
        assert_array_equal(estimated(MOIRE), pieces)
    finally:
        limit_threads(None)


@pytest.mark.parametrize("shape", [(24, 24), (25, 47), (39, 190), (81, 33), (97, 131)])
def test_any_size_goes_through(shape):
    observed, shown = (one[: shape[0], : shape[1]] for one in (CONTOURS, SKY))
    assert np.std(observed - estimated(observed) - shown) <= 1.02 * np.std(observed - shown)


def test_fine_levels_are_run_only_if_samples_of_them_show_moire(monkeypatch):
    monkeypatch.setattr(pyramid, "OVERVIEW", 10_000)
    monkeypatch.setattr(estimate, "_moire_chance", lambda log_odds, _: special.expit(log_odds))
    screen, plain = (estimate.Estimate(WorkingCopy(one, None), range(3)) for one in photographed(SKY, 1.1, 0.05, 0.25))
    assert (plain.step, plain.needed_step(), screen.step, screen.needed_step()) == (2, 2, 2, 1)


def test_film_grain_stays():
    grain = 0.04 * ndimage.gaussian_filter(np.random.default_rng(0).standard_normal(SKY.shape), (0.7, 0.7, 0.5))
    assert not frftool.restore(SKY + grain).changed
    assert abs(np.vdot(frftool.restore(CONTOURS + grain).removed, grain) / np.vdot(grain, grain)) < 0.15
