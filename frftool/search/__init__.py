"""Searches over fractional domains."""

from frftool.search.grid import ErrorGrid, error_grid
from frftool.search.valleys import Valley

__all__ = ["ErrorGrid", "Valley", "error_grid"]
