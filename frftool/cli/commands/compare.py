"""frftool compare"""

import math
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import click

from frftool.cli import options
from frftool.cli.batch import Report, Runner, Task, single_task
from frftool.cli.terminal import complain
from frftool.errors import FrftoolError
from frftool.progress import Progress

if TYPE_CHECKING:
    from frftool.files.volumes.volume import Selection

EXIT_THRESHOLD_MISSED = 3
GRID_TOLERANCE = 1e-4  # relative; grids are computed in single precision, whose rounding differs between machines

EXAMPLES = """\b
Examples:
  frftool compare clean.png photo.png
  frftool compare ringed.png photo.png --min-psnr 15 --max-mse 0.1 --json
  frftool compare errors.csv errors.csv --tolerance 0.01
"""


def _number(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise click.BadParameter(f"'{text}' is not finite")
    return value


@click.command(epilog=EXAMPLES, short_help="Measure a picture against a reference, or one grid against another.")
@options.source_argument
@click.argument("reference", type=options.FILE)
@click.option("--min-psnr", type=_number, metavar="DB", help="The least PSNR that passes.")
@click.option("--max-mse", type=_number, metavar="X", help="The largest mean squared error that passes.")
@click.option("--min-ssim", type=_number, metavar="X", help="The least SSIM that passes.")
@click.option("--peak", type=_number, metavar="VALUE", help="White, for PSNR and SSIM.  [default: 1]")
@click.option(
    "--tolerance",
    type=_number,
    metavar="X",
    help=f"For grids: the largest relative difference.  [default: {GRID_TOLERANCE}]",
)
@options.selection_options
@options.printing_options
def compare(
    source: str,
    reference: Path,
    runner: Runner,
    max_pixels: int,
    selection: "Selection",
    tolerance: float | None,
    **limits: float | None,
) -> None:
    """Print the MSE, normalised MSE, PSNR and SSIM of IN against REFERENCE, and exit with 3 if a threshold is missed.

    Two .csv or .npz error grids are compared point by point.
    """
    is_grid = {path.suffix.lower() in options.GRID_SUFFIXES for path in (Path(source), reference)}
    if len(is_grid) > 1:
        raise click.UsageError("a grid can be compared only with another grid")
    if any(value is not None for value in (limits.values() if True in is_grid else [tolerance])):
        raise click.UsageError("--tolerance is for grids, and the other thresholds are for pictures")
    tolerance = GRID_TOLERANCE if tolerance is None else tolerance
    job = GridJob(tolerance, max_pixels) if True in is_grid else PictureJob(max_pixels, **limits)
    (report,) = runner.run(job, [single_task(source, None, reference=reference, selection=selection)])
    if missed := report.record["missed"]:
        complain("failed", f"{source}: {'; '.join(missed)}")
        raise click.exceptions.Exit(EXIT_THRESHOLD_MISSED)


@dataclass(frozen=True)
class PictureJob:
    """Measures a picture against its reference, and lists the thresholds that it misses."""

    max_pixels: int
    min_psnr: float | None
    max_mse: float | None
    min_ssim: float | None
    peak: float | None

    def __call__(self, task: Task, progress: Progress) -> Report:
        import numpy as np

        from frftool import metrics
        from frftool.cli.jobs.inputs import read_with_reference

        pages = read_with_reference(task, self.max_pixels, double=True)
        peak = 1.0 if self.peak is None else self.peak
        pairs = [(page.picture.colours, page.clean) for page in pages if page.clean is not None]
        # A volume may have planes that were never recorded.
        pairs = [pair for pair in pairs if np.isfinite(pair[1]).any()] or pairs
        found = [metrics.compare(*pair, peak=peak) for pair in pairs]
        # A stack is as good as its worst page.
        worst = metrics.Comparison(
            max(one.mse for one in found),
            max(one.nmse for one in found),
            min(one.psnr for one in found),
            min((one.ssim for one in found if one.ssim is not None), default=None),
            sum(one.missing for one in found),
        )
        ssim = "none" if worst.ssim is None else f"{worst.ssim:.5f}"
        missed = []
        if self.min_psnr is not None and not worst.psnr >= self.min_psnr:
            missed.append(f"PSNR {worst.psnr:.2f} dB is below {self.min_psnr:g}")
        if self.max_mse is not None and not worst.mse <= self.max_mse:
            missed.append(f"MSE {worst.mse:.4g} is above {self.max_mse:g}")
        if self.min_ssim is not None and (worst.ssim is None or not worst.ssim >= self.min_ssim):
            missed.append(f"SSIM {ssim} does not reach {self.min_ssim:g}")
        holes = [f"{worst.missing} of its values are not finite, though the reference's are"] * bool(worst.missing)
        is_gate = (self.min_psnr, self.max_mse, self.min_ssim) != (None, None, None)
        missed += holes if is_gate else []
        summary = f"MSE {worst.mse:.4g}, normalised MSE {worst.nmse:.4g}, PSNR {worst.psnr:.2f} dB, SSIM {ssim}"
        record = {"reference": str(task.reference), **asdict(worst), "passed": not missed, "missed": missed}
        return Report(record, [summary], [] if is_gate else [f"{task.name}: {hole}" for hole in holes])


@dataclass(frozen=True)
class GridJob:
    """Finds the largest relative difference between two error grids."""

    tolerance: float
    max_pixels: int

    def __call__(self, task: Task, progress: Progress) -> Report:
        import numpy as np

        from frftool.files.grids import read_grid

        assert task.reference is not None
        ours, theirs = (read_grid(Path(path), self.max_pixels) for path in (task.source, task.reference))
        if ours.mse.shape != theirs.mse.shape or not np.allclose([*ours.ax, *ours.ay], [*theirs.ax, *theirs.ay]):
            raise FrftoolError(f"its orders are not those of {task.reference}")
        size = np.maximum(np.abs(ours.mse), np.abs(theirs.mse))
        differences = np.abs(ours.mse - theirs.mse) / np.where(size > 0, size, 1)
        row, column = np.unravel_index(differences.argmax(), differences.shape)
        largest, ax, ay = float(differences[row, column]), float(ours.ax[column]), float(ours.ay[row])
        missed = [f"the grids differ by {largest:.3g}, above {self.tolerance:g}"] * (largest > self.tolerance)
        record = {"reference": str(task.reference), "difference": largest, "ax": ax, "ay": ay}
        summary = f"largest relative difference {largest:.3g}, at orders {ax:g}, {ay:g}"
        return Report(record | {"passed": not missed, "missed": missed}, [summary])
