import numpy as np
import pytest
import tifffile
from skimage import color, data

import frftool
from frftool.cli.jobs.findings import _with_rulings
from frftool.cli.wording import describe_pages

COLOUR = (0.15 + 0.7 * data.chelsea()[40:168, 140:268] / 255).astype(np.float32)
PHOTO = (0.15 + 0.7 * data.camera()[40:232, 150:342] / 255).astype(np.float32)
COLUMNS = "offset=0.03,gain=0.04"


def destriped(picture):
    return frftool.restore(picture, keep="fringes,halftone")


def gain(observed, restored, clean):
    return 20 * np.log10(np.std(observed - clean) / np.std(restored - clean))


def found(result, key):
    return [stage.found[key] for stage in result.stages if stage.kind == "stripes"]


def test_columns_lose_their_offset_and_gain():
    observed = frftool.degrade(PHOTO, stripes="offset=0.02,gain=0.08", noise=0.003)
    result = destriped(observed)
    assert [(stage.kind, stage.ax, stage.ay) for stage in result.stages] == [("stripes", 0, 1)]
    assert found(result, "runs") == [90]
    assert found(result, "length")[0] > len(PHOTO) / 2
    assert found(result, "gain") == pytest.approx([0.08], rel=0.5)
    assert gain(observed, result.image, PHOTO) > 7


def test_rows_and_columns_go_together():
    observed = frftool.degrade(PHOTO, stripes="offset=0.03,gain=0,crossed=0.8")
    result = destriped(observed)
    assert sorted(found(result, "runs")) == [0, 90]
    assert gain(observed, result.image, PHOTO) > 8


@pytest.mark.parametrize("angle", [17.3, 88.6, 124.0])
def test_a_tilt_is_found_to_a_tenth_of_a_degree(angle):
    observed = frftool.degrade(PHOTO, stripes=f"angle={angle},offset=0.03,gain=0,width=0.7")
    result = destriped(observed)
    assert found(result, "runs") == pytest.approx([angle], abs=0.1)
    assert gain(observed, result.image, PHOTO) > 5


def test_shadows_are_shorter_than_the_frame():
    observed = frftool.degrade(PHOTO, stripes="form=shadows,angle=0,length=50,width=0.6")
    result = destriped(observed)
    assert found(result, "length")[0] < len(PHOTO) * 0.75
    assert gain(observed, result.image, PHOTO) > 2


@pytest.mark.parametrize("others", [COLUMNS, "offset=0,gain=0"])
def test_dead_and_saturated_lines_are_filled_in(others):
    observed = frftool.degrade(PHOTO, stripes=f"{others},dead=2,saturated=1")
    stuck, result = np.ptp(observed, axis=0) == 0, destriped(observed)
    assert found(result, "dead_lines") == [3]
    assert np.abs(result.image - PHOTO)[:, stuck].mean() < 0.04


@pytest.mark.parametrize("colour", ["common", "separate"])
def test_every_channel_is_restored(colour):
    observed = frftool.degrade(COLOUR, stripes=f"{COLUMNS},colour={colour}")
    restored = destriped(observed).image
    assert min(gain(*(one[..., channel] for one in (observed, restored, COLOUR))) for channel in range(3)) > 6


def test_a_mast_a_horizon_and_stars_stay():
    rng, scene = np.random.default_rng(0), np.full((192, 192), 0.3, np.float32)
    scene[130:] = 0.15
    scene[70:130, 60:62] = 0.6
    stars = rng.integers(0, 60, 25), rng.integers(0, 192, 25)
    scene[stars] = 0.8
    results = [destriped(frftool.degrade(scene, stripes="offset=0.02,gain=0", noise=0.004, seed=n)) for n in range(3)]
    # What stays of the stripes differs from run to run, while a loss of the mast would not.
    restored = np.mean([result.image for result in results], 0)
    assert all(found(result, "runs") == [90] for result in results)
    assert restored[75:125, 60:62].mean() - restored[75:125, [58, 63]].mean() == pytest.approx(0.3, rel=0.05)
    assert restored[127].mean() - restored[132].mean() == pytest.approx(0.15, rel=0.05)
    assert restored[stars].mean() == pytest.approx(0.8, abs=0.01)


@pytest.mark.parametrize("name", ["camera", "brick", "text", "page", "rocket"])
def test_clean_pictures_are_unchanged(name):
    picture = getattr(data, name)()[:192, :192]
    assert not destriped(color.rgb2gray(picture) if picture.ndim == 3 else picture).changed


def test_each_page_of_a_stack_loses_its_own_stripes(command):
    tifffile.imwrite("clean.tif", np.array([PHOTO, PHOTO.T]), photometric="minisblack")
    command(f"degrade clean.tif --stripes {COLUMNS} -o stack.tif")
    stages = command("restore stack.tif -o out.tif --remove stripes --json").record["stages"]
    assert [(stage["page"], stage["kind"], stage["runs"]) for stage in stages] == [(n, "stripes", 90) for n in (1, 2)]
    assert min(map(gain, *map(tifffile.imread, ("stack.tif", "out.tif", "clean.tif")))) > 4


def test_kept_stripes_stay(command):
    np.save("striped.npy", observed := frftool.degrade(PHOTO, stripes=COLUMNS))
    assert not command("restore striped.npy -o out.npy --keep stripes --json").record["changed"]
    assert np.array_equal(np.load("out.npy"), observed)


def test_a_saved_filter_reopens_and_finds_the_next_frames_stripes(command):
    for seed in range(2):
        np.save(f"{seed}.npy", frftool.degrade(PHOTO, stripes=COLUMNS, seed=seed))
    summary = command("restore 0.npy -o first.npy --remove stripes --save-filter filter.npz").stdout
    assert "stripes, running down the columns, about " in summary
    command("restore 1.npy -o second.npy --filter filter.npz")
    assert gain(np.load("1.npy"), np.load("second.npy"), PHOTO) > 8


def test_the_degrade_options_match_the_library(command):
    np.save("photo.npy", small := COLOUR[:48, :48])
    command("degrade photo.npy --halftone ruling=100,dpi=500 --stripes angle=0,dead=1 --seed 3 -o out.npy")
    expected = frftool.degrade(small, halftone="period=5", stripes="angle=0,dead=1", seed=3)
    assert np.allclose(np.load("out.npy"), expected)
    assert not np.allclose(expected, frftool.degrade(small, stripes="angle=0,dead=1", seed=3), atol=0.05)


def described(stage):
    return describe_pages([frftool.Restoration(PHOTO, (stage,), "blind", "auto", None)])[1]


def test_stripes_are_described_in_plain_terms():
    facts = {"runs": 12.34, "direction": 102.34, "length": 80, "gain": 0.021, "dead_lines": 2, "strength": 0.05}
    assert described(frftool.Stage(1, 0, kind="stripes", found=facts)).endswith(
        "stripes, running at 12.3 degrees, about 80 px long, gain varying by 2.1%, 2 dead lines filled in, "
        "strength 0.05 RMS"
    )


@pytest.mark.parametrize(
    ("resolution", "size"), [(None, "period 4.00 px"), ((600, 600), "150 lines per inch"), ((300, 400), "100 lines")]
)
def test_a_screens_ruling_follows_the_files_resolution(resolution, size):
    screens = [{"frequency": 0.25, "period": 4.0, "angle": 90.0, "ink": "black"}]
    stage = _with_rulings(frftool.Stage(1, 1, kind="halftone", found={"screens": screens}), resolution)
    assert f"halftone, black screen of {size}" in described(stage)


def test_a_drawn_grid_is_no_dead_line():
    ruled = PHOTO.copy()
    ruled[24::24], ruled[:, 24::24] = 1, 1
    assert not destriped(ruled).changed
