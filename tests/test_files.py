import errno
from dataclasses import replace

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from frftool.files import FileError, read_picture, write_picture
from frftool.files.access import writing
from frftool.files.samples import to_samples, to_values


def random_samples(shape, kind):
    return np.random.default_rng(0).integers(0, np.iinfo(kind).max, shape, kind, endpoint=True)


def from_array(folder, array):
    np.save(folder / "array.npy", array)
    return read_picture(folder / "array.npy")


@pytest.mark.parametrize("kind", [np.uint8, np.uint16])
def test_single_precision_holds_every_level(kind):
    top = np.iinfo(kind).max
    levels = np.arange(top + 1, dtype=kind)[None]
    values = to_values(levels)
    assert values.dtype == np.float32
    assert np.abs(values - levels / top).max() < 1e-7
    samples, clipped = to_samples(values, kind)
    assert np.array_equal(samples, levels)
    assert clipped == 0


@pytest.mark.parametrize("kind", [np.uint8, np.uint16])
@pytest.mark.parametrize("shape", [(1, 1), (5, 3), (3, 7, 2), (4, 7, 3), (3, 4, 4)])
def test_png_to_tiff_and_back_is_exact_with_alpha_aside(tmp_path, shape, kind):
    samples = random_samples(shape, kind)
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(samples))
    picture = read_picture(tmp_path / "a.png")
    assert picture.pixels.shape == shape[:2] + ((3,) if shape[2:] >= (3,) else ())
    assert write_picture(tmp_path / "b.TIF", picture) == []
    assert np.array_equal(tifffile.imread(tmp_path / "b.TIF"), samples)
    assert write_picture(tmp_path / "c.png", read_picture(tmp_path / "b.TIF")) == []
    assert np.array_equal(imagecodecs.png_decode((tmp_path / "c.png").read_bytes()), samples)


@pytest.mark.parametrize("kind", ["float32", "float64", "int16", ">i4"])
@pytest.mark.parametrize("shape", [(6, 5), (6, 5, 2), (6, 5, 4)])
def test_tiff_keeps_the_type_and_scale_of_counts(tmp_path, shape, kind):
    counts = np.random.default_rng(0).normal(0, 3000, shape).astype(kind)
    assert write_picture(tmp_path / "a.tif", from_array(tmp_path, counts)) == []
    assert tifffile.imread(tmp_path / "a.tif").dtype.name == counts.dtype.name
    assert np.array_equal(read_picture(tmp_path / "a.tif").pixels, counts)


def test_tiff_layouts_are_read_as_they_look(tmp_path):
    path, rgb, index = tmp_path / "a.tif", random_samples((6, 5, 3), np.uint16), random_samples((6, 5), np.uint8)
    tifffile.imwrite(path, np.moveaxis(rgb, 2, 0), photometric="rgb", planarconfig="separate", compression="lzw")
    assert np.allclose(read_picture(path).pixels, rgb / 65535)
    tifffile.imwrite(path, index, photometric="miniswhite")
    assert np.allclose(read_picture(path).pixels, 1 - index / 255)
    palette = random_samples((3, 256), np.uint16)
    tifffile.imwrite(path, index, photometric="palette", colormap=palette)
    assert np.allclose(read_picture(path).pixels, palette.T[index] / 65535)


def test_premultiplied_alpha_is_divided_out(tmp_path):
    samples = np.array([[[10, 20, 51, 51], [0, 0, 0, 0]]], np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", samples, photometric="rgb", extrasamples=["assocalpha"])
    picture = read_picture(tmp_path / "a.tif")
    assert np.allclose(picture.pixels * 255, [[[50, 100, 255], [0, 0, 0]]])
    assert picture.alpha.tolist() == [[51, 0]]


@pytest.mark.parametrize(
    ("count", "value", "matters"), [(3, 1.05, False), (3, -0.1, False), (3, 9, True), (99, 1.05, True)]
)
def test_clipping_is_mentioned_when_it_is_wide_or_deep(tmp_path, count, value, matters):
    values = np.full((100, 200), 0.5)
    values[0, :count] = value
    assert ("clipped to fit" in str(write_picture(tmp_path / "a.png", from_array(tmp_path, values)))) == matters


def test_each_loss_is_reported(tmp_path):
    picture = from_array(tmp_path, np.array([[-0.5, 0.5, 1.5, 1]]))
    (clipping,) = write_picture(tmp_path / "a.png", picture)
    assert "50% of the values were clipped" in clipping
    assert np.array_equal(Image.open(tmp_path / "a.png"), [[0, 32768, 65535, 65535]])
    (lost,) = write_picture(tmp_path / "a.jpg", replace(picture, alpha=np.zeros((1, 4), np.uint8)))
    assert "bit depth, transparency" in lost


@pytest.mark.parametrize("suffix", ["png", "tif", "jpg", "npy", "webp", "avif", "heic", "gif", "bmp", "pgm", "fits"])
@pytest.mark.parametrize("kept", [0, 9, 300])
def test_a_file_cut_short_is_named(tmp_path, suffix, kept):
    path = tmp_path / f"cut.{suffix}"
    write_picture(path, from_array(tmp_path, random_samples((40, 40), np.uint8)))
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(FileError, match=f"cut.{suffix}: "):
        read_picture(path)


@pytest.mark.parametrize("array", [np.array([[{}]]), np.zeros(3), np.zeros((0, 3), np.uint8), np.array([["a"]])])
def test_an_array_that_is_no_picture_is_refused(tmp_path, array):
    with pytest.raises(FileError, match=r"array\.npy: "):
        from_array(tmp_path, array)


@pytest.mark.parametrize(
    ("fault", "seen"), [(OSError(errno.ENOSPC, "No space"), FileError), (KeyboardInterrupt(), KeyboardInterrupt)]
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, fault, seen):
    path = tmp_path / "a.png"
    path.write_bytes(b"old")
    with pytest.raises(seen), writing(path) as handle:
        handle.write(b"half")
        raise fault
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == b"old"


def test_a_replaced_file_keeps_its_permissions_and_links(tmp_path):
    (tmp_path / "private").touch(0o600)
    (tmp_path / "link").symlink_to("private")
    with writing(tmp_path / "link") as handle:
        handle.write(b"new")
    assert (tmp_path / "private").read_bytes() == b"new"
    assert (tmp_path / "private").stat().st_mode & 0o777 == 0o600
