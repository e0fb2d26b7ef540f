"""A scan of halftone print: each ink is on or off, in dots that grow with its tone on a lattice of its own.

The sheet is drawn several times finer than the scan. Blurring it and keeping the scanner's samples aliases the screen
just as a scanner does.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from frftool.arrays import Array, as_picture
from frftool.degradations.fields import Wander, coordinate_strips, is_colour, log_uniform, turned
from frftool.degradations.spec import Spec

PRESS_KEYS = (
    *("period", "ruling", "dpi", "angle", "dot", "gain", "black", "impurity"),
    *("misregistration", "stretch", "grain", "blur", "contrast"),
)
# The weight of the lattice's second wave against the first: the weaker it is, the sooner dots join into chains.
DOT_SHAPES = {"round": 1.0, "elliptical": 0.7, "line": 0.0}
INK_TURNS = (-30, 30, -45, 0)  # degrees from black to cyan, magenta, yellow and black: the usual 15, 75, 0, 45
# What cyan, magenta and yellow absorb of the red, green and blue that they ought to pass, at an impurity of 1.
UNWANTED_ABSORPTION = np.array([[0, 0.45, 0.2], [0.15, 0, 0.5], [0, 0.1, 0]], np.float32)
PERIOD_BOUNDS = 0.7, 64  # pixels
DRAWN_PERIOD = 9  # fine pixels to a period, at least; with their soft rims, dots then hold every tone
LEAST_FINENESS = 3  # fine pixels to a scanned one, each way
FIBRE_SIZE = 0.12  # periods: the standard deviation of the paper's grain
STRETCH_LENGTH = 60  # periods over which the sheet's distortion varies


@dataclass(frozen=True)
class Press:
    """Simulates printing a picture and scanning it. Colour is printed in CMYK, and anything else in black.

    With contrast 0, the inks lie evenly and make no dots.
    """

    period: float = 4  # scanned pixels from dot to dot; under 2 the screen aliases
    angle: float = 45  # degrees from +x to the rows of black dots
    dot: str = "round"
    gain: float = 0.05  # the area that a dot of 50% gains as its ink spreads
    black: float = 0.5  # the share of the three inks' common grey that black replaces
    impurity: float = 0.3  # 0 for ideal inks, 1 for a press with no colour correction
    misregistration: float = 0.1  # periods: the standard deviation of each coloured plate's shift
    stretch: float = 0.05  # periods by which the sheet is out of true
    grain: float = 0.02  # how unevenly the paper takes ink, as a tone
    blur: float = 0.6  # the scanner's standard deviation in pixels
    contrast: float = 1

    @classmethod
    def parse(cls, text: str) -> Self:
        spec = Spec("halftone", text, PRESS_KEYS)
        period = spec.within("period", cls.period, *PERIOD_BOUNDS)
        if spec.one_of("period", "ruling") == "ruling" or "dpi" in spec:
            spec.one_of("period", "dpi")
            period = spec.within("dpi", 600, 25, 9600) / spec.within("ruling", 150, 10, 600)
            if not PERIOD_BOUNDS[0] <= period <= PERIOD_BOUNDS[1]:
                spec.refuse(f"dpi / ruling must be from {PERIOD_BOUNDS[0]:g} to {PERIOD_BOUNDS[1]:g}")
        return cls(
            period=period,
            angle=spec.number("angle", cls.angle),
            dot=spec.word("dot", list(DOT_SHAPES)),
            **spec.given(gain=(0, 0.25), black=(0, 1), impurity=(0, 1), misregistration=(0, 2)),
            **spec.given(stretch=(0, 1), grain=(0, 0.3), blur=(0.1, 4), contrast=(0, 1)),
        )

    @classmethod
    def random(cls, rng: np.random.Generator, shape: tuple[int, ...]) -> Self:
        is_coarse = rng.random() < 0.25
        widest = max(min(14, min(shape[:2]) / 16), 2.2)
        period = log_uniform(rng, 0.8, 2.2) if is_coarse else log_uniform(rng, 2.2, widest)
        return cls(
            period=period,
            angle=45 + rng.normal(0, 1.5) if rng.random() < 0.75 else rng.uniform(0, 90),
            dot=str(rng.choice(list(DOT_SHAPES), p=[0.6, 0.33, 0.07])),
            gain=rng.uniform(0, 0.15),
            black=max(rng.uniform(-0.3, 1), 0),
            impurity=max(rng.uniform(-0.2, 0.8), 0),
            misregistration=rng.uniform(0, 0.3),
            stretch=rng.uniform(0, 0.15),
            grain=log_uniform(rng, 0.005, 0.08),
            blur=rng.uniform(0.2, 0.35) * period if is_coarse else rng.uniform(0.35, 0.45 + 0.11 * period),
        )

    def apply(self, picture: Array, rng: np.random.Generator) -> Array:
        picture = as_picture(picture)
        tones, absorbed, turns = self._plates(picture)
        fine = max(math.ceil(DRAWN_PERIOD / self.period), LEAST_FINENESS) | 1  # odd, so that a pixel has a middle
        margin = math.ceil(4 * self.blur)
        sheet = [Wander.random(rng, STRETCH_LENGTH * self.period) for _ in range(2)]
        origins = rng.random((len(tones), 2))
        shifts = rng.normal(0, self.misregistration * self.period, (len(tones), 2)) * np.not_equal(turns, 0)[:, None]
        result = np.empty_like(picture)
        # Strips are cut for the width of the fine sheet, which is what takes the memory.
        for rows, _, _ in coordinate_strips((len(picture), picture.shape[1] * fine), margin):
            x, y = (
                (np.arange((first - margin) * fine, (last + margin) * fine, dtype=np.float32) + 0.5) / fine - 0.5
                for first, last in ((0, picture.shape[1]), (rows.start, rows.stop))
            )
            y = y[:, None]
            u, v = (at / self.period + self.stretch * one.at(x, y) for at, one in zip((x, y), sheet, strict=True))
            light = np.ones((absorbed.shape[1], *u.shape), np.float32)
            for tone, absorbs, turn, origin, shift in zip(tones, absorbed, turns, origins, shifts, strict=True):
                down = np.rint(y[:, 0] - shift[0]).astype(int).clip(0, len(tone) - 1)
                cover = tone[down][:, np.rint(x - shift[1]).astype(int).clip(0, tone.shape[1] - 1)]
                if self.contrast:
                    along, across = turned(u, v, math.radians(self.angle + turn))
                    dots = self._dots(cover, along + float(origin[0]), across + float(origin[1]), fine, rng)
                    cover += self.contrast * (dots - cover)
                light *= 1 - absorbs[:, None, None] * cover
            for axis in 1, 2:
                light = ndimage.gaussian_filter1d(light, self.blur * fine, axis)
                light = light.take(np.arange(margin * fine + fine // 2, light.shape[axis] - margin * fine, fine), axis)
            np.atleast_3d(result)[rows] = np.moveaxis(light, 0, 2)
        return result

    def _plates(self, picture: Array) -> tuple[Array, Array, tuple[int, ...]]:
        """Return for each ink the area that it covers, what it absorbs of each channel, and its angle from black."""
        tones = 1 - np.moveaxis(np.nan_to_num(np.atleast_3d(picture).real), 2, 0).clip(0, 1).astype(np.float32)
        absorbed: Array = np.eye(len(tones), dtype=np.float32)
        if is_colour(picture):
            black = self.black * tones.min(0)
            tones = np.array([*((tones - black) / np.maximum(1 - black, 1e-6)), black])
            absorbed = np.vstack([absorbed + self.impurity * UNWANTED_ABSORPTION, np.ones(3, np.float32)])
        turns = INK_TURNS if is_colour(picture) else (0,) * len(tones)
        return tones + 4 * self.gain * tones * (1 - tones), absorbed, turns

    def _dots(self, tone: Array, along: Array, across: Array, fine: int, rng: np.random.Generator) -> Array:
        """Return the share of each fine pixel under ink. `along` and `across` are in periods."""
        fibres = ndimage.gaussian_filter(rng.standard_normal(tone.shape, np.float32), FIBRE_SIZE * self.period * fine)
        taken = tone + self.grain / float(fibres.std()) * fibres
        # Ranking the spot function over one cell makes a dot's area equal to its tone.
        cell = (np.arange(64) + 0.5) / 64
        levels = np.sort(self._spot(cell[:, None], cell + 0.25 / 64).ravel())[8::16]
        threshold = np.interp(self._spot(along, across), levels, np.linspace(0, 1, len(levels))).astype(np.float32)
        # A rim is about one fine pixel wide, and narrower where it would put ink on blank paper or gaps in a solid.
        rim = np.minimum(2 / (self.period * fine), 2 * np.minimum(threshold, 1 - threshold) + 1e-3)
        return np.asarray(np.where((tone > 0) & (tone < 1), ((taken - threshold) / rim + 0.5).clip(0, 1), tone))

    def _spot(self, along: Array, across: Array) -> Array:
        return np.asarray(np.cos(2 * np.pi * along) + DOT_SHAPES[self.dot] * np.cos(2 * np.pi * across))
