"""Reporting what a long piece of work is doing."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

# Called with a stage's name, the work done in it, and its total (0 when unknown).
Report: TypeAlias = Callable[[str, int, int], None]


def silent(stage: str, done: int, total: int) -> None:
    """The report that goes nowhere."""


class _Bar:
    """A progress line on standard error that appears only once the work has lasted a second."""

    def __init__(self) -> None:
        self._state = ("Starting", 0, 0)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._draw, daemon=True)
        self._thread.start()

    def __call__(self, stage: str, done: int, total: int) -> None:
        self._state = (stage, done, total)

    def close(self) -> None:
        self._stop.set()
        self._thread.join()

    def _draw(self) -> None:
        if self._stop.wait(1.0):
            return
        from rich import progress
        from rich.console import Console

        columns = progress.Progress.get_default_columns()[:3]
        with progress.Progress(
            progress.SpinnerColumn(), *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
        ) as display:
            shown, task = None, display.add_task("")
            while True:
                stage, done, total = self._state
                if stage != shown:
                    display.remove_task(task)
                    shown, task = stage, display.add_task(stage, total=total or None)
                display.update(task, completed=done)
                if self._stop.wait(0.1):
                    return


@contextmanager
def reporting(progress: bool | Report | None) -> Iterator[Report]:
    """The report for a ``progress`` option: a function, True, False, or None for a bar on a terminal."""
    if callable(progress):
        yield progress
    elif progress or (progress is None and sys.stderr is not None and sys.stderr.isatty()):
        bar = _Bar()
        try:
            yield bar
        finally:
            bar.close()
    else:
        yield silent
