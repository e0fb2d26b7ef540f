"""Whatever a file holds is restored, carried over, or named in a warning."""

import io
import struct
import subprocess
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import Image, ImageCms, IptcImagePlugin, PngImagePlugin
from PIL.TiffImagePlugin import AppendingTiffWriter
from stand_ins import STRIPES, levelling_engine  # noqa: F401

from frftool.files import read_picture

RNG = np.random.default_rng(0)
Y, X = np.indices((48, 56))
pytestmark = pytest.mark.usefixtures("levelling_engine")
GREY = 0.5 + STRIPES + RNG.normal(0, 0.004, X.shape)
RGB = GREY[..., None] * [1, 0.9, 0.8]
CAPTION = b"\x1c\x02\x78\x00\x08Harbour."
REWRITE = "--noise 1e-7"


def u8(values):
    return np.uint8(255 * values)


def u16(values):
    return np.uint16(65535 * values)


def is_restored(samples, top=65535):
    return np.std(samples / top, axis=(0, 1)).max() < 0.02


@pytest.mark.parametrize("flag", [0, 4])
def test_infrared_and_the_preview_stay_as_they_are(command, flag):
    with tifffile.TiffWriter("a.tif") as writer:
        writer.write(u16(RGB), photometric="rgb", metadata=None)
        writer.write(u16(RGB)[::4, ::4], photometric="rgb", metadata=None, subfiletype=1)
        writer.write(u16(GREY), metadata=None, subfiletype=2)
    with tifffile.TiffFile("a.tif", mode="r+b") as file:
        file.pages[2].tags[254].overwrite(flag)
    assert command("restore a.tif -o b.tif").stderr == ""
    assert is_restored(tifffile.imread("b.tif", key=0))
    assert all(np.array_equal(*(tifffile.imread(name, key=key) for name in ("a.tif", "b.tif"))) for key in (1, 2))
    assert "mask or infrared page, preview" in command("restore a.tif -o b.png").stderr


def test_an_infrared_channel_is_set_aside(command):
    tifffile.imwrite("a.tif", u16(np.dstack([RGB, GREY])), photometric="rgb", extrasamples=["unspecified"])
    command("restore a.tif -o b.tif")
    assert is_restored(tifffile.imread("b.tif")[..., :3])
    assert np.array_equal(tifffile.imread("b.tif")[..., 3], u16(GREY))
    assert "infrared" in command("restore a.tif -o b.png").stderr


def write_dng(model, samples):
    with tifffile.TiffWriter("a.dng") as writer:
        tags = [(50706, "B", 4, (1, 4, 0, 0), True), (51111, "B", 16, bytes(16), True), (274, "H", 1, 6, True)]
        writer.write(u8(RGB)[::2, ::2], photometric="rgb", metadata=None, subfiletype=1, subifds=1, extratags=tags)
        writer.write(samples, photometric=model, metadata=None, planarconfig="contig" if samples.ndim == 3 else None)


def test_a_linear_dng_has_its_scan_restored(command):
    write_dng(34892, u16(RGB))
    assert command("restore a.dng -o b.dng").stderr == ""
    with tifffile.TiffFile("b.dng") as file:
        assert is_restored(file.pages[0].pages[0].asarray())
        assert np.array_equal(file.pages[0].asarray(), u8(RGB)[::2, ::2])
        assert (50706 in file.pages[0].tags, 51111 in file.pages[0].tags) == (True, False)
    assert "not developed" in command("restore a.dng -o b.tif").stderr
    assert tifffile.imread("b.tif").shape == (56, 48, 3)
    assert "write .tif" in command("restore b.tif -o c.dng", status=1).stderr


def test_camera_raw_must_be_developed_first(command):
    write_dng(32803, u16(GREY))
    tifffile.imwrite("a.nef", u8(RGB))
    Path("a.bin").write_bytes(b"FUJIFILMCCD-RAW 0201")
    for name in "a.dng", "a.nef", "a.bin":
        assert "develop it first" in command(f"restore {name} -o b.tif", status=1).stderr


@pytest.mark.parametrize("maker", ["MetaMorph", "ImageJ", "tifffile"])
def test_planes_without_directories_are_all_restored(command, maker):
    stack = np.stack([u16(GREY), u16(GREY - STRIPES), u16(GREY[::-1])])
    if maker == "MetaMorph":
        tags = [(33628, "I", 2, (0, 0), True), (33629, "2I", 9, (1, 1, 2451545, 0, 2451545, 0) * 3, True)]
        tifffile.imwrite("a.tif", stack[0], metadata=None, extratags=tags)
        content = bytearray(Path("a.tif").read_bytes())
        with tifffile.TiffFile("a.tif") as file:
            for code, count in (33628, 1), (33629, 3):
                struct.pack_into("<I", content, file.pages[0].tags[code].offset + 4, count)
        Path("a.tif").write_bytes(content + stack[1:].tobytes())
    else:
        tifffile.imwrite(
            "a.tif", stack, imagej=maker == "ImageJ", truncate=True, photometric="minisblack", byteorder=">"
        )
    command("restore a.tif -o b.tif")
    assert all(map(is_restored, after := tifffile.imread("b.tif")))
    assert np.array_equal(after[1], stack[1])
    Path("cut.tif").write_bytes(Path("a.tif").read_bytes()[:-9])
    assert "cut short" in command("restore cut.tif -o b.tif", status=1).stderr


@pytest.mark.parametrize(("kind", "marker", "scale"), [("f4", -9999, 1000), ("u2", 0, 60000), ("i2", 12345, 10000)])
def test_no_data_stays_and_overviews_follow(command, kind, marker, scale):
    corner, statistics = (
        X + Y < 14,
        '<GDALMetadata><Item name="STATISTICS_MEAN">5</Item><Item name="A">b</Item></GDALMetadata>',
    )
    heights = np.where(corner, marker, scale * GREY).astype(kind)
    with tifffile.TiffWriter("a.tif") as writer:
        for step in 1, 2:
            tags = [(42113, "s", 0, str(marker), True), (42112, "s", 0, statistics, True)]
            options = {"tile": (16, 16), "compression": "zlib", "metadata": None, "subfiletype": step - 1}
            writer.write(heights[::step, ::step], extratags=tags, **options)
    command("restore a.tif -o b.tif")
    with tifffile.TiffFile("b.tif") as file:
        full, half = (page.asarray() for page in file.pages)
        assert file.pages[0].tags[42112].value == '<GDALMetadata><Item name="A">b</Item></GDALMetadata>'
    assert np.array_equal(full == marker, corner)
    assert half[0, 0] == marker
    assert max(full[~corner].std(), half[half != marker].std()) < 0.02 * scale


def test_each_page_keeps_its_depth_or_says_why_not(command):
    with tifffile.TiffWriter("a.tif") as writer:
        writer.write(u8(RGB), photometric="rgb", compression="jpeg", metadata=None)
        writer.write(u8(GREY), colormap=np.tile(np.arange(256, dtype="u2") * 257, (3, 1)), metadata=None)
        writer.write(GREY > 0.5, metadata=None, compression="packbits")
        writer.write(u8(GREY) >> 4, bitspersample=4, metadata=None, photometric="miniswhite")
    (warning,) = command(f"degrade a.tif {REWRITE} -o b.tif").stderr.splitlines()
    assert all(words in warning for words in ("in place of JPEG", "in place of a palette", "8-bit grey"))
    with tifffile.TiffFile("b.tif") as file:
        assert np.array_equal(file.pages[0].asarray(), tifffile.imread("a.tif", key=0))
        assert np.array_equal(file.pages[1].asarray(), np.dstack([u8(GREY)] * 3))
        assert np.array_equal(file.pages[2].asarray() > 0, GREY > 0.5)
        assert np.array_equal(file.pages[3].asarray(), u8(GREY) >> 4)
        assert file.pages[3].bitspersample == 4


def test_a_fax_page_beside_a_restored_one_is_untouched(command):
    pages = Image.fromarray(u8(GREY)), Image.fromarray(X > Y)
    with AppendingTiffWriter("a.tif", True) as file:
        for page, compression in zip(pages, ("tiff_lzw", "group4"), strict=True):
            page.save(file, "TIFF", compression=compression)
            file.newFrame()
    assert command("restore a.tif -o b.tif").stderr == ""
    with Image.open("b.tif") as image:
        assert is_restored(np.asarray(image), 255)
        image.seek(1)
        assert (image.info["compression"], np.array_equal(image, X > Y)) == ("group4", True)


@pytest.mark.parametrize("orientation", [3, 6, 7])
def test_a_tiff_keeps_its_stored_way_up_and_premultiplied_alpha(command, orientation):
    samples = np.dstack([u8(RGB / 2), np.full(X.shape, 140, "u1")])
    tifffile.imwrite("a.tif", samples, extrasamples=["assocalpha"], extratags=[(274, "H", 1, orientation, True)])
    command(f"degrade a.tif {REWRITE} -o b.tif")
    assert Path("b.tif").read_bytes() == Path("a.tif").read_bytes()


@pytest.mark.parametrize(("kind", "model"), [("u1", "cielab"), ("u2", "cielab"), ("u1", "icclab")])
def test_lab_is_exact_in_tiff_and_srgb_elsewhere(command, kind, model):
    samples = RNG.integers(0, np.iinfo(kind).max, (9, 9, 3), kind)
    # sRGB's red is L 54.3, a 80.8 and b 69.9.
    samples[0, 0] = np.array([138.5, 81, 70]) * (1 if kind == "u1" else 256) + np.array([0, 128, 128]) * (
        model == "icclab"
    )
    tifffile.imwrite("a.tif", samples, photometric=model)
    command("degrade a.tif --noise 1e-8 -o b.tif")
    assert np.array_equal(tifffile.imread("b.tif"), samples)
    assert "became sRGB" in command("degrade a.tif --noise 0 -o b.png").stderr
    assert read_picture("b.png").pixels[0, 0] == pytest.approx([1, 0, 0], abs=0.03)


def test_ome_files_refer_to_their_new_names(command):
    ids = [f"urn:uuid:{str(z) * 8}-0000-0000-0000-000000000000" for z in (1, 2)]
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1"><UUID FileName="z{z}.ome.tif">{ids[z]}</UUID></TiffData>'
        for z in (0, 1)
    )
    for z, values in enumerate([GREY, GREY - STRIPES]):
        xml = (
            f'<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="{ids[z]}">'
            '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" SizeX="56" SizeY="48" '
            f'SizeZ="2" SizeC="1" SizeT="1"><Channel ID="Channel:0:0" SamplesPerPixel="1"/>{planes}'
            "</Pixels></Image></OME>"
        )
        tifffile.imwrite(f"z{z}.ome.tif", u16(values), description=xml, metadata=None)
    assert command("restore z0.ome.tif z1.ome.tif --out-dir . --name R&D<é>{name}").stderr == ""
    assert all(map(is_restored, tifffile.imread("R&D<é>z1.ome.tif")))
    assert "still refers to z1.ome.tif" in command("restore z0.ome.tif -o alone.tif").stderr


@pytest.mark.parametrize("middle", ["jpg", "jp2", "tif"])
def test_iptc_large_xmp_and_utf8_cross_formats(command, middle):
    xmp, notice = b'<x:xmpmeta xmlns:x="adobe:ns:meta/">' + b"ab" * 70_000 + b"</x:xmpmeta>", "© Musée".encode()
    tags = [(700, "B", len(xmp), xmp, True), (33723, 7, len(CAPTION), CAPTION, True), (33432, "s", 0, notice, True)]
    tifffile.imwrite("a.tif", u8(RGB), extratags=tags, resolution=(1200, 600))
    assert command(f"degrade a.tif {REWRITE} -o b.{middle}").stderr == ""
    assert command(f"degrade b.{middle} {REWRITE} -o c.tif").stderr == ""
    metadata = read_picture("c.tif").metadata
    assert (metadata.xmp, metadata.iptc, metadata.resolution) == (xmp, CAPTION, (1200, 600))
    assert notice in Path("c.tif").read_bytes()
    if middle == "jpg":
        assert IptcImagePlugin.getiptcinfo(Image.open("b.jpg"))[2, 120] == b"Harbour."


def test_tags_that_a_format_lacks_are_named(command):
    tifffile.imwrite("a.tif", u8(GREY), extratags=[(33550, "d", 3, (30, 30, 0), True), (65000, "H", 1, 7, True)])
    assert "georeferencing, tag 65000" in command("restore a.tif -o b.png").stderr


def test_unknown_segments_and_further_pictures_of_a_jpeg_are_kept(command):
    second, exif = Image.fromarray(u8(RGB[:8, :8])), Image.Exif()
    exif[274] = 6
    Image.fromarray(u8(RGB)).save(buffer := io.BytesIO(), "MPO", save_all=True, append_images=[second], exif=exif)
    private = b"\xff\xe5\x00\x0athermal!"
    Path("a.jpg").write_bytes(buffer.getvalue()[:20] + private + buffer.getvalue()[20:])
    assert command("degrade a.jpg --noise 0.05 -o b.jpg").stderr == ""
    assert private in Path("b.jpg").read_bytes()
    with Image.open("a.jpg") as old, Image.open("b.jpg") as new:
        assert (new.size, new.getexif()[274]) == (old.size, 6)
        old.seek(1), new.seek(1)
        assert np.array_equal(old, new)
    assert "APP5 segment" in command("degrade a.jpg --noise 0 -o b.png").stderr


@pytest.mark.parametrize("frames", [1, 2])
def test_unknown_png_chunks_are_kept(command, frames):
    chunks, images = PngImagePlugin.PngInfo(), [Image.fromarray(u8(values)) for values in (GREY, 1 - GREY)]
    chunks.add(b"gAMA", struct.pack(">I", 45455))
    chunks.add(b"prVt", b"mine")
    images[0].save("a.png", pnginfo=chunks, save_all=True, append_images=images[1:frames])
    assert command(f"degrade a.png {REWRITE} -o b.png").stderr == ""
    assert all(chunk in Path("b.png").read_bytes() for chunk in (b"gAMA", b"prVtmine"))
    assert Image.open("b.png").n_frames == frames
    assert "gamma, prVt chunk" in command("degrade a.png --noise 0 -o b.tif").stderr


@pytest.mark.parametrize("suffix", ["jp2", "j2k"])
@pytest.mark.parametrize("samples", [u8(RGB), u16(GREY) >> 4], ids=["colour", "12-bit"])
def test_jpeg_2000_is_written_without_loss(command, suffix, samples):
    bits = 8 if samples.dtype == np.uint8 else 12
    Path(f"a.{suffix}").write_bytes(imagecodecs.jpeg2k_encode(samples, codecformat=suffix, bitspersample=bits))
    assert read_picture(f"a.{suffix}").pixels == pytest.approx(samples / (2**bits - 1), abs=1e-4)
    assert command(f"degrade a.{suffix} {REWRITE} -o b.{suffix}").stderr == ""
    assert np.array_equal(imagecodecs.jpeg2k_decode(Path(f"b.{suffix}").read_bytes()), samples)


def test_jpeg_2000_keeps_alpha_and_a_profile(command):
    profile, samples = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes(), u8(np.dstack([RGB, GREY]))
    Image.fromarray(samples).save("a.png", icc_profile=profile)
    for source, target in ("a.png", "b.jp2"), ("b.jp2", "c.png"):
        assert command(f"degrade {source} --noise 0 -o {target}").stderr == ""
    assert Image.open("c.png").info["icc_profile"] == profile
    assert np.abs(np.asarray(Image.open("c.png"), int) - samples).max() == 0


def test_a_colour_fits_comes_back_as_colour(command):
    Image.fromarray(u8(RGB)).save("a.png")
    fits.PrimaryHDU(np.moveaxis(u8(RGB), 2, 0)).writeto("theirs.fits")
    command("degrade a.png --noise 0 -o ours.fits")
    for name in "ours.fits", "theirs.fits":
        command(f"degrade {name} --noise 0 -o b.png")
        assert np.array_equal(Image.open("b.png"), u8(RGB))


def shell(line):
    line = line.replace("frftool", f"{sys.executable} -B -m frftool")
    return subprocess.run(["bash", "-c", line], capture_output=True, text=True)


def test_no_encoder_hides_a_full_disk(command):
    Image.fromarray(RNG.integers(0, 255, (99, 99), np.uint8)).save("a.png")
    suffixes = (
        "jpg",
        "png",
        "tif",
        "webp",
        "avif",
        "heic",
        "gif",
        "bmp",
        "pgm",
        "jp2",
        "fits",
        "fits.gz",
        "fits.fz",
        "npy",
    )
    calls = [["degrade", "a.png", "--noise", "0.1", "-o", f"b.{suffix}"] for suffix in suffixes]
    Path("calls.py").write_text(f"from frftool.cli import _status\nprint([_status(call) for call in {calls}])")
    done = subprocess.run(["bash", "-c", f"ulimit -f 4; {sys.executable} -B calls.py"], capture_output=True, text=True)
    assert done.stdout.strip() == str([1] * len(calls))
    assert done.stderr.count("cannot write it: file too large\n") == len(done.stderr.splitlines()) == len(calls)
    assert sorted(path.name for path in Path().iterdir()) == ["a.png", "calls.py"]


@pytest.mark.parametrize("options", ["-o -", "-o b.png --json"])
@pytest.mark.skipif(not Path("/dev/full").exists(), reason="the system has no device that is always full")
def test_a_full_standard_output_is_one_line(command, options):
    Image.fromarray(u8(GREY)).save("a.png")
    done = shell(f"frftool degrade a.png --noise 0 {options} > /dev/full")
    assert (done.returncode, done.stderr.count("\n"), "no space left" in done.stderr) == (1, 1, True)


@pytest.mark.parametrize(
    "line",
    ["in --out-dir new/../in --overwrite", "- -o in/a.png < in/a.png", "link.png -o in/a.png", "in -o - >> link.png"],
)
def test_an_input_is_known_however_it_arrives(command, line):
    Path("in").mkdir()
    Image.fromarray(u8(GREY)).save("in/a.png")
    Path("link.png").hardlink_to("in/a.png")
    before, done = Path("in/a.png").read_bytes(), shell(f"frftool degrade --noise 0.1 {line}")
    assert (done.returncode, "never replaced" in done.stderr) == (2, True)
    assert Path("in/a.png").read_bytes() == before


def test_an_output_that_becomes_an_input_during_the_work_is_refused(command, monkeypatch):
    def degrade(pixels, **_):
        if np.size(pixels) > 1:
            Path("b.png").symlink_to("a.png")
        return np.negative(pixels)

    Image.fromarray(u8(GREY)).save("a.png")
    before = Path("a.png").read_bytes()
    monkeypatch.setattr("frftool.degradations.degrade", degrade)
    assert "never replaced" in command("degrade a.png --noise 1 -o b.png", status=1).stderr
    assert Path("a.png").read_bytes() == before


def test_compiled_libraries_cannot_print_among_the_results(command):
    Image.fromarray(u8(GREY)).save("a.png")
    noisy = "import os, frftool.cli as c, frftool.degradations as d\nd.degrade = lambda p, **_: os.write(1, b'!') and p"
    line = [sys.executable, "-c", f"{noisy}\nc.main()", "degrade", "a.png", "--noise", "0", "-o", "b.png", "--json"]
    assert subprocess.check_output(line, text=True).startswith('{"input"')
