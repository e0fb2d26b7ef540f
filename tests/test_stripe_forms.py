"""Stripes of a special form: a slice's rings, even bands, scan-line scars, and offsets between amplifiers."""

from functools import cache

import numpy as np
import pytest
from scipy import ndimage
from skimage import data
from skimage.transform import iradon

import frftool
from frftool.artefacts import Controls, remove_artefacts
from frftool.artefacts.rings.sectors import KNOT, Sectors
from frftool.errors import FrftoolError, OptionError

SIDE = 128
Y, X = np.indices((SIDE, SIDE))
RADIUS = np.hypot(X - 64, Y - 64)
PHOTO = 0.1 + 0.8 * data.camera()[:384:3, 64:448:3] / 255


def noise(size, seed=0):
    return np.random.default_rng(seed).normal(0, size, X.shape)


def restored(picture, **controls):
    return remove_artefacts(picture, Controls(skip=frozenset({"fringes", "halftone"}), **controls))


def gain(observed, result, truth):
    return 10 * np.log10(np.mean((observed - truth) ** 2) / np.mean((result - truth) ** 2))


def forms(outcome):
    return [stage.found.get("form") for stage in outcome.stages]


@cache
def ringed(degrees=180):
    """Two grains in a centred tube, and the backprojection of errors that each detector element keeps."""
    grains = 0.5 * (np.hypot(X - 80, Y - 50) < 9) + 0.3 * (np.hypot(X - 45, Y - 75) < 14)
    truth = ndimage.gaussian_filter(grains + (abs(RADIUS - 52) < 3), 0.7) + noise(0.01)
    errors = np.repeat(np.random.default_rng(1).normal(0, 0.5, (190, 1)), degrees * 3 // 2, 1)
    angles = np.linspace(0, degrees, errors.shape[1], endpoint=False)
    return truth + iradon(errors, angles, SIDE, circle=False), truth


def banded():
    lamp = ndimage.uniform_filter1d(np.where(np.arange(SIDE) % 16 < 5, 0.75, 1), 2, mode="wrap")
    truth = PHOTO + noise(0.003)
    return truth * (lamp / lamp.mean())[:, None], truth


def gridded():
    truth = ndimage.gaussian_filter(PHOTO, 1) + noise(0.003)
    turns = (Y + 0.1 * X + 2e-4 * (X - 40) ** 2) / 5.3
    return truth * (1 + 0.06 * np.cos(2 * np.pi * turns) + 0.015 * np.cos(4 * np.pi * turns)), truth


def scarred(hill=6):
    rng, truth = np.random.default_rng(2), hill * np.exp(-((RADIUS / 20) ** 2)) + noise(0.1)
    scan = truth.copy()
    for row in range(6, 120, 13):
        scan[row : row + rng.integers(1, 3), (start := rng.integers(80)) : start + rng.integers(28, 48)] += 3
    return scan, truth


def quartered():
    truth = 100 + 0.03 * X + 60 * np.exp(-np.hypot(X - 40, Y - 90) / 5) + noise(2)
    return truth + np.kron([[6, -2], [-7, 3]], np.ones((64, 64))), truth


CASES = {
    "rings": (ringed, 6),
    "lamp": (banded, 12),
    "grid": (gridded, 12),
    "scars": (scarred, 18),
    "amplifiers": (quartered, 18),
}


@pytest.mark.parametrize("name", CASES)
def test_each_form_is_found_and_removed_in_any_unit_and_turned(name):
    make, least_gain = CASES[name]
    observed, truth = make()
    outcome = restored(observed)
    assert forms(outcome) == [{"lamp": "bands", "grid": "bands"}.get(name, name)]
    assert outcome.stages[0].kind == "stripes"
    assert outcome.stages[0].found["left"] < 0.35
    assert gain(observed, outcome.image, truth) > least_gain
    assert outcome.image.mean() == pytest.approx(truth.mean(), abs=0.02 * np.std(observed - truth))
    assert gain(observed, (restored(observed.T * 50 - 1e3).image.T + 1e3) / 50, outcome.image) > 20


@pytest.mark.parametrize("name", CASES)
def test_marked_pixels_stay_and_hide_nothing(name):
    observed, truth = CASES[name][0]()
    hole = (abs(X - 20) < 6) & (abs(Y - 108) < 5)
    result = restored(np.where(hole, np.nan, observed)).image
    assert np.array_equal(np.isnan(result), hole)
    assert gain(observed[~hole], result[~hole], truth[~hole]) > CASES[name][1] - 3


def test_polar_cells_hold_the_radial_slope():
    sectors = Sectors(X.shape, 64 + 64j)
    cone = sectors.drawn(np.tile(0.01 * KNOT * np.arange(sectors.count + 1), (48, 1)))
    assert cone == pytest.approx(0.01 * RADIUS, abs=1e-5)
    slopes, weights = sectors.fold(cone, None)
    assert slopes[weights > 1] == pytest.approx(0.01, rel=1e-2)


@pytest.mark.parametrize("degrees", [180, 360])
def test_rings_go_from_around_the_axis_and_the_tube_keeps_its_mass(degrees):
    observed, truth = ringed(degrees)
    outcome, wall = restored(observed), abs(RADIUS - 52) < 3
    assert outcome.stages[0].found["centre"] == pytest.approx([64, 64], abs=0.3)
    assert outcome.image[wall].sum() == pytest.approx(truth[wall].sum(), rel=0.01)


def test_the_zeros_around_a_round_field_stay_and_hide_no_rings():
    observed, truth = (one * (RADIUS < 47) for one in ringed(360))
    result = restored(observed).image
    assert not result[RADIUS >= 47].any()
    assert gain(observed, result, truth) > 6


def test_a_given_centre_may_lie_outside_the_picture_and_is_saved(tmp_path):
    observed, truth = (one[:, 68:] for one in ringed())
    result = frftool.restore(observed, centre=(-4, 64), keep="fringes")
    assert gain(observed, result.image, truth) > 5
    frftool.save_filter(tmp_path / "rings.npz", result.filter)
    assert np.array_equal(
        frftool.restore(observed, filter=frftool.load_filter(tmp_path / "rings.npz")).image, result.image
    )


@pytest.mark.parametrize(
    "options", [{"centre": 3}, {"centre": (1, np.nan)}, {"centre": "12"}, {"centre": (1, 2), "keep": "rings"}]
)
def test_a_centre_that_makes_no_sense_is_refused(options):
    with pytest.raises(OptionError, match="centre"):
        frftool.restore(PHOTO, **options)


def test_a_centre_far_outside_is_refused():
    with pytest.raises(FrftoolError, match="far outside its 128 x 128"):
        frftool.restore(PHOTO, centre=(640, 64))


def test_the_word_rings_means_a_slice_s_if_it_has_them():
    observed = ringed()[0]
    assert forms(frftool.restore(observed, remove="rings")) == ["rings"]
    assert "rings" not in forms(restored(observed, keep=frozenset({"rings"})))


def test_scars_that_pass_for_hot_pixels_go_too():
    observed, truth = scarred(hill=0)
    assert gain(observed, restored(observed).image, truth) > 18


def test_only_the_scars_own_pixels_change():
    observed, truth = scarred()
    assert np.mean((restored(observed).image != observed) == (observed != truth)) > 0.998


def test_amplifiers_are_reported_with_their_offsets():
    found = restored(quartered()[0]).stages[0].found
    assert found["seams"] == {"x": [64], "y": [64]}
    assert np.array(found["offsets"]) == pytest.approx(np.array([[6, -2], [-7, 3]]), abs=0.5)


SUBJECTS = {
    "tubes": ndimage.gaussian_filter(1.0 * (RADIUS // 5 % 4 == 2), 0.7),
    "Newton's rings": 0.1 * np.cos(RADIUS**2 / 70),
    "a target": np.sign(np.cos(RADIUS / 2)),
    "a powder's rings": sum(np.exp(-((RADIUS - at) ** 2) / 2) / at for at in (11, 19, 23, 32, 38, 43, 51, 55, 62)) * 9,
    "fibres": ndimage.gaussian_filter(1.0 * (Y % 23 == 7) * (abs(X - Y / 2 - 30) < 25), 0.7),
    "a step wedge": X // 32 / 4,
    "a bar": 0.03 * (abs(X - 50) < 3),
}


@pytest.mark.parametrize("name", SUBJECTS)
def test_subjects_of_those_shapes_are_not_taken_for_them(name):
    assert not any(forms(restored(SUBJECTS[name] + noise(0.01))))
