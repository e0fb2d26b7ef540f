"""The remover's network. It does one level of a pyramid, and is run from the coarsest level to the finest.

Each level takes over the coarser one's estimate of the fringes and corrects it, first in the spectra of tiles and then
by convolutions. So the same weights serve every scale, and each fringe is seen through tiles of several sizes.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from frftool.artefacts.fringes.learned.network import STATE
from frftool.artefacts.fringes.learned.pyramid import NOISE_FLOOR
from training.remover.spectra import SpectralFilter, blurred, enlarged

SUMMARY = 24  # channels for each tile


class Block(nn.Module):
    """A gated residual block.

    Its input is normalised at each place. Otherwise a few pictures blow up through the stack of blocks, and training
    shuts the gates for good.
    """

    def __init__(self, width: int, hidden: int, dilation: int = 1) -> None:
        super().__init__()
        self.mix = nn.Conv2d(width, 2 * hidden, 3, padding=dilation, dilation=dilation)
        self.out = nn.Conv2d(hidden, width, 1)

    def forward(self, features: Tensor) -> Tensor:
        values, gates = self.mix(features * torch.rsqrt((features * features).mean(1, True) + 0.01)).chunk(2, 1)
        return features + self.out(values * torch.sigmoid(gates))


def _bands(planes: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The finest band, and at half the size the next band and what lies below it."""
    low = blurred(functional.avg_pool2d(planes, 2))
    lower = enlarged(blurred(functional.avg_pool2d(low, 2)), 2)
    return planes - enlarged(low, 2), low - lower, lower


def _size(planes: Tensor) -> Tensor:
    """The local RMS, at half the size."""
    return torch.sqrt(blurred(functional.avg_pool2d(planes * planes, 2)) + NOISE_FLOOR**2)


def _folded(planes: Tensor) -> Tensor:
    """Each 2 x 2 block along an axis of its own: (example, plane, 4, rows, columns)."""
    return functional.pixel_unshuffle(planes, 2).unflatten(1, (-1, 4))


class Remover(nn.Module):
    def __init__(self, width: int = 32, inner: int = 48) -> None:
        """`width` channels work at half the picture's size, and `inner` at a quarter and an eighth."""
        super().__init__()
        few = width * 5 // 8
        self.spectral = SpectralFilter(STATE, SUMMARY)
        self.stem = nn.Conv2d(78, width, 1)
        self.before = Block(width, few)
        self.down = nn.Conv2d(width, inner, 2, 2)
        self.inherit = nn.Conv2d(STATE, inner, 1)
        self.middle_before = Block(inner, width)
        self.further_down = nn.Conv2d(inner, inner, 2, 2)
        self.from_tiles = nn.Conv2d(SUMMARY, inner, 1)
        self.bottom = nn.Sequential(Block(inner, inner), Block(inner, inner, dilation=2))
        self.middle_after = nn.Sequential(Block(inner, width), Block(inner, width))
        self.up = nn.Conv2d(inner, 4 * width, 1)
        self.after = nn.Sequential(Block(width, few), Block(width, few))
        self.head = nn.Conv2d(width, 30, 1)
        self.hand_on = nn.Conv2d(width, STATE, 1)
        self.presence, self.moire = (
            nn.Sequential(nn.Conv2d(inner, width, 1), nn.ReLU(), nn.Conv2d(width, 1, 1)) for _ in range(2)
        )
        # It starts as "remove nothing".
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)

    def forward(
        self, picture: Tensor, edgeless: Tensor, lost_detail: Tensor, inherited: Tensor, coarser_state: Tensor
    ) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """The fringes' layer, the state for the next finer level, and two maps of log odds: that there are fringes,
        and that any fringes are a camera's moiré.

        The picture's sides are multiples of 16, and `edgeless` is the same without the edges that finer levels show.
        `inherited` is the estimate so far, from the coarser level. The lost detail and the state
        that comes back have half the picture's size, and the coarser state and the odds a quarter.
        """
        residual = edgeless - inherited
        correction, summary = self.spectral(residual, inherited, coarser_state)

        fine, broad, _ = _bands(residual)
        with_edges, _, shading = _bands(picture - inherited)
        known, known_broad, _ = _bands(inherited)
        size, known_size = _size(fine), _size(known + correction.detach())
        # What a colour's detail has beyond a multiple of the brightness shows coloured fringes through texture.
        products = blurred(functional.avg_pool2d(fine * fine[:, :1], 4))
        tint = enlarged(products[:, 1:] / (products[:, :1] + 4 * NOISE_FLOOR**2), 4)
        untinted = fine[:, 1:] - tint * fine[:, :1]
        untinted_size, size_with_edges = _size(untinted), _size(with_edges)
        scale = torch.sqrt(size * size + known_size * known_size)
        change, left, known = (_folded(one) / scale[:, :, None] for one in (correction, fine - correction, known))
        inputs = [
            left.flatten(1, 2),
            (_folded(untinted) / untinted_size[:, :, None]).flatten(1, 2),
            2 * change.flatten(1, 2),
            2 * known.flatten(1, 2),
            torch.tanh(broad / (2 * scale)) * 2,
            torch.tanh(known_broad / scale) * 2,
            torch.log(torch.cat([size, known_size, untinted_size], 1) / NOISE_FLOOR) * 0.7 - 1,
            torch.cat([shading[:, :1] * 1.5 - 1.3, shading[:, 1:] * 3], 1).clamp(-3, 3),
            lost_detail,
            (_folded(with_edges) / size_with_edges[:, :, None]).flatten(1, 2),
            torch.log(size_with_edges / size),
        ]
        outer = self.before(self.stem(torch.cat(inputs, 1).contiguous(memory_format=torch.channels_last)))
        middle = self.middle_before(self.down(outer) + self.inherit(coarser_state))
        tiles = enlarged(self.from_tiles(summary), 2)[:, :, 1:-1, 1:-1]
        middle = self.middle_after(middle + enlarged(self.bottom(self.further_down(middle) + tiles), 2))
        outer = self.after(outer + functional.pixel_shuffle(self.up(middle), 2))

        outputs = 0.3 * self.head(outer).contiguous()
        direct, of_left = outputs[:, :12].unflatten(1, (3, 4)), outputs[:, 12:24].unflatten(1, (3, 4))
        of_change, of_known = outputs[:, 24:27, None], outputs[:, 27:, None]
        folded = (0.5 * direct + of_left * left + (1 + of_change) * change + of_known * known) * scale[:, :, None]
        layer = inherited + functional.pixel_shuffle(folded.flatten(1, 2), 2)
        return layer, torch.tanh(self.hand_on(outer)), self.presence(middle), self.moire(middle)
