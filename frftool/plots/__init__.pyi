from .heatmap import heat_map as heat_map
from .hologram import hologram_figure as hologram_figure
from .report import report_figure as report_figure
from .saving import save_figure as save_figure
