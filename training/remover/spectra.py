"""The network's long reach: a learned gain on each coefficient of overlapping tiles' spectra.

Over a small tile a fringe is nearly one wave, so it stands out of the spectrum even where detail hides it from a
convolution. One small function sets every coefficient's gain, so what it learns of one spacing or direction holds for
all. The transforms are matrix products, which every ONNX runtime does quickly.
"""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from frftool.artefacts.fringes.edges import EDGE
from frftool.artefacts.fringes.learned.pyramid import NOISE_FLOOR

TILE, HOP = 32, 16  # samples
COLUMNS = TILE // 2 + 1  # of a real tile's spectrum
MEASUREMENTS, HIDDEN, SECOND_HIDDEN = 23, 24, 16
FLOOR = NOISE_FLOOR**2 / 2


def blurred(planes: Tensor) -> Tensor:
    """By the 3 x 3 binomial filter."""
    planes = functional.pad(planes, (1, 1, 1, 1), mode="replicate")
    planes = planes[..., 1:, :] + planes[..., :-1, :]
    planes = planes[..., 1:, :] + planes[..., :-1, :]
    planes = planes[..., 1:] + planes[..., :-1]
    return (planes[..., 1:] + planes[..., :-1]) / 16


def enlarged(planes: Tensor, factor: int) -> Tensor:
    return functional.interpolate(planes, scale_factor=factor, mode="bilinear")


def _slopes(planes: Tensor) -> tuple[Tensor, Tensor]:
    padded = functional.pad(planes, (0, 1, 0, 1), mode="replicate")
    return padded[..., 1:, :-1] - planes, padded[..., :-1, 1:] - planes


def _curvature(down: Tensor, across: Tensor) -> Tensor:
    """Minus the divergence of the slopes."""
    return functional.pad(down, (0, 0, 1, -1)) + functional.pad(across, (1, -1)) - down - across


def _without_edges(planes: Tensor) -> tuple[Tensor, Tensor]:
    """The planes' curvature, and the share of each sample that it keeps.

    An edge is spread over all frequencies but is narrow in the gradient, so that is where it is cut out.
    """
    down, across = _slopes(planes)
    energy = blurred(down * down + across * across) + FLOOR
    usual = torch.exp(blurred(blurred(functional.avg_pool2d(torch.log(energy), 4))))
    kept = torch.clamp(enlarged(EDGE * usual, 4) / energy, max=1)
    kept = kept * kept
    return _curvature(down * kept, across * kept), kept


def _averaging(frequencies: Tensor, wanted: Tensor, sigma: float, wraps: bool) -> Tensor:
    """The matrix whose rows average the `frequencies` around the `wanted` ones."""
    distance = wanted[:, None] - frequencies
    if wraps:
        distance = (distance + TILE / 2) % TILE - TILE / 2
    # Weights that underflow to subnormal numbers would slow every product.
    return torch.softmax((-0.5 * (distance / sigma) ** 2).clamp(min=-25), 1)


def _product(one: tuple[Tensor, Tensor], other: tuple[Tensor, Tensor]) -> Tensor:
    """The real part of one spectrum times the other's conjugate."""
    return one[0] * other[0] + one[1] * other[1]


def _tile_means(values: Tensor) -> Tensor:
    """Over each tile's frequencies."""
    return values.flatten(1, 2).mean(1)[:, None, None]


class SpectralFilter(nn.Module):
    """Coefficients are laid out as (plane, frequency down, frequency across, tile).

    The tiles of all examples come last, since every operation is quickest along a long last axis.
    """

    def __init__(self, context: int, summary: int) -> None:
        super().__init__()
        samples, down, across = torch.arange(TILE) + 0.0, torch.arange(TILE) - TILE / 2, torch.arange(COLUMNS) + 0.0
        window = torch.sin(math.pi * (samples + 0.5) / TILE) / math.sqrt(TILE)
        turns_down, turns_across = (2 * math.pi / TILE * k[:, None] * samples for k in (down, across))
        fy, fx = down[:, None, None] / TILE, across[:, None] / TILE
        radius, angle = torch.hypot(fy, fx).clamp(min=0.5 / TILE), torch.atan2(fy, fx)
        # The curvature multiplies each wave by this, and its root makes a photograph's spectrum about flat.
        response = (4 * torch.sin(math.pi * fy) ** 2 + 4 * torch.sin(math.pi * fx) ** 2).clamp(min=0.02)
        # A tile holds too little of the longest waves, which the coarser levels take.
        passed = torch.sin(math.pi / 2 * ((radius * TILE - 0.9) / 1.6).clamp(0, 1)) ** 2
        mirrored = torch.where((fx == 0) | (fx == 0.5), 1.0, 2.0)
        on_axis = torch.exp(-((TILE * torch.minimum(fy.abs(), fx)) ** 2))
        cos_down, sin_down = torch.cos(turns_down) * window, torch.sin(turns_down) * window
        constants = {
            "across": torch.cat([torch.cos(turns_across), torch.sin(turns_across)]) * window,
            # These two take each row's real and imaginary part in turn.
            "real_down": torch.stack([cos_down, -sin_down], 2).flatten(1),
            "imaginary_down": torch.stack([sin_down, cos_down], 2).flatten(1),
            "whitening": 2 / response.sqrt(),
            "synthesis": passed * mirrored / (2 * response.sqrt()),
            "position": torch.stack([torch.log(4 * radius), 4 * radius - 1, torch.cos(4 * angle), on_axis], -1),
        }
        for name, scale, sigma in ("near", 1, 0.9), ("far", 1, 2.5), ("double", 2, 1.0), ("half", 0.5, 0.6):
            constants[f"{name}_down"] = _averaging(down, scale * down, sigma, wraps=True)
            constants[f"{name}_across"] = _averaging(across, scale * across, sigma, wraps=False)
        for name, value in constants.items():
            self.register_buffer(name, value.contiguous(), persistent=False)
        self.first = nn.Linear(MEASUREMENTS, HIDDEN, bias=False)
        self.by_position = nn.Linear(4, HIDDEN)
        self.by_tile = nn.Conv2d(HIDDEN + context + 9, summary, 3, padding=1)
        self.tile_bias = nn.Conv2d(summary, SECOND_HIDDEN, 1)
        self.second = nn.Linear(HIDDEN, SECOND_HIDDEN, bias=False)
        self.head = nn.Linear(SECOND_HIDDEN, 6, bias=False)
        nn.init.zeros_(self.head.weight)

    def analyse(self, planes: Tensor) -> tuple[Tensor, Tensor]:
        """The real and imaginary parts of the tiles' whitened spectra, from the planes' curvature."""
        count, depth, height, width = planes.shape
        down, across = height // HOP + 1, width // HOP + 1
        blocks = functional.pad(planes, (HOP,) * 4).reshape(count, depth, down + 1, HOP, across + 1, HOP)
        blocks = blocks.permute(1, 3, 5, 4, 2, 0).reshape(depth, HOP, HOP, -1)
        # With the blocks in this order, a step of one column is a shift along the last axis.
        shift = count * (down + 1)
        rows = self.across @ torch.cat([blocks[..., :-shift], blocks[..., shift:]], 2)
        rows = rows.reshape(depth, HOP, 2 * COLUMNS * across, -1)
        tiles = torch.cat([rows[..., :-count], rows[..., count:]], 1).reshape(depth, 2 * TILE, -1)
        real, imaginary = (
            (one @ tiles).reshape(depth, TILE, COLUMNS, -1) for one in (self.real_down, self.imaginary_down)
        )
        return real * self.whitening, imaginary * self.whitening

    def synthesise(self, real: Tensor, imaginary: Tensor, shape: torch.Size) -> Tensor:
        """The planes of this shape that have these whitened spectra."""
        count, depth, height, width = shape
        tiles = self.real_down.T @ (real * self.synthesis).flatten(2)
        tiles = tiles + self.imaginary_down.T @ (imaginary * self.synthesis).flatten(2)
        tiles = tiles.reshape(depth, TILE, 2 * COLUMNS * (width // HOP + 1), -1)
        rows = self.across.T @ (tiles[:, HOP:, :, :-count] + tiles[:, :HOP, :, count:]).reshape(
            depth, HOP, 2 * COLUMNS, -1
        )
        shift = count * (height // HOP)
        blocks = rows[:, :, HOP:, :-shift] + rows[:, :, :HOP, shift:]
        return (
            blocks.reshape(depth, HOP, HOP, width // HOP, height // HOP, count).permute(5, 0, 4, 1, 3, 2).reshape(shape)
        )

    def _averaged(self, values: Tensor, name: str) -> Tensor:
        """Over the frequencies that the matrices of this name choose for each coefficient."""
        down, across = getattr(self, f"{name}_down"), getattr(self, f"{name}_across")
        return (down @ (across @ values).flatten(2)).reshape(values.shape)

    def _measure(
        self, left: tuple[Tensor, Tensor], known: tuple[Tensor, Tensor], count: int, down: int
    ) -> tuple[Tensor, Tensor]:
        """For each coefficient and for each tile, from the spectra of the residual and of the estimate."""
        (real, imaginary), known_power = left, _product(known, known)
        power = _product(left, left) + FLOOR
        logs = torch.log(power)
        ground, level = self._averaged(logs, "far"), _tile_means(logs)
        clear, peaks = torch.log(self._averaged(power, "near")) - ground, logs - ground
        # A fringe runs on through the neighbouring tiles, where a thing in the picture ends.
        around = clear.flatten(0, 2)
        for shift in count * down, count:
            padded = functional.pad(around, (shift, shift))
            around = (around + padded[:, : -2 * shift] + padded[:, 2 * shift :]).reshape(-1, count * down)
        # Colours that are out of phase with each other mark thin films and screens.
        twist = _product(left, (imaginary.roll(-1, 0), -real.roll(-1, 0))).abs()
        measurements = [
            0.5 * peaks,
            clear - 0.5,
            around.reshape(clear.shape) / 4.5 - 1,
            0.5 * (ground - level),
            0.5 * torch.log(known_power * torch.exp(-ground) + 0.1),
            2 * _product(left, known) / (power + known_power),
            twist * (4 / (power[:1] + power[1:2] + power[2:])),
            self._averaged(peaks[:1], "double"),
            self._averaged(peaks[:1], "half"),
        ]
        return torch.cat(measurements), (level.flatten(1) - math.log(FLOOR)) / 3 - 1

    def forward(self, residual: Tensor, estimate: Tensor, context: Tensor) -> tuple[Tensor, Tensor]:
        """A correction of the `estimate`, and a summary of each tile. `context` is at a quarter of the size."""
        count, down = residual.shape[0], residual.shape[2] // HOP + 1
        curvature, kept = _without_edges(residual)
        left, known = self.analyse(curvature), self.analyse(_curvature(*_slopes(estimate)))
        # Most of a thing's colour detail is a multiple of its brightness detail, and is taken off with it.
        power, brightness = _product(left, left), (left[0][:1], left[1][:1])
        sums = _tile_means(_product(left, brightness) / (power[:1] + power[1:2] + power[2:] + 3 * FLOOR))
        tint = functional.pad(sums[1:] / (sums[:1] + 0.02), (0, 0, 0, 0, 0, 0, 1, 0))
        left, known = (tuple(one - tint * one[:1] for one in parts) for parts in (left, known))
        measurements, levels = self._measure(left, known, count, down)

        def mixed(layer: nn.Linear, values: Tensor) -> Tensor:
            return (layer.weight @ values.flatten(1)).reshape(layer.out_features, TILE, COLUMNS, -1)

        def per_tile(planes: Tensor, cell: int) -> Tensor:
            return functional.avg_pool2d(functional.pad(functional.avg_pool2d(planes, cell), (1,) * 4), 2, 1)

        hidden = torch.relu_(mixed(self.first, measurements) + self.by_position(self.position).permute(3, 0, 1, 2))
        tiles = [
            one.reshape(one.shape[0], -1, down, count).permute(3, 0, 2, 1) for one in (2 * _tile_means(hidden), levels)
        ]
        strength = torch.log(per_tile(estimate * estimate, HOP) / FLOOR + 1) / 4
        tiles = [tiles[0], per_tile(context, HOP // 4), per_tile(kept, HOP), tiles[1], strength]
        summary = functional.silu(self.by_tile(torch.cat(tiles, 1)))
        bias = self.tile_bias(summary).permute(1, 3, 2, 0).reshape(SECOND_HIDDEN, 1, 1, -1)
        gains = mixed(self.head, torch.relu_(mixed(self.second, hidden) + bias)).chunk(2)
        parts = [gains[0] * one + gains[1] * other for one, other in zip(left, known, strict=True)]
        return self.synthesise(*(one + tint * one[:1] for one in parts), residual.shape), summary
