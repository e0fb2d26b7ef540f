import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter, uniform_filter
from skimage import data

from frftool import FrftoolError, OptionError, error_grid, restore
from frftool.filters.optimal import Pair
from frftool.filters.search import angles, valleys
from frftool.filters.search.foci import _depth_by_shift, find_foci
from frftool.filters.statistics import window_size, window_sum
from frftool.restoration import methods
from frftool.result import Outcome, Stage
from frftool.transforms import Domain
from frftool.transforms.domain import axis_plan
from frftool.transforms.plan import coordinates

CLEAN = data.camera()[::4, ::4][:, 8:120] / 255
OTHER = data.coins()[::2, ::2][:128, :112] / 255


@pytest.fixture(autouse=True)
def filters_alone(monkeypatch):
    monkeypatch.setattr(methods, "remove_artefacts", lambda image, *_: Outcome(image))


@pytest.fixture(autouse=True)
def less_effort(monkeypatch):
    monkeypatch.setattr(valleys, "DEFAULT_STEP", 0.5)
    monkeypatch.setattr(valleys, "COARSE_ORDER_STEP", 0.5)
    monkeypatch.setattr(valleys, "VALLEYS_LISTED", 1)
    monkeypatch.setattr(angles, "OBLIQUE_MOVES", 2)


def chirp(ax, ay, shape=CLEAN.shape):
    x, y = coordinates(shape[1]), coordinates(shape[0])[:, None]
    return np.exp(-1j * np.pi * ((x - 1.3) ** 2 / np.tan(ax * np.pi / 2) + (y + 0.6) ** 2 / np.tan(ay * np.pi / 2)))


def noise(sigma, shape=CLEAN.shape):
    return np.random.default_rng(1).normal(0, sigma, shape)


def mse(one, other):
    return np.nanmean(np.abs(one - other) ** 2)


@pytest.mark.parametrize("shape", [(7, 7), (20, 31), (2, 60), (40, 4)])
def test_window_sums_against_direct_ones(shape):
    impulse = np.zeros(shape)
    impulse[0, 0] = 1
    window, values = window_sum(impulse), noise(1, shape)
    assert window.sum() == window_size(impulse) >= 49
    assert_allclose(window, np.roll(window[::-1, ::-1], 1, (0, 1)))
    assert_allclose(window_sum(values), sum(np.roll(values, at, (0, 1)) for at in np.argwhere(window)), atol=1e-12)


def test_a_known_transfer_function_is_inverted():
    clean = noise(1) + 0j
    response = 1 + 0.4 * np.exp(2j * np.pi * np.fft.fftfreq(clean.shape[1]))
    learned = Pair(np.fft.ifft(np.fft.fft(clean) * response), clean).learn(Domain(1, 1))
    assert mse(learned.gain[..., 0], np.fft.fftshift(1 / response)) < 1e-3


def test_white_noise_on_a_white_signal_gets_the_wiener_gain():
    clean = np.random.default_rng(2).normal(0, 2, CLEAN.shape)
    assert Pair(clean + noise(1), clean).learn(Domain(0.6, -0.3)).gain.mean() == pytest.approx(0.8, abs=0.02)


@pytest.mark.parametrize(("ax", "ay", "shape"), [(0.637, -0.412, (90, 128)), (-0.3, 0.95, (64, 1100))])
def test_a_focus_is_found_and_falls_on_one_sample(ax, ay, shape):
    focus = find_foci(chirp(ax, ay, shape) + noise(1, shape))[0]
    assert (focus.ax, focus.ay) == pytest.approx((ax, ay), abs=1e-3)
    assert np.abs(focus.forward(chirp(ax, ay, shape))).max() ** 2 > 0.99 * np.prod(shape)


@pytest.mark.parametrize("size", [12, 13])
@pytest.mark.parametrize("order", [0, 0.1, -0.2, 0.6, -0.7, 1])
def test_the_quick_search_over_shifts_sees_the_domains_own_peak(size, order):
    line = noise(1, (size, 2)) @ [1, 1j]
    assert _depth_by_shift(line, order)(0.3) == pytest.approx(-np.abs(axis_plan(size, order, 0.3).apply(line, 0)).max())


def test_a_learned_filter_serves_another_picture():
    pattern = 0.3 * chirp(0.6, -0.8)
    learned = Pair(CLEAN + pattern, CLEAN).learn(Domain(0.6, -0.8))
    assert mse(learned.apply(OTHER + pattern), OTHER) < 0.1 * mse(pattern, 0)
    with pytest.raises(FrftoolError, match="shape"):
        learned.apply(OTHER[1:])


def test_a_chain_removes_several_real_chirps():
    observed = CLEAN + 0.1 * (chirp(0.637, -0.412) + chirp(0.45, 0.83)).real
    result = restore(observed, reference=CLEAN)
    assert result.mse_before == pytest.approx(mse(observed, CLEAN))
    assert result.mse_after == pytest.approx(mse(result.image, CLEAN))
    assert result.mse_after < 0.01 * result.mse_before
    found = sorted((abs(stage.ax), stage.ay * np.sign(stage.ax)) for stage in result.stages[:2])
    assert_allclose(found, [(0.45, 0.83), (0.637, -0.412)], atol=2e-3)


@pytest.mark.parametrize("unrelated", [noise(0.3), OTHER, chirp(0.9, 0.8).real], ids=["noise", "photo", "smooth"])
def test_the_reference_is_not_painted_onto_an_unrelated_picture(unrelated):
    assert restore(unrelated, reference=CLEAN).mse_after > 0.7 * CLEAN.var()


def test_deblurring_does_not_copy_shading_that_only_the_reference_has():
    blurred, secret = uniform_filter(CLEAN, (1, 7)) + noise(0.01), gaussian_filter(noise(0.3)[::-1], 3)
    plus, minus = (restore(blurred, reference=CLEAN + sign * secret, order=0.5) for sign in (1, -1))
    assert plus.changed and minus.changed
    assert np.sum((plus.image - minus.image) / 2 * secret) < 0.25 * np.sum(secret**2)


@pytest.mark.parametrize("helps", [True, False])
def test_blind_removal_goes_first_only_if_it_helps(monkeypatch, helps):
    defringed = CLEAN + noise(0.001 if helps else 0.2)
    monkeypatch.setattr(methods, "remove_artefacts", lambda image, *_: Outcome(defringed, (Stage(1, 1, kind="wave"),)))
    assert (restore(CLEAN + noise(0.05), reference=CLEAN).stages[0].kind == "wave") == helps


@pytest.mark.parametrize("part", [np.real, np.asarray], ids=["real", "complex"])
def test_the_grid_holds_the_real_error_and_blind_valleys_lie_on_measured_ones(part):
    observed = CLEAN + 0.2 * part(chirp(0.637, -0.412))
    measured, blind = (error_grid(observed, reference=reference, step=0.2) for reference in (CLEAN, None))
    assert (measured.kind, blind.kind) == ("measured", "estimated")
    points = [(measured.ax[ix], measured.ay[iy], measured.mse[iy, ix]) for ix, iy in [(8, 3), (2, 7), (0, 5), (5, 9)]]
    for ax, ay, error in [*points, (1, 1, measured.fourier_mse), *((v.ax, v.ay, v.mse) for v in measured.best)]:
        assert restore(observed, reference=CLEAN, order=(ax, ay), method="single").mse_after == pytest.approx(
            error, rel=1e-4
        )
    assert np.corrcoef(measured.mse.ravel(), blind.mse.ravel())[0, 1] > 0.98
    for grid in measured, blind:
        best = grid.best[0]
        assert (abs(best.ax), best.ay * np.sign(best.ax)) == pytest.approx((0.637, -0.412), abs=0.015)
        assert best.mse < 0.7 * grid.mse.min()
        assert [valley.mse for valley in grid.best] == sorted(valley.mse for valley in grid.best)


def test_the_grid_keeps_to_its_range():
    calls = []
    observed = CLEAN + 0.2 * chirp(0.637, -0.412)
    grid = error_grid(observed, reference=CLEAN, step=0.3, order_range=(0, 0.5), progress=lambda *c: calls.append(c))
    assert grid.ax.tolist() == grid.ay.tolist() == [0, 0.3, 0.5]
    assert all(0 <= order <= 0.5 for valley in grid.best for order in (valley.ax, valley.ay))
    assert calls[-1][1] == 1
    assert error_grid(observed, reference=CLEAN, order_range=(1, 1)).mse.shape == (1, 1)


@pytest.mark.parametrize(("options", "left"), [({"order": (0.6, -0.8)}, 0.02), ({"method": "single"}, 0.25)])
def test_blind_filters_remove_a_chirp(options, left):
    result = restore(CLEAN + 0.2 * chirp(0.6, -0.8).real, **options)
    assert (result.mode, result.mse_after) == ("blind", None)
    assert mse(result.image, CLEAN) < left * 0.02


@pytest.mark.parametrize("name", ["camera", "brick", "coins"])
def test_blind_filters_leave_a_clean_picture_alone(name):
    picture = getattr(data, name)()[:200, :200] / 255
    for options in {"method": "single"}, {"order": 1}, {"order": 0}, {"order": (0, 1)}:
        result = restore(picture, **options)
        assert not result.changed
        assert_array_equal(result.image, picture)


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize(("dtype", "scale"), [("f4", 1e30), ("f8", 1e-30), ("c8", 1), ("c16", 4e3)])
def test_colour_type_scale_and_missing_pixels(dtype, scale, known):
    clean = scale * np.dstack([CLEAN, OTHER, np.zeros_like(CLEAN)])
    observed = (clean + scale * chirp(0.6, -0.8).real[..., None] * [0.2, 0.1, 0]).astype(dtype)
    if observed.dtype.kind == "c":
        observed[..., :2] += 1j * scale * chirp(0.6, -0.8).imag[..., None] * [0.2, 0.1]
    observed[5:9, 7, 0], observed[50, 60, 1] = np.nan, -np.inf
    finite, before = np.isfinite(observed), observed.copy()
    result = restore(observed, reference=clean if known else None, order=(0.6, -0.8)).image
    assert result.dtype == observed.dtype
    assert_array_equal(observed, before)
    assert_array_equal(result[~finite], observed[~finite])
    assert np.isfinite(result[finite]).all()
    assert mse(result[finite], clean[finite]) < 0.05 * mse(observed[finite], clean[finite])


@pytest.mark.parametrize("picture", [noise(1, (1, 1)), noise(1, (1, 90)), noise(1, (3, 4, 3)), np.full((20, 20), 0.3)])
def test_tiny_and_flat_pictures_pass_through(picture):
    for reference in None, picture + noise(1, picture.shape):
        for options in {}, {"method": "single"}, {"order": 0.5}:
            result = restore(picture, reference=reference, **options)
            assert not result.changed and result.image is not picture
            assert_array_equal(result.image, picture)
        assert np.ptp(error_grid(picture, reference=reference).mse) == 0


@pytest.mark.parametrize("shape", [(2, 30), (7, 7), (40, 3)])
def test_narrow_pictures_get_no_worse(shape):
    clean = CLEAN[: shape[0], : shape[1]]
    result = restore(clean + noise(0.1, shape), reference=clean)
    assert result.mse_after < result.mse_before
    assert not restore(clean + noise(0.1, shape), method="single").changed


def test_a_perfect_picture_and_a_mere_offset():
    assert not restore(CLEAN, reference=CLEAN).changed
    assert_allclose(restore(CLEAN + 0.25, reference=CLEAN).image, CLEAN, atol=1e-6)


def test_nonsense_is_refused():
    for options in {"method": "best"}, {"order": np.nan}, {"order": (1, 2, 3)}, {"order": "11"}, {"order": (1, None)}:
        with pytest.raises(OptionError):
            restore(CLEAN, **options)
    for step in 0, -1, np.nan, 1e-6, 5e-324, "1":
        with pytest.raises(OptionError):
            error_grid(CLEAN, step=step)
    for order_range in (1, -1), (0, np.inf), (-1e308, 1e308), (0,), 1:
        with pytest.raises(OptionError):
            error_grid(CLEAN, order_range=order_range)
    for reference in CLEAN.T, CLEAN + 0j, CLEAN * np.nan, np.dstack([CLEAN] * 3):
        for call in restore, error_grid:
            with pytest.raises(FrftoolError, match="reference"):
                call(CLEAN, reference=reference)
