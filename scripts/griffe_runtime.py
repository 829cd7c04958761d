"""Show in the API reference what ``help()`` shows.

Griffe, which feeds mkdocstrings, reads the source without running it. It would miss the
Parameters section and the defaults that each filter gets from its declaration, and take the
generated functions of ``cluster_denoise.napari`` for plain variables. This extension takes them
from the live objects.
"""

import importlib
import inspect
import re
import warnings

import griffe

PUBLIC_MODULES = ("cluster_denoise", "cluster_denoise.napari")


class RuntimeObjects(griffe.Extension):
    def on_package(self, *, pkg, loader, **_):
        for path in PUBLIC_MODULES:
            # napari's own deprecations would flood the build's log.
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                module = importlib.import_module(path)
            for name in module.__all__:
                live = getattr(module, name)
                if not callable(live):
                    continue
                static = pkg.modules_collection[f"{path}.{name}"]
                if static.is_alias:
                    static = static.final_target
                if static.is_attribute:
                    parent, static = static.parent, function_from(name, live)
                    parent.set_member(name, static)
                text = inspect.getdoc(live)
                if static.is_class:
                    static.set_member("__init__", function_from("__init__", live.__init__))
                else:
                    text = one_parameter_per_entry(text)
                static.docstring = griffe.Docstring(
                    text,
                    parent=static,
                    parser=loader.docstring_parser,
                    parser_options=loader.docstring_options,
                )


def function_from(name, live):
    """Return griffe's description of a function that has no source of its own."""
    signature = inspect.signature(live)
    parameters = [
        griffe.Parameter(
            p.name,
            kind=griffe.ParameterKind[p.kind.name.lower()],
            annotation=short_annotation(p.annotation),
            default=None if p.default is p.empty else repr(p.default),
        )
        for p in signature.parameters.values()
    ]
    return griffe.Function(name, parameters=griffe.Parameters(*parameters))


def short_annotation(annotation):
    """Return the annotation as text, without the paths of modules."""
    return re.sub(r"(\w+\.)+", "", inspect.formatannotation(annotation))


def one_parameter_per_entry(docstring):
    """Split entries such as ``axes, spacing``, to which griffe would give one type and default."""
    return re.sub(
        r"^(\w+(?:, \w+)+)((?: :.*)?(?:\n    .*)+)",
        lambda entry: "\n".join(name + entry[2] for name in entry[1].split(", ")),
        docstring,
        flags=re.M,
    )
