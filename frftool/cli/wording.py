"""Results in plain terms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from frftool.cli.terminal import Table

if TYPE_CHECKING:
    from frftool.restoration.grids import ErrorGrid
    from frftool.result import Restoration, Stage

ERRORS = {"reference": "error", "model": "predicted error", "blind": "estimated error", "filter": "error when learned"}
WITHOUT_DOMAIN = "deblur", "denoise", "dark", "flats", "shared pattern"
AXES = {0: "along the rows", 90: "down the columns"}


def describe_pages(results: Sequence[Restoration]) -> list[str]:
    if len(results) == 1:
        return _describe_restoration(results[0])
    lines = [f"{sum(result.changed for result in results)} of {len(results)} pages restored"]
    for page, result in enumerate(results, 1):
        first, *rest = _describe_restoration(result)
        lines += [f"  page {page}: {first}", *(f"  {line}" for line in rest)]
    return lines


def _describe_restoration(result: Restoration) -> list[str]:
    if not result.changed:
        lines = [f"{'nothing was sure enough' if result.suspects else 'nothing'} to remove; the picture is unchanged"]
    else:
        count = len(result.stages)
        lines = [f"restored in {count} stage{'s' if count > 1 else ''}"]
        if result.method == "circuit":
            lines[0] += f", as the circuit {result.stages[-1].found.get('circuit')}"
    for number, stage in enumerate(result.stages, 1):
        lines.append(f"  {number}. {appearance(stage, result)}")
        if stage.kind not in WITHOUT_DOMAIN:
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


def appearance(stage: Stage, result: Restoration) -> str:
    found = stage.found
    facts = [stage.kind]
    if blur := found.get("blur"):
        facts.append(blur + {None: "", True: " (found)", False: " (a guess)"}[found.get("sure")])
    if stage.kind == "flats":
        return _flats(found)
    if frames := found.get("frames"):
        facts.append(f"learned from {frames} frames")
    if (level := found.get("level")) is not None:
        facts.append(f"mean level {level:.3g}")
    if (noise := found.get("noise")) is not None:
        facts.append(f"noise {noise:.3g}")
    if (centre := found.get("centre")) is not None:
        facts.append(f"centre at x={centre[0]:.0f} y={centre[1]:.0f}")
    if stage.kind == "stripes":
        facts += _stripes(found)
    elif screens := found.get("screens"):
        facts += map(_screen, screens)
    elif (direction := found.get("direction")) is not None:
        facts.append(f"varying along {direction:.0f} degrees")
    if (spacing := found.get("spacing")) is not None and "screens" not in found:
        ends = dict.fromkeys(f"{period:.1f}" for period in spacing)
        facts.append(f"spacing {' to '.join(ends)} px")
    if (strength := found.get("strength")) is not None:
        facts.append(f"strength {strength:.3g} RMS")
    if (share := found.get("error_removed")) is not None:
        facts.append(f"removing {share:.1%} of the {ERRORS[result.mode]}")
    if (region := found.get("region")) and region[2:] != [*result.image.shape[1::-1]]:
        facts.append(f"in the region {','.join(map(str, region))}")
    return ", ".join(facts)


def _flats(found: Mapping[str, Any]) -> str:
    counts = (f"{found[key]} {key if found[key] > 1 else key[:-1]}" for key in ("components", "flats"))
    words = f"{found['flat_mode']}, by {' of '.join(counts)}"
    if not found["empty"]:
        return words
    sizes = f"residual {found['residual']:.3g} beside noise {found['noise']:.3g}"
    return f"{words}; in the empty {found['empty']:.0%} of the frame, {sizes}"


def _stripes(found: Mapping[str, Any]) -> list[str]:
    runs, dead = found["runs"], found["dead_lines"]
    facts = [f"running {AXES.get(runs, f'at {runs:.1f} degrees')}"]
    if found["length"]:
        facts.append(f"about {found['length']:.0f} px long")
    if found["gain"]:
        facts.append(f"gain varying by {found['gain']:.1%}")
    if dead:
        facts.append(f"{dead} dead line{'s' if dead > 1 else ''} filled in")
    return facts


def _screen(screen: Mapping[str, Any]) -> str:
    name = f"{screen['ink']} screen" if screen["ink"] else "screen"
    ruling = screen.get("lines_per_inch")
    size = f"{ruling:.0f} lines per inch" if ruling else f"period {screen['period']:.2f} px"
    return f"{name} of {size} at {screen['angle']:.1f} degrees"


def _domain(stage: Stage) -> str:
    words = f"orders {stage.ax:.3f}, {stage.ay:.3f}"
    if stage.theta1 or stage.theta2:
        words += f" on axes at {stage.theta1:.1f}, {stage.theta2:.1f} degrees"
    if (confidence := stage.found.get("confidence")) is not None:
        words += f"; confidence {percent(confidence)}"
    return words


def percent(confidence: float) -> str:
    """Rounded down, so that it never claims certainty."""
    return f"{int(100 * confidence)}%"
