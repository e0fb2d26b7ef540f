"""The summaries that `restore` and `search` print. The words for one stage are in `frftool.review.wording`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from frftool.cli.terminal import Table
from frftool.review.wording import KINDS_WITHOUT_DOMAIN, describe_stage, percent

if TYPE_CHECKING:
    from frftool.restoration.grids import ErrorGrid
    from frftool.result import Restoration, Stage

MUCH_LEFT = 0.5  # share of a pattern's height; with more left, the picture is not called restored
HOW_TO_POINT = "  if you see a pattern, name it and its place: --remove fringes|stripes|halftone [--region X,Y,W,H]"


def describe_pages(results: Sequence[Restoration]) -> list[str]:
    """The lines that sum up the restoration of a file, given the result of each page."""
    is_in_vain = all(result.mode == "blind" and not (result.changed or result.suspects) for result in results)
    hint = [HOW_TO_POINT] * is_in_vain
    if len(results) == 1:
        return _describe_restoration(results[0]) + hint
    lines = [f"{sum(result.changed for result in results)} of {len(results)} pages restored"]
    for page, result in enumerate(results, 1):
        first, *rest = _describe_restoration(result)
        lines += [f"  page {page}: {first}", *(f"  {line}" for line in rest)]
    return lines + hint


def _describe_restoration(result: Restoration) -> list[str]:
    if not result.changed:
        lines = [f"{'nothing was sure enough' if result.suspects else 'nothing'} to remove; the picture is unchanged"]
    else:
        count = len(result.stages)
        is_partial = any((stage.found.get("left") or 0) > MUCH_LEFT for stage in result.stages)
        lines = [f"{'partly ' * is_partial}restored in {count} stage{'s' if count > 1 else ''}"]
        if result.method == "circuit":
            lines[0] += f", as the circuit {result.stages[-1].found.get('circuit')}"
    for number, stage in enumerate(result.stages, 1):
        lines.append(f"  {number}. {describe_stage(stage, result)}")
        if stage.kind not in KINDS_WITHOUT_DOMAIN:
            lines.append(f"     {_domain(stage)}")
    for suspect in result.suspects:
        region = ",".join(map(str, suspect.region))
        lines.append(
            f"  left alone: perhaps {suspect.kind} in the region {region}; confidence {percent(suspect.confidence)}"
        )
        how = "restore the result with" if result.changed else "add"
        lines.append(f"     to take them out, {how}: --remove {suspect.kind} --region {region}")
    if result.mse_before is not None:
        lines.append(f"  mean squared error: {result.mse_before:.3g} before, {result.mse_after:.3g} after")
    return lines


def describe_grid(grid: ErrorGrid) -> list[str | Table]:
    """A table of the best domains beside the Fourier domain, with the lines around it."""
    if grid.kind == "estimated" and not grid.mse.any():
        return ["no fringes found, so no domain is better than another"]
    domains = [(f"best {rank}", valley.ax, valley.ay, valley.mse) for rank, valley in enumerate(grid.best, 1)]
    rows = [
        [name, f"{ax:.4f}", f"{ay:.4f}", f"{mse:.4g}", f"{mse / grid.fourier_mse:.1%}" if grid.fourier_mse else "-"]
        for name, ax, ay, mse in [*domains, ("Fourier", 1.0, 1.0, grid.fourier_mse)]
    ]
    heading = f"the {grid.kind} error that one filter leaves, over {len(grid.ax)} x {len(grid.ay)} domains"
    parts: list[str | Table] = [heading, Table(["domain", "ax", "ay", "mean squared error", "of Fourier's"], rows)]
    if best := grid.nonseparable:
        options = f"--order {best.ax:.4f},{best.ay:.4f} --angles {best.theta1:.2f},{best.theta2:.2f}"
        parts.append(f"on oblique axes: {best.mse:.4g} with {options}")
    return parts


def _domain(stage: Stage) -> str:
    words = f"orders {stage.ax:.3f}, {stage.ay:.3f}"
    if stage.theta1 or stage.theta2:
        words += f" on axes at {stage.theta1:.1f}, {stage.theta2:.1f} degrees"
    if stage.found.get("forced"):
        words += "; taken on your word"
    elif (confidence := stage.found.get("confidence")) is not None:
        words += f"; confidence {percent(confidence)}"
    if (left := stage.found.get("left")) is not None:
        words += f"; {left:.0%} of its height is left" if left else "; no trace of it can be measured now"
    elif "left" in stage.found:
        words += "; too faint to measure again"
    return words
