"""Exceptions and warnings."""


class InputError(ValueError):
    """A graph, file or argument is not valid. The message names the value, and the line of a file."""


class TooLargeError(InputError, MemoryError):
    """A job would not fit in memory, or passes a stated limit. Raised before anything large is allocated."""


class ConvergenceError(RuntimeError):
    """The promised accuracy cannot be reached. The message gives the cause and a remedy."""


class MissingExtraError(ImportError):
    """An optional dependency is not installed. The message gives the command that installs it."""


class InputWarning(UserWarning):
    """Something in the input was left out or changed, such as a column. Input with two readings is refused instead."""


class AccuracyWarning(UserWarning):
    """The promise holds, but some values have fewer digits than their method suggests."""
