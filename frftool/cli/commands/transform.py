"""frftool transform"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from frftool.cli import options
from frftool.cli.batch import Report, Runner, Task, single_task
from frftool.cli.batch.outputs import location
from frftool.errors import FrftoolError
from frftool.progress import Progress

EXAMPLES = """\b
Examples:
  frftool transform photo.png --order 0.8,0.4 -o domain.npy
  frftool transform domain.npy --order 0.8,0.4 --inverse -o back.npy
  frftool transform photo.png --order -0.5 --view log -o domain.png
  frftool transform photo.png --order 0.35,-0.4 --angles 15,30 -o oblique.npy
  frftool transform photo.png --abcd 1,0.5,0,1 -o fresnel.npy
"""


@click.command(epilog=EXAMPLES, short_help="Take a picture's fractional Fourier transform.")
@options.source_argument
@options.output_option(required=True)
@options.order_option(help="The order along x and, if it differs, along y.")
@options.angles_option
@click.option(
    "--method",
    type=click.Choice(["fast", "discrete"]),
    help="discrete is slower, but its orders add exactly.  [default: fast]",
)
@click.option("--abcd", type=options.parse_matrix, metavar="A,B,C,D", help="A linear canonical transform instead.")
@click.option("--inverse", is_flag=True, help="Undo the transform of that order.")
@click.option("--pad", is_flag=True, help="Pad with zeros to twice the size first; with --inverse, trim that off.")
@click.option(
    "--view",
    type=click.Choice(["magnitude", "log", "phase"]),
    help="What a picture file shows.  [default: magnitude]",
)
@options.printing_options
def transform(
    source: str,
    output: str,
    order: tuple[float, float] | None,
    angles: tuple[float, float] | None,
    method: str | None,
    abcd: tuple[float, ...] | None,
    inverse: bool,
    pad: bool,
    view: str | None,
    runner: Runner,
    max_pixels: int,
) -> None:
    """Take the fractional Fourier transform of IN. Order 1 is the ordinary one.

    A .npy output holds the complex result, and a picture file holds a view of it.
    """
    if (order is None) == (abcd is None) or (abcd and (angles or method or pad)):
        raise click.UsageError("give --order, or else --abcd with none of --angles, --method and --pad")
    settings: dict[str, Any] = {"abcd": abcd}
    if order is not None:
        settings = {"ax": order[0], "ay": order[1], "angles": angles or (0, 0), "method": method or "fast", "pad": pad}
    keeps_complex = Path(output).suffix.lower() == ".npy"
    if keeps_complex and view:
        raise click.UsageError(f"--view is for picture files, and {output} would hold the complex result")
    task = single_task(source, location(output))
    runner.run(TransformJob(settings, inverse, None if keeps_complex else view or "magnitude", max_pixels), [task])


@dataclass(frozen=True)
class TransformJob:
    """Transforms one picture. `settings` are keywords of `frft2` or `lct2`. Without a `view`, it stays complex."""

    settings: Mapping[str, Any]
    inverse: bool
    view: str | None
    max_pixels: int

    def __call__(self, task: Task, progress: Progress) -> Report:
        import numpy as np

        from frftool.files import Picture, read_picture, write_picture
        from frftool.transforms import frft2, ifrft2, ilct2, lct2, view

        assert task.output is not None
        picture = read_picture(task.source, double=self.view is None, max_pixels=self.max_pixels)
        if not np.isfinite(picture.pixels).all():
            raise FrftoolError("it has NaN or infinite pixels, which would spread over the whole transform")
        if "abcd" in self.settings:
            result = (ilct2 if self.inverse else lct2)(picture.pixels, **self.settings)
            where = "with the matrix " + ", ".join(f"{entry:g}" for entry in self.settings["abcd"])
        else:
            result = (ifrft2 if self.inverse else frft2)(picture.pixels, **self.settings)
            where = "at orders {ax:g}, {ay:g}".format(**self.settings)
        if self.view is not None:
            result = view(result, self.view)
        # A view lies in 0..1, where signed integers have only two levels.
        sample_type = picture.sample_type if picture.sample_type.kind in "uf" else np.dtype(np.float32)
        losses = write_picture(task.output, Picture(result, sample_type, picture.format))
        if picture.alpha is not None:
            losses.append(f"{task.name}: its alpha has no place in a transform, and was left out")

        settings = {**self.settings, "inverse": self.inverse, "view": self.view}
        action = "inverse transform" if self.inverse else "transform"
        summary = f"{self.view or 'complex values'} of the {action} {where}"
        return Report(settings, [summary], losses)
