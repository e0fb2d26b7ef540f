"""Layouts that the formats allow and few writers use, and files that claim more than they seem to."""

import io
import itertools
import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from frftool.files import FileError, read_picture

RNG = np.random.default_rng(0)
RGB = RNG.integers(30, 226, (12, 18, 3), np.uint8)
ORANGE = np.array([200, 60, 40])
REWRITE = "--noise 1e-7"


def retag(**values):
    with tifffile.TiffFile("a.tif", mode="r+") as file:
        for name, value in values.items():
            file.pages.first.tags[name].overwrite(value, dtype=4 if isinstance(value, int) and value > 255 else None)


def with_segment(content, kind="Strip", **values):
    """Make `content` the only strip or tile of a.tif."""
    offset = Path("a.tif").stat().st_size
    with Path("a.tif").open("ab") as handle:
        handle.write(content)
    retag(**{f"{kind}Offsets": offset, f"{kind}ByteCounts": len(content)}, **values)


@pytest.mark.parametrize("compression", ["raw", "packbits", "tiff_lzw", "tiff_adobe_deflate"])
@pytest.mark.parametrize(
    "samples", [RGB, RGB[..., 0].astype("u2") * 257, RGB[..., 0].astype("f4")], ids=["u1", "u2", "f4"]
)
def test_a_predictor_tag_means_what_it_does_to_libtiff(command, compression, samples):
    Image.fromarray(samples).save("a.tif", compression=compression, tiffinfo={317: 2})
    command("degrade a.tif --noise 1e-5 -o b.tif")
    assert np.allclose(Image.open("b.tif"), samples, rtol=1e-3)
    assert np.allclose(tifffile.imread("b.tif"), samples, rtol=1e-3)
    assert np.allclose(read_picture("a.tif").pixels, read_picture("b.tif").pixels, atol=1e-3)


def test_tifffile_does_apply_a_predictor_to_packbits(command):
    tifffile.imwrite("a.tif", RGB, compression="packbits", predictor=True)
    assert np.allclose(read_picture("a.tif").pixels, RGB / 255)


@pytest.mark.parametrize(("model", "colours"), [("minisblack", 1), ("miniswhite", 1), ("rgb", 3), ("separated", 4)])
@pytest.mark.parametrize("extras", [(2, 0), (1, 0), (0, 2, 0), (2, 2)])
@pytest.mark.parametrize("layout", ["contig", "separate"])
def test_alpha_is_kept_wherever_it_lies(command, model, colours, extras, layout):
    samples = RNG.integers(40, 100, (5, 6, colours + len(extras)), np.uint8)
    alphas = [colours + index for index, kind in enumerate(extras) if kind]
    samples[..., alphas[0]] += 120
    planes = np.moveaxis(samples, 2, 0) if layout == "separate" else samples
    tifffile.imwrite("a.tif", planes, photometric=model, planarconfig=layout, extrasamples=extras)
    assert np.array_equal(read_picture("a.tif").alpha, samples[..., alphas[0]])
    command("degrade a.tif --noise 0.02 -o b.tif")
    after = np.moveaxis(tifffile.imread("b.tif"), 0 if layout == "separate" else 2, 2)
    kept = alphas if colours == 1 else slice(colours, None)
    assert np.array_equal(after[..., kept], samples[..., kept])
    assert 0 < np.abs(after.astype(int) - samples).max() < 30


def ycbcr(rgb, shares=(0.299, 0.587, 0.114)):
    """Return Y from 0 to 1, and Cb and Cr from -0.5 to 0.5."""
    luma = rgb / 255 @ shares
    blue, red = ((rgb[..., index] / 255 - luma) / (2 - 2 * shares[index]) for index in (2, 0))
    return np.stack([luma, blue, red], -1)


@pytest.mark.parametrize("kind", ["u1", "u2"])
@pytest.mark.parametrize("is_video", [False, True])
@pytest.mark.parametrize("shares", [(0.299, 0.587, 0.114), (0.2126, 0.7152, 0.0722)])
def test_ycbcr_follows_its_depth_range_and_coefficients(command, kind, is_video, shares):
    top = np.iinfo(kind).max
    step = (top + 1) // 256
    spans, zeros = ([219 * step, 224 * step, 224 * step], [16, 128, 128]) if is_video else ([top] * 3, [0, 128, 128])
    codes = np.rint(ycbcr(RGB, shares) * spans + np.multiply(zeros, step)).astype(kind)
    tag = 529, "2I", 3, [number for share in shares for number in (round(1e4 * share), 10000)], True
    tifffile.imwrite("a.tif", codes, photometric="ycbcr", subsampling=(1, 1), extratags=[tag])
    if is_video:
        retag(ReferenceBlackWhite=[number for code in (16, 235, 128, 240, 128, 240) for number in (code * step, 1)])
    assert "RGB in place of YCbCr" in command(f"degrade a.tif {REWRITE} -o b.tif").stderr
    assert np.abs(tifffile.imread("b.tif") / top * 255 - RGB).max() < 2.5


@pytest.mark.parametrize("layout", ["contig", "separate"])
def test_jpeg_in_a_tiff_is_converted_from_ycbcr_exactly_once(command, layout):
    rgb = np.full((16, 16, 3), ORANGE, np.uint8)
    if layout == "contig":
        tifffile.imwrite("a.tif", rgb, photometric="rgb", compression="jpeg")
    else:
        planes = np.moveaxis(np.uint8(255 * ycbcr(rgb) + [0.5, 128.5, 128.5]), 2, 0)
        tifffile.imwrite(
            "a.tif", planes, photometric="ycbcr", planarconfig=layout, compression="jpeg", subsampling=(1, 1)
        )
    assert read_picture("a.tif").pixels[9, 9] * 255 == pytest.approx(ORANGE, abs=3)


@pytest.mark.parametrize(("across", "down"), [(2, 1), (2, 2), (4, 2)])
def test_subsampled_ycbcr_is_read_as_libtiff_reads_it(command, across, down):
    units = RNG.integers(100, 156, (12 // down, 16 // across, across * down + 2), np.uint8)
    tifffile.imwrite("a.tif", RGB[:, :16], photometric="ycbcr", subsampling=(1, 1), compression="zlib")
    with_segment(zlib.compress(units.tobytes()), YCbCrSubSampling=(across, down))
    command(f"degrade a.tif {REWRITE} -o b.tif")
    assert np.abs(np.asarray(Image.open("b.tif"), int) - np.asarray(Image.open("a.tif").convert("RGB"))).max() <= 1


def test_a_tile_counts_against_the_limit_unless_it_is_only_padding(command):
    tifffile.imwrite("a.tif", RGB, tile=(256, 256), compression="zlib")
    assert read_picture("a.tif", max_pixels=1000).pixels.shape == RGB.shape
    retag(TileWidth=4096, TileLength=4096)
    with pytest.raises(FileError, match="16,777,216 pixels, above the limit"):
        read_picture("a.tif", max_pixels=1000)


@pytest.mark.parametrize("compression", ["jpeg", "png", "jpeg2000", "webp"])
def test_a_strip_that_is_a_picture_counts_with_its_own_size(command, monkeypatch, compression):
    monkeypatch.setattr("frftool.files.budget.ORDINARY_BLOCK", 1000)
    tifffile.imwrite("a.tif", RGB, compression=compression)
    assert read_picture("a.tif", max_pixels=1000).pixels.shape == RGB.shape
    with_segment(getattr(imagecodecs, f"{compression.replace('2000', '2k')}_encode")(np.zeros((50, 70, 3), "u1")))
    with pytest.raises(FileError, match="3,500 pixels, above the limit"):
        read_picture("a.tif", max_pixels=1000)


def test_a_later_gif_frame_counts_with_its_own_size(command):
    Image.fromarray(RGB).save(buffer := io.BytesIO(), "GIF")
    frame = b"," + struct.pack("<4HB", 0, 0, 30000, 30000, 0) + b"\2\1\x2c\0"
    Path("a.gif").write_bytes(buffer.getvalue()[:-1] + frame + b";")
    assert "above the limit" in command("restore a.gif -o b.tif --max-pixels 1000", status=1).stderr


@pytest.mark.parametrize(("order", "orientation"), list(itertools.product("<>", [1, 3, 6])))
def test_the_exif_of_a_turned_picture_describes_it_as_it_now_is(command, order, orientation):
    def directory(entries, following):
        rows = (struct.pack(f"{order}HHI{'H2x' if kind == 3 else 'I'}", tag, kind, 1, n) for tag, kind, n in entries)
        return struct.pack(f"{order}H", len(entries)) + b"".join(rows) + struct.pack(f"{order}I", following)

    thumbnail = imagecodecs.jpeg_encode(RGB[:4, :6].copy())
    exif = b"Exif\0\0" + (b"II" if order == "<" else b"MM") + struct.pack(f"{order}HI", 42, 8)
    exif += directory([(274, 3, orientation), (34665, 4, 38)], 68) + directory([(40962, 3, 18), (40963, 4, 12)], 0)
    exif += directory([(513, 4, 98), (514, 4, len(thumbnail))], 0) + thumbnail
    Image.fromarray(RGB).save("a.jpg", exif=exif, xmp=b'<x exif:PixelXDimension="18"/>')
    command(f"degrade a.jpg {REWRITE} -o b.jpg")
    with Image.open("b.jpg") as image:
        camera = image.getexif().get_ifd(34665)
        assert (camera[40962], camera[40963]) == image.size == ((12, 18) if orientation == 6 else (18, 12))
        assert b'"%d"' % image.width in image.info["xmp"]
        assert (thumbnail in image.info["exif"]) == (orientation == 1)


def test_a_default_image_stays_outside_its_animation(command):
    first, *frames = (Image.fromarray(RGB[..., index]) for index in range(3))
    first.save("a.png", save_all=True, default_image=True, append_images=frames, duration=[200, 300])
    assert command(f"degrade a.png {REWRITE} -o b.png").stderr == ""
    with Image.open("b.png") as image:
        assert (image.info["default_image"], image.n_frames) == (True, 3)
        assert np.array_equal(image, first)
        image.seek(2)
        assert image.info["duration"] == 300
    assert "default image" in command("degrade a.png --noise 0 -o b.webp").stderr


@pytest.mark.parametrize(("suffix", "count"), list(itertools.product(["webp", "gif", "png"], [1, 2])))
def test_colour_under_transparent_pixels_is_kept_or_named(command, suffix, count):
    hidden = RGB[..., 0] < 99
    first, *others = (Image.fromarray(np.dstack([one, np.uint8(255) * ~hidden])) for one in (RGB, ~RGB)[:count])
    first.save("a.png", save_all=True, append_images=others)
    is_named = "under transparent pixels" in command(f"degrade a.png {REWRITE} -o b.{suffix}").stderr
    assert is_named != np.array_equal(np.asarray(Image.open(f"b.{suffix}").convert("RGBA"))[hidden, :3], RGB[hidden])
