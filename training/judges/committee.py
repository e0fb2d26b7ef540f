"""Fits a judge's entries to measured cases, and writes them where the package finds them."""

import json
import re
from collections.abc import Mapping, Sequence

import numpy as np
import torch
from scipy import optimize, special
from torch import Tensor, nn
from torch.nn import functional

from frftool.arrays import Array
from frftool.artefacts.weights import FORMAT_VERSION
from training.data.sources import FOLDS, fold_of
from training.job import Job
from training.judges.cases import Case
from training.trainer import Schedule, fit

MEMBERS, HIDDEN = 3, 12  # small networks, whose mean is steadier than one large one
SCHEDULE = Schedule(steps=3000, rate=0.01, decay=0.6)  # on held-out pictures, decays of 0.4 to 0.7 did best of 0.3 to 3
BATCH = 192
TAILS = 0.2  # percent of the cases that may lie beyond either end of a measurement's range


class Committees(nn.Module):
    """One committee for each fold that is held out, and last one that sees every case. They are fitted side by side."""

    def __init__(self, measurements: int) -> None:
        super().__init__()
        shape = FOLDS + 1, MEMBERS
        self.first = nn.Parameter(torch.randn(*shape, measurements, HIDDEN) * (2 / measurements) ** 0.5)
        self.last = nn.Parameter(torch.randn(*shape, HIDDEN, 1) * 0.1 * (2 / HIDDEN) ** 0.5)
        # Flat, which spares them the decay.
        self.offsets, self.bias = (nn.Parameter(torch.zeros(np.prod(shape) * n)) for n in (HIDDEN, 1))

    def forward(self, values: Tensor) -> Tensor:
        """The log odds, as (committee, member, case)."""
        hidden = torch.relu(values @ self.first + self.offsets.view(FOLDS + 1, MEMBERS, 1, HIDDEN))
        return (hidden @ self.last)[..., 0] + self.bias.view(FOLDS + 1, MEMBERS, 1)


def _rounded(values: Array) -> list[float]:
    """To four significant digits, which changes no decision and keeps the files small."""
    return [float(f"{value:.4g}") for value in values]


def fit_entry(cases: Sequence[Case], schedule: Schedule) -> tuple[dict[str, object], Array]:
    """The judge's entry, and each case's confidence by a judge that never saw its picture."""
    names = list(cases[0].measurements)
    values = np.nan_to_num(np.array([[case.measurements[name] for name in names] for case in cases]))
    ranges = np.percentile(values, [TAILS, 100 - TAILS], axis=0)
    values = values.clip(*ranges)
    mean, spread = values.mean(0), values.std(0) + 1e-2
    labels = np.array([case.is_artefact for case in cases], float)
    folds = np.array([fold_of(case.recipe.source, case.recipe.seed) for case in cases])
    inputs, targets = (torch.tensor(one, dtype=torch.float32) for one in ((values - mean) / spread, labels))
    seen = torch.tensor(folds != np.arange(FOLDS + 1)[:, None, None])
    torch.manual_seed(0)
    model = Committees(len(names))

    def loss(step: int) -> tuple[Tensor, dict[str, float]]:
        batch = torch.randint(len(cases), (BATCH,))
        log_odds = model(inputs[batch])
        surprise = functional.binary_cross_entropy_with_logits(
            log_odds, targets[batch].expand_as(log_odds), reduction="none"
        )
        return (surprise * seen[..., batch]).mean(), {}

    model = fit(model, [loss], schedule)
    held_out = model(inputs).mean(1).numpy()[folds, np.arange(len(cases))]

    # A model is surer of what it was fitted to, so the held-out cases set its scale.
    def surprise(line: Array) -> float:
        return float(np.mean(np.logaddexp(0, (1 - 2 * labels) * (line[0] * held_out + line[1]))))

    scale, shift = optimize.minimize(surprise, [1, 0]).x
    first = np.hstack(list(model.first[-1].numpy())) / spread[:, None]
    bias = model.bias[-MEMBERS:].mean().item()
    entry: dict[str, object] = {
        "ranges": dict(zip(names, map(_rounded, ranges.T), strict=True)),
        "weights": dict(zip(names, map(_rounded, first), strict=True)),
        "offsets": _rounded(model.offsets[-MEMBERS * HIDDEN :].numpy() - mean @ first),
        "output": _rounded([*model.last[-1].flatten().numpy() * scale / MEMBERS, bias * scale + shift]),
    }
    return entry, special.expit(scale * held_out + shift)


def as_text(entries: Mapping[str, object]) -> str:
    """A judge's file: JSON with each list on one line."""
    text = json.dumps({"format_version": FORMAT_VERSION, "entries": dict(sorted(entries.items()))}, indent=1)
    return re.sub(r"\[\s*(.*?)\s*\]", lambda match: f"[{' '.join(match[1].split())}]", text, flags=re.S) + "\n"


def refit(job: Job, cases: Sequence[Case], kind: str) -> Array:
    """Rewrite the entries of this kind's judge that have cases. Returns each case's held-out confidence."""
    file, confidences, origin = job.out / f"{kind}.json", np.zeros(len(cases)), job.origin()
    stored = json.loads(file.read_bytes())["entries"] if file.exists() else {}
    for name in sorted({case.entry for case in cases}):
        indices = [index for index, case in enumerate(cases) if case.entry == name]
        entry, confidences[indices] = fit_entry([cases[index] for index in indices], SCHEDULE)
        stored[name] = {"origin": origin | {"cases": len(indices)}, **entry}
        chances = np.abs([1 - cases[index].is_artefact for index in indices] - confidences[indices])
        print(f"{name}: {len(indices)} cases, held-out log loss {-np.log(chances + 1e-9).mean():.3f}", flush=True)
    file.write_text(as_text(stored), encoding="utf-8")
    return confidences
