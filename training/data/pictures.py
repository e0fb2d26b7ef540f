"""Clean photographs to train on, and the everyday steps that lie between a scene and its file."""

import io
import re
from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps
from scipy import ndimage

from frftool.arrays import Array
from frftool.degradations.fields import log_uniform
from frftool.degradations.screen import LUMA

SUFFIXES = {".bmp", ".jpeg", ".jpg", ".png", ".tif", ".tiff", ".webp"}
SHORTEST_SIDE = 200  # pixels; a smaller picture holds too few fringes
LARGEST_SCENE = 1400  # pixels; examples are far smaller, and every scene is kept in memory
SIZE_IN_NAME = re.compile(r"[-_]?\d{3,}x\d{3,}")  # as wallpapers are named
PREVIEW_STEM = "screenshot"  # a wallpaper's small preview, cropped in its own way
SURVEY_SIDE = 256  # pixels; enough to tell a diagram, and JPEG decodes quickly at a reduced size
MOST_FLAT = 0.5  # share of pixels equal to both neighbours; even a photograph's sky varies more
MOST_WHITE = 0.4  # share of paper-white pixels
WHITE = 0.98  # leaves room for JPEG's ripple on white
SIGNATURE_SIDE = 16  # so coarse that resizing, retouching and annotations do not show
SAME_PICTURE = 0.9  # correlation of two signatures
# The photographs in scikit-image's wheel. Its other pictures are drawn, too small, or need a download.
BUNDLED = (
    *("astronaut.png", "brick.png", "camera.png", "chelsea.png", "clock_motion.png", "coffee.png", "coins.png"),
    *("grass.png", "gravel.png", "hubble_deep_field.jpg", "ihc.png", "moon.png", "motorcycle_left.png"),
    *("retina.jpg", "rocket.jpg"),
)

# How often each step is taken: every one is common, and none so common that a classifier can count on it.
GRAIN_CHANCE, SENSOR_CHANCE, BORDER_CHANCE, GREY_CHANCE, JPEG_CHANCE, ROUNDING_CHANCE = 0.35, 0.4, 0.12, 0.2, 0.4, 0.8
NOISE_LEVELS = (0.002, 0.04)  # standard deviation at mid grey: from a studio camera to fast film
GRAIN_SIZES = (0.4, 1.3)  # sigma in pixels, from a coarse scan to a fine one
READ_NOISE = 0.3  # share of a sensor's variance that does not depend on the light
BORDER_WIDTHS = (0.01, 0.08)  # of the shorter side
BORDER_LEVELS = (0, 0.08)  # unexposed film is not quite black
JPEG_QUALITIES = (70, 95)


def picture_files(folders: Iterable[str | Path]) -> list[Path]:
    return sorted(
        {path.resolve() for one in folders for path in Path(one).rglob("*") if path.suffix.lower() in SUFFIXES}
    )


def photographs(folders: Iterable[str | Path]) -> list[Path]:
    """The largest file of each distinct picture under the folders, sorted. Diagrams and cut-outs are left out."""
    sizes = {path: _size(path) for path in picture_files(folders) if path.stem != PREVIEW_STEM}
    large = [path for path, size in sizes.items() if min(size) >= SHORTEST_SIDE]
    names: set[tuple[Path, str]] = set()
    kept: dict[Path, Array] = {}
    for path in sorted(large, key=lambda path: (-sizes[path][0] * sizes[path][1], path)):
        name = path.parent, SIZE_IN_NAME.sub("", path.stem)
        if name in names:
            continue
        names.add(name)
        signature = _signature(path)
        if signature is not None and all(signature @ other < SAME_PICTURE for other in kept.values()):
            kept[path] = signature
    return sorted(kept)


def bundled() -> list[Path]:
    """The photographs that come with scikit-image."""
    folder = Path(str(files("skimage"))) / "data"
    return [folder / name for name in BUNDLED if (folder / name).is_file()]


def load(path: str | Path, longest_side: int) -> Array:
    """As float32 RGB in 0..1, reduced if it is larger. Lanczos filtering keeps the reduction from making moiré."""
    with Image.open(path) as file:
        # JPEG's own reduction aliases, so it stops at twice the size.
        file.draft("RGB", (2 * longest_side, 2 * longest_side))
        image = _as_rgb(ImageOps.exif_transpose(file))
    image.thumbnail((longest_side, longest_side), Image.Resampling.LANCZOS, reducing_gap=None)
    return np.asarray(image, np.float32) / 255


@cache
def _decoded(path: Path) -> Image.Image:
    """Kept, since decoding takes longer than all else that goes into an example."""
    return Image.fromarray(np.rint(load(path, LARGEST_SCENE) * 255).astype(np.uint8))


def cut_out(path: Path, shape: tuple[int, int], rng: np.random.Generator) -> Array:
    """A random part of a picture at a random scale, mirrored and perhaps turned, as float32 RGB of this shape."""
    image = _decoded(path)
    most = min(image.height / shape[0], image.width / shape[1])
    # Scans resolve more than their lens did, so some parts are enlarged.
    least = min(most, 1) / 2.5 if rng.random() < 0.12 else max(most / 2.5, min(most, 1))
    height, width = np.multiply(shape, min(log_uniform(rng, least, most), most * 0.9999))
    top, left = rng.uniform(0, image.height - height), rng.uniform(0, image.width - width)
    if most >= 1 and least == 1 and rng.random() < 0.4:
        # Resampling would smooth away the picture's own noise and aliasing.
        part = image.crop((int(left), int(top), int(left) + shape[1], int(top) + shape[0]))
    else:
        part = image.resize(shape[::-1], Image.Resampling.LANCZOS, (left, top, left + width, top + height))
    pixels = np.asarray(part, np.float32)[:, :: rng.choice([1, -1])] / 255
    return np.ascontiguousarray(np.rot90(pixels, rng.integers(4) * (rng.random() < 0.5)))


def as_captured(pair: tuple[Array, Array], rng: np.random.Generator) -> tuple[Array, Array]:
    """An observed picture and its truth after the same random steps, as float32 in 0..1. Grey comes back as (H, W)."""
    both: Array = np.stack(pair).astype(np.float32, copy=False)
    if rng.random() < BORDER_CHANCE:
        inside = _film_gate(rng, both.shape[1:3])
        both += (rng.uniform(*BORDER_LEVELS) - both) * (1 - (inside if both.ndim == 3 else inside[..., None]))
    if both.ndim == 4 and rng.random() < GREY_CHANCE:
        both = both @ LUMA
    medium = rng.random()
    if medium < GRAIN_CHANCE + SENSOR_CHANCE:
        # Its strength follows the truth, so that the pair differs by the fringes alone.
        noise = (_grain if medium < GRAIN_CHANCE else _sensor_noise)(rng, both[1].clip(0, 1))
        both += log_uniform(rng, *NOISE_LEVELS) * noise
    both = both.clip(0, 1)
    if rng.random() < JPEG_CHANCE:
        quality, subsampling = int(rng.integers(*JPEG_QUALITIES, endpoint=True)), str(rng.choice(["4:4:4", "4:2:0"]))
        both = np.stack([through_jpeg(each, quality, subsampling) for each in both])
    elif rng.random() < ROUNDING_CHANCE:
        both = np.round(both * 255) / 255
    return both[0], both[1]


def _size(path: Path) -> tuple[int, int]:
    try:
        with Image.open(path) as image:
            return image.size
    except OSError:
        return 0, 0


def _as_rgb(image: Image.Image) -> Image.Image:
    if image.mode.startswith("I;16"):
        # Pillow would clip 16 bits, not scale them.
        image = Image.fromarray((np.asarray(image) >> 8).astype(np.uint8))
    return image.convert("RGB")


def _signature(path: Path) -> Array | None:
    """A unit vector of the coarse layout, or None for a file that is damaged or no photograph."""
    try:
        with Image.open(path) as file:
            file.draft("RGB", (SURVEY_SIDE, SURVEY_SIDE))
            if file.has_transparency_data and np.asarray(file.convert("RGBA").getchannel("A")).min() < 255:
                return None
            image = _as_rgb(file)
    except OSError:
        return None
    sample = np.asarray(image.resize((SURVEY_SIDE, SURVEY_SIDE), Image.Resampling.NEAREST))
    flat = ((sample[1:, 1:] == sample[:-1, 1:]) & (sample[1:, 1:] == sample[1:, :-1])).all(axis=2)
    if flat.mean() > MOST_FLAT or (sample.min(axis=2) > WHITE * 255).mean() > MOST_WHITE:
        return None
    coarse = np.asarray(image.convert("F").resize((SIGNATURE_SIDE, SIGNATURE_SIDE), Image.Resampling.BOX))
    # Differences, because all landscapes are alike in being bright above and dark below.
    layout = np.concatenate([np.diff(coarse, axis=axis).ravel() for axis in (0, 1)])
    length = np.linalg.norm(layout)
    return layout / length if length else None


def _film_gate(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """1 within the exposed frame and 0 on the border, with a soft edge."""
    softness = rng.uniform(1, 3)
    ramps = []
    for length in shape:
        before, after = rng.uniform(*BORDER_WIDTHS, 2) * min(shape)
        position = np.arange(length)
        ramps.append((np.minimum(position - before, length - 1 - after - position) / softness).clip(0, 1))
    return np.asarray(np.outer(*ramps), np.float32)


def _grain(rng: np.random.Generator, truth: Array) -> Array:
    """Clumped, partly shared by the dye layers, and strongest in the middle tones."""
    noise = np.atleast_3d(rng.standard_normal(truth.shape, np.float32))
    noise += rng.uniform(0, 2) * rng.standard_normal((*truth.shape[:2], 1), np.float32)
    noise = ndimage.gaussian_filter(noise, rng.uniform(*GRAIN_SIZES), axes=(0, 1)).reshape(truth.shape)
    return np.asarray(noise / noise.std() * np.sqrt(0.2 + 3.2 * truth * (1 - truth)))


def _sensor_noise(rng: np.random.Generator, truth: Array) -> Array:
    """White: read noise and shot noise."""
    return np.asarray(rng.standard_normal(truth.shape, np.float32) * np.sqrt(READ_NOISE + 2 * (1 - READ_NOISE) * truth))


def through_jpeg(picture: Array, quality: int, subsampling: str) -> Array:
    stream = io.BytesIO()
    image = Image.fromarray(np.round(picture * 255).astype(np.uint8))
    image.save(stream, "JPEG", quality=quality, subsampling=subsampling)
    return np.asarray(Image.open(stream), np.float32) / 255
