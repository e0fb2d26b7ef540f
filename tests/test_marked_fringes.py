"""`remove="fringes"` lowers the burden of proof, and still spares the subject."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import frftool

Y, X = np.indices((128, 160))
SKY = 0.15 + 0.7 * data.rocket()[:128, 100:260] / 255


def rms(values):
    return np.sqrt(np.mean(values**2))


def marked(picture):
    return frftool.restore(picture, remove="fringes").image


@pytest.mark.parametrize("photo", [data.astronaut, data.coffee, data.camera, data.brick])
def test_a_clean_picture_loses_next_to_nothing(photo):
    clean = photo()[60:188, 150:310] / 255
    assert rms(marked(clean) - clean) < 10 ** (-42 / 20)


def test_faint_rings_come_nearer_to_the_truth():
    observed = frftool.degrade(SKY, film="spots=1,size=70,cycles=6,contrast=0.03")
    assert rms(marked(observed) - SKY) < 0.8 * rms(observed - SKY)


def test_unknown_bands_over_an_empty_field_go_and_its_stars_keep_their_flux():
    rng, stars = np.random.default_rng(0), np.zeros(X.shape)
    stars[[30, 90], [40, 120]] = 30
    clean = 0.3 + rng.normal(0, 0.03, X.shape) + ndimage.gaussian_filter(stars, 1.5)
    noise = rng.standard_normal(X.shape)
    bands = ndimage.gaussian_filter(noise, (14, 3)) - ndimage.gaussian_filter(noise, (14, 7))
    restored = marked(clean + (bands := 0.015 * bands / bands.std()))
    assert rms(restored - clean) < 0.85 * rms(bands)
    for row, column in (30, 40), (90, 120):
        assert (restored - clean - bands)[row - 4 : row + 5, column - 4 : column + 5].sum() == pytest.approx(0, abs=0.6)
