import io
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import gaussian_filter

import frftool
from frftool.cli import terminal
from frftool.cli.wording import describe_pages

ROOT = Path(__file__).parent.parent


@pytest.fixture(autouse=True)
def photo(tmp_path):
    """A small grey photo.png in the working folder, dimmed so that fringes do not clip."""
    image = Image.open(ROOT / "examples/photo.png").convert("L").resize((64, 48)).point(lambda level: 50 + level * 0.7)
    image.save(tmp_path / "photo.png")
    return np.asarray(image) / 255


def snapshot():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_transform_takes_negative_orders_and_inverts(command, photo):
    record = command("transform photo.png --order -0.5,0.7 -o there.npy --json").record
    assert (record["input"], record["ax"], record["ay"]) == ("photo.png", -0.5, 0.7)
    assert np.allclose(np.load("there.npy"), frftool.frft2(photo, -0.5, 0.7), atol=1e-13, rtol=0)
    command("transform there.npy --order -0.5,0.7 --inverse -o back.npy")
    assert np.allclose(np.load("back.npy"), photo, atol=1e-13, rtol=0)


@pytest.mark.parametrize("view", ["magnitude", "log"])
def test_transform_writes_a_view_to_a_picture_file(command, photo, view):
    command(f"transform photo.png --order 0.5 --pad --view {view} -o view.png")
    expected = frftool.view(frftool.frft2(photo, 0.5, pad=True), view)
    assert np.abs(np.asarray(Image.open("view.png")) / 255 - expected).max() < 1 / 255


def test_degrade_matches_the_library_and_warns_of_clipping(command, photo):
    call = command("degrade photo.png --rings radius=9 --chirp period=5 --noise 0.1 --seed 3 -o a.npy --quiet")
    assert call.stdout == call.stderr == ""
    expected = frftool.degrade(photo, rings="radius=9", chirps="period=5", noise=0.1, seed=3)
    assert np.allclose(np.load("a.npy"), expected, atol=1e-6)
    assert "clipped" in command("degrade photo.png --rings amplitude=1 -o a.png").stderr


def test_search_and_restore_write_the_same_grid(command):
    command("degrade photo.png --rings order=-0.7,order2=0.8,form=complex,amplitude=0.2 -o a.npy")
    record = command("search a.npy --reference photo.png --grid g.csv --json").record
    assert (record["best"][0]["ax"], record["best"][0]["ay"]) == pytest.approx((-0.7, 0.8), abs=0.03)
    command("restore a.npy --reference photo.png --order 1 -o b.npy --grid g.npz")
    table, grid = np.genfromtxt("g.csv", delimiter=",", names=True), np.load("g.npz")
    assert table.dtype.names == ("ax", "ay", "mse")
    assert np.array_equal(table["ax"][:21], grid["ax"])
    assert np.array_equal(table["ay"][::21], grid["ay"])
    assert np.allclose(table["mse"].reshape(21, 21), grid["mse"], atol=0)
    assert (grid["kind"], grid["format_version"]) == ("measured", 1)


def test_restore_reports_the_error_of_the_file_that_it_wrote(command, photo):
    command("degrade photo.png --chirp order=0.6 -o a.npy")
    record = command("restore a.npy --reference photo.png --order 0.6,1 -o b.npy --json").record
    assert (record["mode"], record["method"], record["changed"]) == ("reference", "auto", True)
    assert {"ax", "ay", "theta1", "theta2", "kind"} <= record["stages"][0].keys()
    assert record["mse_after"] == pytest.approx(np.mean((np.load("b.npy") - photo) ** 2), rel=1e-3)
    assert record["mse_after"] < record["mse_before"]


def test_a_jpeg_with_nothing_to_remove_is_not_encoded_again(command):
    Image.open("photo.png").save("a.jpg", quality=90)
    assert "nothing to remove" in command("restore a.jpg --search -o b.jpeg").stdout
    assert Path("b.jpeg").read_bytes() == Path("a.jpg").read_bytes()
    command("restore a.jpg -o b.png")
    assert np.array_equal(Image.open("b.png"), Image.open("a.jpg"))


def test_alpha_and_depth_survive_a_change(command):
    samples = np.random.default_rng(0).integers(20000, 40000, (20, 30, 4), np.uint16)
    Path("a.png").write_bytes(imagecodecs.png_encode(samples))
    command("degrade a.png --chirp rate=0,amplitude=0.2 -o b.png")
    assert np.array_equal(imagecodecs.png_decode(Path("b.png").read_bytes()), samples + np.array([13107] * 3 + [0]))


@pytest.mark.parametrize(
    "line",
    [
        "restore photo.png -o ./photo.png",
        "restore photo.png -o soft.png",
        "restore photo.png -o hard.png",
        "restore photo.png -o a.png --report photo.png",
        "restore photo.png -o a.png --report a.png",
        "restore small.npy -o photo.png --reference photo.png",
        "restore photo.png -o folder.png",
        "restore photo.png -o a.doc",
        "restore photo.png -o a.png --grid a.txt",
        "restore photo.png -o a.png --search --order 1",
        "restore photo.png -o a.png --order 1,2,3",
        "restore photo.png",
        "search photo.png --plot photo.png",
        "search photo.png --step 0 --grid a.csv",
        "search photo.png --range 1,-1",
        "transform photo.png -o photo.png --order 1",
        "transform photo.png -o a.png --order nan",
        "transform photo.png -o a.npy --order 1 --view log",
        "degrade photo.png -o photo.png --noise 0",
        "degrade photo.png -o a.png",
        "degrade photo.png -o a.png --rings size=3",
        "polish photo.png",
    ],
)
def test_a_wrong_call_gets_one_line_and_writes_nothing(command, line):
    Path("soft.png").symlink_to("photo.png")
    Path("hard.png").hardlink_to("photo.png")
    Path("folder.png").mkdir()
    np.save("small.npy", np.zeros((3, 3)))
    before = snapshot()
    call = command(line, status=2)
    assert (call.stdout, len(call.stderr.splitlines())) == ("", 1)
    assert snapshot() == before


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("restore missing.png -o a.png", "missing.png: cannot read"),
        ("restore photo.png -o a.png --reference missing.png", "missing.png: cannot read"),
        ("restore photo.png -o a.png --reference odd.npy", "64 x 48 grey, but the reference odd.npy is 2 x 1 grey"),
        ("restore photo.png -o a.png --report nowhere/r.png", "folder does not exist"),
        ("restore odd.npy -o a.png", "a.png: PNG cannot hold complex"),
        ("transform odd.npy -o a.npy --order 1", "odd.npy: it has NaN"),
    ],
)
def test_a_failed_file_is_named(command, line, words):
    np.save("odd.npy", [[1j, np.nan]])
    before = snapshot()
    call = command(line, "--json", status=1)
    assert call.record.keys() == {"input", "error"}
    assert words in call.record["error"]
    assert call.stderr == f"frftool: error: {call.record['error']}\n"
    assert snapshot() == before


def test_a_file_name_is_only_text(command):
    name = "[bold]{x} $a$ :smile:\x1b[2J\n.png"
    shown = r"[bold]{x} $a$ :smile:\x1b[2J\n.png"
    assert shown in command("search --step 1", name, status=1).stderr
    Path("photo.png").rename(name)
    assert shown in command("search --step 1", name).stdout
    assert command("degrade --noise 0 -o a.png --json", name).record["input"] == name


def test_fringes_are_described_in_plain_terms():
    found = {"centre": [12.2, 30.0], "spacing": [4.0, 21.5], "direction": None, "strength": 0.05, "confidence": 0.9}
    result = frftool.Restoration(
        np.zeros((1, 1)), (frftool.Stage(-0.7, 0.8, kind="rings", found=found),), "blind", "auto", None
    )
    _, appearance, domain = describe_pages([result])
    assert "rings, centre at x=12 y=30, spacing 4.0 to 21.5 px, strength 0.05 RMS" in appearance
    assert "orders -0.700, 0.800; confidence 90%" in domain


@pytest.mark.parametrize(("is_terminal", "wanted"), [(True, True), (True, False), (False, True)])
def test_progress_is_drawn_only_on_a_terminal(monkeypatch, is_terminal, wanted):
    class Screen(io.StringIO):
        def isatty(self):
            return is_terminal

    monkeypatch.setattr(sys, "stderr", Screen())
    monkeypatch.setattr(terminal, "BAR_DELAY", 0)
    with terminal.progress_bar(wanted=wanted) as bar:
        bar.advance("Working", 0.5)
    assert ("%" in sys.stderr.getvalue()) == (is_terminal and wanted)


@pytest.mark.parametrize("encoding", ["cp1251", "cp932"])
def test_help_prints_in_an_encoding_without_accents(encoding):
    line = [sys.executable, "-m", "frftool", "--help"]
    assert b"moire" in subprocess.check_output(line, env=os.environ | {"PYTHONIOENCODING": encoding})


def test_the_examples_in_the_help_work(command):
    Image.open("photo.png").resize((24, 20)).save("photo.png")
    for name in "transform", "degrade", "search", "restore", "inspect":
        examples = re.findall(r"^ +frftool (.*)", command(f"{name} --help").stdout, re.MULTILINE)
        assert examples
        for example in examples:
            command(example)
            assert all(Path(word).exists() for word in example.split() if re.search(r"^[^{]*\.[a-z]{3}$", word))


def test_the_demo_restores_all_of_its_gallery(tmp_path):
    search_path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    # Whole, the pictures would take a fifth of the time of all tests.
    examples = Path(shutil.copytree(ROOT / "examples", tmp_path / "examples"))
    for name, box in (
        ("launch.jpg", (0, 0, 256, 176)),
        ("photo.png", (99, 50, 259, 210)),
        ("specimen.png", (192, 86, 448, 342)),
    ):
        Image.open(examples / name).crop(box).save(examples / name, quality=98)
    subprocess.run(["sh", examples / "demo.sh", tmp_path], env=os.environ | {"PATH": search_path}, check=True)
    # The grain stays, so it is smoothed out of the errors. A print's dots are the error itself.
    for name, source, grain in (
        ("film", "launch.jpg", 2),
        ("screen", "launch.jpg", 2),
        ("stripes", "photo.png", 0),
        ("print", "photo.png", 0),
    ):
        paths = examples / source, tmp_path / f"before/{name}.png", tmp_path / f"after/{name}.png"
        clean, *pictures = (np.asarray(Image.open(path), float) for path in paths)
        before, after = (np.mean(gaussian_filter(one - clean, (grain, grain, 0)) ** 2) for one in pictures)
        assert after < 0.4 * before, name
    assert Image.open(tmp_path / "gallery.jpg").size == Image.open(ROOT / "docs/images/gallery.jpg").size
