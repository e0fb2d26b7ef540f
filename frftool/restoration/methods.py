"""The ways to restore one picture: blind, against a reference, or from a model of its blur and noise."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

from frftool.arrays import Array
from frftool.artefacts import DEFAULTS, Controls, remove_artefacts
from frftool.deblurring.blur_model import BlurModel, Problem
from frftool.deblurring.noise import noise_warnings
from frftool.deblurring.planes import Planes
from frftool.errors import FrftoolError
from frftool.filters import fitting
from frftool.filters.blind import blind_pair
from frftool.filters.circuit import Circuit
from frftool.filters.optimal import Pair
from frftool.filters.single import Filter
from frftool.filters.smooth.simulation import Simulation
from frftool.filters.statistics import can_average, mean_squared_error
from frftool.pixels.mosaic import is_mosaic
from frftool.progress import Progress
from frftool.restoration.request import Request
from frftool.result import Outcome, Stage
from frftool.transforms import Domain


@dataclass(frozen=True, eq=False)
class CircuitStep:
    """The step that applies a circuit of filters. `stages` describes each filter, from left to right."""

    circuit: Circuit[Filter]
    stages: tuple[Stage, ...]

    @classmethod
    def of(cls, design: fitting.Design, facts: Mapping[str, object] | None = None) -> "CircuitStep":
        common = {"circuit": str(design.circuit.wiring), **(facts or {})}
        domains = (one.domain for one in design.circuit.filters.values())
        stages = (
            Stage(one.ax, one.ay, one.theta1, one.theta2, found={"error_removed": 1 - after / before, **common})
            for one, (before, after) in zip(domains, pairwise(design.errors), strict=True)
        )
        return cls(design.circuit, tuple(stages))

    def apply(self, image: Array, progress: Progress) -> Outcome:
        return Outcome(self.circuit.run(image, Filter.apply), self.stages, (self,)) if self.stages else Outcome(image)


def estimated_pair(picture: Array, hint: Domain | None, progress: Progress, controls: Controls = DEFAULTS) -> Pair:
    """Pair the picture with an estimate of its clean copy: itself without artefacts and focused chirps.

    `hint` is one more domain in which to look for a focus. Oblique and bent fringes focus in no separable domain, so
    the blind removal runs first.
    """
    return blind_pair(picture, hint, remove_artefacts(picture, controls, progress).image)


def simulated(picture: Array, blur_model: BlurModel, progress: Progress) -> tuple[Simulation | None, dict[str, object]]:
    """Return a simulation of the blur and noise, or None if there is nothing to undo, and the facts to report."""
    return _simulation(blur_model.prepared(picture, progress))


def _simulation(problem: Problem) -> tuple[Simulation | None, dict[str, object]]:
    known, picture = problem.known, problem.holed
    if is_mosaic(picture):
        raise FrftoolError("it is a raw mosaic, whose colours one filter would mix; use --method auto or linear")
    if (model := known.model(Planes(picture))) is None or not can_average(picture):
        return None, {}
    return Simulation(model, picture.dtype.kind != "c"), known.facts(model.noise / known.strength)


def blind(picture: Array, request: Request, progress: Progress) -> Outcome:
    """Remove artefacts. If a method or an order was given, fit filters to an estimate of the clean picture instead."""
    if request.is_free:
        return remove_artefacts(picture, request.controls, progress)
    return _filtered(estimated_pair(picture, request.domain, progress, request.controls), request, progress)


def with_reference(picture: Array, clean: Array, request: Request, progress: Progress) -> Outcome:
    """Fit filters against the clean copy. A free request also tries blind removal first, and keeps the better."""
    pair = Pair(picture, clean)
    if pair.is_settled:
        return Outcome(picture)
    outcomes = [_filtered(pair, request, progress)]
    if not request.is_free:
        return outcomes[0]
    fringes = remove_artefacts(picture, request.controls, progress)
    if fringes.stages and mean_squared_error(fringes.image, clean) < pair.error_before:
        rest = Pair(fringes.image, clean, pair.rule, fitting.LEAST_LATER_SHARE)
        outcomes.append(fringes.then(_filtered(rest, request, progress)))
    best = min(outcomes, key=lambda outcome: mean_squared_error(outcome.image, clean))
    return replace(best, suspects=fringes.suspects)


def with_model(picture: Array, request: Request, progress: Progress) -> Outcome:
    """Undo a blur and noise. A free request first removes artefacts, since deblurring would amplify them."""
    if request.is_free or request.method == "linear":
        start = remove_artefacts(picture, request.controls, progress) if request.is_free else Outcome(picture)
        return start.then(replace(request.blur_model, linear=not request.is_free).apply(start.image, progress))
    problem = request.blur_model.prepared(picture, progress)
    warnings = [*problem.warnings, *noise_warnings(Planes(problem.holed), problem.blur, request.blur_model.noise)]
    if problem.blur.channels:
        warnings.append("one filter serves all colours, so the PSF's were averaged; --method auto keeps them apart")
    simulation, facts = _simulation(problem)
    if simulation is None:
        return Outcome(picture, warnings=tuple(warnings))
    design = fitting.from_model(simulation, request.wiring, request.domain, progress)
    outcome = CircuitStep.of(design, facts).apply(problem.holed, progress)
    return replace(outcome, image=problem.finished(outcome.image), warnings=tuple(warnings))


def designed_on(pair: Pair, request: Request, progress: Progress) -> CircuitStep:
    return CircuitStep.of(fitting.from_pair(pair, request.wiring, request.domain, progress))


def _filtered(pair: Pair, request: Request, progress: Progress) -> Outcome:
    if request.method == "auto":
        return CircuitStep.of(fitting.open_series(pair, request.domain, progress)).apply(pair.image, progress)
    return designed_on(pair, request, progress).apply(pair.image, progress)
