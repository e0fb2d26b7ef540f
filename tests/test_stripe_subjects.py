"""Stripes go, and what runs along them but is being measured stays."""

import numpy as np
import pytest
from scipy import ndimage

import frftool
from frftool.artefacts.readout import AmplifierSearch
from frftool.artefacts.stripes import search
from frftool.artefacts.stripes.model.subject import subject_slopes
from frftool.artefacts.stripes.model.tone import Tone
from frftool.artefacts.stripes.shear import Shear
from frftool.pixels.working_copy import WorkingCopy

RNG = np.random.default_rng(0)
Y, X = np.indices((96, 192))
PLACE = X[0]
PROFILES = {
    "trace": 60 * np.exp(-0.5 * ((PLACE - 70) / 1.5) ** 2),
    "wall": -3 * (np.sqrt((80**2 - (PLACE - 96) ** 2).clip(0)) - np.sqrt((70**2 - (PLACE - 96) ** 2).clip(0))),
    "edge": 100.0 * (PLACE > 120),
    "tilt": 0.5 * PLACE,
    "bow": 0.01 * (PLACE - 96) ** 2,
}


def destriped(picture):
    return frftool.restore(picture, remove="stripes")


def gain(observed, restored, clean):
    return 20 * np.log10(np.std(observed - clean) / np.std(restored - clean))


def subject_of(profile):
    return np.r_[0, np.cumsum(subject_slopes(np.diff(profile)[None], np.ones(len(profile) - 1, bool)))]


@pytest.mark.parametrize("name", PROFILES)
def test_a_subject_along_the_stripes_stays(name):
    clean = 200 + PROFILES[name] + RNG.normal(0, 0.7, X.shape)
    observed = clean + RNG.normal(0, 1, len(PLACE))
    assert gain(observed, destriped(observed).image, clean) > 3


def test_a_population_and_its_sharp_outliers_are_no_subject():
    profile = RNG.normal(0, 1, 500)
    profile[[100, 300, 301]] += 30, -20, -20
    assert np.std(subject_of(profile)) < 0.2 * np.std(profile)


def test_wide_bands_of_one_period_are_no_subject():
    profile = RNG.normal(0, 1, 500) + 10 * np.cos(np.arange(500) / 6)
    assert np.std(subject_of(profile)) < 0.2 * np.std(profile)


def test_a_galaxy_along_the_stripes_keeps_its_light():
    y, x = np.indices((160, 160))
    galaxy = 200 * np.exp(-np.hypot((x - 80) / 4, (y - 80) / 16))
    clean = 50 + galaxy + RNG.normal(0, 2, x.shape)
    error = destriped(clean + RNG.normal(0, 2, 160)).image - clean
    assert abs((error - np.median(error))[40:120, 68:93].sum()) < 0.03 * galaxy.sum()


def test_a_spectrographs_many_fibres_are_not_the_sensors_stripes():
    fibres = 300 * np.exp(-0.5 * ((PLACE % 14 - 7) / 1.5) ** 2) * RNG.uniform(0.3, 1, 14)[PLACE // 14]
    clean = 100 + fibres + RNG.normal(0, 2, X.shape)
    observed = clean + RNG.normal(0, 4, len(PLACE))
    assert gain(observed, destriped(observed).image, clean) > 0


@pytest.mark.parametrize("is_gain", [True, False])
def test_a_gain_is_fitted_to_the_logarithm(is_gain):
    clean = 0.01 + ndimage.gaussian_filter(1.0 * (np.hypot(X / 2.2 - 44, Y - 48) < 40), 1)
    clean += RNG.normal(0, 0.0005, X.shape)
    lines = RNG.normal(0, 0.02, len(PLACE))
    observed = clean * (1 + lines) if is_gain else clean + lines
    tone = Tone.of(observed, None)
    assert bool(tone.pedestal) == is_gain
    assert tone.layer(observed, tone.forward(observed) - tone.forward(clean)) == pytest.approx(
        observed - clean, abs=1e-5
    )
    assert gain(observed, destriped(observed).image, clean) > 8


def test_a_films_border_does_not_hide_banding():
    frame = 0.06 * np.exp(ndimage.gaussian_filter(RNG.normal(0, 6, X.shape), 12))
    film = np.pad(frame, ((24, 24), (12, 12)), constant_values=0.4)
    film[5:18, np.arange(216) % 30 < 13] = film[-18:-5, np.arange(216) % 30 < 13] = 1
    film *= 1 + RNG.normal(0, 0.005, film.shape)
    observed, inside = film * (1 + RNG.normal(0, 0.02, 216)), np.s_[26:-26, 14:-14]
    assert gain(observed[inside], destriped(observed).image[inside], film[inside]) > 6


def test_strong_streaks_in_a_part_of_the_frame_get_a_fit_of_their_own():
    clean = 0.5 + ndimage.gaussian_filter(RNG.normal(0, 2, (192, 320)), 12) + RNG.normal(0, 0.004, (192, 320))
    streaks = ndimage.gaussian_filter(RNG.normal(0, 1, clean.shape), (25, 1.2)) * (np.arange(320) < 100)
    observed = clean + streaks + RNG.normal(0, 0.004, 320)
    restored = destriped(observed).image
    assert gain(*(np.diff(one) for one in (observed, restored, clean))) > 6
    assert np.abs(ndimage.gaussian_filter(observed - restored, 16)).max() < 0.02


FAULTS = {
    "hot": lambda line: line + 5,
    "nearly dead": lambda line: 0.02 * line,
    "nonlinear": lambda line: line + 0.8 * (line - line.mean()),
    "unresponsive": lambda line: RNG.normal(0.3, 0.003, line.shape),
    "fluctuating": lambda line: line + RNG.normal(0, 0.05, line.shape),
    "partial": lambda line: line + 0.06 * (np.arange(len(line)) > 50),
}


def sinogram(thickness=60):
    depth = sum(np.sqrt((size**2 - (X - 96 - 45 * np.cos(Y / 20 + size)) ** 2).clip(0)) for size in (14, 25, 40))
    return np.exp(-ndimage.gaussian_filter1d(depth, 1) / thickness)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_sinograms_faulty_columns_are_mended_and_no_others(fault):
    clean = sinogram() + RNG.normal(0, 0.003, X.shape)
    observed, columns = clean.copy(), [70, 113]
    for column in columns:
        observed[:, column] = FAULTS[fault](clean[:, column])
    result = frftool.restore(observed, keep="fringes,halftone")
    assert [stage.found["dead_lines"] for stage in result.stages] == [2]
    assert gain(observed, result.image, clean) > 12
    assert np.array_equal(np.delete(result.image, columns, 1), np.delete(observed, columns, 1))


def test_a_saturated_stars_trail_holds_its_light_and_is_no_faulty_line():
    star = 9e4 * np.exp(-((X - 100) ** 2 + (Y - 48) ** 2) / 30) + 6e4 * ((abs(X - 100) < 2) & (abs(Y - 48) < 30))
    assert not frftool.restore(np.minimum(star + RNG.normal(100, 4, X.shape), 6e4), keep="fringes,halftone").changed


def test_far_off_columns_among_stripes_do_not_make_the_fit_take_the_sample():
    clean, gains = sinogram() + RNG.normal(0, 0.003, X.shape), RNG.normal(1, 0.01, len(PLACE))
    gains[[20, 70, 113, 170]] = 0.02, 0.6, 0.02, 1.4
    result = destriped(clean * gains)
    assert result.stages[0].found["dead_lines"] == 4
    assert np.std(result.image - clean) < 0.01 * clean.mean()


@pytest.mark.parametrize("seed", range(8))
def test_the_gain_of_a_column_is_no_seam_between_amplifiers(seed):
    rng, (y, x) = np.random.default_rng(seed), np.indices((300, 256))
    clean = rng.poisson(2e4 * np.exp(-7 * np.sqrt((1 - ((x - 128 - 30 * np.sin(y / 48)) / 70) ** 2).clip(0))))
    assert not list(AmplifierSearch(WorkingCopy(clean * rng.normal(1, 0.02, 256), None), [], False).propose())


def test_the_users_word_forces_the_direction_that_the_judge_likes_best(monkeypatch):
    monkeypatch.setattr(search, "likely_shears", lambda *_: [Shear(True), Shear(False)])
    (stage,) = destriped(sinogram() + RNG.normal(0, 0.003, X.shape) + RNG.normal(0, 0.01, len(PLACE))).stages
    assert stage.found["runs"] == 90


@pytest.mark.parametrize("name", ["trace", "wall", "edge"])
def test_such_a_subject_alone_is_not_taken_for_stripes(name):
    assert not frftool.restore(200 + PROFILES[name] + RNG.normal(0, 0.7, X.shape), keep="fringes,halftone").changed
