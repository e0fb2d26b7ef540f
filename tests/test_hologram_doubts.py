"""Holograms as laboratories record them: thick specimens, cells in focus, series, and frames that were processed."""

import json

import numpy as np
import pytest
import tifffile
from scipy import ndimage
from skimage import data

import frftool
from frftool.transforms.propagation import Propagator

RNG = np.random.default_rng(1)
Y, X = np.indices((112, 128))
OPTICS = {"wavelength": 5e-7, "pitch": 2e-6}
METRES = 8e-6  # of distance for each square pixel of spread, with these optics
INSIDE = (1 - ((X - 60) ** 2 + (Y - 52) ** 2) / 24**2).clip(0)
CELL = 2.5 * INSIDE**2
PLACES = (30, 25), (92, 38), (55, 61), (101, 84), (37, 90)
BEADS = 1 - 0.8 * ndimage.gaussian_filter(sum(1.0 * (np.hypot(X - x, Y - y) < 3) for x, y in PLACES), 0.7)


def on_sensor(wave, spread):
    return Propagator((224, 240), spread, 0.25).apply(np.pad(wave + 0j, 56, "edge"))[56:-56, 56:-56]


def counts(wave):
    return RNG.poisson(2000 * np.abs(wave) ** 2).astype(np.float32)


def off_axis(wave, spread=0, carrier=(0.21, 0.17), bend=0):
    bowl = bend * ((X - 64) ** 2 + (Y - 56) ** 2) / 64**2
    return counts(on_sensor(wave, spread) + np.exp(1j * (bowl - 2 * np.pi * (carrier[0] * X + carrier[1] * Y))))


def slope(phase, truth=CELL):
    return np.polyfit(truth.ravel(), phase.ravel(), 1)[0]


def quickly(hologram, **options):
    return frftool.refocus(hologram, twin_removal=False, **OPTICS, **options)


@pytest.mark.parametrize("spread", [120, 300])
def test_a_thick_specimen_gets_its_best_focus_and_a_warning(spread):
    body = ndimage.gaussian_filter(1.0 * (np.hypot((X - 64) / 24, (Y - 56) / 12) < 1), 0.7)
    grain = ndimage.gaussian_filter(RNG.normal(size=X.shape) + 1j * RNG.normal(size=X.shape), 1.2)
    hologram = counts(on_sensor(1 - body + body * 0.7 * grain / grain.std(), spread))
    result = quickly(hologram)
    assert result.distance == pytest.approx(spread * METRES, rel=0.15)
    assert not result.sure
    assert "doubtful" in result.warnings[0]


def test_with_the_optics_a_wrong_kind_of_picture_is_named(command):
    np.save("photo.npy", data.coins()[:96, :96])
    np.save("tilted.npy", off_axis(np.exp(1j * CELL)))
    call = command("refocus photo.npy tilted.npy --wavelength 500nm --pitch 2um --no-twin-removal --out-dir out --json")
    assert [json.loads(line)["sure"] for line in call.stdout.splitlines()] == [False, False]
    assert [("doubtful" in line, "--off-axis" in line) for line in call.stderr.splitlines()] == [(1, 0), (1, 1)]


@pytest.mark.parametrize("spread", [0, 150])
@pytest.mark.parametrize(("phase", "absorption"), [(CELL, 0), (CELL, 0.08), (5 * INSIDE**0.5, 0)])
def test_a_cell_is_focused_and_not_the_spot_that_it_makes_as_a_lens(phase, absorption, spread):
    result = quickly(off_axis(np.exp((1j - absorption) * phase), spread), off_axis=True)
    assert result.distance == pytest.approx(spread * METRES, rel=0.12)
    assert slope(result.phase, phase) == pytest.approx(1, abs=0.03)
    assert (result.sure, result.warnings) == (True, ())


@pytest.mark.parametrize("bend", [8, -20])
def test_a_curved_reference_is_taken_off_by_a_background_or_else_named(bend):
    hologram, empty = off_axis(np.exp(1j * CELL), bend=bend), off_axis(1 + 0 * X, bend=bend)
    result = quickly(hologram, off_axis=True, distance=0, background=empty)
    assert np.sqrt(np.mean((result.phase - CELL) ** 2)) < 0.05
    assert not result.warnings
    assert "--background" in quickly(hologram, off_axis=True, distance=0).warnings[0]
    with pytest.raises(frftool.FrftoolError, match="background has no carrier"):
        quickly(hologram, off_axis=True, background=counts(1 + 0 * X))


@pytest.mark.parametrize("drift", [-0.003, 0.003])
def test_a_carrier_along_an_axis_gives_one_sign_on_either_side_of_it(drift):
    result = quickly(off_axis(np.exp(1j * CELL), carrier=(0.3, drift)), off_axis=True, distance=0)
    assert slope(result.phase) == pytest.approx(1, abs=0.03)


def test_a_negative_phase_in_focus_names_the_carrier_that_flips_it():
    hologram = off_axis(np.exp(1j * CELL), carrier=(-0.21, -0.17))
    assert "--carrier -0.210,-0.170" in quickly(hologram, off_axis=True, distance=0).warnings[0]
    result = quickly(hologram, off_axis=True, distance=0, carrier=(-0.2, -0.2))
    assert (slope(result.phase), result.warnings) == (pytest.approx(1, abs=0.03), ())


@pytest.mark.parametrize("inputs", ["stack.tif", "0.tif 1.tif"])
def test_the_phase_keeps_its_sign_in_a_series_that_passes_through_the_focus(command, inputs):
    pages = [off_axis(np.exp(1j * CELL), spread, (-0.2, -0.2)) for spread in (80, -80)]
    for name, values in {"stack.tif": pages, "0.tif": pages[0], "1.tif": pages[1]}.items():
        tifffile.imwrite(name, np.array(values))
    call = command(f"refocus {inputs} --off-axis --no-twin-removal --view phase --out-dir out")
    phases = np.reshape([tifffile.imread(f"out/{name}") for name in inputs.split()], (2, -1))
    assert list(map(slope, phases)) == pytest.approx([1, 1], abs=0.03)
    (line,) = call.stderr.splitlines()
    assert "behind the sensor" in line


@pytest.fixture
def dusty():
    """A hologram of beads in a beam with dust, and that beam alone."""
    beam = 1 + 0.5 * ndimage.gaussian_filter(RNG.normal(size=X.shape), 3)
    return counts(on_sensor(BEADS, 100) * beam), counts(beam)


@pytest.mark.parametrize(("floor", "cause", "error"), [(-np.inf, "swing around zero", 0.03), (0, "cut off", 0.2)])
def test_a_subtracted_background_is_named_and_the_focus_is_found(dusty, floor, cause, error):
    result = quickly(np.subtract(*dusty).clip(floor))
    assert result.distance == pytest.approx(100 * METRES, rel=error)
    assert cause in result.warnings[0]


def test_a_subtracted_background_is_put_back_if_it_is_given(dusty):
    raw, processed = (quickly(one, background=dusty[1], order=0.4) for one in (dusty[0], np.subtract(*dusty)))
    assert np.allclose(processed.wave, raw.wave, atol=1e-4)
    assert (len(raw.warnings), len(processed.warnings)) == (0, 1)


def test_a_background_is_not_divided_out_twice(dusty):
    once, twice = (quickly(np.divide(*dusty), background=one, order=0.4) for one in (None, dusty[1]))
    assert np.array_equal(once.wave, twice.wave)
    assert "divided out already" in twice.warnings[0]


def test_saturated_fringes_are_named(dusty):
    assert "saturated" in quickly(dusty[0].clip(0, 2300), order=0.4).warnings[0]
