"""Makes examples, fits the judge to them, and prints its rates on pictures that it was not fitted to.

python -m training.judge FOLDER...    # folders of clean photographs
"""

import argparse
import json
import pickle
import re
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from scipy import optimize, special
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from frftool.arrays import Array
from frftool.artefacts import DEFAULTS, judge
from frftool.artefacts.network import Network
from training.adam import fit_network, rounded
from training.cases import Case, cases_of, cell_cases_of
from training.examples import Recipe, draw_recipes
from training.sources import FOLDS, fold_of, scene_sources

SHARES = {
    "film": 2.6,
    "contours": 1.2,
    "screen": 1.1,
    "laser": 1.1,
    "dust": 0.7,
    "regular": 0.6,
    "crossed": 0.4,
    "chirps": 0.2,
    "periodic": 0.4,
    "dots": 0.15,
    "clean": 7,
}
SIDES = 224, 256, 320, 384
TRACKED = 4  # one example in so many is also searched for tracks
COMMITTEE, HIDDEN = 3, 12  # small networks whose mean is steadier than one large one
DECAY = 0.6  # on held-out pictures, 0.4 to 0.7 did best of 0.3 to 3
PLENTY_DECAY = 0.25
PLENTY = 20_000  # cases
ARTEFACTS = Path(judge.__file__).parent
BANDS = 0, 0.05, 0.25, 0.5, 0.8, 0.95, 1


def has_tracks(recipe: Recipe) -> bool:
    return recipe.seed // FOLDS % TRACKED == 0 or recipe.fringes in ("regular", "crossed", "chirps", "periodic", "dots")


def fit_committee(values: Array, labels: Array, is_large: bool) -> Network:
    def gradient(log_odds: Array, cases: Array) -> Array:
        return np.asarray(special.expit(log_odds) - labels[cases, None])

    # Plenty of cases bear one larger network, with less decay.
    members, hidden, steps, decay = (
        (1, 2 * HIDDEN, 6000, PLENTY_DECAY) if is_large else (COMMITTEE, HIDDEN, 3000, DECAY)
    )
    fits = [
        fit_network(values, [hidden, 1], gradient, steps=steps, batch=192, rate=0.01, decay=decay, seed=seed).layers
        for seed in range(members)
    ]
    output = np.vstack([*(last[:-1] for _, last in fits), sum(last[-1] for _, last in fits)]) / members
    return Network((np.hstack([first for first, _ in fits]), output))


def fit_entry(cases: Sequence[Case], plenty: int = PLENTY) -> tuple[dict[str, object], Array]:
    """The judge's entry, and each case's confidence by a judge that never saw its picture."""
    names = list(cases[0].measurements)
    values = np.nan_to_num(np.array([[case.measurements[name] for name in names] for case in cases], np.float32))
    labels = np.array([case.is_artefact for case in cases], np.float32)
    ranges = np.percentile(values, [0.2, 99.8], axis=0)
    values = values.clip(*ranges).astype(np.float32)
    folds, held_out = np.array([fold_of(case.recipe.source, case.recipe.seed) for case in cases]), np.zeros(len(cases))
    for fold in range(FOLDS):
        held_out[folds == fold] = fit_committee(values[folds != fold], labels[folds != fold], len(cases) > plenty)(
            values[folds == fold].T
        )[0]

    # A model is surer of what it was fitted to, so the held-out cases set its scale.
    def surprise(line: Array) -> float:
        return float(np.mean(np.logaddexp(0, (1 - 2 * labels) * (line[0] * held_out + line[1]))))

    scale, offset = optimize.minimize(surprise, [1, 0]).x
    first, last = fit_committee(values, labels, len(cases) > plenty).layers
    last = last * scale
    last[-1] += offset
    entry: dict[str, object] = {
        "ranges": dict(zip(names, rounded(ranges.T), strict=True)),
        "weights": dict(zip([*names, "offset"], rounded(first), strict=True)),
        "output": rounded(last.T)[0],
    }
    return entry, special.expit(scale * held_out + offset)


def print_rates(cases: Sequence[Case], confidences: Array, recipes: Sequence[Recipe]) -> None:
    final, labels = (np.array(column) for column in zip(*((c.final, c.is_artefact) for c in cases), strict=True))
    print("\n| Confidence | Candidates | Artefacts among them |\n| --- | --- | --- |")
    for band in range(len(BANDS) - 1):
        chosen = final & (np.digitize(confidences, BANDS[1:-1]) == band)
        print(f"| {BANDS[band]:.0%} to {BANDS[band + 1]:.0%} | {chosen.sum()} | {labels[chosen].mean():.1%} |")
    early = confidences[~final & labels] < judge.HOPELESS * DEFAULTS.threshold()
    print(f"\nArtefacts rejected early: {early.mean():.1%}")
    accepted = [case for case, p in zip(cases, confidences, strict=True) if case.final and p >= DEFAULTS.threshold()]
    hits, alarms = {case.recipe for case in accepted if case.is_artefact}, {case.recipe for case in accepted}
    print("\n| Examples | Number | Found in colour | Found in grey |\n| --- | --- | --- | --- |")
    groups: dict[str, list[Recipe]] = {}
    for recipe in filter(has_tracks, recipes):
        origin = "photographs" if isinstance(recipe.source, Path) else "drawings"
        groups.setdefault(f"clean {origin} (false alarms)" if recipe.fringes == "clean" else recipe.fringes, []).append(
            recipe
        )
    for name, group in sorted(groups.items()):
        found = alarms if group[0].fringes == "clean" else hits
        colour, grey = (np.mean([one in found for one in group if one.colour == wanted]) for wanted in (True, False))
        print(f"| {name} | {len(group)} | {colour:.1%} | {grey:.1%} |")


def as_text(entries: dict[str, dict[str, object]]) -> str:
    """JSON with each list on one line."""
    return (
        re.sub(
            r"\[\s*(.*?)\s*\]",
            lambda match: f"[{' '.join(match[1].split())}]",
            json.dumps(entries, indent=1),
            flags=re.S,
        )
        + "\n"
    )


def measured(
    pool: Executor, measure: Callable[[Recipe], list[Case]], recipes: Sequence[Recipe], kept: Path | None
) -> list[Case]:
    """The recipes' cases. With a file to be `kept` in, they are measured once, and those beside it are added."""
    if kept is None or not kept.exists():
        cases = [case for each in tqdm(pool.map(measure, recipes), total=len(recipes), disable=None) for case in each]
        if kept is None:
            return cases
        kept.parent.mkdir(parents=True, exist_ok=True)
        kept.write_bytes(pickle.dumps(cases))
    return [case for file in sorted(kept.parent.iterdir()) for case in pickle.loads(file.read_bytes())]


def refit(pool: Executor, cases: Sequence[Case], kind: str = "fringes", plenty: int = PLENTY) -> Array:
    """Rewrite this kind's entries for these cases. Returns each one's held-out confidence."""
    places: dict[str, list[int]] = {}
    for index, case in enumerate(cases):
        places.setdefault(case.entry, []).append(index)
    file = ARTEFACTS / kind / "judge.json"
    stored, confidences = json.loads(file.read_bytes()) if file.exists() else {}, np.zeros(len(cases))
    fits = pool.map(
        partial(fit_entry, plenty=plenty), ([cases[index] for index in indices] for indices in places.values())
    )
    for (name, indices), (entry, held_out) in zip(places.items(), fits, strict=True):
        stored[name], confidences[indices] = entry, held_out
        surprise = -np.log(np.abs([1 - cases[index].is_artefact for index in indices] - held_out) + 1e-9)
        print(f"{name}: {len(indices)} cases, held-out log loss {surprise.mean():.3f}", flush=True)
    file.write_text(as_text(dict(sorted(stored.items()))), encoding="utf-8")
    return confidences


def candidate_cases_of(recipe: Recipe) -> list[Case]:
    return cases_of(recipe, has_tracks(recipe))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--examples", type=int, default=2400)
    parser.add_argument("--cell-examples", type=int, default=1500)
    parser.add_argument("--seed", type=int, default=4)
    parser.add_argument("--keep", type=Path, help="a folder for the measured cases, to which each seed adds")
    parser.add_argument("--only", nargs="+", choices=SHARES, default=SHARES, help="add examples of these kinds")
    args = parser.parse_args()
    sources = scene_sources(args.folders)
    # Cells come first, since their odds make the regions. New workers then read the new file.
    stages = ("cells", cell_cases_of, args.cell_examples), ("candidates", candidate_cases_of, args.examples)
    for number, (stage, measure, count) in enumerate(stages):
        recipes = draw_recipes(
            sources, {kind: SHARES[kind] for kind in args.only}, count, SIDES, 2 * args.seed + number
        )
        with ProcessPoolExecutor(initializer=partial(threadpool_limits, 1)) as pool:
            cases = measured(pool, measure, recipes, args.keep and args.keep / stage / f"{args.seed}.pickle")
            confidences = refit(pool, cases)
    print_rates(cases, confidences, recipes)


if __name__ == "__main__":
    main()
