"""Multiplicative filters in fractional domains, and the statistics that they are learned from."""

from frftool.filters.blind import blind_pair
from frftool.filters.multiplicative import Filter
from frftool.filters.optimal import Pair, as_reference

__all__ = ["Filter", "Pair", "as_reference", "blind_pair"]
