import doctest
import inspect
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from skimage import data

import frftool

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "sh") + blocks(page, "python")], ids=lambda page: page.name
)
def test_the_commands_and_code_run(command, monkeypatch, page):
    photo = data.camera()[::8, ::8]
    # A small picture keeps the searches quick.
    monkeypatch.setattr(data, "camera", lambda: photo)
    for folder in "scans", "examples":
        Path(folder).mkdir()
    for name in "photo.png", "scan.tif", "scans/one.png", "examples/photo.png":
        Image.fromarray(photo).save(name)
    command("degrade photo.png --rings radius=14 -o ringed.png")
    for block in blocks(page, "sh"):
        for line in re.findall(r"^frftool (.*)", block.replace("\\\n", ""), re.MULTILINE):
            assert command(line).stdout
    for block in blocks(page, "python"):
        exec(block, {"image": np.array(photo)})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]


def test_every_public_name_is_documented():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert [name for name in frftool.__all__ if getattr(frftool, name) and name not in manual] == []


@pytest.mark.parametrize("name", [name for name in frftool.__all__ if inspect.isfunction(getattr(frftool, name))])
def test_each_public_function_gives_its_parameters_and_an_example_that_runs(name, command):
    function = getattr(frftool, name)
    assert all(parameter in function.__doc__ for parameter in inspect.signature(function).parameters)
    (example,) = doctest.DocTestFinder(recurse=False).find(function, globs={})
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
