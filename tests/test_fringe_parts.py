import numpy as np
import pytest

from frftool.artefacts.fringes.model.surface import PHASE, fit_surface
from frftool.pixels.boxes import Box
from frftool.pixels.clipping import Clipping
from frftool.pixels.content import Content, wave_response
from frftool.pixels.pyramid import interpolate, pool

RNG = np.random.default_rng(0)


def test_the_pull_is_symmetric_and_linear_in_the_picture():
    picture, one, other = RNG.standard_normal((3, 9, 12))
    content = Content(picture, None, 0.1)
    assert content.gradient_of(picture) == pytest.approx(content.gradient)
    assert np.vdot(one, content.gradient_of(other)) == pytest.approx(np.vdot(other, content.gradient_of(one)))


def test_a_wave_pulls_as_its_response_says():
    y, x = np.indices((12, 12))
    wave, content = np.cos(2 * np.pi * (0.13 * x - 0.2 * y)), Content(np.zeros((12, 12)), None, 0.5)
    response = wave_response(content.weights[:, 5, 5], np.array(0.13), np.array(-0.2))
    assert content.gradient_of(wave)[2:-2, 2:-2] == pytest.approx(response * wave[2:-2, 2:-2])


def test_an_exact_chirp_takes_no_freedom():
    y, x = np.linspace(0, 99, 20), np.linspace(0, 149, 25)
    phase = 0.01 * x**2 - 0.02 * x * y[:, None] + y[:, None]
    surface = fit_surface(Box(0, 100, 0, 150), y, x, phase, np.full(phase.shape, 100.0), prior=PHASE, penalty=5)
    assert surface.prior_variance == 0
    assert surface(y, x) == pytest.approx(phase, abs=1e-6)


def test_pooling_sums_incomplete_blocks_too():
    values = RNG.random((5, 7))
    sums = [[values[top : top + 3, left : left + 3].sum() for left in (0, 3, 6)] for top in (0, 3)]
    assert pool(values, 3) == pytest.approx(np.array(sums))


def test_interpolation_is_exact_for_quadratics():
    rows, columns = np.array([1.3, 4.5]), np.array([2.25, 5.0, 5.9])
    grid = np.fromfunction(lambda y, x: y * y - x * y + x, (8, 8))
    assert interpolate(grid, rows, columns) == pytest.approx(
        rows[:, None] ** 2 - columns * (rows[:, None] - 1), abs=1e-4
    )


@pytest.mark.parametrize(("level", "is_clipped"), [(0.05, True), (-0.07, False)])
def test_a_nearly_blank_channel_is_not_inpainted(level, is_clipped):
    channel = np.maximum(level + 0.1 * np.cos(np.arange(3600).reshape(60, 60) / 7), 0)
    assert (Clipping.find(channel, (0, 1), 1 / 255) is not None) == is_clipped
