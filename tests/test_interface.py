"""What a release made public stays. data/released.json lists what each release added, and is only ever added to."""

import inspect
import json
from functools import reduce

import pytest

import gparm
from gparm.cli.commands import commands
from tests import reference
from tests.conftest import DATA

RELEASES = json.loads((DATA / "released.json").read_text())


def parameters(function):
    """Spelt as in the list: * marks a keyword, and ... any number of arguments."""
    return [
        {p.KEYWORD_ONLY: "*", p.VAR_POSITIONAL: "..."}.get(p.kind, "")
        + p.name
        + f"={p.default!r}" * (p.default is not p.empty)
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]


@pytest.mark.parametrize("release", RELEASES)
def test_released_names(release):
    for name, released in RELEASES[release]["names"].items():
        first, *rest = name.split(".")
        owner = reference.RETURNED.get(first) or getattr(gparm, first)
        if rest and rest[0] in getattr(owner, "__annotations__", ()):
            continue
        found = reduce(getattr, rest, owner)
        if released is not None:
            now, then = parameters(found), released.split()
            positional = [p for p in then if not p.startswith("*")]
            assert now[: len(positional)] == positional, name
            chosen_now = {p.removesuffix("=None") for p in now}  # None leaves the value to gparm
            kept = {*now, *(p.partition("=")[0] for p in now)}
            assert all(p in kept or p.partition("=")[0] in chosen_now for p in then), name
            assert all("=" in p for p in set(now) - set(then)), name


@pytest.mark.parametrize("release", RELEASES)
def test_released_flags(release):
    for name, flags in RELEASES[release]["flags"].items():
        now = {spelling for flag in commands.commands[name].params for spelling in flag.opts + flag.secondary_opts}
        assert set(flags.split()) <= now, name


def test_the_reference_page_is_current():
    assert reference.PAGE.read_text("utf-8") == reference.page(), "run: python -m tests.reference"
