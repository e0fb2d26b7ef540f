"""Image restoration by filtering in fractional Fourier domains.

`__init__.pyi` lists the public names. Each loads on first use, so that the command line starts without numpy.
"""

import lazy_loader

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
