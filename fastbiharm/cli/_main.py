"""Running a command: one line for each warning or error, and a clean end after Ctrl-C or a closed pipe."""

import atexit
import gc
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

import click

from fastbiharm._support.files import until_pipe_closes
from fastbiharm._support.spelling import spelt_by
from fastbiharm.cli._commands import commands
from fastbiharm.cli._process import COLLECT_AFTER
from fastbiharm.cli._spelling import Flags
from fastbiharm.errors import ConvergenceError, InputWarning, MissingExtraError

_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run the command line, and exit with 0, 1 for bad input or a failure, 2 for bad usage, or 130 after Ctrl-C."""
    if arguments is None:  # the process is ours, and searching what imports leave for garbage takes a tenth of a job
        gc.set_threshold(COLLECT_AFTER)
        atexit.register(gc.freeze)
    with warnings.catch_warnings(), spelt_by(Flags()):
        warnings.simplefilter("default", InputWarning)
        warnings.showwarning = _show_warning
        sys.exit(_run(sys.argv[1:] if arguments is None else arguments))


def _run(arguments: Sequence[str]) -> int:
    try:
        with until_pipe_closes():
            with commands.make_context("fastbiharm", list(arguments) or ["--help"]) as context:
                commands.invoke(context)
            sys.stdout.flush()
    except click.exceptions.Exit as done:
        return done.exit_code
    except click.ClickException as error:
        return _fail(f"{error.format_message()} (see --help)", error.exit_code)
    except KeyboardInterrupt:
        return _fail("interrupted", _INTERRUPTED)
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except (ValueError, MemoryError, ConvergenceError, MissingExtraError) as error:
        return _fail(str(error) or "out of memory")
    return 0


def _fail(message: str, status: int = 1) -> int:
    _say("error", message)
    return status


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    _say("warning", str(message))


def _say(kind: str, message: str) -> None:
    click.echo(f"fastbiharm: {kind}: {' '.join(message.splitlines())}", err=True)
