"""Deblurring for people who measure: flux, marked pixels, measured and colour PSFs, raw frames, and wrong numbers."""

import numpy as np
import pytest
import tifffile
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data

import frftool
from frftool.deblurring.flux import without_negatives
from frftool.degradations.model import make_blur
from frftool.degradations.psf import as_psf_grid, psf_warnings, without_pedestal

RNG = np.random.default_rng(1)
COLOUR = 0.1 + 0.8 * data.astronaut()[70:166:2, 170:282:2] / 255
GREY = COLOUR.mean(2)
SOFT = "gaussian:sigma=1.3"
Y, X = np.indices((21, 21)) - 10


def spot(sigma):
    return np.exp(-(X**2 + Y**2) / (2 * sigma**2))


def restored(picture, **options):
    return frftool.restore(picture, max_components=0, **options)


def gain(before, after, truth):
    return 10 * np.log10(np.mean((before - truth) ** 2) / np.mean((after - truth) ** 2))


@settings(max_examples=6, phases=[Phase.generate])
@given(
    st.integers(0, 99),
    st.sampled_from(["gaussian:sigma=1", "gaussian:sigma=2", "defocus:radius=3", "motion:length=6,angle=30"]),
    st.sampled_from([0, 20, 200]),
    st.sampled_from([1, 1, 3]),
)
def test_each_bead_keeps_its_flux_and_no_light_is_negative(seed, blur, sky, channels):
    rng, points = np.random.default_rng(seed), np.zeros((30, 60, channels))
    points[15, [15, 45]] = 10 ** rng.uniform(4.3, 6, (2, channels))
    counts = rng.poisson(frftool.degrade(points, blur=blur).clip(0) + sky).astype(float)
    sharp = restored(counts, blur=blur, noise=np.sqrt(sky + 1)).image
    before, after = ((one - sky).reshape(30, 2, 30, -1).sum((0, 2)) for one in (counts, sharp))
    assert sharp.min() >= 0
    assert after == pytest.approx(before, rel=0.03 if channels == 1 else 0.06)
    # Without a sky, the noise that was given is far below the beads' own, which is then sharpened too.
    assert not sky or ((sharp - sky)[14:17, 14:17].sum((0, 1)) > 0.75 * before[0]).all()


@settings(max_examples=10)
@given(st.integers(0, 99), st.floats(1, 4))
def test_filling_negative_rings_keeps_the_sum(seed, width):
    plane = np.random.default_rng(seed).normal(1, 1, (17, 23))
    plane[3, 4] = np.nan
    filled = without_negatives(plane, width)
    assert np.nanmin(filled) >= 0
    assert np.nansum(filled) == pytest.approx(np.nansum(plane), rel=1e-3)
    assert np.array_equal(np.isnan(filled), np.isnan(plane))


def test_a_frame_without_its_sky_may_stay_negative():
    blurred = frftool.degrade(GREY - 0.5, blur=SOFT, noise=0.003)
    assert gain(blurred, restored(blurred, blur=SOFT).image, GREY - 0.5) > 3


@pytest.mark.parametrize("mark", ["no data", "padding", "hot", "dead", "cosmic ray"])
@pytest.mark.parametrize("how", [{}, {"method": "linear"}], ids=["auto", "linear"])
def test_marked_pixels_keep_their_values_and_do_not_ring(mark, how):
    y, x = np.indices(GREY.shape)
    where, value = {
        "no data": ((x // 6 == 4) & (y // 6 == 3), -9999),
        "padding": (np.hypot(y - 24, x - 28) > 26, 0),
        "hot": ((x % 17 == 5) & (y % 19 == 7), 9),
        "dead": ((x % 17 == 5) & (y % 19 == 7) & (GREY > 0.4), 0.12),
        "cosmic ray": ((y == 20) & (x // 4 == 7), 5),
    }[mark]
    blurred = frftool.degrade(GREY, blur=SOFT, noise=0.003)
    sharp = restored(np.where(where, value, blurred), blur=SOFT, noise=0.003, **how).image
    assert (sharp[where] == value).all()
    assert gain(blurred[~where], sharp[~where], GREY[~where]) > (1.5 if how else 3)


def test_one_filter_ignores_a_no_data_value_too():
    blurred = frftool.degrade(GREY, blur=SOFT, noise=0.003)
    blurred[:4, :4] = -9999
    sharp = restored(blurred, blur=SOFT, method="single", order=1).image
    assert (sharp[:4, :4] == -9999).all()
    assert np.abs(sharp - GREY)[blurred > 0].max() < 0.6


@pytest.mark.parametrize("offset", [100, 2000, -3])
def test_a_pedestal_is_taken_off_a_measured_psf_once(offset):
    cleaned, (warning,) = without_pedestal(as_psf_grid(3000 * spot(1.5) + RNG.normal(offset, 2, X.shape)))
    assert np.abs(cleaned - as_psf_grid(spot(1.5))).sum() < 0.02
    assert "offset" in warning
    assert not without_pedestal(cleaned)[1]


@pytest.mark.parametrize(
    "psf",
    [spot(1.5), spot(6), (1 + (X**2 + Y**2) / 4) ** -1.5, np.ones((9, 9)), np.eye(9), np.hypot(X, Y) < 10.5],
    ids=["narrow", "cut short", "wings", "box", "path", "disc"],
)
def test_a_psf_without_a_pedestal_is_left_as_it_is(psf):
    assert not psf_warnings(as_psf_grid(psf), (50, 50))


def test_the_command_names_the_psf_with_a_pedestal(command):
    blurred = frftool.degrade(GREY, psf=spot(1.3), noise=0.003)
    np.save("in.npy", blurred)
    tifffile.imwrite("bead.tif", RNG.poisson(9000 * spot(1.3) + 100).astype(np.uint16))
    (line,) = command("restore in.npy --psf bead.tif --max-components 0 -o out.npy").stderr.splitlines()
    assert "bead.tif: the PSF's flat background" in line
    assert gain(blurred, np.load("out.npy"), GREY) > 3


def test_a_psf_that_is_off_centre_is_named():
    assert "4.0,-3.0 pixels from its middle" in psf_warnings(as_psf_grid(np.roll(spot(1), (-3, 4), (0, 1))), (9, 9))[0]


def test_each_colour_is_blurred_and_sharpened_by_its_own_psf(tmp_path):
    sigmas = 2, 0.8, 1.4
    psf = np.dstack([height * spot(sigma) for height, sigma in enumerate(sigmas, 1)])
    blurred = frftool.degrade(COLOUR, psf=psf, noise=0.002)
    result = restored(blurred, psf=psf, noise=0.002)
    for index, sigma in enumerate(sigmas):
        before, after, truth = (one[..., index] for one in (blurred, result.image, COLOUR))
        assert np.allclose(before, ndimage.gaussian_filter(truth, sigma, mode="nearest"), atol=0.01)
        assert gain(before, after, truth) > 3
    frftool.save_filter(tmp_path / "lens.npz", result.filter)
    assert np.allclose(frftool.load_filter(tmp_path / "lens.npz").steps[0].psf, as_psf_grid(psf))
    assert "three colours" in psf_warnings(as_psf_grid(psf), GREY.shape)[0]


def test_a_colour_blur_has_its_adjoint():
    blur, (one, other) = make_blur(None, RNG.random((2, 1, 3, 4, 3)), (9, 8, 3)), RNG.random((2, 9, 8, 3))
    assert np.vdot(blur.apply(one), other) == pytest.approx(np.vdot(one, blur.adjoint(other)))


def test_a_raw_mosaic_is_sharpened_colour_by_colour():
    y, x = np.indices((68, 68))
    scene, sites = data.astronaut()[80:148, 190:258] / 255 * [0.5, 1, 0.3] + 0.02, y % 2 + x % 2
    truth, blurred = (one[y, x, sites] for one in (scene, frftool.degrade(scene, blur=SOFT, noise=0.002)))
    result = restored(blurred, blur=SOFT, noise=0.002)
    assert result.stages[0].found["mosaic"]
    for colour in range(3):
        before, after, wanted = (one[sites == colour] for one in (blurred, result.image, truth))
        assert gain(before, after, wanted) > 1
        assert after.mean() == pytest.approx(wanted.mean(), rel=0.01)
    with pytest.raises(frftool.FrftoolError, match="raw mosaic"):
        restored(blurred, blur=SOFT, method="single", order=1)


def test_a_noise_level_on_another_scale_is_named():
    blurred = frftool.degrade(GREY, blur=SOFT, noise=0.01)
    with pytest.raises(frftool.FrftoolError, match=r"--noise is 0\.039 for 8 bits"):
        restored(blurred, blur=SOFT, noise=10)
    assert "more than all its contrast" in restored(blurred, noise=0.9).warnings[0]
    assert "far below" in restored(4000 * blurred, blur=SOFT, noise=0.01).warnings[0]
    assert not restored(blurred, blur=SOFT, noise=0.01).warnings


def test_saturated_lights_are_named():
    star = frftool.degrade(np.pad([[100.0]], 20) + 0.1, blur=SOFT, noise=0.003)
    assert "saturated" in restored(star.clip(0, 1), blur=SOFT, noise=0.003).warnings[0]
