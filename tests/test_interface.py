"""What a release made public stays. data/released.json lists what each release added, and is only ever added to."""

import hashlib
import inspect
import json
from functools import reduce

import pytest

import gparm
from gparm.cli.commands import commands
from tests import public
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


def spellings(command):
    return {spelling for flag in command.params for spelling in flag.opts + flag.secondary_opts}


@pytest.mark.parametrize("release", RELEASES)
def test_released_names(release):
    for name, released in RELEASES[release]["names"].items():
        first, *rest = name.split(".")
        owner = public.OTHER_CLASSES.get(first) or getattr(gparm, first)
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
        assert set(flags.split()) <= spellings(commands.commands[name]), name


def test_a_release_lists_all_that_is_public():
    """So nothing becomes public by accident. A name that is added between releases goes under the next version."""
    names = {name for release in RELEASES.values() for name in release["names"]}
    assert set(public.EVERYTHING) - names == set()
    assert gparm.__version__ in RELEASES
    for name, command in commands.commands.items():
        listed = " ".join(release["flags"].get(name, "") for release in RELEASES.values()).split()
        assert spellings(command) - {*listed, "arguments"} == set(), name


def digest(path):
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16]


def test_released_formats_keep_their_samples():
    """The tests of each format open these files, which proves nothing if they are rewritten."""
    released = {name: own for release in RELEASES.values() for name, own in release["formats"].items()}
    assert {path.name: digest(path) for path in (DATA / "formats").iterdir()} == released
