"""What the remover is trained to lessen: the logarithm of its error on each level, and its surprise at the fringes."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor
from torch.nn import functional

from frftool.artefacts.fringes.learned.network import STATE
from training.remover.batches import Crops
from training.remover.spectra import blurred

Network = Callable[[Tensor, Tensor, Tensor, Tensor], tuple[Tensor, Tensor, Tensor]]

# The logarithm weighs faint and strong fringes alike, down to a floor. With a low floor from the start, the network
# learns only to do nothing. These are RMS errors in the picture's range.
FIRST_FLOOR, LAST_FLOOR, FLOOR_FALLS_FOR = 0.015, 0.003, 0.3
SHARE_LEFT = 0.004  # of the fringes' power; a gain of more than 24 dB is not worth the network's effort
VISIBLE = 0.004  # local RMS from which fringes count as present
STRONG = 0.015  # local RMS of an estimate that would be seen, where a wrong verdict costs most
VERDICT_WEIGHT = 0.5


def _local_size(layer: Tensor) -> Tensor:
    """The RMS around each cell of 4 x 4 samples."""
    layer = layer - layer.mean((2, 3), keepdim=True)
    return blurred(blurred(functional.avg_pool2d(layer.square().mean(1, keepdim=True), 4))).sqrt()


def _inside(planes: Tensor, corners: Sequence[Sequence[int]], size: int, step: int) -> Tensor:
    """The part of each example's planes that its finer crop lies in."""
    ends = ((top // step, left // step) for top, left in corners)
    return torch.stack([planes[i, :, top : top + size, left : left + size] for i, (top, left) in enumerate(ends)])


def loss_of(network: Network, batch: Sequence[Crops], progress: float) -> tuple[Tensor, dict[str, float]]:
    """And figures to watch. `progress` runs from 0 to 1 over the fit."""
    floor = FIRST_FLOOR * (LAST_FLOOR / FIRST_FLOOR) ** min(progress / FLOOR_FALLS_FOR, 1)
    count, _, side, _ = batch[0].picture.shape
    layer, state = torch.zeros(count, 3, side // 2, side // 2), torch.zeros(count, STATE, side // 4, side // 4)
    errors, surprises, gains = [], [], []
    for crops in batch:
        side = crops.picture.shape[-1]
        # Each level answers for its own error, so only the state carries gradients to the coarser ones.
        inherited = _inside(layer.detach(), crops.corners, side // 2, 1), _inside(state, crops.corners, side // 4, 2)
        layer, state, log_odds = network(crops.picture, crops.lost_detail, *inherited)
        weight = crops.weight / crops.weight.mean((2, 3), keepdim=True)
        before, after = ((weight * one.square()).mean((1, 2, 3)) for one in (crops.layer, layer - crops.layer))
        errors.append(torch.log(after + SHARE_LEFT * before + floor**2))
        gains.append(10 * torch.log10((before + LAST_FLOOR**2) / (after + LAST_FLOOR**2)))
        is_present = torch.sigmoid(4 * torch.log(_local_size(crops.layer) / VISIBLE + 1e-6))
        stakes = 0.25 + torch.tanh(_local_size(layer.detach()) / STRONG)
        surprise = functional.binary_cross_entropy_with_logits(log_odds, is_present, stakes, reduction="none")
        surprises.append(surprise.mean((1, 2, 3)))
    error, surprise, gain = (torch.cat(each).mean() for each in (errors, surprises, gains))
    size = batch[0].picture.shape[-1] << (len(batch) - 1)
    return error + VERDICT_WEIGHT * surprise, {
        f"dB at {size} px": gain.item(),
        f"surprise at {size} px": surprise.item(),
    }
