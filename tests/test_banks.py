from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import uniform_filter
from skimage import data

from frftool import degrade, restore, threads
from frftool.degradations.model import Model, Spectrum, make_blur
from frftool.errors import FrftoolError, OptionError
from frftool.filters import Filter, simulation
from frftool.filters.bank import Bank
from frftool.filters.examples import Examples, SmoothFilter, as_bank
from frftool.filters.seams import seamless, seamless_adjoint
from frftool.search import banks, choice, valleys
from frftool.search.banks import bank_from_model, bank_from_pairs
from frftool.search.grid import predicted_grid
from frftool.transforms import Domain

SPECTRUM = Spectrum(level=1e-3, slope=2.4, knee=0.05)
FOURIER = Domain(1, 1)
CAMERA = data.camera() / 255
SCENES = [
    picture[top : top + 192, left : left + 192].reshape(48, 4, 48, 4).mean((1, 3))
    for top, left in ((40, 60), (290, 250), (70, 300), (300, 20))
    for picture in (CAMERA, data.astronaut().mean(2) / 255)
]
both_ways = pytest.mark.parametrize("arrangement", ["series", "parallel"])


@pytest.fixture(autouse=True)
def less_effort(monkeypatch):
    monkeypatch.setattr(threads, "_limit", 1)
    monkeypatch.setattr(choice, "DEFAULT_STEP", 0.5)
    monkeypatch.setattr(choice, "CHAIN_STEP", 0.5)
    monkeypatch.setattr(choice, "VALLEYS_LISTED", 1)
    monkeypatch.setattr(valleys, "MOST_MOVES", 4)
    monkeypatch.setattr(simulation, "LESSON_SAMPLES", 1 << 15)
    monkeypatch.setattr(banks, "JOINT_SAMPLES", 1 << 15)


def model_of(blur=None, psf=None, shape=(48, 56), noise=0.01):
    return Model(make_blur(blur, psf, shape), noise, SPECTRUM)


def single(model, domain=FOURIER):
    return bank_from_model(model, arrangement="series", stages=1, domain=domain)


def mse(image, clean):
    return np.mean(np.abs(image - clean) ** 2)


def gain_db(bank, pairs):
    return 10 * np.log10(sum(mse(*pair) for pair in pairs) / sum(mse(bank.apply(g), f) for g, f in pairs))


def simulated(model, count, is_real=True):
    """Pairs cut from a far larger scene than the product draws, with other seeds."""
    random, blur = np.random.default_rng(5), model.blur
    fy, fx = (np.fft.fftfreq(2 * size) for size in blur.scene_shape)
    amplitude = np.sqrt(model.spectrum(fy[:, None], fx))

    def part():
        scene = np.fft.ifft2(np.fft.fft2(random.standard_normal(amplitude.shape)) * amplitude).real
        scene = scene[: blur.scene_shape[0], : blur.scene_shape[1]]
        return np.array([blur.look(scene) + model.noise * random.standard_normal(blur.shape), scene[blur.frame]])

    return [tuple(part() if is_real else (part() + 1j * part()) / np.sqrt(2)) for _ in range(count)]


def complex_noise(random, *shape):
    return random.standard_normal(shape) + 1j * random.standard_normal(shape)


def test_banks_follow_their_equations():
    random = np.random.default_rng(0)
    image = complex_noise(random, 9, 12, 2)
    filters = tuple(Filter(d, random.random((9, 12, 1)), np.zeros(1)) for d in (Domain(0.6, -0.1), FOURIER))

    def through(stage, picture):
        return stage.domain.inverse(stage.gain * stage.domain.forward(picture - picture.mean((0, 1))))

    mean = image.mean((0, 1))
    assert_allclose(Bank("parallel", filters).apply(image), mean + sum(through(f, image) for f in filters))
    middle = mean + through(filters[0], image)
    assert_allclose(Bank("series", filters).apply(image), middle.mean((0, 1)) + through(filters[1], middle))


@both_ways
@pytest.mark.parametrize("count", [0, 2])
def test_a_bank_keeps_type_and_missing_pixels(arrangement, count):
    bank = Bank(arrangement, (Filter(FOURIER, np.full((48, 48, 1), 0.3 + 0j), np.zeros(1)),) * count)
    image = np.dstack(SCENES[:3]).astype(np.float32)
    image[3, 4, 1] = np.nan
    result = bank.apply(image)
    assert result.dtype == np.float32
    assert result is not image
    assert_array_equal(np.isnan(result), np.isnan(image))
    if count:
        with pytest.raises(FrftoolError, match="shape"):
            bank.apply(image[1:])


def test_seams_have_an_adjoint_and_a_ramp_has_none_left():
    one, other = complex_noise(np.random.default_rng(0), 2, 7, 10)
    assert_allclose(np.vdot(seamless(one), other), np.vdot(one, seamless_adjoint(other)))
    assert np.ptp(seamless(np.add.outer(np.arange(50.0), np.arange(60.0)))) < 2


@both_ways
@pytest.mark.parametrize("is_real", [True, False])
def test_training_sees_the_true_bank_and_its_gradient(arrangement, is_real):
    random = np.random.default_rng(0)
    planes = complex_noise(random, 2, 2, 10, 13)
    examples = Examples(*(planes.real if is_real else planes), counted=random.random((10, 13)) > 0.3)
    domains = Domain(0.9, 1), Domain(0.1, -0.5), Domain(0.6, 0)
    values, move = complex_noise(random, 2, 3, 3, 5)

    def filters(step):
        return [SmoothFilter(*pair) for pair in zip(domains, values + step * move, strict=True)]

    error, slopes = examples.gradient(filters(0), arrangement)
    bank = as_bank(filters(0), arrangement, examples.shape, np.zeros(1))
    change = np.array([bank.apply(plane) - plane for plane in examples.observed])
    assert_allclose(error, mse((examples.excess + change) * examples.counted, 0))
    difference = examples.error(filters(1e-5), arrangement) - examples.error(filters(-1e-5), arrangement)
    assert_allclose(np.vdot(slopes, move).real, difference / 2e-5, rtol=1e-5)


@pytest.mark.parametrize("blur", [{"blur": "motion:length=5,angle=30"}, {"psf": np.arange(12).reshape(4, 3)}, {}])
@pytest.mark.parametrize("domain", [FOURIER, Domain(-1, 1)])
def test_order_one_is_the_wiener_filter(blur, domain):
    model = model_of(**blur, shape=(45, 56), noise=0.03)
    point = np.zeros((45, 56))
    point[22, 28] = 1
    transfer = np.fft.fft2(np.fft.ifftshift(model.blur.apply(point)))
    spectrum = SPECTRUM(np.fft.fftfreq(45)[:, None], np.fft.fftfreq(56))
    wiener = transfer.conj() * spectrum / (np.abs(transfer) ** 2 * spectrum + 0.03**2)
    # With equal opposite edges and no mean, the whole picture passes through the gain.
    picture = np.pad(np.random.default_rng(0).standard_normal((43, 54)), 1)
    picture -= picture.mean()
    expected = np.fft.ifft2(wiener * np.fft.fft2(picture)).real
    assert_allclose(single(model, domain).bank.apply(picture), expected, atol=1e-5)


def test_a_flat_picture_stays_flat_and_a_crop_does_not_ring():
    bank = single(model_of(psf=np.ones((5, 5)), shape=(96, 96), noise=0.005)).bank
    assert_array_equal(bank.apply(np.full((96, 96), 0.5)), 0.5)
    crop = np.s_[90:186, 130:226]
    blurred, (wiener,) = uniform_filter(CAMERA, 5)[crop], bank.filters
    wrapped = FOURIER.inverse(FOURIER.forward(blurred) * wiener.gain[..., 0]).real
    assert mse(bank.apply(blurred), CAMERA[crop]) < min(mse(blurred, CAMERA[crop]) / 2, mse(wrapped, CAMERA[crop]) / 4)


@pytest.mark.parametrize(
    "blur",
    [
        {"blur": "motion:start=2,end=8,angle=25"},
        {"blur": "gaussian:centre=0.6,corner=1.5"},
        {"blur": "defocus:radius=2"},
        {"psf": np.random.default_rng(0).random((2, 2, 3, 4))},
    ],
)
def test_the_prediction_meets_simulation(blur):
    model = model_of(**blur)
    grid, pairs = predicted_grid(model, step=0.45, order_range=(0.1, 1)), simulated(model, 25)
    assert grid.kind == "predicted"
    assert grid.best[0].mse <= grid.mse.min() <= grid.fourier_mse == grid.mse[-1, -1]
    for iy, ix in (2, 2), (2, 1), (1, 0):
        design = single(model, Domain(grid.ax[ix], grid.ay[iy]))
        assert_allclose(design.errors[-1], grid.mse[iy, ix])
        assert_allclose(np.mean([mse(design.bank.apply(g), f) for g, f in pairs]), grid.mse[iy, ix], rtol=0.08)


def test_a_smaller_frame_stands_in_for_a_large_one(monkeypatch):
    monkeypatch.setattr(simulation, "SMALL_SIDE", 64)
    model = model_of("motion:start=1,end=6,angle=20", shape=(150, 201))
    design, pairs = single(model, Domain(0.95, 1)), simulated(model, 3)
    assert_allclose(np.mean([mse(design.bank.apply(g), f) for g, f in pairs]), design.errors[-1], rtol=0.08)


@both_ways
@pytest.mark.parametrize("is_real", [True, False])
def test_more_stages_from_a_model_do_better(arrangement, is_real):
    model = model_of("motion:start=1,end=8")
    design = bank_from_model(model, arrangement=arrangement, stages=3, domain=FOURIER, is_real=is_real)
    assert design.bank.filters[0].domain == FOURIER
    assert len(design.errors) == len(design.bank.filters) + 1 > 2
    assert all(later < earlier for earlier, later in pairwise(design.errors))
    pairs = simulated(model, 20, is_real)
    assert gain_db(design.bank, pairs) > gain_db(single(model).bank, pairs) + 0.4
    assert_allclose(gain_db(design.bank, pairs), 10 * np.log10(design.errors[0] / design.errors[-1]), atol=0.3)


def test_a_model_gives_the_same_filter_every_time():
    one, other = (single(model_of("motion:start=1,end=8"), None).bank.filters[0] for _ in range(2))
    assert one.domain == other.domain
    assert_array_equal(one.gain, other.gain)


def test_nothing_to_remove_gives_no_filter():
    assert single(model_of(noise=0), None).bank.filters == ()
    design = bank_from_pairs([(SCENES[0], SCENES[0])] * 2, arrangement="parallel", stages=3)
    assert (design.bank.filters, design.errors) == ((), (0,))


@pytest.mark.parametrize("shape", [(1, 1), (1, 30), (2, 3), (20, 21)])
def test_tiny_frames_without_noise_stay_finite(shape):
    design = single(model_of("motion:length=4", shape=shape, noise=0))
    assert np.isfinite(design.bank.apply(CAMERA[: shape[0], : shape[1]])).all()
    assert design.errors[-1] <= design.errors[0]


@pytest.mark.parametrize("spoilt", [{"rings": "order=0.6"}, {"blur": "motion:start=2,end=6", "noise": 0.01}])
def test_one_stage_from_one_pair_is_the_single_method(spoilt):
    observed = degrade(SCENES[0], **spoilt)
    design = bank_from_pairs([(observed, SCENES[0])], arrangement="series", stages=1)
    result = restore(observed, reference=SCENES[0], method="single")
    assert_allclose(design.bank.apply(observed), result.image, atol=1e-6)
    assert_allclose(design.errors, (result.mse_before, result.mse_after), rtol=1e-5)


@both_ways
@pytest.mark.parametrize(
    ("spoilt", "taught", "least"),
    [
        ({"rings": ["order=0.6", "order=-0.8,order2=0.45"]}, 3, 12),
        ({"blur": "motion:start=1,end=7", "noise": 0.005}, 1, 1),
        ({"blur": "motion:start=1,end=7", "noise": 0.005}, 6, 3),
    ],
)
def test_a_bank_helps_on_pictures_that_it_has_not_seen(arrangement, spoilt, taught, least):
    pairs = [(degrade(scene, **spoilt, seed=seed), scene) for seed, scene in enumerate(SCENES)]
    one, more = (bank_from_pairs(pairs[:taught], arrangement=arrangement, stages=stages) for stages in (1, 3))
    assert gain_db(more.bank, pairs[6:]) > max(least, gain_db(one.bank, pairs[6:]))
    assert all(later <= earlier for earlier, later in pairwise(more.errors))
    assert_allclose(more.errors[-1], np.mean([mse(more.bank.apply(g), f) for g, f in pairs[:taught]]))


@both_ways
@pytest.mark.parametrize(
    ("noises", "scenes"),
    [([0], [0]), ([0] * 4, [0] * 4), (range(4), range(4))],
    ids=["one pair", "copies of it", "many scenes"],
)
def test_no_reference_is_painted_onto_noise(arrangement, noises, scenes):
    pairs = [
        (np.random.default_rng(seed).normal(0.5, 0.2, (48, 48)), SCENES[scene])
        for seed, scene in zip(noises, scenes, strict=True)
    ]
    design = bank_from_pairs(pairs, arrangement=arrangement, stages=8)
    assert 10 * np.log10(np.mean([clean.var() for _, clean in pairs]) / design.errors[-1]) < 1.5


@both_ways
def test_a_bank_for_a_blur_does_not_remember_its_reference(arrangement):
    clean = SCENES[0]
    pair = degrade(clean, blur="motion:start=1,end=7", noise=0.005), clean
    bank = bank_from_pairs([pair], arrangement=arrangement, stages=8, domain=FOURIER).bank
    for other in np.random.default_rng(0).normal(clean.mean(), 0.2, clean.shape), SCENES[3]:
        before, after = (np.corrcoef(image.ravel(), clean.ravel())[0, 1] for image in (other, bank.apply(other)))
        assert after < max(before, 0) + 0.1


def test_colour_pairs_with_missing_pixels():
    cleans = [np.dstack([scene, scene.T]) for scene in SCENES[:3]]
    pairs = [(degrade(clean, blur="motion:start=1,end=7", noise=0.005) + np.array([0, 0.1]), clean) for clean in cleans]
    pairs[1][0][5, 6] = np.nan
    design = bank_from_pairs(pairs, arrangement="series", stages=2, domain=FOURIER)
    assert_allclose(design.bank.filters[0].offset, [0, -0.1], atol=0.02)
    assert design.errors[-1] < design.errors[0] / 3


def test_wrong_requests_are_refused():
    pair = SCENES[0], SCENES[1]
    for options in {"arrangement": "both", "stages": 1}, {"arrangement": "series", "stages": 0}:
        with pytest.raises(OptionError):
            bank_from_pairs([pair], **options)
    for pairs, cause in ([], "no pair"), ([pair, (CAMERA, CAMERA)], "differ in shape"):
        with pytest.raises(FrftoolError, match=cause):
            bank_from_pairs(pairs, arrangement="series", stages=1)
