"""Fits the judge of the moiré that the remover finds, and prints its rates on held-out pictures."""

import zlib
from collections.abc import Callable, Mapping

import numpy as np

from frftool.artefacts.fringes.learned.network import FILE
from frftool.artefacts.fringes.learned.search import MoireSearch
from frftool.artefacts.weights import read_model
from training.data.examples import Recipe
from training.data.mixture import made
from training.data.real import ALIASED, LIFTED, PHOTOGRAPHED, SHOWN
from training.job import Job
from training.judges import fringes
from training.judges.cases import Case, measured
from training.judges.committee import refit

# Most pictures that are restored have no fringes, and it is on those that a wrong verdict costs most.
SHARES = {"clean": 22, "clean_noise": 6, SHOWN: 22, ALIASED: 9, PHOTOGRAPHED: 28, LIFTED: 8, "film": 3, "contours": 2}
SIDES = 64, 112, 160, 224, 256, 320, 384, 512
EXAMPLES = 1000


def cases_of(recipe: Recipe) -> list[Case]:
    return fringes.cases_of(recipe, made(recipe), MoireSearch)


def train(job: Job) -> None:
    train_after_remover(job, SHARES, EXAMPLES, cases_of)


def train_after_remover(
    job: Job, shares: Mapping[str, float], examples: int, measure: Callable[[Recipe], list[Case]]
) -> None:
    """Refit a judge whose measurements come from the remover."""
    if (job.out / FILE).is_file() and (job.out / FILE).read_bytes() != read_model(FILE):
        raise SystemExit(f"the judge is fitted to the package's remover, so copy {job.out / FILE} into it first")
    rng, shares = np.random.default_rng([job.seed, 1]), job.shares(shares)
    recipes = [job.material.draw(shares, int(rng.choice(SIDES)), rng) for _ in range(job.amount or examples)]
    # Cases that were measured with another remover say nothing of this one.
    recipes, cases = measured(measure, recipes, job.work / f"{job.model}-{zlib.crc32(read_model(FILE)):08x}")
    fringes.print_rates(cases, refit(job, cases, "fringes"), recipes)
