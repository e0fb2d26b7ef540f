"""frftool restore"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from frftool.cli import options
from frftool.cli.job import Outcome, run
from frftool.cli.outputs import check_folders, check_outputs
from frftool.cli.terminal import Record
from frftool.cli.wording import describe_restoration
from frftool.progress import Progress

if TYPE_CHECKING:
    from frftool.result import Restoration

EXAMPLES = """\b
Examples:
  frftool restore ringed.png --search -o clean.png
  frftool restore ringed.png -o clean.tif --report report.png --json
  frftool restore ringed.png --region 0,0,300,200 --save-pattern rings.npy -o out.png
  frftool restore ringed.png --reference photo.png --order -0.5,0.7 -o out.npy
"""


@click.command(epilog=EXAMPLES, short_help="Find the fringes in a picture and remove them.")
@options.source_argument
@options.output_option
@click.option("--search", is_flag=True, help="Find where to filter. This is the default.")
@options.order_option(help="Filter in this domain instead of searching.")
@options.reference_option
@click.option(
    "--method",
    type=click.Choice(["auto", "single"]),
    default="auto",
    show_default=True,
    help="The best picture that can be made, or one multiplicative filter in one domain.",
)
@click.option(
    "--sensitivity", type=float, metavar="S", default=1.0, help="Above 1 finds more, below 1 is more careful."
)
@click.option("--max-components", type=int, metavar="N", default=24, help="Remove at most this many fringe systems.")
@click.option(
    "--region",
    type=options.parse_region,
    metavar="X,Y,W,H",
    multiple=True,
    help="Look and act only here. May be repeated.",
)
@click.option("--mask", type=options.FILE, metavar="FILE", help="Look and act only where this picture is white.")
@click.option(
    "--save-pattern", type=options.FILE, metavar="FILE", callback=options.picture_name, help="Write the removed layer."
)
@options.grid_option
@options.figure_option("--report", "Draw before, after, what was removed and the focused domain.")
@options.printing_options
def restore(
    source: str,
    output: str,
    search: bool,
    order: tuple[float, float] | None,
    reference: Path | None,
    method: str,
    sensitivity: float,
    max_components: int,
    region: tuple[tuple[int, ...], ...],
    mask: Path | None,
    save_pattern: Path | None,
    grid: Path | None,
    report: Path | None,
    as_json: bool,
    quiet: bool,
) -> None:
    """Remove Newton's rings, stripes and other fringes from IN, and say what was found.

    No clean copy is needed. A picture with nothing to remove keeps its pixels.
    """
    if search and order is not None:
        raise click.UsageError("--search finds the order and --order gives it; use one of them")
    check_outputs([Path(output), grid, report, save_pattern], [Path(source), reference, mask])
    job = RestoreJob(
        output, order, reference, method, sensitivity, max_components, region, mask, save_pattern, grid, report
    )
    run(job, source, as_json=as_json, quiet=quiet)


@dataclass(frozen=True)
class RestoreJob:
    output: str
    order: tuple[float, float] | None
    reference: Path | None
    method: str
    sensitivity: float
    max_components: int
    region: tuple[tuple[int, ...], ...]
    mask: Path | None
    save_pattern: Path | None
    grid: Path | None
    report: Path | None

    def __call__(self, source: Path, progress: Progress) -> Outcome:
        from frftool import restoration
        from frftool.cli.reference import read_reference
        from frftool.files import read_picture, write_picture, write_unchanged
        from frftool.files.grids import write_grid
        from frftool.files.picture import check_fits, write_layer
        from frftool.search import error_grid

        output = Path(self.output)
        check_folders(output, self.grid, self.report, self.save_pattern)
        picture = read_picture(source)
        check_fits(output, picture.pixels)
        clean = read_reference(self.reference, picture.pixels)
        result = restoration.restore(
            picture.pixels,
            reference=clean,
            order=self.order,
            method=self.method,
            sensitivity=self.sensitivity,
            max_components=self.max_components,
            region=self.region or None,
            mask=read_picture(self.mask).pixels if self.mask else None,
            progress=progress,
        )
        if result.changed:
            losses = write_picture(output, replace(picture, pixels=result.image))
        else:
            losses = write_unchanged(output, picture, source)
        if self.save_pattern:
            losses += write_layer(self.save_pattern, picture, result.image)
        if self.grid:
            write_grid(self.grid, error_grid(picture.pixels, reference=clean, progress=progress))
        if self.report:
            from frftool.plots import report_figure, save_figure

            save_figure(self.report, report_figure(picture.pixels, result))
        summary = describe_restoration(f"{source} -> {self.output}", result)
        return Outcome({"output": self.output, **_record(result)}, summary, losses)


def _record(result: "Restoration") -> Record:
    stages = [
        {"ax": stage.ax, "ay": stage.ay, "theta1": stage.theta1, "theta2": stage.theta2, "kind": stage.kind}
        | dict(stage.found)
        for stage in result.stages
    ]
    record = {"mode": result.mode, "method": result.method, "changed": result.changed, "stages": stages}
    if result.mse_before is None:
        return record
    return record | {"mse_before": result.mse_before, "mse_after": result.mse_after}
