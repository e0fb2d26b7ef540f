"""frftool degrade"""

from dataclasses import dataclass, replace
from pathlib import Path

import click

from frftool.cli import options
from frftool.cli.job import Outcome, run
from frftool.cli.outputs import check_folders, check_outputs
from frftool.progress import Progress

EXAMPLES = """\b
A SPEC is key=value,... and every key is optional:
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
Examples:
  frftool degrade photo.png --rings radius=40,x=200,y=150 -o ringed.png
  frftool degrade photo.png --chirp order=-0.7,angle=30 -o striped.npy
  frftool degrade photo.png --blur motion:start=2,end=22 --snr 400 -o blur.png
"""


@click.command(epilog=EXAMPLES, short_help="Add fringes, blur or noise, to make a test picture.")
@options.source_argument
@options.output_option
@click.option("--chirp", "chirps", metavar="SPEC", multiple=True, help="Add straight fringes. May be repeated.")
@click.option("--rings", metavar="SPEC", multiple=True, help="Add rings, ellipses or a saddle. May be repeated.")
@click.option("--blur", metavar="SPEC", help="motion:start=S,end=E[,angle=A], with lengths in pixels.")
@click.option("--noise", type=float, metavar="SIGMA", help="Add Gaussian noise of this standard deviation.")
@click.option("--snr", type=float, metavar="RATIO", help="Add Gaussian noise: the picture's energy over the noise's.")
@click.option("--seed", type=int, metavar="N", default=0, show_default=True, help="The same seed gives the same noise.")
@options.printing_options
def degrade(
    source: str,
    output: str,
    chirps: tuple[str, ...],
    rings: tuple[str, ...],
    blur: str | None,
    noise: float | None,
    snr: float | None,
    seed: int,
    as_json: bool,
    quiet: bool,
) -> None:
    """Blur IN, then add fringes, then add noise. Values are on a scale where white is 1."""
    if not chirps and not rings and blur is None and noise is None and snr is None:
        raise click.UsageError("say what to add: --chirp, --rings, --blur, --noise or --snr (--noise 0 only copies)")
    check_outputs([Path(output)], [Path(source)])
    run(DegradeJob(output, chirps, rings, blur, noise, snr, seed), source, as_json=as_json, quiet=quiet)


@dataclass(frozen=True)
class DegradeJob:
    output: str
    chirps: tuple[str, ...]
    rings: tuple[str, ...]
    blur: str | None
    noise: float | None
    snr: float | None
    seed: int

    def __call__(self, source: Path, progress: Progress) -> Outcome:
        import numpy as np

        from frftool import degradations
        from frftool.files import read_picture, write_picture, write_unchanged

        output = Path(self.output)
        check_folders(output)
        picture = read_picture(source)
        degraded = degradations.degrade(
            picture.pixels,
            chirps=self.chirps,
            rings=self.rings,
            blur=self.blur,
            noise=self.noise,
            snr=self.snr,
            seed=self.seed,
        )
        changed = not np.array_equal(degraded, picture.pixels, equal_nan=True)
        if changed:
            losses = write_picture(output, replace(picture, pixels=degraded))
        else:
            losses = write_unchanged(output, picture, source)
        summary = f"{source} -> {self.output}: {'degraded' if changed else 'copied unchanged'}"
        return Outcome({"output": self.output, "changed": changed, "seed": self.seed}, [summary], losses)
