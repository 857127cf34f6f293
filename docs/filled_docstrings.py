"""For the site: the text of options is put into docstrings on import, so those are not taken from the source."""

import inspect

import griffe


class FilledDocstrings(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring is not None and "<options>" in obj.docstring.value:
            obj.docstring.value = inspect.getdoc(griffe.dynamic_import(obj.path))
