import imagecodecs
import numpy as np
import pytest
from scipy import fft, ndimage
from skimage import data

import frftool
from frftool.deblurring.shrinkage import shrink
from frftool.deblurring.solvers import LineEquations, linear_optimum
from frftool.degradations.model import Spectrum, make_blur

RNG = np.random.default_rng(0)
SCENE = data.camera()[40:300:2, 140:400:2] / 255
PHOTO = SCENE[33:-33, 33:-33]
BOX = np.ones((5, 5))
MOTION = "motion:start=2,end=10"
METHODS = ["auto", "linear", "single"]


def psnr(picture, clean=PHOTO):
    return -10 * np.log10(np.mean(np.abs(picture - clean) ** 2))


def restored(picture, method="auto", **options):
    order = 1 if method == "single" else None
    return frftool.restore(picture, method=method, order=order, max_components=0, **options).image


def matrix(operator, shape):
    return np.array([operator(unit.reshape(shape)).ravel() for unit in np.eye(np.prod(shape))]).T


def test_the_linear_optimum_solves_its_normal_equations():
    blur, spectrum = make_blur("motion:start=2,end=4,angle=30", None, (9, 11)), Spectrum(0.1, 2, 0.2)
    observed, look = RNG.standard_normal((9, 11)).astype(np.float32), matrix(blur.look, blur.scene_shape)
    fy, fx = (np.arange(n) / (2 * n) for n in blur.scene_shape)
    cosines = matrix(lambda scene: fft.dctn(scene, norm="ortho"), blur.scene_shape)
    covariance = cosines.T * spectrum(fy[:, None], fx).ravel() @ cosines
    direct = covariance @ look.T @ np.linalg.solve(look @ covariance @ look.T + 0.2**2 * np.eye(99), observed.ravel())
    expected = direct.reshape(blur.scene_shape)[blur.frame]
    assert linear_optimum(observed, None, blur, 0.2, spectrum) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("angle", [0, 90, 180])
def test_the_banded_data_step_is_exact(angle):
    blur = make_blur(f"motion:start=1.5,end=4,angle={angle}", None, (7, 8))
    observed, near, look = RNG.random((7, 8)), RNG.random(blur.scene_shape), matrix(blur.look, blur.scene_shape)
    direct = np.linalg.solve(look.T @ look + 0.1 * np.eye(near.size), look.T @ observed.ravel() + 0.1 * near.ravel())
    assert LineEquations(observed, blur, blur.line_axis).nearest(near, 0.1).ravel() == pytest.approx(direct)


@pytest.mark.parametrize("shape", [(1, 1), (13, 45), (400, 171)])
def test_shrinking_by_nothing_changes_nothing(shape):
    plane = RNG.random(shape).astype(np.float32)
    assert np.allclose(shrink(plane, 0, 8, 3), plane, atol=1e-5)


def test_the_methods_rank_as_promised():
    blurred = frftool.degrade(PHOTO, blur=MOTION, noise=0.01)
    auto, linear, single = (psnr(restored(blurred, method, blur=MOTION)) for method in METHODS)
    assert psnr(blurred) + 1 < single < linear - 1 < auto - 2


@pytest.mark.parametrize(
    "model",
    [
        {"blur": "motion:start=9,end=3,angle=35"},
        {"blur": "gaussian:centre=0.8,corner=2"},
        {"blur": "defocus:radius=3"},
        {"psf": RNG.random((2, 2, 5, 5)) ** 4},
        {"psf": np.ones((4, 4))},
    ],
)
def test_every_blur_is_undone_without_a_shift(model):
    blurred = frftool.degrade(PHOTO, noise=0.003, **model)
    sharp = restored(blurred, **model)
    assert psnr(sharp) > psnr(blurred) + 3


@pytest.mark.parametrize("method", METHODS)
def test_a_flat_picture_stays_flat_and_a_delta_changes_nothing(method):
    assert np.array_equal(restored(np.full((45, 45), 0.5), method, psf=BOX), np.full((45, 45), 0.5))
    assert np.array_equal(restored(PHOTO, method, psf=np.pad([[1]], 2)), PHOTO)


@pytest.mark.parametrize("method", ["auto", "linear"])
def test_a_crop_of_a_blurred_scene_does_not_ring(method):
    crop = ndimage.uniform_filter(SCENE, 7)[33:-33, 33:-33] + RNG.normal(0, 0.003, PHOTO.shape)
    border = np.pad(np.zeros((48, 48), bool), 8, constant_values=True)
    sharp = restored(crop, method, psf=np.ones((7, 7)))
    assert psnr(sharp[border], PHOTO[border]) > psnr(crop[border], PHOTO[border]) + 1


def test_the_scales_of_the_psf_and_the_picture_do_not_matter():
    blurred = frftool.degrade(PHOTO[:45, :45], psf=BOX, noise=0.01)
    usual = restored(blurred, psf=BOX)
    assert usual.shape == (45, 45)
    assert np.allclose(restored(blurred, psf=1000 * BOX), usual)
    assert psnr(restored(4000 * blurred, psf=BOX) / 4000, usual) > 55


def test_a_psf_as_large_as_the_picture_works():
    psf = ndimage.gaussian_filter(np.pad([[1.0]], (32, 31)), 1.5, truncate=40) + 1e-9
    blurred = frftool.degrade(PHOTO, psf=psf, noise=0.003)
    assert psnr(restored(blurred, psf=psf)) > psnr(blurred) + 2


@pytest.mark.parametrize("clean", [data.chelsea()[90:130, 140:180] / 255, PHOTO + 1j * PHOTO.T], ids=["RGB", "complex"])
def test_colour_and_complex_pictures_take_a_plain_psf(clean):
    blurred = frftool.degrade(clean, psf=BOX, noise=0.005)
    assert psnr(restored(blurred, psf=BOX), clean) > psnr(blurred, clean) + 3


def test_missing_pixels_do_not_spread():
    blurred = frftool.degrade(PHOTO, blur=MOTION, noise=0.01)
    blurred[40:43, 50], blurred[5, 5] = np.nan, np.inf
    sharp, known = restored(blurred, blur=MOTION), np.isfinite(blurred)
    assert np.array_equal(sharp[~known], blurred[~known], equal_nan=True)
    assert psnr(sharp[known], PHOTO[known]) > psnr(blurred[known], PHOTO[known]) + 5


def test_noise_alone_denoises_and_strength_sets_the_grain():
    noisy = frftool.degrade(PHOTO, noise=0.05)
    grainy, usual, smooth = (restored(noisy, noise=0.05, strength=strength) for strength in (0.3, 1, 3))
    assert psnr(usual) > psnr(noisy) + 3
    assert psnr(grainy, noisy) > psnr(usual, noisy) > psnr(smooth, noisy)


def test_jpeg_errors_are_not_amplified():
    blurred = frftool.degrade(PHOTO, blur="defocus:radius=3", noise=0.003)
    compressed = imagecodecs.jpeg8_decode(imagecodecs.jpeg8_encode(np.uint8(255 * blurred.clip(0, 1) + 0.5), level=80))
    assert psnr(restored(compressed, blur="defocus:radius=3")) > psnr(blurred) + 2


def test_the_noise_and_the_lengths_are_found():
    result = frftool.restore(frftool.degrade(SCENE, blur="motion:start=3,end=12", noise=0.01), blur="motion")
    (stage,) = result.stages
    lengths = [float(item.partition("=")[2]) for item in stage.found["blur"].split(",")]
    assert lengths == pytest.approx([3, 12], abs=0.6)
    assert stage.found["noise"] == pytest.approx(0.01, rel=0.1)
    assert stage.found["sure"]


def test_fringes_on_a_blurred_picture_go_too():
    observed = frftool.degrade(SCENE, blur=MOTION, rings="radius=25,amplitude=0.05", noise=0.005)
    result = frftool.restore(observed, blur=MOTION)
    assert [stage.kind for stage in result.stages] == ["rings", "deblur"]
    assert psnr(result.image, SCENE) > 29


@pytest.mark.parametrize(
    "options",
    [
        {"blur": MOTION, "psf": BOX},
        {"blur": MOTION, "reference": PHOTO},
        {"blur": "gaussian"},
        {"noise": -1},
        {"method": "linear"},
        {"noise": 0.1, "strength": 0},
        {"stages": 2},
        {"method": "series", "stages": 10**6},
    ],
)
def test_senseless_requests_are_refused(options):
    with pytest.raises(frftool.OptionError):
        frftool.restore(PHOTO, **options)
