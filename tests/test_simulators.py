import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import find_peaks

import frftool
from frftool.degradations import fields
from frftool.degradations.film import WAVELENGTHS, Film
from frftool.degradations.laser import Laser
from frftool.degradations.screen import Screen
from frftool.degradations.stripes import Striping

GREY = np.full((256, 256, 3), 0.5, np.float32)
CIRCLES = "size=120,cycles=8,x=0,y=0,lopsided=0,"
SQUARE_ON = "angle=0,tilt=0,distortion=0,defocus=0,"
each_simulator = pytest.mark.parametrize("kind", [Film, Screen, Laser])
each_option = pytest.mark.parametrize("name", ["film", "screen", "laser"])


def rng(seed=0):
    return np.random.default_rng(seed)


def strongest_frequency(plane):
    spectrum = np.abs(np.fft.fft2(plane - plane.mean()))
    row, column = np.unravel_index(spectrum.argmax(), spectrum.shape)
    return np.hypot(np.fft.fftfreq(plane.shape[0])[row], np.fft.fftfreq(plane.shape[1])[column])


@pytest.mark.parametrize("channel", range(3))
def test_ring_radii_go_as_the_root_of_order_times_wavelength(channel):
    profile = frftool.degrade(GREY, film=CIRCLES + "contact=0,band=0")[0, :, channel]
    expected = 120 * np.sqrt(np.arange(1, 6) / 8 * WAVELENGTHS[channel] / WAVELENGTHS[1])
    assert find_peaks(profile)[0][:5] == pytest.approx(expected, abs=1)


def test_the_contact_is_flat_and_bright_and_dark_in_a_negative():
    spec = CIRCLES + "contact=0.3,contrast=0.02"
    assert frftool.degrade(GREY, film=spec)[0, :35] == pytest.approx(0.51, abs=3e-4)
    assert frftool.degrade(GREY, film=spec + ",stock=negative")[0, :35].max() < 0.49


def test_a_broad_band_shows_fewer_rings():
    led, lamp = (frftool.degrade(GREY, film=f"{CIRCLES}band={band}")[0, 90:120, 1].std() for band in (20, 100))
    assert lamp < led / 5


def test_grey_light_and_grey_pictures_see_the_green_band():
    green = frftool.degrade(GREY, film="form=contours")[..., 1]
    assert np.array_equal(frftool.degrade(GREY[..., 0], film="form=contours"), green)
    assert np.array_equal(frftool.degrade(GREY, film="form=contours,light=grey")[..., 0], green)


@pytest.mark.parametrize(("mosaic", "beat"), [(1, 1 / 16), (1, -1 / 32), (0.5, 1 / 32)])
def test_the_beat_is_the_difference_of_display_and_mosaic(mosaic, beat):
    seen = frftool.degrade(GREY, screen=f"{SQUARE_ON}pitch={1 / (mosaic + beat)}")
    assert strongest_frequency(seen[..., 0] - seen[..., 2]) == pytest.approx(abs(beat))


def test_one_reflection_has_its_period_and_keeps_the_brightness():
    seen = frftool.degrade(GREY[..., 0], laser="count=1,dust=0,finest=16,widest=16,wander=0,contrast=0.1")
    assert strongest_frequency(seen) == pytest.approx(1 / 16, rel=0.25)
    assert seen.mean() == pytest.approx(0.5, abs=2e-3)
    assert seen.std() == pytest.approx(0.5 * 0.1 / np.sqrt(2), rel=0.4)


def test_no_contrast_gives_the_truth():
    picture = rng().random((40, 50, 3))
    assert np.array_equal(frftool.degrade(picture, film="contrast=0,stock=negative", laser="contrast=0"), picture)
    tinted = GREY * [0.4, 1, 1.6]
    assert frftool.degrade(tinted, screen="contrast=0") == pytest.approx(tinted)
    truth = frftool.degrade(picture, screen="contrast=0")
    assert np.array_equal(truth, frftool.degrade(picture, screen="contrast=0,pitch=2", seed=1))
    assert np.abs(frftool.degrade(picture, screen="contrast=1e-4") - truth).max() < 1e-3


@pytest.mark.parametrize("name", ["film", "screen", "laser", "halftone", "stripes"])
def test_shapes_follow_the_seed(name):
    first, again, other = (frftool.degrade(GREY, **{name: ""}, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other, atol=1e-3)


@each_option
def test_missing_pixels_stay_and_do_not_spread(name):
    picture = GREY[:32, :32].copy()
    picture[10:14, 10:14] = np.nan
    assert np.allclose(frftool.degrade(picture, **{name: "contrast=0"}), picture, equal_nan=True)


@each_simulator
@pytest.mark.parametrize("shape", [(1, 1), (3, 40, 1), (65, 47, 3), (30, 31, 4)])
def test_random_draws_keep_shape_and_precision(kind, shape):
    picture = np.full(shape, 0.5, np.float32)
    for seed in range(10):
        simulator = kind.random(rng(seed), shape)
        seen = simulator.apply(picture, rng(seed))
        assert (seen.shape, seen.dtype) == (shape, np.float32)
        assert np.isfinite(seen).all()
        assert np.allclose(replace(simulator, contrast=0).apply(picture, rng()), 0.5)


@each_simulator
def test_strips_leave_no_seams_and_bound_the_memory(kind, monkeypatch):
    picture = rng().random((1500, 128, 3), np.float32)
    simulator = kind.random(rng(), picture.shape)
    whole = simulator.apply(picture, rng())
    monkeypatch.setattr(fields, "STRIP_PIXELS", 33 * 128)
    tracemalloc.start()
    pieced = simulator.apply(picture, rng())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.allclose(pieced, whole, atol=1e-4)
    assert peak < 2 * picture.nbytes


def test_a_sensors_lines_have_their_offset_and_gain():
    steps = np.repeat([[0.0], [0.5]], 300, 1)
    dark, grey = frftool.degrade(steps, stripes="offset=0.03,gain=0.05")
    assert dark.std() == pytest.approx(0.03, rel=1e-3)
    assert np.log((grey - dark) / 0.5).std() == pytest.approx(0.05, rel=1e-3)


def test_readout_channels_repeat_and_rows_are_even():
    seen = frftool.degrade(GREY, stripes="angle=0,period=6,repeat=1")
    assert np.allclose(seen[6:], seen[:-6], atol=1e-6)
    assert np.allclose(seen, seen[:, :1, :1], atol=1e-6)
    assert seen.std() > 0.01


def test_shadows_set_in_quickly_and_fade_slowly():
    steps = np.diff(np.log(frftool.degrade(GREY[..., 0], stripes="form=shadows,length=40")), axis=0)
    assert -steps.min() > 4 * steps.max() > 0


def test_stuck_lines_are_black_or_white_in_each_channel():
    seen = frftool.degrade(GREY, stripes="dead=3,saturated=2,colour=separate")
    assert [(seen == value).all(0).sum(0).tolist() for value in (0, 1)] == [[3, 3, 3], [2, 2, 2]]
    assert not (seen == 0).all((0, 2)).any()


@pytest.mark.parametrize("shape", [(1, 1), (3, 40, 1), (65, 47, 3), (30, 31, 4)])
def test_random_stripes_keep_shape_and_precision(shape):
    for seed in range(30):
        seen = Striping.random(rng(seed), shape).apply(np.full(shape, 0.5, np.float32), rng(seed))
        assert (seen.shape, seen.dtype) == (shape, np.float32)
        assert np.isfinite(seen).all()


def test_the_command_matches_the_library(command):
    np.save("flat.npy", GREY)
    command("degrade flat.npy --film spots=2 --screen '' --laser count=3 --seed 5 -o out.npy")
    assert np.allclose(np.load("out.npy"), frftool.degrade(GREY, film="spots=2", screen="", laser="count=3", seed=5))


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("--film spots=1.5", "spots must be a whole number"),
        ("--film form=waves", "form is spots or contours"),
        ("--film form=contours,x=3", "x goes with form=spots"),
        ("--screen pitch=0", "pitch must be from 0.4 to 20"),
        ("--screen radius=3", "none of the keys"),
        ("--laser finest=30,widest=10", "finest must not exceed widest"),
        ("--stripes form=waves", "form is sensor or shadows"),
        ("--stripes dead=-1", "dead must be from 0"),
        ("--halftone period=4,ruling=150", "give only one of period and ruling"),
        ("--laser contrast=nan", "contrast must be a number"),
    ],
)
def test_a_bad_spec_gives_one_line(command, option, cause):
    np.save("flat.npy", GREY[:4, :4])
    (line,) = command(f"degrade flat.npy {option} -o out.npy", status=2).stderr.splitlines()
    assert cause in line
