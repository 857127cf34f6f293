"""Filling the HTML templates. They escape every value."""

from functools import cache
from typing import TYPE_CHECKING

from gparm.base.table import NO_MATHS
from gparm.base.text import printable
from gparm.base.wording import decimal, p_value_text, percent

if TYPE_CHECKING:
    import jinja2

_WHOLE_NUMBER = "{:,.0f}".format
_CELL_FORMATS = {
    "count": _WHOLE_NUMBER,
    "known": _WHOLE_NUMBER,
    "similar": _WHOLE_NUMBER,
    "lift": decimal,
    "excess": decimal,
    "p_adjusted": p_value_text,
}


@cache
def _environment() -> "jinja2.Environment":
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("gparm.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = _WHOLE_NUMBER
    environment.filters["percent"] = percent
    environment.filters["cell"] = lambda value, name: _CELL_FORMATS.get(name, percent)(value)
    return environment


def render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(no_maths=NO_MATHS, **values)
