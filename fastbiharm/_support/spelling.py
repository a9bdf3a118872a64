"""Arguments in messages, spelt as the user would type them: in Python, or on the command line."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Spelling:
    """Python's."""

    joint = ", "

    def argument(self, name: str) -> str:
        return name

    def setting(self, name: str, value: object) -> str:
        return f"{name}={value!r}"

    def either(self, in_python: str, on_command_line: str) -> str:
        return in_python


_spelling: ContextVar[Spelling] = ContextVar("spelling", default=Spelling())  # noqa: B039 (it has no state)


def argument(name: str) -> str:
    return _spelling.get().argument(name)


def option(**settings: object) -> str:
    spelling = _spelling.get()
    return spelling.joint.join(spelling.setting(name, value) for name, value in settings.items())


def either(in_python: str, on_command_line: str) -> str:
    """For what is no plain argument."""
    return _spelling.get().either(in_python, on_command_line)


def for_features() -> str:
    """What takes a table whose rows are points."""
    return either("knn_graph", "fastbiharm cluster --metric euclidean")


@contextmanager
def spelt_by(spelling: Spelling) -> Iterator[None]:
    token = _spelling.set(spelling)
    try:
        yield
    finally:
        _spelling.reset(token)
