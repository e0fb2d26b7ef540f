import numpy as np
import pytest
from scipy import ndimage

from frftool import FrftoolError, degrade
from frftool.degradations.model import make_blur

RNG = np.random.default_rng(0)
BLURS = [
    ("motion:start=2,end=9.5", None),
    ("motion:start=7,end=0,angle=200", None),
    ("motion:length=4.5,angle=90", None),
    ("gaussian:start=0,end=2,angle=30", None),
    ("defocus:centre=1,corner=4", None),
    (None, RNG.random((4, 7))),
    (None, RNG.random((2, 3, 5, 4))),
]


@pytest.mark.parametrize("shape", [(1, 1), (5, 3, 3), (270, 300)])
@pytest.mark.parametrize(("spec", "psf"), BLURS)
def test_every_blur_has_its_adjoint_and_keeps_a_flat_picture(spec, psf, shape):
    blur = make_blur(spec, psf, shape)
    one, other = RNG.standard_normal((2, *shape)) + 1j * RNG.standard_normal((2, *shape))
    assert np.vdot(blur.apply(one), other) == pytest.approx(np.vdot(one, blur.adjoint(other)))
    assert np.allclose(blur.apply(np.full(shape, 0.5)), 0.5)


@pytest.mark.parametrize("angle", [0, 37, 90, 200])
def test_motion_is_the_mean_along_its_path(angle):
    picture = RNG.random((260, 20))
    y, x = np.indices(picture.shape)
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    position = cos * x + sin * y
    length = 1.5 + 5 * (position - position.min()) / np.ptp(position)
    samples = [ndimage.map_coordinates(picture, [y - k * sin, x - k * cos], order=1, mode="nearest") for k in range(7)]
    direct = sum(np.clip(length - k, 0, 1) * sample for k, sample in enumerate(samples)) / length
    assert np.allclose(degrade(picture, blur=f"motion:start=1.5,end=6.5,angle={angle}"), direct, atol=1e-12)


def test_a_gaussian_has_its_size_at_each_place():
    picture = RNG.random((30, 41))
    blurred = degrade(picture, blur="gaussian:start=1,end=3")
    for column, sigma in (0, 1), (13, 1.65), (40, 3):
        exact = ndimage.gaussian_filter(picture, sigma, mode="nearest", radius=12)
        assert blurred[:, column] == pytest.approx(exact[:, column], abs=1e-3)


def test_a_defocused_point_is_an_even_disc():
    spot = degrade(np.pad([[1.0]], 8), blur="defocus:radius=5")
    assert spot[8, 4:13] == pytest.approx(1 / (25 * np.pi), rel=1e-3)
    assert spot[8, 14] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("size", [(3, 5), (4, 4), (2, 1)])
def test_a_point_becomes_the_normalised_psf_about_its_centre(size):
    psf = 1000 * RNG.random(size)
    top, left = 6 - size[0] // 2, 6 - size[1] // 2
    assert degrade(np.pad([[1.0]], 6), psf=psf)[top:, left:][: size[0], : size[1]] == pytest.approx(psf / psf.sum())


def test_a_grid_is_interpolated_between_the_centres_of_its_cells():
    picture, grid = RNG.random((9, 20)), RNG.random((1, 2, 3, 3))
    left, right = (degrade(picture, psf=psf) for psf in grid[0])
    share = np.clip((np.arange(20) - 4.5) / 10, 0, 1)
    assert degrade(picture, psf=grid) == pytest.approx((1 - share) * left + share * right)


@pytest.mark.parametrize("psf", [np.zeros((3, 3)), [[1, -1]], [[np.nan]], [1, 2], np.ones((4, 4, 4)), [["a"]]])
def test_a_senseless_psf_is_refused(psf):
    with pytest.raises(FrftoolError, match="PSF"):
        degrade(np.ones((8, 8)), psf=psf)
