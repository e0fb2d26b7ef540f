from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import uniform_filter
from skimage import data

from frftool import degrade, learn_filter, load_filter, restore, save_filter, threads
from frftool.degradations.model import Model, Spectrum, make_blur
from frftool.errors import FrftoolError, OptionError
from frftool.filters import fitting
from frftool.filters.circuit import MOST_BRACKETS, MOST_FILTERS, MOST_RIVALS, Circuit, Wiring, grown
from frftool.filters.fitting import Design
from frftool.filters.references import pooled
from frftool.filters.search import angles, valleys
from frftool.filters.search.oblique_foci import oblique_foci
from frftool.filters.single import Filter, seamless, seamless_adjoint
from frftool.filters.smooth import simulation
from frftool.filters.smooth.examples import Examples, as_filters
from frftool.filters.smooth.gains import SmoothFilter
from frftool.progress import silent
from frftool.restoration import grids
from frftool.transforms import Domain

SPECTRUM = Spectrum(level=1e-3, slope=2.4, knee=0.05)
FOURIER = Domain(1, 1)
CAMERA = data.camera() / 255
SCENES = [
    picture[top : top + 192, left : left + 192].reshape(48, 4, 48, 4).mean((1, 3))
    for top, left in ((40, 60), (290, 250), (70, 300), (300, 20))
    for picture in (CAMERA, data.astronaut().mean(2) / 255)
]
CROSSED = {"rings": ["order=0.6", "order=-0.8,order2=0.45"]}
both_ways = pytest.mark.parametrize("joint", "*+")


def joined(inner):
    return st.builds("({}{}{})".format, inner, st.sampled_from("*+"), inner)


expressions = st.recursive(st.just("f"), joined, max_leaves=6)
few = settings(max_examples=25)


@pytest.fixture(autouse=True)
def less_effort(monkeypatch):
    monkeypatch.setattr(threads, "_limit", 1)
    monkeypatch.setattr(valleys, "DEFAULT_STEP", 0.5)
    monkeypatch.setattr(valleys, "COARSE_ORDER_STEP", 0.5)
    monkeypatch.setattr(valleys, "VALLEYS_LISTED", 1)
    monkeypatch.setattr(valleys, "MOST_MOVES", 4)
    monkeypatch.setattr(angles, "OBLIQUE_MOVES", 1)
    monkeypatch.setattr(simulation, "SPLIT_SAMPLES", 1 << 15)
    monkeypatch.setattr(fitting, "JOINT_SAMPLES", 1 << 15)


def wired(expression, filters):
    return Circuit(Wiring.parse(expression), dict(enumerate(filters)))


def run(circuit, image):
    return circuit.run(image, Filter.apply)


def from_model(model, expression, domain=None, is_real=True):
    return fitting.from_model(simulation.Simulation(model, is_real), Wiring.parse(expression), domain, silent)


def from_pairs(pairs, expression, domain=None):
    return fitting.from_pair(pooled(pairs), Wiring.parse(expression), domain, silent)


def model_of(blur=None, psf=None, shape=(48, 56), noise=0.01):
    return Model(make_blur(blur, psf, shape), noise, SPECTRUM)


def single(model, domain=FOURIER):
    return from_model(model, "f", domain)


def mse(image, clean):
    return np.mean(np.abs(image - clean) ** 2)


def gain_db(circuit, pairs):
    return 10 * np.log10(sum(mse(*pair) for pair in pairs) / sum(mse(run(circuit, g), f) for g, f in pairs))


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


@few
@given(expressions)
def test_an_expression_survives_being_printed(expression):
    wiring = Wiring.parse(expression)
    assert Wiring.parse(f" {wiring} ") == wiring
    assert wiring.places == list(range(expression.count("f")))


@pytest.mark.parametrize(
    ("expression", "place"),
    [
        ("", 1),
        ("f+", 3),
        ("ff", 2),
        ("f * g", 5),
        ("(f+f", 5),
        ("f)", 2),
        ("()", 2),
        ("(" * 5000 + "f", MOST_BRACKETS + 1),
        ("+".join("f" * 5000), 2 * MOST_FILTERS + 1),
    ],
    ids=range(9),
)
def test_a_malformed_expression_is_refused_at_its_place(expression, place):
    with pytest.raises(OptionError, match=f"(needs '|has over ).* at character {place}: "):
        restore(SCENES[0], circuit=expression)


def test_circuits_follow_their_equations():
    random = np.random.default_rng(0)
    image = complex_noise(random, 9, 12, 2)
    domains = Domain(0.6, -0.1), FOURIER, Domain(0.2, 0.3)
    one, two, three = filters = [Filter(domain, random.random((9, 12, 1)), np.zeros(1)) for domain in domains]

    def branch(stage, picture):
        return stage.domain.inverse(stage.gain * stage.domain.forward(picture - picture.mean((0, 1))))

    def whole(stage, picture):
        return picture.mean((0, 1)) + branch(stage, picture)

    for expression, expected in {
        "f+f+f": whole(one, image) + branch(two, image) + branch(three, image),
        "f*f*f": whole(three, whole(two, whole(one, image))),
        "(f+f)*f": whole(three, whole(one, image) + branch(two, image)),
        "f*f+f": whole(two, whole(one, image)) + branch(three, image),
        "f*(f+f)": whole(two, whole(one, image)) + branch(three, whole(one, image)),
    }.items():
        assert_allclose(run(wired(expression, filters), image), expected)


@both_ways
@pytest.mark.parametrize("count", [0, 2])
def test_a_circuit_keeps_type_and_missing_pixels(joint, count):
    circuit = wired(f"f{joint}f", [Filter(FOURIER, np.full((48, 48, 1), 0.3 + 0j), np.zeros(1))] * count)
    image = np.dstack(SCENES[:3]).astype(np.float32)
    image[3, 4, 1] = np.nan
    result = run(circuit, image)
    assert result.dtype == np.float32
    assert result is not image
    assert_array_equal(np.isnan(result), np.isnan(image))
    if count:
        with pytest.raises(FrftoolError, match="shape"):
            run(circuit, image[1:])


def test_seams_have_an_adjoint_and_a_ramp_has_none_left():
    one, other = complex_noise(np.random.default_rng(0), 2, 7, 10)
    assert_allclose(np.vdot(seamless(one), other), np.vdot(one, seamless_adjoint(other)))
    assert np.ptp(seamless(np.add.outer(np.arange(50.0), np.arange(60.0)))) < 2


@few
@given(expressions, st.booleans())
def test_training_sees_the_true_circuit_and_its_gradient(expression, is_real):
    random, count = np.random.default_rng(0), expression.count("f")
    planes = complex_noise(random, 2, 2, 10, 13)
    examples = Examples(*(planes.real if is_real else planes), counted=random.random((10, 13)) > 0.3)
    domains = [Domain(*orders) for orders in random.uniform(-1, 1, (count, 2))]
    values, move = complex_noise(random, 2, count, 3, 5)

    def circuit(step):
        return wired(expression, map(SmoothFilter, domains, values + step * move))

    error, slopes = examples.gradient(circuit(0))
    applied = as_filters(circuit(0), examples.shape, np.zeros(1))
    change = np.array([run(applied, plane) - plane for plane in examples.observed])
    assert_allclose(error, mse((examples.excess + change) * examples.counted, 0))
    difference = mse(examples.left(circuit(1e-5)), 0) - mse(examples.left(circuit(-1e-5)), 0)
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
    assert_allclose(run(single(model, domain).circuit, picture), expected, atol=1e-5)


def test_a_flat_picture_stays_flat_and_a_crop_does_not_ring():
    circuit = single(model_of(psf=np.ones((5, 5)), shape=(96, 96), noise=0.005)).circuit
    assert_array_equal(run(circuit, np.full((96, 96), 0.5)), 0.5)
    crop = np.s_[90:186, 130:226]
    blurred, (wiener,) = uniform_filter(CAMERA, 5)[crop], circuit.filters.values()
    wrapped = FOURIER.inverse(FOURIER.forward(blurred) * wiener.gain[..., 0]).real
    assert mse(run(circuit, blurred), CAMERA[crop]) < min(
        mse(blurred, CAMERA[crop]) / 2, mse(wrapped, CAMERA[crop]) / 4
    )


@pytest.mark.parametrize(
    "blur",
    [
        {"blur": "motion:start=2,end=8,angle=25"},
        {"blur": "gaussian:centre=0.6,corner=1.5"},
        {"psf": np.random.default_rng(0).random((2, 2, 3, 4))},
    ],
)
def test_the_prediction_meets_simulation(blur, monkeypatch):
    model = model_of(**blur)
    monkeypatch.setattr(grids, "simulated", lambda *_: (simulation.Simulation(model, True), {}))
    grid, pairs = grids.error_grid(SCENES[0], noise=0.01, step=0.45, order_range=(0.1, 1)), simulated(model, 25)
    assert grid.kind == "predicted"
    assert grid.best[0].mse <= grid.mse.min() <= grid.fourier_mse == grid.mse[-1, -1]
    for iy, ix in (2, 2), (2, 1), (1, 0):
        design = single(model, Domain(grid.ax[ix], grid.ay[iy]))
        assert_allclose(design.errors[-1], grid.mse[iy, ix])
        assert_allclose(np.mean([mse(run(design.circuit, g), f) for g, f in pairs]), grid.mse[iy, ix], rtol=0.08)


def test_a_smaller_frame_stands_in_for_a_large_one(monkeypatch):
    monkeypatch.setattr(simulation, "SMALL_SIDE", 64)
    model = model_of("motion:start=1,end=6,angle=20", shape=(150, 201))
    design, pairs = single(model, Domain(0.95, 1)), simulated(model, 3)
    assert_allclose(np.mean([mse(run(design.circuit, g), f) for g, f in pairs]), design.errors[-1], rtol=0.08)


@pytest.mark.parametrize(("joint", "is_real"), [("*", False), ("+", True)])
def test_more_stages_from_a_model_do_better(joint, is_real):
    model = model_of("motion:start=1,end=8")
    design = from_model(model, joint.join("fff"), FOURIER, is_real)
    assert design.circuit.filters[0].domain == FOURIER
    assert len(design.errors) == len(design.circuit.filters) + 1 > 2
    assert all(later < earlier for earlier, later in pairwise(design.errors))
    pairs = simulated(model, 20, is_real)
    assert gain_db(design.circuit, pairs) > gain_db(single(model).circuit, pairs) + 0.4
    assert_allclose(gain_db(design.circuit, pairs), 10 * np.log10(design.errors[0] / design.errors[-1]), atol=0.3)


def test_a_model_gives_the_same_filter_every_time():
    one, other = (single(model_of("motion:start=1,end=8"), None).circuit.filters[0] for _ in range(2))
    assert one.domain == other.domain
    assert_array_equal(one.gain, other.gain)


def test_nothing_to_remove_gives_no_filter():
    assert single(model_of(noise=0), None).circuit.filters == {}
    design = from_pairs([(SCENES[0], SCENES[0])] * 2, "f+f+f")
    assert (design.circuit.filters, design.errors) == ({}, (0,))


@pytest.mark.parametrize("shape", [(1, 1), (1, 30), (2, 3), (20, 21)])
def test_tiny_frames_without_noise_stay_finite(shape):
    design = single(model_of("motion:length=4", shape=shape, noise=0))
    assert np.isfinite(run(design.circuit, CAMERA[: shape[0], : shape[1]])).all()
    assert design.errors[-1] <= design.errors[0]


@pytest.mark.parametrize("spoilt", [{"rings": "order=0.6"}, {"blur": "motion:start=2,end=6", "noise": 0.01}])
def test_one_stage_from_one_pair_is_the_single_method(spoilt):
    observed = degrade(SCENES[0], **spoilt)
    design = from_pairs([(observed, SCENES[0])], "f")
    result = restore(observed, reference=SCENES[0], method="single")
    assert_allclose(run(design.circuit, observed), result.image, atol=1e-6)
    assert_allclose(design.errors, (result.mse_before, result.mse_after), rtol=1e-5)


@pytest.mark.parametrize(
    ("joint", "spoilt", "taught", "least"),
    [
        ("+", CROSSED, 3, 12),
        ("+", {"blur": "motion:start=1,end=7", "noise": 0.005}, 1, 1),
        ("*", {"blur": "motion:start=1,end=7", "noise": 0.005}, 6, 3),
    ],
)
def test_a_circuit_helps_on_pictures_that_it_has_not_seen(joint, spoilt, taught, least):
    pairs = [(degrade(scene, **spoilt, seed=seed), scene) for seed, scene in enumerate(SCENES)]
    one, more = (from_pairs(pairs[:taught], joint.join("f" * stages)) for stages in (1, 2))
    assert gain_db(more.circuit, pairs[6:]) > max(least, gain_db(one.circuit, pairs[6:]))
    assert all(later <= earlier for earlier, later in pairwise(more.errors))
    assert_allclose(more.errors[-1], np.mean([mse(run(more.circuit, g), f) for g, f in pairs[:taught]]))


@pytest.mark.parametrize(
    ("joint", "noises", "scenes"),
    [("*", [0], [0]), ("+", [0], [0]), ("*", [0] * 4, [0] * 4), ("+", range(4), range(4))],
    ids=["one pair in series", "one pair in parallel", "copies of it", "many scenes"],
)
def test_no_reference_is_painted_onto_noise(joint, noises, scenes):
    pairs = [
        (np.random.default_rng(seed).normal(0.5, 0.2, (48, 48)), SCENES[scene])
        for seed, scene in zip(noises, scenes, strict=True)
    ]
    design = from_pairs(pairs, joint.join("f" * 4))
    assert 10 * np.log10(np.mean([clean.var() for _, clean in pairs]) / design.errors[-1]) < 1.5


@both_ways
def test_a_circuit_for_a_blur_does_not_remember_its_reference(joint):
    clean = SCENES[0]
    pair = degrade(clean, blur="motion:start=1,end=7", noise=0.005), clean
    circuit = from_pairs([pair], joint.join("f" * 4), domain=FOURIER).circuit
    for other in np.random.default_rng(0).normal(clean.mean(), 0.2, clean.shape), SCENES[3]:
        before, after = (np.corrcoef(image.ravel(), clean.ravel())[0, 1] for image in (other, run(circuit, other)))
        assert after < max(before, 0) + 0.1


def test_colour_pairs_with_missing_pixels():
    cleans = [np.dstack([scene, scene.T]) for scene in SCENES[:3]]
    pairs = [(degrade(clean, blur="motion:start=1,end=7", noise=0.005) + np.array([0, 0.1]), clean) for clean in cleans]
    pairs[1][0][5, 6] = np.nan
    design = from_pairs(pairs, "f*f", domain=FOURIER)
    assert_allclose(design.circuit.filters[0].offset, [0, -0.1], atol=0.02)
    assert design.errors[-1] < design.errors[0] / 3


def parts_of(wiring):
    places = wiring.places
    return {str(wiring.only(some)) for count in range(len(places)) for some in combinations(places, count + 1)}


@few
@given(st.recursive(st.just("f"), joined, max_leaves=5))
@example("f+(f+f)*f")
@example("f*(f*f+f)")
def test_every_part_of_a_plan_is_fitted_once(expression):
    plan = Wiring.parse(expression)
    fits = list(grown(plan, Wiring.parse("f"), lambda _, larger: larger, lambda _: 0))
    assert sorted(map(str, fits)) == sorted(parts_of(plan))
    assert all(Wiring.parse(str(fit)) == fit for fit in fits)


def test_a_vast_plan_has_few_rivals_of_each_size():
    plan = Wiring.parse("+".join(["(f+f)*f*(f+f*f)"] * 5))
    sizes = [len(fit.places) for fit in grown(plan, Wiring.parse("f"), lambda _, larger: larger, lambda _: 0)]
    assert max(map(sizes.count, sizes)) == MOST_RIVALS


def test_a_circuit_is_never_worse_than_its_parts():
    clean = SCENES[0]
    observed = degrade(
        clean, rings=[f"{spec},amplitude=0.3" for spec in ("order=0.6,order2=-0.8,angle=25", "order=0.7")], noise=0.02
    )
    errors = {part: from_pairs([(observed, clean)], part).errors[-1] for part in parts_of(Wiring.parse("f+f*f"))}
    assert errors["f+f*f"] == min(errors.values()) < errors["f"] / 2


@pytest.mark.parametrize("form", ["real", "complex"])
@pytest.mark.parametrize("shape", [(64, 64), (45, 120), (101, 50)])
def test_oblique_foci_gather_their_chirps(shape, form):
    specs = "order=0.6,order2=-0.8,angle=25,x=12", "order=0.9,order2=0.55,angle=40,y=30,amplitude=0.07"
    noise = np.random.default_rng(0).normal(0, 0.03, shape)
    # The strongest chirp must be found. A weaker one may stay hidden until that is removed.
    for removed, spec in enumerate(specs):
        found = oblique_foci(degrade(noise, rings=[f"{one},form={form}" for one in specs[removed:]]))
        chirp = degrade(np.zeros(shape), rings=f"{spec},form=complex")
        peak = max(np.abs(domain.forward(one)).max() for domain in found for one in (chirp, chirp.conj()))
        assert peak > 0.99 * np.linalg.norm(chirp)


@both_ways
def test_a_circuit_finds_the_oblique_domain_that_a_single_filter_must_be_given(joint):
    observed = degrade(SCENES[0], rings="order=0.6,order2=-0.8,angle=25,amplitude=0.3", noise=0.005)
    upright, told = (from_pairs([(observed, SCENES[0])], "f", one) for one in (None, Domain(0.6, -0.8, 25, 25)))
    found = from_pairs([(observed, SCENES[0])], f"f{joint}f")
    assert found.circuit.filters[0].domain.theta1 == pytest.approx(25, abs=0.5)
    assert found.errors[-1] < min(1.05 * told.errors[-1], upright.errors[-1] / 5)


@pytest.mark.parametrize("knowledge", [{"reference": SCENES[0]}, {"blur": "motion:start=1,end=7"}])
def test_a_circuit_reports_each_filter_and_is_saved(knowledge, tmp_path):
    observed = degrade(SCENES[0], noise=0.005, **(CROSSED if "reference" in knowledge else knowledge))
    result = restore(observed, circuit="(f + f) * f", **knowledge)
    assert (result.method, [stage.found["circuit"] for stage in result.stages]) == ("circuit", ["(f+f)*f"] * 3)
    save_filter(tmp_path / "circuit.npz", result.filter)
    again = restore(observed, filter=load_filter(tmp_path / "circuit.npz"))
    assert_allclose(again.image, result.image, atol=1e-5)
    assert (again.method, again.stages) == (result.method, result.stages)


@pytest.mark.parametrize(("method", "expression"), [("single", "f"), ("series", "f*f*f"), ("parallel", "f+f+f")])
def test_the_named_methods_are_circuits(method, expression, monkeypatch):
    plans = []
    monkeypatch.setattr(fitting, "from_pair", lambda _, plan, *__: plans.append(plan) or Design(Circuit(plan), (1,)))
    for how in {"method": method}, {"circuit": expression}:
        restore(SCENES[1], reference=SCENES[0], **how)
    assert plans == [Wiring.parse(expression)] * 2


def test_wrong_requests_are_refused():
    for options in {"circuit": 3}, {"method": "series"}, {"stages": 2}, {"keep": "fringes"}, {"remove": "stripes"}:
        with pytest.raises(OptionError):
            restore(SCENES[0], **{"circuit": "f"} | options)
    with pytest.raises(FrftoolError, match="48"):
        learn_filter([SCENES[0], CAMERA], references=[SCENES[1], CAMERA])
