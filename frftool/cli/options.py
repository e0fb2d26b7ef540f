"""The options that commands share, and the types of their values."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

Command = Callable[..., None]

# Whether a file can be read is for its job to find out: that is a failed file, not a wrong call.
FILE_NAME = click.Path(readable=False)
FILE = click.Path(readable=False, path_type=Path)


def parse_pair(text: str) -> tuple[float, float]:
    try:
        first, second = (float(part) for part in text.split(","))
    except ValueError:
        raise click.BadParameter(f"'{text}' is not two numbers with a comma between them") from None
    if not math.isfinite(first) or not math.isfinite(second):
        raise click.BadParameter(f"'{text}' is not finite")
    return first, second


def parse_orders(text: str) -> tuple[float, float]:
    try:
        return parse_pair(text if "," in text else f"{text},{text}")
    except click.BadParameter:
        raise click.BadParameter(f"'{text}' is not one finite number, or two with a comma between them") from None


def parse_region(text: str) -> tuple[int, ...]:
    try:
        x, y, width, height = (int(part) for part in text.split(","))
    except ValueError:
        raise click.BadParameter(f"'{text}' is not four whole numbers X,Y,W,H") from None
    if min(width, height) < 1:
        raise click.BadParameter(f"'{text}' has no area")
    return x, y, width, height


def ending_in(*suffixes: str) -> Callable[[click.Context, click.Parameter, Path | None], Path | None]:
    def check(context: click.Context, parameter: click.Parameter, path: Path | None) -> Path | None:
        if path is not None and path.suffix.lower() not in suffixes:
            raise click.BadParameter(f"{path} must end in {' or '.join(suffixes)}")
        return path

    return check


def picture_name(context: click.Context, parameter: click.Parameter, name: str | None) -> str | None:
    from frftool.files.formats import format_of_name

    if name is not None and not context.resilient_parsing:
        format_of_name(Path(name))
    return name


def order_option(**settings: Any) -> Callable[[Command], Command]:
    return click.option("--order", type=parse_orders, metavar="A[,AY]", **settings)


def figure_option(name: str, purpose: str) -> Callable[[Command], Command]:
    return click.option(name, type=FILE, metavar="FILE.png", callback=ending_in(".png"), help=purpose)


def printing_options(command: Command) -> Command:
    as_json = click.option("--json", "as_json", is_flag=True, help="Print the result as one line of JSON.")
    quiet = click.option("-q", "--quiet", is_flag=True, help="Show no summary or progress.")
    return as_json(quiet(command))


source_argument = click.argument("source", metavar="IN", type=FILE_NAME)
output_option = click.option(
    "-o",
    "--output",
    type=FILE_NAME,
    metavar="FILE",
    required=True,
    callback=picture_name,
    help="Where to write: .png, .tif, .jpg or .npy.",
)
reference_option = click.option(
    "--reference", type=FILE, metavar="CLEAN", help="A clean copy, used only for averaged statistics."
)
grid_option = click.option(
    "--grid",
    type=FILE,
    metavar="FILE",
    callback=ending_in(".csv", ".npz"),
    help="Write the error in each domain to a .csv or .npz file.",
)
