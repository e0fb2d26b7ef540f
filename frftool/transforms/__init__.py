"""The fractional Fourier transform and its relatives.

`fast` has the public transforms. It checks the arguments, and runs along each axis a `plan`: a chain of chirp
multiplications and FFTs, which `rotation` builds for a fractional order and `canonical` for an ABCD matrix. `oblique`
first changes the axes for the nonseparable transform, and `discrete` is the slower transform whose orders add exactly.
All of these take arrays of PyTorch and JAX too, with the help of `tensors`.
Filters use the cheaper `domain`, and holograms use `propagation`. `phase_space`, `decomposition` and `optics` are for
analysis: the Wigner distribution and other views, a matrix as a sum of filters, and the lenses that make a transform.

"The handbook" is the chapter "Fractional Fourier Transform" by Ozaktas, Kutay and Candan.
"""

from frftool.transforms.domain import Domain
from frftool.transforms.fast import frft, frft2, ifrft, ifrft2, ilct, ilct2, lct, lct2
from frftool.transforms.phase_space import view

__all__ = ["Domain", "frft", "frft2", "ifrft", "ifrft2", "ilct", "ilct2", "lct", "lct2", "view"]
