"""What the remover is trained to lessen: the logarithm of its error on each level, and its surprise at the fringes."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn import functional

from frftool.artefacts.fringes.learned.network import STATE
from frftool.artefacts.fringes.learned.pyramid import NOISE_FLOOR
from training.remover.batches import Crops
from training.remover.network import Remover
from training.remover.spectra import blurred, enlarged

# The logarithm weighs faint and strong fringes alike, down to a floor: an RMS error in the picture's range. Under a
# low floor, each example without fringes outweighs dozens with them, and the network learns to remove nothing that it
# is not sure of. It is for the verdict, and not for the layer, to keep clean pictures as they are.
FLOOR, CLEAN_FLOOR = 0.005, 0.016
# Broad bands show at a lower height than a fine grid does, and the coarser levels hold nothing else.
BROAD_FLOOR = 0.0025
SHARE_LEFT = 0.03  # of a level's fringes' power; a gain of more than 15 dB is not worth the network's effort
# The least squared error gives up some of the picture's detail along with the fringes, which looks like wax.
DETAIL_WEIGHT, DETAIL_WINDOW = 4.0, 16  # of the error that follows the detail, over so many samples a side
VISIBLE = 0.004  # local RMS from which fringes count as present
STRONG = 0.015  # local RMS of an estimate that would be seen, where a wrong verdict costs most
VERDICT_WEIGHT = 0.6
KIND_WEIGHT = 0.3  # of the surprise at whether the fringes are moiré
KIND_WITHOUT_FRINGES = 0.15  # weight of that where there are none, which counts as no moiré


def _local_size(layer: Tensor) -> Tensor:
    """The RMS around each cell of 4 x 4 samples."""
    layer = layer - layer.mean((2, 3), keepdim=True)
    return blurred(blurred(functional.avg_pool2d(layer.square().mean(1, keepdim=True), 4))).sqrt()


def _quartered(planes: Tensor) -> Tensor:
    return functional.avg_pool2d(blurred(functional.avg_pool2d(planes, 2)), 2)


def _doubled(planes: Tensor) -> Tensor:
    """Cubic interpolation that undoes the pyramid's halving, which keeps the even samples."""
    for axis, padding in (2, (0, 0, 1, 2)), (3, (1, 2, 0, 0)):
        padded = functional.pad(planes, padding, mode="replicate")
        taps = [padded[(slice(None),) * axis + (slice(first, first - 3 or None),)] for first in range(4)]
        between = (taps[1] + taps[2]) * (9 / 16) - (taps[0] + taps[3]) * (1 / 16)
        planes = torch.stack([planes, between], axis + 1).flatten(axis, axis + 1)
    return planes


def _inside(planes: Tensor, corners: Sequence[Sequence[int]], size: int, step: int) -> Tensor:
    """The part of each example's planes that its finer crop lies in."""
    ends = ((top // step, left // step) for top, left in corners)
    return torch.stack([planes[i, :, top : top + size, left : left + size] for i, (top, left) in enumerate(ends)])


def _detail_lost(error: Tensor, truth: Tensor) -> Tensor:
    """The power of the part of the error that is a multiple of the truth's fine detail, in each window."""
    detail = truth - enlarged(blurred(blurred(functional.avg_pool2d(truth, 2))), 2)
    shared, power = (functional.avg_pool2d((one * detail).mean(1, True), DETAIL_WINDOW) for one in (error, detail))
    return shared.square() / (power + NOISE_FLOOR**2)


def loss_of(network: Remover, batch: Sequence[Crops]) -> tuple[Tensor, dict[str, float]]:
    """And figures to watch: the mean gain on the finest level of the examples with fringes, and the mean surprise."""
    weights = [crops.weight / crops.weight.mean((2, 3), keepdim=True) for crops in batch]
    powers = [(weight * crops.layer.square()).mean((1, 2, 3)) for weight, crops in zip(weights, batch, strict=True)]
    power = torch.stack(powers).amax(0)
    lowest = [*[BROAD_FLOOR] * (len(batch) - 1), FLOOR]
    floors = [
        torch.where(power > 0, SHARE_LEFT * own + low**2, CLEAN_FLOOR**2)
        for own, low in zip(powers, lowest, strict=True)
    ]
    count, _, side, _ = batch[0].picture.shape
    layer, state = torch.zeros(count, 3, side // 2, side // 2), torch.zeros(count, STATE, side // 4, side // 4)
    errors, surprises, confusions = [], [], []
    for crops, weight, floor in zip(batch, weights, floors, strict=True):
        side = crops.picture.shape[-1]
        # Each level answers for its own error, so only the state carries gradients to the coarser ones.
        layer = _doubled(_inside(layer.detach(), crops.corners, side // 2, 1))
        state, inputs = _inside(state, crops.corners, side // 4, 2), (crops.picture, crops.edgeless, crops.lost_detail)
        layer, state, log_odds, moire_odds = network(*inputs, layer, state)
        error = left = (weight * (layer - crops.layer).square()).mean((1, 2, 3))
        if crops is batch[-1]:
            lost = _detail_lost(layer - crops.layer, crops.picture - crops.layer)
            error = left + DETAIL_WEIGHT * lost.mean((1, 2, 3))
            # Beside a fine grid's error, it would cost the finest level nothing to spoil the broad bands.
            broad = (_quartered(weight) * _quartered(layer - crops.layer).square()).mean((1, 2, 3))
            errors.append(torch.log(broad + floors[max(len(batch) - 3, 0)]))
        errors.append(torch.log(error + floor))
        is_present = torch.sigmoid(4 * torch.log(_local_size(crops.layer) / VISIBLE + 1e-6))
        stakes = 0.25 + torch.tanh(_local_size(layer.detach()) / STRONG)
        surprise = functional.binary_cross_entropy_with_logits(log_odds, is_present, stakes, reduction="none")
        surprises.append(surprise.mean((1, 2, 3)))
        is_moire = crops.is_moire[:, None, None, None].expand_as(moire_odds)
        stakes = is_present + KIND_WITHOUT_FRINGES * (1 - is_moire) * (1 - is_present)
        confusion = functional.binary_cross_entropy_with_logits(moire_odds, is_moire, stakes, reduction="none")
        confusions.append(confusion.mean((1, 2, 3)))
    error, surprise, confusion = (torch.cat(each).mean() for each in (errors, surprises, confusions))
    gain = (10 * torch.log10((powers[-1] + FLOOR**2) / (left + FLOOR**2)) * (power > 0)).sum() / (
        power > 0
    ).sum().clamp(1)
    size = batch[0].picture.shape[-1] << (len(batch) - 1)
    figures = {"dB": gain, "surprise": surprise, "confusion": confusion}
    named = {f"{name} at {size} px": value.item() for name, value in figures.items()}
    return error + VERDICT_WEIGHT * surprise + KIND_WEIGHT * confusion, named
