"""The one loop that fits every model, with checkpoints to resume from."""

import copy
import time
from collections import ChainMap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import torch
from torch import Tensor, nn

from frftool.threads import parallel_map

WARM_UP = 60  # steps
COOL_DOWN = 0.55  # share of the steps over which the rate falls; before that, a fit can still be made longer
AVERAGED = 0.015  # share of the steps that the weights are averaged over
REPORTED = 100  # steps between checkpoints
LARGEST_GRADIENT = 2.0  # norm; one odd example must not undo the momentum

Loss = Callable[[int], tuple[Tensor, dict[str, float]]]
"""From the number of a step to what it lessens, and some named figures to watch."""


class Muon(torch.optim.Optimizer):
    """Momentum whose matrix is made orthogonal before each step (Jordan and others, 2024).

    PyTorch's own takes no convolution kernels, and works in a precision that most processors are slow at.
    """

    MOMENTUM, ROUNDS, POLYNOMIAL = 0.95, 5, (3.4445, -4.7750, 2.0315)

    def __init__(self, parameters: Iterable[Tensor], lr: float, weight_decay: float) -> None:
        super().__init__(parameters, {"lr": lr, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self) -> None:
        first, third, fifth = self.POLYNOMIAL
        for group in self.param_groups:
            for weights in (one for one in group["params"] if one.grad is not None):
                momentum = self.state[weights].setdefault("momentum", torch.zeros_like(weights))
                momentum.lerp_(weights.grad, 1 - self.MOMENTUM)
                matrix = weights.grad.lerp(momentum, self.MOMENTUM).flatten(1)
                rows, columns = matrix.shape
                matrix = (matrix.T if rows > columns else matrix) / (matrix.norm() + 1e-12)
                for _ in range(self.ROUNDS):
                    gram = matrix @ matrix.T
                    matrix = first * matrix + (third * gram + fifth * gram @ gram) @ matrix
                change = (matrix.T * (rows / columns) ** 0.5 if rows > columns else matrix).reshape(weights.shape)
                weights.mul_(1 - group["lr"] * group["weight_decay"]).sub_(change, alpha=group["lr"])


@dataclass(frozen=True)
class Schedule:
    """Adam fits the weights at `rate`. With an `inner_rate`, Muon fits the matrices that are no output."""

    steps: int
    rate: float
    decay: float
    inner_rate: float = 0.0

    def optimisers(self, model: nn.Module) -> list[torch.optim.Optimizer]:
        inner, matrices, offsets = [], [], []
        for name, weights in model.named_parameters():
            is_inner = self.inner_rate and "head" not in name and min(weights.shape[:2]) > 4
            (offsets if weights.ndim == 1 else inner if is_inner else matrices).append(weights)
        groups = [{"params": matrices}, {"params": offsets, "weight_decay": 0}]
        adam = torch.optim.AdamW(groups, self.rate, (0.9, 0.99), weight_decay=self.decay, fused=True)
        return [adam, Muon(inner, self.inner_rate, self.decay)] if inner else [adam]

    def share_of_rate(self, step: int) -> float:
        return min((step + 1) / min(WARM_UP, self.steps / 10), 1, (1 - step / self.steps) / COOL_DOWN + 0.01)


def _descend(loss: Loss, step: int) -> dict[str, float]:
    value, figures = loss(step)
    value.backward()
    return figures


def fit(
    model: nn.Module,
    losses: Sequence[Loss],
    schedule: Schedule,
    checkpoint: Path | None = None,
    report: Callable[[str], None] = print,
) -> nn.Module:
    """Returns a copy of the model with its averaged weights.

    The `losses` are summed, and each runs on a core of its own. With a `checkpoint`, the fit goes on from that file
    if it exists, saves to it now and then, and reports the figures' means.
    """
    # The operations are too small to share among threads.
    torch.set_num_threads(1)
    optimisers, average, first = schedule.optimisers(model), copy.deepcopy(model).requires_grad_(False), 0
    groups = [(optimiser, index) for optimiser in optimisers for index in range(len(optimiser.param_groups))]
    parts = {"model": model, "average": average} | {type(one).__name__: one for one in optimisers}
    if checkpoint and checkpoint.exists():
        saved = torch.load(checkpoint)
        first = saved["step"]
        for name, part in parts.items():
            part.load_state_dict(saved[name])
    history, began = [], time.monotonic()
    for step in range(first, schedule.steps):
        model.zero_grad()
        figures = dict(ChainMap(*parallel_map(partial(_descend, step=step), losses)))
        if nn.utils.clip_grad_norm_(model.parameters(), LARGEST_GRADIENT).isfinite():
            for optimiser, index in groups:
                optimiser.param_groups[index]["lr"] = optimiser.defaults["lr"] * schedule.share_of_rate(step)
            for optimiser in optimisers:
                optimiser.step()
        for mean, weights in zip(average.parameters(), model.parameters(), strict=True):
            mean.lerp_(weights.detach(), 1 / max(min(AVERAGED * schedule.steps, step / 10), 1))
        history.append(list(figures.values()))
        if checkpoint and ((step + 1) % REPORTED == 0 or step + 1 == schedule.steps):
            unfinished = checkpoint.with_suffix(".partial")
            torch.save({name: part.state_dict() for name, part in parts.items()} | {"step": step + 1}, unfinished)
            unfinished.replace(checkpoint)
            means = zip(figures, torch.tensor(history).mean(0), strict=True)
            pace = (time.monotonic() - began) / len(history)
            report(f"step {step + 1}: {', '.join(f'{name} {mean:.3f}' for name, mean in means)}; {pace:.2f} s a step")
            history, began = [], time.monotonic()
    return average
