"""Fits the judge of the phase model's seeds, tracks and systems, and prints its rates on held-out pictures."""

from frftool.artefacts.fringes.tracks.search import TrackSearch
from training.data.examples import Recipe, draw_recipes
from training.job import Job
from training.judges import fringes
from training.judges.cases import Case, measured
from training.judges.committee import refit

SHARES = {
    "film": 2.6,
    "contours": 1.2,
    "screen": 1.1,
    "laser": 1.1,
    "dust": 0.7,
    "regular": 2.4,
    "crossed": 1.6,
    "chirps": 0.8,
    "periodic": 1.6,
    "dots": 0.6,
    "clean": 7,
}
SIDES = 224, 256, 320, 384
EXAMPLES = 800


def cases_of(recipe: Recipe) -> list[Case]:
    return fringes.cases_of(recipe, recipe.make(), TrackSearch)


def train(job: Job) -> None:
    recipes = draw_recipes(job.sources(), job.shares(SHARES), job.amount or EXAMPLES, SIDES, job.seed)
    recipes, cases = measured(cases_of, recipes, job.work / job.model)
    fringes.print_rates(cases, refit(job, cases, "fringes"), recipes)
