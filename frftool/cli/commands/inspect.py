"""frftool inspect"""

from dataclasses import dataclass
from pathlib import Path

import click

from frftool.cli import options
from frftool.cli.batch import Report, Runner, Task, single_task
from frftool.errors import FrftoolError
from frftool.progress import Progress

EXAMPLES = """\b
Examples:
  frftool inspect ringed.png -o middle-row.png
  frftool inspect ringed.png --column 12 -o column.png --json
"""


@click.command(epilog=EXAMPLES, short_help="Draw one row or column in phase space, to see a chirp and its order.")
@options.source_argument
@options.file_option("-o", "--output", suffixes=[".png"], required=True, help="Where to write the figure.")
@click.option("--row", type=click.IntRange(0), metavar="Y", help="The row to draw.  [default: the middle one]")
@click.option("--column", type=click.IntRange(0), metavar="X", help="A column instead.")
@options.printing_options
def inspect(source: str, output: Path, row: int | None, column: int | None, runner: Runner, max_pixels: int) -> None:
    """Draw the Wigner distribution, the ambiguity function and the order representations of one line of IN."""
    if row is not None and column is not None:
        raise click.UsageError("give --row or --column, not both")
    runner.run(InspectJob(row, column, max_pixels), [single_task(source, output)])


@dataclass(frozen=True)
class InspectJob:
    """Draws one row or column of a file's first page in phase space."""

    row: int | None
    column: int | None
    max_pixels: int

    def __call__(self, task: Task, progress: Progress) -> Report:
        import numpy as np

        from frftool.files import stream_pages
        from frftool.filters.search.line import sharpest_order
        from frftool.filters.statistics import variation
        from frftool.plots import save_figure
        from frftool.plots.phase_space import phase_space_figure

        assert isinstance(task.output, Path)
        pixels = next(stream_pages(task.source, max_pixels=self.max_pixels)).pixels
        kind, lines, index = (
            ("row", pixels, self.row) if self.column is None else ("column", pixels.swapaxes(0, 1), self.column)
        )
        index = len(lines) // 2 if index is None else index
        if index >= len(lines):
            raise FrftoolError(f"it has no {kind} {index}; the last is {len(lines) - 1}")
        line = variation(lines[index : index + 1])[0].mean(1)
        order = sharpest_order(line)
        save_figure(task.output, phase_space_figure(line, f"{kind.capitalize()} {index}, less its mean", order))
        verdict = "has no clear focus" if order is None else f"focuses best at order {order:.3f}"
        holes = (
            [] if np.isfinite(lines[index]).all() else [f"{task.name}: missing pixels took their neighbours' values"]
        )
        return Report({kind: index, "order": order}, [f"{kind} {index} {verdict}"], holes)
