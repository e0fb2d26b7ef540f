"""frftool degrade"""

from pathlib import Path
from typing import Any

import click

from frftool.cli import options
from frftool.cli.batch import Destination, Runner

EXAMPLES = """\b
A SPEC is key=value,... and every key is optional. For --chirp and --rings:
  radius=R     pixels from the centre to the first fringe
  order=A      or: the order at which it focuses
  rate=C       or: the C of exp(i pi C x^2)
  period=P     or: pixels between even fringes (--chirp)
  radius2, order2, rate2   the same for the second axis (--rings)
  x=X,y=Y      the centre in pixels; the middle by default
  offset=D     moves the centre along the first axis
  angle=T      the first axis, in degrees from +x toward +y
  amplitude=V  0.1 by default; or snr=S, as an energy ratio
  phase=T      degrees at the centre
  form=complex a complex exponential in place of a cosine

\b
For --film, --screen and --laser, where "" gives the defaults:
  contrast=V   the change, as a share of the picture's value
\b
For --film:
  form=contours  film lying on the glass all over, not in spots
  spots=N        places of contact; x=X,y=Y places the first
  size=R         a spot's radius in pixels, holding cycles=N rings
  lopsided=V     0 for circles, up to 1
  contact=V      the flat middle's share of the radius
  band=W         each channel's bandwidth in nanometres
  stock=negative, light=grey   an inverted scan; one band for all channels
\b
For --screen:
  pitch=P        camera pixels to a display pixel
  angle=T        degrees by which the display is turned
  tilt=T         degrees from square on, receding in the direction toward=T
  distortion=V   barrel if positive, pincushion if negative
  blur, defocus, softness   pixels: in focus, out of it, after demosaicing
\b
For --laser:
  count=N,dust=N       stray reflections, and grains of dust
  finest=P,widest=P    the range of periods in pixels
  wander=V             radians by which each phase strays
\b
For --stripes:
  form=shadows     streaks that start and fade, not a sensor's lines
  angle=T          the way they run: 90 for columns, 0 for rows
  offset=V,gain=V  RMS of what each line adds, and of its gain
  width=W,length=L pixels over which they stay alike, across and along
  drift=V,tails=V  broad bands, 0 to 1; a few strong lines, 0 to 2
  fan=T,uneven=V   degrees by which they spread; patchy strength, 0 to 1
  period=N         readout channels, with the share repeat=V
  crossed=V        the strength of a second set at right angles
  dead=N,saturated=N   black lines and white ones
  colour=separate  each channel has its own
\b
For --halftone:
  period=P         pixels from dot to dot; or ruling=LPI,dpi=DPI
  angle=T          of the black screen
  dot=elliptical   or round, or line
  gain, black, impurity    dot gain, black for grey, the inks' faults
  misregistration, stretch, grain   faults of the plates and the paper
  blur=S           the scanner's, in pixels
  contrast=0       even ink, with no dots
\b
For --hologram:
  order=A          or distance=L,wavelength=L,pitch=L, with units
  absorption=V     of the amplitude where the picture is black, 0 to 1
  delay=R          radians by which black delays the wave
  carrier=F        off axis: cycles per pixel, in the direction angle=T

\b
Examples:
  frftool degrade photo.png --rings radius=40,x=200,y=150 -o ringed.png
  frftool degrade photo.png --chirp order=-0.7,angle=30 -o striped.npy
  frftool degrade photo.png --film spots=3,cycles=12 --seed 4 -o scan.png
  frftool degrade photo.png --screen pitch=1.95,tilt=10 -o moire.png
  frftool degrade photo.png --laser count=12,contrast=0.1 -o beam.png
  frftool degrade photo.png --stripes offset=0.03,dead=2 -o columns.png
  frftool degrade photo.png --halftone ruling=133,dpi=600 -o print.png
  frftool degrade photo.png --blur motion:start=2,end=22 --snr 400 -o blur.png
"""


@click.command(epilog=EXAMPLES, short_help="Add patterns, blur or noise, to make a test picture.")
@options.batch_options
@click.option("--chirp", "chirps", metavar="SPEC", multiple=True, help="Add straight fringes. May be repeated.")
@click.option("--rings", metavar="SPEC", multiple=True, help="Add rings, ellipses or a saddle. May be repeated.")
@click.option("--film", metavar="SPEC", help="Simulate Newton's rings between film and a scanner's glass.")
@click.option("--screen", metavar="SPEC", help="Simulate the moiré in a photograph of a display.")
@click.option("--laser", metavar="SPEC", help="Simulate stray reflections and dust in laser light.")
@click.option("--halftone", metavar="SPEC", help="Simulate a scan of halftone print.")
@click.option("--stripes", metavar="SPEC", help="Simulate a sensor's columns and rows, or shadows in a beam.")
@click.option("--hologram", metavar="SPEC", help="Record a hologram, with the picture as its object.")
@options.blur_options
@click.option("--noise", type=float, metavar="SIGMA", help="Add Gaussian noise of this standard deviation.")
@click.option("--snr", type=float, metavar="RATIO", help="Add Gaussian noise: the picture's energy over the noise's.")
@click.option("--seed", type=int, metavar="N", default=0, show_default=True, help="Picks the noise and random shapes.")
@options.printing_options
def degrade(
    sources: tuple[str, ...],
    destination: Destination,
    runner: Runner,
    max_pixels: int,
    psf: Path | None,
    psf_grid: tuple[int, int] | None,
    **settings: Any,
) -> None:
    """Blur each IN, then add patterns, then add noise. Values are on a scale where white is 1."""
    if psf is None and all(value in (None, ()) for key, value in settings.items() if key != "seed"):
        raise click.UsageError(
            "say what to add: --chirp, --rings, --film, --screen, --laser, --halftone, --stripes, --hologram, "
            "--blur, --psf, --noise or --snr (--noise 0 only copies)"
        )
    tasks = destination.plan(sources, inputs=[psf])

    from frftool import degradations
    from frftool.cli.jobs.degrading import DegradeJob
    from frftool.cli.jobs.inputs import read_psf

    settings["psf"] = read_psf(psf, psf_grid, max_pixels)
    # A trial on one pixel shows a wrong call before anything is written.
    degradations.degrade([[1.0]], **settings)
    destination.make_folders(tasks)
    runner.run(DegradeJob(settings, max_pixels), tasks, [psf], shares_pages=True)
