"""Fits the remover, and writes it where the package finds it."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import torch

from frftool.artefacts.fringes.learned.network import FILE
from frftool.artefacts.weights import read_model
from training.job import Job
from training.remover.batches import LARGE_SHARES, SMALL_SHARES, Batches
from training.remover.export import exported, imported
from training.remover.loss import loss_of
from training.remover.network import Remover
from training.trainer import Schedule, fit

STEPS = 9000
# At four times this rate, the last layer moves by a fifth of its size in each step, and the fit stops improving.
RATE, INNER_RATE, DECAY = 0.001, 0.008, 0.02


def fitted(network: Remover, streams: Sequence[Batches], steps: int, checkpoint: Path | None = None) -> Remover:
    """Each step takes one batch of every stream."""
    network = network.to(memory_format=torch.channels_last)
    losses = [lambda step, batches=batches: loss_of(network, batches(step)) for batches in streams]
    return fit(network, losses, Schedule(steps, RATE, DECAY, INNER_RATE), checkpoint, partial(print, flush=True))


def train(job: Job) -> None:
    torch.manual_seed(job.seed)
    # Small examples are cheap and varied. Large ones have the broad bands of a screen, and a fifth level.
    streams = (
        Batches(job.material, LARGE_SHARES, side=512, count=3, renewal=2, seed=job.seed),
        Batches(job.material, SMALL_SHARES, side=256, count=2, renewal=2, seed=job.seed),
    )
    network, origin = Remover(), job.origin()
    if job.from_shipped:
        network, origin["started from"] = imported(read_model(FILE), network)
    network = fitted(network, streams, job.amount or STEPS, job.work / f"remover-{job.seed}.pt")
    (job.out / FILE).write_bytes(exported(network, origin))
