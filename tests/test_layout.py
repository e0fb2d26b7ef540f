import ast
import subprocess
import sys
from collections import Counter, defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import numpy as np
import pytest

PACKAGE = Path(__file__).parent.parent / "frftool"
# From the top down. A part may import itself and the parts after it.
LAYERS = [
    "__main__",
    "cli",
    "review",
    "__init__",
    "plots",
    "files",
    "restoration",
    "calibration",
    "holograms",
    "artefacts",
    "deblurring",
    "filters",
    "degradations",
    "pixels",
    "transforms",
    "metrics",
    "result",
    "planes",
    "arrays",
    "threads",
    "progress",
    "lengths",
    "limits",
    "errors",
]
ENGINE = LAYERS[LAYERS.index("restoration") :]
OUTSIDE_WORLD = {"click", "rich", "tqdm", "matplotlib", "imageio", "imagecodecs", "tifffile", "PIL", "torch"}
SOURCES = sorted(path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.py"))


def nodes(source):
    return ast.walk(ast.parse((PACKAGE / source).read_text(encoding="utf-8")))


def imports(source):
    for node in nodes(source):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{source} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def layer(source):
    return source.parts[0].removesuffix(".py")


def test_imports_point_downward():
    for source in SOURCES:
        assert layer(source) in LAYERS, f"{source} needs a place in LAYERS"
        for top, part, *_ in ([*name, ""] for name in imports(source)):
            if top == "frftool":
                target = part if part in LAYERS else "__init__"
                assert LAYERS.index(target) >= LAYERS.index(layer(source)), f"{source} imports {target}"


def test_sibling_packages_do_not_import_each_other_in_a_circle():
    """Of the folders and modules inside one package, at any depth. What its `__init__` gathers does not count."""
    needs = defaultdict(set)
    for source in SOURCES:
        ours = ("frftool", *source.with_suffix("").parts)
        for name in imports(source):
            depth = next((i for i, pair in enumerate(zip(ours, name, strict=False)) if len(set(pair)) > 1), 0)
            target = PACKAGE.parent.joinpath(*name[: depth + 1])
            if depth and ours[depth] != "__init__" and (target.is_dir() or target.with_suffix(".py").is_file()):
                needs[".".join(ours[: depth + 1])].add(".".join(name[: depth + 1]))
    assert "frftool.artefacts.fringes.model" in needs["frftool.artefacts.fringes.tracks"]
    TopologicalSorter(needs).prepare()


def test_a_class_name_names_one_thing():
    names = Counter(node.name for source in SOURCES for node in nodes(source) if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_the_engine_knows_no_files_or_terminal():
    for source in SOURCES:
        if layer(source) in ENGINE:
            assert not {name[0] for name in imports(source)} & OUTSIDE_WORLD, source
            assert not any(isinstance(node, ast.Name) and node.id == "print" for node in nodes(source)), source


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        ("--help", {"numpy", "rich", "tqdm"}),
        ("restore --help", {"numpy", "rich", "tqdm"}),
        ("restore flat.npy -o out.npy", {"matplotlib", "tqdm", "tifffile", "imageio", "scipy.optimize", "onnxruntime"}),
    ],
)
def test_libraries_load_only_when_needed(arguments, unwanted, tmp_path):
    np.save(tmp_path / "flat.npy", np.zeros((8, 8)))
    line = [sys.executable, "-X", "importtime", "-m", "frftool", *arguments.split()]
    log = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, check=True).stderr
    loaded = {entry.rpartition("|")[2].strip() for entry in log.splitlines()}
    assert "click" in loaded
    assert not loaded & unwanted
