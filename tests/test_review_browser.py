"""The review page in Chromium, used as a person would use it."""

import io
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageOps
from playwright.sync_api import expect, sync_playwright
from test_batches import ENVIRONMENT, PHOTO, make_scans
from test_review import pretend, rings, save

from frftool.result import Suspect

OFFLINE = "--disable-gpu --disable-quic --disable-background-networking --disable-component-update --disable-sync"
ORIENTATION, QUARTER_TURN = 274, 6


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        give_up = pytest.fail if os.environ.get("FRFTOOL_REQUIRE_BROWSER") else pytest.skip
        give_up("the review page's browser tests need chromium on PATH; on Debian: apt install chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OFFLINE.split())


@pytest.fixture
def review(browser):
    """Opens review.html. Afterwards, it must have raised no error and asked for nothing else."""
    page, complaints = browser.new_page(viewport={"width": 1366, "height": 768}), []
    page.on("pageerror", lambda error: complaints.append(error))
    page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    page.on("request", lambda request: request.url.endswith("/review.html") or complaints.append(request.url))

    def visit():
        page.goto(Path("review.html").absolute().as_uri())
        return page

    yield visit
    page.close()
    assert complaints == []


def drag(page, start, end):
    """Between two points, given in shares of the picture's frame."""
    frame = page.locator("#frame").bounding_box()
    for (x, y), button in (start, page.mouse.down), (end, page.mouse.up):
        page.mouse.move(frame["x"] + x * frame["width"], frame["y"] + y * frame["height"], steps=2)
        button()


def press(page, keys):
    for key in keys.split():
        page.keyboard.press(key)


def offered(page):
    return page.locator("#command").text_content()


def region(page):
    return [int(number) for number in re.search(r"--region (\S+)", offered(page))[1].split(",")]


def run_offered(page):
    """The pixels of the one file that the command adds. No other file may change."""
    before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    subprocess.run(["sh", "-c", offered(page).encode()], env=ENVIRONMENT, check=True, capture_output=True)
    (new,) = {path for path in Path().rglob("*") if path.is_file()} - set(before)
    assert all(path.read_bytes() == content for path, content in before.items())
    return np.asarray(ImageOps.exif_transpose(Image.open(new)), float)


def test_the_slider_moves_between_before_and_after(command, monkeypatch, review):
    def share_before():
        page.evaluate("Promise.all([...document.querySelectorAll('#frame img')].map(image => image.decode()))")
        shot = np.asarray(Image.open(io.BytesIO(page.locator("#frame").screenshot())).convert("L"))
        return np.mean(shot[len(shot) // 2] < 128)

    pretend(monkeypatch, lambda pixels: (1 - pixels, (rings(),), ()))
    save("dark.png", np.zeros((40, 60)))
    command("restore dark.png -o light.png --report review.html")
    page = review()
    assert share_before() == pytest.approx(0.5, abs=0.02)
    drag(page, (0.5, 0.96), (0.2, 0.96))
    assert share_before() == pytest.approx(0.2, abs=0.02)
    press(page, "s End" + " ArrowLeft" * 5)
    assert share_before() == pytest.approx(0.9, abs=0.02)
    assert offered(page) == ""


def test_a_dragged_box_gives_a_command_that_removes_the_rings_there(command, review):
    name = os.fsdecode(b"-it's $HOME \"\n\xff <img src=x onerror=alert(1)>.png")
    clean = np.asarray(Image.fromarray(np.uint8(PHOTO)).resize((192, 128)), float)
    y, x = np.indices(clean.shape)
    ringed = np.uint8(clean + 20 * np.cos(0.02 * ((x - 140) ** 2 + (y - 60) ** 2)) * (x >= 96))
    exif = Image.Exif()
    exif[ORIENTATION] = QUARTER_TURN
    Image.fromarray(np.rot90(ringed)).save(name, exif=exif)
    command("restore --keep fringes,stripes,halftone --out-dir out --report review.html --", name)
    page = review()
    drag(page, (0.5, 0.002), (1.02, 1.02))
    assert region(page) == [96, 0, 96, 128]
    fixed = run_offered(page)
    assert np.array_equal(fixed[:, :96], ringed[:, :96])
    assert np.std((fixed - clean)[:, 96:]) < np.std((ringed - clean)[:, 96:]) / 2


def test_a_command_keeps_what_was_removed_unless_told_otherwise(command, review):
    make_scans(1)
    command("restore scans --out-dir out --report review.html")
    page = review()
    drag(page, (0.01, 0.01), (0.5, 0.5))
    assert np.array_equal(run_offered(page)[32:], np.asarray(Image.open("out/00.png"))[32:])
    page.get_by_label("Start from").select_option("original")
    assert np.array_equal(run_offered(page)[32:], np.asarray(Image.open("scans/00.png"))[32:])


def test_a_suspect_is_outlined_and_gives_its_command_in_full_size_pixels(command, monkeypatch, review):
    pretend(monkeypatch, lambda pixels: (pixels, (), (Suspect("stripes", (1500, 200, 750, 400), 0.4),)))
    save("wide.png", np.zeros((1000, 3000)))
    command("restore wide.png -o out.png --report review.html")
    page = review()
    frame, outline = (page.locator(part).bounding_box() for part in ("#frame", ".outline"))
    drawn = [outline["x"] - frame["x"], outline["y"] - frame["y"], outline["width"], outline["height"]]
    assert np.multiply(drawn, 3000 / frame["width"]) == pytest.approx([1500, 200, 750, 400], abs=5)
    page.locator(".outline").click()
    assert offered(page) == (
        "frftool restore wide.png --remove stripes --region 1500,200,750,400 -o out-fix-stripes-1500-200-750x400.png"
    )
    drag(page, (0.3, 0.9), (0.1, 0.5))
    assert region(page) == pytest.approx([300, 500, 600, 400], abs=5)
    assert "--remove fringes" in offered(page)
    press(page, "4")
    drag(page, (0.25, 0.25), (0.75, 0.75))
    assert region(page) == pytest.approx([1875 - 96, 400 - 96, 192, 192], abs=1)


def test_a_minor_warning_has_a_section_of_its_own(command, monkeypatch, review):
    def find(pixels):
        after = pixels / 2
        after[0, 0] = 2
        return after, (rings(),), ()

    pretend(monkeypatch, find)
    save("a.png")
    command("restore a.png -o out.png --report review.html")
    page = review()
    expect(page.locator("#warned")).to_be_visible()
    expect(page.locator("#warned")).to_contain_text("clipped")
    expect(page.locator("#found")).not_to_contain_text("clipped")
    expect(page.locator("#doubts")).to_be_hidden()


def test_the_keyboard_reaches_everything(command, monkeypatch, review):
    pretend(monkeypatch, lambda pixels: (pixels / 2, (rings(),), ()))
    save("a.png"), save("b  b.png", np.zeros((100, 200)))
    Path("c.png").write_text("broken")
    command("restore . --out-dir out --report review.html", status=1)
    page = review()
    expect(page.locator("#name")).to_have_text("./c.png")
    press(page, "Tab ArrowDown j")
    expect(page.get_by_role("option", selected=True).first).to_contain_text("b b.png")
    press(page, "Tab ArrowRight")
    expect(page.get_by_alt_text("The removed layer")).to_be_visible()
    press(page, "ArrowRight")
    expect(page.get_by_alt_text("The transform at orders 0.500, 0.500")).to_be_visible()
    press(page, "1 Tab Enter")
    assert region(page) == [50, 25, 100, 50]
    press(page, "ArrowRight ArrowUp Shift+ArrowLeft Shift+ArrowDown")
    assert region(page) == [54, 23, 96, 52]
    page.get_by_label("Width").fill("999")
    assert region(page) == [54, 23, 146, 52]
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    press(page, "Tab Tab h Tab Tab Enter")
    expect(page.locator("#copied")).to_have_text("Copied.")
    assert page.evaluate("navigator.clipboard.readText()") == offered(page)
    assert offered(page).startswith("frftool restore 'out/b  b.png' --remove halftone --region 54,23,146,52 -o ")

    page.evaluate("navigator.clipboard.writeText = () => Promise.reject(); 0")
    press(page, "b ArrowLeft c")
    expect(page.locator("#copied")).to_have_text("Copied.")
    assert page.evaluate("navigator.clipboard.readText()") == offered(page)
    press(page, "Escape")
    expect(page.locator("#box")).to_be_hidden()


def test_names_stay_text_and_a_narrow_window_needs_no_sideways_scrolling(command, review):
    name = "<!--<script></script><img src=x onerror=document.title=1>&amp;$policy" + "w" * 80 + ".png"
    Path(name).parent.mkdir()
    save(name, np.zeros((2, 5000)))
    command("restore --out-dir out --report review.html", name)
    page = review()
    page.set_viewport_size({"width": 360, "height": 700})
    page.get_by_role("button", name="Whole picture").click()
    expect(page.locator("#name")).to_have_text(name)
    expect(page.locator("img[onerror]")).to_have_count(0)
    expect(page).to_have_title("frftool review")
    expect(page.locator("html")).to_have_js_property("scrollWidth", 360)
    assert region(page) == [0, 0, 5000, 2]
