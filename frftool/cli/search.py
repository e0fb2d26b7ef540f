"""frftool search"""

from dataclasses import dataclass
from pathlib import Path

import click

from frftool.cli import options
from frftool.cli.job import Outcome, run
from frftool.cli.outputs import check_folders, check_outputs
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
@options.reference_option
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
@options.grid_option
@options.figure_option("--plot", "Draw the errors as a heat map with the optimum marked.")
@options.printing_options
def search(
    source: str,
    reference: Path | None,
    step: float,
    order_range: tuple[float, float],
    grid: Path | None,
    plot: Path | None,
    as_json: bool,
    quiet: bool,
) -> None:
    """List the domains (ax, ay) in which one filter restores IN best, beside the ordinary Fourier domain.

    The error is measured against --reference, or else estimated from the picture alone.
    """
    check_outputs([grid, plot], [Path(source), reference])
    run(SearchJob(reference, step, order_range, grid, plot), source, as_json=as_json, quiet=quiet)


@dataclass(frozen=True)
class SearchJob:
    reference: Path | None
    step: float
    order_range: tuple[float, float]
    grid: Path | None
    plot: Path | None

    def __call__(self, source: Path, progress: Progress) -> Outcome:
        from frftool.cli.reference import read_reference
        from frftool.files import read_picture
        from frftool.files.grids import write_grid
        from frftool.search import error_grid

        check_folders(self.grid, self.plot)
        pixels = read_picture(source).pixels
        clean = read_reference(self.reference, pixels)
        errors = error_grid(pixels, reference=clean, step=self.step, order_range=self.order_range, progress=progress)
        if self.grid:
            write_grid(self.grid, errors)
        if self.plot:
            from frftool.plots import heat_map, save_figure

            save_figure(self.plot, heat_map(errors))
        best = [{"ax": valley.ax, "ay": valley.ay, "mse": valley.mse} for valley in errors.best]
        record = {"kind": errors.kind, "best": best, "fourier_mse": errors.fourier_mse}
        return Outcome(record, describe_grid(str(source), errors))
