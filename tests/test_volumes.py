"""The axes of stacks, their way through the memory in blocks, their sharing among workers, and the library's files."""

import io
import re
from collections import Counter
from pathlib import Path

import click
import h5py
import numpy as np
import pytest
import tifffile
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from stand_ins import STRIPES, levelling_engine  # noqa: F401

import frftool
from frftool.artefacts.controls import EVERYDAY_WORDS, KINDS, NAMES
from frftool.cli import frftool as group
from frftool.cli.help import KIND_WORDS
from frftool.files.volumes import blocks, raw
from frftool.files.volumes.volume import Output
from frftool.planes import PlaneLayout

STACK = np.float32(np.random.default_rng(0).normal(0.5, 0.004, (4, 48, 56)) + STRIPES)
NO_SEARCH = {"keep": ["fringes", "stripes", "halftone"]}


@pytest.mark.parametrize(
    ("shape", "count", "is_doubtful"),
    [
        ((40, 64, 64), 40, False),
        ((900, 64, 64), 900, False),
        ((3, 96, 128), 3, False),
        ((96, 128, 4), 1, False),
        ((5, 96, 128, 3), 5, False),
        ((2, 5, 96, 128), 10, False),
        ((96, 128, 8), 1, True),
        ((145, 145, 200), 1, True),
    ],
)
def test_a_shape_that_can_only_be_a_stack_is_one(shape, count, is_doubtful):
    planes = PlaneLayout.of(shape)
    assert (planes.count, bool(planes.doubt)) == (count, is_doubtful)


def test_a_doubtful_shape_names_the_options_and_wrong_axes_are_refused(command):
    np.save("in.npy", np.zeros((8, 9, 7)))
    assert re.search("7 channels.*--axes 1,2.*--channel-axis 2", command("degrade in.npy --noise 0 -o a.npy").stderr)
    assert not command("degrade in.npy --channel-axis 2 --noise 0 -o a.npy").stderr
    assert (
        "in.npy: an array of the shape (8, 9, 7) has no axis 3"
        in command("restore in.npy --axes 0,3 -o a.npy", status=1).stderr
    )
    assert "one axis twice" in command("restore in.npy --axes 1,1 -o a.npy", status=2).stderr


class Counted:
    """An array in memory that counts how often each chunk is touched, and knows its largest box."""

    def __init__(self, values, chunks):
        self.values, self.shape, self.dtype, self.chunks = values, values.shape, values.dtype, chunks
        self.touches, self.largest = Counter(), 0

    def __getitem__(self, where):
        spans = (range(one.start // side, -(-one.stop // side)) for one, side in zip(where, self.chunks, strict=True))
        self.touches.update(map(tuple, np.stack(np.meshgrid(*spans), -1).reshape(-1, len(where))))
        self.largest = max(self.largest, self.values[where].nbytes)
        return self.values[where]

    def __setitem__(self, where, samples):
        self[where][...] = samples


@settings(max_examples=25)
@given(st.permutations(range(4)), st.tuples(*[st.integers(1, 3)] * 4), st.booleans(), st.booleans())
def test_planes_are_streamed_in_small_blocks_that_touch_each_chunk_once(order, chunks, has_channels, is_fortran):
    values = np.arange(840, dtype=">u2").reshape(4, 5, 6, 7)
    planes = PlaneLayout.of(values.shape, order[:2], order[2] if has_channels else None)
    source, target = Counted(values, chunks), Counted(np.zeros_like(values), chunks)
    with pytest.MonkeyPatch.context() as patch:
        for module, name, size in [
            (blocks, "BLOCK", 100),
            (blocks, "MOST_BLOCK", 500),
            (raw, "SKIPPED", 30),
            (raw, "SPAN", 60),
        ]:
            patch.setattr(module, f"{name}_BYTES", size)
        assert np.array_equal(list(blocks.read_planes(source, planes)), list(planes.split(values)))
        stored = raw.RawArray(io.BytesIO(), values.shape, values.dtype, 3, is_fortran)
        for array in target, stored:
            blocks.write_planes(Output(array), planes, ((plane, True) for plane in planes.split(values)))
        assert np.array_equal(planes.joined(blocks.read_planes(stored, planes)), values)
    assert np.array_equal(target.values, values) and stored.file.getvalue()[3:] == values.tobytes("CF"[is_fortran])
    # The first plane may be read ahead of the rest.
    assert set(target.touches.values()) == {1} and max(source.touches.values()) <= 2
    assert max(source.largest, target.largest) <= 500


@pytest.mark.usefixtures("levelling_engine")
@pytest.mark.parametrize(("source", "output"), [("npy", "npy"), ("tif", "tif"), ("h5", "tif"), ("tif", "h5")])
def test_sinograms_are_restored_and_come_back_as_projections(command, source, output):
    scan = STACK.swapaxes(0, 1)
    np.save("in.npy", np.asfortranarray(scan))
    tifffile.imwrite("in.tif", scan, photometric="minisblack", description="a scan")
    frftool.write("in.h5", scan, axes=(1, 2))
    stages = command(f"restore in.{source} --axes 0,2 -o out.{output} --save-pattern p.npy --json").record["stages"]
    result = frftool.read(f"out.{output}")
    assert [stage["page"] for stage in stages] == [1, 2, 3, 4]
    assert np.allclose(result, scan - STRIPES[:, None], atol=0.005) and np.allclose(result + np.load("p.npy"), scan)
    assert source != output or output != "tif" or tifffile.TiffFile("out.tif").pages[0].description == "a scan"


def test_workers_share_the_planes_and_give_the_result_of_one(command, monkeypatch):
    frftool.write("in.h5", STACK)
    command("degrade in.h5 --noise 0.1 -o one.h5")
    monkeypatch.setattr("frftool.degradations.degrade", lambda image, **_: np.zeros_like(image))
    command("degrade in.h5 --noise 0.1 -o two.h5 --jobs 2")
    noise = frftool.read("two.h5") - STACK
    assert np.array_equal(frftool.read("one.h5"), frftool.read("two.h5")) and (noise[0] - noise[1]).std() > 0.1


def test_a_cluster_shares_the_planes_and_a_failed_one_leaves_no_output(command):
    from test_cluster import local_cluster

    frftool.write("in.h5", np.tile(STACK, (2, 1, 1)))
    np.save("dark.npy", np.full((48, 56), 0.25, "f4"))
    with local_cluster(2) as cluster:
        line = f"in.h5 --scheduler {cluster.scheduler_address}"
        command(f"restore {line} --dark dark.npy --keep fringes,stripes,halftone -o out.h5")
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) >= 8
        assert "in.h5: " in command(f"refocus {line} --axes 0,2 -o failed.h5", status=1).stderr
    assert np.allclose(frftool.read("out.h5")[4:], STACK - 0.25)
    assert sorted(path.name for path in Path().iterdir()) == ["dark.npy", "in.h5", "out.h5"]


def test_refocus_writes_floats_into_the_container_and_a_wave_for_each_plane(command):
    with h5py.File("in.h5", "w") as file:
        file["holograms"], file["other"] = np.uint8(255 * STACK[:2]), STACK
    line = "refocus in.h5 --dataset holograms --order 0.3 --no-twin-removal"
    command(f"{line} -o out.h5")
    command(f"{line} -o out.npy")
    waves = np.load("out.npy")
    assert waves.shape == (2, 48, 56) and np.allclose(frftool.read("out.h5", dataset="holograms"), abs(waves))


@pytest.mark.usefixtures("levelling_engine")
def test_the_review_page_reads_the_batch_s_planes(command):
    from frftool.review.document import read_entries

    with h5py.File("in.h5", "w") as file:
        file["it's/data"], file["other"] = STACK.swapaxes(0, 1), STACK
    selection = ["--dataset", "it's/data", "--axes", "0,2"]
    command("restore in.h5 -o out.h5 --report page.html", *selection)
    (entry,) = read_entries(Path("page.html"))
    command(f"degrade in.h5 --noise 0 -o out.h5 {entry['shell']['selection']}")
    assert command("review page.html --json").record["redrawn"] == ["out.h5"]
    assert next(read_entries(Path("page.html")))["headline"] == "It has the original's pixels"


def test_the_library_restores_each_plane_and_keeps_an_xarray_s_labels():
    counts = np.uint16(np.arange(2 * 8 * 3 * 9).reshape(2, 8, 3, 9) + 1000)
    stack = xarray.DataArray(counts, {"t": [0.5, 1.5]}, ("t", "y", "c", "x"), name="cells", attrs={"by": "me"})
    dark, steps = np.uint16(np.arange(8 * 9 * 3).reshape(8, 9, 3)), []
    options = {"dark": dark, "progress": lambda task, _: steps.append(task), **NO_SEARCH}
    result = frftool.restore(stack, axes=("y", -1), channel_axis="c", **options)
    removed = np.broadcast_to(dark.swapaxes(1, 2) / 65535, counts.shape)
    xarray.testing.assert_allclose(result.removed, stack.copy(data=removed))
    xarray.testing.assert_allclose(result.image, stack / 65535 - removed)
    assert (result.image.name, result.image.attrs, len(result.stages)) == ("cells", {"by": "me"}, 2)
    assert np.array_equal(result.planes[1].image, result.image[1].transpose("y", "x", "c"))
    assert isinstance(frftool.restore(stack[0, :, 0], **NO_SEARCH).image, xarray.DataArray)
    with pytest.raises(frftool.FrftoolError, match="for a stack, give axes"):
        frftool.restore(counts)


def test_the_library_corrects_frames_before_it_cuts_sinograms():
    result = frftool.restore(STACK, axes=(0, 2), flats=[2 * STACK.mean(0)], flat_mode="shading", **NO_SEARCH)
    assert np.allclose(result.image, 0.5, atol=0.02) and np.allclose(result.image + result.removed, STACK)


def test_write_keeps_what_the_command_keeps_of_the_file_that_was_read(command):
    colours = np.uint8(np.arange(4 * 5 * 4).reshape(4, 5, 4))
    Image.fromarray(colours).save("in.png", dpi=(300, 300))
    frftool.write("out.png", 2 * frftool.read("in.png"), like="in.png")
    with Image.open("out.png") as image:
        assert np.array_equal(image, colours * [2, 2, 2, 1]) and round(image.info["dpi"][0]) == 300
    with pytest.warns(UserWarning, match="JPEG cannot hold the input's .*transparency"):
        frftool.write("out.jpg", frftool.read("in.png"), like="in.png")
    tifffile.imwrite("in.tif", np.uint16(40000 * STACK), imagej=True, metadata={"axes": "ZYX", "spacing": 3})
    frftool.write("out.tif", frftool.read("in.tif")[::-1], like="in.tif")
    with tifffile.TiffFile("out.tif") as file:
        assert np.array_equal(file.asarray(), np.uint16(40000 * STACK[::-1])) and file.imagej_metadata["spacing"] == 3
    for wrong in STACK[:3], STACK[0], np.tile(STACK, (2, 1, 1)):
        with pytest.raises(frftool.FrftoolError, match="do not make an array of the shape"):
            frftool.write("wrong.tif", wrong, like="in.tif")
    assert not Path("wrong.tif").exists()


def test_write_ignores_no_argument_in_silence(command):
    for name, dtype in ("a.mrc", "f8"), ("a.png", "f4"), ("a.tif", "unknown"):
        with pytest.raises(frftool.OptionError, match="cannot store this image as"):
            frftool.write(name, STACK[0], dtype=dtype)
    frftool.write("a.npy", np.ones((4, 5)), dtype="f4")
    assert np.load("a.npy").dtype == "f4"
    with pytest.warns(UserWarning, match="was not used"):
        frftool.write("a.h5", STACK, dataset="scan")
    with pytest.warns(UserWarning, match="for a stack, give axes"):
        frftool.write("a.tif", np.zeros((30, 40, 48)))


def test_help_groups_every_option_and_the_kinds_complete(command):
    text, restore = command("restore --help").stdout, group.commands["restore"]
    assert text.index("Common options:") < text.index("--remove KIND") < text.index("Optimal filters:")
    flags = [one.opts[-1] for one in restore.params if isinstance(one, click.Option)]
    assert all(len(re.findall(rf"^  (-\w, )?{flag}\s", text, re.MULTILINE)) == 1 for flag in flags)
    assert text.count("IN...") == 1
    assert set(KIND_WORDS) == {*KINDS, *NAMES, *filter(str.isascii, EVERYDAY_WORDS)}
    assert all(word in text for word in KIND_WORDS)
    remove = next(one for one in restore.params if one.name == "remove")
    assert [one.value for one in remove.shell_complete(None, "moire,ba")] == ["moire,banding"]


def test_the_library_degrades_and_refocuses_stacks_as_the_commands_do(command):
    np.save("in.npy", stack := STACK[:2].swapaxes(0, 1))
    command("degrade in.npy --axes 0,2 --noise 0.1 --seed 3 -o noisy.npy")
    noisy = frftool.degrade(xarray.DataArray(stack, dims=("y", "z", "x")), axes=("y", "x"), noise=0.1, seed=3)
    assert np.array_equal(noisy, np.load("noisy.npy")) and noisy.dims == ("y", "z", "x")
    command("refocus in.npy --axes 0,2 --order 0.3 --no-twin-removal -o waves.npy")
    result = frftool.refocus(stack, axes=(0, 2), order=0.3, twin_removal=False)
    assert np.array_equal(result.wave, np.load("waves.npy"))
    assert np.array_equal(result.phase[:, 1], result.planes[1].phase)
