"""The review page as a file. What it does in a browser is in test_review_browser.py."""

import base64
import io
import json
import os
import re
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import Image
from test_batches import ENVIRONMENT, PHOTO, contents, make_scans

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

    def restore(frame, **_):
        pixels = getattr(frame, "pixels", frame)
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
    from test_cluster import local_cluster

    make_scans(1)
    Path("scans/broken.png").write_bytes(Path("scans/00.png").read_bytes()[:99])
    Image.fromarray(np.uint8(PHOTO)).convert("LA").save("scans/warned.png")
    line = "restore scans --remove stripes --out-dir out --name {stem}.pgm --overwrite --json"
    plain, pages = command(line, status=1), set()
    with local_cluster(1) as cluster:
        for way in "", "--jobs 2", f"--scheduler {cluster.scheduler_address}":
            assert command(f"{line} --report review.html {way}", status=1).stdout == plain.stdout
            pages.add(Path("review.html").read_bytes())
    (page,) = pages
    assert [status for _, status in listing()][:2] == ["failed", "doubtful"]
    assert b"Warning: out/warned.pgm" in page
    assert os.fsencode(Path.cwd()) not in page


def stitched(picture, side, folder="."):
    """The whole picture, from its tiles."""
    whole = np.zeros((*picture["size"][::-1], 3), np.uint8)
    for tile in picture["tiles"]:
        (x, y, width, height), source = tile["window"], tile.get(side, tile["before"])
        file = Path(folder, unquote(picture["folder"]), source)
        whole[y : y + height, x : x + width] = decoded(source) if "," in source else Image.open(file).convert("RGB")
    return whole


def test_a_large_noisy_scan_stays_under_a_megabyte_and_its_real_pixels_are_exact(command, monkeypatch):
    def find(pixels):
        after = pixels.copy()
        after[100:300, 1000:1200] = 1 - after[100:300, 1000:1200]
        return after, (rings(),) * 3, (Suspect("fringes", (0, 0, 50, 50), 0.5),)

    pretend(monkeypatch, find)
    random = np.random.default_rng(0)
    # Noise in blocks outlasts the reduction, and noise in pixels fills the zoom.
    noise = random.integers(0, 2, (200, 420, 3), np.uint8).repeat(3, 0).repeat(3, 1) * np.uint8(192)
    noise += random.integers(0, 64, noise.shape, np.uint8)
    tifffile.imwrite("scan.tif", noise)
    command("restore scan.tif -o out.tif --report review.html")
    assert Path("review.html").stat().st_size < 1_000_000
    removed, suspect = entries()[0]["picture"]["zooms"]
    x, y, width, height = removed["window"]
    assert min(width, height) > 100
    assert (x + width / 2, y + height / 2) == pytest.approx((1100, 200), abs=20)
    for side, name in ("before", "scan.tif"), ("after", "out.tif"):
        assert np.array_equal(decoded(removed[side]), tifffile.imread(name)[y : y + height, x : x + width])
        assert np.array_equal(stitched(entries()[0]["picture"], side), tifffile.imread(name))
    assert suspect["window"][:2] == [0, 0]


def test_tiles_stay_as_long_as_a_page_shows_them(command, monkeypatch):
    pretend(monkeypatch, lambda pixels: (pixels, (), ()))
    monkeypatch.setattr("frftool.review.zooms.ZOOM_BUDGET", 1000)
    save("a.png"), save("b.png", PHOTO.T)
    line = "--out-dir out --report 'my #1.html'"
    command(f"restore a.png b.png {line}")
    Path("my #1_files/notes.txt").write_text("mine")
    assert len(contents("my #1_files")) == 3
    command(f"restore a.png {line} --skip-existing")
    assert np.array_equal(stitched(entries("my #1.html")[0]["picture"], "after")[..., 0], np.uint8(PHOTO))
    assert sorted(Path(name).suffix for name in contents("my #1_files")) == [".txt", ".webp"]


def test_an_unchanged_picture_is_amplified_until_a_faint_pattern_shows(command, monkeypatch):
    pretend(monkeypatch, lambda pixels: (pixels, (), ()))
    y, x = np.indices((200, 300))
    wave = np.cos(x / 1.5)
    # The pattern changes only the colour, by one level, in a plain sky above a harsh ground.
    scene = np.where(y < 120, 100 + y / 2, np.random.default_rng(0).uniform(0, 255, y.shape))
    np.save("in.npy", np.dstack([scene + wave, scene, scene - wave]) / 255)
    command("restore in.npy -o out.npy --report review.html")
    shown = decoded(entries()[0]["picture"]["amplified"]).astype(float)
    assert np.mean(((shown[..., 0] - shown[..., 2]) * wave)[:100]) > 10 * np.mean(2 * wave**2)


def test_a_stage_of_any_kind_is_described_and_says_what_to_preselect(command, monkeypatch):
    stages = (
        Stage(0, 0, kind="dark", found={"level": 0.1}),
        rings(region=[1, 2, 30, 40], left=0.1),
        Stage(1, 1, kind="stripes", found={"form": "combs", "runs": 90, "left": 0.7}),
        Stage(1, 1, kind="wakes", found={"left": None}),
    )
    pretend(monkeypatch, lambda pixels: (pixels / 2, stages, ()))
    save("a.png")
    command("restore a.png -o b.png --report review.html --json")
    (entry,) = entries()
    assert [found["kind"] for found in entry["picture"]["found"]] == ["fringes", "stripes", "stripes"]
    assert entry["picture"]["found"][0]["region"] == [1, 2, 30, 40]
    assert entry["findings"][2:] == ["Stripes, combs down the columns; 70% of it is left.", "Wakes."]
    assert entry["reasons"] == ["Removed stripes only in part: over 50% of the pattern's height is still there."]


def backdate(path="review.html"):
    """Makes every other file newer than this one, however coarse the clock."""
    os.utime(path, (0, 0))


def test_review_draws_again_only_what_has_changed(command, monkeypatch):
    pretend(monkeypatch, lambda pixels: (pixels[::-1], (rings(),), ()))
    save("a.png"), save("b.png"), save("c.png")
    command("restore . --out-dir out --report review.html")
    first = entries()
    save("out/b.png"), save("out/c.png", PHOTO.T), backdate()
    assert command("review review.html --json").record["redrawn"] == ["out/b.png", "out/c.png"]
    undone, changed, same = entries()
    assert same == first[0]
    assert (undone["status"], undone["findings"], undone["picture"]["after"]) == ("revised", [], None)
    assert np.array_equal(stitched(changed["picture"], "after")[..., 0], np.uint8(PHOTO.T))
    assert len({entry["id"] for entry in [*first, undone, changed]}) == 5


def test_review_names_what_it_cannot_read_and_tries_it_again(command, monkeypatch):
    pretend(monkeypatch, lambda pixels: (pixels / 2, (rings(),), ()))
    save("a.png"), save("b.png")
    command("restore . --out-dir out --report review.html")
    save("out/a.png"), save("out/b.png"), backdate()
    Path("b.png").rename("away.png")
    assert "b.png: cannot read it" in command("review review.html", status=1).stderr
    Path("away.png").rename("b.png")
    assert command("review review.html --json").record["redrawn"] == ["out/b.png"]
    page = Path("review.html").read_bytes()
    Path("cut.html").write_bytes(page.replace(b'"paths"', b'"'))
    assert "cut.html: it is damaged" in command("review cut.html", status=1).stderr
    assert "a.png: it is no review page" in command("review a.png", status=1).stderr
    assert "none.html: cannot read it" in command("review none.html", status=1).stderr
    monkeypatch.chdir("out")
    assert "in the folder where the batch ran" in command("review ../review.html", status=1).stderr
    assert Path("../review.html").read_bytes() == page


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
    channels = "--channel-axis 2" * (name == "five.npy")
    assert not command(f"restore {name} {channels} --out-dir out --report review.html").stderr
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


def test_a_piped_picture_is_fixed_from_its_result_and_the_page_needs_no_matplotlib(command):
    save("photo.png", PHOTO[:8, :8])
    line = [sys.executable, "-X", "importtime", "-m", "frftool", "restore", "-", "-o", "out.png", "--report"]
    log = subprocess.run([*line, "review.html"], input=Path("photo.png").read_bytes(), check=True, capture_output=True)
    assert b"frftool.review.views" in log.stderr
    assert b"matplotlib" not in log.stderr
    (entry,) = entries()
    assert (entry["name"], entry["shell"]["original"], entry["shell"]["result"]) == ("standard input", None, "out.png")


def test_a_template_gives_each_input_its_page(command, monkeypatch):
    pretend(monkeypatch, lambda pixels: (pixels, (), ()))
    save("a.png")
    Path("b.png").write_text("broken")
    command("restore . --out-dir out --report pages/{stem}.html", status=1)
    assert sorted(contents("pages")) == ["a.html", "b.html"]
    assert listing("pages/a.html") + listing("pages/b.html") == [("./a.png", "unchanged"), ("./b.png", "failed")]
    assert entries("pages/a.html")[0]["shell"]["depth"] == 1


def test_a_resumed_batch_keeps_what_the_earlier_page_said(command, monkeypatch):
    pretend(monkeypatch, lambda pixels: (pixels / 2, (rings(),), ()))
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
    assert listing()[1:] == [("scans/03.png", "restored"), ("scans/00.png", "skipped"), ("scans/02.png", "skipped")]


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

    pretend(monkeypatch, lambda pixels: (pixels, (), ()))
    save("a.png"), save("b.png")
    Path("pages").mkdir()
    Path("pages/a.html").write_text("old")
    monkeypatch.setattr(os, "fsync", sync)
    call = command("restore . --out-dir out --overwrite --report pages/{stem}.html --json", status=1)
    assert call.stderr.count("no space left") == 2
    assert [json.loads(line)["output"] for line in call.stdout.splitlines()] == ["out/a.png", "out/b.png"]
    assert contents("pages") == {"a.html": b"old"}


def test_the_script_keeps_the_pixel_limit(command):
    save("a.png", PHOTO[:4, :4])
    command("restore a.png -o a.tif --max-pixels 5000 --report review.html")
    assert entries()[0]["shell"]["options"] == " --max-pixels 5000"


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
