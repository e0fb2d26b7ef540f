"""frftool refocus"""

from pathlib import Path
from typing import Any

import click

from frftool.cli import options
from frftool.cli.batch import Destination, Runner

EXAMPLES = """\b
A length has its unit: 530nm, 2.2um, 1.5mm, 0.01m.

\b
Examples:
  frftool degrade photo.png --hologram order=0.3 -o holo.npy
  frftool refocus holo.npy -o object.png --report report.png
  frftool refocus holo.npy --wavelength 530nm --pitch 2.2um -o wave.npy
  frftool refocus holo.npy --order 0.3 --view phase -o phase.tif
"""


@click.command(epilog=EXAMPLES, short_help="Bring holograms to a focus, without their twin image.")
@options.batch_options
@click.option("--wavelength", metavar="L", help="Of the light, in the medium that it crosses.")
@click.option("--pitch", metavar="L", help="From pixel to pixel, divided by any magnification.")
@click.option("--distance", metavar="L", help="From the object to the sensor, instead of searching.")
@click.option("--order", type=float, metavar="A", help="The same as an order, which needs no optics.")
@click.option("--range", "distance_range", metavar="L,L", help="Search only between these distances.")
@options.file_option("--background", help="A frame without the object.")
@click.option("--off-axis", is_flag=True, help="The reference beam is tilted. Its carrier is found.")
@click.option(
    "--carrier",
    type=options.parse_pair,
    metavar="FX,FY",
    help="Off axis, take the sideband near this frequency in cycles per pixel. It sets the phase's sign.",
)
@click.option("--twin-removal/--no-twin-removal", default=True, help="Without it, only propagate back, which is quick.")
@click.option(
    "--view",
    type=click.Choice(["amplitude", "magnitude", "intensity", "log", "phase"]),
    help="What to write: by default the complex wave to .npy, and its amplitude to a picture file.",
)
@options.file_option(
    "--report", suffixes=[".png"], help="Draw the hologram, the amplitude, the phase and the focus curve."
)
@options.printing_options
def refocus(
    sources: tuple[str, ...],
    destination: Destination,
    runner: Runner,
    max_pixels: int,
    background: Path | None,
    view: str | None,
    report: Path | None,
    **settings: Any,
) -> None:
    """Find the focus of each hologram IN, and write its object. With the optics, give its distance too."""
    from frftool.cli.jobs.refocusing import RefocusJob

    job = RefocusJob(settings, view, max_pixels)
    tasks = destination.plan(sources, extras={"report": report}, inputs=[background])
    job = job.with_background(background, tasks[0]).for_series(tasks)
    destination.make_folders(tasks)
    # Off axis, each page needs the sideband of the one before it.
    runner.run(job, tasks, [background], shares_pages=not settings["off_axis"])
