import os
import struct
import subprocess
import sys
from pathlib import Path
from threading import Thread

import imagecodecs
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import Image, ImageCms, ImageOps, PngImagePlugin
from stand_ins import levelling_engine  # noqa: F401

from frftool.files import budget, read_pages, read_picture

RNG = np.random.default_rng(0)
RGB = RNG.integers(30, 226, (6, 9, 3), np.uint8)
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
# Far less than a level, so every file is encoded anew and yet keeps its pixels.
REWRITE = "--noise 1e-7"


def camera_tags(orientation=1):
    exif = Image.Exif()
    exif.update({274: orientation, 271: "Maker", 34665: {36867: "2020:01:02 03:04:05"}, 34853: {1: "N"}})
    return exif.tobytes()


@pytest.mark.parametrize("target", ["png", "tif", "jpg"])
@pytest.mark.parametrize("source", ["png", "tif", "jpg"])
def test_profile_resolution_and_exif_survive(command, source, target):
    Image.fromarray(RGB).save(f"a.{source}", icc_profile=PROFILE, dpi=(600, 300), exif=camera_tags())
    assert command(f"degrade a.{source} {REWRITE} -o b.{target}").stderr == ""
    with Image.open(f"b.{target}") as image:
        exif = image.getexif()
        assert image.info["icc_profile"] == PROFILE
        assert list(map(float, image.info["dpi"])) == pytest.approx([600, 300], abs=0.02)
        assert (exif[271], exif.get_ifd(34665)[36867], exif.get_ifd(34853)[1]) == ("Maker", "2020:01:02 03:04:05", "N")


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("suffix", ["png", "webp", "tif"])
def test_pictures_are_turned_upright_once(command, suffix, orientation):
    Image.fromarray(RGB).save("a.png", exif=camera_tags(orientation))
    looks = np.asarray(ImageOps.exif_transpose(Image.open("a.png")))
    Image.fromarray(RGB).save(f"a.{suffix}", exif=camera_tags(orientation), lossless=True)
    command(f"degrade a.{suffix} {REWRITE} -o b.png")
    assert np.array_equal(Image.open("b.png"), looks)
    assert Image.open("b.png").getexif().get(274, 1) == 1


def test_deep_colour_png_keeps_its_depth_and_tags(command):
    deep = RNG.integers(9, 65000, (5, 7, 3), np.uint16)
    tifffile.imwrite("a.tif", deep, photometric="rgb", iccprofile=PROFILE, resolution=(2400, 2400))
    for source, target in ("a.tif", "b.ppm"), ("a.tif", "b.png"), ("b.ppm", "c.png"):
        command(f"degrade {source} {REWRITE} -o {target}")
    assert np.array_equal(imagecodecs.imread("b.png"), deep)
    assert np.array_equal(imagecodecs.imread("c.png"), deep)
    assert Image.open("b.png").info["icc_profile"] == PROFILE


def test_one_warning_lists_the_losses(command):
    text = PngImagePlugin.PngInfo()
    text.add_text("Title", "Kept in PNG")
    Image.fromarray(RGB).convert("RGBA").save("a.png", icc_profile=PROFILE, pnginfo=text)
    (line,) = command(f"degrade a.png {REWRITE} -o b.bmp").stderr.splitlines()
    assert "colour profile, PNG text, transparency" in line
    command(f"degrade a.png {REWRITE} -o b.png")
    assert Image.open("b.png").text == {"Title": "Kept in PNG"}


@pytest.mark.parametrize("suffix", ["bmp", "webp", "avif", "heic", "gif", "pgm", "fits"])
def test_grey_goes_through_every_format_exactly(command, suffix):
    Image.fromarray(RGB[..., 0]).save("a.png")
    command(f"degrade a.png {REWRITE} -o b.{suffix}")
    Path(f"b.{suffix}").rename("misnamed.JPG")
    assert np.allclose(np.atleast_3d(read_picture("misnamed.JPG").pixels), RGB[..., :1] / 255)


@pytest.mark.parametrize(
    ("content", "values"),
    [
        (b"P2 # note\n2 1\n1000\n0 1000", [0, 1]),
        (b"P1 3 1 010", [1, 0, 1]),
        (b"P4 2 1\n\x80", [0, 1]),
        (b"P5 2 1 15\n\x0a\x03", [2 / 3, 0.2]),
    ],
)
def test_netpbm_variants(tmp_path, content, values):
    (tmp_path / "a").write_bytes(content)
    assert read_picture(tmp_path / "a").pixels[0] == pytest.approx(values)


@pytest.mark.parametrize("kind", ["uint32", "int8", "int64", "float16"])
def test_rare_tiff_types_and_compression_are_kept(command, kind):
    tifffile.imwrite("a.tif", (RGB[..., 0] // 2).astype(kind), compression="lzw", tile=(16, 16), bigtiff=True)
    command("degrade a.tif --noise 1e-12 -o b.tif")
    with tifffile.TiffFile("b.tif") as file:
        assert (file.pages[0].dtype, file.pages[0].compression.name) == (kind, "LZW")
        assert np.array_equal(file.asarray(), RGB[..., 0] // 2)


@pytest.mark.parametrize("suffix", ["tif", "jpg"])
def test_cmyk_stays_cmyk_where_it_can(command, suffix):
    Image.new("CMYK", (16, 16), (10, 200, 100, 51)).save(f"a.{suffix}")
    command(f"degrade a.{suffix} {REWRITE} -o b.{suffix}")
    assert Image.open(f"b.{suffix}").getpixel((0, 0)) == pytest.approx((10, 200, 100, 51), abs=2)
    assert "CMYK" in command(f"degrade a.{suffix} {REWRITE} -o b.png").stderr
    assert Image.open("b.png").getpixel((0, 0)) == pytest.approx((196, 44, 124), abs=2)


@pytest.mark.usefixtures("levelling_engine")
def test_each_page_of_a_hyperstack_is_restored(command):
    stack = RNG.normal(3000, 20, (2, 2, 64, 64)).astype(np.float32)
    stack[1, 0] += RNG.normal(0, 100, 64)
    tifffile.imwrite("a.tif", stack, imagej=True, resolution=(4, 4), metadata={"axes": "TZYX", "unit": "um"})
    record = command("restore a.tif -o b.tif --json").record
    assert {stage["page"] for stage in record["stages"]} == {3}
    with tifffile.TiffFile("b.tif") as file:
        assert (file.series[0].axes, file.imagej_metadata["unit"], file.pages[0].resolution) == ("TZYX", "um", (4, 4))
        assert np.array_equal(file.asarray()[0], stack[0])
        assert file.asarray()[1, 0].std() < 25
    assert "cannot hold these 4 pages" in command("restore a.tif -o b.jpg", status=1).stderr


@pytest.mark.parametrize("suffix", ["gif", "webp", "png", "npy", "fits", "tif"])
def test_frames_stay_frames(command, suffix):
    frames = [Image.fromarray(RGB[..., index]) for index in range(3)]
    frames[0].save("a.gif", save_all=True, append_images=frames[1:], duration=70)
    command(f"degrade a.gif {REWRITE} -o b.{suffix}")
    pages = np.array([np.atleast_3d(page.pixels)[..., 0] for page in read_pages(f"b.{suffix}")])
    assert np.allclose(pages, np.moveaxis(RGB, 2, 0) / 255)


def test_fits_keeps_headers_scaling_blanks_and_tables(command):
    counts, scaled = (
        RNG.integers(9, 65000, (2, 5, 7), np.uint16),
        fits.ImageHDU(np.int16([[1, -99], [300, 4]]), name="SCALED"),
    )
    scaled.header.update(BSCALE=0.5, BZERO=10.0, BLANK=-99)
    table = fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1.5])])
    fits.HDUList([fits.PrimaryHDU(counts, fits.Header({"OBJECT": "M13"})), table, scaled]).writeto(
        "a.fits", checksum=True
    )
    assert np.array_equal(read_pages("a.fits")[2].pixels, [[10.5, np.nan], [160, 12]], equal_nan=True)
    command(f"degrade a.fits {REWRITE} -o b.fits")
    with fits.open("b.fits", checksum=True) as file:
        assert (file[0].header["OBJECT"], file[0].data.dtype, file[1].data["flux"][0]) == ("M13", np.uint16, 1.5)
        assert np.array_equal(file[0].data, counts)
        assert file[2].header["BITPIX"] == 16
        assert np.array_equal(file["SCALED"].data, [[10.5, np.nan], [160, 12]], equal_nan=True)


@pytest.mark.parametrize("suffix", ["png", "tif", "jpg", "bmp", "gif", "webp", "avif", "heic", "ppm", "fits", "npy"])
def test_the_pixel_limit_holds_for_every_format(command, suffix):
    Image.fromarray(RGB).save("a.png")
    command(f"degrade a.png --noise 0 -o b.{suffix}")
    assert "--max-pixels" in command(f"restore b.{suffix} -o c.tif --max-pixels 53", status=1).stderr


def test_a_claim_beyond_the_memory_is_refused_from_the_header(command, monkeypatch):
    monkeypatch.setattr(budget, "available_memory", lambda: 2e9)
    Path("a.png").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + struct.pack(">IIBB", 20_000, 20_000, 8, 2))
    assert "a.png: it needs over 19.2 GB" in command("restore a.png -o b.png", status=1).stderr


@pytest.mark.parametrize("suffix", ["tif", "fits"])
def test_a_pipe_carries_the_picture_alone(command, suffix):
    Image.fromarray(RGB[..., 0]).save("a.png")
    command(f"degrade a.png --noise 0 -o b.{suffix}")
    line = [sys.executable, "-m", "frftool", "degrade", "-", *REWRITE.split(), "-o", "-"]
    Path("c").write_bytes(
        subprocess.run(line, input=Path(f"b.{suffix}").read_bytes(), capture_output=True, check=True).stdout
    )
    assert read_picture("c").format.suffixes[0] == f".{suffix}"
    assert np.allclose(read_picture("c").pixels, RGB[..., 0] / 255)


@pytest.mark.parametrize("name", ["imageio:chelsea.png", "a.zip#b[0].png", "<bytes>", "*?.tif", "./-"])
def test_a_name_is_only_a_name(command, name):
    Image.fromarray(RGB).save(Path(name).absolute(), "BMP")
    command(f"degrade {REWRITE} -o b.png", name)
    assert np.array_equal(Image.open("b.png"), RGB)


def test_a_named_pipe_is_read_once(command):
    Image.fromarray(RGB).save("a.png")
    os.mkfifo("pipe")
    Thread(target=Path("pipe").write_bytes, args=[Path("a.png").read_bytes()], daemon=True).start()
    command("restore pipe -o b.png")
    assert Path("b.png").read_bytes() == Path("a.png").read_bytes()


def test_files_cut_between_pages_are_refused(command):
    with tifffile.TiffWriter("a.tif") as writer:
        for _ in range(3):
            writer.write(RGB, metadata=None)
    with tifffile.TiffFile("a.tif") as file:
        Path("cut.tif").write_bytes(Path("a.tif").read_bytes()[: file.pages[2].offset])
    fits.HDUList([fits.PrimaryHDU(RGB), fits.ImageHDU(RGB)]).writeto("a.fits")
    Path("cut.fits").write_bytes(Path("a.fits").read_bytes()[: 2 * 2880 + 400])
    for name in "cut.tif", "cut.fits":
        assert "cut short" in command(f"degrade {name} --noise 0 -o b.npy", status=1).stderr
    assert "would merge" in command("degrade a.tif --noise 0 -o b.gif", status=1).stderr


def test_imagej_measurements_keep_their_lookup_table_and_labels(command):
    stack, lookup = np.moveaxis(RGB, 2, 0), RNG.integers(0, 65535, (3, 256), np.uint16)
    tifffile.imwrite("a.tif", stack, imagej=True, colormap=lookup, metadata={"axes": "ZYX", "Labels": list("abc")})
    command(f"degrade a.tif {REWRITE} -o b.tif")
    with tifffile.TiffFile("b.tif") as file:
        assert np.array_equal(file.asarray(), stack)
        assert np.array_equal(file.pages[0].colormap, lookup)
        assert file.imagej_metadata["Labels"] == list("abc")


def test_twelve_bit_counts_stay_twelve_bit_counts(command):
    counts = RNG.integers(9, 4000, (4, 6), np.uint16)
    Path("a.pgm").write_bytes(b"P5\n6 4\n4095\n" + counts.astype(">u2").tobytes())
    tifffile.imwrite("a.tif", counts, bitspersample=12, extratags=[(285, "s", 0, "Left", True)])
    for suffix in "pgm", "tif":
        command(f"degrade a.{suffix} {REWRITE} -o b.{suffix}")
    assert Path("b.pgm").read_bytes() == Path("a.pgm").read_bytes()
    with tifffile.TiffFile("b.tif") as file:
        assert np.array_equal(file.asarray(), counts)
        assert file.pages[0].tags["PageName"].value == "Left"


def test_a_fits_quality_mask_is_no_picture(command):
    fits.HDUList([fits.PrimaryHDU(np.ones((4, 4))), fits.ImageHDU(np.zeros((4, 4), np.uint16), name="DQ")]).writeto(
        "a.fits"
    )
    command("degrade a.fits --noise 3 -o b.fits")
    assert fits.getdata("b.fits", 0).std() > 1
    assert not fits.getdata("b.fits", "DQ").any()


def test_small_things_survive_their_own_format(command):
    Image.fromarray(RGB).save("a.jpg", comment="Roll 7")
    Image.fromarray(np.dstack([RGB, np.uint8(255) * (RGB[..., 0] > 99)])).save("a.gif")
    for suffix in "jpg", "gif":
        assert command(f"degrade a.{suffix} {REWRITE} -o b.{suffix}").stderr == ""
    assert Image.open("b.jpg").info["comment"] == b"Roll 7"
    assert np.array_equal(read_picture("b.gif").alpha > 0, RGB[..., 0] > 99)


def test_unequal_pages_all_reach_an_array(command):
    tifffile.imwrite("a.tif", RGB)
    tifffile.imwrite("a.tif", RGB[:2, :, 0], append=True)
    command("degrade a.tif --noise 0 -o b.npy")
    assert np.isfinite(np.load("b.npy")).sum((1, 2, 3)).tolist() == [RGB.size, RGB[:2].size]
