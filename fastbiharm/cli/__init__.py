"""The `fastbiharm` command. NumPy, numba and scikit-learn load only inside a command, so that --help is instant."""

from fastbiharm.cli._main import main

__all__ = ["main"]
