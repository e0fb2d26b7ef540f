import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage
from skimage import data

import frftool
from frftool.holograms.phase import unwrapped
from frftool.transforms.propagation import Propagator

Y, X = np.indices((113, 130))
OPTICS = {"wavelength": "530nm", "pitch": "2.2um"}
SETUP = "wavelength=530nm,pitch=2.2um"


def dots(seed, count=6):
    """White, with black discs."""
    places = np.random.default_rng(seed).uniform((22, 22, 2.5), (108, 91, 5), (count, 3))
    return 1 - ndimage.gaussian_filter(1.0 * np.any([np.hypot(X - x, Y - y) < r for x, y, r in places], 0), 0.8)


CELLS = dots(0)


def recorded(picture, keys="", millimetres=1.1):
    return frftool.degrade(picture, hologram=f"{SETUP},distance={millimetres}mm,{keys}", noise=0.003)


def error(wave, truth):
    return np.mean(np.abs(wave * np.vdot(wave, truth) / np.vdot(wave, wave) - truth) ** 2)


@pytest.mark.parametrize("shape", [(128, 128), (131, 160)])
def test_a_gaussian_beam_spreads_as_its_closed_form(shape):
    squares = sum((axis - n // 2) ** 2 for axis, n in zip(np.indices(shape), shape, strict=True))
    waist, spread = 5, 120
    q = 1 + 1j * spread / (np.pi * waist**2)
    wave = Propagator(shape, spread, kind=np.complex128).apply(np.exp(-squares / waist**2))
    assert np.allclose(wave, np.exp(-squares / (waist**2 * q)) / q, atol=1e-12)


def test_a_grating_returns_at_the_talbot_distance_and_is_shifted_at_half():
    grating = np.tile(np.arange(64) % 16 < 5, (8, 1)) * 1.0
    assert np.allclose(Propagator(grating.shape, 2 * 16**2).apply(grating), grating, atol=1e-6)
    assert np.allclose(Propagator(grating.shape, 16**2).apply(grating), np.roll(grating, 8, 1), atol=1e-6)


def test_a_steep_plane_wave_has_the_exact_phase_and_an_evanescent_one_dies():
    x, fineness, spread = np.tile(np.arange(40), (6, 1)), 2.5, 30
    light = Propagator(x.shape, spread, fineness, np.complex128)
    wave = np.exp(2j * np.pi * 0.3 * x)
    turns = spread / fineness**2 * (np.sqrt(1 - (0.3 * fineness) ** 2) - 1)
    assert np.allclose(light.apply(wave), wave * np.exp(2j * np.pi * turns))
    assert np.allclose(light.apply(np.exp(2j * np.pi * 0.45 * x)), 0)


def test_propagation_is_the_canonical_transform_of_free_space():
    spot = np.outer(*(np.exp(-((np.arange(128) - centre) ** 2) / 30) for centre in (70, 60)))
    assert np.allclose(Propagator(spot.shape, 64).apply(spot), frftool.lct2(spot, [[1, 0.5], [0, 1]]), atol=1e-6)


@given(st.integers(1, 12), st.integers(1, 12), st.floats(-300, 300), st.sampled_from([0, 0.5, 3]))
def test_the_way_back_is_the_adjoint(height, width, spread, fineness):
    one, other = np.random.default_rng(0).normal(size=(2, height, width, 2)) @ [1, 1j]
    light = Propagator(one.shape, spread, fineness, np.complex128)
    assert np.vdot(other, light.apply(one)) == pytest.approx(np.vdot(light.adjoint(other), one))


@pytest.mark.parametrize(("absorption", "delay"), [(0.9, 0), (0, 1), (0.5, 0.8)])
def test_the_focus_is_found_and_the_twin_goes(absorption, delay):
    hologram = recorded(CELLS, f"absorption={absorption},delay={delay}") * (1 + X / 600 - Y / 900)
    truth = (1 - absorption * (1 - CELLS)) * np.exp(1j * delay * (1 - CELLS))
    result, plain = (frftool.refocus(hologram, twin_removal=wanted, **OPTICS) for wanted in (True, False))
    assert [depth.distance for depth in result.depths] == pytest.approx([1.1e-3], rel=0.015)
    assert error(result.wave, truth) < error(plain.wave, truth) / 20


def test_a_dense_object_loses_most_of_its_twin():
    photo = 0.2 + 0.8 * data.camera()[::4, ::4] / 255
    result, plain = (frftool.refocus(recorded(photo), twin_removal=wanted, **OPTICS) for wanted in (True, False))
    assert error(result.amplitude, photo) < 0.6 * error(plain.amplitude, photo)


def test_objects_at_two_depths_are_listed_with_their_places():
    near, far = dots(1, 4), dots(2, 4)
    depths = frftool.refocus(recorded(near, "", 0.8) * recorded(far, "", 2.1), twin_removal=False, **OPTICS).depths
    depths = sorted(depths, key=lambda depth: depth.order)
    assert [depth.distance for depth in depths] == pytest.approx([0.8e-3, 2.1e-3], rel=0.03)
    for depth, picture in zip(depths, (near, far), strict=True):
        assert ndimage.minimum_filter(picture, 9)[depth.y, depth.x] < 0.5


@pytest.mark.parametrize("angle", [40, 220])
def test_off_axis_gives_the_carrier_the_focus_and_the_phase(angle):
    result = frftool.refocus(
        recorded(CELLS, f"absorption=0.3,delay=1,carrier=0.4,angle={angle}"), off_axis=True, **OPTICS
    )
    truth = (1 - 0.3 * (1 - CELLS)) * np.exp(1j * (1 - CELLS))
    assert complex(*result.carrier) == pytest.approx(0.4 * np.exp(1j * np.radians(angle)), abs=1e-4)
    assert result.distance == pytest.approx(1.1e-3, rel=0.05)
    assert np.mean(np.abs(result.wave - truth) ** 2) < np.var(truth) / 15


def test_a_phase_of_many_turns_is_unwrapped():
    hill = 20 * np.exp(-((X - 65) ** 2 + (Y - 55) ** 2) / 400)
    assert np.allclose(unwrapped(np.exp(1j * hill)), hill, atol=1e-4)


@pytest.mark.parametrize("keys", ["", "carrier=0.4"])
def test_a_background_takes_off_the_sensors_blemishes(keys):
    dirt = 1 + ndimage.gaussian_filter(np.random.default_rng(0).normal(size=X.shape), 8) * 3
    frame, empty = (recorded(picture, keys) * dirt for picture in (CELLS, 1 + 0 * CELLS))
    options = {"distance": "1.1mm", "off_axis": bool(keys), "twin_removal": False, **OPTICS}
    clean = frftool.refocus(recorded(CELLS, keys), **options).wave
    errors = [error(frftool.refocus(frame, background=one, **options).wave, clean) for one in (empty, None)]
    assert errors[0] < 0.7 * errors[1]


@pytest.mark.parametrize("sensor", ["colour", "mosaic", "holes", "hot", "padded"])
def test_any_sensor_serves(sensor):
    hologram = recorded(CELLS)
    frame = {
        "colour": hologram[..., None] * [0.1, 1, 0.3],
        "mosaic": hologram * np.array([[0.2, 1], [1, 0.4]])[Y % 2, X % 2],
        "holes": np.where((X * 7 + Y * 13) % 101, hologram, np.nan),
        "hot": np.where((X * 7 + Y * 13) % 499, hologram, 12),
        "padded": np.where(X < 126, hologram, -9999),
    }[sensor]
    result, plain = (frftool.refocus(one, twin_removal=False, **OPTICS) for one in (frame, hologram))
    assert result.distance == pytest.approx(1.1e-3, rel=0.015)
    assert error(result.wave, plain.wave) < np.var(CELLS) / 20
    assert (result.sure, result.warnings) == (True, ())


@pytest.mark.parametrize("name", ["camera", "brick", "text", "coins", "checkerboard", "coffee"])
@pytest.mark.parametrize("off_axis", [False, True])
def test_a_photograph_has_no_focus(name, off_axis):
    with pytest.raises(frftool.FrftoolError, match="no focus found"):
        frftool.refocus(getattr(data, name)()[:256, :256], off_axis=off_axis)


def test_the_command_needs_no_optics_and_its_order_can_be_given_back(command):
    Image.fromarray(np.uint8(255 * CELLS)).save("cells.png")
    command("degrade cells.png --hologram order=0.35,absorption=0.6 -o hologram.png")
    record = command("refocus hologram.png -o object.png --report report.png --json").record
    assert (record["order"], record["distance"]) == (pytest.approx(0.35, abs=0.005), None)
    assert np.corrcoef(np.ravel(Image.open("object.png")), CELLS.ravel())[0, 1] > 0.97
    assert Image.open("report.png").width > 1000
    command(f"refocus hologram.png --order {record['order']} --no-twin-removal -o wave.npy")
    command(f"refocus hologram.png --order {record['order']} --no-twin-removal --view phase -o phase.tif")
    assert np.allclose(np.exp(1j * tifffile.imread("phase.tif")), np.exp(1j * np.angle(np.load("wave.npy"))), atol=1e-4)


def test_stacks_and_batches_have_a_focus_for_each_and_a_blank_frame_fails_alone(command):
    tifffile.imwrite(
        "stack.tif", np.float32([recorded(CELLS, "", one) for one in (0.8, 1.5)]), photometric="minisblack"
    )
    Image.new("L", (40, 40), 99).save("blank.png")
    line = (
        "refocus blank.png stack.tif --wavelength 530nm --pitch 2.2um --range 0.5mm,3mm --no-twin-removal --out-dir out"
    )
    call = command(line, status=1)
    assert "blank.png: no focus found" in call.stderr
    assert re.search(r"page 2: refocused at order 0\.57\d+, 1\.(49|5)", call.stdout)
    assert tifffile.imread("out/stack.tif").shape == (2, *X.shape)
    assert [path.name for path in Path("out").iterdir()] == ["stack.tif"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--wavelength 530 --pitch 2um", "with its unit"),
        ("--wavelength 530nm --pitch 2um --distance 0.001", "with its unit"),
        ("--wavelength 530nm --pitch 2um --range 1,2mm", "with its unit"),
        ("--wavelength 530nm --pitch 2um --range 2mm,1mm", "a nearer and a farther"),
        ("--wavelength 530nm --pitch 2um --distance -1mm", "positive"),
        ("--wavelength 530nm", "go together"),
        ("--distance 1mm", "needs the wavelength"),
        ("--order 0.3 --distance 1mm", "give one of them"),
        ("--carrier 0.2,0.1", "only an off-axis"),
        ("--off-axis --carrier 40,12", "cycles per pixel"),
        ("--order nan", "between 0 and 1"),
    ],
)
def test_a_wrong_call_gets_one_line(command, options, cause):
    (line,) = command(f"refocus any.png -o out.png {options}", status=2).stderr.splitlines()
    assert cause in line
