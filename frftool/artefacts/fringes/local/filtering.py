"""The local filter: passes of tile-by-tile fractional filtering, each of which improves the estimate of the fringes."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from threading import Lock
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.artefacts.fringes.local.bands import Level, edge_free_bands, from_cosines, levels_of, to_cosines
from frftool.artefacts.fringes.local.foci import HALO, LEAST_POWER, Foci, content_colours, find_foci
from frftool.artefacts.fringes.local.network import Network
from frftool.pixels.colours import from_opponents, to_opponents
from frftool.pixels.pyramid import pool
from frftool.threads import parallel_map
from frftool.transforms.tiles import TileDomains, Tiling

STRIP_SAMPLES = 1 << 19  # in the tiles of one plane that are worked on at a time; the halo makes fewer wasteful
GAIN_RANGE = -1, 2  # from taking the estimate back, to making up for fringes that were cut out with an edge
MAP_SIDE = 48  # cells along the mean side of the map of the estimate's energy


class Pass(NamedTuple):
    """The tiles' size in samples, and whether each is dechirped by the curvature that the estimate has there."""

    size: int
    dechirped: bool = False


# Small tiles follow tight bends, large ones part faint fringes from content, and dechirped ones do both.
PASSES = Pass(32), Pass(16), Pass(64), Pass(32, True), Pass(16)


@cache
def fitted_gains(planes: int) -> list[Network]:
    """For each pass, what gives a coefficient's two gains from its measurements."""
    stored = json.loads(files(__package__).joinpath("gains.json").read_text(encoding="utf-8"))
    return [Network.from_lists(layers) for layers in stored["colour" if planes == 3 else "grey"]]


@dataclass(frozen=True, eq=False)
class Strip:
    """Some rows of one level's tiles, in their domains. `inner` are the rows that it answers for."""

    tiling: Tiling
    rows: slice
    inner: slice
    domains: TileDomains
    colours: Array
    foci: Foci

    def analyse(self, planes: Array) -> Array:
        """The coefficients of any whitened planes at the foci."""
        coefficients = _coefficients(self.tiling.cut(planes, self.rows), self.domains)
        coefficients[1:] -= self.colours * coefficients[0]
        return np.asarray(coefficients.reshape(len(planes), -1)[:, self.foci.places])

    def synthesise(self, values: Array) -> Array:
        """The inner tiles that have these coefficients at the foci, and no others."""
        size, shape = self.tiling.size, (len(values), self.rows.stop - self.rows.start, self.tiling.counts[1])
        coefficients = np.zeros((*shape, size * (size // 2 + 1)), np.complex64)
        coefficients.reshape(len(values), -1)[:, self.foci.places] = values
        coefficients[1:] += self.colours * coefficients[0]
        return self.domains.inverse(coefficients.reshape(*shape, size, -1))[:, self.inner]


def _coefficients(tiles: Array, domains: TileDomains) -> Array:
    return domains.forward(tiles).reshape(*tiles.shape[:3], -1)


@dataclass(frozen=True, eq=False)
class Band:
    """One level as a pass sees it: what is left, the estimate so far, and measurements for each tile."""

    level: Level
    tiling: Tiling
    dechirped: bool
    residual: Array
    pilot: Array | None
    context: Array

    def strips(self) -> list[slice]:
        down, across = self.tiling.counts
        count = min(-(-down * across * self.tiling.size**2 // STRIP_SAMPLES), max(down // (4 * HALO), 1))
        return [slice(down * i // count, down * (i + 1) // count) for i in range(count)]

    def strip(self, own: slice) -> Strip:
        tiling, size = self.tiling, self.tiling.size
        stride = size // 2 // tiling.hop
        rows = slice(max(own.start - HALO * stride, 0), min(own.stop + HALO * stride, tiling.counts[0]))
        inner = slice(own.start - rows.start, own.stop - rows.start)
        domains, pilot = TileDomains(size), None
        if self.pilot is not None:
            tiles = tiling.cut(self.pilot, rows)
            if self.dechirped:
                strongest = np.einsum("pijyx,pijyx->pij", tiles, tiles).argmax(0)
                domains = TileDomains.focusing(tiles[strongest, *np.indices(strongest.shape)])
            pilot = _coefficients(tiles, domains)
        residual = _coefficients(tiling.cut(self.residual, rows), domains)
        colours = content_colours(residual)
        for coefficients in [residual] if pilot is None else [residual, pilot]:
            coefficients[1:] -= colours * coefficients[0]
        context = np.concatenate([self.context[:, rows], colours[..., 0]])
        return Strip(
            tiling, rows, inner, domains, colours, find_foci(residual, pilot, context, self.level, size, stride, inner)
        )


def _changes(bands: Sequence[Band], network: Network) -> list[Array]:
    """How the estimate changes on each level, by a gain on what is left and one on itself at each focus."""
    # Only neighbouring strips overlap, and a sum of two terms is the same in either order.
    changes, lock = [np.zeros_like(band.residual) for band in bands], Lock()

    def work(task: tuple[Band, Array, slice]) -> None:
        band, change, own = task
        strip = band.strip(own)
        left, estimate = np.split(strip.foci.gains(network).clip(*GAIN_RANGE), 2)
        tiles = strip.synthesise(left * strip.foci.residual + estimate * strip.foci.pilot)
        with lock:
            band.tiling.add(tiles, own, change)

    parallel_map(work, [(band, one, own) for band, one in zip(bands, changes, strict=True) for own in band.strips()])
    return changes


class LocalFilter:
    """The fringes in one channel, or in red, green and blue together, as estimated by the passes `done` so far."""

    def __init__(
        self, channels: Sequence[Array], known: Array | None, most_levels: int | None = None, forced: bool = False
    ) -> None:
        """`forced` is the user's word that fringes are plain to see all over, which makes the gains bolder."""
        self.forced = forced
        self.shape = channels[0].shape
        height, width = (fft.next_fast_len(n, real=True) for n in self.shape)
        self.padding = (0, height - self.shape[0]), (0, width - self.shape[1])
        self.planes = self.as_planes(channels)
        self.known = None if known is None else np.pad(known, self.padding, mode="symmetric")
        self.levels = levels_of((height, width))[:most_levels]
        self.cosines = np.zeros_like(self.planes)
        self.done = 0

    def as_planes(self, channels: Sequence[Array] | Array) -> Array:
        return to_opponents(np.pad(np.asarray(channels, np.float32), ((0, 0), *self.padding), mode="symmetric"))

    def as_channels(self, cosines: Array) -> Array:
        return from_opponents(from_cosines(cosines)[:, : self.shape[0], : self.shape[1]])

    def layers(self) -> Array:
        """The estimate, in each channel."""
        return self.as_channels(self.cosines)

    def bands(self) -> Iterator[Band]:
        """The levels as the next pass sees them."""
        size, dechirped = PASSES[self.done]
        layer = from_cosines(self.cosines) if self.done else None
        residual = self.planes if layer is None else self.planes - layer
        energy = None if layer is None else _energy_map(layer)
        for level, (band, kept) in zip(self.levels, edge_free_bands(residual, self.known, self.levels), strict=True):
            # Coarse levels are cheap, and more overlap hides the tiles' seams.
            tiling = Tiling(level.shape, size, size // (4 if level.index > 1 else 2))
            context = [_tile_means(kept, tiling), np.full((1, *tiling.counts), self.forced, np.float32)]
            pilot = None
            if energy is not None:
                pilot = level.whitened(self.cosines)
                rows, columns = (
                    (np.arange(count) * tiling.hop * cells // n).clip(0, cells - 1)
                    for count, cells, n in zip(tiling.counts, energy.shape[1:], level.shape, strict=True)
                )
                overall = np.log(np.mean(pilot * pilot, (1, 2), keepdims=True) + LEAST_POWER)
                context += [energy[:, rows[:, None], columns], np.broadcast_to(overall, context[0].shape)]
            yield Band(level, tiling, dechirped, band, pilot, np.concatenate(context))

    def run(self, until: int = len(PASSES), gains: Sequence[Network] | None = None) -> None:
        """Do the passes up to this number."""
        gains = gains or fitted_gains(len(self.planes))
        while self.done < until:
            cosines, bands = self.cosines.copy(), list(self.bands())
            for band, change in zip(bands, _changes(bands, gains[self.done]), strict=True):
                rows, columns = band.level.shape
                cosines[:, :rows, :columns] += to_cosines(change) * band.level.synthesis
            self.cosines, self.done = cosines, self.done + 1

    def rerun(self, first: int) -> None:
        """Do the passes from this number again. Each takes more of what the estimate already has some of."""
        self.done = first
        self.run()


def _energy_map(layer: Array) -> Array:
    """The logarithm of the estimate's power at all scales together, in each plane."""
    cell = max(1, round(np.sqrt(layer[0].size) / MAP_SIDE))
    power = np.stack([pool(plane * plane, cell) for plane in layer]) / cell**2
    return np.asarray(np.log(ndimage.gaussian_filter(power, (0, 2.5, 2.5)) + LEAST_POWER))


def _tile_means(planes: Array, tiling: Tiling) -> Array:
    """The planes' means over the middle of each tile."""
    sums = np.pad([pool(plane, tiling.hop) for plane in planes], ((0, 0), (1, 1), (1, 1)))
    return np.asarray(
        (sums[:, 1:, 1:] + sums[:, :-1, 1:] + sums[:, 1:, :-1] + sums[:, :-1, :-1]) / (2 * tiling.hop) ** 2
    )
