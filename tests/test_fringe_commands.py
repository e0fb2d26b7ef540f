import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image
from skimage import data

Y, X = np.indices((128, 128))
LAYER = 0.05 * np.cos(0.008 * ((X - 60) ** 2 + (Y - 50) ** 2))
RINGED = 0.15 + 0.7 * data.camera()[::4, ::4] / 255 + LAYER


@pytest.fixture(autouse=True)
def ringed(command):
    np.save("in.npy", RINGED)


@pytest.mark.parametrize(
    ("name", "read"),
    [("p.npy", np.load), ("p.tif", tifffile.imread), ("p.png", lambda name: imagecodecs.imread(name) / 65535 - 0.5)],
)
def test_the_saved_pattern_is_what_was_removed(command, name, read):
    command(f"restore in.npy -o out.npy --save-pattern {name}")
    assert read(name) == pytest.approx(RINGED - np.load("out.npy"), abs=1e-5)
    assert np.abs(read(name) - LAYER).mean() < 0.003


@pytest.mark.parametrize("how", ["", "--order 0.8"])
def test_nothing_changes_outside_the_mask(command, how):
    Image.fromarray(X < 100).save("mask.png")
    command(f"restore in.npy -o out.npy --mask mask.png {how}")
    changed = np.load("out.npy") != RINGED
    assert changed.any()
    assert not changed[:, 100:].any()


def test_the_summary_says_where_and_how_sure(command):
    said = command("restore in.npy -o out.npy --region 10,0,100,110").stdout
    assert "centre at x=60 y=50" in said
    assert "in the region 10,0,100,110" in said
    assert "confidence" in said


def test_what_was_left_is_named_with_the_options_that_remove_it(command):
    said = command("restore in.npy -o out.npy --sensitivity 0.01").stdout
    assert np.array_equal(np.load("out.npy"), RINGED)
    (suspect,) = command("restore in.npy -o out.npy --sensitivity 0.01 --json").record["suspects"]
    options = said.partition("add: ")[2].strip()
    assert options == f"--remove fringes --region {','.join(map(str, suspect['region']))}"
    command(f"restore in.npy -o out.npy {options}")
    assert np.abs(RINGED - np.load("out.npy") - LAYER).mean() < 0.005


def test_an_empty_mask_leaves_nothing_to_remove(command):
    np.save("mask.npy", np.zeros((128, 128)))
    assert not command("restore in.npy -o out.npy --mask mask.npy --json").record["changed"]


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        ("--region 500,0,10,10", 1, "in.npy: the region 500,0,10,10 lies outside"),
        ("--mask small.npy", 1, "in.npy: it is 128 x 128, but the mask is 5 x 4"),
        ("--region 1,2,3", 2, "four whole numbers"),
        ("--remove fringes,dust", 2, "not 'dust'"),
        ("--remove fringes --keep fringes", 2, "both removed and kept"),
        ("--sensitivity -1", 2, "positive"),
        ("--mask small.npy --save-pattern small.npy", 2, "never replaced"),
    ],
)
def test_bad_controls_get_one_line(command, options, status, cause):
    np.save("small.npy", np.ones((4, 5)))
    (line,) = command(f"restore in.npy -o out.npy {options}", status=status).stderr.splitlines()
    assert cause in line
