"""Fits the local filter's gains, one pass after another, and prints what each gains on held-out pictures.

python -m training.gains FOLDER...    # folders of clean photographs
"""

import argparse
import json
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from frftool.arrays import Array
from frftool.artefacts.fringes.local import filtering
from frftool.artefacts.fringes.local.bands import to_cosines
from frftool.artefacts.fringes.local.filtering import PASSES, LocalFilter
from frftool.artefacts.fringes.local.foci import layout
from frftool.artefacts.network import Network
from frftool.artefacts.working_copy import WorkingCopy
from frftool.threads import limit_threads
from training.adam import fit_network, rounded
from training.drawings import DRAWINGS
from training.examples import Recipe, draw_recipes, visibility
from training.sources import fold_of, scene_sources

# The filter acts once fringes are shown to be there, so few examples are clean, and few scenes are look-alikes.
SHARES = {"film": 3, "contours": 3.2, "screen": 2, "laser": 2.5, "dust": 0.4, "regular": 0.5, "clean": 0.4}
MARKED_SHARE = 0.35  # of the examples whose fringes fill the frame
DRAWN_SHARE = 0.2  # of the drawings that the judge gets
SIDES = 192, 224, 256
FOCI_PER_EXAMPLE = 3000
HIDDEN = 48, 24
UNNOTICED = 0.005  # RMS error below which a further gain in decibels counts for little


@dataclass
class Example:
    local: LocalFilter
    fringes: Array
    weights: Array

    @classmethod
    def of(cls, recipe: Recipe) -> "Example":
        observed, truth = recipe.make()
        working = WorkingCopy(observed, None, whole=True)
        fringes = np.moveaxis(np.atleast_3d(observed - truth), -1, 0)[: len(working.channels)] / working.scale
        weights = visibility(truth).astype(np.float32)
        return cls(LocalFilter(working.channels, None, vouched=recipe.marked), fringes, weights / weights.mean())

    def error(self) -> float:
        return float(np.mean(self.weights * (self.fringes - self.local.layers()) ** 2))

    def foci(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """Measurements of some foci, drawn by how much they matter, and the quadratic loss of their gains."""
        truth, columns, losses = to_cosines(self.local.as_planes(self.fringes)), [], []
        for band in self.local.bands():
            tiling, wanted = band.tiling, band.level.whitened(truth)
            strip = band.strip(slice(0, tiling.counts[0]))
            tile, coefficient = np.divmod(strip.foci.places, tiling.size * (tiling.size // 2 + 1))
            row, column = (
                np.minimum(index * tiling.hop << band.level.index, n - 1)
                for index, n in zip(np.divmod(tile, tiling.counts[1]), self.weights.shape, strict=True)
            )
            frequency = np.abs(layout(tiling.size).frequency[coefficient])
            weight = (
                self.weights[row, column] * band.level.share(frequency) / np.sin(np.pi * frequency.clip(0, 0.5)) ** 2
            )
            weight *= 2 * (tiling.hop / tiling.size) ** 2 / np.prod(tiling.shape)
            left, pilot = strip.foci.residual, strip.foci.pilot
            missing = strip.analyse(wanted) - pilot
            pairs = (left, left), (left, pilot), (pilot, pilot), (left, missing), (pilot, missing)
            losses.append(np.stack([(one * other.conj()).real * weight for one, other in pairs]))
            columns.append(strip.foci.measurements)
        loss = np.concatenate(losses, -1) / (len(truth) * (self.error() + UNNOTICED**2))
        # Strong content must get a gain near 0, which fewer draws than its power would ask for can teach.
        chance = (loss[0].sum(0) + 4 * loss[2].sum(0)).astype(float) ** 0.6 + np.abs(loss[3]).sum(0) ** 0.6
        if not chance.any():
            return np.concatenate(columns, -1).T[:0], loss.T[:0]
        drawn = rng.choice(len(chance), FOCI_PER_EXAMPLE, p=(chance := chance / chance.sum()))
        return np.concatenate(columns, -1)[:, drawn].T, (loss[..., drawn] / chance[drawn]).T.astype(np.float32)


def fit_pass(measurements: Array, loss: Array, steps: int) -> Network:
    planes = loss.shape[1]

    def gradient(gains: Array, cases: Array) -> Array:
        left, cross, pilot, to_left, to_pilot = np.moveaxis(loss[cases], -1, 0)
        one, other = gains[:, :planes], gains[:, planes:]
        pull = np.hstack([left * one + cross * other - to_left, cross * one + pilot * other - to_pilot])
        # Gains are clipped when they are used, and an outlier must not throw the fit.
        return np.asarray(pull / np.maximum(np.abs(pull).max(1, keepdims=True) / limit, 1))

    limit = float(np.percentile(np.abs(loss[..., 3]).max(1), 99.7))
    return fit_network(measurements, [*HIDDEN, 2 * planes], gradient, steps=steps, batch=1024, rate=4e-3, decay=0.02)


def fit_gains(recipes: Sequence[Recipe], planes: int, steps: int) -> list[Network]:
    limit_threads(1)
    threadpool_limits(1)
    made = ((recipe, Example.of(recipe)) for recipe in recipes if recipe.colour == (planes == 3))
    examples = [(recipe, example) for recipe, example in made if len(example.fringes) == planes]
    tests = [
        (recipe, example, example.error())
        for recipe, example in examples
        if not fold_of(recipe.source, recipe.seed) and recipe.fringes != "clean"
    ]
    fitted = [example for recipe, example in examples if fold_of(recipe.source, recipe.seed)]
    gains: list[Network] = []
    for number, each in enumerate(PASSES, 1):
        rng, columns, losses = np.random.default_rng(number), [], []
        for example in fitted:
            if gains:
                example.local.run(number - 1, gains)
            measurements, loss = example.foci(rng)
            columns.append(measurements.astype(np.float16))
            losses.append(loss)
        gains.append(fit_pass(np.concatenate(columns), np.concatenate(losses), steps))
        found: dict[str, list[float]] = {}
        for recipe, example, before in tests:
            example.local.run(number, gains)
            found.setdefault("marked" if recipe.marked else recipe.fringes, []).append(
                10 * np.log10((before + 1e-9) / (example.error() + 1e-9))
            )
        means = ", ".join(f"{kind} {np.mean(found[kind]):.1f}" for kind in sorted(found))
        print(f"{planes} planes, {each}: visible dB gained: {means}", flush=True)
    return gains


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--examples", type=int, default=2100)
    parser.add_argument("--steps", type=int, default=14000)
    parser.add_argument("--out", type=Path, default=Path(filtering.__file__).with_name("gains.json"))
    args = parser.parse_args()
    rng = np.random.default_rng(0)
    recipes = [
        replace(recipe, marked=recipe.fringes in ("contours", "laser", "screen") and rng.random() < MARKED_SHARE)
        for recipe in draw_recipes(scene_sources(args.folders), SHARES, args.examples, SIDES, seed=1)
        if recipe.source not in DRAWINGS or recipe.source in ("star_field", "clouds") or rng.random() < DRAWN_SHARE
    ]
    with ProcessPoolExecutor(2) as pool:
        colour, grey = pool.map(fit_gains, [recipes] * 2, (3, 1), [args.steps] * 2)
    stored = {
        name: [[rounded(layer) for layer in network.layers] for network in networks]
        for name, networks in (("colour", colour), ("grey", grey))
    }
    args.out.write_text(json.dumps(stored, separators=(",", ":")).replace("]],", "]],\n") + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
