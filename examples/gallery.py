"""Lays out pairs of pictures, pixel for pixel, with each result under its input.

Usage: python examples/gallery.py OUT.jpg [TITLE BEFORE AFTER]...
"""

import sys

from PIL import Image, ImageDraw, ImageFont

WIDTH, HEIGHT, GAP, TITLE = 330, 280, 6, 34
PLACES = {"RGB": (0.25, 0), "L": (0.5, 0.5)}  # of the crop: the photographs' top left, and the hologram's middle

output, *columns = sys.argv[1:]
sheet = Image.new("RGB", (len(columns) // 3 * (WIDTH + GAP) - GAP, TITLE + 2 * HEIGHT + GAP), "white")
for number in range(len(columns) // 3):
    title, *pair = columns[3 * number : 3 * number + 3]
    x = number * (WIDTH + GAP)
    ImageDraw.Draw(sheet).text((x + WIDTH / 2, TITLE / 2), title, "black", ImageFont.load_default(22), anchor="mm")
    for row, name in enumerate(pair):
        picture = Image.open(name)
        across, down = PLACES[picture.mode]
        left, top = round((picture.width - WIDTH) * across), round((picture.height - HEIGHT) * down)
        sheet.paste(picture.crop((left, top, left + WIDTH, top + HEIGHT)), (x, TITLE + row * (HEIGHT + GAP)))
sheet.save(output, quality=88, subsampling=0)
