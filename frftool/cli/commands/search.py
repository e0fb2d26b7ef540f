"""frftool search"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from frftool.cli import options
from frftool.cli.batch import Report, Runner, Task, single_task
from frftool.cli.wording import describe_grid
from frftool.progress import Progress

EXAMPLES = """\b
Examples:
  frftool search ringed.png --plot errors.png
  frftool search ringed.png --reference photo.png --grid errors.csv
  frftool search ringed.png --range -1,0 --step 0.05 --json
"""


@click.command(epilog=EXAMPLES, short_help="Map the error that one filter leaves in each domain.")
@options.source_argument
@options.reference_option(help="A clean copy, against which the error is measured.")
@options.blur_options
@click.option("--noise", type=float, metavar="SIGMA", help="The noise's standard deviation.")
@click.option("--step", type=float, metavar="STEP", default=0.1, show_default=True, help="The spacing of the orders.")
@click.option(
    "--range",
    "order_range",
    type=options.parse_pair,
    metavar="LOW,HIGH",
    default="-1,1",
    show_default=True,
    help="The orders to cover on each axis.",
)
@click.option("--nonseparable", is_flag=True, help="Also search oblique axes: both orders and both angles.")
@options.file_option("--angle-grid", suffixes=[".csv"], help="Write the error against each of those angles.")
@options.grid_option
@options.file_option("--plot", suffixes=[".png"], help="Draw the errors as a heat map with the optimum marked.")
@options.printing_options
def search(
    source: str,
    runner: Runner,
    max_pixels: int,
    reference: Path | None,
    psf: Path | None,
    psf_grid: tuple[int, int] | None,
    grid: Path | None,
    angle_grid: Path | None,
    plot: Path | None,
    **settings: Any,
) -> None:
    """List the domains (ax, ay) in which one filter restores IN best, beside the ordinary Fourier domain.

    The error is measured against --reference, predicted from a blur or noise, or else estimated from the picture alone.
    """
    if angle_grid and not settings["nonseparable"]:
        raise click.UsageError("--angle-grid needs --nonseparable")
    extras = {option: path for option, path in {"grid": grid, "angles": angle_grid, "plot": plot}.items() if path}
    task = single_task(source, None, psf, reference=reference, extras=extras)

    from frftool.cli.jobs.inputs import read_psf

    runner.run(SearchJob(settings | {"psf": read_psf(psf, psf_grid, max_pixels)}, max_pixels), [task], [psf])


@dataclass(frozen=True)
class SearchJob:
    """Computes the error grid of a file's first page. `settings` are keywords of `frftool.error_grid`."""

    settings: Mapping[str, Any]
    max_pixels: int

    def __call__(self, task: Task, progress: Progress) -> Report:
        from frftool.cli.jobs.inputs import read_with_reference
        from frftool.files.grids import write_angles, write_grid
        from frftool.restoration.grids import error_grid

        first, *others = read_with_reference(task, self.max_pixels)
        errors = error_grid(first.picture.colours, reference=first.clean, progress=progress, **self.settings)
        if path := task.extras.get("grid"):
            write_grid(path, errors)
        if path := task.extras.get("plot"):
            from frftool.plots import heat_map, save_figure

            save_figure(path, heat_map(errors))
        best = [{"ax": valley.ax, "ay": valley.ay, "mse": valley.mse} for valley in errors.best]
        record: dict[str, object] = {"kind": errors.kind, "best": best, "fourier_mse": errors.fourier_mse}
        if oblique := errors.nonseparable:
            record["nonseparable"] = {key: value for key, value in vars(oblique).items() if key != "sweeps"}
            if path := task.extras.get("angles"):
                write_angles(path, oblique.sweeps)
        return Report(record, describe_grid(errors), [f"{task.name}: only its first page was searched"] * bool(others))
