import json
import re
import runpy
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import Image
from scipy import ndimage
from skimage import data

import frftool
from frftool.calibration.learning import ONE_SCENE, learn_shared
from frftool.progress import silent

Y, X = np.indices((128, 128))
CLOUD = np.exp(-np.exp(-((np.hypot(X - 70, Y - 55) / 14) ** 2)))
BEAM = 0.5 * np.exp(-((np.hypot(X - 60, Y - 64) / 110) ** 2))
PHOTOS = [
    data.camera(),
    data.coins(),
    data.moon(),
    data.chelsea()[..., 1],
    data.coffee()[..., 1],
    data.astronaut()[..., 1],
]
SCENES = [0.2 + photo[top : top + 128, 100:228] / 400 for photo in PHOTOS for top in (20, 160)]
SPECKLE = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=X.shape), 1.5)
SPECKLE -= ndimage.gaussian_filter(SPECKLE, 4)
SPECKLE /= SPECKLE.std()


def beams(count, seed=0, noise=0.002):
    """Two fringe systems whose phases wander freely, in a beam whose power does too."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        one, other = rng.uniform(0, 2 * np.pi, 2)
        fringes = 0.1 * np.cos(0.6 * X + 0.2 * Y + one) + 0.06 * np.cos((X**2 + Y**2) / 400 + other)
        yield rng.uniform(0.9, 1.1) * BEAM * (1 + fringes) + rng.normal(0, noise, X.shape)


FLATS, SHOT = list(beams(12)), next(beams(1, seed=5)) * CLOUD


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def test_drifting_fringes_go_and_the_absorbed_light_stays():
    result = frftool.restore(0.6 * SHOT, flats=FLATS)
    found = result.stages[0].found
    assert rms(result.image - CLOUD) < 0.006
    assert np.sum(1 - result.image) == pytest.approx(np.sum(1 - CLOUD), rel=0.02)
    assert 5 <= found["components"] <= 7
    assert found["residual"] == pytest.approx(found["noise"], rel=0.15)
    assert np.allclose(frftool.restore(0.6 * SHOT, flats=FLATS, flat_mode="density").image, -np.log(result.image))


def test_one_flat_is_a_plain_division():
    assert np.allclose(frftool.restore(2 * FLATS[0] * CLOUD, flats=FLATS[0]).image, CLOUD, atol=2e-3)


@pytest.mark.parametrize("inverted", [False, True])
def test_a_mask_marks_the_subject_and_the_whole_frame_is_corrected(inverted):
    assert rms(frftool.restore(SHOT, flats=FLATS, mask=(CLOUD < 0.999) != inverted).image - CLOUD) < 0.006


def test_a_subject_that_fills_the_frame_still_loses_its_fringes():
    scene = SCENES[7]
    result = frftool.restore(SHOT / CLOUD * scene, flats=FLATS).image
    assert rms(result * scene.mean() / result.mean() - scene) < 0.007


def test_subtracting_keeps_the_sky_level_and_the_stars():
    rng = np.random.default_rng(0)

    def sky(contrast):
        stars = np.zeros(X.shape)
        stars[tuple(rng.integers(128, size=(2, 12)))] = rng.uniform(2e3, 2e4, 12)
        truth = 500 + ndimage.gaussian_filter(stars, 1.3)
        return truth + contrast * 20 * SPECKLE + rng.normal(0, 2, X.shape), truth

    shot, truth = sky(1.6)
    result = frftool.restore(shot, flats=[sky(1)[0] for _ in range(9)], flat_mode="subtract").image
    assert rms(result - truth) < 3.5
    assert result.mean() == pytest.approx(shot.mean(), rel=1e-5)


def test_memory_does_not_grow_with_the_number_of_flats(monkeypatch):
    monkeypatch.setattr("frftool.calibration.components.MOST_HELD", 12)
    peaks = []
    for count in 24, 96:
        tracemalloc.start()
        learned = frftool.learn_filter(flats=beams(count))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]
    assert rms(frftool.restore(SHOT, filter=learned).image - CLOUD) < 0.006


@pytest.mark.parametrize("place", [0, 12])
def test_a_flat_with_the_subject_is_left_out(place):
    result = frftool.restore(SHOT, flats=[*FLATS[:place], SHOT, *FLATS[place:]])
    assert rms(result.image - CLOUD) < 0.006
    assert [remark.split(":")[0] for remark in result.filter.remarks] == [f"flat {place + 1}"]


def test_holes_spikes_and_saturation_in_a_flat_do_not_reach_the_result():
    flats = np.array(FLATS)
    flats[2, 10:14, 20:24], flats[3, 90, 90], flats[4, 30:36, 100:104], flats[:, 100:, :4] = np.nan, 40, 1, 0
    result = frftool.restore(SHOT, flats=flats)
    assert np.isnan(result.image[100:, :4]).all()
    assert result.stages[0].found["undefined"] == 28 * 4
    assert rms((result.image - CLOUD)[:, 4:]) < 0.007


def counts(picture):
    return np.rint(picture * 50_000 + 700).astype(np.uint16)


@pytest.mark.parametrize("name", ["out.tif", "out.fits"])
def test_the_command_writes_floats_and_its_filter_serves_later_shots(command, name):
    Path("flats").mkdir()
    for index, flat in enumerate(FLATS[:4]):
        Image.fromarray(counts(flat)).save(f"flats/{index}.png")
    tifffile.imwrite("stack.tif", counts(np.array(FLATS[4:])), photometric="minisblack")
    tifffile.imwrite("dark.tif", counts(0 * X))
    tifffile.imwrite("shot.tif", counts(SHOT))
    call = command(f"restore shot.tif --flats flats --flats stack.tif --dark dark.tif -o {name} --save-filter f.npz")
    result = tifffile.imread(name) if name.endswith("tif") else fits.getdata(name)
    assert result.dtype.kind == "f"
    assert "of 12 flats" in call.stdout
    assert "beside noise" in call.stdout
    assert command("restore shot.tif --filter f.npz -o again.npy --json").record["mode"] == "flats"
    assert rms(np.load("again.npy") - CLOUD) < 0.006
    assert np.array_equal(np.sort(result, None), np.sort(np.load("again.npy"), None))
    assert "write .tif" in command("restore shot.tif --filter f.npz -o out.png").stderr


@pytest.mark.parametrize("channels", [(), (3,)], ids=["grey", "colour"])
@pytest.mark.parametrize(
    "options", ["two.npy --report review.html", "--save-filter f.npz", "two.npy --save-filter f.npz"]
)
def test_the_command_takes_off_a_dark_without_flats(command, options, channels):
    shot, dark = np.random.default_rng(0).random((2, 20, 16, *channels))
    for name, array in {"one": shot + dark, "two": shot[::-1] + dark, "dark": dark}.items():
        np.save(name, array)
    command(f"restore one.npy {options} --dark dark.npy --out-dir out")
    assert np.allclose(np.load("out/one.npy"), shot, atol=1e-6)


def test_a_stack_of_shots_and_a_batch_give_the_same(command):
    shots = np.array([beam * CLOUD for beam in beams(3, seed=9)], np.float32)
    np.save("flats.npy", FLATS)
    tifffile.imwrite("stack.tif", shots, photometric="minisblack")
    for index, shot in enumerate(shots):
        np.save(f"{index}.npy", shot)
    command("restore stack.tif --flats flats.npy -o stack.npy")
    command("restore 0.npy 1.npy 2.npy --flats flats.npy --out-dir out --jobs 2")
    assert np.array_equal(np.load("stack.npy")[..., 0], [np.load(f"out/{index}.npy") for index in range(3)])


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        ("--flats small.npy", 1, "small.npy: it is 128 x 64 grey, but the picture is 128 x 128"),
        ("--flats flat.npy --flats zeros.npy", 1, "zeros.npy: it has no light"),
        ("--flats white.png", 1, "white.png: 100% of it is saturated"),
        ("--flats holes.npy", 1, "holes.npy: 100% of it is saturated or missing"),
        ("--flats flat.npy --dark counts.npy", 1, "shot.npy: of it and the dark, one is in counts"),
        ("--flats flat.npy --dark small.npy", 1, "small.npy: it is 128 x 64"),
        ("--flats missing.tif", 1, "missing.tif: cannot read it"),
        ("--flats flat.npy --order 1", 2, "flats say all"),
        ("--flat-mode density", 2, "goes with flats"),
        ("--flats out.npy", 2, "it is an input"),
    ],
)
def test_bad_frames_get_one_line(command, options, status, cause):
    arrays = {"shot": SHOT, "flat": FLATS[0], "small": FLATS[0][:64], "zeros": 0.0 * X, "holes": X * np.nan}
    for name, array in (arrays | {"counts": 700.0 + X}).items():
        np.save(name, array)
    Image.fromarray(np.full(X.shape, 255, np.uint8)).save("white.png")
    (line,) = command(f"restore shot.npy {options} -o out.npy", status=status).stderr.splitlines()
    assert cause in line
    assert not Path("out.npy").exists()


@pytest.mark.parametrize("is_gain", [True, False])
def test_what_different_scenes_share_goes_as_it_drifts(command, is_gain):
    drifted = (0.06 * ndimage.shift(SPECKLE, (0.4 * np.sin(n), 0.4 * np.cos(n)), mode="reflect") for n in range(12))
    shots = np.array(
        [scene * (1 + one) if is_gain else scene + one / 2 for scene, one in zip(SCENES, drifted, strict=True)]
    )
    tifffile.imwrite("stack.tif", shots[:11], photometric="minisblack")
    np.save("later.npy", shots[11])
    np.save("clean.npy", SCENES[11])
    command("restore stack.tif -o out.tif --save-filter f.npz --keep stripes,halftone")
    assert rms(tifffile.imread("out.tif") - SCENES[:11]) < 0.4 * rms(shots - SCENES)
    assert command("restore later.npy --filter f.npz -o out.npy --json").record["stages"][-1]["multiplies"] == is_gain
    assert rms(np.load("out.npy") - SCENES[11]) < 0.45 * rms(shots[11] - SCENES[11])
    assert not command("restore clean.npy --filter f.npz -o out.npy --json").record["changed"]


def test_scenes_that_share_nothing_teach_nothing():
    assert frftool.learn_filter(iter(SCENES[:8])).steps == ()


def with_mover(scene, step):
    scene = scene.copy()
    scene[10 * step :, 12 * step :][:50, :50] = SCENES[step + 4][:50, :50]
    return scene


@pytest.mark.parametrize("scene", [SCENES[1], 0.5 + 0.1 * SPECKLE], ids=["photo", "texture"])
@pytest.mark.parametrize(
    "changed",
    [
        lambda scene, step: scene * (1 - step / 20),
        lambda scene, step: ndimage.gaussian_filter(scene, abs(step - 2)),
        with_mover,
    ],
    ids=["time lapse", "focus stack", "movers"],
)
def test_one_scene_is_no_pattern(scene, changed):
    frames = [changed(scene, step) + np.random.default_rng(step).normal(0, 0.003, X.shape) for step in range(6)]
    assert learn_shared(list(map(np.atleast_3d, frames)), 6, tuple, silent) == (None, [ONE_SCENE])


def test_the_command_leaves_one_scene_and_says_so(command):
    Path("shots").mkdir()
    for step in range(4):
        np.save(f"shots/{step}.npy", SCENES[1] * (1 - step / 20))
    call = command("restore shots --out-dir out --save-filter f.npz --json")
    assert "one scene" in call.stderr
    assert not any(json.loads(line)["changed"] for line in call.stdout.splitlines())


@pytest.mark.parametrize(("name", "truth"), [("absorption.py", 2356), ("ccd.py", 3000)])
def test_the_examples_recover_their_quantity(name, truth, capsys):
    runpy.run_path(str(Path(__file__).parent.parent / "examples" / name))
    assert float(re.search(r"\d+", capsys.readouterr().out.splitlines()[-1])[0]) == pytest.approx(truth, rel=0.05)


def test_a_broad_fringe_in_any_phase_is_no_subject_among_many_flats():
    rng, (y, x) = np.random.default_rng(1), np.indices((96, 96))
    spot = 0.12 * np.exp(1j * ((x - 40) ** 2 + (y - 50) ** 2) / 25)
    # The first flats, which set the standard, happen to have a narrower range of phases.
    phases = [*rng.uniform(0, 2.5, 16), *rng.uniform(0, 7, 40)]
    flats = [0.5 * (1 + (spot * np.exp(1j * phase)).real) + rng.normal(0, 0.003, x.shape) for phase in phases]
    flats[30] = flats[30] * (1 - 0.3 * np.exp(-((x - 42) ** 2 + (y - 50) ** 2) / 100))
    (remark,) = frftool.learn_filter(flats=flats).remarks
    assert remark.startswith("flat 31")
