"""Writes docs/reference.md from the signatures and docstrings: python -m tests.reference"""

import inspect
import re
import textwrap

import gparm
from gparm.analysis.compare import Comparison
from gparm.analysis.explain import Example, Explanation
from gparm.analysis.matching import Features
from gparm.base.table import Records
from gparm.discovery.findings import Findings
from gparm.mining.result.patterns import Patterns
from gparm.mining.rules.rules import Highlights, Rules
from gparm.prediction.keeping.table import LearntRules
from gparm.sklearn import PathFeatures
from tests.conftest import ROOT

PAGE = ROOT / "docs" / "reference.md"
RETURNED = {
    kind.__name__: kind
    for kind in (
        Rules,
        Highlights,
        Findings,
        Patterns,
        Records,
        Comparison,
        Explanation,
        Example,
        Features,
        LearntRules,
    )
}
INTRODUCTION = """# Reference

The public functions and classes. Those from `Rules` on are only ever returned, and have no name in `gparm`.
Every table also has `len` and iteration, shows itself in a notebook, and pickles.
`python -m tests.reference` writes this page from the docstrings.
"""


def _summary(thing):
    text = (inspect.getdoc(thing) or "").partition("\n\n")[0]
    assert text, f"{thing} has no docstring"
    return " ".join(text.replace("``", "`").split())


def _call(name, function):
    signature = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"]
    returned = re.sub(r"(\w+\.)+|'", "", inspect.formatannotation(signature.return_annotation))
    returned = re.sub(r"^(ndarray|NDArray)\[.*", "ndarray", returned)  # its parameters vary with NumPy's version
    return f"{name}{inspect.Signature(bare)} -> {returned}"


def _class(kind):
    lines = [_summary(kind)]
    if fields := [name for name in inspect.get_annotations(kind) if not name.startswith("_")]:
        lines += ["", f"Fields: {', '.join(f'`{name}`' for name in fields)}."]
    is_made_by_users = kind in (gparm.Predictor, PathFeatures)
    members = [f"- `{_call(kind.__name__, kind.__init__).rpartition(' ->')[0]}`"] * is_made_by_users
    for name, member in inspect.getmembers(kind):
        is_ours = inspect.isroutine(member) and (getattr(member, "__module__", None) or "").startswith("gparm")
        if not name.startswith("_") and (is_ours or isinstance(member, property)):
            shown = _call(name, member) if is_ours else name
            members.append(f"- `{shown}`: {_summary(member)}")
    return lines + [""] * bool(members) + members


def page():
    public = {name: getattr(gparm, name) for name in gparm.__all__} | {"datasets.nobel": gparm.datasets.nobel}
    lines = [INTRODUCTION]
    for name, thing in sorted(public.items()):
        if inspect.isfunction(thing):
            call = textwrap.fill(_call(f"gparm.{name}", thing), 110, subsequent_indent="    ")
            lines += [f"## {name}", "", "```", call, "```", "", _summary(thing), ""]
    for name, thing in (public | {"sklearn.PathFeatures": PathFeatures} | RETURNED).items():
        if inspect.isclass(thing):
            lines += [f"## {name}", "", *_class(thing), ""]
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
