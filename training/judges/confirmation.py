"""Fits the judge that weighs the remover's opinion of the local filter's regions."""

from dataclasses import replace

from frftool.artefacts.fringes.local.search import LocalSearch
from training.data.examples import Recipe
from training.data.mixture import made
from training.data.real import CAPTURED
from training.job import Job
from training.judges import fringes
from training.judges.cases import Case
from training.judges.regions import train_after_remover

SHARES = {"clean": 62, "film": 12, "contours": 9, "laser": 9, "screen": 3, "dust": 2, CAPTURED: 3}
EXAMPLES = 600


def cases_of(recipe: Recipe) -> list[Case]:
    """The filter's own judge is not refitted, so the regions that it refuses alone are left out."""
    cases = fringes.cases_of(recipe, made(recipe), LocalSearch)
    return [replace(case, final=True) for case in cases if case.entry == "confirmed region" and not case.final]


def train(job: Job) -> None:
    train_after_remover(job, SHARES, EXAMPLES, cases_of)
