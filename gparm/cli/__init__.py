"""The command line. A command's code is imported when it runs, so that --help is instant."""

import gc
import io
import os
import shlex
import signal
import sys
import warnings
from contextlib import suppress
from importlib.util import find_spec

import click

from gparm.base.addresses import is_address, without_password
from gparm.base.errors import GparmError, GparmWarning, Misreading, OptionError
from gparm.base.files import discard_unfinished
from gparm.base.text import printable, printable_lines
from gparm.cli.commands import commands

DONE, FAILED, WRONG_USAGE, INTERRUPTED = 0, 1, 2, 130


class _Notes:
    """Prints warnings as they come, and keeps those that must not be missed."""

    def __init__(self) -> None:
        self.misreadings: list[str] = []

    def __call__(self, message: object, category: type[Warning], *_: object) -> None:
        is_misreading = issubclass(category, Misreading)
        title = "Warning" if is_misreading else "Note" if issubclass(category, GparmWarning) else category.__name__
        line = printable(f"{title}: {message}")
        click.echo(line, err=True)
        if is_misreading:
            self.misreadings.append(line)


def _without_passwords(text: str, arguments: list[str]) -> str:
    """An error may quote an argument, as it is or as Python writes it."""
    values = [argument.partition("=")[2] for argument in arguments if argument.startswith("--")]
    for url in filter(is_address, [*arguments, *values]):
        shown = without_password(url)
        text = text.replace(url, shown).replace(repr(url), repr(shown))
    return text


def main(arguments: list[str] | None = None) -> int:
    """Run a command and return its exit status."""
    given = sys.argv[1:] if arguments is None else arguments
    typed = shlex.join(["gparm", *map(without_password, given)])
    notes = _Notes()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", GparmWarning)
            warnings.showwarning = notes  # type: ignore[assignment]
            status = int(commands.main(arguments, "gparm", standalone_mode=False, obj=typed) or DONE)
        for line in notes.misreadings:  # again, since the results may have pushed it off the screen
            click.echo(f"\n{line}", err="--json" in given)
        return status
    except click.ClickException as error:
        shown = io.StringIO()
        error.show(shown)
        click.echo(printable_lines(_without_passwords(shown.getvalue(), given)), err=True, nl=False)
        return error.exit_code
    except (GparmError, OSError) as error:
        click.echo(printable(_without_passwords(f"Error: {error}", given)), err=True)
        return WRONG_USAGE if isinstance(error, OptionError) else FAILED
    except MemoryError:
        click.echo("Error: memory ran out. Raise --min-support, or ask for fewer rules.", err=True)
        return FAILED
    except (click.Abort, KeyboardInterrupt):
        click.echo("Interrupted.", err=True)
        return INTERRUPTED


def _interrupt(*_: object) -> None:
    """Stop at once. Unwinding could wait for a thread, or be swallowed by a callback inside the compiler."""
    discard_unfinished()
    with suppress(OSError):
        os.write(2, b"\x1b[?25h\nInterrupted.\n" if os.isatty(2) else b"Interrupted.\n")  # shows the cursor
    os._exit(INTERRUPTED)


class _WithoutPandas:
    """pyarrow imports pandas if it can, only to rule out pandas objects. That would double a short command."""

    def find_spec(self, name: str, path: object, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("the gparm program does not use pandas", name=name)


def _fill_closed_streams() -> None:
    """Otherwise the next file opened would take a closed stream's number, and messages would end up in it."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, mode))  # noqa: SIM115


def run() -> None:
    """The `gparm` program: ``main`` in a process of its own."""
    _fill_closed_streams()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupt)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    if find_spec("cudf") is None and not any(argument.startswith("--scheduler") for argument in sys.argv):
        sys.meta_path.insert(0, _WithoutPandas())
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the products here are small, and its threads are slow to start
    gc.set_threshold(100_000)  # the default spends a tenth of a short run scanning imported modules
    status = main()
    gc.freeze()
    sys.exit(status)
