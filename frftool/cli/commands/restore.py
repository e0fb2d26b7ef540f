"""frftool restore"""

from contextlib import closing
from pathlib import Path
from typing import Any

import click

from frftool.cli import options
from frftool.cli.batch.outputs import check_folders
from frftool.cli.batch.planning import Destination, listed
from frftool.cli.batch.runner import Runner
from frftool.cli.options import FILE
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
METHODS = "auto", "single", "series", "parallel", "linear"


@click.command(epilog=EXAMPLES, short_help="Remove fringes, stripes, halftone, blur or noise.")
@options.batch_options
@click.option("--search", is_flag=True, help="Look for patterns and where to filter them. This is the default.")
@click.option(
    "--remove",
    metavar="KIND,...",
    multiple=True,
    help="Remove these kinds without proof, and look for no others. KIND is fringes, stripes or halftone.",
)
@click.option("--keep", metavar="KIND,...", multiple=True, help="Do not look for these kinds.")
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
@click.option("--mask", type=FILE, metavar="FILE", help="Look and act only where this picture is white.")
@click.option(
    "--flats",
    type=FILE,
    metavar="PATH",
    multiple=True,
    help="Frames without the subject: a file, a stack or a folder. --mask may mark the subject. May be repeated.",
)
@click.option("--dark", type=FILE, metavar="PATH", help="Frames without light, whose mean is taken off first.")
@click.option(
    "--flat-mode",
    type=click.Choice(["divide", "subtract", "density"]),
    help="With --flats: divide, the default, gives the transmission, and density gives -ln of that. "
    "subtract is for fringes that add light.",
)
@options.blur_options
@click.option("--noise", type=float, metavar="SIGMA", help="The noise's standard deviation. Alone, it denoises.")
@click.option("--strength", type=float, metavar="S", help="With a blur or noise: above 1 smoother, below 1 grainier.")
@options.reference_option("A clean copy, or a folder of them, used only for averaged statistics.")
@click.option(
    "--method",
    type=click.Choice(METHODS),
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
@click.option("--filter", "saved", type=FILE, metavar="FILE", help="Apply a saved filter instead of searching.")
@click.option(
    "--save-filter",
    type=FILE,
    metavar="FILE.npz",
    callback=options.ending_in(".npz"),
    help="Save what was learned from all the inputs.",
)
@click.option(
    "--save-pattern",
    type=FILE,
    metavar="FILE",
    callback=options.picture_name,
    help="Write the removed layer: the input minus the result.",
)
@click.option(
    "--report",
    type=FILE,
    metavar="FILE",
    callback=options.ending_in(".png", ".html"),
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
    dark: Path | None,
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
    flat_files, dark_files = (
        [Path(name) for path in paths if path for name in listed(str(path))] for paths in (flats, [dark])
    )
    also_read = [mask, psf, saved, *flat_files, *dark_files]
    tasks = destination.plan(sources, reference, extras, also_read, save_filter, page)

    from frftool.cli.jobs.inputs import read_mask, read_psf
    from frftool.cli.jobs.restoring import RestoreJob
    from frftool.files.filters import load_filter

    learned = saved and load_filter(saved, max_pixels=max_pixels)
    settings |= {"psf": read_psf(psf, psf_grid, max_pixels), "filter": learned}
    stand_ins = [name for name, given in {"reference": reference, "flats": flats, "dark": dark}.items() if given]
    job = RestoreJob.checked(settings, stand_ins, read_mask(mask, max_pixels), max_pixels)
    destination.make_folders(tasks)
    check_folders(*(task.page for task in tasks))
    with progress_bar(wanted=not runner.quiet) as bar:
        if (flats or dark) and (save_filter or not all(task.skip for task in tasks)):
            job = job.with_frames(flat_files, dark_files, tasks, bar.advance)
        if save_filter is not None:
            is_kept = destination.skip_existing and save_filter.is_file()
            job = job.calibrated(tasks, None if is_kept else save_filter, also_read, bar.advance)
    if page is None:
        runner.run(job, tasks, also_read)
        return

    from frftool.cli.review.collector import Collector

    with closing(Collector(tasks, also_read, max_pixels)) as collect:
        runner.run(job, tasks, also_read, collect)
