"""The options that commands share, and the types of their values."""

import math
import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial, wraps
from pathlib import Path
from typing import Any

import click

from frftool.cli.batch import STREAM, Destination, Runner
from frftool.errors import OptionError
from frftool.limits import MAX_PIXELS

Command = Callable[..., None]
WORKER_WAIT = 20  # seconds that a cluster may have no workers; a dead worker is restarted well within this
GRID_SUFFIXES = ".csv", ".npz"

# Whether a file can be read is for its job to find out: that is a failed file, not a wrong call.
FILE_NAME = click.Path(readable=False)
FILE = click.Path(readable=False, path_type=Path)


def _numbers(text: str, kind: Callable[[str], Any], count: int, expected: str) -> tuple[Any, ...]:
    """Read `count` numbers with commas between them, or else say what was `expected`."""
    with suppress(ValueError):
        if len(numbers := tuple(map(kind, text.split(",")))) == count:
            return numbers
    raise click.BadParameter(f"'{text}' is not {expected}")


def parse_pair(text: str) -> tuple[float, float]:
    first, second = _numbers(text, float, 2, "two numbers with a comma between them")
    if not math.isfinite(first) or not math.isfinite(second):
        raise click.BadParameter(f"'{text}' is not finite")
    return first, second


def parse_orders(text: str) -> tuple[float, float]:
    try:
        return parse_pair(text if "," in text else f"{text},{text}")
    except click.BadParameter:
        raise click.BadParameter(f"'{text}' is not one finite number, or two with a comma between them") from None


def parse_matrix(text: str) -> tuple[float, ...]:
    return _numbers(text, float, 4, "four numbers A,B,C,D")


def parse_region(text: str) -> tuple[int, ...]:
    x, y, width, height = _numbers(text, int, 4, "four whole numbers X,Y,W,H")
    if min(width, height) < 1:
        raise click.BadParameter(f"'{text}' has no area")
    return x, y, width, height


def parse_layout(text: str) -> tuple[int, int]:
    columns, rows = parse_pair(text)
    if min(columns, rows) < 1 or columns % 1 or rows % 1:
        raise click.BadParameter(f"'{text}' is not two whole numbers from 1 up")
    return int(columns), int(rows)


def parse_axes(text: str) -> tuple[int, int]:
    rows, columns = _numbers(text, int, 2, "two whole numbers with a comma between them")
    if rows == columns:
        raise click.BadParameter(f"'{text}' names one axis twice")
    return rows, columns


def parse_address(text: str) -> str:
    if not re.fullmatch(r"(\w+://)?[^\s/]+:\d{1,5}", text):
        raise click.BadParameter(f"'{text}' is not an address such as tcp://HOST:8786")
    return text


def file_option(*names: str, suffixes: Sequence[str] = (), **settings: Any) -> Callable[[Command], Command]:
    """An option that names a file, which must end in one of the `suffixes` if any are given."""

    def check(context: click.Context, parameter: click.Parameter, path: Path | None) -> Path | None:
        if suffixes and path is not None and path.suffix.lower() not in suffixes:
            raise click.BadParameter(f"{path} must end in {' or '.join(suffixes)}")
        return path

    metavar = f"FILE{suffixes[0]}" if len(suffixes) == 1 else "FILE"
    settings = {"type": FILE, "metavar": metavar, "callback": check, **settings}
    return click.option(*names, **settings)


def picture_name(context: click.Context, parameter: click.Parameter, name: str | None) -> str | None:
    """Refuse an output name whose suffix is that of no picture format."""
    if name is not None and name != STREAM and not context.resilient_parsing:
        from frftool.files.formats import format_of_name

        try:
            format_of_name(Path(name))
        except OptionError as error:
            has_folders = parameter.name == "output" and any(one.name == "out_dir" for one in context.command.params)
            if has_folders and (not Path(name).suffix or os.path.isdir(name) or name.endswith(("/", os.sep))):  # noqa: PTH112
                raise OptionError(f"{name}: -o names one picture file; for a folder, use --out-dir {name}") from None
            raise OptionError(f"{error}; for a folder, use --out-dir" if has_folders else error) from None
    return name


def _with(command: Command, *decorators: Callable[[Command], Command]) -> Command:
    """Apply the decorators as if they were written above the command in this order."""
    for decorate in reversed(decorators):
        command = decorate(command)
    return command


def printing_options(command: Command) -> Command:
    """Add --max-pixels, --json and --quiet. The command receives `max_pixels` and a `runner`.

    The runner also holds --jobs, --scheduler and --worker-wait, if the command has the batch options.
    """

    @wraps(command)
    def bundled(
        as_json: bool, quiet: bool, jobs: int = 1, scheduler: str | None = None, worker_wait: float = 0, **others: Any
    ) -> None:
        given = click.get_current_context().params
        if as_json and given.get("output") == STREAM:
            raise click.UsageError("--json and -o - would both write to standard output")
        if scheduler is not None and STREAM in (given["output"], *given["sources"]):
            raise click.UsageError("a cluster cannot use standard input or output")
        command(runner=Runner(as_json, quiet, jobs, scheduler, worker_wait), **others)

    return _with(
        bundled,
        click.option(
            "--max-pixels",
            type=click.IntRange(1),
            metavar="N",
            default=MAX_PIXELS,
            show_default=True,
            help="Refuse a file that claims more pixels.",
        ),
        click.option("--json", "as_json", is_flag=True, help="Print one line of JSON for each input."),
        click.option("-q", "--quiet", is_flag=True, help="Show no summary or progress."),
    )


def output_option(*, required: bool) -> Callable[[Command], Command]:
    purpose = "Where to write. The suffix picks the format, and - is standard output."
    return file_option("-o", "--output", type=FILE_NAME, required=required, callback=picture_name, help=purpose)


def selection_options(command: Command) -> Command:
    """Add --dataset, --axes and --channel-axis. The command receives a `selection`."""

    @wraps(command)
    def bundled(dataset: str | None, axes: tuple[int, int] | None, channel_axis: int | None, **others: Any) -> None:
        from frftool.files.volumes.volume import Selection

        if channel_axis in (axes or ()):
            raise click.UsageError(f"the axis {channel_axis} is in both --axes and --channel-axis")
        command(selection=Selection(dataset, axes, channel_axis), **others)

    return _with(
        bundled,
        click.option("--dataset", metavar="NAME", help="The array in an HDF5 file or a Zarr group, if it has several."),
        click.option(
            "--axes",
            type=parse_axes,
            metavar="I,J",
            help="The axes of a picture's rows and columns, by default the last two. The others count planes: "
            "0,2 gives the sinograms of (angle, row, column).",
        ),
        click.option("--channel-axis", type=int, metavar="K", help="The axis of a picture's colours or bands."),
    )


def batch_options(command: Command) -> Command:
    """Add the inputs and the options of a batch. The command receives `sources` and a `destination`."""

    @wraps(command)
    def bundled(
        output: str | None, out_dir: Path | None, name: str | None, overwrite: bool, skip_existing: bool, **others: Any
    ) -> None:
        destination = Destination(output, out_dir, name, overwrite, skip_existing, others.pop("selection"))
        command(destination=destination, **others)

    return _with(
        selection_options(bundled),
        click.argument("sources", metavar="IN...", type=FILE_NAME, nargs=-1, required=True),
        output_option(required=False),
        file_option("--out-dir", metavar="DIR", help="Write each result into this folder."),
        click.option(
            "--name",
            metavar="TEMPLATE",
            callback=_name_template,
            help="Name the results in --out-dir from {name}, {stem} and {suffix}.",
        ),
        click.option("--overwrite", is_flag=True, help="Replace results that exist in --out-dir."),
        click.option("--skip-existing", is_flag=True, help="Skip inputs whose results exist, to resume a batch."),
        click.option(
            "--jobs",
            type=click.IntRange(0),
            metavar="N",
            default=1,
            help="Files, or planes of a volume, at a time; 0 is one for each core.",
        ),
        click.option("--scheduler", type=parse_address, metavar="ADDRESS", help="Run the batch on this Dask cluster."),
        click.option(
            "--worker-wait",
            type=click.FloatRange(0),
            metavar="SECONDS",
            default=WORKER_WAIT,
            show_default=True,
            help="Give up on a cluster that has no active workers for so long.",
        ),
    )


def _name_template(context: click.Context, parameter: click.Parameter, template: str | None) -> str | None:
    if template is not None and not template.endswith(("{name}", "{suffix}")):
        picture_name(context, parameter, template)
    return template


def blur_options(command: Command) -> Command:
    """Add --blur, --psf and --psf-grid."""

    @wraps(command)
    def checked(**given: Any) -> None:
        if given["psf_grid"] and not given["psf"]:
            raise click.UsageError("--psf-grid divides the picture that --psf names")
        command(**given)

    kinds = "motion:start=S,end=E[,angle=A], gaussian:sigma=S or defocus:radius=R, in pixels."
    kinds += " To restore, motion:angle=auto finds the angle and the lengths."
    return _with(
        checked,
        click.option("--blur", metavar="SPEC", help=kinds),
        file_option("--psf", help="The blur, as a picture of a point."),
        click.option(
            "--psf-grid",
            type=parse_layout,
            metavar="COLS,ROWS",
            help="The --psf picture is a mosaic of points from across the frame.",
        ),
    )


source_argument = click.argument("source", metavar="IN", type=FILE_NAME)
order_option = partial(click.option, "--order", type=parse_orders, metavar="A[,AY]")
angles_option = click.option(
    "--angles", type=parse_pair, metavar="T1,T2", help="The orders act along axes turned by these degrees."
)
reference_option = partial(file_option, "--reference", metavar="CLEAN")
grid_option = file_option(
    "--grid", suffixes=GRID_SUFFIXES, help="Write the error in each domain to a .csv or .npz file."
)
