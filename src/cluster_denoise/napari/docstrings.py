"""Generate the numpydoc docstring of each filter's function from the filter's declaration."""

import inspect
import re
import textwrap

from ..api import denoise
from ..filters.base import Filter, available_maps
from ..filters.parameters import parameters_of, with_parameters_section

_TEMPLATE = """\
Denoise an Image layer with `cluster_denoise.{class_name}`.

Nothing is added to a viewer; `add_denoised` does that.

Parameters
----------
layer : napari.layers.Image
    The image. A multiscale layer is filtered at full resolution. It gives the defaults for
    ``axes`` and ``spacing``, and ``region`` may be a Labels layer. The maps are
{maps}
{parameters}
{options}

Returns
-------
list of napari.types.LayerDataTuple
    ``(data, settings, layer_type)`` for the denoised image, and then for each map.

See Also
--------
cluster_denoise.{class_name} : How the filter works.

{references}Examples
--------
>>> import numpy as np
>>> from napari.layers import Image
>>> from cluster_denoise.napari import {function_name}
>>> layer = Image(np.random.default_rng(0).normal(100, 10, (64, 64)), name="cells")
>>> layers = {function_name}(layer, maps=["residual"])
>>> [(settings["name"], data.shape) for data, settings, _ in layers]
[('cells {name}', (64, 64)), ('cells {name} residual', (64, 64))]
"""
#: A References section, up to the next section or the end.
_REFERENCES = re.compile(r"^References\n-+\n.*?(?=\n\n[\w ]+\n-+\n|\Z)", re.MULTILINE | re.DOTALL)


def filter_function_docstring(filter_class: type[Filter], function_name: str) -> str:
    """Return the docstring of the function that runs ``filter_class`` on a layer."""
    section = with_parameters_section("", parameters_of(filter_class))
    maps = ", ".join(f'``"{name}"``' for name in available_maps(filter_class))
    options = inspect.getdoc(denoise) or ""
    references = _REFERENCES.search(inspect.getdoc(filter_class) or "")
    return _TEMPLATE.format(
        class_name=filter_class.__name__,
        name=filter_class.name,
        function_name=function_name,
        parameters=section.partition("----------\n")[2],
        maps=textwrap.fill(f"{maps}.", 88, initial_indent="    ", subsequent_indent="    "),
        options=options[options.index("sigma :") : options.index("\n\nReturns")],
        references=f"{references[0]}\n\n" if references else "",
    )
