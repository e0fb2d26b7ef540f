from pathlib import Path

import numpy as np
import pytest
from skimage import data

import frftool

CAMERA = 0.15 + 0.7 * data.camera() / 255
SCENES = [CAMERA[::4, ::4], CAMERA[50:306:2, 150:406:2], CAMERA[256::2, 200:456:2].T, CAMERA[100:228, 250:378]]
UNSEEN = 0.15 + 0.7 * data.coins()[:256:2, :256:2] / 255
Y, X = np.indices((128, 128))
RINGS = 0.008 * ((X - 60) ** 2 + (Y - 50) ** 2)


def error(name, clean=UNSEEN):
    return np.mean((np.load(name) - clean) ** 2)


@pytest.fixture(scope="module")
def rings():
    return frftool.restore(SCENES[0] * (1 + 0.15 * np.cos(RINGS)), keep="stripes,halftone", max_components=1).filter


@pytest.fixture
def saved(command, rings):
    frftool.save_filter("rings.npz", rings)
    return "rings.npz"


@pytest.mark.parametrize(("contrast", "drift"), [(0.15, 0), (0.1, 2)])
def test_saved_fringes_are_followed_in_another_frame(command, saved, contrast, drift):
    np.save("next.npy", UNSEEN * (1 + contrast * np.cos(RINGS + drift)))
    record = command(f"restore next.npy --filter {saved} -o out.npy --json").record
    assert (record["mode"], record["stages"][0]["kind"]) == ("filter", "rings")
    assert error("out.npy") < 0.02 * error("next.npy")


def test_saved_fringes_are_not_printed_on_a_frame_without_them(command, saved):
    np.save("next.npy", UNSEEN)
    assert not command(f"restore next.npy --filter {saved} -o out.npy --json").record["changed"]
    assert error("out.npy") == 0


@pytest.mark.parametrize("method", ["auto --max-components 1", "series --stages 2 --order 1"])
def test_folders_of_pairs_teach_a_filter_for_an_unseen_picture(command, method):
    for folder in "spoilt", "clean":
        Path(folder).mkdir()
    for index, scene in enumerate([*SCENES[:3], UNSEEN]):
        np.save(f"clean/{index}.npy", scene)
        command(f"degrade clean/{index}.npy --chirp period=8 --noise 0.02 --seed {index} -o spoilt/{index}.npy")
    Path("spoilt/3.npy").rename("next.npy")
    command(f"restore spoilt --reference clean --method {method} --save-filter f.npz --out-dir taught")
    command("restore next.npy --filter f.npz -o out.npy")
    assert len(list(Path("taught").iterdir())) == 3
    assert error("out.npy") < 0.2 * error("next.npy")


@pytest.mark.parametrize("how", ["--blur motion", "--psf psf.npy --method linear", "--psf psf.npy --order 1"])
def test_a_saved_blur_gives_what_the_search_gave(command, how):
    np.save("psf.npy", np.ones((1, 7)))
    np.save("clean.npy", SCENES[1][:64, 32:96])
    command("degrade clean.npy --psf psf.npy --noise 0.01 -o in.npy")
    command(f"restore in.npy {how} --max-components 0 -o first.npy --save-filter f.npz")
    command("restore in.npy --filter f.npz -o again.npy")
    assert np.array_equal(np.load("first.npy"), np.load("again.npy"))
    assert error("again.npy", np.load("in.npy")) > 1e-4


def test_a_wrong_size_and_foreign_files_get_one_line(command, saved):
    np.save("small.npy", UNSEEN[:40])
    np.savez("grid.npz", kind="measured", format_version=1)
    with np.load(saved) as archive:
        np.savez("newer.npz", **{**archive, "format_version": 99})
        np.savez("broken.npz", **{**archive, "array0": np.zeros(3)})
    Path("cut.npz").write_bytes(Path(saved).read_bytes()[:999])
    for name, cause in {
        saved: "small.npy: it is 128 x 40 grey, but the filter is for 128 x 128 grey",
        "grid.npz": "grid.npz: it is not a filter",
        "small.npy": "small.npy: it is not a filter",
        "cut.npz": "cut.npz: it is not a filter",
        "newer.npz": "newer.npz: its format version 99 needs a newer frftool",
        "broken.npz": "broken.npz: the filter is damaged",
    }.items():
        (line,) = command(f"restore small.npy --filter {name} -o x.npy", status=1).stderr.splitlines()
        assert cause in line


def test_a_mosaic_is_a_grid_of_psfs_and_a_blank_psf_is_named(command):
    grid = np.random.default_rng(0).random((2, 3, 3, 5))
    for name, array in {"in": UNSEEN, "grid": grid, "mosaic": np.block(list(map(list, grid))), "blank": 0 * X}.items():
        np.save(f"{name}.npy", array)
    command("degrade in.npy --psf grid.npy -o a.npy")
    command("degrade in.npy --psf mosaic.npy --psf-grid 3,2 -o b.npy")
    assert np.allclose(np.load("a.npy"), np.load("b.npy"))
    assert "blank.npy: the PSF" in command("restore in.npy --psf blank.npy -o c.npy", status=1).stderr


def test_an_unsure_blur_is_announced(command):
    np.save("in.npy", X[:64, :64] / 128 + np.random.default_rng(0).normal(0, 0.05, (64, 64)))
    call = command("restore in.npy --blur motion --noise 0.05 --max-components 0 -o out.npy")
    assert "in.npy: unsure of the blur" in call.stderr


def test_a_model_gives_a_predicted_grid(command):
    np.save("in.npy", UNSEEN[:48, :48])
    command("search in.npy --blur motion:start=2,end=6 --noise 0.02 --step 0.5 --grid g.npz")
    assert np.load("g.npz")["kind"] == "predicted"
