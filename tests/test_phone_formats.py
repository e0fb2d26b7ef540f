"""HEIC and AVIF, judged by files that other encoders wrote and by readers other than frftool's."""

import io
import struct
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import pillow_heif
import pytest
from PIL import Image, ImageCms, ImageOps

from frftool.files import read_pages, read_picture
from frftool.files.codecs.boxes import box_at
from frftool.files.codecs.heif.items import Item, read_items, written

RNG = np.random.default_rng(0)
RGB = RNG.integers(30, 226, (10, 14, 3), np.uint8)
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/">Harbour</x:xmpmeta>'
# Far less than a level, so every file is encoded anew and yet keeps its pixels.
REWRITE = "--noise 1e-7"
EXACT = {"quality": -1, "chroma": 444, "matrix_coefficients": 0, "enc_params": {"preset": "ultrafast"}}
both = pytest.mark.parametrize("suffix", ["heic", "avif"])


def write(name, samples, bits=8, primaries=1, transfer=13):
    if name.endswith("avif"):
        coded = imagecodecs.avif_encode(samples, 100, bitspersample=bits, primaries=primaries, transfer=transfer)
        Path(name).write_bytes(coded)
    else:
        mode = {1: "L", 3: "RGB", 4: "RGBA"}[np.atleast_3d(samples).shape[2]] + f";{bits}" * (bits > 8)
        codes = {"color_primaries": primaries, "transfer_characteristics": transfer}
        pillow_heif.encode(mode, samples.shape[1::-1], samples.tobytes(), name, **EXACT, **codes)


def stored(name):
    if name.endswith("avif"):
        return imagecodecs.avif_decode(Path(name).read_bytes())
    return np.asarray(pillow_heif.open_heif(name, convert_hdr_to_8bit=False, hdr_to_16bit=False))


def opened(name):
    return pillow_heif.open_heif(name).to_pillow() if name.endswith("heic") else Image.open(name)


@both
@pytest.mark.parametrize("bits", [8, 10, 12])
@pytest.mark.parametrize("shape", [(9, 13), (9, 13, 3), (9, 13, 4)])
def test_every_depth_is_read_to_scale_and_written_exactly(command, suffix, bits, shape):
    samples = RNG.integers(0, 2**bits, shape).astype("u1" if bits == 8 else "u2")
    write(f"a.{suffix}", samples, bits)
    colours = samples[..., :3] if samples.ndim == 3 else samples
    assert read_picture(f"a.{suffix}").pixels == pytest.approx(colours / (2**bits - 1), abs=1e-5)
    assert command(f"degrade a.{suffix} {REWRITE} -o b.{suffix}").stderr == ""
    assert np.array_equal(stored(f"b.{suffix}"), samples)


@both
@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_photograph_is_turned_once_and_keeps_its_tags(command, suffix, orientation):
    exif = Image.Exif()
    exif.update({274: orientation, 271: "Maker"})
    ramps = Image.fromarray(np.uint8(np.dstack([*(12 * np.indices((10, 14))), np.full((10, 14), 99)])))
    tags = {"exif": exif.tobytes(), "icc_profile": PROFILE, "xmp": XMP}
    ramps.save("a.png", **tags)
    if suffix == "heic":
        pillow_heif.encode("RGB", ramps.size, ramps.tobytes(), "a.heic", **EXACT, **tags)
    else:
        ramps.save("a.avif", quality=100, subsampling="4:4:4", **tags)
    looks = np.asarray(ImageOps.exif_transpose(Image.open("a.png")), int)
    for name in "b.png", f"b.{suffix}":
        assert command(f"degrade a.{suffix} {REWRITE} -o {name}").stderr == ""
        image = opened(name)
        assert np.abs(np.asarray(image) - looks).max() <= 3
        assert (image.getexif().get(274, 1), image.getexif()[271]) == (1, "Maker")
        assert (image.info["icc_profile"], image.info["xmp"]) == (PROFILE, XMP)


@both
def test_an_hdr_colour_space_is_carried_or_named(command, suffix):
    write(f"a.{suffix}", RGB.astype("u2") * 4, 10, primaries=9, transfer=16)
    for name in "b.heic", "b.avif", "b.png":
        assert command(f"degrade a.{suffix} {REWRITE} -o {name}").stderr == ""
        assert (b"cICP\x09\x10" if name == "b.png" else b"nclx\0\x09\0\x10") in Path(name).read_bytes()
    assert "HDR or wide-gamut" in command("degrade b.png --noise 0 -o c.tif").stderr
    assert "bit depth (it became 12)" in command(f"degrade b.png --noise 0 -o c.{suffix}").stderr


def test_an_avif_is_cropped_and_its_depth_map_is_named(command):
    write("a.avif", RGB)
    items, primary = read_items(content := Path("a.avif").read_bytes())
    role = b"auxC", bytes(4) + b"urn:mpeg:mpegB:cicp:systems:auxiliary:depth\0"
    picture = items[primary]
    items[9] = Item(b"av01", b"\0", picture.content, [*picture.properties, role], {b"auxl": [primary]})
    picture.properties.append((b"clap", struct.pack(">IIIIiIiI", 8, 1, 6, 1, -1, 1, 2, 1)))
    Path("a.avif").write_bytes(written(box_at(content, b"ftyp"), items, primary))
    assert "depth map" in command(f"degrade a.avif {REWRITE} -o b.avif").stderr
    assert np.array_equal(stored("b.avif"), RGB[4:, 2:10])


def test_the_pictures_of_one_file_are_its_pages(command):
    file = pillow_heif.from_bytes("RGB", (14, 10), RGB.tobytes())
    file.add_frombytes("RGB", (14, 6), RGB[:6].tobytes())
    file.save("a.heic", primary_index=1, **EXACT)
    command(f"degrade a.heic {REWRITE} -o b.heic")
    result = pillow_heif.open_heif("b.heic")
    assert ([image.size for image in result], result.primary_index) == ([(14, 10), (14, 6)], 1)
    Image.fromarray(RGB).save("a.avif", save_all=True, append_images=[Image.fromarray(~RGB)] * 2)
    assert [page.pixels.shape for page in read_pages("a.avif")] == [RGB.shape] * 3
    assert "--max-pixels" in command("degrade a.avif --noise 0 -o b.tif --max-pixels 300", status=1).stderr


def test_premultiplied_colours_are_divided_out(command):
    pillow_heif.encode("RGBa", (2, 2), bytes([10, 20, 51, 51] * 4), buffer := io.BytesIO(), **EXACT)
    Path("a.heic").write_bytes(buffer.getvalue())
    assert read_picture("a.heic").pixels[0, 0] * 255 == pytest.approx([50, 100, 255])


@pytest.mark.parametrize(("source", "target"), [("a.heic", "b.png"), ("a.avif", "b.heic")])
def test_the_missing_extra_is_named(command, monkeypatch, source, target):
    write(source, RGB)
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    monkeypatch.delitem(sys.modules, "frftool.files.codecs.heif.heic", raising=False)
    message = command(f"restore {source} -o {target}", status=1).stderr
    assert message.endswith(".heic: HEIC needs pillow-heif: pip install 'frftool[heic]'\n")
