"""The result of a run."""

import copy
from collections.abc import Callable
from functools import cached_property

from gparm.base.aliases import Json
from gparm.base.errors import OptionError
from gparm.base.files import PathLike
from gparm.mining.result.patterns import Patterns
from gparm.mining.result.reporting import highlight_cards, write_run
from gparm.mining.result.saved import load_run, save_run
from gparm.mining.rules.mined import Mined
from gparm.mining.rules.rules import KEPT_HIGHLIGHTS, Highlights, Rules
from gparm.mining.rules.selection import all_rules
from gparm.mining.rules.summary import NO_HIGHLIGHT, describe
from gparm.report.inline import cards_html

_DRAWN = 6  # highlights, in a notebook


class Result:
    """What ``mine`` found.

    Attributes
    ----------
    patterns : Patterns
        The table of all frequent patterns.

    Examples
    --------
    >>> result = gparm.mine(gparm.datasets.nobel(), min_support=60)
    >>> len(result.patterns), len(result.rules)
    (2819, 1105730)
    """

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
        """The table of all rules. Asking for it is an error if the run had ``rules=False``."""
        if self._summary["rules"] is None:
            raise OptionError(
                "This run has only patterns, because of rules=False (--no-rules). Mine again without that."
            )
        return self._rules

    def summary(self) -> Json:
        """Say how the run went.

        Returns
        -------
        dict
            Plain values, as ``gparm mine --json`` prints them: the ``threshold``, the numbers of patterns and
            ``rules``, the ``backend``, the ``seconds`` and the ``options``. If there is no rule,
            ``suggested_support`` is a support that gives some.

        Examples
        --------
        >>> result = gparm.mine(gparm.datasets.nobel(), min_support=60)
        >>> result.summary()["threshold"]
        60
        """
        if self._suggest is not None:  # it takes further searches, so it waits until someone asks
            self._summary["suggested_support"], self._suggest = self._suggest(), None
        return copy.deepcopy(self._summary)

    def __getstate__(self) -> dict[str, object]:
        self.summary()  # settles the suggested support, which needs the graph
        return vars(self)

    def save(self, path: PathLike) -> None:
        """Write the whole run to one small file, which ``gparm.load`` opens without the graph.

        Parameters
        ----------
        path : str or path
            The file to write.

        Examples
        --------
        >>> result = gparm.mine(gparm.datasets.nobel(), min_support=60)
        >>> result.save("run.gparm")
        """
        highlights = None if self._summary["rules"] is None else self.rules.highlights(KEPT_HIGHLIGHTS)
        save_run(self._mined, self.summary(), highlights, path)

    def report(self, path: PathLike) -> None:
        """Write one HTML page with the highlights, a plot and a table of rules. The page needs no network.

        Parameters
        ----------
        path : str or path
            The file to write.

        Examples
        --------
        >>> result = gparm.mine(gparm.datasets.nobel(), min_support=60)
        >>> result.report("rules.html")
        """
        write_run(self.summary(), self.rules, path)

    def __repr__(self) -> str:
        return "\n".join(describe(self.summary()))

    def _repr_html_(self) -> str:
        lines = describe(self.summary())
        if self._summary["rules"] is None:
            return cards_html([], lines) + self.patterns._repr_html_()
        highlights = self.rules.highlights(_DRAWN)
        if len(self.rules) and not len(highlights):
            return cards_html([], [*lines, NO_HIGHLIGHT]) + self.rules._repr_html_()
        return cards_html(highlight_cards(highlights), [*lines, *["Highlights:"] * bool(len(highlights))])


def load(path: PathLike) -> Result:
    """Open a run that ``Result.save`` or ``gparm mine --save`` wrote.

    Parameters
    ----------
    path : str or path
        The saved run.

    Returns
    -------
    Result
        The run, which answers every query without the graph.

    Examples
    --------
    >>> gparm.mine(gparm.datasets.nobel(), min_support=60).save("run.gparm")
    >>> len(gparm.load("run.gparm").rules)
    1105730
    """
    mined, summary, highlights = load_run(path)
    return Result(mined, summary, kept=highlights)
