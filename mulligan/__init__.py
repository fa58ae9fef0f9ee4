"""Mulligan: a learned restart controller for randomized solvers.

The names in `__all__`, here and in the packages directly below, are the public interface.
"""

import lazy_loader

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
