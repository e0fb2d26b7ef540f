"""frftool restore"""

from contextlib import closing
from pathlib import Path
from typing import Any

import click

from frftool.cli import options
from frftool.cli.batch import Destination, Job, Report, Runner, Task
from frftool.cli.batch.outputs import check_folders
from frftool.cli.batch.planning import listed
from frftool.cli.help import GroupedCommand, complete_kinds
from frftool.cli.terminal import progress_bar

EXAMPLES = """\b
Examples:
  frftool restore ringed.png --search -o clean.png
  frftool restore ringed.png -o clean.tif --report report.png --json
  frftool restore ringed.png --region 0,0,300,200 --save-pattern rings.npy -o out.png
  frftool restore ringed.png --remove fringes --region 0,0,300,200 -o out.png
  frftool restore ringed.png photo.png --out-dir clean --name {stem}.tif
  frftool restore ringed.png photo.png --out-dir checked --report review.html
  frftool restore ringed.png --flats photo.png --flat-mode density -o density.tif
  frftool restore photo.png --blur motion:start=2,end=12 -o sharp.png
  frftool restore ringed.png --reference photo.png --order -0.5,0.7 -o out.npy
"""
GROUPS = {
    "Common options": "--output --out-dir --report --search --help",
    "Saying what to remove, and where": "--remove --keep --region --mask --sensitivity --centre --max-components",
    "Flats and darks": "--flats --dark --flat-mode",
    "Stacks and volumes": "--dataset --axes --channel-axis",
    "Blur and noise": "--blur --psf --psf-grid --noise --strength",
    "Batches": "--name --overwrite --skip-existing --jobs --scheduler --worker-wait",
    "Saved filters and other outputs": "--save-filter --filter --save-pattern --grid",
    "Optimal filters": "--reference --method --stages --circuit --order --angles",
    "In scripts": "--json --quiet",
}


@click.command(
    cls=GroupedCommand, groups=GROUPS, epilog=EXAMPLES, short_help="Remove fringes, stripes, halftone, blur or noise."
)
@options.batch_options
@click.option("--search", is_flag=True, help="Look for patterns and where to filter them. This is the default.")
@click.option(
    "--remove",
    metavar="KIND,...",
    multiple=True,
    shell_complete=complete_kinds,
    help="Remove these kinds without proof, and look for no others. KIND is fringes (or moire), stripes (or banding), "
    "halftone (or print), or rings: Newton's, and those of a tomographic slice.",
)
@click.option(
    "--keep",
    metavar="KIND,...",
    multiple=True,
    shell_complete=complete_kinds,
    help="Leave these kinds as they are, also where another kind could take them.",
)
@click.option(
    "--centre",
    type=options.parse_pair,
    metavar="X,Y",
    help="The centre of the rings in a tomographic slice, if it is not found.",
)
@click.option(
    "--sensitivity",
    type=float,
    metavar="S",
    help="Above 1 removes patterns on less evidence, and below 1 asks for more; 1 by default.",
)
@click.option(
    "--max-components",
    type=int,
    metavar="N",
    help="Remove at most this many fringe systems, sets of stripes and halftone screens; 24 by default.",
)
@click.option(
    "--region",
    type=options.parse_region,
    metavar="X,Y,W,H",
    multiple=True,
    help="Look and act only here. May be repeated.",
)
@options.file_option("--mask", help="Look and act only where this picture is white.")
@options.file_option(
    "--flats",
    metavar="PATH",
    multiple=True,
    help="Frames without the subject: a file, a stack, a folder or FILE::DATASET. --mask may mark the subject. "
    "May be repeated.",
)
@options.file_option(
    "--dark",
    metavar="PATH",
    multiple=True,
    help="Frames without light, which are taken off first. With bias frames too, they are scaled to each exposure. "
    "May be repeated.",
)
@click.option(
    "--flat-mode",
    type=click.Choice(["divide", "shading", "subtract", "density"]),
    help="With --flats: divide, the default, gives the transmission, and density gives -ln of that. "
    "shading evens out the light and keeps the picture's units. subtract is for fringes that add light.",
)
@options.blur_options
@click.option("--noise", type=float, metavar="SIGMA", help="The noise's standard deviation. Alone, it denoises.")
@click.option("--strength", type=float, metavar="S", help="With a blur or noise: above 1 smoother, below 1 grainier.")
@options.reference_option(help="A clean copy, or a folder of them, used only for averaged statistics.")
@click.option(
    "--method",
    type=click.Choice(["auto", "single", "series", "parallel", "linear"]),
    help="auto, the default, makes the best picture. The others are the classical optimal filters.",
)
@click.option(
    "--stages", type=int, metavar="M", help="How many filters the methods series and parallel have; 3 by default."
)
@click.option(
    "--circuit", metavar="EXPR", help="Filters f, joined in series by * and in parallel by +, as in '(f+f)*f'."
)
@options.order_option(help="Filter at these orders instead of searching: 0 is the picture, 1 its spectrum.")
@options.angles_option
@options.file_option("--filter", "saved", help="Apply a saved filter instead of searching.")
@options.file_option("--save-filter", suffixes=[".npz"], help="Save what was learned from all the inputs.")
@options.file_option(
    "--save-pattern", callback=options.picture_name, help="Write the removed layer: the input minus the result."
)
@options.file_option(
    "--report",
    suffixes=[".png", ".html"],
    help="Show before, after, what was removed and the focused domain: in a .png figure, or for all the inputs in "
    "one .html page, which lists the doubtful ones first.",
)
@options.grid_option
@options.printing_options
def restore(
    sources: tuple[str, ...],
    destination: Destination,
    runner: Runner,
    max_pixels: int,
    search: bool,
    mask: Path | None,
    flats: tuple[Path, ...],
    dark: tuple[Path, ...],
    psf: Path | None,
    psf_grid: tuple[int, int] | None,
    reference: Path | None,
    saved: Path | None,
    save_filter: Path | None,
    save_pattern: Path | None,
    report: Path | None,
    grid: Path | None,
    **settings: Any,
) -> None:
    """Remove fringes, stripes and halftone from each IN, and say what was found.

    Fringes include Newton's rings and moiré. To undo blur or noise too, give --blur, --psf or --noise.

    No clean copy is needed. A picture with nothing to remove keeps its pixels. IN may be a folder, or - for stdin.
    """
    if search + (settings["order"] is not None) + (saved is not None) > 1:
        raise click.UsageError("--search, --order and --filter each say where to filter; use one of them")
    page = report if report is not None and report.suffix.lower() == ".html" else None
    extras = {"grid": grid, "report": None if page else report, "pattern": save_pattern}
    flat_files, dark_files = ([Path(name) for path in paths for name in listed(str(path))] for paths in (flats, dark))
    also_read = [mask, psf, saved, *flat_files, *dark_files]
    tasks = destination.plan(sources, reference, extras, also_read, save_filter, page)

    from frftool.cli.jobs.inputs import read_mask, read_psf
    from frftool.cli.jobs.learning import cut_across
    from frftool.cli.jobs.restoring import RestoreJob
    from frftool.files.filters import load_filter

    learned = saved and load_filter(saved, max_pixels=max_pixels)
    settings |= {"psf": read_psf(psf, psf_grid, max_pixels), "filter": learned}
    stand_ins = [name for name, given in {"reference": reference, "flats": flats, "dark": dark}.items() if given]
    is_across = bool(flats or dark) and cut_across(flat_files, dark_files, tasks, max_pixels)
    job = RestoreJob.checked(settings, stand_ins, read_mask(mask, max_pixels), max_pixels, is_across)
    if is_across and save_filter:
        raise click.UsageError("flats and darks are for the detector's frames; save their filter without --axes")
    destination.make_folders(tasks)
    check_folders(*(task.page for task in tasks))
    with progress_bar(wanted=not runner.quiet) as bar:
        if (flats or dark) and (save_filter or not all(task.skip for task in tasks)):
            job = job.with_frames(flat_files, dark_files, tasks, is_across, bar.advance)
        if save_filter is not None:
            is_kept = destination.skip_existing and save_filter.is_file()
            job = job.saving_filter(tasks, None if is_kept else save_filter, also_read, bar.advance)
    if page is None:
        runner.run(job, tasks, also_read, shares_pages=True)
    else:
        _run_with_review(runner, job, tasks, also_read, max_pixels)


def _run_with_review(
    runner: Runner, job: Job, tasks: list[Task], also_read: list[Path | None], max_pixels: int
) -> None:
    """Run the batch, and hand each report to its review page."""
    from frftool.files.volumes.volume import Selection
    from frftool.review.collector import Collector
    from frftool.review.entries import ReviewedFile

    collector = Collector((task.page for task in tasks), max_pixels)

    def collect(task: Task, report: Report) -> None:
        assert task.page is not None
        error, minor = report.record.get("error"), report.minor_warnings
        warnings = [*report.record.get("remarks", ()), *(one for one in report.warnings if one not in minor)]
        file = ReviewedFile(
            task.name, task.source, task.output, report.review, error, warnings, minor, task.selection or Selection()
        )
        collector.add(task.page, file)

    with closing(collector):
        runner.run(job, tasks, also_read, collect, shares_pages=True)
