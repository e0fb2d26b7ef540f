from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import frftool
from frftool.artefacts import Controls
from frftool.artefacts.halftone import is_print
from frftool.artefacts.removing import remove_artefacts
from frftool.degradations.press import Press
from frftool.errors import OptionError

BLIND, FORCED = Controls(skip=frozenset({"stripes", "fringes"})), Controls(remove=frozenset({"halftone"}))
COLOUR = data.astronaut()[20:212, 120:312] / 255
GREY = COLOUR.mean(2)
SMALL = GREY[32:160, 32:160]


def scanned(picture, spec=""):
    """Yield the scan, and then its truth."""
    press = Press.parse(spec)
    return (0.05 + 0.9 * one.apply(picture, np.random.default_rng(0)) for one in (press, replace(press, contrast=0)))


def lead_over_blur(scan, restored, truth):
    """Return the decibels by which the restoration beats the best Gaussian blur."""
    blurs = (ndimage.gaussian_filter(scan, sigma, axes=(0, 1)) for sigma in np.geomspace(0.4, 5, 9))
    return 10 * np.log10(min(np.mean((one - truth) ** 2) for one in blurs) / np.mean((restored - truth) ** 2))


@pytest.mark.parametrize("dot", ["round", "elliptical", "line"])
@pytest.mark.parametrize("tone", [0, 0.1, 0.5, 1])
def test_dots_cover_as_much_as_their_tone(dot, tone):
    scan = Press(dot=dot, angle=37, gain=0, grain=0).apply(np.full((64, 64), tone, float), np.random.default_rng(0))
    assert scan.mean() == pytest.approx(tone, abs=0.01)
    assert (scan.std() > 0.05) == (0 < tone < 1)


def test_a_ruling_and_a_resolution_make_the_period():
    assert Press.parse("ruling=100,dpi=300").period == 3
    for spec in "period=4,ruling=100", "period=4,dpi=300", "ruling=600,dpi=25", "dot=square":
        with pytest.raises(OptionError):
            Press.parse(spec)


@pytest.mark.parametrize("period", [2.3, 4.4, 8])
def test_a_black_screen_is_measured_and_removed(period):
    scan, truth = scanned(GREY, f"period={period},angle=38")
    outcome = remove_artefacts(scan, BLIND)
    (stage,) = outcome.stages
    (screen,) = stage.found["screens"]
    assert (stage.kind, screen["ink"]) == ("halftone", "black")
    assert screen["period"] == pytest.approx(period, rel=0.01)
    assert screen["angle"] == pytest.approx(38, abs=0.5)
    assert lead_over_blur(scan, outcome.image, truth) > 1.5


def test_each_ink_has_its_own_screen():
    scan, truth = scanned(COLOUR, "angle=48")
    outcome = remove_artefacts(scan, BLIND)
    angles = {screen["ink"]: screen["angle"] for screen in outcome.stages[0].found["screens"]}
    assert angles == pytest.approx({"cyan": 18, "magenta": 78, "yellow": 3, "black": 48}, abs=0.5)
    assert lead_over_blur(scan, outcome.image, truth) > 1.5


def test_the_slow_moire_of_a_coarse_scan_goes():
    scan, truth = scanned(SMALL, "period=1.4,angle=40,blur=0.35")
    assert lead_over_blur(scan, remove_artefacts(scan, BLIND).image, truth) > 3


def test_text_beside_a_picture_keeps_every_bit():
    text = (data.page()[:, :256] > ndimage.uniform_filter(data.page()[:, :256] * 0.85, 25)).astype(float)
    scan = next(scanned(np.hstack([GREY[: len(text)], text])))
    outcome = remove_artefacts(scan, BLIND)
    assert outcome.stages
    assert np.mean(outcome.image[:, 224:] == scan[:, 224:]) > 0.98


def test_a_screen_of_lines_is_removed_when_forced():
    scan, truth = scanned(GREY, "dot=line")
    assert lead_over_blur(scan, remove_artefacts(scan, FORCED).image, truth) > 1


def test_other_lattices_stay():
    y, x = np.indices(GREY.shape)
    mosaic = COLOUR[y, x, y % 2 + x % 2]
    waves = GREY + 0.05 * (np.cos(x + y / 3) + np.cos(y - x / 3))
    for picture in COLOUR, data.brick()[:256, :256] / 255, data.page() / 255, data.checkerboard() / 255, waves, mosaic:
        assert not remove_artefacts(picture, BLIND).stages


@pytest.mark.parametrize("shape", [(24, 24), (25, 301), (40, 33, 2)])
def test_forced_removal_is_safe_on_noise_with_holes(shape):
    noise = np.random.default_rng(0).random(shape)
    noise[3:6, 3:6] = np.nan
    assert np.array_equal(np.isfinite(remove_artefacts(noise, FORCED).image), np.isfinite(noise))


def test_print_is_told_from_a_mosaic():
    scan = next(scanned(COLOUR[32:160, 32:160]))
    y, x = np.indices(SMALL.shape)
    assert is_print(next(scanned(SMALL, "ruling=133,dpi=300,blur=0.45")))
    assert not is_print(COLOUR[y, x, y % 2 + x % 2])
    assert not is_print(scan[y, x, y % 2 + x % 2])


def test_strong_crossed_chirps_are_no_screen():
    photo = data.astronaut()[:256, 100:356].mean(2) / 255
    size = "snr=0.2,form=complex"
    chirps = [f"rate=1.6,angle=15,offset=7.3,{size}", f"rate=1.4,angle=120,offset=-7.3,{size}"]
    assert not frftool.restore(frftool.degrade(photo, chirps=chirps), keep=["stripes", "fringes"]).changed


def test_black_over_a_warm_picture_is_named_black():
    printed = frftool.degrade(data.chelsea()[:256, 100:356], halftone="period=3.5")
    screens = frftool.restore(printed, keep="fringes,stripes").stages[0].found["screens"]
    assert {screen["ink"]: round(screen["angle"]) % 90 for screen in screens} == {
        "black": 45,
        "cyan": 15,
        "magenta": 75,
        "yellow": 0,
    }


def test_an_invisible_pattern_of_another_kind_is_no_stage():
    printed = frftool.degrade(data.camera()[::4, ::4], halftone="period=5")
    assert [stage.kind for stage in frftool.restore(printed).stages] == ["halftone"]


def test_a_thresholded_scan_gets_its_tones_back_and_thresholded_type_stays():
    scan, truth = scanned(GREY, "period=6")
    outcome = remove_artefacts(1.0 * (scan > 0.5), BLIND)
    assert [stage.kind for stage in outcome.stages] == ["halftone"]
    assert np.std(outcome.image - truth) < 0.25 * np.std((scan > 0.5) - truth)
    assert not remove_artefacts(1.0 * (data.page() > ndimage.uniform_filter(data.page() * 0.85, 25)), BLIND).stages


def test_a_kept_screen_is_not_taken_for_fringes():
    assert not frftool.restore(next(scanned(SMALL[:96, :96], "period=5")), keep="print").changed


@pytest.mark.parametrize("side", [32, 64, 128])
def test_small_frames_of_noise_are_no_screen(side):
    frames = (np.random.default_rng(seed).normal(3000, 20, (side, side)) for seed in range(12))
    assert not any(frftool.restore(frame, keep="fringes,stripes").changed for frame in frames)
