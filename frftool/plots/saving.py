"""Figures on disk."""

from pathlib import Path

from matplotlib.figure import Figure

from frftool.files.access import writing

FIGURE_DPI = 130


def save_figure(path: Path, figure: Figure) -> None:
    with writing(path) as handle:
        figure.savefig(handle, format="png", dpi=FIGURE_DPI)
