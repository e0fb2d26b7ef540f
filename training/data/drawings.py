"""Clean pictures that look like fringes. Each drawing takes a generator and (H, W), and gives float32 RGB in 0..1."""

import string
from collections.abc import Callable

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from frftool.arrays import Array
from frftool.degradations.fields import log_uniform
from training.data.scenery import (
    Shape,
    backdrop,
    bars,
    colour,
    edge,
    grid,
    paint,
    per_cell,
    photographed,
    plane,
    shade,
    somewhere,
    texture,
    wander,
    wave,
)

TYPE_SIZE = 20  # pixels at which text is set before it is scaled; smaller type is distorted by hinting


def facade(rng: np.random.Generator, shape: Shape) -> Array:
    u, v = plane(rng, shape, roll=0.1)
    bay = log_uniform(rng, 7, 60)
    column, floor = u / bay, v / (bay * rng.uniform(0.8, 1.8))
    wall = shade(colour(rng, 0.3), 0.04 * texture(rng, shape))
    wall = shade(wall, -rng.uniform(0, 0.4) * bars(floor * int(rng.choice([1, 1, 4, 8])) + 0.5, 0.15))
    rooms = rng.uniform(0, 0.4) * per_cell(rng, column + 0.5, floor + 0.5)
    glass = shade(colour(rng, 0.08, 0.6), rooms + 0.2 * texture(rng, shape, 1.8))
    wall = paint(wall, glass, bars(column, rng.uniform(0.35, 0.95)) * bars(floor, rng.uniform(0.35, 0.9)))
    outline = edge(shape[1] * rng.uniform(0.25, 1) - np.abs(u)) * edge(v + shape[0] * rng.uniform(0.2, 1))
    return photographed(rng, paint(backdrop(rng, shape), wall, outline))


def railings(rng: np.random.Generator, shape: Shape) -> Array:
    """Upright bars with rails, or a wire mesh."""
    mesh = rng.random() < 0.3
    u, v = plane(rng, shape, roll=0.8 if mesh else 0.1, toward=np.pi * int(rng.integers(2)))
    gap, duty = log_uniform(rng, 5, 45), rng.uniform(0.08, 0.25 if mesh else 0.6)
    rails = bars(v / gap, duty) if mesh else bars(v / (shape[0] * rng.uniform(0.2, 0.7)) + rng.random(), 0.04)
    coverage = 1 - (1 - bars(u / gap, duty)) * (1 - rails)
    coverage *= edge(shape[0] * rng.uniform(0.15, 1) - np.abs(v))
    metal = shade(colour(rng, 0.03, 1), 0.25 * wave(u / gap + 0.25))
    return photographed(rng, paint(backdrop(rng, shape), metal, coverage))


def blinds(rng: np.random.Generator, shape: Shape) -> Array:
    u, v = plane(rng, shape, roll=0.15)
    slat = (v + rng.uniform(0, 2) * wander(rng, shape, shape[1])) / log_uniform(rng, 5, 45)
    slats = shade(colour(rng, 0.3, 1), rng.uniform(0.03, 0.3) * (wave(slat + 0.2) + 0.4 * wave(2 * slat)))
    window = paint(backdrop(rng, shape), slats, bars(slat, rng.uniform(0.4, 1)))
    window = shade(window, -0.4 * bars(u / (shape[1] * rng.uniform(0.3, 0.6)) + rng.random(), 0.012))
    frame = edge(np.abs(u) - shape[1] * rng.uniform(0.3, 0.9))
    return photographed(rng, paint(window, colour(rng), frame))


def tiles(rng: np.random.Generator, shape: Shape) -> Array:
    u, v = plane(rng, shape, roll=np.pi, toward=-np.pi / 2)
    size = log_uniform(rng, 8, 70)
    u, v = u / size, v / (size * float(rng.choice([1, 1, 0.5, 3])))
    floor = shade(colour(rng, 0.3), rng.uniform(0, 0.15) * per_cell(rng, u, v) + 0.04 * texture(rng, shape))
    if rng.random() < 0.4:
        across, down = bars(u / 2 - 0.25, 0.5), bars(v / 2 - 0.25, 0.5)
        floor = paint(floor, colour(rng), across + down - 2 * across * down)
    joint = rng.uniform(0.03, 0.15)
    return photographed(rng, paint(floor, colour(rng), 1 - (1 - bars(u, joint)) * (1 - bars(v, joint))))


def cloth(rng: np.random.Generator, shape: Shape) -> Array:
    """Stripes or plaid on a weave. The folds that bend them also shade them."""
    u, v = plane(rng, shape, roll=np.pi)
    fold = min(shape[:2]) * log_uniform(rng, 0.25, 1)
    height = wander(rng, shape, fold) + 0.5 * np.sqrt(wander(rng, shape, 1.5 * fold) ** 2 + 0.02)
    sag = fold * rng.uniform(0.01, 0.07)
    u, v = u + sag * height, v + 0.5 * sag * height
    period, duty, dye = log_uniform(rng, 5, 50), rng.uniform(0.1, 0.6), colour(rng)
    fabric = paint(colour(rng), dye, rng.uniform(0.4, 1) * bars(u / period, duty))
    if rng.random() < 0.4:
        fabric = paint(fabric, colour(rng), bars(u / (period * int(rng.integers(1, 4))) + 0.5, 0.12))
    if rng.random() < 0.4:
        fabric = paint(fabric, dye, 0.5 * bars(v / period, duty))
    thread = log_uniform(rng, 3, 9)
    weave = rng.uniform(0, 0.2) * (wave((u + v) / thread) + rng.random() * wave((u - v) / thread))
    light = rng.uniform(0.1, 0.4) * np.tanh(np.gradient(height, axis=int(rng.integers(2))) * fold / 5)
    return photographed(rng, shade(fabric, weave + light + 0.03 * texture(rng, shape, 0.4)), things=2)


def ripples(rng: np.random.Generator, shape: Shape) -> Array:
    """Sand. Two trains of ripples take over from each other, so that crests fork; the lee side is steeper."""
    u, v = plane(rng, shape, roll=np.pi, toward=-np.pi / 2)
    period = log_uniform(rng, 7, 50)
    bend = rng.uniform(0.1, 0.4) * wander(rng, shape, 6 * period) + wander(rng, shape, 25 * period)
    first, second = u / period + bend, (rng.uniform(1.05, 1.2) * u + 0.1 * v) / period + bend
    share = edge(wander(rng, shape, 8 * period), 0.6)
    relief = sum(
        part * (wave(each) + 0.4 * wave(2 * each + 0.25)) for part, each in [(share, first), (1 - share, second)]
    )
    dunes = 0.2 * np.tanh(4 * wander(rng, shape, 1.5 * shape[0]))
    sand = colour(rng, 0.45, 0.8) * np.array([1, 0.87, 0.7], np.float32)
    light = rng.uniform(0.04, 0.35) * relief + dunes + rng.uniform(0.01, 0.06) * texture(rng, shape, 0.4)
    return photographed(rng, shade(sand, light), things=2)


def water(rng: np.random.Generator, shape: Shape) -> Array:
    """Rings from drops, and a swell. They displace a reflection, which is what tells them from fringes."""
    x, y = grid(shape)
    squash, period = rng.uniform(1, 3), log_uniform(rng, 10, 40)
    swell = texture(rng, shape, 1.2)
    slope = rng.uniform(0.05, 0.4) * swell
    for _ in range(rng.integers(1, 5)):
        radius = np.hypot(x - rng.uniform(-0.4, 0.4) * shape[1], squash * (y - rng.uniform(-0.4, 0.4) * shape[0]))
        reach = period * rng.uniform(2, 8)
        slope += wave(radius / period * (1 + 0.2 * radius / reach)) * np.exp(-((1.5 * radius / reach - 1) ** 2))
    rows, columns = np.indices(shape[:2], np.float32)
    sky = ndimage.gaussian_filter(backdrop(rng, shape)[::-1], 3, axes=(0, 1))
    where = [rows + period * rng.uniform(0.2, 0.8) * slope, columns]
    seen = np.dstack([ndimage.map_coordinates(sky[..., each], where, order=1, mode="mirror") for each in range(3)])
    return photographed(rng, shade(0.6 * seen + 0.4 * colour(rng), rng.uniform(0.1, 0.35) * slope), things=1)


def tree_rings(rng: np.random.Generator, shape: Shape) -> Array:
    """A log's end or a plank. Years differ in width, and each darkens slowly and ends abruptly."""
    u, v = somewhere(rng, shape, oval=1.2 if rng.random() < 0.6 else 10)
    side = min(shape[:2])
    stretch = float(np.hypot(*np.gradient(u))[0, 0])
    radius = np.hypot(u / stretch**2, v) * (1 + 0.05 * wander(rng, shape, side)) + texture(rng, shape, 1.7)
    width = log_uniform(rng, 5, 24)
    ends = np.cumsum(width * rng.lognormal(0, rng.uniform(0.1, 0.4), int(4 * max(shape[:2]) / width) + 2)) - 3 * width
    years = np.interp(radius, ends, np.arange(len(ends))).astype(np.float32)
    late = wave(years) + 0.5 * wave(2 * years + 0.25) + 0.3 * wave(3 * years + 0.5)
    wood = colour(rng, 0.5, 0.85) * np.array([1, 0.8, 0.58], np.float32)
    wood = shade(wood, rng.uniform(0.04, 0.25) * late + 0.06 * texture(rng, shape, 0.7))
    cracks = bars(np.arctan2(v, np.abs(u)) * rng.uniform(0.3, 1) + 0.02 * texture(rng, shape, 1.5) + 0.4, 0.01)
    rim = side * rng.uniform(0.35, 1.2)
    wood = shade(wood, -cracks - edge(radius - 0.93 * rim) * (0.8 + 0.3 * texture(rng, shape, 0.8)))
    return photographed(rng, paint(backdrop(rng, shape), wood, edge(rim - radius)), things=1)


def eyes(rng: np.random.Generator, shape: Shape) -> Array:
    x, y = grid(shape)
    size = min(shape[:2]) * log_uniform(rng, 0.04, 0.25)
    scene = shade(colour(rng, 0.3) * np.array([1, 0.8, 0.7], np.float32), 0.08 * texture(rng, shape))
    iris, pupil, opening = colour(rng, 0.2, 0.7), rng.uniform(0.25, 0.6), rng.uniform(0.7, 1.3)
    v = y - rng.uniform(-0.25, 0.25) * shape[0]
    for middle in [0] if rng.random() < 0.4 else [-3 * size, 3 * size]:
        u = x - middle
        radius, lid = np.hypot(u, v), opening * size * (1 - (u / (2 * size)) ** 2) - np.abs(v)
        fibres = np.interp(np.arctan2(v, u), np.linspace(-np.pi, np.pi, 90), rng.standard_normal(90))
        ball = paint(
            colour(rng, 0.75), shade(iris, 0.15 * fibres - 0.7 * (radius / size).clip(0, 1) ** 6), edge(size - radius)
        )
        ball = paint(ball, colour(rng, 0.01, 0.06), edge(pupil * size - radius))
        ball = paint(ball, np.ones(3), edge(0.12 * size - np.hypot(u - 0.3 * size, v + 0.3 * size)))
        creases = 0.15 * wave(lid / (0.5 * size)) * np.exp(-np.abs(lid) / size)
        scene = shade(paint(shade(scene, -creases), ball, edge(lid)), -np.exp(-((lid / (0.1 * size + 1)) ** 2)))
    return photographed(rng, scene, things=1)


def wheels(rng: np.random.Generator, shape: Shape) -> Array:
    """Turned things: wheels with spokes, plates and lens barrels."""
    scene = backdrop(rng, shape)
    for _ in range(rng.integers(1, 4)):
        u, v = somewhere(rng, shape)
        radius, size = np.hypot(u, v), min(shape[:2]) * log_uniform(rng, 0.1, 0.6)
        metal, sheen = colour(rng, 0.3), 0.3 * (u**2 - v**2) / (radius**2 + 1)
        disc = shade(metal, sheen + rng.uniform(0, 0.2) * wave(radius / log_uniform(rng, 4, 20)))
        if rng.random() < 0.6:
            spokes = bars(np.arctan2(np.abs(v), u) / np.pi * int(rng.integers(3, 19)), rng.uniform(0.1, 0.5))
            disc = paint(0.7 * scene, disc, np.maximum(spokes, edge(radius - 0.7 * size)))
        for share in rng.uniform(0, 1, rng.integers(2, 8)).tolist():
            ring = edge(size * rng.uniform(0.01, 0.08) - np.abs(radius - share * size))
            disc = paint(disc, shade(metal * rng.uniform(0.1, 1.2), -sheen), ring)
        scene = paint(scene, disc, edge(size - radius))
    return photographed(rng, scene, things=2)


def targets(rng: np.random.Generator, shape: Shape) -> Array:
    scene = backdrop(rng, shape)
    for _ in range(rng.integers(1, 3)):
        radius = np.hypot(*somewhere(rng, shape))
        size, count = min(shape[:2]) * log_uniform(rng, 0.15, 0.7), int(rng.integers(3, 13))
        face = paint(colour(rng, 0.6, 1), colour(rng, 0.05, 0.7), bars(radius / size * count, rng.uniform(0.1, 0.6)))
        face = paint(face, colour(rng), edge(size / count * int(rng.integers(1, 3)) - radius))
        scene = paint(scene, shade(face, 0.03 * texture(rng, shape)), edge(size - radius))
    return photographed(rng, scene, things=2)


def text_page(rng: np.random.Generator, shape: Shape) -> Array:
    scale = TYPE_SIZE / log_uniform(rng, 6, 28)
    width, height = round(shape[1] * scale), round(shape[0] * scale)
    font = ImageFont.load_default(TYPE_SIZE)
    # Setting type is slow, so the page is pasted together from a few dozen words.
    words = []
    for _ in range(40):
        word = "".join(rng.choice(list(string.ascii_lowercase + "etaoin" * 3), rng.integers(2, 10)))
        words.append(Image.new("L", (round(font.getlength(word)) + TYPE_SIZE // 3, 2 * TYPE_SIZE)))
        ImageDraw.Draw(words[-1]).text((0, 0), word, 255, font)
    page, margin = Image.new("L", (width, height)), round(width * rng.uniform(0, 0.12))
    for top in range(margin, height - margin, round(TYPE_SIZE * rng.uniform(1.1, 1.9))):
        left, right = margin, (width - margin) * (rng.random() if rng.random() < 0.15 else 1)
        while left + (image := words[rng.integers(len(words))]).width < right:
            page.paste(255, (left, top), image)
            left += image.width
    page = page.rotate(rng.normal(0, 3), Image.Resampling.BICUBIC)
    ink = np.asarray(page.resize((shape[1], shape[0]), Image.Resampling.LANCZOS), np.float32) / 255
    paper = shade(colour(rng, 0.75, 1) ** 0.5, 0.015 * texture(rng, shape, 0.6))
    return photographed(rng, paint(paper, colour(rng, 0.02, 0.3), ink), things=0)


def line_art(rng: np.random.Generator, shape: Shape) -> Array:
    """Outlined regions of hatching, as in an engraving, or of contour lines, as on a map."""
    side, ink = min(shape[:2]), colour(rng, 0.02, 0.4)
    paper = shade(colour(rng, 0.8, 1) ** 0.5, 0.015 * texture(rng, shape, 0.6))
    scene = paper
    for _ in range(rng.integers(2, 6)):
        u, _ = somewhere(rng, shape)
        relief = side * wander(rng, shape, side * rng.uniform(0.7, 2))
        lines = (u + rng.uniform(0, 0.06) * relief if rng.random() < 0.7 else 0.2 * relief) / log_uniform(rng, 4, 18)
        region = wander(rng, shape, side) - rng.uniform(-0.5, 0.8)
        distance = region / (np.hypot(*np.gradient(region)) + 1e-6)
        hatched = paint(scene if rng.random() < 0.3 else paper, ink, bars(lines, rng.uniform(0.1, 0.45)))
        scene = paint(paint(scene, hatched, edge(distance)), ink, edge(rng.uniform(0.5, 2) - np.abs(distance)))
    return photographed(rng, scene, things=0)


def star_field(rng: np.random.Generator, shape: Shape) -> Array:
    """Stars with halos, over nebulosity and a few galaxies."""
    height, width = shape[:2]
    count = round(height * width * log_uniform(rng, 2e-4, 5e-3))
    points = np.zeros((height, width, 3), np.float32)
    fluxes = (0.5 + rng.pareto(1.0, (count, 1))).clip(0, 500) * rng.lognormal(0, 0.15, (count, 3))
    points[rng.integers(height, size=count), rng.integers(width, size=count)] = fluxes
    seeing = rng.uniform(0.6, 2)
    core, halo = (ndimage.gaussian_filter(points, sigma, axes=(0, 1)) for sigma in (seeing, 4 * seeing))
    sky = shade(colour(rng, 0.02, 0.35), rng.uniform(0, 0.5) * texture(rng, shape, 1.5)) + core + 0.4 * halo
    for _ in range(rng.integers(4)):
        radius = np.hypot(*somewhere(rng, shape, oval=4))
        sky += shade(colour(rng), -radius / (min(height, width) * log_uniform(rng, 0.01, 0.1)))
    return photographed(rng, np.tanh(sky), things=0)


def clouds(rng: np.random.Generator, shape: Shape) -> Array:
    """Soft, half transparent and often in rows, so nearer to fringes than anything else in a sky."""
    u, v = plane(rng, shape, 0.4, np.pi / 2)
    rough, side = texture(rng, (2 * shape[0], 2 * shape[1]), rng.uniform(1.4, 2.1)), min(shape[:2])
    density = ndimage.map_coordinates(rough, [v * rng.uniform(1, 3) + shape[0], u + shape[1]], order=1, mode="mirror")
    density = (density - density.mean()) / density.std()
    rows = v / (side * log_uniform(rng, 0.04, 0.3)) + 0.5 * wander(rng, shape, side / 3) + 0.15 * density
    density += rng.uniform(0, 0.35) * wave(rows) * edge(wander(rng, shape, side))
    height = grid(shape)[1] / shape[0] + np.zeros(shape[1])
    blue = np.array([rng.uniform(0.15, 0.45), rng.uniform(0.42, 0.62), rng.uniform(0.55, 0.9)])
    warmth = log_uniform(rng, 0.02, 0.4)
    white = rng.uniform(0.6, 0.95) * np.array([1, 1 - warmth / 2, 1 - warmth])
    lit = shade(white, rng.uniform(0, 0.8) * np.gradient(ndimage.gaussian_filter(density, 2), axis=0) - 0.04 * density)
    cover = edge(density - rng.uniform(-1, 1), log_uniform(rng, 0.3, 2))
    return photographed(rng, paint(shade(blue, 0.4 * height), lit, cover), things=1)


def rainbow(rng: np.random.Generator, shape: Shape) -> Array:
    """One sweep through the hues: a bow in the sky, perhaps with its secondary, or a wash across the frame."""
    x, y = grid(shape)
    side = min(shape[:2])
    if rng.random() < 0.4:
        u, _ = somewhere(rng, shape)
        hue = u / (side * rng.uniform(0.6, 3)) + rng.uniform(0, 0.1) * wander(rng, shape, side) + rng.random()
        wash = rng.uniform(0.4, 0.7) + rng.uniform(0.08, 0.3) * np.dstack([wave(hue - k / 3) for k in range(3)])
        return photographed(rng, wash)
    size, width = side * rng.uniform(0.4, 1.5), side * rng.uniform(0.015, 0.06)
    radius = np.hypot(x - rng.uniform(-0.5, 0.5) * side, y - size + rng.uniform(0, 0.4) * side)
    scene, rain = 0.8 * backdrop(rng, shape), rng.uniform(0.1, 0.4) * edge(wander(rng, shape, 2 * side) + 1)
    for where, spread, strength in (size, width, 1), (1.22 * size, -1.8 * width, rng.uniform(0, 0.4)):
        bow = np.dstack([np.exp(-(((radius - where) / spread + 0.8 * k) ** 2)) for k in (-1, 0, 1)])
        scene += strength * rain[..., None] * bow
    return photographed(rng, scene, things=2)


DRAWINGS: dict[str, Callable[[np.random.Generator, Shape], Array]] = {
    drawing.__name__: drawing
    for drawing in (
        *(facade, railings, blinds, tiles, cloth, ripples, water, tree_rings),
        *(eyes, wheels, targets, text_page, line_art, star_field, clouds, rainbow),
    )
}
