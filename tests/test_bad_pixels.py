import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import frftool
from frftool.pixels.bad_pixels import Spikes
from frftool.pixels.mosaic import is_mosaic

Y, X = np.indices((121, 150))
RINGS = np.cos(0.008 * ((X - 70) ** 2 + (Y - 55) ** 2))


def dark_frame(rng):
    smooth = ndimage.gaussian_filter(rng.normal(size=X.shape), 9)
    return 100 + 3 * smooth / smooth.std() + rng.normal(0, 1, X.shape)


def under_filters(rgb, pattern="RGGB"):
    y, x = np.indices(rgb.shape[:2])
    return np.take_along_axis(rgb, np.array(["RGB".index(c) for c in pattern])[y % 2 * 2 + x % 2, None], 2)[..., 0]


@pytest.mark.parametrize("pattern", ["RGGB", "GRBG"])
@pytest.mark.parametrize("photo", [data.astronaut, data.chelsea, data.rocket, data.coffee])
def test_a_mosaic_is_told_from_a_grey_picture(photo, pattern):
    rgb = photo() / 255
    assert is_mosaic(under_filters(rgb, pattern))
    assert is_mosaic(under_filters(rgb * [0.5, 1, 0.5], pattern)[1:])
    grey = rgb.mean(2)
    columns, rows = (np.random.default_rng(0).normal(0, 0.05, n) for n in grey.shape[::-1])
    odd_rows = 0.05 * (np.arange(len(grey)) % 2)[:, None]
    aliased = 0.2 * np.cos(0.01 * np.sum(np.indices(grey.shape) ** 2, 0))
    for other in grey, grey + columns + rows[:, None], grey + odd_rows, grey + aliased, ndimage.zoom(grey, 2, order=1):
        assert not is_mosaic(other)


def test_a_mosaic_keeps_its_colours_and_loses_its_rings(tmp_path):
    clean = under_filters(dark_frame(np.random.default_rng(0))[..., None] * [0.55, 1, 0.7])
    assert not frftool.restore(clean).changed
    result = frftool.restore(clean + 6 * RINGS)
    assert np.std(result.image - clean) < 0.6
    assert result.stages[0].found["centre"] == pytest.approx([70, 55], abs=1.5)
    frftool.save_filter(tmp_path / "f.npz", result.filter)
    assert (
        np.std(frftool.restore(clean + 6 * RINGS, filter=frftool.load_filter(tmp_path / "f.npz")).image - clean) < 0.6
    )


@pytest.mark.parametrize("kind", ["hot", "dead", "rays", "no data"])
def test_bad_pixels_stay_and_hide_no_rings(kind):
    rng = np.random.default_rng(1)
    clean, bad = dark_frame(rng), rng.random(X.shape) < 0.015
    if kind == "rays":
        bad = ndimage.binary_dilation(rng.random(X.shape) < 0.001, np.eye(9) + np.eye(9, k=1))
    bad = X + Y < 70 if kind == "no data" else bad
    values = {"dead": 0, "no data": -9999}.get(kind, rng.uniform(300, 60000, X.shape))
    observed = np.where(bad, values, clean + 6 * RINGS)
    restored = frftool.restore(observed).image
    assert np.array_equal(restored[bad], observed[bad])
    assert np.std((restored - clean)[~bad]) < 0.6


def test_a_small_bright_subject_is_content():
    sky = np.random.default_rng(2).normal(0.02, 0.002, (400, 400))
    sky[150:220, 150:220] = 0.7
    sky[150:220, 150:220] += 0.1 * RINGS[:70, :70]
    assert Spikes.find(sky, np.ones(sky.shape, bool)) is None


def test_odd_and_even_columns_over_banded_rows_are_no_mosaic():
    for rng in map(np.random.default_rng, range(30)):
        assert not is_mosaic(rng.normal(100, 4, (128, 128)) + 20 * (-1) ** np.arange(128) + rng.normal(0, 4, (128, 1)))
