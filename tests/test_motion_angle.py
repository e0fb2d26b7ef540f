import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import frftool
from frftool.deblurring.blur_model import BlurModel
from frftool.degradations.lenses import parse_blur
from frftool.pixels.account import PixelAccount
from frftool.progress import silent

AUTO = "motion:angle=auto"


def leaves(side=112):
    """Overlapping discs of all sizes, which have a photograph's spectrum."""
    rng, picture = np.random.default_rng(3), np.full((side, side), 0.5)
    y, x = np.indices(picture.shape)
    for radius in np.geomspace(40, 2, 300):
        picture[np.hypot(y - rng.uniform(0, side), x - rng.uniform(0, side)) < radius] = rng.uniform(0.1, 0.9)
    return ndimage.gaussian_filter(picture, 0.5)


SCENE = leaves()
Y, X = np.indices(SCENE.shape)


def recorded(blur):
    return np.round(frftool.degrade(SCENE, blur=blur, noise=0.005) * 255) / 255


def search(picture, blur=AUTO):
    known = BlurModel(blur).completed(PixelAccount.of(picture), silent)
    return parse_blur(known.blur), known.sure


@pytest.mark.parametrize(("length", "angle", "reported"), [(8, 33, 33), (18, 298, 118), (13, 178, -2)])
def test_a_uniform_motion_is_found(length, angle, reported):
    found, sure = search(recorded(f"motion:length={length},angle={angle}"))
    assert sure
    assert found.start == found.end == pytest.approx(length, abs=0.4)
    assert found.angle == pytest.approx(reported, abs=1)


def test_an_axis_is_found_exactly():
    assert search(recorded("motion:length=11,angle=90"))[0].angle == 90


def test_a_motion_that_is_nearly_lost_in_noise_is_not_called_sure():
    noisy = frftool.degrade(SCENE, blur="motion:length=15,angle=60", noise=0.06)
    result = frftool.restore(noisy, blur=AUTO, max_components=0)
    assert "unsure of the blur" in result.warnings[0]


def test_a_short_motion_along_stripes_is_not_taken_for_a_long_one():
    found, sure = search(frftool.degrade(data.brick()[:200, :200], blur="motion:length=9.4,angle=87", noise=0.004))
    assert max(found.start, found.end) < 12 or not sure


def test_a_varying_motion_is_found():
    found, _ = search(recorded("motion:start=7,end=14,angle=240"))
    assert (found.start, found.end, found.angle) == pytest.approx((14, 7, 60), abs=1.5)


@pytest.mark.parametrize(("lengths", "angle"), [("start=9,end=9", 140), ("start=6,end=14", 220)])
def test_given_lengths_are_kept(lengths, angle):
    found, _ = search(recorded(f"motion:{lengths},angle={angle}"), f"motion:{lengths},angle=auto")
    assert str(found).startswith(f"motion:{lengths},")
    assert found.angle == pytest.approx(angle, abs=1.5)


@pytest.mark.parametrize(
    "picture",
    [SCENE, 0.2 + 0.6 * (X // 9 % 2), 0.3 + 0.5 * ((Y % 12 < 2) | ((X + Y // 12 * 13) % 26 < 2)), 0 * SCENE],
    ids=["leaves", "bars", "bricks", "flat"],
)
def test_a_sharp_picture_is_left_alone(picture):
    result = frftool.restore(picture, blur=AUTO, max_components=0)
    assert np.array_equal(result.image, picture)
    assert "none was undone" in result.warnings[0]


def test_the_angle_is_reported_and_saved(command):
    np.save("in.npy", recorded("motion:length=10,angle=40"))
    line = f"restore in.npy --blur {AUTO} --max-components 0 --save-filter f.npz -o out.npy --json"
    (stage,) = command(line).record["stages"]
    assert stage["sure"]
    assert parse_blur(stage["blur"]).angle == pytest.approx(40, abs=1)
    again = command("restore in.npy --filter f.npz -o again.npy")
    assert stage["blur"] in again.stdout + again.stderr
    assert np.array_equal(np.load("again.npy"), np.load("out.npy"))


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("restore --blur gaussian:sigma=2,angle=auto", 2, "only for a motion"),
        ("restore --blur defocus:radius=2,angle=auto", 2, "only for a motion"),
        ("degrade --blur motion:length=9,angle=auto", 2, "only for restoring"),
        (f"restore --blur {AUTO}", 1, "too small"),
    ],
)
def test_refusals_take_one_line(command, line, status, cause):
    np.save("in.npy", SCENE[:20, :30])
    (said,) = command(f"{line} in.npy -o out.npy", status=status).stderr.splitlines()
    assert cause in said
