"""Biharmonic and k-harmonic distances on large graphs, with error bars.

Names load on first use, so that importing the package is instant.
"""

import lazy_loader as _lazy_loader

__version__ = "0.2.0"

__getattr__, _, _names = _lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in ("datasets", "plot", "pyg")]


def __dir__() -> list[str]:
    return [*__all__, "datasets", "plot", "__version__"]  # without pyg, so that help() needs no torch
