"""Checks on arguments and optional dependencies, with messages that name the cause."""

import importlib
import inspect
import math
import numbers
import warnings
from collections.abc import Collection
from types import ModuleType
from typing import Any

import numpy as np

from fastbiharm._support.spelling import argument, option
from fastbiharm.errors import InputError, MissingExtraError

_REAL = int, float, numbers.Real  # the first two are quicker to test


def one_of(name: str, value: object, allowed: Collection[str | None]) -> None:
    if not (value is None or isinstance(value, str)) or value not in allowed:
        raise InputError(f"{option(**{name: value})} is not one of {', '.join(map(repr, allowed))}")


def whole_number(name: str, value: object, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{argument(name)} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def real_number(name: str, value: object, above: float = -math.inf, below: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, _REAL) or not above < float(value) < below:
        span = "" if math.isinf(above) else f" between {above:g} and {below:g}"
        raise InputError(f"{argument(name)} must be a finite number{span}, not {value!r}")
    return float(value)


def real_array(name: str, values: Any) -> np.ndarray:
    """A new float64 array."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be real numbers: {error}") from None


def optional_module(name: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        package = name.partition(".")[0]
        raise MissingExtraError(
            f"this needs {package}: run 'pip install {package}', or 'pip install \".[{extra}]\"' in a clone"
        ) from error


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the caller's own line, however deep in the package the cause was found."""
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").startswith(("fastbiharm.", "contextlib")):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, category, stacklevel=level)
