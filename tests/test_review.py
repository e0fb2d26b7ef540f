"""The review page as a file. What it does in a browser is in test_review_browser.py."""

import base64
import io
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import Image
from test_batches import ENVIRONMENT, PHOTO, contents, local_cluster, make_scans

from frftool import Restoration, Stage
from frftool.artefacts.controls import KINDS
from frftool.result import LearnedFilter, Suspect
from frftool.review.document import read_entries
from frftool.review.remedies import shell_word


def entries(page="review.html"):
    return list(read_entries(Path(page)))


def listing(page="review.html"):
    return [(entry["name"], entry["status"]) for entry in entries(page)]


def decoded(url, mode="RGB"):
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2]))).convert(mode))


def save(name, pixels=PHOTO):
    Image.fromarray(np.uint8(pixels)).save(name)


def pretend(monkeypatch, find):
    """Puts `find` in the engine's place. It gives the restored pixels, the stages and the suspects."""

    def restore(pixels, **_):
        image, stages, suspects = find(pixels) if pixels.size > 1 else (pixels, (), ())
        return Restoration(image, stages, "blind", "auto", LearnedFilter((), "auto", ()), suspects=suspects)

    monkeypatch.setattr("frftool.cli.jobs.restoring.restore", restore)


def rings(confidence=0.99, **found):
    return Stage(0.5, 0.5, kind="rings", found={"confidence": confidence, **found})


def test_failures_and_doubts_come_first_and_say_why(command, monkeypatch):
    def find(pixels):
        return {
            10: (pixels, (), ()),
            11: (pixels / 2, (rings(),), ()),
            12: (pixels + 1, (rings(),), ()),
            13: (pixels / 2, (rings(0.76),), ()),
            14: (pixels, (), (Suspect("stripes", (1, 2, 3, 4), 0.4),)),
        }[len(pixels)]

    pretend(monkeypatch, find)
    for height, name in enumerate("abcde", 10):
        save(f"{name}.png", PHOTO[:height])
    Path("f.png").write_text("broken")
    command("restore . --out-dir out --report review.html", status=1)
    statuses = "failed", "doubtful", "doubtful", "doubtful", "restored", "unchanged"
    assert listing() == [(f"./{name}.png", status) for name, status in zip("fdecba", statuses, strict=True)]
    failed, unsure, suspected, clipped, restored, _ = entries()
    assert failed["headline"].startswith("it is in none of the formats")
    assert "76%" in unsure["reasons"][0]
    assert "stripes in the region 1,2,3,4" in suspected["reasons"][0]
    assert "clipped" in clipped["reasons"][0]
    assert (restored["headline"], restored["findings"]) == ("Removed rings", ["Rings; confidence 99%."])


def test_slight_clipping_is_listed_apart_from_what_was_removed_and_raises_no_doubt(command, monkeypatch):
    def find(pixels):
        after = pixels / 2
        after[0, 0] = 2
        return after, (rings(),), ()

    pretend(monkeypatch, find)
    save("plain.png")
    Image.open("plain.png").convert("LA").save("alpha.png")
    call = command("restore . --out-dir out --name {stem}.pgm --report review.html")
    assert call.stderr.count("0.024% of the values were clipped") == 2
    alpha, plain = entries()
    assert alpha["findings"] == plain["findings"] == ["Rings; confidence 99%."]
    assert (plain["status"], plain["reasons"]) == ("restored", [])
    assert plain["minorWarnings"] == ["out/plain.pgm: 0.024% of the values were clipped to fit 8 bits; .npy keeps all"]
    assert (alpha["status"], alpha["minorWarnings"]) == ("doubtful", [])
    assert "transparency" in alpha["reasons"][0]


def test_the_page_offers_every_kind_of_artefact(command, monkeypatch):
    monkeypatch.setattr("frftool.review.document.KINDS", (*KINDS, "dust"))
    pretend(monkeypatch, lambda pixels: (pixels, (), ()))
    save("a.png")
    command("restore a.png -o b.png --report review.html")
    assert re.findall(r'<option value="(\w+)">', Path("review.html").read_text("utf-8")) == [*KINDS, "dust"]


def test_the_page_is_the_same_with_jobs_and_on_a_cluster_and_stays_out_of_json(command):
    make_scans(2)
    Path("scans/broken.png").write_bytes(Path("scans/00.png").read_bytes()[:99])
    Image.fromarray(np.uint8(PHOTO)).convert("LA").save("scans/warned.png")
    line = "restore scans --out-dir out --name {stem}.pgm --overwrite --json"
    plain, pages = command(line, status=1), set()
    with local_cluster(n_workers=1, processes=False, protocol="tcp://") as cluster:
        for way in "", "--jobs 2", f"--scheduler {cluster.scheduler_address}":
            assert command(f"{line} --report review.html {way}", status=1).stdout == plain.stdout
            pages.add(Path("review.html").read_bytes())
    (page,) = pages
    assert [status for _, status in listing()][:2] == ["failed", "doubtful"]
    assert b"Warning: out/warned.pgm" in page
    assert os.fsencode(Path.cwd()) not in page


def test_a_large_noisy_scan_stays_under_a_megabyte_and_its_zoom_is_exact(command, monkeypatch):
    def find(pixels):
        after = pixels.copy()
        after[100:300, 2200:2400] = 1 - after[100:300, 2200:2400]
        return after, (rings(),) * 3, (Suspect("fringes", (0, 0, 50, 50), 0.5),)

    pretend(monkeypatch, find)
    random = np.random.default_rng(0)
    # Noise in blocks outlasts the reduction, and noise in pixels fills the zoom.
    noise = random.integers(0, 2, (500, 500, 3), np.uint8).repeat(5, 0).repeat(5, 1) * np.uint8(192)
    noise += random.integers(0, 64, noise.shape, np.uint8)
    tifffile.imwrite("scan.tif", noise)
    command("restore scan.tif -o out.tif --report review.html")
    assert Path("review.html").stat().st_size < 1_000_000
    removed, suspect = entries()[0]["picture"]["zooms"]
    x, y, width, height = removed["window"]
    assert min(width, height) > 100
    assert (x + width / 2, y + height / 2) == pytest.approx((2300, 200), abs=20)
    for side, name in ("before", "scan.tif"), ("after", "out.tif"):
        assert np.array_equal(decoded(removed[side]), tifffile.imread(name)[y : y + height, x : x + width])
    assert suspect["window"][:2] == [0, 0]


def test_a_pattern_too_fine_for_the_overview_shows_as_its_strength(command, monkeypatch):
    pretend(monkeypatch, lambda pixels: (np.full_like(pixels, 0.5), (rings(),), ()))
    np.save("in.npy", 0.5 + np.resize([0.1, -0.1], (40, 4000)) * (np.arange(4000) < 2000))
    command("restore in.npy -o out.npy --report review.html")
    shown = decoded(entries()[0]["picture"]["removed"]["image"], "L")
    assert (shown[:, :500].mean(), shown[:, -500:].mean()) == pytest.approx((255, 0), abs=3)


def test_the_focus_is_marked_where_it_falls_in_a_part_of_a_large_picture(command, monkeypatch):
    found = {"curvature": [2e-4, 5e-5, 1e-4], "frequency": [0.1, -0.2], "region": [600, 0, 1400, 300]}
    pretend(monkeypatch, lambda pixels: (pixels / 2, (rings(**found),), ()))
    y, x = np.arange(300)[:, None] - 150, np.arange(2000) - 1000
    np.save("in.npy", np.exp(1j * np.pi * (0.2 * x - 0.4 * y + 2e-4 * x**2 + 1e-4 * x * y + 1e-4 * y**2)))
    command("restore in.npy -o out.npy --report review.html")
    (domain,) = entries()[0]["picture"]["domains"]
    shown = decoded(domain["image"], "L")
    assert domain["part"] == [660, 0, 1280, 300]
    brightest = np.divide(np.unravel_index(shown.argmax(), shown.shape), shown.shape)
    assert brightest[::-1] == pytest.approx(domain["focus"], abs=0.01)


RAMP = np.tile(np.linspace(0, 1, 60), (40, 1))
ODD_PICTURES = {
    "twelve-bits.tif": lambda name: tifffile.imwrite(name, np.uint16(4095 * RAMP)),
    "counts.fits": lambda name: fits.writeto(name, np.float32(30000 + 9 * RAMP)),
    "faint.fits": lambda name: fits.writeto(name, np.float32(1e-30 * RAMP)),
    "vast.npy": lambda name: np.save(name, 1e200 * (RAMP - 0.5)),
    "holes.npy": lambda name: np.save(name, np.where(np.eye(40, 60), [np.nan, np.inf] * 30, RAMP)),
    "complex.npy": lambda name: np.save(name, 7j * RAMP),
    "five.npy": lambda name: np.save(name, np.dstack([RAMP] * 5)),
    "inks.tif": lambda name: Image.fromarray(np.uint8(255 * RAMP)).convert("CMYK").save(name),
    "alpha.png": lambda name: Image.fromarray(np.uint8(255 * RAMP)).convert("RGBA").save(name),
}


@pytest.mark.parametrize("name", ODD_PICTURES)
def test_any_kind_of_values_is_drawn_from_black_to_white(command, monkeypatch, name):
    pretend(monkeypatch, lambda pixels: (pixels[::-1], (rings(),), ()))
    ODD_PICTURES[name](name)
    assert not command(f"restore {name} --out-dir out --report review.html").stderr
    picture = entries()[0]["picture"]
    for side in "before", "after":
        assert np.median(decoded(picture[side], "L"), 0) == pytest.approx(255 * RAMP[0], abs=8)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9000), (9000, 2, 3), (3, 3, 2)], ids=str)
@pytest.mark.parametrize("value", [0, -5, np.nan])
def test_tiny_thin_and_blank_pictures_have_a_page(command, monkeypatch, shape, value):
    pretend(monkeypatch, lambda pixels: (pixels + 1, (rings(),), ()))
    np.save("in.npy", np.full(shape, float(value)))
    assert not command("restore in.npy -o out.npy --report review.html").stderr
    assert entries()[0]["picture"]["size"] == [shape[1], shape[0]]


def test_a_long_stack_shows_its_doubtful_page_and_few_words(command, monkeypatch):
    suspects = (Suspect("fringes", (1, 1, 2, 2), 0.3),)
    pretend(monkeypatch, lambda pixels: (pixels / 2, (rings(),) * 20, suspects if pixels[0, 0] == 1 else ()))
    stack = np.zeros((100, 8, 8), np.uint8)
    stack[41] = 255
    tifffile.imwrite("stack.tif", stack)
    command("restore stack.tif -o out.tif --report review.html")
    (entry,) = entries()
    assert (entry["picture"]["page"], entry["picture"]["pages"]) == (42, 100)
    assert entry["reasons"][0].startswith("Page 42: Perhaps fringes")
    assert len(entry["findings"]) < 1000
    assert "more, which --json lists" in entry["findings"][-1]


def test_a_piped_picture_is_fixed_from_its_result(command):
    save("photo.png")
    line = [sys.executable, "-m", "frftool", "restore", "-", "-o", "out.png", "--report", "review.html"]
    subprocess.run(line, input=Path("photo.png").read_bytes(), check=True, capture_output=True)
    (entry,) = entries()
    assert (entry["name"], [start["input"] for start in entry["starts"]]) == ("standard input", ["out.png"])


def test_a_template_gives_each_input_its_page(command):
    save("a.png")
    Path("b.png").write_text("broken")
    command("restore . --out-dir out --report pages/{stem}.html", status=1)
    assert sorted(contents("pages")) == ["a.html", "b.html"]
    assert listing("pages/a.html") + listing("pages/b.html") == [("./a.png", "unchanged"), ("./b.png", "failed")]
    assert "one level above" in entries("pages/a.html")[0]["folder"]


def test_a_resumed_batch_keeps_what_the_earlier_page_said(command):
    make_scans(3)
    line = "--out-dir out --report review.html"
    command("restore scans/00.png --out-dir out")
    command(f"restore scans/01.png scans/02.png {line}")
    earlier = entries()[0]
    later = Path("review.html").stat().st_mtime + 5
    os.utime("out/02.png", (later, later))
    save("scans/03.png")
    assert "review.html: it exists" in command(f"restore scans/03.png {line}", status=2).stderr
    command(f"restore scans {line} --skip-existing")
    assert entries()[0] == earlier | {"isEarlier": True}
    assert listing()[1:] == [("scans/03.png", "unchanged"), ("scans/00.png", "skipped"), ("scans/02.png", "skipped")]


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("restore photo.html -o out.png --report photo.html", 2, "never replaced"),
        ("restore photo.png -o out.png --mask photo.html --report link.html", 2, "never replaced"),
        ("restore photo.png -o out.png --report nowhere/review.html", 1, "folder does not exist"),
        ("restore photo.png -o out.png --report review.pdf", 2, "must end in .png or .html"),
        ("refocus photo.png -o out.png --report review.html", 2, "must end in .png"),
    ],
)
def test_a_page_that_cannot_be_written_stops_the_work_before_it_starts(command, line, status, cause):
    save("photo.png")
    Path("photo.html").write_bytes(Path("photo.png").read_bytes())
    Path("link.html").symlink_to("photo.html")
    before = contents(".")
    (complaint,) = command(line, status=status).stderr.splitlines()
    assert cause in complaint
    assert contents(".") == before


def test_a_full_disk_leaves_the_old_page_and_the_batch_goes_on(command, monkeypatch):
    def sync(descriptor):
        if os.pread(descriptor, 9, 0) == b"<!doctype":
            raise OSError(28, "No space left on device")

    save("a.png"), save("b.png")
    Path("pages").mkdir()
    Path("pages/a.html").write_text("old")
    monkeypatch.setattr(os, "fsync", sync)
    call = command("restore . --out-dir out --overwrite --report pages/{stem}.html --json", status=1)
    assert call.stderr.count("no space left") == 2
    assert [json.loads(line)["output"] for line in call.stdout.splitlines()] == ["out/a.png", "out/b.png"]
    assert contents("pages") == {"a.html": b"old"}


def test_a_command_names_no_file_that_exists_and_keeps_the_pixel_limit(command):
    save("a.png"), save("a-fix-fringes-0-0-9x9.png")
    command("restore a.png -o a.tif --max-pixels 5000 --report review.html")
    assert entries()[0]["starts"] == [
        {"start": "original", "input": "a.png", "head": " --max-pixels 5000 -o a-fix2-", "tail": ".tif"}
    ]


@pytest.mark.parametrize("shell", ["sh", "bash"])
def test_a_shell_gives_back_any_name(shell):
    names = [
        "a b",
        "it's",
        '"$HOME" `id` $(id) !x *',
        "~",
        "a\nb",
        "end\n\n",
        "100%s\\n\r\t7",
        "é\udcff\u202e'",
        "-o",
        "-",
    ]
    line = "printf '%s\\0' " + " ".join(map(shell_word, names))
    heard = subprocess.check_output([shell, "-c", line.encode()], env=ENVIRONMENT).split(b"\0")[:-1]
    assert list(map(os.fsdecode, heard)) == [f"./{name}" if name[0] == "-" else name for name in names]


def test_the_page_needs_no_matplotlib(command):
    save("a.png")
    line = [sys.executable, "-X", "importtime", "-m", "frftool", "restore", "a.png", "-o", "b.png"]
    log = subprocess.run([*line, "--report", "review.html"], capture_output=True, text=True, check=True).stderr
    assert "frftool.review.views" in log
    assert "matplotlib" not in log
