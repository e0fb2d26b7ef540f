"""Figures on disk."""

from pathlib import Path

from matplotlib.figure import Figure

from frftool.files.access import writing

DOTS_PER_INCH = 130


def save_figure(path: Path, figure: Figure) -> None:
    with writing(path) as handle:
        figure.savefig(handle, format="png", dpi=DOTS_PER_INCH)
