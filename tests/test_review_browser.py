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
from test_batches import ENVIRONMENT, PHOTO, contents
from test_review import listing, pretend, rings, save

from frftool.result import Stage, Suspect

OFFLINE = "--disable-gpu --disable-quic --disable-background-networking --disable-component-update --disable-sync"
ORIENTATION, QUARTER_TURN = 274, 6
OWN_FILES = r"/review(\.html|_files/\w+\.webp)$"


@pytest.fixture(scope="module")
def tab():
    """One tab serves all the tests, since a new one starts a process."""
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        give_up = pytest.fail if os.environ.get("FRFTOOL_REQUIRE_BROWSER") else pytest.skip
        give_up("the review page's browser tests need chromium on PATH; on Debian: apt install chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OFFLINE.split()).new_page()


@pytest.fixture
def review(tab):
    """Opens a page. Afterwards, it must have raised no error and asked for nothing but itself and its tiles."""
    complaints = []
    listeners = {
        "pageerror": lambda error: complaints.append(error),
        "console": lambda message: message.type == "error" and complaints.append(message.text),
        "request": lambda request: re.search(OWN_FILES, request.url) or complaints.append(request.url),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)
    tab.set_viewport_size({"width": 1366, "height": 768})

    def visit(name="review.html"):
        tab.goto(Path(name).absolute().as_uri())
        return tab

    visit.complaints = complaints
    yield visit
    tab.evaluate("location.protocol === 'file:' && localStorage.clear()")
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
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


def script(page):
    return page.locator("#script").text_content()


def steps(page):
    """The script's commands, without its helpers."""
    return [
        line.strip().removesuffix(" &&").removesuffix(" || status=1")
        for line in script(page).split("\n\n")[-1].splitlines()
        if line.startswith(" ")
    ]


def region(page):
    return [int(number) for number in re.findall(r"--region (\S+)", script(page))[-1].split(",")]


def names(page):
    return page.locator("#list li:visible strong").all_text_contents()


def pixels_of(name):
    return np.asarray(ImageOps.exif_transpose(Image.open(name)), float)


def screenshot(page):
    page.evaluate("Promise.all([...document.querySelectorAll('#frame img')].map(image => image.decode()))")
    return np.asarray(Image.open(io.BytesIO(page.locator("#frame").screenshot())).convert("L"))


def test_the_slider_moves_between_before_and_after(command, monkeypatch, review):
    def share_before():
        shot = screenshot(page)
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
    assert script(page) == ""


def test_one_script_carries_out_all_decisions_once_and_makes_a_new_page(command, monkeypatch, review, tmp_path):
    odd = os.fsdecode(b"-it's $HOME \"\n\xff <img src=x onerror=alert(1)>")
    roll = tmp_path / f"roll 100% é{odd}"
    roll.mkdir(), monkeypatch.chdir(roll)
    boxed, rejected, accepted = f"{odd}.png", "=b `id` *.png", "c.png"
    clean, stripes = np.uint8(PHOTO), np.random.default_rng(0).uniform(-15, 15, 64) * (np.arange(64) >= 32)
    exif = Image.Exif()
    exif[ORIENTATION] = QUARTER_TURN
    Image.fromarray(np.rot90(np.uint8(clean + 9 + stripes))).save(boxed, exif=exif)
    save(rejected), save(accepted)
    originals = contents(".")
    pretend(monkeypatch, lambda pixels: (pixels - 9 / 255, (Stage(1, 1, kind="stripes"),), ()))
    command("restore --out-dir out --report out/review.html --", boxed, rejected, accepted)
    page, first = review("out/review.html"), contents("out")
    drag(page, (0.505, 0.002), (1.02, 1.02))
    assert region(page) == [32, 0, 32, 64]
    press(page, "j r a")
    with page.expect_download() as download:
        press(page, "d")
    download.value.save_as(tmp_path / "decisions.sh")

    def run():
        return subprocess.run(["sh", "decisions.sh"], cwd=tmp_path, env=ENVIRONMENT, capture_output=True)

    assert (done := run()).returncode == 0, done.stderr
    fixed, second = pixels_of(f"out/{boxed}"), contents("out")
    assert np.array_equal(fixed[:, :32], clean[:, :32])
    assert np.std((fixed - clean)[:, 32:]) < np.std(stripes[32:]) / 2
    assert np.array_equal(pixels_of(f"out/{rejected}"), clean)
    assert (second.keys(), second[accepted]) == (first.keys(), first[accepted])
    assert all(Path(name).read_bytes() == content for name, content in originals.items())
    assert [status for _, status in listing("out/review.html")] == ["revised", "revised", "restored"]
    page.reload()
    assert page.locator("#filters button:visible").all_text_contents()[:3] == ["All 3", "Undecided 2", "Accepted 1"]
    assert script(page) == ""

    assert ((again := run()).returncode, again.stderr.count(b"left alone")) == (1, 2)
    assert contents("out") == second


def test_a_roll_is_judged_by_key_and_filtered_by_state(command, monkeypatch, review):
    pretend(monkeypatch, lambda pixels: (pixels / 2, (rings(),), ()) if len(pixels) % 2 else (pixels, (), ()))
    for height, name in enumerate("abcde", 11):
        save(f"{name}.png", PHOTO[:height])
    command("restore a.png b.png c.png d.png e.png --out-dir out --report review.html")
    page = review()
    press(page, "f r a")
    assert names(page) == ["e.png", "b.png", "d.png"]
    press(page, "u r j")
    expect(page.locator("#name")).to_have_text("b.png")
    press(page, "2")
    expect(page.get_by_alt_text("The amplified picture")).to_be_visible()
    # Rejecting an unchanged picture leaves nothing to do, and the last verdict leads back to the one that was skipped.
    press(page, "r a")
    assert names(page) == ["e.png"]
    page.keyboard.down("a"), page.keyboard.down("r"), page.keyboard.up("r")
    page.keyboard.down("a"), page.keyboard.up("a")
    page.reload()
    page.get_by_role("button", name="Rejected 4").click()
    assert names(page) == ["a.png", "c.png", "e.png", "b.png"]
    assert steps(page) == [f"put_back {name}.png out/{name}.png" for name in "ace"]
    page.get_by_role("button", name="Unchanged 2").click()
    assert names(page) == ["b.png", "d.png"]


def test_boxes_stay_with_their_picture_and_take_the_kind_that_was_found(command, monkeypatch, review):
    stages = Stage(1, 1, kind="halftone"), rings(region=[0, 0, 20, 20])
    pretend(monkeypatch, lambda pixels: (pixels / 2, stages, ()) if len(pixels) == 64 else (pixels, (), ()))
    save("a.png"), save("b.png", PHOTO[:40])
    command("restore a.png b.png --out-dir out --report review.html")
    page = review()
    drag(page, (0.002, 0.002), (0.25, 0.25)), drag(page, (0.75, 0.75), (1.02, 1.02))
    press(page, "j")
    expect(page.locator(".box")).to_have_count(0)
    press(page, "b")
    page.reload()
    expect(page.locator(".box")).to_have_count(2)
    assert steps(page) == [
        "from_result out/a.png --remove fringes --region 0,0,16,16",
        "from_result out/a.png --remove halftone --region 48,48,16,16",
        "from_original b.png out/b.png --remove halftone --region 16,10,32,20",
    ]
    press(page, "r")
    assert steps(page)[0].startswith("from_original a.png out/a.png --remove fringes")


def test_real_pixels_are_shown_wherever_the_box_is(command, monkeypatch, review):
    pretend(monkeypatch, lambda pixels: (1 - pixels, (rings(),), ()))
    noise = np.random.default_rng(0).integers(0, 256, (300, 1500), np.uint8)
    save("a.png", noise)
    command("restore a.png -o b.png --report review.html")
    page = review()
    drag(page, (0.66, 0.45), (0.7, 0.55))
    press(page, "4")
    x, y, width, _ = region(page)
    left = int(re.search(r"At the box: .* from x=(\d+) y=0, at 100%", page.locator("#caption").text_content())[1])
    shot = screenshot(page)
    # A frame that starts between two rows of the screen has a row of the page's background above it.
    shown = shot[int(np.ptp(shot[0, :50]) == 0) :][: y - 5]
    middle = shown.shape[1] // 2
    assert left + middle == pytest.approx(x + width / 2, abs=2)
    # The window spans two tiles. It shows the original left of the divider, and the result right of it.
    wanted = noise[: y - 5, left : left + shown.shape[1]]
    assert np.array_equal(shown[:, 1 : middle - 6], wanted[:, 1 : middle - 6])
    assert np.array_equal(shown[:, middle + 6 : -1], 255 - wanted[:, middle + 6 : -1])

    shutil.rmtree("review_files")
    page.reload()
    press(page, "4")
    expect(page.locator("#caption")).to_contain_text("is missing")
    page.get_by_role("button", name="Where most was removed").click()
    expect(page.get_by_alt_text("After")).to_be_visible()
    assert all("FILE_NOT_FOUND" in complaint for complaint in review.complaints)
    review.complaints.clear()


def test_a_suspect_is_outlined_and_gives_its_command_in_full_size_pixels(command, monkeypatch, review):
    pretend(monkeypatch, lambda pixels: (pixels, (), (Suspect("stripes", (1500, 200, 750, 400), 0.4),)))
    save("wide.png", np.zeros((700, 3000)))
    command("restore wide.png -o out.png --report review.html")
    page = review()
    frame, outline = (page.locator(part).bounding_box() for part in ("#frame", ".outline"))
    drawn = [outline["x"] - frame["x"], outline["y"] - frame["y"], outline["width"], outline["height"]]
    assert np.multiply(drawn, 3000 / frame["width"]) == pytest.approx([1500, 200, 750, 400], abs=5)
    page.locator(".outline").click()
    assert steps(page) == ["from_original wide.png out.png --remove stripes --region 1500,200,750,400"]
    press(page, "4")
    left, top = map(int, re.search(r"from x=(\d+) y=(\d+)", page.locator("#caption").text_content()).groups())
    drag(page, (0.3, 0.9), (0.1, 0.5))
    frame = page.locator("#frame").bounding_box()
    width, height = frame["width"], frame["height"]
    assert region(page) == pytest.approx([left + 0.1 * width, top + height / 2, 0.2 * width, 0.4 * height], abs=2)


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
    page.get_by_role("option").first.focus()
    press(page, "ArrowDown j")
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
    press(page, "Tab Tab h")
    assert steps(page) == ["from_result 'out/b  b.png' --remove halftone --region 54,23,146,52"]
    press(page, "Tab Shift+B")
    expect(page.locator(".box")).to_have_count(2)
    press(page, "Escape Escape")
    assert script(page) == ""


def test_names_stay_text_and_a_narrow_window_needs_no_sideways_scrolling(command, monkeypatch, review):
    pretend(monkeypatch, lambda pixels: (pixels, (), ()))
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
