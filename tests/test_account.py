import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from frftool.pixels.account import PixelAccount
from frftool.pixels.saturation import saturated

RNG = np.random.default_rng(0)
Y, X = np.indices((128, 160))
PHOTO = 0.1 + data.camera()[::4, 96:416:2] / 320 + RNG.normal(0, 0.004, X.shape)
ROUND = np.hypot(X - 80, Y - 64) > 60
GAPS = (X % 70 > 62) | (Y % 80 > 71)
MARKED = {
    "not finite": (PHOTO, X + Y < 40, np.nan),
    "no data": (PHOTO, X + Y < 40, -9999),
    "a small hole": (PHOTO, (abs(X - 50) < 3) & (abs(Y - 50) < 3), -9999),
    "deskewed": (PHOTO, (0.3 * Y > X) | (120 + 0.3 * Y < X), 0),
    "a beam stop": (PHOTO + 0.2, np.hypot(X - 80, Y - 64) < 9, 0),
    "white around a disc": (PHOTO, ROUND, 1),
    "zero amid the noise": (RNG.normal(0, 1, X.shape), ROUND, 0),
    "gaps among few counts": (RNG.poisson(3 * PHOTO), GAPS, -1),
}


@pytest.mark.parametrize("kind", MARKED)
def test_markers_are_found_filled_and_put_back(kind):
    clean, where, value = MARKED[kind]
    picture = np.where(where, value, clean)
    account = PixelAccount.of(picture)
    assert np.array_equal(~account.measured, where)
    filled = account.filled()
    assert clean.min() <= filled.min() <= filled.max() <= clean.max()
    assert np.array_equal(account.put_back(filled), picture, equal_nan=True)


def test_the_resampled_edge_of_a_turned_picture_is_padding_too():
    share = ndimage.rotate(np.ones(X.shape), 20, order=1, mode="grid-constant")
    account = PixelAccount.of(ndimage.rotate(PHOTO, 20, order=1, mode="grid-constant"))
    assert (share + ~account.measured)[1:-1, 1:-1].min() > 0.9
    assert account.measured.sum() > 0.94 * X.size


@pytest.mark.parametrize("photo", [data.astronaut, data.rocket, data.page, data.cell, data.moon])
def test_clipped_shadows_and_highlights_are_no_markers(photo):
    picture = photo()[::2, ::2] / 255
    for other in picture, (1.6 * picture - 0.2).clip(0, 1):
        account = PixelAccount.of(other)
        assert account.measured.all()
        assert account.frame.shape == picture.shape[:2]


@pytest.mark.parametrize("base", [1.2, 0.01])
def test_a_films_border_is_outside_the_frame(base):
    film = np.pad(PHOTO, ((30, 30), (14, 14)), constant_values=base) + RNG.normal(0, 0.003, (188, 188))
    film[6:22, np.arange(188) % 30 < 12] = 3
    frame = PixelAccount.of(film).frame
    assert frame == pytest.approx((31, 157, 15, 173), abs=2)


def test_a_few_pixels_at_the_top_of_the_noise_or_of_a_peak_are_not_saturated():
    noise, peak = np.rint(RNG.normal(100, 0.6, (64, 64))), np.rint(200 - np.hypot(X - 80, Y - 64) ** 2 / 90)
    for frame in noise, peak:
        assert (frame == frame.max()).sum() >= 8
        assert not saturated(frame).any()
    assert np.array_equal(saturated(peak.clip(0, 180)), peak >= 180)
