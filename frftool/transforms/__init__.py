"""Fractional Fourier transforms."""

from frftool.transforms.domain import Domain
from frftool.transforms.fast import frft, frft2, ifrft, ifrft2, ilct, ilct2, lct, lct2
from frftool.transforms.views import view

__all__ = ["Domain", "frft", "frft2", "ifrft", "ifrft2", "ilct", "ilct2", "lct", "lct2", "view"]
