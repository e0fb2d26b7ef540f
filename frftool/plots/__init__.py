"""Figures. Importing this loads matplotlib, so commands do it only when a figure is asked for."""

from frftool.plots.heatmap import heat_map
from frftool.plots.hologram import hologram_figure
from frftool.plots.report import report_figure
from frftool.plots.saving import save_figure

__all__ = ["heat_map", "hologram_figure", "report_figure", "save_figure"]
