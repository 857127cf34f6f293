"""Reporting what a long piece of work is doing."""

import html
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from gparm.base.wording import percent, rounded

# Called with a stage's name, the work done in it, and its total (0 when unknown).
Report: TypeAlias = Callable[[str, int, int], None]

PAIRING = "Class pairs"  # the stage whose total is its number of operations
_QUIET_SECONDS = 1.0
_SECONDS_A_LINE = 10.0
_SECONDS_AN_UPDATE = 0.3  # in a notebook


def silent(stage: str, done: int, total: int) -> None:
    """The report that goes nowhere."""


class Meter:
    """The progress of one stage. Any thread may add to it, but only the one that made it calls the report."""

    def __init__(self, report: Report, stage: str, total: float, done: float = 0) -> None:
        self._report = report
        self._stage = stage
        self._total = int(total)
        self._done = done
        self._owner = threading.get_ident()
        self._lock = threading.Lock()
        self._shown = -1
        self.show()

    def advance(self, amount: float) -> None:
        with self._lock:
            self._done += amount
        self.show()

    def show(self) -> None:
        if threading.get_ident() == self._owner and (done := min(round(self._done), self._total)) != self._shown:
            self._shown = done
            self._report(self._stage, done, self._total)


class Portion:
    """The part of a stage that one piece of work stands for, when it does not know how much lies ahead of it."""

    def __init__(self, meter: Meter, amount: float) -> None:
        self.meter = meter
        self.left = amount

    def spend(self, share: float = 1) -> None:
        """Count a share of what is left as done."""
        amount = share * self.left
        self.left = (1 - share) * self.left
        self.meter.advance(amount)


def _title(stage: str, total: int) -> str:
    return f"{stage} ({rounded(total)} word comparisons)" if stage == PAIRING else stage


def prefixed(report: Report, prefix: str) -> Report:
    """A report whose stages are told apart from those of another pass over the same stages."""
    return lambda stage, done, total: report(f"{prefix}: {stage[:1].lower()}{stage[1:]}", done, total)


def _in_a_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class _Bar:
    """Progress, once the work has lasted a second: a bar in a notebook or on a terminal, and else lines."""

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
        if self._stop.wait(_QUIET_SECONDS) or sys.stderr is None:
            return
        if _in_a_notebook():
            self._draw_in_a_cell()
        elif sys.stderr.isatty():
            self._draw_bar()
        else:
            self._write_lines()

    def _cell_output(self) -> dict[str, str]:
        stage, done, total = self._state
        title = _title(stage, total)
        amount = f' value="{done}" max="{total}"' if total else ""
        return {"text/html": f"<progress{amount}></progress> {html.escape(title)}", "text/plain": title}

    def _draw_in_a_cell(self) -> None:
        """As an output that is replaced, which every notebook can do without widgets."""
        from IPython.display import DisplayHandle

        output = DisplayHandle()
        output.display(self._cell_output(), raw=True)
        while not self._stop.wait(_SECONDS_AN_UPDATE):
            output.update(self._cell_output(), raw=True)
        output.update({"text/html": "", "text/plain": ""}, raw=True)

    def _write_lines(self) -> None:
        """A line for each stage that lasts, and another now and then while it does."""
        started = time.monotonic() - _QUIET_SECONDS
        shown = None
        due = 0.0
        while True:
            stage, done, total = self._state
            elapsed = time.monotonic() - started
            if stage != shown or elapsed >= due:
                share = f": {percent(done / total)}" if total else ""
                print(f"[{elapsed:,.0f} s] {_title(stage, total)}{share}", file=sys.stderr, flush=True)
                shown = stage
                due = elapsed + _SECONDS_A_LINE
            if self._stop.wait(_QUIET_SECONDS):
                return

    def _draw_bar(self) -> None:
        from rich import progress
        from rich.console import Console

        columns = progress.Progress.get_default_columns()
        with progress.Progress(
            progress.SpinnerColumn(), *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
        ) as display:
            shown = None
            task = display.add_task("")
            while True:
                stage, done, total = self._state
                if stage != shown:
                    display.remove_task(task)
                    shown = stage
                    task = display.add_task(_title(stage, total), total=total or None)
                display.update(task, completed=done)
                if self._stop.wait(0.1):
                    return


@contextmanager
def reporting(progress: bool | Report | None) -> Iterator[Report]:
    """The report for a ``progress`` option: a function, True, False, or None for a bar where someone watches."""
    is_watched = _in_a_notebook() or (sys.stderr is not None and sys.stderr.isatty())
    if callable(progress):
        yield progress
    elif progress or (progress is None and is_watched):
        bar = _Bar()
        try:
            yield bar
        finally:
            bar.close()
    else:
        yield silent
