"""Makes examples, fits the judge to them, and prints its rates on pictures that it was not fitted to.

python -m training.judge FOLDER...    # folders of clean photographs
"""

import argparse
import json
import pickle
import re
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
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
from training.cases import Case, cases_of
from training.examples import Recipe, draw_recipes
from training.sources import FOLDS, fold_of, scene_sources

SHARES = {
    "film": 2.6,
    "contours": 1.2,
    "screen": 1.1,
    "laser": 1.1,
    "dust": 0.7,
    "regular": 0.6,
    "periodic": 0.2,
    "clean": 7,
}
SIDES = 224, 256, 320, 384
TRACKED = 4  # one example in so many is also searched for tracks
COMMITTEE, HIDDEN = 4, 6  # small networks whose mean is steadier than one large one
DECAY = 1.0  # the best of 0.1 to 3 on held-out pictures
BANDS = 0, 0.05, 0.25, 0.5, 0.8, 0.95, 1


def has_tracks(recipe: Recipe) -> bool:
    return recipe.seed // FOLDS % TRACKED == 0 or recipe.fringes in ("regular", "periodic")


def fit_committee(values: Array, labels: Array, members: int = COMMITTEE) -> Network:
    def gradient(log_odds: Array, cases: Array) -> Array:
        return np.asarray(special.expit(log_odds) - labels[cases, None])

    fits = [
        fit_network(values, [HIDDEN, 1], gradient, steps=2500, batch=128, rate=0.01, decay=DECAY, seed=seed).layers
        for seed in range(members)
    ]
    output = np.vstack([*(last[:-1] for _, last in fits), sum(last[-1] for _, last in fits)]) / members
    return Network((np.hstack([first for first, _ in fits]), output))


def fit_entry(cases: Sequence[Case]) -> tuple[dict[str, object], Array]:
    """The judge's entry, and each case's confidence by a judge that never saw its picture."""
    names = list(cases[0].measurements)
    values = np.nan_to_num(np.array([[case.measurements[name] for name in names] for case in cases], np.float32))
    labels = np.array([case.is_artefact for case in cases], np.float32)
    ranges = np.percentile(values, [0.2, 99.8], axis=0)
    values = values.clip(*ranges).astype(np.float32)
    folds, held_out = np.array([fold_of(case.recipe.source, case.recipe.seed) for case in cases]), np.zeros(len(cases))
    for fold in range(FOLDS):
        held_out[folds == fold] = fit_committee(values[folds != fold], labels[folds != fold])(values[folds == fold].T)[
            0
        ]

    # A model is surer of what it was fitted to, so the held-out cases set its scale.
    def surprise(line: Array) -> float:
        return float(np.mean(np.logaddexp(0, (1 - 2 * labels) * (line[0] * held_out + line[1]))))

    scale, offset = optimize.minimize(surprise, [1, 0]).x
    first, last = fit_committee(values, labels).layers
    last = last * scale
    last[-1] += offset
    entry = {
        "ranges": dict(zip(names, rounded(ranges.T), strict=True)),
        "weights": dict(zip([*names, "offset"], rounded(first), strict=True)),
        "output": rounded(last.T)[0],
    }
    return dict(entry), special.expit(scale * held_out + offset)


def print_rates(cases: Sequence[Case], confidences: Array, recipes: Sequence[Recipe]) -> None:
    final, labels = (np.array(column) for column in zip(*((c.final, c.is_artefact) for c in cases), strict=True))
    print("\n| Confidence | Candidates | Artefacts among them |\n| --- | --- | --- |")
    for band in range(len(BANDS) - 1):
        chosen = final & (np.digitize(confidences, BANDS[1:-1]) == band)
        print(f"| {BANDS[band]:.0%} to {BANDS[band + 1]:.0%} | {chosen.sum()} | {labels[chosen].mean():.1%} |")
    print(f"\nArtefacts rejected early: {np.mean(confidences[~final & labels] < judge.HOPELESS):.1%}")
    accepted = [case for case, p in zip(cases, confidences, strict=True) if case.final and p >= DEFAULTS.threshold]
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--examples", type=int, default=4000)
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--cases", type=Path, help="a folder that keeps the measured examples; all in it are used")
    parser.add_argument("--out", type=Path, default=Path(judge.__file__).with_name("judge.json"))
    args = parser.parse_args()
    recipes = draw_recipes(scene_sources(args.folders), SHARES, args.examples, SIDES, args.seed)
    with ProcessPoolExecutor(initializer=partial(threadpool_limits, 1)) as pool:
        measured = dict(
            zip(
                recipes,
                tqdm(pool.map(cases_of, recipes, map(has_tracks, recipes)), total=len(recipes), disable=None),
                strict=True,
            )
        )
        if args.cases:
            args.cases.mkdir(exist_ok=True)
            if measured:
                (args.cases / f"{args.seed}.pickle").write_bytes(pickle.dumps(measured))
            for file in sorted(args.cases.glob("*.pickle")):
                measured |= pickle.loads(file.read_bytes())
        groups: dict[str, list[Case]] = {}
        for case in (case for cases in measured.values() for case in cases):
            groups.setdefault(case.entry, []).append(case)
        entries, confidences = zip(*pool.map(fit_entry, groups.values()), strict=True)
    args.out.write_text(as_text(dict(zip(groups, entries, strict=True))), encoding="utf-8")
    print_rates([case for group in groups.values() for case in group], np.concatenate(confidences), list(measured))


if __name__ == "__main__":
    main()
