import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from skimage import data

import frftool
from frftool.artefacts.fringes.model.centre import central_spot
from frftool.artefacts.fringes.model.pattern import Pattern
from frftool.artefacts.fringes.model.surface import Surface
from frftool.pixels.boxes import Box
from frftool.pixels.cells import Patch
from frftool.pixels.working_copy import WorkingCopy

PHOTO = 0.15 + 0.7 * data.camera()[:384:2, 64:448:2] / 255
Y, X = np.indices(PHOTO.shape)
RINGS = np.pi * 0.002 * ((X - 110) ** 2 + (Y - 70) ** 2)
BEND = np.sin(X / 50) * np.cos(Y / 40)


def gain(observed, clean=PHOTO, **options):
    result = frftool.restore(observed, **options)
    return 20 * np.log10(np.linalg.norm(observed - clean) / np.linalg.norm(result.image - clean)), result


def test_exact_rings_are_removed_and_described():
    decibels, result = gain(PHOTO + 0.05 * np.cos(RINGS))
    (stage,) = result.stages
    order = 2 / np.pi * np.arctan(1 / (0.002 * 192))
    assert decibels > 25
    assert stage.kind == "rings"
    assert (stage.ax, stage.ay) == pytest.approx((order, order), abs=1e-3)
    assert stage.found["centre"] == pytest.approx([110, 70], abs=0.2)
    assert stage.found["strength"] == pytest.approx(0.05 / np.sqrt(2), rel=0.05)


def test_a_plane_wave_has_its_spacing_and_direction():
    decibels, result = gain(PHOTO + 0.05 * np.cos(2 * np.pi * (X * np.cos(0.5) + Y * np.sin(0.5)) / 7))
    assert decibels > 25
    assert result.stages[0].found["spacing"] == pytest.approx([7, 7], abs=0.02)
    assert result.stages[0].found["direction"] == pytest.approx(np.degrees(0.5), abs=0.1)


@pytest.mark.parametrize(
    ("observed", "least"),
    [
        pytest.param(PHOTO + 0.05 * np.cos(0.006 * (X - 90) ** 2 - 0.004 * (Y - 99) ** 2), 25, id="saddle"),
        pytest.param(
            PHOTO + np.cos(0.009 * (X + Y / 3) ** 2) + np.cos(0.008 * (Y - X / 2 + 150) ** 2), 40, id="crossed"
        ),
        pytest.param(PHOTO + 0.07 * (1 + BEND / 4) * np.cos(RINGS + 2 * BEND), 14, id="bent"),
        pytest.param(PHOTO * 1.26 / (1 + 0.6 * np.sin(RINGS / 2) ** 2), 14, id="etalon"),
        pytest.param(
            PHOTO + 0.05 * (np.cos(X + Y / 3) + np.cos(Y - X / 3)) + 0.02 * np.cos(2 * X + Y / 1.5), 14, id="screen"
        ),
        pytest.param(PHOTO * (1 + 0.15 * np.cos(30 * np.cos(X / 45) * np.sin(Y / 55 + 0.3))), 14, id="winding"),
    ],
)
def test_fringes_of_every_kind_are_removed(observed, least):
    assert gain(observed)[0] > least


@pytest.mark.parametrize("side", [161, 162, 163])
def test_fringes_follow_the_brightness_at_any_size(side):
    clean = PHOTO[:side, :side]
    assert gain(clean * (1 + 0.2 * np.cos(RINGS[:side, :side])), clean)[0] > 22


def test_each_colour_has_its_own_wavelength():
    clean = 0.15 + 0.7 * data.chelsea()[50:210, 150:310] / 255
    phase = RINGS[:160, :160, None] * 540 / np.array([610, 540, 460])
    decibels, result = gain(clean * (1 + 0.12 * np.cos(phase)), clean)
    assert decibels > 12
    assert len(result.stages) == 1
    assert result.image.mean((0, 1)) == pytest.approx(clean.mean((0, 1)), abs=0.002)


def test_a_dust_ring_leaves_the_rest_of_the_frame_alone():
    radius = np.hypot(X - 150, Y - 36)
    observed = PHOTO * (1 + 0.2 * np.exp(-((radius / 22) ** 2)) * np.sin(0.04 * radius**2))
    decibels, result = gain(observed)
    assert decibels > 8
    assert np.array_equal(result.image[radius > 110], observed[radius > 110])


def test_clipped_fringes_are_removed_and_a_blown_highlight_stays_white():
    clean = 0.55 + 0.8 * gaussian_filter(X / 192, 8)
    decibels, result = gain((clean + 0.15 * np.cos(RINGS / 2)).clip(0, 1), clean.clip(0, 1))
    assert decibels > 10
    assert result.image[:, 170:] == pytest.approx(1, abs=0.01)


def test_rings_in_a_round_field_of_view_are_removed():
    clean = gaussian_filter(0.6 * (np.hypot(X - 96, Y - 96) < 80), 1) + 0.01
    observed = np.round(255 * clean * (1 + 0.1 * np.cos(RINGS))) / 255
    assert gain(observed, clean)[0] > 10


def test_a_carrier_that_the_scene_modulates_is_removed():
    blocks = gaussian_filter(np.kron(np.random.default_rng(0).random((12, 12)), np.ones((16, 16))), 2)
    clean = 0.4 + 0.1 * blocks
    assert gain(clean + 0.2 * np.cos(0.7 * (X + Y) + 1.5 * blocks), clean)[0] > 18


@pytest.mark.parametrize(
    "picture",
    [
        pytest.param(data.camera()[::2, ::2], id="photo"),
        pytest.param(data.brick()[:256, :256], id="brick"),
        pytest.param(data.checkerboard(), id="checkerboard"),
        pytest.param(data.text(), id="text"),
        pytest.param(np.where((Y > 110) & (Y < 160) & (X % 10 < 4), 0.9, PHOTO), id="fence"),
        pytest.param(np.random.default_rng(0).random((64, 64, 3)), id="noise"),
        pytest.param(np.zeros((40, 40)), id="flat"),
        pytest.param(np.full((40, 40), np.nan), id="missing"),
        pytest.param(np.ones((1, 1)), id="tiny"),
    ],
)
def test_content_is_untouched(picture):
    result = frftool.restore(picture)
    assert not result.changed
    assert np.array_equal(result.image, picture / 255 if picture.dtype == np.uint8 else picture, equal_nan=True)


def test_missing_pixels_stay_and_the_scale_does_not_matter():
    observed = 4000 * (PHOTO + 0.05 * np.cos(RINGS)) - 700
    observed[50, 60], observed[80:90, 20:30] = np.inf, np.nan
    restored, known = frftool.restore(observed).image, np.isfinite(observed)
    assert np.array_equal(restored[~known], observed[~known], equal_nan=True)
    assert np.abs(restored - (4000 * PHOTO - 700))[known].mean() < 8


def test_a_complex_chirp_has_one_order():
    decibels, result = gain(PHOTO + 0.05 * np.exp(1j * RINGS))
    assert decibels > 25
    assert result.stages[0].ax < 0


def test_a_region_confines_the_search():
    observed = PHOTO + 0.05 * np.cos(RINGS)
    restored = frftool.restore(observed, region=(-5, 0, 150, 120)).image
    inside = (X < 145) & (Y < 120)
    assert np.array_equal(restored[~inside], observed[~inside])
    assert np.abs(restored - PHOTO)[inside].mean() < 0.003


def test_sensitivity_and_the_count_limit_what_is_removed():
    observed = PHOTO + 0.05 * np.cos(RINGS) + 0.05 * np.cos(X + Y / 3)
    assert len(frftool.restore(observed, max_components=1).stages) == 1
    assert not frftool.restore(observed, sensitivity=0.01).changed


@pytest.mark.parametrize(
    "options",
    [
        {"sensitivity": 0},
        {"sensitivity": np.nan},
        {"max_components": -1},
        {"region": (1, 2, 3)},
        {"remove": "dust"},
        {"keep": 3},
        {"remove": "fringes", "keep": ["fringes"]},
    ],
)
def test_senseless_controls_are_refused(options):
    with pytest.raises(frftool.OptionError):
        frftool.restore(PHOTO, **options)


def test_crossed_chirps_far_stronger_than_the_picture_come_out_of_any_crop():
    for top, left in (0, 0), (150, 90), (300, 250):
        clean = 0.15 + 0.7 * data.camera()[top : top + 161, left : left + 241] / 255
        y, x = ((np.arange(n) - n // 2) / np.sqrt(n) for n in clean.shape)
        u, v = 0.97 * x + 0.26 * y[:, None], 0.87 * y[:, None] - 0.5 * x
        assert gain(clean + 1.6 * (np.cos(5 * (u - 7) ** 2) + np.cos(4.4 * (v + 7) ** 2)), clean)[0] > 55


def test_the_flat_spot_in_the_middle_of_rings_goes_too():
    clean = 0.6 - 0.1 * ((X - 96) ** 2 + (Y - 96) ** 2) / 96**2 + np.random.default_rng(0).normal(0, 0.003, X.shape)
    radius = np.hypot(X - 100, Y - 90)
    observed = clean - 0.15 * np.cos(0.012 * np.maximum(radius**2 - 25**2, 0))
    assert np.abs(frftool.restore(observed).image - clean)[radius < 25].mean() < 0.02


def test_no_spot_is_taken_from_a_basin_that_is_not_closed():
    working, patch = WorkingCopy(0.3 + 0.1 * (Y < 60) + X / 1e3, None), Patch(Box(40, 160, 20, 170), 1, 4)
    trough = Surface.chirp(patch.box, np.zeros(2), np.diag([4e-3, 1e-4]))
    assert central_spot(Pattern(patch, trough, np.ones((30, 38))), 1.6, 1.0, working) == []


def test_a_blank_channel_stays_blank():
    observed = np.dstack([PHOTO + 0.05 * np.cos(RINGS), PHOTO.T + 0.05 * np.cos(RINGS), 0 * X])
    decibels, result = gain(observed, np.dstack([PHOTO, PHOTO.T, 0 * X]))
    assert decibels > 20
    assert not result.image[..., 2].any()


def test_a_narrow_region_is_searched():
    observed = 0.5 + 0.1 * BEND + 0.05 * np.cos(X + Y / 3)
    restored = frftool.restore(observed, region=(10, 10, 170, 20), remove="fringes").image
    assert np.std((restored - 0.1 * BEND)[10:30, 10:180]) < 0.02
    assert np.array_equal(restored[30:], observed[30:])


SKY = 0.15 + 0.7 * data.rocket()[:256, 60:316] / 255


@pytest.mark.parametrize(
    ("damage", "least"),
    [
        ({"film": "spots=2,size=80,cycles=5,contrast=0.08"}, 6),
        ({"film": "form=contours,contrast=0.08"}, 5),
        ({"film": "size=90,cycles=6,stock=negative,contrast=0.04"}, 6),
        ({"laser": "contrast=0.1,widest=25"}, 5),
    ],
)
def test_irregular_fringes_are_removed(damage, least):
    assert gain(frftool.degrade(SKY, **damage), SKY)[0] > least


def test_the_moire_of_a_screen_is_removed():
    sky = SKY[:144, :144]
    assert gain(frftool.degrade(sky, screen=""), frftool.degrade(sky, screen="contrast=0"))[0] > 7


def test_a_blank_border_changes_nothing():
    observed = PHOTO + 0.05 * np.cos(RINGS + 2 * BEND)
    plain, framed = frftool.restore(observed), frftool.restore(np.pad(observed, 20))
    assert np.array_equal(framed.image, np.pad(plain.image, 20))
    assert framed.stages[0].found["centre"] == pytest.approx(np.add(plain.stages[0].found["centre"], 20), abs=0.02)


def test_marked_fringes_go_without_proof():
    clean = 0.5 + np.random.default_rng(0).normal(0, 0.03, X.shape)
    observed = clean + 0.025 * np.cos(14 * BEND + X / 9 + 0.5 * np.sin(Y / 7))
    assert not frftool.restore(observed, sensitivity=0.01).changed
    restored = frftool.restore(observed, remove="fringes", region=(0, 0, 150, 192), sensitivity=0.01).image
    assert np.array_equal(restored[:, 150:], observed[:, 150:])
    assert np.std((restored - clean)[:, :150]) < 0.6 * np.std(observed - clean)


def test_a_kind_that_is_kept_stays_unremarked():
    result = frftool.restore(PHOTO + 0.05 * np.cos(RINGS), keep="fringes")
    assert not result.changed
    assert not result.suspects


@pytest.mark.parametrize("knowledge", [{}, {"noise": 0.002}, {"reference": PHOTO}], ids=["blind", "model", "reference"])
def test_a_grey_mask_is_applied_once(knowledge):
    observed, layer = PHOTO + 0.05 * np.cos(RINGS), 0.05 * np.cos(RINGS)
    half = np.full(PHOTO.shape, 0.5)
    result = frftool.restore(observed, mask=half, **knowledge)
    for restored in result.image, frftool.restore(observed, mask=half, filter=result.filter).image:
        assert np.vdot(observed - restored, layer) / np.vdot(layer, layer) == pytest.approx(0.5, abs=0.03)
