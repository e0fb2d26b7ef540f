"""Calibration gives the numbers that observatories and microscopists expect, or says why it cannot."""

import gzip
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage

import frftool
from frftool.cli import main

Y, X = np.indices((48, 64))
SHADINGS = [1 - 0.3 * ((X - x) ** 2 + (Y - 20) ** 2) / 70**2 for x in (5, 60, 30)]
SHADING = SHADINGS[0] / SHADINGS[0].mean()
SPOT = np.exp(-((X - 40) ** 2 + (Y - 22) ** 2) / 30)
SCENE = 900 + 4000 * SPOT
RNG = np.random.default_rng(1)
SEEDS = st.integers(0, 1000)


def u16(values):
    return np.rint(values).astype(np.uint16)


def texture(rng, sigma=3):
    smooth = ndimage.gaussian_filter(rng.normal(size=X.shape), sigma)
    return (smooth - smooth.min()) / np.ptp(smooth)


def write_fits(name, values, **cards):
    fits.writeto(name, values, fits.Header(cards), overwrite=True)


def write_extensions(name, planes, kind=fits.ImageHDU):
    units = [kind(values, fits.Header({"EXTVER": version}), name=title) for title, version, values in planes]
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto(name, overwrite=True, checksum=True)


def test_bias_scaled_dark_and_flat_agree_with_ccdproc(command):
    ccdproc = pytest.importorskip("ccdproc")
    from astropy import units
    from astropy.nddata import CCDData, StdDevUncertainty

    bias, rate = RNG.normal(500, 5, X.shape), RNG.gamma(2, 0.3, X.shape)

    def frames(folder, count, seconds, light):
        Path(folder).mkdir()
        for index in range(count):
            values = bias + seconds * rate + light + RNG.uniform(-4, 4, X.shape)
            frame = CCDData(values, StdDevUncertainty(np.sqrt(values)), unit="adu", meta={"EXPTIME": seconds})
            frame.write(f"{folder}/{index}.fits")
            yield frame

    def reduced(frame):
        frame = ccdproc.subtract_bias(frame, zero)
        return ccdproc.subtract_dark(frame, dark, exposure_time="EXPTIME", exposure_unit=units.s, scale=True)

    def master(each, **options):
        return CCDData(ccdproc.combine(list(each), **options).data, unit="adu", meta={"EXPTIME": 60.0})

    zero = master(frames("bias", 5, 0.0, 0))
    dark = ccdproc.subtract_bias(master(frames("darks", 5, 60.0, 0)), zero)
    flat = master(map(reduced, frames("flats", 5, 2.0, 20_000 * SHADING)), scale=lambda values: 1 / values.mean())
    (light,) = frames("light", 1, 300.0, SCENE * SHADING)
    theirs = ccdproc.flat_correct(reduced(light), flat)
    call = command("restore light/0.fits --dark bias --dark darks --flats flats --flat-mode shading -o out.fits")
    ours = CCDData.read("out.fits")
    assert (call.stderr, ours.unit) == ("", "adu")
    assert np.allclose(ours.data, theirs.data, rtol=2e-6, atol=0)
    assert np.allclose(ours.uncertainty.array, theirs.uncertainty.array, rtol=2e-6, atol=0)


@settings(max_examples=12)
@given(SEEDS, st.sampled_from(["divide", "shading"]), st.booleans())
def test_a_flat_keeps_the_colour_ratios_of_a_picture_that_fills_the_frame(seed, mode, has_backdrop):
    rng = np.random.default_rng(seed)
    truth = np.dstack([texture(rng) * rng.uniform(0.3, 0.9) + 0.05 for _ in range(3)])
    if has_backdrop:
        truth[:, :30] = rng.permutation([0.95, 0.8, 0.65])
    light = np.dstack([one / one.mean() for one in SHADINGS]) * rng.uniform(0.4, 0.7, 3)
    # Shading keeps the colour of the light, and a transmission does not have it.
    wanted = truth * (light.mean((0, 1)) if mode == "shading" else 1)
    assert np.allclose(frftool.restore(truth * light, flats=light, flat_mode=mode).image, wanted, rtol=1e-4)


def test_shading_keeps_the_colours_of_a_raw_mosaic():
    lamp, scene = np.tile([[0.4, 1], [1, 0.6]], (24, 32)), SCENE * np.tile([[1, 0.7], [0.7, 0.2]], (24, 32))
    result = frftool.restore(scene * SHADING, flats=9000 * lamp * SHADING, flat_mode="shading").image
    assert np.allclose(result, scene, rtol=0.01)


@pytest.mark.parametrize(("mode", "name"), [("divide", "in.fits"), ("shading", "in.fits.fz"), ("density", "in.fits")])
def test_error_planes_follow_their_own_chip(command, mode, name):
    counts = [u16(SCENE * shading) for shading in SHADINGS[:2]]
    powers, planes = {"ERR": 1, "VAR_POISSON": 2, "IVAR": -2}, [("SCI", n + 1, counts[n]) for n in range(2)]
    planes += [(key, n + 1, u16(np.full(X.shape, 8 + n))) for key in powers for n in range(2)]
    write_extensions(name, [*planes, ("DQ", 1, u16(X))], fits.CompImageHDU if name.endswith("fz") else fits.ImageHDU)
    write_extensions("flat.fits", [("SCI", n + 1, u16(20_000 * SHADINGS[n])) for n in (1, 0)])
    command(f"restore {name} --flats flat.fits --flat-mode {mode} -o out{name[2:]}")
    with fits.open(f"out{name[2:]}") as file:
        for n in range(2):
            factor = (1 if mode == "density" else file["SCI", n + 1].data) / counts[n]
            for key, power in powers.items():
                assert np.allclose(file[key, n + 1].data, (8 + n) * factor**power, rtol=2e-3, atol=0)
        assert np.array_equal(file["DQ"].data, X)
    with fits.open(f"out{name[2:]}", disable_image_compression=True) as file:
        assert all((unit.verify_checksum(), unit.verify_datasum()) == (1, 1) for unit in file)


def test_an_error_plane_that_cannot_follow_is_named_and_a_transmission_has_no_unit(command):
    write_extensions("in.fits", [("SCI", 1, SCENE), ("ERR", 1, SCENE[:8])])
    fits.setval("in.fits", "BUNIT", value="adu", ext=1)
    write_fits("flat.fits", 9000 * SHADING)
    assert "extension ERR" in command("restore in.fits --flats flat.fits -o out.fits").stderr
    assert "BUNIT" not in fits.getheader("out.fits", 1)


@settings(max_examples=10)
@given(SEEDS, st.sampled_from(["divide", "shading"]), st.floats(0.3, 3))
def test_signal_over_error_is_kept(seed, mode, power):
    rng = np.random.default_rng(seed)
    shot = rng.poisson(power * 9000 * SHADING * (1 - 0.6 * SPOT)).astype(float)
    result = frftool.restore(shot, flats=rng.poisson(9000 * SHADING, (4, *X.shape)), flat_mode=mode)
    assert np.allclose(result.image / (np.sqrt(shot) * result.error_scale), np.sqrt(shot), rtol=1e-5)


@settings(max_examples=4)
@given(seed=SEEDS, mode=st.sampled_from(["divide", "shading", "subtract", "density"]))
def test_a_stack_gives_what_its_planes_give_singly(tmp_path_factory, seed, mode):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("stack")
    light = 9000 * np.array(SHADINGS[:2])
    stack = rng.poisson(rng.uniform(0.3, 1.2, (2, 2, 1, 1)) * light * (1 - 0.6 * SPOT)).astype(np.float32)
    flats = rng.poisson(light, (3, *light.shape)).astype(np.float32)
    for name, values in {"in": stack, "flats": flats}.items():
        tifffile.imwrite(folder / name, values, imagej=True, metadata={"axes": "TCYX"})
    with pytest.raises(SystemExit):
        main(["restore", f"{folder}/in", "--flats", f"{folder}/flats", "--flat-mode", mode, "-o", f"{folder}/out.tif"])
    result = tifffile.imread(folder / "out.tif")
    for time, channel in np.ndindex(2, 2):
        alone = frftool.restore(stack[time, channel], flats=flats[:, channel], flat_mode=mode).image
        assert np.array_equal(result[time, channel], alone)


@pytest.mark.parametrize(("kind", "axes"), [("imagej", "TCYX"), ("ome", "CZYX"), ("shaped", "TCYX")])
def test_a_hyperstack_keeps_its_axes_and_each_channel_gets_its_own_masters(command, kind, axes):
    light, dark = 9000 * np.array(SHADINGS[:2]), np.array([100, 700])[:, None, None] + 0 * X
    for name, values in {"in": 0.4 * light + dark, "flats": light + dark, "dark": dark}.items():
        stack = np.stack([u16(values)] * (2 if name == "in" else 5), 1 - axes.index("C"))
        tifffile.imwrite(f"{name}.tif", stack, metadata={"axes": axes}, resolution=(4, 4), **{kind: True})
    call = command("restore in.tif --flats flats.tif --dark dark.tif -o out.tif --save-filter f.npz")
    command("restore in.tif --filter f.npz -o again.tif")
    assert "cannot hold" not in call.stderr
    assert np.load("f.npz")["format_version"] == 3
    with tifffile.TiffFile("out.tif") as file:
        assert (file.series[0].kind, file.series[0].axes, file.pages[0].resolution) == (kind, axes, (4, 4))
        assert np.allclose(file.asarray(), 0.4, atol=1e-3)
        assert np.array_equal(file.asarray(), tifffile.imread("again.tif"))


def test_flats_without_channels_serve_them_in_order_or_together_and_say_so(command):
    tifffile.imwrite("in.tif", u16(SCENE * SHADINGS[:2]), imagej=True, metadata={"axes": "CYX"})
    for index in range(2):
        tifffile.imwrite(f"{index}.tif", u16(20_000 * SHADINGS[index]))
    assert "one master" in command("restore in.tif --flats 0.tif --flat-mode shading -o out.tif").stderr
    assert "in order" in command("restore in.tif --flats 0.tif --flats 1.tif --flat-mode shading -o out.tif").stderr
    assert np.std(tifffile.imread("out.tif") / SCENE, (1, 2)).max() < 1e-3


def test_chips_of_different_sizes_find_their_masters_by_name(command):
    chips = {"CCD1": SHADINGS[0], "CCD2": SHADINGS[1][:40]}
    write_extensions("flat.fits", [(name, 1, 9000 * shading) for name, shading in chips.items()])
    for names in ["CCD2", "CCD1"], ["CCD2"]:
        write_extensions("in.fits", [(name, 1, 700 * chips[name]) for name in names])
        command("restore in.fits --flats flat.fits --flat-mode shading -o out.fits")
        assert all(np.allclose(fits.getdata("out.fits", name), 700 * chips[name].mean()) for name in names)
    write_extensions("in.fits", [(name, 1, SCENE) for name in ("CCD1", "CCD2", "CCD3")])
    assert "in.fits: " in command("restore in.fits --flats flat.fits -o out.fits", status=1).stderr


STORED = {"integers": u16, "counts": np.float32, "signed": np.int32, "fraction": lambda values: values / 65535}


@pytest.mark.parametrize("flat_as", [*STORED, "mean of 1"])
@pytest.mark.parametrize(
    ("shot_as", "dark_as"),
    [
        *(("integers", other) for other in STORED),
        ("counts", "integers"),
        ("fraction", "integers"),
        ("signed", "counts"),
    ],
)
def test_units_mix(shot_as, dark_as, flat_as):
    dark = np.rint(RNG.normal(500, 5, X.shape))
    flat = SHADING if flat_as == "mean of 1" else STORED[flat_as](30_000 * SHADING + dark)
    frames = {"dark": STORED[dark_as](dark), "flats": flat}
    shot = STORED[shot_as](np.rint(12_000 * SHADING) + dark)
    even = frftool.restore(shot, **frames, flat_mode="shading")
    if flat_as == "fraction" and dark_as in ("counts", "signed"):
        assert "0 to 1" in even.warnings[0]
        return
    assert even.warnings == ()
    assert np.allclose(even.image * (1 if shot_as in ("counts", "signed") else 65535), 12_000, rtol=2e-4)
    if flat_as != "mean of 1" and (shot_as, flat_as) not in [
        ("counts", "fraction"),
        ("fraction", "counts"),
        ("fraction", "signed"),
    ]:
        assert np.allclose(frftool.restore(shot, **frames).image, 0.4, rtol=2e-4)


def test_a_dark_current_of_under_one_count_is_not_taken_for_a_fraction():
    for shot in u16(SCENE), np.rint(SCENE):
        removed = frftool.restore(shot, dark=np.full(X.shape, 0.5), max_components=0).removed
        assert np.allclose(removed * (65535 if shot.dtype == np.uint16 else 1), 0.5)


@pytest.mark.parametrize("count", [2, 3, 9, 40])
def test_cosmic_rays_leave_darks_and_hot_pixels_stay(count):
    level = 500 + 3000.0 * ((X == 9) & (Y == 9))
    darks = level + RNG.normal(0, 4, (count, *X.shape))
    darks[np.arange(count), np.arange(count), 50] += 2000
    error = frftool.restore(SCENE + level, dark=u16(darks), max_components=0).image - SCENE
    assert np.abs(error).max() < 20
    assert error.std() < 1.1 * 4 / np.sqrt(count)


def test_a_lit_dark_and_a_star_in_one_of_three_flats_are_left_out():
    darks, flats = RNG.normal(500, 4, (5, *X.shape)), RNG.poisson(40_000 * SHADING, (3, *X.shape)) + 500.0
    darks[3] += 300
    flats[1, 30, 30] += 9000
    result = frftool.restore(SCENE * SHADING + 500, dark=darks, flats=flats, flat_mode="shading")
    assert np.allclose(result.image, SCENE, rtol=0.02)
    assert [remark.split(":")[0] for remark in result.filter.remarks] == ["dark 4"]


CYLINDER = np.sqrt(1 - ((X - 32) / 40) ** 2)


@pytest.mark.parametrize(
    "truth",
    [
        0.92 + 0 * X,
        0.4 * (1 - 0.5 * SPOT),
        0.9 - X / 200,
        np.exp(-0.3 * CYLINDER),
        0.6 + 0.3 * CYLINDER,
        0.7 + 0.2 * SPOT,
    ],
    ids=["slide", "slab", "wedge", "rod", "hollow", "hole"],
)
def test_a_sample_that_fills_the_frame_keeps_its_transmission(truth):
    result = frftool.restore(RNG.poisson(30_000 * SHADING * truth), flats=RNG.poisson(30_000 * SHADING, (6, *X.shape)))
    assert result.image.mean() == pytest.approx(truth.mean(), rel=0.002)
    assert "--mask" in result.warnings[0]


@pytest.mark.parametrize("counts", [300, 30_000])
@pytest.mark.parametrize("power", [0.7, 0.95, 3])
def test_an_empty_field_measures_the_light(power, counts):
    truth, light = 1 - 0.6 * SPOT, counts * SHADING
    result = frftool.restore(RNG.poisson(power * light * truth), flats=RNG.poisson(light, (6, *X.shape)))
    assert result.image.mean() == pytest.approx(truth.mean(), rel=0.01)
    assert result.stages[0].found["brightness"] == pytest.approx(power, rel=0.01)
    assert bool(result.warnings) == (power != 0.95)


def test_a_mask_is_evidence_of_empty_field():
    shot, flat = 0.3 * SHADING * (1 - 0.6 * SPOT) * 9000, 9000 * SHADING
    assert np.allclose(frftool.restore(shot, flats=flat, mask=SPOT > 1e-3).image, 1 - 0.6 * SPOT, atol=1e-3)
    whole = frftool.restore(2.5 * shot, flats=flat, region=(0, 0, 64, 48))
    assert np.allclose(whole.image, 0.75 * (1 - 0.6 * SPOT), atol=1e-3)


def test_exposure_times_scale_a_transmission_also_through_a_saved_filter(command):
    write_fits("in.fits", u16(4 * 9000 * SHADING * (0.1 + X / 200)), EXPTIME=8.0)
    write_fits("flat.fits", np.float32([9000 * SHADING] * 3), EXPTIME=2.0)
    command("restore in.fits --flats flat.fits -o out.fits --save-filter f.npz")
    command("restore in.fits --filter f.npz -o again.fits")
    assert all(np.allclose(fits.getdata(name), 0.1 + X / 200, rtol=1e-3) for name in ("out.fits", "again.fits"))


@pytest.mark.parametrize(
    ("shot", "dark", "flat", "cause"),
    [
        ({"EXPTIME": 300}, {"EXPTIME": 60}, {}, "in.fits: its exposure is 300 s and the dark's 60 s"),
        ({"EXPTIME": 60}, {"EXPOSURE": 60.1}, {"EXPTIME": 2}, "flat.fits: its exposure is 2 s"),
        ({"FILTER": "R"}, {}, {"FILTER": "V"}, "in.fits: its filter is R and the flats' V"),
        ({"CALSTAT": "BD"}, {}, {}, "in.fits: its header says that it has lost a bias or dark"),
        ({}, {"BZERO": 2000}, {}, "in.fits: the dark is brighter than it"),
    ],
)
def test_frames_that_do_not_belong_together_get_one_line(command, shot, dark, flat, cause):
    write_fits("in.fits", SCENE + 500, **shot)
    write_fits("dark.fits", np.full(X.shape, 500.0 + dark.pop("BZERO", 0)), **dark)
    write_fits("flat.fits", 20_000 * SHADING + 500, **flat)
    call = command("restore in.fits --dark dark.fits --flats flat.fits --flat-mode shading -o out.fits")
    (line,) = call.stderr.splitlines()
    assert cause in line


def test_a_flat_that_has_lost_its_dark_does_not_lose_it_again(command):
    write_fits("in.fits", SCENE * SHADING + 500)
    write_fits("dark.fits", np.full(X.shape, 500.0))
    write_fits("flat.fits", 2000 * SHADING, SUBDARK="ccd=<CCDData>")
    command("restore in.fits --dark dark.fits --flats flat.fits --flat-mode shading -o out.fits")
    assert np.allclose(fits.getdata("out.fits"), SCENE)


def test_a_camera_s_exposure_times_are_compared(command):
    for name, level, seconds in ("in.png", 90, 30.0), ("dark.png", 9, 5.0):
        exif = Image.Exif()
        exif[34665] = {33434: seconds}
        Image.fromarray(np.full((8, 8), level, np.uint8)).save(name, exif=exif)
    assert "30 s and the dark's 5 s" in command("restore in.png --dark dark.png -o out.png").stderr


@pytest.mark.parametrize(
    "options",
    ["--remove stripes", "--blur gaussian:sigma=1 --method linear", "two.png --remove stripes --save-filter f.npz"],
)
def test_hidden_colours_steer_nothing_and_stay(command, options):
    shown, results = np.hypot(X - 32, Y - 24) < 28, []
    scene = 60 + 100 * texture(RNG) + RNG.normal(0, 8, 64)
    for hidden in 0 * X, RNG.integers(256, size=X.shape):
        for name in "one.png", "two.png":
            Image.fromarray(np.dstack([np.where(shown, scene, hidden), 255 * shown]).astype(np.uint8)).save(name)
        command(f"restore one.png {options} --out-dir out --overwrite")
        results.append(np.asarray(Image.open("out/one.png"))[..., 0])
        assert np.array_equal(results[-1][~shown], hidden[~shown])
    assert np.array_equal(results[0][shown], results[1][shown])
    assert not np.array_equal(results[0][shown], scene.astype(np.uint8)[shown])


def test_removed_is_the_input_minus_the_result():
    shot = np.where(X == 3, np.nan, SCENE)
    removed = frftool.restore(shot, dark=np.full(X.shape, 500.0), max_components=0).removed
    assert np.allclose(removed, 500 * (X != 3))


def test_learn_filter_refuses_a_lone_image():
    with pytest.raises(TypeError, match="takes images"):
        frftool.learn_filter(image=SCENE, flats=SHADING)


@pytest.mark.parametrize(("lengths", "cause"), [((40_000, 40_000), "above the limit"), ((8, 8, 10**8), "pages")])
@pytest.mark.parametrize("packed", [gzip.compress, bytes])
def test_fits_past_a_limit_is_refused_from_its_header(command, lengths, cause, packed):
    cards = {"SIMPLE": True, "BITPIX": 8, "NAXIS": len(lengths)} | {f"NAXIS{n + 1}": v for n, v in enumerate(lengths)}
    name = "in.fits" if packed is bytes else "in.fits.gz"
    Path(name).write_bytes(packed(fits.Header(cards).tostring().encode() + bytes(2880)))
    assert cause in command(f"restore {name} -o out.fits", status=1).stderr
