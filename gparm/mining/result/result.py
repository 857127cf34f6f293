"""The result of a run."""

import copy
import html
from collections.abc import Callable
from functools import cached_property

from gparm.base.aliases import Json
from gparm.base.errors import OptionError
from gparm.base.files import PathLike
from gparm.mining.result.patterns import Patterns
from gparm.mining.result.reporting import write_run
from gparm.mining.result.saved import load_run, save_run
from gparm.mining.rules.mined import Mined
from gparm.mining.rules.rules import KEPT_HIGHLIGHTS, Highlights, Rules
from gparm.mining.rules.selection import all_rules
from gparm.mining.rules.summary import NO_HIGHLIGHT, describe


class Result:
    """``patterns`` and ``rules`` are tables; ``summary()`` says how the run went."""

    patterns: Patterns

    def __init__(
        self,
        mined: Mined,
        summary: Json,
        suggest: Callable[[], int | None] | None = None,
        kept: Highlights | None = None,
    ) -> None:
        self._kept = kept
        self._mined = mined
        self._summary = summary
        self._suggest = suggest
        self.patterns = Patterns(mined)

    @cached_property
    def _rules(self) -> Rules:
        return Rules(all_rules(self._mined, self._summary["rules"]), self._kept)

    @property
    def rules(self) -> Rules:
        """The rules, unless the run was told to leave them out."""
        if self._summary["rules"] is None:
            raise OptionError(
                "This run has only patterns, because of rules=False (--no-rules). Mine again without that."
            )
        return self._rules

    def summary(self) -> Json:
        """The figures of the run as plain values. Without rules, ``suggested_support`` is one that gives some."""
        if self._suggest is not None:  # it takes further searches, so it waits until someone asks
            self._summary["suggested_support"], self._suggest = self._suggest(), None
        return copy.deepcopy(self._summary)

    def __getstate__(self) -> dict[str, object]:
        self.summary()  # settles the suggested support, which needs the graph
        return vars(self)

    def save(self, path: PathLike) -> None:
        """Write one compact file that ``gparm.load`` opens without the graph."""
        highlights = None if self._summary["rules"] is None else self.rules.highlights(KEPT_HIGHLIGHTS)
        save_run(self._mined, self.summary(), highlights, path)

    def report(self, path: PathLike) -> None:
        """Write one HTML page that needs no network."""
        write_run(self.summary(), self.rules, path)

    def __repr__(self) -> str:
        return "\n".join(describe(self.summary()))

    def _repr_html_(self) -> str:
        lines = "<br>".join(map(html.escape, describe(self.summary())))
        if self._summary["rules"] is None:
            return f"<p>{lines}</p>{self.patterns._repr_html_()}"
        if not len(highlights := self.rules.highlights()) and len(self.rules):
            return f"<p>{lines}<br>{html.escape(NO_HIGHLIGHT)}</p>{self.rules._repr_html_()}"
        return f"<p>{lines}</p><b>Highlights</b>{highlights._repr_html_()}"


def load(path: PathLike) -> Result:
    """Open a file written by ``Result.save``."""
    mined, summary, highlights = load_run(path)
    return Result(mined, summary, kept=highlights)
